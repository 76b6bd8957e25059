"""The sections that show a quantity over a map or at points, and the words that go with them."""

import dataclasses
from collections.abc import Sequence
from dataclasses import dataclass

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from geobayes.core.arrays import Floats
from geobayes.geo.space import map_crs
from geobayes.geo.styles import LIKELY
from geobayes.geo.vectors.seams import reprojected
from geobayes.prediction.cautions import EMPTY_SHARE, Cautions
from geobayes.prediction.overview import Overall
from geobayes.prediction.question import Question
from geobayes.report.figures import charts, mapping
from geobayes.report.figures.cells import MapCells
from geobayes.report.figures.features import Features
from geobayes.report.figures.frames import Context
from geobayes.report.figures.mapping import Series, Shown
from geobayes.report.findings import Findings, Mapped
from geobayes.report.markup import heading, paragraph
from geobayes.report.quantities import Quantity, chance, listing, percent, rounded
from geobayes.report.sheet import Sheet, names_of
from geobayes.report.slopes import LocalSlope, slopes_of
from geobayes.survey.moments import spoken
from geobayes.survey.survey import Survey

_SECTORS = (("south-west", "south", "south-east"), ("west", "centre", "east"), ("north-west", "north", "north-east"))


@dataclass(frozen=True)
class Subject:
    """A quantity, what to draw of it, and the ends of its colours."""

    quantity: Quantity
    series: Series
    limits: tuple[float, float] | None

    @property
    def last(self) -> Shown:
        """What is shown of the latest time."""
        return self.series[next(reversed(list(self.series)))]

    @property
    def when(self) -> str:
        """The latest time, to end a phrase."""
        return f" in {name}" if (name := next(reversed(list(self.series)))) else ""


def by_time(layer: gpd.GeoDataFrame, prefix: str, survey: Survey | None) -> Series:
    """Split a layer of results by its times, if they are those of a `survey`."""
    layer = layer[~(layer.geometry.isna() | layer.geometry.is_empty).to_numpy()]
    crs = map_crs(layer.geometry.representative_point())
    if survey is None or survey.timeline is None or "time" not in layer:
        return {"": Features(layer, prefix, crs)}
    return {spoken(survey, str(time)): Features(part, prefix, crs) for time, part in layer.groupby("time")}


def read_maps(name: str, mapped: Mapped, findings: Findings) -> Series:
    """Read one quantity's maps, and judge their cells if their plans are known."""
    series = {spoken(findings.survey, time): MapCells.read(path) for time, path in mapped.maps[name]}
    if (question := findings.question) is None:
        return series
    for (time, cells), plan in zip(series.items(), mapped.plans, strict=False):
        cautions = Cautions.of(question, plan, cells.grid, np.isfinite(cells.band("mean")))
        series[time] = dataclasses.replace(cells, cautions=cautions)
    return series


def summary(draws: Floats, quantity: Quantity) -> Floats:
    """Reduce the last axis to the quantity's centre and the ends of a 95% interval."""
    low, median, high = np.quantile(draws, [0.025, 0.5, 0.975], axis=-1)
    return np.stack([draws.mean(axis=-1) if quantity.centre == "mean" else median, low, high], axis=-1)


def level_in_words(quantity: Quantity, draws: Floats, times: Sequence[str], over: str, total: str = "") -> str:
    """Give the overall figure from draws (times, draws), any `total`, and its change if there are several times."""
    middle, low, high = map(quantity.text, summary(draws[-1], quantity))
    when = f" in {times[-1]}" if times[-1] else ""
    text = f"{quantity.label}: {middle} {over}{when} (95% interval: {low} to {high}). {total}".rstrip()
    if len(times) > 1:
        fell = float((draws[-1] < draws[0]).mean())
        way, sure = ("fell", fell) if fell > 0.5 else ("rose", 1 - fell)
        first = quantity.text(summary(draws[0], quantity)[0])
        text += f" In {times[0]} it was {first}. The chance that it {way} is {chance(sure)}."
    return text


def overall_in_words(quantity: Quantity, number: int, overall: Overall, survey: Survey) -> str:
    """Give one quantity's overall figure."""
    times = [spoken(survey, time) for time in overall.times]
    if overall.size is not None:
        total = "That is about {} ({} to {}) in all.".format(
            *map(rounded, summary(overall.size * overall.draws[-1, number], quantity))
        )
        return level_in_words(
            quantity, overall.draws[:, number], times, f"over the {'map' if overall.mapped else 'whole window'}", total
        )
    over = "on average over the mapped ground" if overall.mapped else "on average at the surveyed sites"
    over = over if overall.people is None else f"among the map's {rounded(overall.people)} people"
    caution = " This is not weighted by population." * (overall.mapped and quantity.share and overall.people is None)
    return level_in_words(quantity, overall.draws[:, number], times, over) + caution


