"""Maps of an estimate beside its uncertainty: from a raster, or at the sites."""

import math

import geopandas as gpd
import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize
from matplotlib.figure import Figure
from pyproj import CRS

from geobayes.core.arrays import Floats
from geobayes.errors import GeoBayesError
from geobayes.geo.space import embed_xy, map_crs
from geobayes.report.figures.canvas import COLOURS, INK, panels
from geobayes.report.figures.cells import Cells
from geobayes.report.findings import Findings

_MOST_ON_TOP = 3000
_MOST_CIRCLES = 1000
"""More dots than this are drawn as pixels, which keeps the page small."""


def map_figure(findings: Findings, sites: gpd.GeoDataFrame, quantity: str, cells: Cells | None) -> Figure:
    """Draw a quantity's mean and sd over the cells, with the sites on top, or else at the sites."""
    unit = "" if findings.radii is None else f" ({findings.radii.unit})"
    names = [f"{quantity}{unit}: estimate", f"{quantity}{unit}: uncertainty (sd)"]
    if cells is not None:
        return _over_cells(names, cells, sites.geometry)
    if findings.has_one_radius:
        return _at_sites(["effect of the sources, on the link's scale"], sites, ["effect_mean"])
    return _at_sites(names, sites, [f"{quantity}_mean", f"{quantity}_sd"])


def _at_sites(names: list[str], sites: gpd.GeoDataFrame, columns: list[str]) -> Figure:
    crs = map_crs(sites.geometry)
    x, y = _positions(sites.geometry, crs)
    frame, many = _Framing((x.min(), x.max(), y.min(), y.max()), crs), len(x) > _MOST_CIRCLES
    figure, every = panels(names, height=frame.inches)
    size = float(np.clip(110 / np.sqrt(len(x)), 1.5, 8)) ** 2
    for axes, values in zip(every, sites[columns].to_numpy().T, strict=True):
        norm, edge = _colour_scale(values), 0 if many else 0.3
        frame.finish(
            axes,
            axes.scatter(x, y, size, values, cmap=COLOURS, norm=norm, ec=INK, lw=edge, rasterized=many, aa=not many),
        )
    return figure


def _over_cells(names: list[str], cells: Cells, places: gpd.GeoSeries) -> Figure:
    if (cells.crs is None) != (places.crs is None):
        raise GeoBayesError("Only one of the raster and the fit has a CRS. Give a result of this fit's predict_raster.")
    (x, y), (left, right, bottom, top) = _positions(places, cells.crs), cells.extent
    if cells.crs is not None and cells.crs.is_geographic:
        x = left + (x - left) % 360
    on = np.flatnonzero((x >= left) & (x <= right) & (y >= bottom) & (y <= top))
    on = np.random.default_rng(0).permutation(on)[:_MOST_ON_TOP]
    frame, many = _Framing(cells.extent, cells.crs), len(on) > _MOST_CIRCLES
    figure, every = panels(names, height=frame.inches)
    for axes, values in zip(every, cells.values, strict=True):
        image = axes.imshow(values, COLOURS, _colour_scale(values), extent=cells.extent, interpolation="nearest")
        axes.scatter(
            x[on], y[on], 1.2 if many else 7, "white", ec=INK, lw=0 if many else 0.3, rasterized=many, aa=not many
        )
        frame.finish(axes, image)
    return figure


def _positions(places: gpd.GeoSeries, crs: CRS | None) -> Floats:
    return (places if crs is None else places.to_crs(crs)).get_coordinates().to_numpy().T


def _colour_scale(values: Floats) -> Normalize:
    """Span the 2nd to the 98th percentile, as the map's QGIS style does, or all values if that is no span."""
    finite = values[np.isfinite(values)]
    low, high = np.quantile(finite, [0.02, 0.98], method="nearest") if finite.size else (0.0, 1.0)
    return Normalize(low, high) if low < high else Normalize(finite.min(), finite.max())


class _Framing:
    """The view of a box (left, right, bottom, top), with the ground's own proportions at its centre."""

    def __init__(self, box: tuple[float, float, float, float], crs: CRS | None) -> None:
        left, right, bottom, top = box
        x, y, step = (left + right) / 2, (bottom + top) / 2, max(right - left, top - bottom) / 1000
        centre, *ends = embed_xy(np.array([x, x + step, x]), np.array([y, y, y + step]), crs)
        self._per_x, self._per_y = (float(np.nan_to_num(np.linalg.norm(end - centre) / step, nan=1)) for end in ends)
        width, height = (right - left) * self._per_x, (top - bottom) * self._per_y
        self._margin = margin = 0.03 * max(width, height)
        width, height = max(width, height / 2) + 2 * margin, height + 2 * margin
        self._across = x - width / self._per_x / 2, x + width / self._per_x / 2
        self._up = y - (height / 2 + 2 * margin) / self._per_y, y + height / self._per_y / 2
        self._bar, self._local = _round_down(width / 4), crs is None
        self.inches = 0.9 + 4.4 * min((height + 2 * margin) / width, 1.1)
        """The height of a panel that holds the view, its title and its colour bar."""

    def finish(self, axes: Axes, coloured: ScalarMappable) -> None:
        """Set a panel's view, and add its scale bar and colour bar."""
        axes.set(xlim=self._across, ylim=self._up, aspect=self._per_y / self._per_x)
        axes.set_axis_off()
        start, level = self._across[0] + self._margin / self._per_x, self._up[0] + self._margin / self._per_y
        length = self._bar
        axes.plot([start, start + length / self._per_x], [level, level], color=INK, linewidth=2, solid_capstyle="butt")
        metric = f"{length / 1000:,g} km" if length >= 1000 else f"{length:g} m"
        words = f"{length:,g} map units" if self._local else metric
        axes.text(start + (length + self._margin / 2) / self._per_x, level, words, fontsize=8, va="center")
        bar = axes.figure.colorbar(coloured, ax=axes, location="bottom", shrink=0.7, aspect=30, pad=0.02)
        bar.ax.tick_params(labelsize=9)
        bar.ax.locator_params("x", nbins=5)


def _round_down(value: float) -> float:
    """Return the largest of 1, 2 or 5 times a power of ten that is no greater than a positive value."""
    power = 10.0 ** math.floor(math.log10(value))
    return power * (5 if value >= 5 * power else 2 if value >= 2 * power else 1)
