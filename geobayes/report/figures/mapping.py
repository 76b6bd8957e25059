"""Maps of an estimate beside its uncertainty: from a raster, or at the sites."""

from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr
from pyproj import CRS

from geobayes.core.arrays import Floats
from geobayes.errors import GeoBayesError
from geobayes.geo.rasters.grid import apply_transform
from geobayes.geo.space import embed_xy, map_crs
from geobayes.report.figures.marks import INK, Axis, Chart, Dots, Image, Line, Mark, Panel, round_down
from geobayes.report.narrative import radius_unit

if TYPE_CHECKING:
    from geobayes.models.fit import Fit

_PAGE_CELLS, _PLOT_CELLS, _MOST_ON_TOP = 420, 2000, 3000


@dataclass(frozen=True)
class Cells:
    """A map's mean and sd, (2, rows, columns) with north up, within (left, right, bottom, top)."""

    values: Floats
    extent: tuple[float, float, float, float]
    crs: Any

    @classmethod
    def read(cls, path: Path) -> "Cells":
        """Read a written map, at no more than the size at which a page shows it."""
        import rasterio

        with rasterio.open(path) as file:
            shape = [-(-side * _PAGE_CELLS // max(*file.shape, _PAGE_CELLS)) for side in file.shape]
            values, whole = file.read([1, 2], out_shape=(2, *shape)), file.transform
            across, down = file.width / shape[1], file.height / shape[0]
            coarse = rasterio.Affine(
                whole.a * across, whole.b * down, whole.c, whole.d * across, whole.e * down, whole.f
            )
            return cls._upright(values, coarse, file.crs, _PAGE_CELLS)

    @classmethod
    def of(cls, raster: Any, quantity: str) -> "Cells":
        """Take a quantity from the result of `predict_raster`."""
        import rioxarray  # noqa: F401 - gives datasets their .rio

        names = [f"{quantity}_mean", f"{quantity}_sd"]
        if not isinstance(raster, xr.Dataset) or any(n not in raster or raster[n].dims != ("y", "x") for n in names):
            raise GeoBayesError(
                f"The raster must be a result of this fit's predict_raster, with '{names[0]}' and '{names[1]}'."
            )
        values = np.stack([raster[name].to_numpy() for name in names])
        return cls._upright(values, raster.rio.transform(recalc="x" in raster.coords), raster.rio.crs, _PLOT_CELLS)

    @classmethod
    def _upright(cls, values: Floats, transform: Any, crs: Any, side: int) -> "Cells":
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


def has_one_radius(fit: "Fit") -> bool:
    """Say whether the fit has one radius for all sites, which would make a blank map."""
    return fit._contents.record["model"] == "BufferRadii" and fit.model.radius != "spatial"


def map_chart(fit: "Fit", quantity: str, cells: Cells | None) -> Chart:
    """Chart a quantity's mean and sd over the cells, with the sites on top, or else at the sites."""
    if cells is not None and (cells.crs is None) != (fit._survey.crs is None):
        raise GeoBayesError("Only one of the raster and the fit has a CRS. Give a result of this fit's predict_raster.")
    places = fit._survey.places.geometry
    crs = map_crs(places) if cells is None else cells.crs
    x, y = (places if crs is None else places.to_crs(crs)).get_coordinates().to_numpy(copy=True).T
    unit = f" ({radius_unit(fit)})" if fit._contents.record["model"] == "BufferRadii" else ""
    titles = [f"{quantity}{unit}: estimate", f"{quantity}{unit}: uncertainty (sd)"]
    layers: list[list[Mark]]
    if cells is None:
        columns = [f"{quantity}_mean", f"{quantity}_sd"]
        if has_one_radius(fit):
            columns, titles = ["effect_mean"], ["effect of the sources, on the link's scale"]
        values = fit._sites[columns].to_numpy().T
        radius = float(np.clip(70 / np.sqrt(len(x)), 1, 5))
        layers, box = [[Dots(x, y, layer, radius=radius)] for layer in values], (x.min(), x.max(), y.min(), y.max())
    else:
        values, box = cells.values, cells.extent
        if crs is not None and crs.is_geographic:
            x = box[0] + (x - box[0]) % 360
        on = np.flatnonzero((x >= box[0]) & (x <= box[1]) & (y >= box[2]) & (y <= box[3]))
        on = np.random.default_rng(0).permutation(on)[:_MOST_ON_TOP]
        sites = Dots(x[on], y[on], colour="#ffffff", radius=1.7 if len(on) <= 1000 else 0.7)
        layers = [[Image(layer, box), sites] for layer in values]
    across, up, shape, bar, note = _framing(box, crs)
    panels = [
        Panel(title, across, up, [*marks, bar], _colour_scale(layer), shape, [note])
        for title, marks, layer in zip(titles, layers, values, strict=True)
    ]
    return Chart(panels, height=72 + round(420 * min(shape, 1.1)))


def _colour_scale(values: Floats) -> Axis:
    """Span the 2nd to the 98th percentile, as the map's QGIS style does, or all values if that is no span."""
    finite = values[np.isfinite(values)]
    ends = np.quantile(finite, [0.02, 0.98], method="nearest") if finite.size else np.zeros(2)
    return Axis.around("", ends if ends[0] < ends[1] else finite, margin=0)


def _framing(
    box: tuple[float, float, float, float], crs: Any
) -> tuple[Axis, Axis, float, Line, tuple[float, float, str]]:
    """Return a map's axes, its height over its width on the ground, and a scale bar that is true at its centre."""
    left, right, bottom, top = box
    x, y, step = (left + right) / 2, (bottom + top) / 2, max(right - left, top - bottom) / 1000
    centre, east, north = embed_xy(np.array([x, x + step, x]), np.array([y, y, y + step]), crs)
    per_x, per_y = (float(np.nan_to_num(np.linalg.norm(end - centre) / step, nan=1)) for end in (east, north))
    width, height = (right - left) * per_x, (top - bottom) * per_y
    margin = 0.03 * max(width, height)
    width, height = max(width, height / 2) + 2 * margin, height + 2 * margin
    across = Axis("", x - width / per_x / 2, x + width / per_x / 2)
    up = Axis("", y - (height / 2 + 2 * margin) / per_y, y + height / per_y / 2)
    length, start, level = round_down(width / 4), across.low + margin / per_x, up.low + margin / per_y
    words = f"{length:,g} map units" if crs is None else f"{length / 1000:,g} km" if length >= 1000 else f"{length:g} m"
    bar = Line([start, start + length / per_x], [level, level], INK, 2)
    return across, up, (height + 2 * margin) / width, bar, (start + (length + margin / 2) / per_x, level, words)
