"""The `plot_*` methods of a fit."""

from typing import TYPE_CHECKING, cast

import xarray as xr

from geobayes.checks.validation import Validation
from geobayes.errors import GeoBayesError
from geobayes.geo.tables.columns import find_column
from geobayes.report.figures import checks
from geobayes.report.figures.mapping import Cells, map_chart
from geobayes.report.figures.marks import Chart

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from geobayes.models.fit import Fit


class Plots:
    """Each method returns a matplotlib figure, which a notebook shows and `savefig` writes. None needs a display."""

    def plot_map(self, raster: xr.Dataset | None = None, *, quantity: str | None = None) -> "Figure":
        """Map the estimate beside its sd: over a result of `predict_raster`, or else at the sites.

        `quantity` picks a response of a joint fit. The default is the first. Where all sites share one radius,
        they show the sources' effect.
        """
        fit = cast("Fit", self)
        names = fit.model._quantities
        name = names[0] if quantity is None else find_column(names, str(quantity), role="quantity")
        return _draw(map_chart(fit, name, None if raster is None else Cells.of(raster, name)))

    def plot_coefficients(self) -> "Figure":
        """Plot each coefficient's median and 95% interval, on the link's scale and per unit of its term."""
        return _draw(checks.coefficients(cast("Fit", self)))

    def plot_traces(self) -> "Figure":
        """Plot the thinned chains of each parameter or, if there are over 24, of those with the largest R-hat."""
        return _draw(checks.traces(cast("Fit", self), 24))

    def plot_variogram(self) -> "Figure":
        """Plot `variogram()`: the residuals' semivariance, in its 95% envelope under the fit."""
        return _draw(checks.variogram(cast("Fit", self)), "The sites are too few for a variogram.")

    def plot_calibration(self, validation: Validation | None = None) -> "Figure":
        """Plot observed against predicted, in up to ten bins.

        Given a result of `validate`, the predictions are held-out ones, and a histogram of their PIT is added.
        """
        if validation is not None and not isinstance(validation, Validation):
            raise GeoBayesError("plot_calibration takes the result of fit.validate(), or nothing.")
        return _draw(checks.calibration(cast("Fit", self)._fitted() if validation is None else validation.rows))

    def plot_bayes_factors(self) -> "Figure":
        """For rates: plot `bayes_factors()`, the evidence along each estimated parameter of the link and kernel."""
        chart = checks.bayes_factors(cast("Fit", self))
        return _draw(chart, "No parameter of the link or kernel was estimated, so there are no profiles to plot.")


def _draw(chart: Chart, if_empty: str = "This fit has no such parameters to plot.") -> "Figure":
    if not chart.panels:
        raise GeoBayesError(if_empty)
    from geobayes.report.figures.canvas import to_figure

    return to_figure(chart)
