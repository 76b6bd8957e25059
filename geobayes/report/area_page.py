"""The report on figures for areas: a map, a ranking and a table for each level, and any changes over time."""

import dataclasses
from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd

from geobayes.core.arrays import Floats
from geobayes.geo.looks import LIKELY, Limits, scale_for
from geobayes.geo.rasters.changing import values_of
from geobayes.geo.vectors.layers import name_column
from geobayes.messages import NOTHING, Message, joined, listing, sentences, tr, trn
from geobayes.prediction import area_figures
from geobayes.prediction.areas import AreaDraws
from geobayes.report import appendix, surfaces
from geobayes.report.area_table import AreaResults, area_table, has_total, names_in
from geobayes.report.classes import title_of
from geobayes.report.displays import fault_banners
from geobayes.report.figures import charts, mapping, themes
from geobayes.report.figures.features import Features
from geobayes.report.figures.frames import Context
from geobayes.report.figures.mapping import Series
from geobayes.report.figures.names import MOST_NAMES
from geobayes.report.findings import Findings
from geobayes.report.markup import heading, paragraph, table
from geobayes.report.page import basis
from geobayes.report.presentation import Presentation
from geobayes.report.quantities import Quantity, bracketed, chance, dated, headcount, percent, rounded, with_interval
from geobayes.report.sheet import Sheet, named
from geobayes.report.slopes import LocalSlope, slopes_of
from geobayes.report.surfaces import Subject
from geobayes.survey.moments import spoken
from geobayes.survey.survey import Survey
from geobayes.survey.tiling import EXPOSURE, TRIALS
from geobayes.survey.window import ROAD

_MOST_ROWS, _MOST_TRENDS, _MOST_NAMED = 1000, 12, 10
_FEW_OUTSIDE = 0.005
_NO_KINDS = ("name", "nom", "nombre", "nome", "label", "shapename")


def area_report(findings: Findings, results: AreaResults, presentation: Presentation, notices: Sequence[str]) -> Sheet:
    """Return the report."""
    title = title_of(findings, findings.described(presentation))
    sheet = Sheet(presentation.title or (by_area(title) if len(results.areas.layer) > 1 else title), "areas")
    sheet.add(paragraph(basis(findings, presentation.wording), "basis"), *fault_banners(findings, notices))
    add_areas(sheet, findings, results, presentation)
    sheet.add(*appendix.opening(findings, presentation, notices))
    return sheet


def by_area(label: str, kind: str = "") -> Message:
    """Head the figures of some areas, which may be of a `kind`."""
    return tr("{label}, by {kind}", label=label, kind=kind) if kind else tr("{label}, by area", label=label)


def add_areas(sheet: Sheet, findings: Findings, results: AreaResults, presentation: Presentation) -> None:
    """Add the figures of some areas."""
    quantities, areas, subjects = findings.described(presentation), results.areas, presentation.wording.subjects
    several = len(areas.layer) > 1
    times, whole = values_of(areas.moments), areas.whole * (areas.covered > 0)
    for turn, quantity in enumerate(quantities):
        total = np.einsum("at,ats->ts", whole, np.nan_to_num(areas.means[:, :, turn]))
        mean, when = total / whole.sum(axis=0)[:, None], [spoken(findings.survey, time) for time in times]
        in_all = _total_in_words(areas, quantity, total[-1] / areas.whole_value, whole[:, -1].sum(), subjects)
        sheet.add(surfaces.lead(surfaces.level_in_words(quantity, mean, when, _over(areas, findings.survey), in_all)))
        sheet.add(*[surfaces.asked(findings)] * (not turn), *map(paragraph, _extents_in_words(areas, turn, quantity)))
        if areas.outside is not None and areas.outside > _FEW_OUTSIDE and not turn:
            sheet.add(
                paragraph(
                    tr(
                        "The population raster reaches beyond the areas. Within the map's rectangle, {share} of it is "
                        "in none of them, and is not counted.",
                        share=percent(areas.outside),
                    )
                )
            )
        levels = [*results.groups.items(), ("", areas)]
        for column, level in levels if several else ():
            if len(levels) > 1 or len(quantities) > 1:
                sheet.add(heading(by_area(quantity.label, column or _kind(level))))
            _level(
                sheet, level, column, quantity, results, presentation, float(surfaces.summary(mean[-1], quantity)[0])
            )
        if several:
            surfaces.show_trend(sheet, quantity, mean, times)
        else:
            summed, label = has_total(areas, quantity), tr("{label}: total", label=quantity.label)
            drawn = Quantity(quantity.name, label, centre=quantity.centre) if summed else quantity
            surfaces.show_trend(sheet, drawn, total / areas.whole_value if summed else mean, times)
            sheet.add(table(area_table(areas, "", quantity, results, areas.moments, subjects)))
    for slope in slopes_of(findings, presentation.wording):
        _slope(sheet, slope, areas, presentation)


