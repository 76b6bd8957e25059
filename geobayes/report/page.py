"""A fit's report. It leads with the answer, and keeps the workings for an appendix."""

import dataclasses
from collections.abc import Sequence

import geopandas as gpd
import numpy as np
import pandas as pd

from geobayes.checks.validation import HeldOut
from geobayes.core.likelihood.families import Support
from geobayes.geo.metrics.along import AlongRoads
from geobayes.messages import NOTHING, Message, date, joined, number, sentences, tr
from geobayes.prediction.readings import Corrected
from geobayes.report import appendix, surfaces
from geobayes.report.classes import show_likeliest, title_of
from geobayes.report.displays import fault_banners
from geobayes.report.effects import explain
from geobayes.report.figures import mapping, parameters, themes
from geobayes.report.figures.direction import reach_by_direction
from geobayes.report.figures.frames import Context
from geobayes.report.findings import Evidence, Findings
from geobayes.report.markup import heading, paragraph
from geobayes.report.presentation import Presentation, Wording
from geobayes.report.quantities import Quantity, span, subject
from geobayes.report.sheet import Sheet, named
from geobayes.report.sources import recorded_in
from geobayes.report.surfaces import Subject
from geobayes.report.validating import validation_in_brief
from geobayes.survey.moments import spoken
from geobayes.survey.respondents import RESPONDENTS
from geobayes.survey.survey import Survey


def context_of(findings: Findings, borders: gpd.GeoDataFrame | None) -> Context:
    """Return what is drawn over a fit's maps."""
    radii, dots = findings.radii, findings.survey.dots
    streets = None if radii is None or radii.streets is None else radii.streets()
    metric = findings.survey.metric
    streets = metric.pieces() if isinstance(metric, AlongRoads) else streets
    lines, names = (findings.survey.domain, None) if borders is None else (borders.geometry, named(borders))
    return Context(lines, streets, radii and radii.sources, dots, named=names)


def basis(findings: Findings, wording: Wording) -> Message:
    """Say how much was examined, where and when, and whose data it is."""
    record, survey, times = findings.record, findings.survey, findings.record.get("times")
    sides, when = survey.values.sides, wording.dates or ""
    if times and not when:
        when = _period(survey, times)
    credit = [tr("Dates: {dates}.", dates=when) * bool(when), credit_for(wording)]
    if survey.window is not None:
        return sentences(tr("Based on {events}.", events=recorded_in(survey, wording.subjects)), *credit)
    counted, cases = _counted(findings, wording.subjects)
    values = {"data": counted, "count": record["sites"]}
    said = [
        tr("Based on {data} in {count:,} areas.", **values)
        if survey.tiling
        else tr("Based on {data} at {count:,} sites.", **values),
        cases,
    ]
    if survey.values.powers is not None:
        said.append(tr("The data count by their sampling weights, so the intervals are approximate."))
    if sides is not None:
        count = np.count_nonzero(sides)
        at_sites = tr("Values that are known only to lie beyond a limit ({count:,}) are shown at that.", count=count)
        in_areas = tr(
            "Values that are known only to lie beyond a limit ({count:,}) give their areas no raw figure.", count=count
        )
        said.append(at_sites if survey.tiling is None else in_areas)
    return sentences(*said, *credit)


def _period(survey: Survey, times: Sequence[str | float]) -> str:
    """Give the first time, and the end of the last."""
    last = spoken(survey, times[-1])
    return (
        span(date(times[0]), date(last.values["last"]) if "last" in last.values else last) if len(times) > 1 else last
    )


def credit_for(wording: Wording) -> Message:
    """Name any source of the data."""
    return tr("Source: {source}.", source=wording.source.rstrip(". ")) if wording.source else NOTHING


def _counted(findings: Findings, subjects: str | None) -> tuple[Message, Message]:
    """Say how much data there is, and how many cases if those were counted."""
    record, survey, first = findings.record, findings.survey, findings.responses[0]
    seen, whole = np.isfinite(survey.y), survey.values.sides is None
    if RESPONDENTS in record:
        count = record[RESPONDENTS]
        return joined(" ", [number(count, ","), subjects]) if subjects else tr(
            "{count:,} respondents", count=count
        ), NOTHING
    if survey.tiling is not None and first.family.support is Support.COUNTS and whole:
        return tr("a count of {count:,.0f}", count=survey.y[seen].sum()), NOTHING
    if len(findings.responses) == 1 and first.counts_cases:
        count, cases = survey.size[seen].sum(), tr("Cases among them: {count:,.0f}.", count=survey.y[seen].sum())
        return joined(" ", [number(count, ",.0f"), subjects]) if subjects else tr(
            "{count:,.0f} examined", count=count
        ), cases * whole
    return tr("{count:,} observations", count=record["rows"]["used"]), NOTHING


