"""The normal quantile plot of a fit's residuals."""

from collections.abc import Mapping, Sequence
from typing import cast

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from scipy import special

from geobayes.core.arrays import Floats
from geobayes.errors import GeoBayesError
from geobayes.report.figures.canvas import ACCENT, LITERAL, REFERENCE, label, panels


def quantile_plot(residuals: Mapping[str, Floats], given: Axes | Sequence[Axes] | None) -> Figure:
    """Draw each response's residuals against normal quantiles, in the axes that are `given` or else a new figure."""
    titles = [f"Quantile residuals: {name}" for name in residuals]
    every = panels(titles, height=4)[1] if given is None else np.ravel(np.array(given, object)).tolist()
    if len(every) != len(titles) or not all(isinstance(axes, Axes) for axes in every):
        raise GeoBayesError(
            f"ax= takes one matplotlib Axes for each response, and this fit has {len(titles)}. Make them with "
            f"plt.subplots(1, {len(titles)}), or leave it out."
        )
    for axes, title, values in zip(every, titles, residuals.values(), strict=True):
        expected = special.ndtri((np.arange(len(values)) + 0.5) / len(values))
        axes.plot(expected[[0, -1]], expected[[0, -1]], **REFERENCE)
        axes.plot(expected, np.sort(values), "o", color=ACCENT, markersize=3, rasterized=len(values) > 5000)
        axes.set(xlabel="standard normal quantile", ylabel="residual")
        axes.set_title(label(title, 50), fontsize=10, **LITERAL)
    return cast(Figure, every[0].figure.figure)  # the whole figure, if the axes are in a part of one
