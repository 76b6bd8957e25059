"""The report's sections, in the order in which an analyst needs them."""

from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from geobayes.checks.validation import Validation
from geobayes.report.effects import explain
from geobayes.report.figures import checks
from geobayes.report.figures.mapping import Cells, has_one_radius, map_chart
from geobayes.report.figures.marks import Chart
from geobayes.report.markup import (
    bullets,
    document,
    fragment,
    heading,
    paragraph,
    picture,
    table,
    validation_results,
)
from geobayes.report.narrative import criteria_in_words, figure, readable_summary, verdict

if TYPE_CHECKING:
    from geobayes.models.fit import Fit

_TRACES = 12
_CONVERGENCE = (
    "The estimates come from several independent runs of a simulation, called chains. Convergence means that they ran "
    "long enough to agree. It does not mean that the model suits the data: for that, see the checks."
)


def report_page(fit: "Fit", notices: Sequence[str], maps: Sequence[Path], validation: Validation | None) -> str:
    """Return `report.html`. `maps` is a GeoTIFF for each quantity, or empty."""
    parts = [
        _verdict(fit),
        paragraph(_CONVERGENCE),
        *_warnings(fit, notices),
        *_data(fit),
        *_maps(fit, maps),
        heading("Effects"),
        *explain(fit),
        *(() if validation is None else _validation(validation)),
        *_checks(fit),
        *_details(fit),
    ]
    return document(fit.model._title, parts)


def notebook_display(fit: "Fit") -> str:
    """Return what a notebook shows for a fit: words and tables, with nothing slow to compute."""
    return fragment([heading(fit.model._title, 3), _verdict(fit), *_warnings(fit, ()), _parameters(fit), *explain(fit)])


def _verdict(fit: "Fit") -> str:
    return paragraph(verdict(fit), "good" if fit.converged else "bad")


def _warnings(fit: "Fit", notices: Sequence[str]) -> Iterator[str]:
    words = verdict(fit)
    if others := [text for text in dict.fromkeys([*fit.record["warnings"], *notices]) if text != words]:
        yield heading("Warnings and assumptions", 3)
        yield bullets(others)


def _data(fit: "Fit") -> Iterator[str]:
    record, survey = fit.record, fit._survey
    rows, system = record["rows"], "local coordinates" if survey.crs is None else survey.crs.name
    yield heading("Data")
    yield paragraph(f"{rows['used']:,} of {rows['read']:,} rows were used, at {record['sites']:,} sites, in {system}.")
    if rows["reasons"]:
        yield bullets(f"{count:,} dropped: {reason}" for reason, count in rows["reasons"].items())
    responses = []
    for name, family, y, size in zip(
        fit.model._response_names, fit.model._family_names, survey.y.T, survey.size.T, strict=True
    ):
        seen = np.isfinite(y)
        per = " per trial" if family == "binomial" else "" if (size[seen] == 1).all() else " per unit of exposure"
        responses.append((name, family, f"{seen.sum():,}", figure(y[seen].sum() / size[seen].sum()) + per))
    yield table(pd.DataFrame(responses, columns=["response", "family", "observations", "mean"]))


def _maps(fit: "Fit", maps: Sequence[Path]) -> Iterator[str]:
    yield heading("Maps")
    if maps:
        words = "White dots are the sites, or a sample of them if they are many. The GeoTIFFs have every cell."
    else:
        words = "Each dot is a site. For a continuous map, give --resolution or --like (grid= in Python)."
    if has_one_radius(fit) and not maps:
        words = "Each dot is a site. All have the same radius, so the map shows the effect of the sources on each."
    else:
        words += " Trust the estimate least where its standard deviation (sd) is high."
    yield paragraph(f"{words} The highest and lowest 2% of values take the colours at the ends of the scale.")
    for number, quantity in enumerate(fit.model._quantities):
        yield picture(map_chart(fit, quantity, Cells.read(maps[number]) if maps else None))


def _validation(validation: Validation) -> Iterator[str]:
    yield heading("Validation")
    yield from validation_results(validation)
    yield from _check(
        "Calibration on held-out sites",
        "The dots should follow the diagonal. The histogram shows where each observation fell within its prediction "
        "(PIT), and should be flat: a U means that the intervals are too narrow, a hump too wide, and a slope bias.",
        checks.calibration(validation.rows),
    )


def _checks(fit: "Fit") -> Iterator[str]:
    yield heading("Checks")
    yield from _check(
        "Does the spatial pattern fit?",
        "The dots show how much sites differ, beyond what the covariates explain, by the distance between them. The "
        "band holds 95% of surveys simulated from the fit. Several dots outside it suggest a missing covariate"
        + ("." if fit._contents.record["model"] == "BufferRadii" else ", or another kernel."),
        checks.variogram(fit),
    )
    yield from _check(
        "Do the fitted values match the data?",
        "Rows are grouped by their fitted value, and each group's dot should lie near the diagonal. The model has seen "
        "these rows, which flatters it and can make the dots steeper than the line; validation is the fair test.",
        checks.calibration(fit._fitted()),
    )
    yield from _check(
        "Did the chains agree?",
        "Each colour is a chain. They should overlap in one level, fuzzy band; one that drifts or keeps apart needs "
        f"more draws. Of more than {_TRACES} parameters, those that agree least are shown.",
        checks.traces(fit, _TRACES),
    )
    if "bayes_factors" in fit._contents.tables:
        yield from _check(
            "How well are the link and kernel known?",
            "Each curve is the evidence for other values of a parameter, against its estimate at 0. Values above the "
            "dashed line fit about as well, so a flat curve means that the data say little about that parameter.",
            checks.bayes_factors(fit),
        )


def _check(title: str, reading: str, chart: Chart) -> list[str]:
    return [heading(title, 3), paragraph(reading), picture(chart)] if chart.panels else []


def _parameters(fit: "Fit") -> str:
    return table(readable_summary(fit.summary()).reset_index(names="parameter"))


def _details(fit: "Fit") -> Iterator[str]:
    record = fit.record
    yield heading("All parameters")
    yield paragraph(
        "q025 to q975 is the 95% interval. ess_bulk is the number of effective draws, which should reach 400, and rhat "
        "compares the chains and should be under 1.01. Rows with neither were fixed, or estimated as a single value."
    )
    yield _parameters(fit)
    if "criteria" in record:
        yield paragraph(criteria_in_words(fit.criteria()))
    yield heading("Priors and settings", 3)
    yield bullets(f"{name}: {prior}" for name, prior in record["priors"].items())
    yield paragraph(
        f"Chains: {record['chains']}, each of {record['draws']:,} draws. Seed: {record['seed']}. "
        f"Approximation: {record['approximation']}. The full record is in run.json."
    )
