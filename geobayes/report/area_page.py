"""The report on figures for areas: a map, a ranking and a table for each level, and any changes over time."""

import dataclasses
from collections.abc import Iterator, Mapping, Sequence

import numpy as np
import pandas as pd

from geobayes.core.arrays import Floats
from geobayes.geo.rasters.changing import Moment, values_of
from geobayes.geo.styles import LIKELY
from geobayes.geo.vectors.layers import name_column
from geobayes.prediction import area_figures
from geobayes.prediction.areas import AreaDraws
from geobayes.report import appendix, surfaces
from geobayes.report.classes import title_of
from geobayes.report.displays import fault_banners
from geobayes.report.figures import charts, mapping
from geobayes.report.figures.features import Features
from geobayes.report.figures.frames import Context
from geobayes.report.findings import Findings, Presentation
from geobayes.report.markup import heading, paragraph, table
from geobayes.report.page import basis
from geobayes.report.quantities import Quantity, chance, listing, percent, rounded
from geobayes.report.sheet import Sheet, names_of
from geobayes.report.slopes import LocalSlope, slopes_of
from geobayes.report.surfaces import Subject
from geobayes.survey.moments import spoken
from geobayes.survey.survey import Survey
from geobayes.survey.tiling import EXPOSURE, TRIALS
from geobayes.survey.window import ROAD

_MOST_ROWS, _MOST_TRENDS, _MOST_NAMED = 1000, 12, 10


@dataclasses.dataclass(frozen=True)
class AreaResults:
    """Draws for the areas, and for each of their `groups`."""

    areas: AreaDraws
    groups: Mapping[str, AreaDraws]
    change: tuple[Moment, Moment] | None
    survey: Survey


def area_report(findings: Findings, results: AreaResults, presentation: Presentation, notices: Sequence[str]) -> Sheet:
    """Return the report."""
    quantities, areas = findings.described(presentation.labels), results.areas
    several = len(areas.layer) > 1
    sheet = Sheet(presentation.title or f"{title_of(findings, quantities)}{', by area' * several}", "areas")
    sheet.add(paragraph(basis(findings), "basis"), *fault_banners(findings, notices))
    add_areas(sheet, findings, results, presentation)
    sheet.add(*appendix.opening(findings, notices))
    return sheet


def add_areas(sheet: Sheet, findings: Findings, results: AreaResults, presentation: Presentation) -> None:
    """Add the figures of some areas."""
    quantities, areas = findings.described(presentation.labels), results.areas
    several = len(areas.layer) > 1
    times, whole = values_of(areas.moments), areas.whole * (areas.covered > 0)
    for number, quantity in enumerate(quantities):
        total = np.einsum("at,ats->ts", whole, np.nan_to_num(areas.means[:, :, number]))
        mean = total / whole.sum(axis=0)[:, None]
        over = "among the people of the" if areas.unit == area_figures.POPULATION else "on average over the"
        over = "over the" if findings.survey.knows_its_ground and areas.unit else over
        over = f"{over} {len(areas.layer):,} areas" if several else f"{over} area"
        in_all, when = (
            _total_in_words(areas, quantity, total[-1] / areas.whole_value, whole[:, -1].sum()),
            [spoken(findings.survey, time) for time in times],
        )
        sheet.add(surfaces.lead(surfaces.level_in_words(quantity, mean, when, over, in_all)))
        sheet.add(
            *[surfaces.asked(findings)] * (not number), *map(paragraph, _extents_in_words(areas, number, quantity))
        )
        if areas.outside is not None and not number:
            sheet.add(paragraph(f"{percent(areas.outside)} of the population within the map's frame lives in no area."))
        levels = [*results.groups.items(), ("", areas)]
        for column, level in levels if several else ():
            if len(levels) > 1 or len(quantities) > 1:
                sheet.add(heading(f"{quantity.label}, by {column or _kind(level)}"))
            _level(
                sheet, level, column, quantity, results, presentation, float(surfaces.summary(mean[-1], quantity)[0])
            )
        if several:
            surfaces.show_trend(sheet, quantity, mean, times)
        else:
            summed = _has_total(areas, quantity)
            shown = Quantity(quantity.name, f"{quantity.label}: total", centre=quantity.centre) if summed else quantity
            surfaces.show_trend(sheet, shown, total / areas.whole_value if summed else mean, times)
            sheet.add(table(_table(areas, _names(areas, ""), quantity, results, areas.moments)))
    for slope in slopes_of(findings):
        _slope(sheet, slope, areas, presentation)


