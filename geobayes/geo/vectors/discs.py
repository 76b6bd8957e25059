"""Circles of a true radius around points."""

import geopandas as gpd
import numpy as np
import shapely
from numpy.typing import NDArray
from pyproj import Geod

from geobayes.geo.longitudes import turn_of, wrapped
from geobayes.geo.space import WGS84, convert_xy, metres_per_unit
from geobayes.geo.vectors.seams import reprojected

_AZIMUTHS = np.linspace(360, 0, 72, endpoint=False)


def discs(points: gpd.GeoSeries, radii: NDArray[np.float64]) -> gpd.GeoSeries:
    """Return polygons in the points' CRS, with radii in metres on the ellipsoid, or in local units."""
    if points.crs is None:
        return points.buffer(radii, len(_AZIMUTHS) // 4)
    x, y = points.to_crs(4326).get_coordinates().to_numpy().T[:, :, None]
    east, north, azimuth, length = np.broadcast_arrays(x, y, _AZIMUTHS, radii[:, None])
    longitude, latitude, _ = Geod(ellps="WGS84").fwd(east, north, azimuth, length)
    across, up = convert_xy(longitude.ravel(), latitude.ravel(), WGS84, points.crs).reshape(2, *longitude.shape)
    across = wrapped(across, points.crs, points.x.to_numpy()[:, None])  # in one piece across the seam
    shapes = shapely.polygons(np.stack([across, up], axis=-1))
    # Left to mend are discs round a pole, and those across the edge of a map whose x does not come round again.
    turn = turn_of(points.crs)
    torn = np.ptp(across, axis=1) > (100 * radii / metres_per_unit(points.crs) + 1 if turn is None else turn / 2)
    if torn.any():
        rings = gpd.GeoSeries(shapely.polygons(np.stack([longitude, latitude], axis=-1)[torn]), crs=WGS84)
        shapes[torn] = reprojected(rings, points.crs, 0.0, what="buffers")
    return gpd.GeoSeries(shapes, index=points.index, crs=points.crs)
