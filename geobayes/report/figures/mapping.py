"""Maps of one statistic, at one time or as small multiples, each with its legend."""

import dataclasses
import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
import shapely
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure
from matplotlib.patches import Patch
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullLocator

from geobayes.messages import tr
from geobayes.report.figures.canvas import GREY, INK, LITERAL, blank, is_borrowed, label, panels, wrapped
from geobayes.report.figures.cells import MapCells
from geobayes.report.figures.frames import Context, Frame
from geobayes.report.figures.themes import Shown, Theme
from geobayes.report.quantities import bracketed

Series = Mapping[str, Shown]
"""What to draw, by the name of its time. With no time, the one name is empty."""

MOST_TIMES, _WIDTH, _HEIGHT = 12, 7.0, 5.8
_LEAST_INSET, _INSET_HEIGHT, _LEAST_GAIN = 2.2, 3.0, 3
_NEARLY_ALL = 0.8
"""A small map has names only if this share of them fit."""


class _Panel(NamedTuple):
    shown: Shown
    axes: Axes
    frame: Frame
    width: float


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

    A `pair` goes side by side, unless the maps are very wide. One map that fills the width may get an inset.
    """
    names, frame = list(series), _frame(series)
    names = [names[k] for k in np.unique(np.linspace(0, len(names) - 1, MOST_TIMES).round().astype(int))]
    width, height = (_WIDTH / 2, 0.6 * _HEIGHT) if half else (_WIDTH, _HEIGHT if len(names) == 1 else 1.35 * _HEIGHT)
    width -= 1.2
    sides = {n: min(width / n, height / math.ceil(len(names) / n) / frame.tallness) for n in range(1, len(names) + 1)}
    columns = 2 if pair and frame.tallness > 0.5 else max(sides, key=sides.__getitem__)
    side, rows, alone = sides[columns], math.ceil(len(names) / columns), len(names) == 1 and not half
    if (
        alone
        and context.named is not None
        and not is_borrowed()
        and (figure := _with_inset(series[names[0]], names[0], theme, context, frame, side))
    ):
        return figure
    figure, every = panels(names, columns=columns)
    if is_borrowed():
        side = 0.85 * float(
            np.min(np.array(every[0].get_position().size) * figure.get_size_inches() / [1, frame.tallness])
        )
        every[0].set_title(wrapped(bracketed(theme.title, names[0]), round(14 * side) + 10), fontsize=10, **LITERAL)
    else:
        across = max(columns * side + (0.6 if theme.classes else 1.3), 3.3)
        _entitle(figure, theme, across, rows * (side * frame.tallness + 0.3 * (len(names) > 1)))
    views = [_Panel(series[name], axes, frame, side) for name, axes in zip(names, every, strict=True)]
    _draw(views, theme, context, labelled=[(len(names) - 1) // columns * columns])
    if (found := frame.names(context)).words and (alone or found.fit(*frame.scale(side)).mean() >= _NEARLY_ALL):
        found.draw(every[0], *frame.scale(side), leaders=alone)
    return figure


def _entitle(figure: Figure, theme: Theme, across: float, up: float) -> None:
    """Make room round maps for a title and a legend."""
    title = wrapped(theme.title, round(10 * across))
    figure.set_size_inches(across, up + 0.65 + 0.15 * (len(theme.classes) + title.count("\n")))
    figure.suptitle(title, fontsize=10.5, fontweight="bold", **LITERAL)


def _with_inset(shown: Shown, time: str, theme: Theme, context: Context, frame: Frame, side: float) -> Figure | None:
    """Draw a map beside or above a larger one of the place where small areas crowd, if that would show more."""
    names, up = frame.names(context), side * frame.tallness
    beside = _WIDTH - 1.0 - side >= _LEAST_INSET

    def width_of(close: Frame) -> float:
        return min(_WIDTH - 1.0 - side, up / close.tallness) if beside else min(side, _INSET_HEIGHT / close.tallness)

    def gain(close: Frame) -> int:
        inside = names.split(close.view)[0]
        return int(inside.fit(*close.scale(width_of(close))).sum() - inside.fit(*frame.scale(side)).sum())

    crowds = [
        Frame((own[0], own[2], own[1], own[3]), frame.crs) for own in names.crowds(*frame.scale(side), max(side, up))
    ]
    if not crowds or gain(close := max(crowds, key=gain)) < _LEAST_GAIN:
        return None
    width = width_of(close)
    figure = blank(1, 1)
    if beside:
        whole, part = figure.subplots(1, 2, width_ratios=[side, width])
        _entitle(figure, theme, side + width + (0.9 if theme.classes else 1.6), up)
    else:
        whole, part = figure.subplots(2, 1, height_ratios=[up, width * close.tallness])
        _entitle(figure, theme, side + 1.3, up + width * close.tallness + 0.5)
    whole.set_title(label(time, 40), fontsize=10, **LITERAL)
    part.set_title(tr("The boxed part, enlarged"), fontsize=9)
    _draw([_Panel(shown, whole, frame, side), _Panel(shown, part, close, width)], theme, context, labelled=[0, 1])
    whole.plot(*shapely.get_coordinates(close.view).T, color=INK, linewidth=0.9, zorder=4.4)
    part.spines[:].set(color=INK, linewidth=0.9)
    names.split(close.view)[1].draw(whole, *frame.scale(side))
    names.split(close.view)[0].draw(part, *close.scale(width))
    return figure


def side_by_side(shown: Shown, themes: Sequence[Theme], context: Context) -> Figure:
    """Draw several statistics of one map. Only the last has the context's dots."""
    frame = _frame({"": shown})
    figure, every = panels([label(theme.title, 48) for theme in themes], height=0.7 + 3.4 * min(frame.tallness, 1.4))
    for axes, theme in zip(every, themes, strict=True):
        own = context if theme is themes[-1] else dataclasses.replace(context, dots=None)
        _draw([_Panel(shown, axes, frame, 4.5 / max(frame.tallness, 1))], theme, own, labelled=[0])
    return figure


