"""Maps of one statistic, at one time or as small multiples, each with its legend."""

import dataclasses
import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import BoundaryNorm, Colormap, LinearSegmentedColormap, ListedColormap, Normalize
from matplotlib.figure import Figure
from matplotlib.patches import Patch
from matplotlib.ticker import FuncFormatter, MaxNLocator

from geobayes.core.arrays import Floats
from geobayes.geo.styles import CLASSES, DOUBT, LIKELY, SHIFT, class_colours
from geobayes.report.figures.canvas import COLOURS, LITERAL, label, panels, wrapped
from geobayes.report.figures.cells import MapCells
from geobayes.report.figures.features import Features
from geobayes.report.figures.frames import Context, Frame
from geobayes.report.quantities import Quantity

Shown = MapCells | Features
Series = Mapping[str, Shown]
"""What to draw, by the name of its time. With no time, the one name is empty."""

MOST_TIMES, _WIDTH, _HEIGHT = 12, 7.0, 5.8


@dataclass(frozen=True)
class Theme:
    """Which values a map shows, and in which colours. One that is `marked` shows any empty and extrapolated land.

    With `classes`, the values are cut at the `edges`, and the legend names each colour.
    """

    title: str
    values: Callable[[Shown], Floats]
    colours: Colormap
    limits: tuple[float, float] | None = None
    tick: Callable[[float], str] = "{:,.6g}".format
    classes: Sequence[str] = ()
    edges: Sequence[float] = (-1, 1 - LIKELY + 1e-6, LIKELY - 1e-6, 2)
    centred: bool = False
    marked: bool = False


def estimate(quantity: Quantity, limits: tuple[float, float] | None) -> Theme:
    """Show a quantity itself."""
    if quantity.signed:
        return shift(quantity, quantity.label)
    title = quantity.label + " (median)" * (quantity.centre != "mean")
    return Theme(title, lambda shown: shown.band(quantity.centre), COLOURS, limits, quantity.exact, marked=True)


def margin(shown: Shown) -> Floats:
    """Return half the width of each 95% interval."""
    return (shown.band("q975") - shown.band("q025")) / 2


def uncertainty(quantity: Quantity) -> Theme:
    """Show how far out the estimate may be."""
    colours, title = LinearSegmentedColormap.from_list("doubt", DOUBT), "Margin of error"
    return Theme(
        title + ", in points" * quantity.share, margin, colours, tick=lambda v: f"±{quantity.exact(v).rstrip('%')}"
    )


def exceedance(quantity: Quantity, statistic: str) -> Theme:
    """Show where a quantity is likely above a threshold, and where below."""
    limit = quantity.exact(float(statistic.removeprefix("exceeds_")))
    title, classes = f"Above {limit}?", (f"Likely below {limit}", "Unclear", f"Likely above {limit}")
    if quantity.signed:
        title, classes = "Positive or negative?", ("Likely negative", "Unclear", "Likely positive")
    return Theme(title, lambda shown: shown.band(statistic), ListedColormap(CLASSES), classes=classes)


def likeliest(title: str, classes: Sequence[str], values: Callable[[Shown], Floats]) -> Theme:
    """Show ordered classes, whose values count from 1."""
    colours, edges = ListedColormap(class_colours(len(classes))), np.arange(len(classes) + 1) + 0.5
    return Theme(title, values, colours, classes=[label(own, 24) for own in classes], edges=edges.tolist())


def shift(quantity: Quantity, title: str) -> Theme:
    """Show a difference, with no change in white."""
    colours = LinearSegmentedColormap.from_list("shift", SHIFT)
    tick = lambda value: "+" * bool(value > 0) + quantity.exact(value).rstrip("%")  # noqa: E731
    return Theme(
        title + ", in points" * quantity.share,
        lambda shown: shown.band(quantity.centre),
        colours,
        None,
        tick,
        centred=True,
    )


def _frame(series: Series) -> Frame:
    boxes = np.array([shown.extent for shown in series.values()])
    return Frame(
        (boxes[:, 0].min(), boxes[:, 1].max(), boxes[:, 2].min(), boxes[:, 3].max()), next(iter(series.values())).crs
    )


def is_tall(series: Series) -> bool:
    """Say whether two such maps go side by side on a page."""
    return len(series) == 1 and bool(_frame(series).tallness > 1.05)


