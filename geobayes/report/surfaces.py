"""The sections that show a quantity over a map or at points, and the words that go with them."""

import dataclasses
from collections.abc import Sequence
from dataclasses import dataclass

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from geobayes.core.arrays import Floats
from geobayes.geo.looks import LIKELY
from geobayes.geo.space import map_crs
from geobayes.geo.vectors.seams import reprojected
from geobayes.messages import NOTHING, Message, listing, sentences, tr
from geobayes.prediction.cautions import EMPTY_SHARE, Cautions
from geobayes.prediction.overview import Overall
from geobayes.prediction.question import Question
from geobayes.report.figures import charts, mapping, themes
from geobayes.report.figures.cells import MapCells
from geobayes.report.figures.features import Features
from geobayes.report.figures.frames import Context
from geobayes.report.figures.mapping import Series
from geobayes.report.figures.themes import Shown
from geobayes.report.findings import Findings, Mapped
from geobayes.report.markup import heading, paragraph
from geobayes.report.presentation import Wording
from geobayes.report.quantities import Quantity, bracketed, chance, dated, headcount, percent, rounded
from geobayes.report.sheet import Sheet, names_of
from geobayes.report.slopes import LocalSlope, slopes_of
from geobayes.survey.moments import spoken
from geobayes.survey.survey import Survey

_MOSTLY, _CROWDED = 2 / 3, 1.5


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
        """The name of the latest time, if there are times."""
        return next(reversed(list(self.series)))


def by_time(layer: gpd.GeoDataFrame, prefix: str, survey: Survey | None) -> Series:
    """Split a layer of results by its times, if they are those of a `survey`."""
    layer = layer[~(layer.geometry.isna() | layer.geometry.is_empty).to_numpy()]
    crs = map_crs(layer.geometry.representative_point())
    if survey is None or survey.timeline is None or "time" not in layer:
        return {"": Features(layer, prefix, crs)}
    return {spoken(survey, str(time)): Features(part, prefix, crs) for time, part in layer.groupby("time")}


def read_maps(name: str, mapped: Mapped, findings: Findings) -> Series:
    """Read one quantity's maps, and judge their cells if their plans are known."""
    series: dict[str, MapCells] = {
        spoken(findings.survey, time): MapCells.read(path) for time, path in mapped.maps[name]
    }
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


def level_in_words(
    quantity: Quantity, draws: Floats, times: Sequence[str], over: Message, total: Message = NOTHING
) -> Message:
    """Give the overall figure from draws (times, draws), any `total`, and its change if there are several times."""
    middle, low, high = map(quantity.text, summary(draws[-1], quantity))
    label = bracketed(quantity.label, times[-1])
    said = [
        tr(
            "{label}: {value} {over} (95% interval: {low} to {high}).",
            label=label,
            value=middle,
            over=over,
            low=low,
            high=high,
        ),
        total,
    ]
    if len(times) > 1:
        fell, first = float((draws[-1] < draws[0]).mean()), quantity.text(summary(draws[0], quantity)[0])
        said.append(tr("At the start ({time}) it was {value}.", time=times[0], value=first))
        rose = tr("The chance that it rose is {chance}.", chance=chance(1 - fell))
        said.append(tr("The chance that it fell is {chance}.", chance=chance(fell)) if fell > 0.5 else rose)
    return sentences(*said)


def overall_in_words(quantity: Quantity, turn: int, overall: Overall, survey: Survey, subjects: str | None) -> Message:
    """Give one quantity's overall figure."""
    times, draws = [spoken(survey, time) for time in overall.times], overall.draws[:, turn]
    if overall.size is not None:
        middle, low, high = map(rounded, summary(overall.size * draws[-1], quantity))
        total = tr("That is about {value} ({low} to {high}) in all.", value=middle, low=low, high=high)
        return level_in_words(
            quantity, draws, times, tr("over the map") if overall.mapped else tr("over the whole window"), total
        )
    over = tr("on average over the mapped ground") if overall.mapped else tr("on average at the surveyed sites")
    if overall.people is not None:
        over = tr("among the map's {people}", people=headcount(overall.people, subjects))
    caution = tr("This is not weighted by population.") * (overall.mapped and quantity.share and overall.people is None)
    return sentences(level_in_words(quantity, draws, times, over), caution)


