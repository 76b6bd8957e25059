"""The `plot_*` methods of a fit. They import matplotlib late, as it is slow to load."""

import textwrap
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
import xarray as xr

from geobayes.analysis.analysis import Analysis
from geobayes.checks.validation import of_events
from geobayes.errors import GeoBayesError
from geobayes.geo.tables.columns import find_column
from geobayes.models.validation import Validation
from geobayes.report.slopes import slopes_of

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

    Panels = Axes | Sequence[Axes]


class Plots(ABC):
    """Each method returns a matplotlib figure, which a notebook shows and `savefig` writes. None needs a display."""

    _analysis: Analysis

    @abstractmethod
    def bayes_factors(self) -> pd.DataFrame:
        """Return the table that `plot_bayes_factors` draws."""

    @abstractmethod
    def effects(self) -> pd.DataFrame:
        """Return the table that `plot_effects` draws."""

    def plot_map(
        self,
        raster: xr.Dataset | xr.DataArray | None = None,
        *,
        quantity: str | None = None,
        band: str | None = None,
        ax: "Panels | None" = None,
    ) -> "Figure":
        """Map the estimate beside its margin of error; or, over several times, the estimate at each.

        Parameters
        ----------
        raster
            A result of `predict_raster`, or one of its bands. Without one, the sites are coloured. Where all sites
            share one radius, they show their exposure.
        quantity
            Which response of a joint fit to show, or a slope such as "slope_year". The default is the first.
        band
            Show this alone: a statistic such as "sd", "q975" or "exceeds_0.2", or the whole name of any band.
        ax
            Matplotlib axes to draw in, or a list with one for each panel. One gets the estimate alone.

        Examples
        --------
        >>> fit.plot_map().savefig("map.png")

        """
        from geobayes.report.quick_map import described_in, quick_map

        findings = self._analysis.findings
        if isinstance(raster, xr.DataArray):
            band = str(raster.name or "value")
            raster = raster.to_dataset(name=band)
        known = {own.name: own for own in (findings.radii is None and described_in(raster)) or findings.described()}
        known |= {slope.quantity.name: slope.quantity for slope in slopes_of(findings)}
        name = max((own for own in known if str(band).startswith(f"{own}_")), key=len, default=next(iter(known)))
        name = name if quantity is None else find_column(known, str(quantity), role="quantity")
        alone = ax is not None and np.size(np.array(ax, dtype=object)) == 1
        figure = _drawn(ax, lambda: quick_map(findings, self._analysis.sites, known[name], raster, band, alone=alone))
        if ax is None and raster is not None and "question" in raster.attrs and not known[name].signed:
            figure.supxlabel(textwrap.fill(raster.attrs["question"], 90), fontsize=8, parse_math=False)
        return figure

    def plot_coefficients(self, *, ax: "Panels | None" = None) -> "Figure":
        """Plot each coefficient's median and 95% interval, on the link's scale and per unit of its term.

        Parameters
        ----------
        ax
            Matplotlib axes to draw in, or a list with one for each panel.

        Examples
        --------
        >>> fit.plot_coefficients().savefig("effects.png")

        """
        from geobayes.report.figures.parameters import coefficients

        return _drawn(ax, lambda: coefficients(self._analysis.findings))

    def plot_effects(self, *, ax: "Panels | None" = None) -> "Figure":
        """Plot `effects()`: each smooth as a curve and each group effect by level, with 95% intervals.

        Parameters
        ----------
        ax
            Matplotlib axes to draw in, or a list with one for each panel.

        Examples
        --------
        >>> curved = gb.SpatialGLM("zinc ~ s(dist)", family="lognormal").fit(soil, **quick)
        >>> curved.plot_effects().savefig("curves.png")

        """
        from geobayes.report.figures.parameters import effects

        return _drawn(ax, lambda: effects(self.effects()))

    def plot_traces(self, *, ax: "Panels | None" = None) -> "Figure":
        """Plot the thinned chains of each parameter or, if there are over 24, of those with the largest R-hat.

        Parameters
        ----------
        ax
            Matplotlib axes to draw in, or a list with one for each panel.

        Examples
        --------
        >>> fit.plot_traces().savefig("traces.png")

        """
        from geobayes.report.figures.parameters import traces

        return _drawn(
            ax, lambda: traces(self._analysis.findings, 24 if ax is None else np.size(np.array(ax, dtype=object)))
        )

    def plot_variogram(self, *, ax: "Panels | None" = None) -> "Figure":
        """Plot `variogram()`: the residuals' semivariance, in its 95% envelope under the fit.

        Parameters
        ----------
        ax
            Matplotlib axes to draw in, or a list with one for each panel.

        Examples
        --------
        >>> fit.plot_variogram().savefig("variogram.png")

        """
        from geobayes.report.figures.checks import variogram

        table, unit = self._analysis.variogram(), self._analysis.findings.distance_unit
        return _drawn(ax, lambda: variogram(table, unit), "The sites are too few for a variogram.")

    def plot_calibration(self, validation: Validation | None = None, *, ax: "Panels | None" = None) -> "Figure":
        """Plot observed against predicted, in up to ten bins.

        Parameters
        ----------
        validation
            A result of `validate`. The predictions are then held-out ones, and a histogram of their PIT is added.
        ax
            Matplotlib axes to draw in, or a list with one for each panel.

        Examples
        --------
        >>> fit.plot_calibration().savefig("calibration.png")

        """
        from geobayes.report.figures.checks import calibration

        if validation is not None and not isinstance(validation, Validation):
            raise GeoBayesError("plot_calibration takes the result of fit.validate(), or nothing.")
        if validation is not None and of_events(validation):
            raise GeoBayesError("Hidden events have no predictions of their own to plot. Map validation.sites instead.")
        return _drawn(ax, lambda: calibration(self._analysis.fitted() if validation is None else validation.rows))

    def plot_bayes_factors(self, *, ax: "Panels | None" = None) -> "Figure":
        """For rates: plot `bayes_factors()`, the evidence along each estimated parameter of the link and kernel.

        Parameters
        ----------
        ax
            Matplotlib axes to draw in, or a list with one for each panel.

        Examples
        --------
        >>> rates.plot_bayes_factors().savefig("evidence.png")

        """
        from geobayes.report.figures.parameters import bayes_factors

        table, unit = self.bayes_factors(), self._analysis.findings.distance_unit
        return _drawn(
            ax,
            lambda: bayes_factors(table, unit),
            "No parameter of the link or kernel was estimated, so there are no profiles to plot.",
        )


def _drawn(
    ax: "Panels | None", draw: Callable[[], "Figure"], nothing: str = "This fit has no such parameters to plot."
) -> "Figure":
    from geobayes.report.figures.canvas import drawing_in

    with drawing_in(ax):
        figure = draw()
    if not figure.axes:
        raise GeoBayesError(nothing)
    return figure
