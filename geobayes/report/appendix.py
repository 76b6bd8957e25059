"""The technical appendix of a fit's report: the model, its warnings, its checks and every parameter."""

from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from geobayes.checks.validation import HeldOut
from geobayes.messages import joined, number, sentences, tr
from geobayes.report.displays import check_list, parameter_table, validation_results, verdict_banner, warning_list
from geobayes.report.figures import checks, parameters
from geobayes.report.findings import Evidence, Findings
from geobayes.report.markup import bullets, code, heading, paragraph, table
from geobayes.report.narrative import criteria_in_words, families_heading
from geobayes.report.presentation import Presentation
from geobayes.report.quantities import figure, response_name
from geobayes.report.sheet import Sheet
from geobayes.report.vocabulary import in_words, parameter, prior
from geobayes.report.workings import workings

_TRACES = 12


def opening(findings: Findings, presentation: Presentation, notices: Sequence[str]) -> Iterator[str]:
    """Yield what every appendix starts with."""
    convergence = tr(
        "The estimates come from several independent runs of a simulation, called chains. Convergence means that they "
        "ran "
        "long enough to agree. It does not mean that the model suits the data: for that, see the checks."
    )
    approximation = tr(
        "The estimates come from a corrected Laplace approximation. Its check says whether it is likely to be close "
        "to the "
        "exact calculation. It does not say that the model suits the data: for that, see the checks."
    )
    yield heading(tr("Technical appendix"), kind="appendix")
    yield paragraph(joined("", [findings.title, "."]))
    yield verdict_banner(findings)
    yield paragraph(approximation if findings.approximate else convergence)
    yield from check_list(findings)
    yield from warning_list(findings, notices)
    yield from _repeating(presentation)


def _repeating(presentation: Presentation) -> Iterator[str]:
    scales = set(presentation.scales.values())
    if presentation.commands or len(scales) == 1:
        yield heading(tr("To repeat this"), 3)
    if presentation.commands:
        yield paragraph(tr("In a folder that holds the input files, run:"))
        yield code("\n".join(presentation.commands))
    if len(scales) == 1:
        ends = " ".join(f"{end:.12g}" for end in scales.pop())
        yield paragraph(tr("To give another map the same colours, add --scale {ends}.", ends=ends))


