"""The report of a fit of events: their intensity, and its hot spots."""

import dataclasses
from collections.abc import Sequence

import numpy as np

from geobayes.checks.validation import HeldOut
from geobayes.geo.looks import LIKELY
from geobayes.geo.wording import length
from geobayes.messages import number, sentences, tr
from geobayes.prediction.overview import Overall
from geobayes.report import page, surfaces
from geobayes.report.displays import fault_banners
from geobayes.report.figures import mapping, themes
from geobayes.report.figures.frames import Context
from geobayes.report.findings import Evidence, Findings
from geobayes.report.markup import heading, paragraph
from geobayes.report.presentation import Presentation
from geobayes.report.quantities import dated, percent
from geobayes.report.sheet import Sheet
from geobayes.report.surfaces import Subject
from geobayes.survey.tiling import GROUND, PEOPLE


def event_report(
    findings: Findings,
    evidence: Evidence,
    as_fitted: Overall,
    presentation: Presentation,
    notices: Sequence[str],
    validation: HeldOut | None,
) -> Sheet:
    """Return the report of a fit, or of its validation. `as_fitted` is the whole window at every time."""
    window = findings.survey.window
    assert window is not None
    (own,), context = (
        page.subjects_of(findings, evidence, presentation),
        page.context_of(findings, presentation.boundaries),
    )
    quantity, plain = own.quantity, dataclasses.replace(context, dots=None)
    sheet = Sheet(presentation.title or quantity.label, "fit")
    sheet.add(paragraph(page.basis(findings, presentation.wording), "basis"), *fault_banners(findings, notices))
    lead = surfaces.overall_in_words(
        quantity, 0, evidence.mapped.overall, findings.survey, presentation.wording.subjects
    )
    effort = tr(
        "This is a map of recorded events. Where people look harder or report more readily, more are recorded, and "
        "that looks just like a hot spot."
    )
    sheet.add(surfaces.lead(lead), surfaces.asked(findings), paragraph(effort))
    words = tr(
        "Apart from any covariates, it is even within cells of {size}.",
        size=length(window.cell, findings.distance_unit),
    )
    surfaces.show_estimate(sheet, own, plain, words)
    sheet.add(paragraph(surfaces.where_it_is_high(own, presentation.boundaries)))
    for band in (band for band in own.last.bands if band.startswith("exceeds_")):
        _hot_spots(sheet, findings, own, band, plain)
    surfaces.show_trend(sheet, quantity, as_fitted.draws[:, 0], as_fitted.times)
    surfaces.show_change(sheet, quantity, evidence.mapped, findings.question, plain)
    sheet.add(heading(tr("How sure it is, and what was recorded")))
    surfaces.show_margin(sheet, own, context, tr("Dots are the events, or an even sample of them."))
    layer = evidence.sites if evidence.roads is None else evidence.roads
    surfaces.show_slopes(sheet, findings, presentation.wording, evidence.mapped, layer, plain)
    page.finish(sheet, findings, evidence, presentation, notices, validation)
    return sheet


def _hot_spots(sheet: Sheet, findings: Findings, subject: Subject, band: str, context: Context) -> None:
    """Add the zones that are likely above a threshold, and say how much of the window and of the events is in them."""
    survey, quantity, shown, threshold = findings.survey, subject.quantity, subject.last, float(band.rpartition("_")[2])
    window = survey.window
    assert window is not None
    hot = shown.at(shown.band(band), *window.parts.placed) >= LIKELY - 1e-6
    level = survey.level if findings.question is None else findings.question.level
    values = {"limit": quantity.exact(threshold), "multiple": number(threshold / level, ".3g")}
    if survey.timeline is None:
        words = tr(
            "A hot spot here is likely above {limit}, which is {multiple} times the overall intensity.", **values
        )
    else:
        words = tr(
            "A hot spot here is likely above {limit}, which is {multiple} times the overall intensity of all times.",
            **values,
        )
    shares = {
        "share": percent(np.average(hot, weights=window.size)),
        "events": percent(np.average(hot[window.events.part], weights=window.events.count)),
    }
    held = {
        GROUND: tr("The hot spots hold {share} of the ground, and {events} of all the recorded events.", **shares),
        PEOPLE: tr("The hot spots hold {share} of the population, and {events} of all the recorded events.", **shares),
    }.get(window.unit) or tr(
        "The hot spots hold {share} of the roads, and {events} of all the recorded events.", **shares
    )
    words = sentences(
        words, surfaces.likely_means(), dated(held if hot.any() else tr("There is no hot spot."), subject.when)
    )
    sheet.add(
        heading(tr("Hot spots: over {multiple} times the overall intensity", multiple=values["multiple"])),
        paragraph(words),
    )
    figure = mapping.map_figure(subject.series, themes.exceedance(quantity, band), context)
    sheet.show(f"{quantity.name}_{band}", figure, tr("Where it is unclear, the events are too few to say."))
