"""Names for the kinds of input in public signatures."""

import os
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, TypeAlias, Union

import geopandas as gpd
import pandas as pd
import shapely
from pyproj import CRS

if TYPE_CHECKING:
    import xarray as xr  # slow to import, and not needed to read points or roads

FilePath: TypeAlias = str | os.PathLike[str]

CrsLike: TypeAlias = CRS | str | int
"""A CRS, an EPSG code such as 32628 or "EPSG:32628", or "local" for plane coordinates."""

LayerLike: TypeAlias = FilePath | gpd.GeoDataFrame | gpd.GeoSeries | pd.DataFrame
"""A vector file, a table with coordinates, or either in memory."""

AreaLike: TypeAlias = LayerLike | shapely.Polygon | shapely.MultiPolygon | Sequence[float]
"""A layer of polygons or, in degrees, one shape or (west, south, east, north)."""

RasterLike: TypeAlias = Union[FilePath, tuple[FilePath, int | str], "xr.DataArray"]
"""A raster file, a file with the number or name of a band, or a raster in memory."""

Covariates: TypeAlias = Mapping[str, RasterLike | float]
"""For each variable of a formula, a raster or a constant."""