def _slope(sheet: Sheet, slope: LocalSlope, areas: AreaDraws, presentation: Presentation) -> None:
    """Add each area's mean of a slope, with the weights of the last time."""
    plain, quantity = dataclasses.replace(areas, layer=areas.layer[[areas.layer.geometry.name]]), slope.quantity
    found, prefix = area_figures.figures(plain, areas.moments[-1:]), f"{quantity.name}_"
    over = "people" if areas.unit == area_figures.POPULATION else "ground"
    words = f"{slope} An area's figure is the mean of the slope over its {over}, which is not the slope of its total."
    sheet.add(heading(f"{quantity.label}, by {_kind(areas)}"), paragraph(words))
    if len(found) > 1:
        shown = surfaces.by_time(found, prefix, None)[""]
        surfaces.show_slope(sheet, slope, shown, _context(areas, presentation), "areas", "_by_area")
    cells = {
        "Area": _names(areas, ""),
        "Slope (95% interval)": [
            quantity.interval(*row) for row in found[[prefix + end for end in ("mean", "q025", "q975")]].to_numpy()
        ],
        "Chance that it is positive": list(map(chance, found[f"{prefix}exceeds_0"])),
    }
    sheet.add(
        table(pd.DataFrame(cells).iloc[np.argsort(-found[f"{prefix}mean"].to_numpy(), kind="stable")[:_MOST_ROWS]])
    )


def _has_total(areas: AreaDraws, quantity: Quantity) -> bool:
    """Say whether a total is worth a reader's time. That of a score which can be negative is not."""
    if areas.unit is None or quantity.unit or quantity.name in areas.untotalled:
        return False
    return not (areas.means[:, :, list(areas.names).index(quantity.name)].mean(axis=2) < 0).any()


def _total_in_words(areas: AreaDraws, quantity: Quantity, total: Floats, whole: float) -> str:
    if not _has_total(areas, quantity):
        return ""
    middle, low, high = map(rounded, surfaces.summary(total, quantity))
    if areas.unit == area_figures.POPULATION:
        return f"That is about {middle} ({low} to {high}) {'of' if quantity.share else 'for'} {rounded(whole)} people."
    if areas.unit not in area_figures.SQUARE_METRES:
        return f"That is about {middle} ({low} to {high}) in all."
    unit = {"km2": "km²", "hectare": "hectares", "m2": "m²"}[str(areas.unit)]
    return f"Over {rounded(whole)} {unit}, the total is about {middle} ({low} to {high})."


def _extents_in_words(areas: AreaDraws, number: int, quantity: Quantity) -> Iterator[str]:
    """Say how much of the people or the ground is above each threshold, at the last time."""
    weight, count = (areas.whole * (areas.covered > 0))[:, -1], len(areas.thresholds)
    for k, threshold in enumerate(areas.thresholds if areas.extents.size else ()):
        draws = weight @ np.nan_to_num(areas.extents[:, -1, number * count + k]) / weight.sum()
        middle, low, high = map(percent, surfaces.summary(draws, Quantity("", "")))
        of = "of the people live where it" if areas.unit == area_figures.POPULATION else "of the ground"
        of = f"of the {areas.unit} is where it" if areas.unit in (EXPOSURE, TRIALS) else of
        of = "of the road is where it" if areas.unit == ROAD else of
        yield f"About {middle} ({low} to {high}) {of} is above {quantity.exact(threshold)}."


def _raw_in_words(quantity: Quantity, estimate: float, error: float, sites: float) -> str:
    return quantity.text(estimate) + f" ({quantity.gap(error)})" * bool(error > 0) if sites else ""


def _direct_in_words(quantity: Quantity, estimate: float, error: float, sites: float) -> str:
    if not sites:
        return "no site"
    return f"{quantity.text(estimate)} ({quantity.gap(error) if sites > 1 else 'one site'})"


def _kind(level: AreaDraws) -> str:
    """Say what the areas are, if the column of their names is called by a plain word such as "commune"."""
    column = str(name_column(level.layer) or "")
    return column if column.isalpha() and column.casefold() not in ("name", "nom", "label") else "area"


def _names(level: AreaDraws, column: str) -> list[str]:
    own = level.layer.iloc[:, 0].astype(str).tolist() if column else names_of(level.layer)
    return own or [f"Area {number + 1}" for number in range(len(level.layer))]