def where_it_is_high(subject: Subject, borders: gpd.GeoDataFrame | None) -> Message:
    """Give the span of the values, and where the highest are: by any boundaries' names, or else by the compass."""
    shown, text = subject.last, subject.quantity.text
    values, (x, y), cautions = shown.band(subject.quantity.centre).ravel(), shown.centres(), _cautions(shown)
    weights = np.ones(len(values)) if cautions is None or cautions.people is None else cautions.people.ravel()
    kept = np.isfinite(values) & (cautions is None or ~(cautions.empty | cautions.extrapolated).ravel())
    marked = kept.sum() < np.isfinite(values).sum()
    values, x, y, weights = (own[kept] for own in (values, x, y, weights))
    if len(values) < 3 or np.ptp(values) <= 1e-6 * np.abs(values).max():
        return NOTHING
    low, cut, high = map(text, np.quantile(values, [0.025, 0.9, 0.975]))
    away = tr("Away from the marked land, most estimates lie between {low} and {high}.", low=low, high=high)
    span = dated(
        away if marked else tr("Most estimates lie between {low} and {high}.", low=low, high=high), subject.when
    )
    if borders is not None and len(borders) > 2 and (names := names_of(borders)):
        shapes = reprojected(borders.geometry, shown.crs, float(x.mean()), what="boundaries")
        area, cell = _places_in(shapes, x, y, shown)
        sums = pd.DataFrame({"sum": (values * weights)[cell], "weight": weights[cell]}).groupby(area).sum()
        order = [names[k] for k in (sums["sum"] / sums["weight"]).dropna().sort_values(ascending=False).index]
        if count := min(len(order) // 3, 3):
            ends = {"highest": listing(order[:count]), "lowest": listing(order[::-1][:count])}
            return sentences(span, tr("On average they are highest in {highest}, and lowest in {lowest}.", **ends))
    if not (parts := _by_compass(x, y, values >= np.quantile(values, 0.9))):
        return span
    return sentences(span, tr("The highest tenth, above {value}, are mostly {where}.", value=cut, where=listing(parts)))


def _places_in(shapes: np.ndarray, x: Floats, y: Floats, shown: Shown) -> np.ndarray:
    """Pair each area with the places in it. One that is too small to hold the centre of a cell takes the nearest."""
    tree = shapely.STRtree(shapely.points(x, y))
    pairs = tree.query(shapes, "contains")
    if not isinstance(shown, MapCells) or not len(small := np.setdiff1d(np.arange(len(shapes)), pairs[0])):
        return pairs
    area, cell = tree.query_nearest(shapes[small], max_distance=abs(shown.grid.transform.a), all_matches=False)
    return np.hstack([pairs, [small[area], cell]])


def _by_compass(x: Floats, y: Floats, chosen: np.ndarray) -> list[Message]:
    """Name the one or two ninths of a map that hold most of the chosen places, and far more than their share."""
    column, row = (np.minimum(3 * (own - own.min()) / (np.ptp(own) or 1), 2).astype(int) for own in (x, y))
    shares, ground = (
        np.bincount(own, minlength=9) / len(own) for own in ((3 * row + column)[chosen], 3 * row + column)
    )
    names = [
        *(tr("in the south-west"), tr("in the south"), tr("in the south-east")),
        *(tr("in the west"), tr("in the centre"), tr("in the east")),
        *(tr("in the north-west"), tr("in the north"), tr("in the north-east")),
    ]
    for count in (1, 2):
        most = np.argsort(-shares, kind="stable")[:count]
        if shares[most].sum() >= _MOSTLY and (shares[most] >= _CROWDED * ground[most]).all():
            return [names[k] for k in most]
    return []


def _cautions(shown: Shown) -> Cautions | None:
    return shown.cautions if isinstance(shown, MapCells) else None


def typical_margin(subject: Subject) -> str:
    """Give half the width of the usual 95% interval."""
    quantity, margin = subject.quantity, float(np.nanmedian(themes.margin(subject.last)))
    if quantity.share:
        return tr("{value} percentage points", value=rounded(100 * margin * quantity.per, 2))
    return quantity.gap(margin)


def likely_means() -> Message:
    """Say what counts as likely."""
    return tr("Likely means a chance of {chance:.0%} or more.", chance=LIKELY)


def show_estimate(sheet: Sheet, subject: Subject, context: Context, what: Message = NOTHING) -> None:
    """Add the map of the estimate."""
    theme, plain = themes.estimate(subject.quantity, subject.limits), dataclasses.replace(context, dots=None)
    figure, count = mapping.map_figure(subject.series, theme, plain), len(subject.series)
    cautions = list(filter(None, map(_cautions, subject.series.values())))
    words = sentences(
        what,
        tr("A pointed end of the legend means that some values lie beyond it.") * bool(figure.axes[-1].patches),
        tr("The grey land is home to under {share:.0%} of the population.", share=EMPTY_SHARE)
        * any(own.empty.any() for own in cautions),
        tr("Where it is hatched, a covariate is beyond anything that was surveyed.")
        * any(own.extrapolated.any() for own in cautions),
        tr("Blue triangles are the sources.") * (context.sources is not None),
        tr("{shown} of the {count} times are shown.", shown=mapping.MOST_TIMES, count=count)
        * (count > mapping.MOST_TIMES),
    )
    sheet.show(subject.quantity.name, figure, words)


def show_margin(sheet: Sheet, subject: Subject, context: Context, dots: Message | None = None) -> None:
    """Add the map of the uncertainty. `dots` says what any are, unless they are the sites."""
    quantity, half = subject.quantity, mapping.is_tall(subject.series)
    words = tr("The margin of error is half the width of the 95% interval. Darker is less sure.")
    dots = (dots or tr("Dots are the surveyed sites.")) * (context.dots is not None)
    figure = mapping.map_figure(subject.series, themes.uncertainty(quantity), context, half=half)
    sheet.show(f"{quantity.name}_uncertainty", figure, sentences(words, dots), half=half)


def show_doubts(sheet: Sheet, subject: Subject, context: Context, *, counted: bool = False) -> None:
    """Add the maps of the uncertainty and of each exceedance. Features may be `counted`, in place of ground."""
    quantity, series, half = subject.quantity, subject.series, mapping.is_tall(subject.series)
    show_margin(sheet, subject, context)
    for band in (band for band in subject.last.bands if band.startswith("exceeds_")):
        every, cautions = subject.last.band(band), _cautions(subject.last)
        values, limit = every[np.isfinite(every)], quantity.exact(float(band.removeprefix("exceeds_")))
        above, below = (values >= LIKELY - 1e-6), (values <= 1 - LIKELY + 1e-6)
        if counted:
            words = tr(
                "Likely above {limit}: {above:,} of {count:,}. Likely below: {below:,}.",
                limit=limit,
                above=above.sum(),
                count=len(values),
                below=below.sum(),
            )
        else:
            words = tr(
                "Of the map, {above} is likely above {limit} and {below} likely below.",
                above=percent(above.mean()),
                limit=limit,
                below=percent(below.mean()),
            )
        if cautions is not None and cautions.people is not None and cautions.people.any():
            bad = every <= 1 - LIKELY + 1e-6 if quantity.look.low_is_bad else every >= LIKELY - 1e-6
            share = percent(cautions.people[bad].sum() / cautions.people.sum())
            high = tr("The land that is likely above is home to {share} of the population.", share=share)
            low = tr("The land that is likely below is home to {share} of the population.", share=share)
            words = sentences(words, low if quantity.look.low_is_bad else high)
        words = sentences(dated(words, subject.when), likely_means(), tr("For the rest, the data cannot say."))
        figure = mapping.map_figure(
            series, themes.exceedance(quantity, band), dataclasses.replace(context, dots=None), half=half
        )
        sheet.show(f"{quantity.name}_{band}", figure, words, half=half)


def change_colours(quantity: Quantity) -> Message:
    """Say which colour is which on a map of change."""
    return tr("Red is a fall and blue a rise.") if quantity.look.low_is_bad else tr("Blue is a fall and red a rise.")


def change_title(start: str, end: str) -> Message:
    """Head a map of change."""
    return tr("Change from {start:date} to {end:date}", start=start, end=end)


def show_trend(sheet: Sheet, quantity: Quantity, draws: Floats, times: Sequence[str | float | None]) -> None:
    """Add the overall figure through time, if there are several times."""
    if len(times) > 1:
        sheet.add(heading(tr("Over time")))
        figure = charts.trends(times, {quantity.label: summary(draws, quantity)}, quantity)
        sheet.show(f"{quantity.name}_trend", figure, tr("The overall figure at each time, with its 95% interval."))


def show_change(sheet: Sheet, quantity: Quantity, mapped: Mapped, question: Question | None, context: Context) -> None:
    """Add the map of any change."""
    if quantity.name in mapped.further and question is not None and question.change is not None:
        cells = MapCells.read(mapped.further[quantity.name])
        fell = cells.band("fell")[np.isfinite(cells.band("fell"))]
        theme = themes.shift(quantity, change_title(*(end.name for end in question.change)))
        shares = {"fell": percent((fell >= LIKELY).mean()), "rose": percent((fell <= 1 - LIKELY + 1e-6).mean())}
        words = sentences(
            change_colours(quantity), tr("It likely fell in {fell} of the map, and likely rose in {rose}.", **shares)
        )
        figure = mapping.map_figure({"": cells}, theme, dataclasses.replace(context, dots=None))
        sheet.show(f"{quantity.name}_change", figure, words)


def show_slope(sheet: Sheet, slope: LocalSlope, shown: Shown, context: Context, suffix: str = "") -> None:
    """Add the maps of a slope, and of where its sign is clear."""
    quantity, series, plain = slope.quantity, {"": shown}, dataclasses.replace(context, dots=None)
    half, positive = mapping.is_tall(series), shown.band("exceeds_0")[np.isfinite(shown.band("exceeds_0"))]
    figure = mapping.map_figure(series, themes.estimate(quantity, None), plain, half=half)
    words = tr("Red is where more {name} goes with higher figures, and blue with lower.", name=slope.covariate)
    sheet.show(
        quantity.name + suffix,
        figure,
        sentences(words, tr("The differences may be chance.") * (not slope.varies)),
        half=half,
    )
    shares = {
        "up": percent((positive >= LIKELY - 1e-6).mean()),
        "down": percent((positive <= 1 - LIKELY + 1e-6).mean()),
    }
    ground = tr("The slope is likely positive in {up} of the map, and likely negative in {down}.", **shares)
    places = tr("The slope is likely positive in {up} of the places, and likely negative in {down}.", **shares)
    words = sentences(ground if isinstance(shown, MapCells) else places, likely_means())
    figure = mapping.map_figure(series, themes.exceedance(quantity, "exceeds_0"), plain, half=half)
    sheet.show(f"{quantity.name}{suffix}_sign", figure, words, half=half)


def show_slopes(
    sheet: Sheet,
    findings: Findings,
    wording: Wording,
    mapped: Mapped | None,
    layer: gpd.GeoDataFrame | None,
    context: Context,
) -> None:
    """Add a section for each slope that varies, with its raster or else a `layer` of results."""
    for slope in slopes_of(findings, wording):
        name = slope.quantity.name
        sheet.add(heading(tr("{label}, place by place", label=slope.quantity.label)), paragraph(slope.in_words()))
        if mapped is not None and name in mapped.further:
            show_slope(sheet, slope, MapCells.read(mapped.further[name]), context)
        elif layer is not None and layer[f"{name}_mean"].notna().any():
            places = layer[~layer.geometry.to_wkb().duplicated().to_numpy()]
            show_slope(sheet, slope, by_time(places, f"{name}_", None)[""], context)


def lead(text: str) -> str:
    """Return the paragraph that gives the answer."""
    return paragraph(text, "lead")


def asked(findings: Findings) -> str:
    """Return the paragraph that says what the figures are of."""
    return paragraph(tr("What this is: {question}", question=_continued(findings.sentence)), "basis")


def _continued(sentence: str) -> str:
    """Return a question as it is after a colon, with no capital."""
    return sentence.values["text"] if isinstance(sentence, Message) else sentence[:1].lower() + sentence[1:]
