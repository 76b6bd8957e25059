"""Estimates with their intervals: areas in order, and levels through time."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, MaxNLocator

from geobayes.core.arrays import Floats
from geobayes.errors import collecting
from geobayes.geo.times.reading import coded_period, read_times
from geobayes.messages import date, number, tr
from geobayes.report.figures.canvas import ACCENT, LITERAL, REFERENCE, label, panels
from geobayes.report.quantities import Quantity

MOST_NAMED = 90


def ranking(names: Sequence[str], rows: Floats, quantity: Quantity, overall: float) -> Figure:
    """Draw areas from the highest to the lowest. `rows` has the mean and the two ends of each one's interval."""
    order = np.argsort(-rows[:, 0], kind="stable")[: np.isfinite(rows[:, 0]).sum()]
    (middle, low, high), place, named = rows[order].T, np.arange(len(order)), len(order) <= MOST_NAMED
    height = min(1.0 + 0.2 * len(order), 9.3) if named else 5
    figure, (axes,) = panels([quantity.title], width=7, height=max(height, 1.8))
    axes.axvline(overall, **REFERENCE)
    axes.hlines(place, low, high, color=ACCENT, alpha=0.55, linewidth=1.6 if named else 0.5, rasterized=not named)
    axes.plot(middle, place, "o", color=ACCENT, markersize=3.5 if named else 1, rasterized=not named)
    if named:
        axes.set_yticks(
            place, [label(names[k], 30) for k in order], fontsize=8.5 if len(order) < 45 else 6.5, **LITERAL
        )
    else:
        axes.set(yticks=[], ylabel=tr("{count:,} areas, in order", count=len(order)))
    axes.set_ylim(len(order) - 0.3, -0.7)
    axes.xaxis.set_major_formatter(FuncFormatter(lambda value, _: quantity.tick(round(value, 12))))
    axes.tick_params(axis="y", length=0)
    axes.grid(axis="x", color="#eeeeee")
    axes.set_axisbelow(True)
    return figure


def against_direct(rows: Floats, direct: Floats, sites: Floats, quantity: Quantity) -> Figure:
    """Draw each area's estimate and interval, `rows`, against the survey's own figure for it."""
    figure, (axes,) = panels([quantity.title], width=5, height=4.6)
    known = np.isfinite(direct + rows[:, 0])
    (middle, low, high), direct, sites = rows[known].T, direct[known], sites[known]
    ends = [min(direct.min(), middle.min()), max(direct.max(), middle.max())]
    axes.plot(ends, ends, **REFERENCE)
    axes.vlines(direct, low, high, color=ACCENT, alpha=0.25, linewidth=1, rasterized=len(direct) > 500)
    size, faces = 12 + 70 * sites / sites.max(), np.where(sites > 1, ACCENT, "white")
    axes.scatter(direct, middle, size, faces, edgecolors=ACCENT, alpha=0.85, zorder=3, rasterized=len(direct) > 500)
    axes.set(xlabel=tr("the survey's own figure"), ylabel=tr("the model's estimate"))
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_major_formatter(FuncFormatter(lambda value, _: quantity.tick(round(value, 12))))
    return figure


def gains(planned: Floats, random: Floats, title: str) -> Figure:
    """Draw what a plan gains by the number of its sites, beside sites chosen by chance."""
    figure, (axes,) = panels([title], width=7, height=3)
    counts = np.arange(len(planned) + 1)
    axes.plot(counts, [0, *planned], "o-", color=ACCENT, markersize=3.5 * (len(planned) <= 60), label=tr("This plan"))
    axes.plot(counts, [0, *random], label=tr("Sites at random"), **REFERENCE)
    axes.set(xlabel=tr("further sites"), xlim=(0, None), ylim=(0, None))
    axes.xaxis.set_major_locator(MaxNLocator(integer=True, steps=[1, 2, 5, 10]))
    axes.yaxis.set_major_formatter(FuncFormatter(lambda value, _: tr("{value}%", value=number(100 * value, ".4g"))))
    axes.legend(frameon=False, fontsize=9)
    return figure


def trends(times: Sequence[str | float | None], series: Mapping[str, Floats], quantity: Quantity) -> Figure:
    """Draw a panel for each series (times, 3) of means and intervals, all on one scale."""
    columns = 1 if len(series) == 1 else 3 if len(series) > 4 else 2
    figure, every = panels(list(series), columns=columns, width=7 / columns, height=2.6 if columns == 1 else 1.8)
    x = _positions(times)
    for axes, rows in zip(every, series.values(), strict=True):
        axes.vlines(x, rows[:, 1], rows[:, 2], color=ACCENT, alpha=0.45, linewidth=2.5)
        axes.plot(x, rows[:, 0], "o-", color=ACCENT, linewidth=1, markersize=3.5)
        ticks = np.unique(np.linspace(0, len(x) - 1, min(len(x), 9 if columns == 1 else 3)).round().astype(int))
        axes.set_xticks(x[ticks], [date(times[k]) for k in ticks])
        axes.yaxis.set_major_locator(MaxNLocator(4, steps=[1, 2, 5, 10]))
        axes.yaxis.set_major_formatter(FuncFormatter(lambda value, _: quantity.tick(round(value, 12))))
        axes.tick_params(labelsize=8)
        axes.margins(x=0.08)
        axes.sharey(every[0])
    if all(np.nanmin(rows, initial=0) >= 0 for rows in series.values()):
        every[0].set_ylim(0, 1.05 * max(float(np.nanmax(rows, initial=1e-30)) for rows in series.values()))
    return figure


def _positions(times: Sequence[str | float | None]) -> np.ndarray:
    """Place times along an axis. They are numbers, or else the names of dates or periods."""
    values = pd.Series(times)
    if values.dtype.kind in "iuf" and not coded_period(values):
        return values.to_numpy(float)
    with collecting(silent=True):
        return read_times(values).at
