"""Opening a raster file of any kind: what GDAL reads, or a table of points on a grid."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
from affine import Affine
from numpy.typing import NDArray
from pyproj import CRS

from geobayes.errors import collecting, notify
from geobayes.geo.conventions import Conventions, stated
from geobayes.geo.inputs import CrsLike
from geobayes.geo.rasters.band import Band, WindowReader
from geobayes.geo.rasters.choosing import file_and_band
from geobayes.geo.rasters.gdalfile import GDAL_CACHE_BYTES, driver_of, file_band, gdal_errors
from geobayes.geo.rasters.gridtable import NoPointsError, table_band
from geobayes.geo.space import is_real, parse_crs
from geobayes.geo.tables.reading import TABLE_SUFFIXES
from geobayes.messages import Message

if TYPE_CHECKING:
    import rasterio.crs

__all__ = ["GDAL_CACHE_BYTES", "gdal_errors", "inspecting", "open_band", "raster_crs", "read_window", "reading"]

_TEMPLATE = "like"  # Its name in --missing NAME=VALUE.


def open_band(path: Path, choice: str | None, name: str, *, template: bool = False) -> Band:
    """Check and open the band, variable or column that `choice` names, for the covariate called `name`."""
    if path.suffix.lower() in TABLE_SUFFIXES and path.is_file():
        # ASCII grids and ENVI files have a table's endings too. GDAL's XYZ reader is for points with no header.
        driver = driver_of(path)
        if driver in (None, "XYZ"):
            try:
                return table_band(path, choice, name, template=template)
            except NoPointsError:
                if driver is None or choice not in (None, "1"):
                    raise
    return file_band(path, choice, name, template=template)


@dataclass(frozen=True)
class OpenRaster:
    """A raster that gives a map its cells. `bands` has a reader of the chosen band, by default the file's first."""

    crs: CRS | None
    transform: Affine
    height: int
    width: int
    bands: tuple[WindowReader, ...]


@contextmanager
def reading(path: Path) -> Iterator[OpenRaster]:
    """Open FILE or FILE:BAND to read windows. A failure to open or to read it becomes a `GeoBayesError`."""
    band, _ = _template(path)
    with band.opened() as read:
        yield OpenRaster(band.crs, band.transform, *band.cells.shape, (read,))


@contextmanager
def inspecting(path: Path) -> Iterator[OpenRaster]:
    """Open a raster for the first time, checking it afresh and saying what is assumed."""
    _remembered.cache_clear()
    for notice in _template(path)[1]:
        notify(notice)
    with reading(path) as raster:
        yield raster


def read_window(dataset: OpenRaster, band: int, rows: slice, columns: slice) -> NDArray[np.float64]:
    """Read part of a band with its scale and offset applied, and NaN where it has no value."""
    return dataset.bands[band - 1](rows, columns)


def raster_crs(own: CRS | rasterio.crs.CRS | None, fallback: CrsLike | None) -> CRS | None:
    """Give a raster's own CRS if it is tied to the Earth, else `fallback` parsed. None stands for local."""
    if own and is_real(crs := CRS.from_user_input(own)):
        return crs
    return None if fallback is None else parse_crs(fallback)


def _template(path: Path) -> tuple[Band, list[Message]]:
    file, choice = file_and_band(str(path)) or (str(path), None)
    status = Path(file).stat() if Path(file).exists() else None
    return _remembered(Path(file), choice, status and (status.st_mtime_ns, status.st_size), stated())


@lru_cache(maxsize=2)
def _remembered(
    path: Path, choice: str | None, version: tuple[int, int] | None, conventions: Conventions
) -> tuple[Band, list[Message]]:
    """Open a template once for all its tiles, and again if the file's `version` or the `conventions` change."""
    with collecting(silent=True) as notices:
        return open_band(path, choice, _TEMPLATE, template=True), notices
