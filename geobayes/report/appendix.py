"""The technical appendix of a fit's report: the model, its warnings, its checks and every parameter."""

from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from geobayes.checks.validation import HeldOut
from geobayes.report.displays import check_list, parameter_table, validation_results, verdict_banner, warning_list
from geobayes.report.effects import workings
from geobayes.report.figures import checks, parameters
from geobayes.report.findings import Evidence, Findings
from geobayes.report.markup import bullets, heading, paragraph, table
from geobayes.report.narrative import FAMILIES_HEADING, criteria_in_words
from geobayes.report.quantities import figure
from geobayes.report.sheet import Sheet

_TRACES = 12
_DIAGNOSTICS = (
    " ess_bulk is the number of effective draws, which should reach 400, and rhat compares the chains and should be "
    "under 1.01. Rows with neither were fixed, or estimated as a single value."
)
_CONVERGENCE = (
    "The estimates come from several independent runs of a simulation, called chains. Convergence means that they ran "
    "long enough to agree. It does not mean that the model suits the data: for that, see the checks."
)
_APPROXIMATION = (
    "The estimates come from a corrected Laplace approximation. Its check says whether it is likely to be close to the "
    "exact calculation. It does not say that the model suits the data: for that, see the checks."
)


def opening(findings: Findings, notices: Sequence[str]) -> Iterator[str]:
    """Yield what every appendix starts with."""
    yield heading("Technical appendix", kind="appendix")
    yield paragraph(f"{findings.title}.")
    yield verdict_banner(findings)
    yield paragraph(_APPROXIMATION if findings.approximate else _CONVERGENCE)
    yield from check_list(findings)
    yield from warning_list(findings, notices)


def add_to(
    sheet: Sheet, findings: Findings, evidence: Evidence, notices: Sequence[str], validation: HeldOut | None
) -> None:
    """Add the whole appendix."""
    sheet.add(*opening(findings, notices), *_data(findings), *workings(findings))
    if (families := findings.tables.get("families")) is not None:
        sheet.add(heading("Families", 3), paragraph(FAMILIES_HEADING), table(families))
    if validation is not None:
        sheet.add(heading("Validation", 3), *validation_results(validation))
    if validation is not None and findings.survey.window is None:
        _check(
            sheet,
            "held_out",
            "Calibration on held-out sites",
            "The dots should follow the diagonal. The histogram shows where each observation fell within its "
            "prediction (PIT), and should be flat: a U means that the intervals are too narrow, a hump too wide, and a "
            "slope bias.",
            checks.calibration(validation.rows),
        )
    _checks(sheet, findings, evidence)
    sheet.add(*_details(findings))


def _check(sheet: Sheet, name: str, title: str, reading: str, drawn: Figure) -> None:
    if drawn.axes:
        sheet.add(heading(title, 3))
        sheet.show(name, drawn, reading)


def _data(findings: Findings) -> Iterator[str]:
    record, survey = findings.record, findings.survey
    rows, system = record["rows"], "local coordinates" if survey.crs is None else survey.crs.name
    yield heading("Data", 3)
    yield paragraph(
        f"{rows['used']:,} of {rows['read']:,} rows were used, at {record['sites']:,} {survey.noun}, in {system}."
    )
    if rows["reasons"]:
        yield bullets(f"{count:,} dropped: {reason}" for reason, count in rows["reasons"].items())
    responses = []
    for response, y, size in zip(findings.responses, survey.y.T, survey.size.T, strict=True):
        seen = np.isfinite(y)
        per = " per trial" if response.counts_cases else "" if (size[seen] == 1).all() else " per unit of exposure"
        weights = survey.weights[seen, 0]
        mean = figure(weights @ y[seen] / (weights @ size[seen])) + per + ", weighted" * bool(np.ptp(weights))
        mean += ", with the classes counted from 0" * bool(response.classes)
        responses.append((response.expression, response.family.name, f"{seen.sum():,}", mean))
    yield table(pd.DataFrame(responses, columns=["response", "family", "observations", "mean"]))


def _checks(sheet: Sheet, findings: Findings, evidence: Evidence) -> None:
    _check(
        sheet,
        "variogram",
        "Does the spatial pattern fit?",
        "The dots show how much sites differ, beyond what the covariates explain, by the distance between them. The "
        "band holds 95% of surveys simulated from the fit. Several dots outside it suggest a missing covariate"
        + ("." if findings.radii else ", or another kernel."),
        checks.variogram(evidence.variogram, findings.distance_unit),
    )
    _check(
        sheet,
        "fitted_values",
        "Do the fitted values match the data?",
        "Rows are grouped by their fitted value, and each group's dot should lie near the diagonal. The model has seen "
        "these rows, which flatters it and can make the dots steeper than the line; validation is the fair test.",
        checks.calibration(evidence.fitted),
    )
    _check(
        sheet,
        "quantile_residuals",
        "Do unseen sites fall where the model expects?",
        "Each site is predicted from the others, and each observation's place in its prediction is put on a normal "
        "scale. The dots should follow the diagonal: a steeper line means that the intervals are too narrow, and a "
        "bend that the family has the wrong shape.",
        checks.quantiles([own.expression for own in findings.responses], evidence.places),
    )
    if findings.approximate:
        return
    _check(
        sheet,
        "chains",
        "Did the chains agree?",
        "Each colour is a chain. They should overlap in one level, fuzzy band; one that drifts or keeps apart needs "
        f"more draws. Of more than {_TRACES} parameters, those that agree least are shown.",
        parameters.traces(findings, _TRACES),
    )
    if "bayes_factors" in findings.tables:
        _check(
            sheet,
            "link_and_kernel",
            "How well are the link and kernel known?",
            "Each curve is the evidence for other values of a parameter, against its estimate at 0. Values above the "
            "dashed line fit about as well, so a flat curve means that the data say little about that parameter.",
            parameters.bayes_factors(findings.tables["bayes_factors"], findings.distance_unit),
        )


def _details(findings: Findings) -> Iterator[str]:
    record = findings.record
    draws = f"Chains: {record['chains']}, each of {record['draws']:,} draws"
    draws = f"Draws from the approximate posterior: {record['draws']:,}" if findings.approximate else draws
    yield heading("All parameters", 3)
    yield paragraph("q025 to q975 is the 95% interval." + _DIAGNOSTICS * (not findings.approximate))
    yield parameter_table(findings)
    if "criteria" in record:
        yield paragraph(criteria_in_words(record["criteria"]))
    yield heading("Priors and settings", 3)
    yield bullets(f"{name}: {prior}" for name, prior in record["priors"].items())
    yield paragraph(
        f"{draws}. Seed: {record['seed']}. Approximation: {record['approximation']}. The full record is in run.json."
    )
