"""Opening raster files: one place for GDAL's settings, its errors and the rules on georeferencing."""

from __future__ import annotations

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray
from pyproj import CRS

from geobayes.errors import GeoBayesError
from geobayes.geo.inputs import CrsLike
from geobayes.geo.space import is_real, parse_crs

if TYPE_CHECKING:
    import rasterio.crs
    from rasterio.io import DatasetReader

GDAL_CACHE_BYTES = 32 * 2**20
"""Left alone, GDAL's block cache grows to 5% of the machine's memory."""


def gdal_errors() -> tuple[type[Exception], ...]:
    """Give the exceptions by which rasterio reports a failure of GDAL."""
    from rasterio._err import CPLE_BaseError
    from rasterio.errors import RasterioError

    return (RasterioError, CPLE_BaseError, SystemError)  # The last is for a failure that GDAL gives no reason for.


@contextmanager
def reading(path: Path) -> Iterator[DatasetReader]:
    """Open a raster with a bounded cache. A failure to open or to read it becomes a `GeoBayesError`."""
    import rasterio

    if not path.exists():
        raise GeoBayesError(f"The raster {path} does not exist. Check the path.")
    try:
        with rasterio.Env(GDAL_CACHEMAX=GDAL_CACHE_BYTES), rasterio.open(path) as dataset:
            yield dataset
    except gdal_errors() as error:
        reason = str(error.__cause__ or error).rstrip(".")
        raise GeoBayesError(f"Cannot read {path} as a raster: {reason}. Give an intact GeoTIFF.") from error


@contextmanager
def inspecting(path: Path) -> Iterator[DatasetReader]:
    """Open a raster for the first time, checking that it has bands, a place on the map and its last cell."""
    from rasterio.errors import NotGeoreferencedWarning

    with warnings.catch_warnings(action="ignore", category=NotGeoreferencedWarning), reading(path) as dataset:
        if not dataset.count:
            raise GeoBayesError(f"{path} holds several rasters. Export the one that you need as a GeoTIFF.")
        if dataset.transform.is_identity or dataset.transform.is_degenerate:
            raise GeoBayesError(f"{path} does not say where its cells lie. Georeference it, for example in QGIS.")
        if any("complex" in dtype for dtype in dataset.dtypes):
            raise GeoBayesError(f"{path} holds complex numbers. Give a raster of real values.")
        read_window(dataset, 1, slice(dataset.height - 1, dataset.height), slice(dataset.width - 1, dataset.width))
        yield dataset


def read_window(dataset: DatasetReader, band: int, rows: slice, columns: slice) -> NDArray[np.float64]:
    """Read part of a band with its scale and offset applied, and NaN for NoData."""
    stored = dataset.read(band, window=((rows.start, rows.stop), (columns.start, columns.stop)), masked=True)
    return stored.astype(np.float64).filled(np.nan) * dataset.scales[band - 1] + dataset.offsets[band - 1]


def raster_crs(own: rasterio.crs.CRS | None, fallback: CrsLike | None) -> CRS | None:
    """Give a raster's own CRS if it is tied to the Earth, else `fallback` parsed. None stands for local."""
    if own and is_real(crs := CRS.from_user_input(own)):
        return crs
    return None if fallback is None else parse_crs(fallback)
