"""Figures that set a fit's predictions beside the data."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from scipy import special

from geobayes.core.arrays import Floats
from geobayes.geo.wording import noun
from geobayes.messages import tr
from geobayes.report.figures.canvas import ACCENT, PALE, REFERENCE, panels
from geobayes.report.quantities import response_name

_BINS = 10


def variogram(table: pd.DataFrame, unit: str) -> Figure:
    """Draw each response's variogram in its envelope."""
    groups = dict(list(table.groupby("response", sort=False)))
    figure, every = panels([tr("Variogram: {name}", name=response_name(str(name))) for name in groups])
    for axes, rows in zip(every, groups.values(), strict=True):
        x, seen, lower, median, upper = rows[["distance", "semivariance", "lower", "median", "upper"]].to_numpy(float).T
        axes.fill_between(x, lower, upper, color=PALE)
        axes.plot(x, median, **REFERENCE)
        axes.plot(x, seen, "o", color=ACCENT)
        axes.set(
            xlabel=tr("distance ({unit})", unit=noun(unit)),
            ylabel=tr("semivariance"),
            xlim=(0, None),
            ylim=(0, None),
        )
        axes.locator_params("x", nbins=5)
    return figure


def quantiles(names: Sequence[str], places: Sequence[Floats]) -> Figure:
    """Draw up to 200 quantiles of each response's places in its predictions, on a normal scale."""
    levels = [(np.arange(count) + 0.5) / count for count in np.minimum(list(map(len, places)), 200)]
    scores = (special.ndtri(np.quantile(*pair, method="hazen")) for pair in zip(places, levels, strict=True))
    return residuals(dict(zip(names, scores, strict=True)))


def residuals(values: Mapping[str, Floats]) -> Figure:
    """Draw every one of each response's residuals against the quantiles of a standard normal."""
    figure, every = panels([tr("Quantile residuals: {name}", name=response_name(str(name))) for name in values])
    for axes, own in zip(every, values.values(), strict=True):
        expected = special.ndtri((np.arange(len(own)) + 0.5) / len(own))
        axes.plot(expected[[0, -1]], expected[[0, -1]], **REFERENCE)
        axes.plot(expected, np.sort(own), "o", color=ACCENT, markersize=3, rasterized=len(own) > 5000)
        axes.set(xlabel=tr("expected"), ylabel=tr("observed"))
    return figure


def calibration(rows: pd.DataFrame) -> Figure:
    """Draw observed against predicted, per trial or unit of exposure. Held-out rows add a histogram of their PIT."""
    held_out = "pit" in rows
    groups = dict(list((rows[rows["model"] == "spatial"] if held_out else rows).groupby("response", sort=False)))
    kinds = (tr("Held out"), "PIT") if held_out else (tr("Fitted"),)
    figure, every = panels(
        [tr("{kind}: {name}", kind=kind, name=response_name(str(name))) for name in groups for kind in kinds]
    )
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
    axes.set(xlabel=tr("predicted"), ylabel=tr("observed"))


def _histogram(axes: Axes, pit: pd.Series) -> None:
    axes.hist(pit, _BINS, range=(0, 1), density=True, color=PALE, edgecolor=ACCENT)
    axes.axhline(1, **REFERENCE)
    axes.set(xlabel=tr("place in the predictive distribution"), ylabel=tr("density"), xlim=(0, 1))