def map_figure(series: Series, theme: Theme, context: Context, *, half: bool = False, pair: bool = False) -> Figure:
    """Draw a map for each time, or for `MOST_TIMES` that are evenly spread. It fills a page's width, or `half`.

    A `pair` goes side by side, unless the maps are very wide.
    """
    names, frame = list(series), _frame(series)
    names = [names[k] for k in np.unique(np.linspace(0, len(names) - 1, MOST_TIMES).round().astype(int))]
    width, height = (_WIDTH / 2, 0.6 * _HEIGHT) if half else (_WIDTH, _HEIGHT if len(names) == 1 else 1.35 * _HEIGHT)
    width -= 1.2
    sides = {n: min(width / n, height / math.ceil(len(names) / n) / frame.tallness) for n in range(1, len(names) + 1)}
    columns = 2 if pair and frame.tallness > 0.5 else max(sides, key=sides.__getitem__)
    side, rows = sides[columns], math.ceil(len(names) / columns)
    figure, every = panels(names, columns=columns)
    across = max(columns * side + (0.6 if theme.classes else 1.3), 3.3)
    figure.set_size_inches(
        across, rows * (side * frame.tallness + 0.3 * (len(names) > 1)) + 0.65 + 0.15 * len(theme.classes)
    )
    figure.suptitle(wrapped(theme.title, round(11 * across)), fontsize=10.5, fontweight="bold", **LITERAL)
    _draw([series[name] for name in names], every, theme, context, frame, side * max(frame.tallness, 1), columns)
    return figure


def side_by_side(shown: Shown, themes: Sequence[Theme], context: Context) -> Figure:
    """Draw several statistics of one map. Only the last has the context's dots."""
    frame = _frame({"": shown})
    figure, every = panels([label(theme.title, 48) for theme in themes], height=0.7 + 3.4 * min(frame.tallness, 1.4))
    for axes, theme in zip(every, themes, strict=True):
        own = context if theme is themes[-1] else dataclasses.replace(context, dots=None)
        _draw([shown], [axes], theme, own, frame, 4.5, 1)
    return figure


def _draw(
    every: Sequence[Shown],
    panels_: Sequence[Axes],
    theme: Theme,
    context: Context,
    frame: Frame,
    inches: float,
    columns: int,
) -> None:
    values = [theme.values(shown) for shown in every]
    finite = np.concatenate([own[np.isfinite(own)] for own in values])
    norm = BoundaryNorm(theme.edges, len(theme.classes)) if theme.classes else _norm(finite, theme)
    marks: dict[str, Patch] = {}
    for number, (shown, axes, own) in enumerate(zip(every, panels_, values, strict=True)):
        shown.draw(axes, own, theme.colours, norm, frame, inches)
        marks |= shown.mark(axes) if theme.marked and isinstance(shown, MapCells) else {}
        frame.finish(axes, context, small=inches < 3.2, labelled=number == (len(every) - 1) // columns * columns)
    figure = panels_[0].figure
    if theme.classes:
        keys = [
            Patch(facecolor=theme.colours(k), edgecolor="#888888", linewidth=0.4) for k in range(len(theme.classes))
        ]
        style = {"ncols": 3 if figure.bbox.width / figure.dpi > 4.8 else 2, "fontsize": 8, "frameon": False}
        legend = figure.legend(keys[::-1], theme.classes[::-1], loc="outside lower center", **style)
        for text in legend.get_texts():
            text.set(**LITERAL)
        return
    if marks:
        figure.legend(list(marks.values()), list(marks), loc="outside lower center", ncols=2, fontsize=8, frameon=False)
    clips = (norm(finite) < 0).any() + 2 * (norm(finite) > 1).any()
    extend = ("neither", "min", "max", "both")[clips]
    bar = figure.colorbar(
        ScalarMappable(norm, theme.colours), ax=panels_, extend=extend, shrink=0.7, aspect=24, pad=0.03
    )
    bar.ax.yaxis.set(major_locator=MaxNLocator(8, steps=[1, 2, 5, 10]))
    bar.ax.yaxis.set_major_formatter(FuncFormatter(lambda value, _: theme.tick(round(value, 12) + 0.0)))
    bar.ax.tick_params(labelsize=8)
    bar.outline.set_linewidth(0.4)


def _norm(finite: Floats, theme: Theme) -> Normalize:
    """Span the theme's limits; or else the 2nd to the 98th percentile, or all the values if that is no span."""
    low, high = theme.limits or (np.quantile(finite, [0.02, 0.98], method="nearest") if finite.size else (0.0, 1.0))
    if theme.centred:
        low, high = -max(abs(low), abs(high)), max(abs(low), abs(high))
    if low == high:
        low, high = (
            (finite.min(), finite.max()) if np.ptp(finite) else (low - (abs(low) / 10 or 1), low + (abs(low) / 10 or 1))
        )
    return Normalize(low, high)
