"""Figures that set a fit's predictions beside the data."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from scipy import special

from geobayes.core.arrays import Floats
from geobayes.report.figures.canvas import ACCENT, PALE, REFERENCE, panels

_BINS = 10


def variogram(table: pd.DataFrame, unit: str) -> Figure:
    """Draw each response's variogram in its envelope."""
    groups = dict(list(table.groupby("response", sort=False)))
    figure, every = panels([f"Variogram: {name}" for name in groups])
    for axes, rows in zip(every, groups.values(), strict=True):
        x, seen, lower, median, upper = rows[["distance", "semivariance", "lower", "median", "upper"]].to_numpy(float).T
        axes.fill_between(x, lower, upper, color=PALE)
        axes.plot(x, median, **REFERENCE)
        axes.plot(x, seen, "o", color=ACCENT)
        axes.set(xlabel=f"distance ({unit})", ylabel="semivariance", xlim=(0, None), ylim=(0, None))
        axes.locator_params("x", nbins=5)
    return figure


def quantiles(names: Sequence[str], places: Sequence[Floats]) -> Figure:
    """Draw each response's quantile residuals against those of a normal distribution."""
    figure, every = panels([f"Quantile residuals: {name}" for name in names])
    for axes, own in zip(every, places, strict=True):
        levels = (np.arange(count := min(len(own), 200)) + 0.5) / count
        axes.plot([-3, 3], [-3, 3], **REFERENCE)
        axes.plot(
            special.ndtri(levels),
            special.ndtri(np.quantile(own, levels, method="hazen")),
            "o",
            color=ACCENT,
            markersize=3,
        )
        axes.set(xlabel="expected", ylabel="observed")
    return figure


def calibration(rows: pd.DataFrame) -> Figure:
    """Draw observed against predicted, per trial or unit of exposure. Held-out rows add a histogram of their PIT."""
    held_out = "pit" in rows
    groups = dict(list((rows[rows["model"] == "spatial"] if held_out else rows).groupby("response", sort=False)))
    kinds = ("Held out", "PIT") if held_out else ("Fitted",)
    figure, every = panels([f"{kind}: {name}" for name in groups for kind in kinds])
    for number, table in enumerate(groups.values()):
        _binned(every[len(kinds) * number], table[table["size"] > 0])
        if held_out:
            _histogram(every[2 * number + 1], table["pit"])
    return figure


def _binned(axes: Axes, table: pd.DataFrame) -> None:
    level = (table["predicted"] / table["size"]).to_numpy(np.float32)  # so that rounding error splits no tie
    edges = np.quantile(level, np.arange(1, _BINS) / _BINS, method="nearest")
    sums = table[["predicted", "observed", "size"]].groupby(edges.searchsorted(level)).sum()
    x, y = ((sums[name] / sums["size"]).to_numpy() for name in ("predicted", "observed"))
    ends = [min(x.min(), y.min()), max(x.max(), y.max())]
    axes.plot(ends, ends, **REFERENCE)
    axes.plot(x, y, "o", color=ACCENT)
    axes.set(xlabel="predicted", ylabel="observed")


def _histogram(axes: Axes, pit: pd.Series) -> None:
    axes.hist(pit, _BINS, range=(0, 1), density=True, color=PALE, edgecolor=ACCENT)
    axes.axhline(1, **REFERENCE)
    axes.set(xlabel="place in the predictive distribution", ylabel="density", xlim=(0, 1))
