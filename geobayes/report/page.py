"""A fit's report. It leads with the answer, and keeps the workings for an appendix."""

import dataclasses
from collections.abc import Sequence

import geopandas as gpd
import numpy as np
import pandas as pd

from geobayes.checks.validation import HeldOut
from geobayes.core.likelihood.families import Support
from geobayes.geo.metrics.along import AlongRoads
from geobayes.prediction.readings import Corrected
from geobayes.report import appendix, surfaces
from geobayes.report.classes import show_likeliest, title_of
from geobayes.report.displays import fault_banners
from geobayes.report.effects import explain
from geobayes.report.figures import mapping, parameters
from geobayes.report.figures.direction import reach_by_direction
from geobayes.report.figures.frames import Context
from geobayes.report.findings import Evidence, Findings, Presentation
from geobayes.report.markup import heading, paragraph
from geobayes.report.narrative import validation_in_brief
from geobayes.report.quantities import Quantity, subject
from geobayes.report.sheet import Sheet
from geobayes.report.sources import recorded_in
from geobayes.report.surfaces import Subject
from geobayes.survey.moments import spoken
from geobayes.survey.respondents import RESPONDENTS


def context_of(findings: Findings, borders: gpd.GeoDataFrame | None) -> Context:
    """Return what is drawn over a fit's maps."""
    radii, dots = findings.radii, findings.survey.dots
    streets = None if radii is None or radii.streets is None else radii.streets()
    metric = findings.survey.metric
    streets = metric.pieces() if isinstance(metric, AlongRoads) else streets
    return Context(
        findings.survey.domain if borders is None else borders.geometry, streets, radii and radii.sources, dots
    )


def basis(findings: Findings) -> str:
    """Say how much was examined, where and when."""
    record, survey, times = findings.record, findings.survey, findings.record.get("times")
    counted = f"{record['rows']['used']:,} observations"
    seen = np.isfinite(survey.y)
    if RESPONDENTS in record:
        counted = f"{record[RESPONDENTS]:,} respondents"
    elif survey.tiling is not None and findings.responses[0].family.support is Support.COUNTS:
        counted = f"a count of {survey.y[seen].sum():,.0f}" if survey.values.sides is None else counted
    elif len(findings.responses) == 1 and findings.responses[0].counts_cases:
        positive = f", of whom {survey.y[seen].sum():,.0f} were positive," * (survey.values.sides is None)
        counted = f"{survey.size[seen].sum():,.0f} examined{positive}"
    when = f", from {times[0]} to {spoken(survey, times[-1]).rpartition(' to ')[2]}" if times else ""
    if survey.window is not None:
        return f"Based on {recorded_in(survey).replace('recorded', 'events recorded')}{when}."
    words = f"Based on {counted} {'in' if survey.tiling else 'at'} {record['sites']:,} {survey.noun}{when}."
    if survey.values.powers is not None:
        words += " They count by their sampling weights, so the intervals are approximate."
    if (sides := survey.values.sides) is not None:
        words += f" {np.count_nonzero(sides):,} values are known only to lie beyond a limit"
        words += ", and are shown at that." if survey.tiling is None else ", so their areas have no raw figure."
    return words


def subjects_of(findings: Findings, evidence: Evidence, presentation: Presentation) -> list[Subject]:
    """Return each quantity with its maps or, if there are none, its roads or else its sites."""
    found = []
    layer = evidence.sites if evidence.roads is None else evidence.roads
    for quantity in findings.described(presentation.labels):
        if quantity.name in evidence.mapped.maps:
            series = surfaces.read_maps(quantity.name, evidence.mapped, findings)
        else:
            series = surfaces.by_time(layer, f"{quantity.name}_", findings.survey)
        found.append(Subject(quantity, series, presentation.scales.get(quantity.name)))
    return found


def fit_report(
    findings: Findings,
    evidence: Evidence,
    presentation: Presentation,
    notices: Sequence[str],
    validation: HeldOut | None,
) -> Sheet:
    """Return the report of a fit, or of its validation."""
    subjects, context = subjects_of(findings, evidence, presentation), context_of(findings, presentation.boundaries)
    sheet = Sheet(presentation.title or title_of(findings, [own.quantity for own in subjects]), "fit")
    sheet.add(paragraph(basis(findings), "basis"), *fault_banners(findings, notices))
    overall = evidence.mapped.overall
    mapped = bool(evidence.mapped.maps) or evidence.roads is not None
    over = context if mapped else dataclasses.replace(context, dots=None)
    show_likeliest(sheet, findings, subjects, overall, context)
    for number, own in enumerate(subjects):
        sheet.add(*[heading(own.quantity.label)] * (len(subjects) > 1))
        if findings.has_one_radius:
            _one_radius(sheet, findings, evidence, own.quantity, dataclasses.replace(context, dots=None))
        else:
            sheet.add(surfaces.lead(surfaces.overall_in_words(own.quantity, number, overall, findings.survey)))
            sheet.add(*[surfaces.asked(findings)] * (not number))
            surfaces.show_estimate(sheet, own, over, "" if mapped else "Each dot is a surveyed site.")
            sheet.add(paragraph(f"{surfaces.where_it_is_high(own, presentation.boundaries)} {_trust(findings, own)}"))
            surfaces.show_trend(sheet, own.quantity, overall.draws[:, number], overall.times)
            surfaces.show_change(sheet, own.quantity, evidence.mapped, findings.question, over)
            sheet.add(heading("How sure it is, and what was observed", 2 + (len(subjects) > 1)))
            surfaces.show_doubts(sheet, own, over)
        _observed(sheet, findings, number, own, dataclasses.replace(context, dots=None))
    layer = evidence.sites if evidence.roads is None else evidence.roads
    surfaces.show_slopes(sheet, findings, evidence.mapped, layer, context)
    finish(sheet, findings, evidence, notices, validation)
    return sheet