def _context(level: AreaDraws, presentation: Presentation) -> Context:
    return Context((level.layer if presentation.boundaries is None else presentation.boundaries).geometry)


def _level(
    sheet: Sheet,
    level: AreaDraws,
    column: str,
    quantity: Quantity,
    results: AreaResults,
    presentation: Presentation,
    overall: float,
) -> None:
    names, number = _names(level, column), list(level.names).index(quantity.name)
    plain = dataclasses.replace(level, layer=level.layer[[level.layer.geometry.name]])
    series = surfaces.by_time(area_figures.figures(plain), f"{quantity.name}_", results.survey)
    named = dataclasses.replace(quantity, name=f"{quantity.name}_by_{column or 'area'}")
    subject, context = Subject(named, series, presentation.scales.get(quantity.name)), _context(level, presentation)
    rows = surfaces.summary(level.means[:, :, number], quantity)
    order = [k for k in np.argsort(-rows[:, -1, 0], kind="stable") if np.isfinite(rows[k, -1, 0])]
    if level.fitted:
        _raw_and_smoothed(sheet, subject, context)
    if not level.fitted or len(series) > 1:
        surfaces.show_estimate(sheet, subject, context, "Grey areas have no estimate." * (len(order) < len(names)))
    if count := min(len(order) // 2, 3):
        high, low = (
            [f"{names[k]} ({quantity.text(rows[k, -1, 0])})" for k in own[:count]] for own in (order, order[::-1])
        )
        words = f"The estimate{subject.when} is highest in {listing(high)}, and lowest in {listing(low)}."
        sheet.add(paragraph(f"{words} It is typically within {surfaces.typical_margin(subject)} of the truth."))
    if level.fitted:
        _above_overall(sheet, subject, names, context)
    surfaces.show_doubts(sheet, subject, context, "areas")
    words = f"Estimates{subject.when} with their 95% intervals. The dashed line is the overall figure."
    words += " Where intervals overlap widely, the order could easily be otherwise."
    sheet.show(f"{named.name}_ranking", charts.ranking(names, rows[:, -1], quantity, overall), words)
    if (
        level.direct is not None
        and not results.survey.knows_its_ground
        and np.isfinite((direct := level.direct.figures()[:, :, -1, number])[0] + rows[:, -1, 0]).sum() > 1
    ):
        words = (
            "Each dot is an area, and is larger the more sites it has. Hollow ones have a single site. The model pulls "
            "areas with few sites toward the rest, but large dots should lie near the dashed line."
        )
        sheet.show(f"{named.name}_direct", charts.against_direct(rows[:, -1], direct[0], direct[2], quantity), words)
    if len(level.moments) > 1:
        trends = {f"{names[k]}{' ' * place}": rows[k] for place, k in enumerate(order[:_MOST_TRENDS])}
        words = f"The {_MOST_TRENDS} highest" if len(order) > _MOST_TRENDS else "Each area"
        figure = charts.trends(values_of(level.moments), trends, quantity)
        sheet.show(f"{named.name}_trends", figure, f"{words} through time, with 95% intervals.")
    if results.change is not None:
        changes = surfaces.by_time(area_figures.change(plain, *results.change), f"{quantity.name}_difference_", None)
        theme = mapping.shift(quantity, f"Change from {results.change[0].name} to {results.change[1].name}")
        words = "Blue is a fall and red a rise. The table says how sure each is."
        sheet.show(f"{named.name}_change", mapping.map_figure(changes, theme, context), words)
    rest = sorted(set(range(len(names))) - set(order))
    sheet.add(table(_table(plain, names, quantity, results, level.moments[-1:]).iloc[[*order, *rest][:_MOST_ROWS]]))
    sheet.add(*[paragraph(f"These are the {_MOST_ROWS:,} highest.")] * (len(names) > _MOST_ROWS))


def _raw_and_smoothed(sheet: Sheet, subject: Subject, context: Context) -> None:
    smoothed, quantity = subject.last, subject.quantity
    assert isinstance(smoothed, Features)
    raw = smoothed.layer.assign(**{smoothed.prefix + quantity.centre: smoothed.band("direct")})
    series = {"Raw": dataclasses.replace(smoothed, layer=raw), "Smoothed": smoothed}
    words = (
        f"Both maps{subject.when} have the same colours. A raw figure swings by chance where it rests on few cases, so "
        "smoothing pulls it toward those of the areas around it."
    ) + " Grey areas have no figure." * bool(np.isnan(smoothed.band("direct")).any())
    ends = np.nanquantile(np.append(smoothed.band("direct"), smoothed.band(quantity.centre)), [0.02, 0.98])
    theme = mapping.estimate(quantity, (float(ends[0]), float(ends[1])))
    sheet.show(f"{quantity.name}_raw_and_smoothed", mapping.map_figure(series, theme, context, pair=True), words)


def _above_overall(sheet: Sheet, subject: Subject, names: Sequence[str], context: Context) -> None:
    chances, series = subject.last.band("above_overall"), {"": subject.last}
    above = [names[k] for k in np.argsort(-subject.last.band("mean"), kind="stable") if chances[k] >= LIKELY - 1e-6]
    named = listing([*above[:_MOST_NAMED], *[f"{len(above) - _MOST_NAMED:,} more"] * (len(above) > _MOST_NAMED)])
    words = (
        f"Likely above the overall figure{subject.when}: {named or 'none'}. Likely below it: "
        f"{(chances <= 1 - LIKELY + 1e-6).sum():,} of {len(names):,} areas. "
        f"Likely means a chance of {LIKELY:.0%} or more."
    )
    theme = dataclasses.replace(
        mapping.exceedance(subject.quantity, "exceeds_0"),
        title="Above the overall figure?",
        values=lambda shown: shown.band("above_overall"),
        classes=("Likely below", "Unclear", "Likely above"),
    )
    half = mapping.is_tall(subject.series)
    sheet.show(
        f"{subject.quantity.name}_above_overall",
        mapping.map_figure(series, theme, context, half=half),
        words,
        half=half,
    )


def _table(
    level: AreaDraws, names: Sequence[str], quantity: Quantity, results: AreaResults, moments: Sequence[Moment | None]
) -> pd.DataFrame:
    """Return a level's figures at some moments as text."""
    found, name = area_figures.figures(level, moments), quantity.name

    def intervals(layer: pd.DataFrame, prefix: str, own: Quantity) -> list[str]:
        return [
            own.interval(*row)
            for row in layer[[f"{prefix}_{end}" for end in (quantity.centre, "q025", "q975")]].to_numpy()
        ]

    cells: dict[str, Sequence[object]] = {"Area": list(names) * len(moments)}
    cells |= {} if moments[0] is None else {"Time": found["time"].astype(str).tolist()}
    cells["Estimate (95% interval)"] = intervals(found, name, quantity)
    if len(level.layer) > 1:
        ranks = found[[f"{name}_rank_{end}" for end in ("q50", "q025", "q975")]].to_numpy()
        cells["Rank"] = ["" if np.isnan(row[0]) else "{:.0f} ({:.0f} to {:.0f})".format(*row) for row in ranks]
    direct = found.reindex(columns=[f"{name}_direct", f"{name}_direct_se", f"{name}_sites"]).to_numpy(float)
    if results.survey.window is not None:
        cells["Recorded"] = ["" if np.isnan(count) else f"{count:,.6g}" for count in found["events"]]
    elif results.survey.tiling is not None:
        if direct[:, 2].any():
            cells["Raw (standard error)"] = [_raw_in_words(quantity, *row) for row in direct]
        if level.fitted:
            cells["Chance above the overall figure"] = list(map(chance, found[f"{name}_above_overall"]))
    elif level.direct is not None:
        cells["Survey's own (standard error)"] = [_direct_in_words(quantity, *row) for row in direct]
        cells["Sites"] = found[f"{name}_sites"].tolist()
    for threshold in level.thresholds:
        cells[f"Chance above {quantity.exact(threshold)}"] = list(
            map(chance, found[f"{name}_exceeds_{threshold:.12g}"])
        )
    if level.unit == area_figures.POPULATION:
        cells["People"] = list(map(rounded, found[level.unit]))
    if _has_total(level, quantity):
        words = "Cases" if quantity.share and level.unit == area_figures.POPULATION else "Total"
        cells[f"{words} (95% interval)"] = intervals(found, f"{name}_total", Quantity(name, words))
    if results.change is not None and len(moments) == 1:
        change = area_figures.change(level, *results.change)
        gaps = [quantity.gap(value, signed=True) for value in change[f"{name}_difference_{quantity.centre}"]]
        cells[f"Change, {results.change[0].name} to {results.change[1].name}"] = gaps
        cells["Chance of a fall"] = list(map(chance, change[f"{name}_fell"]))
    if (found["covered"] < 0.99).any():
        cells["Mapped"] = list(map(percent, found["covered"]))
    return pd.DataFrame(cells)
