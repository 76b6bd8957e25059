"""The methods of a fit that set it beside each observation: its residuals, and its draws for ArviZ."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import geopandas as gpd
import numpy as np

from geobayes.analysis.analysis import Analysis
from geobayes.analysis.inference_data import inference_data
from geobayes.analysis.residual_layer import residual_layer, residual_tables
from geobayes.errors import GeoBayesError

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


class Diagnostics:
    """None of these fits the model again."""

    _analysis: Analysis

    def residuals(self, *, seed: int = 0) -> gpd.GeoDataFrame:
        """Return each row's `observed` and `fitted` values, what the other sites `predicted`, and its `residual`.

        The residual is a randomised quantile residual under that prediction. It is standard normal if the model is
        right, and stops at about 8. The rows of one site are left out together, so their residuals are correlated.

        Parameters
        ----------
        seed
            Decides where each count, zero or censored value falls in its range of quantiles.

        Returns
        -------
        GeoDataFrame
            It has the index of the data, or of the `table` that was joined to them. Dropped rows are empty. Events
            have a row for each cell and time instead, and respondents in areas one for each area and time. A joint
            fit's columns start with the response's name. Ordered classes are counted from 0. Where a row is
            `censored`, `observed` is its limit.

        Examples
        --------
        >>> list(fit.residuals())
        ['observed', 'fitted', 'predicted', 'residual', 'geometry']

        """
        return residual_layer(self._analysis, _generator(seed))

    def plot_residuals(self, ax: "Axes | Sequence[Axes] | None" = None, *, seed: int = 0) -> "Figure":
        """Plot `residuals()` against the quantiles of a standard normal. If the model is right, they follow the line.

        Parameters
        ----------
        ax
            The axes to draw in, with one for each response of a joint fit. The default is a new figure.
        seed
            As in `residuals`.

        Examples
        --------
        >>> fit.plot_residuals().savefig("residuals.png")

        """
        from geobayes.report.figures.canvas import drawing_in
        from geobayes.report.figures.checks import residuals

        tables = residual_tables(self._analysis, _generator(seed))
        with drawing_in(ax):
            return residuals({name: table["residual"].to_numpy() for name, table in tables.items()})

    def to_arviz(self, *, draws: int | None = None, seed: int = 0) -> Any:
        """Return the fit for ArviZ: a `DataTree`, or an `InferenceData` before ArviZ 1. It needs the extra `arviz`.

        The log likelihood and the predictive draws are given the field, site noise and group effects. So `az.loo`
        leaves out a row, not a site, and often finds high Pareto k; `compare` and `validate` leave out sites.

        A censored row has the chance of its range, and its predictive draws in that range are the limit. A hurdle has
        both parts. Sampling weights multiply the log likelihood. Events are counts in the fit's cells, and respondents
        in areas are each area's estimate. Rates are given the estimated link and kernel, of the heaviest model.

        Parameters
        ----------
        draws
            The draws to take from each chain, evenly spaced. The default is all, up to 20 million values in a group.
        seed
            Decides the predictive draws.

        Returns
        -------
        xarray.DataTree or arviz.InferenceData
            `posterior` has the names of `summary()`. `log_likelihood`, `posterior_predictive`, `observed_data` and
            `constant_data` run along `row`, the 0-based position in the input. A joint fit's log likelihood is one
            variable, with every response.

        Examples
        --------
        >>> fit.to_arviz().posterior["coef:sqrt(dist)"].dims
        ('chain', 'draw')

        """
        return inference_data(self._analysis, draws, _generator(seed))


def _generator(seed: int) -> np.random.Generator:
    if not isinstance(seed, int | np.integer) or seed < 0:
        raise GeoBayesError(f"seed= must be a whole number from 0; got {seed!r}.")
    return np.random.default_rng(seed)