def finish(
    sheet: Sheet, findings: Findings, evidence: Evidence, notices: Sequence[str], validation: HeldOut | None
) -> None:
    """Add what follows a fit's maps: any validation, the effects, and the appendix."""
    if validation is not None:
        sheet.add(heading("How well it predicts"), *map(paragraph, validation_in_brief(validation)))
    sheet.add(heading("What goes with it"), *explain(findings))
    words = (
        "Places on the thick line are hardly alike to the centre. Thin lines are other shapes that the data allow, and "
        "the dashed circle is a pattern with no direction."
    )
    sheet.show("direction", reach_by_direction(findings), words)
    if "effects" in findings.tables:
        words = (
            "A curve shows how the response changes along a covariate, with all else held the same, and a dot how far "
            "a group lies from the rest. Zero is the average. Bands and bars are 95% intervals."
        )
        sheet.show("curves_and_groups", parameters.effects(findings.tables["effects"]), words)
    appendix.add_to(sheet, findings, evidence, notices, validation)


def _trust(findings: Findings, own: Subject) -> str:
    if not findings.record["converged"]:
        if findings.approximate:
            return "The approximation is in doubt, so all these figures are rough."
        return "The calculation has not settled, so all these figures are rough."
    return (
        f"At any one place the estimate is typically within {surfaces.typical_margin(own)} of the truth, if the model "
        "holds; averages over large areas are surer."
    )


def _one_radius(sheet: Sheet, findings: Findings, evidence: Evidence, quantity: Quantity, context: Context) -> None:
    """Give a radius that all sites share. Its map would be blank, so this maps the exposure that it gives."""
    row = findings.summary.loc["radius"]
    words = f"{quantity.label}: {quantity.text(row['mean'])}"
    if row["sd"] > 0:
        words += f" (95% interval: {quantity.text(row['q025'])} to {quantity.text(row['q975'])})"
    sheet.add(surfaces.lead(f"{words}{', as it was set' * (not row['sd'])}."))
    series = surfaces.by_time(evidence.sites, "exposure_", None)
    exposure = Subject(Quantity("exposure", "Exposure to the sources within reach"), series, None)
    surfaces.show_estimate(sheet, exposure, context, "Each dot is a surveyed site.")


def _observed(sheet: Sheet, findings: Findings, number: int, own: Subject, context: Context) -> None:
    """Add each site's own result. It has the estimate's colours, unless it is another quantity."""
    survey = findings.survey
    y, size = (own * survey.weights for own in findings.reading.observed(survey.y, survey.size))
    seen, response = np.isfinite(y[:, number]), findings.responses[min(number, len(findings.responses) - 1)]
    sums = pd.DataFrame({"y": y[seen, number], "size": size[seen, number]})
    sums = sums.groupby(survey.pairs.of_row[seen]).sum()
    layer = survey.places[[survey.places.geometry.name]].iloc[survey.pairs.site[sums.index]]
    layer = layer.assign(observed_mean=(sums["y"] / sums["size"]).to_numpy())
    if (timeline := survey.timeline) is not None:
        steps, turn = np.unique(survey.pairs.time[sums.index], return_inverse=True)
        layer["time"] = np.array([timeline.start(step).value for step in steps.tolist()])[turn]
    series, same = surfaces.by_time(layer, "observed_", survey), findings.radii is None
    quantity = own.quantity if same else Quantity.of(own.quantity.name, response, None)
    theme = mapping.estimate(
        dataclasses.replace(quantity, label="Observed at each site", centre="mean"), own.limits if same else None
    )
    words = f"The survey's own results{', in the colours of the estimate' if same else f' for {subject(response)}'}."
    words += " They are corrected for the test's errors." * isinstance(findings.reading, Corrected)
    half = mapping.is_tall(series) and not findings.has_one_radius
    figure = mapping.map_figure(series, theme, context, half=half)
    sheet.show(f"{own.quantity.name}_observed", figure, f"{words} They vary by chance too.", half=half)
