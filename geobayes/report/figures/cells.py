"""A map's cells, north up and few enough to draw."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import xarray as xr
from affine import Affine
from matplotlib.axes import Axes
from matplotlib.colors import Colormap, Normalize
from pyproj import CRS

from geobayes.core.arrays import Floats
from geobayes.errors import GeoBayesError
from geobayes.geo.rasters.grid import apply_transform
from geobayes.prediction.statistics import statistic_names

_PAGE_CELLS, _PLOT_CELLS = 700, 2000


@dataclass(frozen=True)
class Cells:
    """A map's statistics, (bands, rows, columns) with north up, within (left, right, bottom, top)."""

    values: Floats
    extent: tuple[float, float, float, float]
    crs: CRS | None
    bands: Sequence[str] = tuple(statistic_names())

    def band(self, statistic: str) -> Floats:
        """Return one statistic."""
        return self.values[self.bands.index(statistic)]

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
    def read(cls, path: Path) -> "Cells":
        """Read a written map, at no more than the size at which a page shows it."""
        import rasterio

        with rasterio.open(path) as file:
            shape = [-(-side * _PAGE_CELLS // max(*file.shape, _PAGE_CELLS)) for side in file.shape]
            values, whole = file.read(out_shape=(file.count, *shape)), file.transform
            across, down = file.width / shape[1], file.height / shape[0]
            coarse = Affine(whole.a * across, whole.b * down, whole.c, whole.d * across, whole.e * down, whole.f)
            return replace(cls.upright(values, coarse, file.crs, _PAGE_CELLS), bands=file.descriptions)

    @classmethod
    def of(cls, raster: xr.Dataset, quantity: str) -> "Cells":
        """Take a quantity from the result of `predict_raster`."""
        import rioxarray  # noqa: F401 - gives datasets their .rio

        names = [f"{quantity}_{statistic}" for statistic in statistic_names()]
        if not isinstance(raster, xr.Dataset) or any(n not in raster or raster[n].dims != ("y", "x") for n in names):
            raise GeoBayesError(
                f"The raster must be a result of this fit's predict_raster, with '{names[0]}' and '{names[1]}'."
            )
        values = np.stack([raster[name].to_numpy() for name in names])
        return cls.upright(values, raster.rio.transform(recalc="x" in raster.coords), raster.rio.crs, _PLOT_CELLS)

    @classmethod
    def upright(cls, values: Floats, transform: Affine, crs: CRS | None, side: int) -> "Cells":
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