def where_it_is_high(subject: Subject, borders: gpd.GeoDataFrame | None) -> str:
    """Say where the highest values are: by the names of any boundaries, or else by the compass."""
    shown, text = subject.last, subject.quantity.text
    values, (x, y), cautions = shown.band(subject.quantity.centre).ravel(), shown.centres(), _cautions(shown)
    weights = np.ones(len(values)) if cautions is None or cautions.people is None else cautions.people.ravel()
    kept = np.isfinite(values) & (cautions is None or ~(cautions.empty | cautions.extrapolated).ravel())
    aside = "Away from the marked land, most" if kept.sum() < np.isfinite(values).sum() else "Most"
    values, x, y, weights = (own[kept] for own in (values, x, y, weights))
    if len(values) < 3 or np.ptp(values) <= 1e-6 * np.abs(values).max():
        return ""
    low, cut, high = np.quantile(values, [0.025, 0.9, 0.975])
    span = f"{aside} estimates{subject.when} lie between {text(low)} and {text(high)}."
    if borders is not None and len(borders) > 2 and (names := names_of(borders)):
        shapes = reprojected(borders.geometry, shown.crs, float(x.mean()), what="boundaries")
        area, cell = shapely.STRtree(shapely.points(x, y)).query(shapes, "contains")
        sums = pd.DataFrame({"sum": (values * weights)[cell], "weight": weights[cell]}).groupby(area).sum()
        order = [names[k] for k in (sums["sum"] / sums["weight"]).dropna().sort_values(ascending=False).index]
        if count := min(len(order) // 3, 3):
            highest, lowest = listing(order[:count]), listing(order[::-1][:count])
            return f"{span} They are highest in {highest}, and lowest in {lowest}."
    column, row = (
        np.minimum(3 * (own - own.min()) / (np.ptp(own) or 1), 2).astype(int)[values >= cut] for own in (x, y)
    )
    shares = pd.Series(np.array(_SECTORS)[row, column]).value_counts(normalize=True)
    if shares.iloc[:2].sum() < 0.6:
        return f"{span} The highest tenth, above {text(cut)}, are scattered over the map."
    parts = listing([f"the {name}" for name in shares.index[: 1 if shares.iloc[0] >= 0.6 else 2]])
    return f"{span} The highest tenth, above {text(cut)}, are mostly in {parts}."


def _cautions(shown: Shown) -> Cautions | None:
    return shown.cautions if isinstance(shown, MapCells) else None


def typical_margin(subject: Subject) -> str:
    """Give half the width of the usual 95% interval."""
    return subject.quantity.gap(float(np.nanmedian(mapping.margin(subject.last)))).replace(
        "points", "percentage points"
    )


def show_estimate(sheet: Sheet, subject: Subject, context: Context, what: str = "") -> None:
    """Add the map of the estimate."""
    theme, plain = mapping.estimate(subject.quantity, subject.limits), dataclasses.replace(context, dots=None)
    figure, count = mapping.map_figure(subject.series, theme, plain), len(subject.series)
    words = [what, "A pointed end of the legend means that some values lie beyond it." * bool(figure.axes[-1].patches)]
    cautions = list(filter(None, map(_cautions, subject.series.values())))
    if any(own.empty.any() for own in cautions):
        words.append(f"The grey land is home to under {EMPTY_SHARE:.0%} of the people.")
    if any(own.extrapolated.any() for own in cautions):
        words.append("Where it is hatched, a covariate is beyond anything that was surveyed.")
    words += ["Red triangles are the sources."] * (context.sources is not None)
    words += [f"{mapping.MOST_TIMES} of the {count} times are shown."] * (count > mapping.MOST_TIMES)
    sheet.show(subject.quantity.name, figure, " ".join(filter(None, words)))


def show_margin(sheet: Sheet, subject: Subject, context: Context, dots: str = "Dots are the surveyed sites.") -> None:
    """Add the map of the uncertainty. `dots` says what any are."""
    quantity, half = subject.quantity, mapping.is_tall(subject.series)
    words = "The margin of error is half the width of the 95% interval. Darker is less sure."
    figure = mapping.map_figure(subject.series, mapping.uncertainty(quantity), context, half=half)
    sheet.show(f"{quantity.name}_uncertainty", figure, words + f" {dots}" * (context.dots is not None), half=half)


def show_doubts(sheet: Sheet, subject: Subject, context: Context, things: str = "") -> None:
    """Add the maps of the uncertainty and of each exceedance. `things` names what is counted, unless that is ground."""
    quantity, series, half = subject.quantity, subject.series, mapping.is_tall(subject.series)
    show_margin(sheet, subject, context)
    for band in (band for band in subject.last.bands if band.startswith("exceeds_")):
        theme, values = mapping.exceedance(quantity, band), subject.last.band(band)
        cautions, every = _cautions(subject.last), values
        values = values[np.isfinite(values)]
        above, below = (values >= LIKELY - 1e-6), (values <= 1 - LIKELY + 1e-6)
        words = f"Of the map{subject.when}, {percent(above.mean())} is {theme.classes[2].lower()}"
        words += f" and {percent(below.mean())} likely below."
        if cautions is not None and cautions.people is not None and cautions.people.any():
            share = cautions.people[every >= LIKELY - 1e-6].sum() / cautions.people.sum()
            words += f" The land that is likely above is home to {percent(share)} of the people."
        if things:
            words = f"{theme.classes[2]}{subject.when}: {above.sum():,} of {len(values):,} {things}."
            words += f" Likely below: {below.sum():,}."
        words += f" Likely means a chance of {LIKELY:.0%} or more. For the rest, the survey cannot say."
        figure = mapping.map_figure(series, theme, dataclasses.replace(context, dots=None), half=half)
        sheet.show(f"{quantity.name}_{band}", figure, words, half=half)


def show_trend(sheet: Sheet, quantity: Quantity, draws: Floats, times: Sequence[str | float | None]) -> None:
    """Add the overall figure through time, if there are several times."""
    if len(times) > 1:
        sheet.add(heading("Over time"))
        figure = charts.trends(times, {quantity.label: summary(draws, quantity)}, quantity)
        sheet.show(f"{quantity.name}_trend", figure, "The overall figure at each time, with its 95% interval.")


def show_change(sheet: Sheet, quantity: Quantity, mapped: Mapped, question: Question | None, context: Context) -> None:
    """Add the map of any change."""
    if quantity.name in mapped.further and question is not None and question.change is not None:
        cells = MapCells.read(mapped.further[quantity.name])
        fell = cells.band("fell")[np.isfinite(cells.band("fell"))]
        theme = mapping.shift(quantity, "Change from {} to {}".format(*(end.name for end in question.change)))
        words = (
            f"Blue is a fall and red a rise. It likely fell in {percent((fell >= LIKELY).mean())} of the map, and "
            f"likely rose in {percent((fell <= 1 - LIKELY + 1e-6).mean())}."
        )
        figure = mapping.map_figure({"": cells}, theme, dataclasses.replace(context, dots=None))
        sheet.show(f"{quantity.name}_change", figure, words)


def show_slope(sheet: Sheet, slope: LocalSlope, shown: Shown, context: Context, things: str, suffix: str = "") -> None:
    """Add the maps of a slope, and of where its sign is clear. `things` names what is counted."""
    quantity, series, plain = slope.quantity, {"": shown}, dataclasses.replace(context, dots=None)
    half, positive = mapping.is_tall(series), shown.band("exceeds_0")[np.isfinite(shown.band("exceeds_0"))]
    figure = mapping.map_figure(series, mapping.estimate(quantity, None), plain, half=half)
    words = f"Red is where more {slope.covariate} goes with higher figures, and blue with lower."
    sheet.show(
        quantity.name + suffix, figure, words + " The differences may be chance." * (not slope.varies), half=half
    )
    words = (
        f"The slope is likely positive in {percent((positive >= LIKELY - 1e-6).mean())} of the {things}, and likely "
        f"negative in {percent((positive <= 1 - LIKELY + 1e-6).mean())}. Likely means a chance of {LIKELY:.0%} or more."
    )
    figure = mapping.map_figure(series, mapping.exceedance(quantity, "exceeds_0"), plain, half=half)
    sheet.show(f"{quantity.name}{suffix}_sign", figure, words, half=half)


def show_slopes(
    sheet: Sheet, findings: Findings, mapped: Mapped | None, layer: gpd.GeoDataFrame | None, context: Context
) -> None:
    """Add a section for each slope that varies, with its raster or else a `layer` of results."""
    for slope in slopes_of(findings):
        name = slope.quantity.name
        sheet.add(heading(f"{slope.quantity.label}, place by place"), paragraph(str(slope)))
        if mapped is not None and name in mapped.further:
            show_slope(sheet, slope, MapCells.read(mapped.further[name]), context, "map")
        elif layer is not None and layer[f"{name}_mean"].notna().any():
            places = layer[~layer.geometry.to_wkb().duplicated().to_numpy()]
            show_slope(sheet, slope, by_time(places, f"{name}_", None)[""], context, "places")


def lead(text: str) -> str:
    """Return the paragraph that gives the answer."""
    return paragraph(text, "lead")


def asked(findings: Findings) -> str:
    """Return the paragraph that says what the figures are of."""
    return paragraph(f"What this is: {findings.sentence[0].lower()}{findings.sentence[1:]}", "basis")
