"""The report's sections, in the order in which an analyst needs them."""

from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from geobayes.checks.validation import HeldOut
from geobayes.report.displays import parameter_table, validation_results, verdict_banner, warning_list
from geobayes.report.effects import explain
from geobayes.report.figures import checks, parameters
from geobayes.report.figures.canvas import as_svg, titles
from geobayes.report.figures.cells import Cells
from geobayes.report.figures.mapping import map_figure
from geobayes.report.findings import Evidence, Findings
from geobayes.report.markup import bullets, document, heading, paragraph, picture, table
from geobayes.report.narrative import criteria_in_words, figure

_TRACES = 12
_CONVERGENCE = (
    "The estimates come from several independent runs of a simulation, called chains. Convergence means that they ran "
    "long enough to agree. It does not mean that the model suits the data: for that, see the checks."
)


def report_page(
    findings: Findings, evidence: Evidence, notices: Sequence[str], maps: Sequence[Path], validation: HeldOut | None
) -> str:
    """Return `report.html`. `maps` is a GeoTIFF for each quantity, or empty."""
    parts = [
        verdict_banner(findings),
        paragraph(_CONVERGENCE),
        *warning_list(findings, notices),
        *_data(findings),
        *_maps(findings, evidence, maps),
        heading("Effects"),
        *explain(findings),
        *_curves(findings),
        *(() if validation is None else _validation(validation)),
        *_checks(findings, evidence),
        *_details(findings),
    ]
    return document(findings.title, parts)


def _picture(drawn: Figure) -> str:
    return picture(as_svg(drawn), "; ".join(titles(drawn)))


def _data(findings: Findings) -> Iterator[str]:
    record, survey = findings.record, findings.survey
    rows, system = record["rows"], "local coordinates" if survey.crs is None else survey.crs.name
    yield heading("Data")
    yield paragraph(f"{rows['used']:,} of {rows['read']:,} rows were used, at {record['sites']:,} sites, in {system}.")
    if rows["reasons"]:
        yield bullets(f"{count:,} dropped: {reason}" for reason, count in rows["reasons"].items())
    responses = []
    for response, y, size in zip(findings.responses, survey.y.T, survey.size.T, strict=True):
        seen = np.isfinite(y)
        per = " per trial" if response.counts_cases else "" if (size[seen] == 1).all() else " per unit of exposure"
        mean = figure(y[seen].sum() / size[seen].sum()) + per
        responses.append((response.expression, response.family.name, f"{seen.sum():,}", mean))
    yield table(pd.DataFrame(responses, columns=["response", "family", "observations", "mean"]))


def _maps(findings: Findings, evidence: Evidence, maps: Sequence[Path]) -> Iterator[str]:
    yield heading("Maps")
    if maps:
        words = "White dots are the sites, or a sample of them if they are many. The GeoTIFFs have every cell."
    else:
        words = "Each dot is a site. For a continuous map, give --resolution or --like (grid= in Python)."
    if findings.has_one_radius and not maps:
        words = "Each dot is a site. All have the same radius, so the map shows the effect of the sources on each."
    else:
        words += " Trust the estimate least where its standard deviation (sd) is high."
    yield paragraph(f"{words} The highest and lowest 2% of values take the colours at the ends of the scale.")
    for number, quantity in enumerate(findings.quantities):
        yield _picture(map_figure(findings, evidence.sites, quantity, Cells.read(maps[number]) if maps else None))


def _curves(findings: Findings) -> list[str]:
    if "effects" not in findings.tables:
        return []
    return _check(
        "Curves and groups",
        "A curve shows how the response changes along a covariate, with all else held the same, and a dot how far a "
        "group lies from the rest. Zero is the average. Bands and bars are 95% intervals. effects.csv has the figures.",
        parameters.effects(findings.tables["effects"]),
    )


def _validation(validation: HeldOut) -> Iterator[str]:
    yield heading("Validation")
    yield from validation_results(validation)
    yield from _check(
        "Calibration on held-out sites",
        "The dots should follow the diagonal. The histogram shows where each observation fell within its prediction "
        "(PIT), and should be flat: a U means that the intervals are too narrow, a hump too wide, and a slope bias.",
        checks.calibration(validation.rows),
    )


def _checks(findings: Findings, evidence: Evidence) -> Iterator[str]:
    yield heading("Checks")
    yield from _check(
        "Does the spatial pattern fit?",
        "The dots show how much sites differ, beyond what the covariates explain, by the distance between them. The "
        "band holds 95% of surveys simulated from the fit. Several dots outside it suggest a missing covariate"
        + ("." if findings.radii else ", or another kernel."),
        checks.variogram(evidence.variogram, findings.distance_unit),
    )
    yield from _check(
        "Do the fitted values match the data?",
        "Rows are grouped by their fitted value, and each group's dot should lie near the diagonal. The model has seen "
        "these rows, which flatters it and can make the dots steeper than the line; validation is the fair test.",
        checks.calibration(evidence.fitted),
    )
    yield from _check(
        "Did the chains agree?",
        "Each colour is a chain. They should overlap in one level, fuzzy band; one that drifts or keeps apart needs "
        f"more draws. Of more than {_TRACES} parameters, those that agree least are shown.",
        parameters.traces(findings, _TRACES),
    )
    if "bayes_factors" in findings.tables:
        yield from _check(
            "How well are the link and kernel known?",
            "Each curve is the evidence for other values of a parameter, against its estimate at 0. Values above the "
            "dashed line fit about as well, so a flat curve means that the data say little about that parameter.",
            parameters.bayes_factors(findings.tables["bayes_factors"], findings.distance_unit),
        )


def _check(title: str, reading: str, drawn: Figure) -> list[str]:
    return [heading(title, 3), paragraph(reading), _picture(drawn)] if drawn.axes else []


def _details(findings: Findings) -> Iterator[str]:
    record = findings.record
    yield heading("All parameters")
    yield paragraph(
        "q025 to q975 is the 95% interval. ess_bulk is the number of effective draws, which should reach 400, and rhat "
        "compares the chains and should be under 1.01. Rows with neither were fixed, or estimated as a single value."
    )
    yield parameter_table(findings)
    if "criteria" in record:
        yield paragraph(criteria_in_words(record["criteria"]))
    yield heading("Priors and settings", 3)
    yield bullets(f"{name}: {prior}" for name, prior in record["priors"].items())
    yield paragraph(
        f"Chains: {record['chains']}, each of {record['draws']:,} draws. Seed: {record['seed']}. "
        f"Approximation: {record['approximation']}. The full record is in run.json."
    )