def subjects_of(findings: Findings, evidence: Evidence, presentation: Presentation) -> list[Subject]:
    """Return each quantity with its maps or, if there are none, its roads or else its sites."""
    found = []
    layer = evidence.sites if evidence.roads is None else evidence.roads
    for quantity in findings.described(presentation):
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
    sheet.add(paragraph(basis(findings, presentation.wording), "basis"), *fault_banners(findings, notices))
    overall = evidence.mapped.overall
    mapped = bool(evidence.mapped.maps) or evidence.roads is not None
    over = context if mapped else dataclasses.replace(context, dots=None)
    show_likeliest(sheet, findings, subjects, overall, context)
    for turn, own in enumerate(subjects):
        sheet.add(*[heading(own.quantity.label)] * (len(subjects) > 1))
        if findings.has_one_radius:
            _one_radius(sheet, findings, evidence, own.quantity, dataclasses.replace(context, dots=None))
        else:
            sheet.add(
                surfaces.lead(
                    surfaces.overall_in_words(
                        own.quantity, turn, overall, findings.survey, presentation.wording.subjects
                    )
                )
            )
            sheet.add(*[surfaces.asked(findings)] * (not turn))
            surfaces.show_estimate(sheet, own, over, tr("Each dot is a surveyed site.") * (not mapped))
            sheet.add(
                paragraph(sentences(surfaces.where_it_is_high(own, presentation.boundaries), _trust(findings, own)))
            )
            surfaces.show_trend(sheet, own.quantity, overall.draws[:, turn], overall.times)
            surfaces.show_change(sheet, own.quantity, evidence.mapped, findings.question, over)
            sheet.add(heading(tr("How sure it is, and what was observed"), 2 + (len(subjects) > 1)))
            surfaces.show_doubts(sheet, own, over)
        _observed(sheet, findings, turn, own, dataclasses.replace(context, dots=None))
    layer = evidence.sites if evidence.roads is None else evidence.roads
    surfaces.show_slopes(sheet, findings, presentation.wording, evidence.mapped, layer, context)
    finish(sheet, findings, evidence, presentation, notices, validation)
    return sheet


def finish(
    sheet: Sheet,
    findings: Findings,
    evidence: Evidence,
    presentation: Presentation,
    notices: Sequence[str],
    validation: HeldOut | None,
) -> None:
    """Add what follows a fit's maps: any validation, the effects, and the appendix."""
    if validation is not None:
        sheet.add(heading(tr("How well it predicts")), *map(paragraph, validation_in_brief(validation)))
    sheet.add(heading(tr("What goes with it")), *explain(findings, presentation.wording))
    words = tr(
        "Places on the thick line are hardly alike to the centre. Thin lines are other shapes that the data allow, and "
        "the dashed circle is a pattern with no direction."
    )
    sheet.show("direction", reach_by_direction(findings), words)
    if "effects" in findings.tables:
        words = tr(
            "A curve shows how the response changes along a covariate, with all else held the same, and a dot how far "
            "a group lies from the rest. Zero is the average. Bands and bars are 95% intervals."
        )
        sheet.show("curves_and_groups", parameters.effects(findings.tables["effects"]), words)
    appendix.add_to(sheet, findings, evidence, presentation, notices, validation)


def _trust(findings: Findings, own: Subject) -> Message:
    if not findings.record["converged"]:
        if findings.approximate:
            return tr("The approximation is in doubt, so all these figures are rough.")
        return tr("The calculation has not settled, so all these figures are rough.")
    return tr(
        "At any one place the margin of error is typically {margin}, if the model holds; averages over large areas "
        "are surer.",
        margin=surfaces.typical_margin(own),
    )


def _one_radius(sheet: Sheet, findings: Findings, evidence: Evidence, quantity: Quantity, context: Context) -> None:
    """Give a radius that all sites share. Its map would be blank, so this maps the exposure that it gives."""
    row = findings.summary.loc["radius"]
    values = {"label": quantity.label, "value": quantity.text(row["mean"])}
    words = tr(
        "{label}: {value} (95% interval: {low} to {high}).",
        **values,
        low=quantity.text(row["q025"]),
        high=quantity.text(row["q975"]),
    )
    sheet.add(surfaces.lead(words if row["sd"] > 0 else tr("{label}: {value}, as it was set.", **values)))
    series = surfaces.by_time(evidence.sites, "exposure_", None)
    exposure = Subject(
        Quantity("exposure", tr("Exposure to the sources within reach"), look=quantity.look), series, None
    )
    surfaces.show_estimate(sheet, exposure, context, tr("Each dot is a surveyed site."))


def _observed(sheet: Sheet, findings: Findings, turn: int, own: Subject, context: Context) -> None:
    """Add each site's own result. It has the estimate's colours, unless it is another quantity."""
    survey = findings.survey
    y, size = (own * survey.weights for own in findings.reading.observed(survey.y, survey.size))
    seen, response = np.isfinite(y[:, turn]), findings.responses[min(turn, len(findings.responses) - 1)]
    sums = pd.DataFrame({"y": y[seen, turn], "size": size[seen, turn]})
    sums = sums.groupby(survey.pairs.of_row[seen]).sum()
    layer = survey.places[[survey.places.geometry.name]].iloc[survey.pairs.site[sums.index]]
    layer = layer.assign(observed_mean=(sums["y"] / sums["size"]).to_numpy())
    if (timeline := survey.timeline) is not None:
        steps, which = np.unique(survey.pairs.time[sums.index], return_inverse=True)
        layer["time"] = np.array([timeline.start(step).value for step in steps.tolist()])[which]
    series, same = surfaces.by_time(layer, "observed_", survey), findings.radii is None
    quantity = own.quantity if same else Quantity.of(own.quantity.name, response, None)
    theme = themes.estimate(
        dataclasses.replace(quantity, label=tr("Observed at each site"), centre="mean"), own.limits if same else None
    )
    words = sentences(
        tr("The survey's own results, in the colours of the estimate.")
        if same
        else tr("The survey's own results for {name}.", name=subject(response)),
        tr("They are corrected for the test's errors.") * isinstance(findings.reading, Corrected),
        tr("They vary by chance too."),
    )
    half = mapping.is_tall(series) and not findings.has_one_radius
    figure = mapping.map_figure(series, theme, context, half=half)
    sheet.show(f"{own.quantity.name}_observed", figure, words, half=half)