def _over(areas: AreaDraws, survey: Survey) -> Message:
    """Say what the overall figure is over."""
    count = len(areas.layer)
    if survey.knows_its_ground and areas.unit:
        return trn("over the area", "over the {count:,} areas", count=count)
    if areas.unit == area_figures.POPULATION:
        return trn("in the population of the area", "in the population of the {count:,} areas", count=count)
    return trn("on average over the area", "on average over the {count:,} areas", count=count)


def _slope(sheet: Sheet, slope: LocalSlope, areas: AreaDraws, presentation: Presentation) -> None:
    """Add each area's mean of a slope, with the weights of the last time."""
    plain, quantity = dataclasses.replace(areas, layer=areas.layer[[areas.layer.geometry.name]]), slope.quantity
    found, prefix = area_figures.figures(plain, areas.moments[-1:]), f"{quantity.name}_"
    people = tr("An area's figure is the mean of the slope over its population, which is not the slope of its total.")
    ground = tr("An area's figure is the mean of the slope over its ground, which is not the slope of its total.")
    words = sentences(slope.in_words(), people if areas.unit == area_figures.POPULATION else ground)
    sheet.add(heading(by_area(quantity.label, _kind(areas))), paragraph(words))
    if len(found) > 1:
        surfaces.show_slope(
            sheet, slope, surfaces.by_time(found, prefix, None)[""], _context(areas, "", presentation), "_by_area"
        )
    cells = {
        tr("Area"): names_in(areas),
        tr("Slope (95% interval)"): [
            quantity.interval(*row) for row in found[[prefix + end for end in ("mean", "q025", "q975")]].to_numpy()
        ],
        tr("Chance that it is positive"): list(map(chance, found[f"{prefix}exceeds_0"])),
    }
    sheet.add(
        table(pd.DataFrame(cells).iloc[np.argsort(-found[f"{prefix}mean"].to_numpy(), kind="stable")[:_MOST_ROWS]])
    )


def _total_in_words(areas: AreaDraws, quantity: Quantity, total: Floats, whole: float, subjects: str | None) -> Message:
    if not has_total(areas, quantity):
        return NOTHING
    values = dict(zip(("value", "low", "high"), map(rounded, surfaces.summary(total, quantity)), strict=True))
    if areas.unit == area_figures.POPULATION:
        people = headcount(whole, subjects)
        of = tr("That is about {value} ({low} to {high}) of {people}.", people=people, **values)
        return (
            of
            if quantity.share
            else tr("That is about {value} ({low} to {high}) for {people}.", people=people, **values)
        )
    if areas.unit not in area_figures.SQUARE_METRES:
        return tr("That is about {value} ({low} to {high}) in all.", **values)
    ground = joined(" ", [rounded(whole), {"km2": "km²", "hectare": tr("hectares"), "m2": "m²"}[str(areas.unit)]])
    return tr("Over {ground}, the total is about {value} ({low} to {high}).", ground=ground, **values)


