"""Exceedance zones: the polygons that are likely above a threshold, unclear, and likely below."""

from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import NamedTuple

import geopandas as gpd
import numpy as np
import shapely
import xarray as xr
from affine import Affine
from numpy.typing import NDArray
from pyproj import CRS

from geobayes.core.arrays import Floats
from geobayes.errors import GeoBayesError
from geobayes.geo.looks import LIKELY
from geobayes.geo.rasters.grid import apply_transform
from geobayes.geo.rasters.overlay import ground_areas
from geobayes.geo.space import LOCAL
from geobayes.geo.styles import ZONES

_EXCEEDS, _EMPTY = "exceeds_", len(ZONES)


class Classed(NamedTuple):
    """One map's `classes` (rows, columns) for one threshold, as positions in `ZONES`."""

    quantity: str
    threshold: float
    time: str | float | None
    classes: NDArray[np.uint8]


def _classes(chances: Floats) -> NDArray[np.uint8]:
    classes = (chances > 1 - LIKELY + 1e-6).astype(np.uint8) + (chances >= LIKELY - 1e-6)
    return np.where(np.isnan(chances), np.uint8(_EMPTY), classes)


def in_file(path: Path, quantity: str, time: str | float | None) -> Iterator[Classed]:
    """Class each exceedance band of a written map, block by block."""
    import rasterio

    with rasterio.open(path) as file:
        for number, band in enumerate(file.descriptions, 1):
            if band.startswith(_EXCEEDS):
                classes = np.empty(file.shape, np.uint8)
                for _, window in file.block_windows():
                    classes[window.toslices()] = _classes(file.read(number, window=window))
                yield Classed(quantity, float(band.removeprefix(_EXCEEDS)), time, classes)


def of_dataset(raster: xr.Dataset) -> gpd.GeoDataFrame:
    """Return the zones of a map in memory."""
    import rioxarray  # noqa: F401 - gives datasets their .rio

    names = [name for name in map(str, raster) if f"_{_EXCEEDS}" in name] if isinstance(raster, xr.Dataset) else []
    if not names:
        raise GeoBayesError("zones takes a result of predict_raster that was given exceedance=.")
    found = []
    for name in names:
        quantity, _, threshold = name.rpartition(f"_{_EXCEEDS}")
        times = np.atleast_1d(raster["time"]).tolist() if "time" in raster.coords else [None]
        for time, chances in zip(times, raster[name].to_numpy().reshape(-1, *raster[name].shape[-2:]), strict=True):
            found.append(Classed(quantity, float(threshold), time, _classes(chances)))
    crs = CRS(raster.rio.crs) if raster.rio.crs else None
    return zones(found, raster.rio.transform(recalc="x" in raster.coords), crs)


def with_multiples(layer: gpd.GeoDataFrame, level: float | None) -> gpd.GeoDataFrame:
    """Give the zones of a fit of events each threshold as a multiple of the overall intensity, which is the `level`."""
    if level is not None:
        layer.insert(2, "multiple", [float(f"{own / level:.3g}") for own in layer["threshold"]])
    return layer


def zones(maps: Iterable[Classed], transform: Affine, crs: CRS | None) -> gpd.GeoDataFrame:
    """Return a row for each zone of each map, with all its parts as one shape."""
    from rasterio.features import shapes

    rows = []
    for quantity, threshold, time, classes in maps:
        parts: dict[int, list[shapely.Geometry]] = {}
        for shape, zone in shapes(classes, classes != _EMPTY):
            parts.setdefault(int(zone), []).append(shapely.geometry.shape(shape))
        for zone in sorted(parts, reverse=True):
            placed = shapely.transform(parts[zone], lambda xy: np.column_stack(apply_transform(transform, *xy.T)))
            x, y = shapely.get_coordinates(shapely.centroid(placed)).T
            square_metres = shapely.area(parts[zone]) @ ground_areas(x, y, transform, crs)
            rows.append(
                {"quantity": quantity, "threshold": threshold}
                | ({} if time is None else {"time": time})
                | {"zone": ZONES[zone], "area_km2": square_metres / 1e6, "geometry": shapely.MultiPolygon(list(placed))}
            )
    layer = gpd.GeoDataFrame(rows, crs=crs)
    layer.attrs = {"crs": LOCAL} if crs is None else {}
    return layer
