"""Circles of a true radius around points."""

import geopandas as gpd
import numpy as np
import shapely
from numpy.typing import NDArray
from pyproj import Geod

_AZIMUTHS = np.linspace(360, 0, 72, endpoint=False)


def discs(points: gpd.GeoSeries, radii: NDArray[np.float64]) -> gpd.GeoSeries:
    """Return polygons in the points' CRS, with radii in metres on the ellipsoid, or in local units."""
    if points.crs is None:
        return points.buffer(radii, len(_AZIMUTHS) // 4)
    x, y = points.to_crs(4326).get_coordinates().to_numpy().T[:, :, None]
    east, north, azimuth, length = np.broadcast_arrays(x, y, _AZIMUTHS, radii[:, None])
    longitude, latitude, _ = Geod(ellps="WGS84").fwd(east, north, azimuth, length)
    longitude = x + (longitude - x + 180) % 360 - 180  # in one piece across the antimeridian
    rings = shapely.polygons(np.stack([longitude, latitude], axis=-1))
    return gpd.GeoSeries(rings, index=points.index, crs=4326).to_crs(points.crs)