def _extents_in_words(areas: AreaDraws, turn: int, quantity: Quantity) -> Iterator[str]:
    """Say how much of the people or the ground is above each threshold, at the last time."""
    weight, count = (areas.whole * (areas.covered > 0))[:, -1], len(areas.thresholds)
    for k, threshold in enumerate(areas.thresholds if areas.extents.size else ()):
        draws = weight @ np.nan_to_num(areas.extents[:, -1, turn * count + k]) / weight.sum()
        middle, low, high = map(percent, surfaces.summary(draws, Quantity("", "")))
        values = {"share": with_interval(middle, low, high), "limit": quantity.exact(threshold)}
        yield {
            area_figures.POPULATION: tr("About {share} of the population lives where it is above {limit}.", **values),
            EXPOSURE: tr("About {share} of the exposure is where it is above {limit}.", **values),
            TRIALS: tr("About {share} of the trials are where it is above {limit}.", **values),
            ROAD: tr("About {share} of the road is where it is above {limit}.", **values),
        }.get(str(areas.unit)) or tr("About {share} of the ground is above {limit}.", **values)


def _kind(level: AreaDraws) -> str:
    """Say what the areas are, if the column of their names is called by a plain word such as "commune"."""
    column = str(name_column(level.layer) or "")
    return column if column.isalpha() and column.casefold() not in _NO_KINDS else ""


def _context(level: AreaDraws, column: str, presentation: Presentation) -> Context:
    borders = level.layer if presentation.boundaries is None else presentation.boundaries
    names = level.layer.geometry.set_axis(names_in(level, column)) if column else named(level.layer)
    return Context(borders.geometry, named=named(borders) if names is None else names)