def add_to(
    sheet: Sheet,
    findings: Findings,
    evidence: Evidence,
    presentation: Presentation,
    notices: Sequence[str],
    validation: HeldOut | None,
) -> None:
    """Add the whole appendix."""
    sheet.add(*opening(findings, presentation, notices), *_data(findings), *workings(findings))
    if (families := findings.tables.get("families")) is not None:
        sheet.add(heading(tr("Families"), 3), paragraph(families_heading()), table(in_words(families)))
    if validation is not None:
        sheet.add(heading(tr("Validation"), 3), *validation_results(validation))
    if validation is not None and findings.survey.window is None:
        _check(
            sheet,
            "held_out",
            tr("Calibration on held-out sites"),
            tr(
                "The dots should follow the diagonal. The histogram shows where each observation fell within its "
                "prediction (PIT), and should be flat: a U means that the intervals are too narrow, a hump too wide, "
                "and a "
                "slope bias."
            ),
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
    rows, system = record["rows"], tr("local coordinates") if survey.crs is None else survey.crs.name
    yield heading(tr("Data"), 3)
    yield paragraph(
        tr(
            "{used:,} of {read:,} rows were used, at {count:,} {places}, in {system}.",
            used=rows["used"],
            read=rows["read"],
            count=record["sites"],
            places=survey.noun,
            system=system,
        )
    )
    if rows["reasons"]:
        yield bullets(
            tr("{count:,} dropped: {reason}", count=count, reason=reason) for reason, count in rows["reasons"].items()
        )
    responses = []
    for response, y, size in zip(findings.responses, survey.y.T, survey.size.T, strict=True):
        seen = np.isfinite(y)
        weights = survey.weights[seen, 0]
        mean = figure(weights @ y[seen] / (weights @ size[seen]))
        if response.counts_cases:
            mean = tr("{value} per trial", value=mean)
        elif (size[seen] != 1).any():
            mean = tr("{value} per unit of exposure", value=mean)
        notes = [tr("weighted") * bool(np.ptp(weights)), tr("with the classes counted from 0") * bool(response.classes)]
        mean = joined(", ", filter(None, [mean, *notes]))
        responses.append((response_name(response.expression), response.family.name, number(seen.sum(), ","), mean))
    yield table(in_words(pd.DataFrame(responses, columns=["response", "family", "observations", "mean"])))


def _checks(sheet: Sheet, findings: Findings, evidence: Evidence) -> None:
    _check(
        sheet,
        "variogram",
        tr("Does the spatial pattern fit?"),
        sentences(
            tr(
                "The dots show how much sites differ, beyond what the covariates explain, by the distance between "
                "them. The "
                "band holds 95% of surveys simulated from the fit."
            ),
            tr("Several dots outside it suggest a missing covariate.")
            if findings.radii
            else tr("Several dots outside it suggest a missing covariate, or another kernel."),
        ),
        checks.variogram(evidence.variogram, findings.distance_unit),
    )
    _check(
        sheet,
        "fitted_values",
        tr("Do the fitted values match the data?"),
        tr(
            "Rows are grouped by their fitted value, and each group's dot should lie near the diagonal. The model has "
            "seen "
            "these rows, which flatters it and can make the dots steeper than the line; validation is the fair test."
        ),
        checks.calibration(evidence.fitted),
    )
    _check(
        sheet,
        "quantile_residuals",
        tr("Do unseen sites fall where the model expects?"),
        tr(
            "Each site is predicted from the others, and each observation's place in its prediction is put on a normal "
            "scale. The dots should follow the diagonal: a steeper line means that the intervals are too narrow, and a "
            "bend that the family has the wrong shape."
        ),
        checks.quantiles([own.expression for own in findings.responses], evidence.places),
    )
    if findings.approximate:
        return
    _check(
        sheet,
        "chains",
        tr("Did the chains agree?"),
        tr(
            "Each colour is a chain. They should overlap in one level, fuzzy band; one that drifts or keeps apart "
            "needs "
            "more draws. Of more than {count} parameters, those that agree least are shown.",
            count=_TRACES,
        ),
        parameters.traces(findings, _TRACES),
    )
    if "bayes_factors" in findings.tables:
        _check(
            sheet,
            "link_and_kernel",
            tr("How well are the link and kernel known?"),
            tr(
                "Each curve is the evidence for other values of a parameter, against its estimate at 0. Values above "
                "the "
                "dashed line fit about as well, so a flat curve means that the data say little about that parameter."
            ),
            parameters.bayes_factors(findings.tables["bayes_factors"], findings.distance_unit),
        )


def _details(findings: Findings) -> Iterator[str]:
    record = findings.record
    diagnostics = tr(
        "ess_bulk is the number of effective draws, which should reach 400, and rhat compares the chains and should be "
        "under 1.01. Rows with neither were fixed, or estimated as a single value."
    )
    yield heading(tr("All parameters"), 3)
    yield paragraph(sentences(tr("q025 to q975 is the 95% interval."), diagnostics * (not findings.approximate)))
    yield parameter_table(findings)
    if "criteria" in record:
        yield paragraph(criteria_in_words(record["criteria"]))
    yield heading(tr("Priors and settings"), 3)
    yield bullets(
        tr("{name}: {prior}", name=parameter(name), prior=prior(own)) for name, own in record["priors"].items()
    )
    chains = tr("Chains: {chains}, each of {draws:,} draws.", chains=record["chains"], draws=record["draws"])
    yield paragraph(
        sentences(
            tr("Draws from the approximate posterior: {draws:,}.", draws=record["draws"])
            if findings.approximate
            else chains,
            tr(
                "Seed: {seed}. Approximation: {method}. The full record is in run.json.",
                seed=str(record["seed"]),
                method=record["approximation"],
            ),
        )
    )
