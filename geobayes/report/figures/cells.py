"""A map's cells, north up and few enough to draw."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import xarray as xr
from affine import Affine
from matplotlib.axes import Axes
from matplotlib.colors import Colormap, Normalize
from matplotlib.patches import Patch
from pyproj import CRS

from geobayes.core.arrays import Floats
from geobayes.errors import GeoBayesError
from geobayes.geo.longitudes import wrapped
from geobayes.geo.rasters.grid import Grid, apply_transform
from geobayes.geo.space import convert_xy
from geobayes.messages import tr
from geobayes.prediction.cautions import Cautions
from geobayes.prediction.statistics import statistic_names
from geobayes.report.figures.canvas import GREY, INK

_PAGE_CELLS, _PLOT_CELLS, _HATCH_PIXELS = 700, 2000, 900
_VEIL = (0.87, 0.87, 0.87, 0.92)


@dataclass(frozen=True)
class MapCells:
    """A map's statistics, (bands, rows, columns) with north up, within (left, right, bottom, top)."""

    values: Floats
    extent: tuple[float, float, float, float]
    crs: CRS | None
    bands: Sequence[str] = tuple(statistic_names())
    cautions: Cautions | None = None

    @property
    def grid(self) -> Grid:
        """The cells as a grid."""
        (left, right, bottom, top), (height, width) = self.extent, self.values.shape[1:]
        return Grid(self.crs, Affine((right - left) / width, 0, left, 0, (bottom - top) / height, top), width, height)

    def mark(self, axes: Axes) -> dict[str, Patch]:
        """Veil empty land and hatch extrapolated land, and return the legend's key to each that there is."""
        keys: dict[str, Patch] = {}
        if self.cautions is not None and self.cautions.empty.any():
            veil = np.where(self.cautions.empty[..., None], _VEIL, 0)
            axes.imshow(veil, extent=self.extent, interpolation="nearest", zorder=0.6)
            keys[tr("Almost nobody lives here")] = Patch(facecolor=_VEIL[:3], edgecolor=GREY, linewidth=0.4)
        if self.cautions is not None and self.cautions.extrapolated.any():
            fine = max(1, _HATCH_PIXELS // max(self.values.shape[1:]))
            inside = np.kron(self.cautions.extrapolated, np.ones((fine, fine), bool))
            stripe = np.add(*np.indices(inside.shape)) % 8
            hatch = np.where((inside & (stripe < 2))[..., None], (0.1, 0.1, 0.1, 0.8), 0)
            hatch[inside & (stripe == 2)] = 1, 1, 1, 0.8
            axes.imshow(hatch, extent=self.extent, interpolation="antialiased", zorder=0.7)
            keys[tr("Extrapolated")] = Patch(facecolor="white", edgecolor=INK, hatch="//////", linewidth=0.4)
        return keys

    def band(self, statistic: str) -> Floats:
        """Return one statistic."""
        return self.values[self.bands.index(statistic)]

    def at(self, values: Floats, x: Floats, y: Floats, crs: CRS | None) -> Floats:
        """Return an image's values at some points, NaN where it has none."""
        grid, (x, y) = self.grid, convert_xy(x, y, crs, self.crs)
        column, row = np.floor(apply_transform(~grid.transform, wrapped(x, self.crs, sum(self.extent[:2]) / 2), y))
        on = (column >= 0) & (column < grid.width) & (row >= 0) & (row < grid.height)
        return np.where(on, values[np.where(on, row, 0).astype(int), np.where(on, column, 0).astype(int)], np.nan)

    def centres(self) -> tuple[Floats, Floats]:
        """Return the x and y of each cell, row by row."""
        (left, right, bottom, top), (height, width) = self.extent, self.values.shape[1:]
        x, y = np.meshgrid((np.arange(width) + 0.5) / width, (np.arange(height) + 0.5) / height)
        return left + (right - left) * x.ravel(), top - (top - bottom) * y.ravel()

    def draw(
        self, axes: Axes, values: Floats, colours: Colormap, norm: Normalize, frame: object, inches: float
    ) -> None:
        """Colour the cells by their values."""
        axes.imshow(values, colours, norm, extent=self.extent, interpolation="nearest", zorder=0.5)

    @classmethod
    def read(cls, path: Path) -> "MapCells":
        """Read a written map, at no more than the size at which a page shows it."""
        import rasterio

        with rasterio.open(path) as file:
            shape = [-(-side * _PAGE_CELLS // max(*file.shape, _PAGE_CELLS)) for side in file.shape]
            values, whole = file.read(out_shape=(file.count, *shape)), file.transform
            across, down = file.width / shape[1], file.height / shape[0]
            coarse = Affine(whole.a * across, whole.b * down, whole.c, whole.d * across, whole.e * down, whole.f)
            return replace(cls.upright(values, coarse, file.crs, _PAGE_CELLS), bands=file.descriptions)

    @classmethod
    def of(cls, raster: xr.Dataset, prefix: str, bands: Sequence[str]) -> "MapCells":
        """Take some bands, whose names have a prefix, from the result of `predict_raster`."""
        import rioxarray  # noqa: F401 - gives datasets their .rio

        names = [prefix + band for band in bands]
        if any(n not in raster or raster[n].dims != ("y", "x") for n in names):
            raise GeoBayesError(
                f"The raster must be a result of this fit's predict_raster, with one map of '{names[0]}'. "
                "Choose along any other dimension with .isel()."
            )
        values = np.stack([raster[name].to_numpy() for name in names])
        cells = cls.upright(values, raster.rio.transform(recalc="x" in raster.coords), raster.rio.crs, _PLOT_CELLS)
        return replace(cells, bands=bands)

    @classmethod
    def upright(cls, values: Floats, transform: Affine, crs: CRS | None, side: int) -> "MapCells":
        """Resample a grid that is rotated or flipped to `side` cells each way."""
        _, height, width = values.shape
        x, y = apply_transform(transform, np.array([0, width, 0, width]), np.array([0, 0, height, height]))
        if transform.b or transform.d or transform.a < 0 or transform.e > 0:
            centres = (np.arange(side) + 0.5) / side
            places = apply_transform(~transform, x.min() + np.ptp(x) * centres, y.max() - np.ptp(y) * centres[:, None])
            column, row = np.floor(places).astype(int)
            inside = (column >= 0) & (column < width) & (row >= 0) & (row < height)
            values = np.where(inside, values[:, row * inside, column * inside], np.nan)
        return cls(values, (x.min(), x.max(), y.min(), y.max()), CRS(crs) if crs else None)