def _draw(views: Sequence[_Panel], theme: Theme, context: Context, labelled: Sequence[int]) -> None:
    """Draw panels that share a legend. Those that are `labelled` get coordinates and a scale bar."""
    values = [theme.values(view.shown) for view in views]
    finite = np.concatenate([own[np.isfinite(own)] for own in values])
    norm, marks, every = theme.norm(finite), dict[str, Patch](), [view.axes for view in views]
    for turn, ((shown, axes, frame, width), own) in enumerate(zip(views, values, strict=True)):
        inches = width * max(frame.tallness, 1)
        shown.draw(axes, own, theme.colours, norm, frame, inches)
        marks |= shown.mark(axes) if theme.marked and isinstance(shown, MapCells) else {}
        frame.finish(axes, context, small=inches < 3.2, labelled=turn in labelled)
    if theme.classes:
        keys = [Patch(facecolor=theme.colours(k), edgecolor=GREY, linewidth=0.4) for k in range(len(theme.classes))]
        _legend(every[0], keys[::-1], theme.classes[::-1])
        return
    if marks:
        _legend(every[0], list(marks.values()), list(marks))
    extend = ("neither", "min", "max", "both")[(norm(finite) < 0).any() + 2 * (norm(finite) > 1).any()]
    bar = every[0].figure.colorbar(
        ScalarMappable(norm, theme.colours), ax=every, extend=extend, shrink=0.7, aspect=24, pad=0.03
    )
    if isinstance(norm, LogNorm):
        ratio = norm.vmax / norm.vmin  # type: ignore[operator]
        bar.ax.yaxis.set(
            major_locator=LogLocator(
                subs=(1, 3) if ratio > 300 else (1, 2, 5) if ratio > 30 else (1, 2, 3, 5), numticks=99
            ),
            minor_locator=NullLocator(),
        )
        bar.set_label(tr("Log scale"), fontsize=7, color="#555555")
    else:
        bar.ax.yaxis.set(major_locator=MaxNLocator(8, steps=[1, 2, 5, 10]))
    bar.ax.yaxis.set_major_formatter(FuncFormatter(lambda value, _: str(theme.tick(round(value, 12) + 0.0))))
    bar.ax.tick_params(labelsize=8)
    bar.outline.set_linewidth(0.4)


def _legend(axes: Axes, keys: Sequence[Patch], words: Sequence[str]) -> None:
    """Name some colours under a map, in as many columns as have room."""
    figure, longest = axes.figure, 0.55 + 0.065 * max(map(len, words))
    if is_borrowed():
        legend = axes.legend(keys, words, loc="upper center", bbox_to_anchor=(0.5, -0.06), fontsize=8, frameon=False)
    else:
        columns = int(np.clip(figure.bbox.width / figure.dpi // longest, 1, 3))
        columns = 1 if columns < len(words) <= 3 else columns  # ordered classes are read along one line
        legend = figure.legend(keys, words, loc="outside lower center", ncols=columns, fontsize=8, frameon=False)
    for text in legend.get_texts():
        text.set(**LITERAL)