def _level(
    sheet: Sheet,
    level: AreaDraws,
    column: str,
    quantity: Quantity,
    results: AreaResults,
    presentation: Presentation,
    overall: float,
) -> None:
    names, turn = names_in(level, column), list(level.names).index(quantity.name)
    plain = dataclasses.replace(level, layer=level.layer[[level.layer.geometry.name]])
    series = surfaces.by_time(area_figures.figures(plain), f"{quantity.name}_", results.survey)
    stem, context = f"{quantity.name}_by_{column or 'area'}", _context(level, column, presentation)
    subject = Subject(dataclasses.replace(quantity, name=stem), series, presentation.scales.get(quantity.name))
    rows = surfaces.summary(level.means[:, :, turn], quantity)
    order = [k for k in np.argsort(-rows[:, -1, 0], kind="stable") if np.isfinite(rows[k, -1, 0])]
    if not level.fitted or len(series) > 1 or (context.named is not None and len(names) <= MOST_NAMES):
        surfaces.show_estimate(sheet, subject, context, tr("Grey areas have no estimate.") * (len(order) < len(names)))
    if level.fitted:
        _raw_and_smoothed(sheet, subject, context, presentation.scale)
    if count := min(len(order) // 2, 3):
        high, low = (
            listing(bracketed(names[k], quantity.text(rows[k, -1, 0])) for k in own[:count])
            for own in (order, order[::-1])
        )
        words = dated(
            tr("The estimate is highest in {highest}, and lowest in {lowest}.", highest=high, lowest=low), subject.when
        )
        sheet.add(
            paragraph(
                sentences(
                    words, tr("Its margin of error is typically {margin}.", margin=surfaces.typical_margin(subject))
                )
            )
        )
    if level.fitted:
        _above_overall(sheet, subject, names, context)
    surfaces.show_doubts(sheet, subject, context, counted=True)
    words = tr(
        "Estimates with their 95% intervals. The dashed line is the overall figure. Where intervals overlap widely, "
        "the order could easily be otherwise."
    )
    sheet.show(f"{stem}_ranking", charts.ranking(names, rows[:, -1], quantity, overall), dated(words, subject.when))
    if (
        level.direct is not None
        and not results.survey.knows_its_ground
        and np.isfinite((direct := level.direct.figures()[:, :, -1, turn])[0] + rows[:, -1, 0]).sum() > 1
    ):
        words = tr(
            "Each dot is an area, and is larger the more sites it has. Hollow ones have a single site. The model pulls "
            "areas with few sites toward the rest, but large dots should lie near the dashed line."
        )
        sheet.show(f"{stem}_direct", charts.against_direct(rows[:, -1], direct[0], direct[2], quantity), words)
    if len(level.moments) > 1:
        trends = {f"{names[k]}{' ' * place}": rows[k] for place, k in enumerate(order[:_MOST_TRENDS])}
        words = tr("The {count} highest through time, with 95% intervals.", count=_MOST_TRENDS)
        words = words if len(order) > _MOST_TRENDS else tr("Each area through time, with 95% intervals.")
        sheet.show(f"{stem}_trends", charts.trends(values_of(level.moments), trends, quantity), words)
    if results.change is not None:
        changes = surfaces.by_time(area_figures.change(plain, *results.change), f"{quantity.name}_difference_", None)
        theme = themes.shift(quantity, surfaces.change_title(*(end.name for end in results.change)))
        words = sentences(surfaces.change_colours(quantity), tr("The table says how sure each is."))
        sheet.show(f"{stem}_change", mapping.map_figure(changes, theme, context), words)
    rest = sorted(set(range(len(names))) - set(order))
    figures = area_table(level, column, quantity, results, level.moments[-1:], presentation.wording.subjects)
    sheet.add(table(figures.iloc[[*order, *rest][:_MOST_ROWS]]))
    sheet.add(*[paragraph(tr("These are the {count:,} highest.", count=_MOST_ROWS))] * (len(names) > _MOST_ROWS))


def _raw_and_smoothed(sheet: Sheet, subject: Subject, context: Context, stated: Limits | None) -> None:
    smoothed, quantity = subject.last, subject.quantity
    assert isinstance(smoothed, Features)
    raw = smoothed.layer.assign(**{smoothed.prefix + quantity.centre: smoothed.band("direct")})
    series: Series = {tr("Raw"): dataclasses.replace(smoothed, layer=raw), tr("Smoothed"): smoothed}
    words = tr(
        "Both maps have the same colours. A raw figure swings by chance where it rests on few cases, so "
        "smoothing pulls it toward those of the areas around it."
    )
    grey = tr("Grey areas have no figure.") * bool(np.isnan(smoothed.band("direct")).any())
    values = np.append(smoothed.band("direct"), smoothed.band(quantity.centre))
    theme = themes.estimate(quantity, stated or scale_for(np.nanquantile(values, [0.02, 0.98]), values))
    figure = mapping.map_figure(series, theme, context, pair=True)
    sheet.show(f"{quantity.name}_raw_and_smoothed", figure, sentences(dated(words, subject.when), grey))


def _above_overall(sheet: Sheet, subject: Subject, names: Sequence[str], context: Context) -> None:
    chances, series = subject.last.band("above_overall"), {"": subject.last}
    above = [names[k] for k in np.argsort(-subject.last.band("mean"), kind="stable") if chances[k] >= LIKELY - 1e-6]
    more = [tr("{count:,} more", count=len(above) - _MOST_NAMED)] * (len(above) > _MOST_NAMED)
    words = tr("Likely above the overall figure: {names}.", names=listing([*above[:_MOST_NAMED], *more]))
    words = sentences(
        dated(words if above else tr("No area is likely above the overall figure."), subject.when),
        tr(
            "Likely below it: {below:,} of {count:,} areas.",
            below=(chances <= 1 - LIKELY + 1e-6).sum(),
            count=len(names),
        ),
        surfaces.likely_means(),
    )
    theme = dataclasses.replace(
        themes.exceedance(subject.quantity, "exceeds_0"),
        title=tr("Above the overall figure?"),
        values=lambda shown: shown.band("above_overall"),
        classes=(tr("Likely below"), tr("Unclear"), tr("Likely above")),
    )
    half = mapping.is_tall(subject.series)
    sheet.show(
        f"{subject.quantity.name}_above_overall",
        mapping.map_figure(series, theme, context, half=half),
        words,
        half=half,
    )
