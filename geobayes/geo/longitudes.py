"""Where x comes round again: longitudes, and the eastings of cylindrical projections such as Mercator."""

from functools import lru_cache

import numpy as np
from numpy.typing import NDArray
from pyproj import CRS

from geobayes.geo.space import WGS84, convert_xy

Floats = NDArray[np.float64]


@lru_cache(maxsize=32)
def turn_of(crs: CRS | None) -> float | None:
    """Return how much x grows in one turn round the globe. None unless that is the same everywhere on the map."""
    if crs is None:
        return None
    if crs.is_geographic:
        return round(2 * np.pi / crs.axis_info[0].unit_conversion_factor, 6)
    longitude, latitude = np.meshgrid(np.arange(-170.0, 200, 40), [-50.0, 10.0])
    x = convert_xy(longitude.ravel(), latitude.ravel(), WGS84, crs)[0].reshape(longitude.shape)
    if not np.isfinite(x).all():
        return None
    # Nine steps go round. On a cylinder eight are alike, and the one over the map's edge takes them all back.
    steps = np.sort(np.diff(x), axis=1)[:, 1:]
    return 9 * float(steps.mean()) if np.ptp(steps) < 1e-3 * steps.min() else None


def wrapped(x: NDArray[np.floating], crs: CRS | None, middle: float | Floats = 0.0) -> Floats:
    """Add whole turns to x, to bring it within half a turn of `middle`."""
    if (turn := turn_of(crs)) is None:
        return np.asarray(x, dtype=float)
    with np.errstate(invalid="ignore"):
        return x - turn * np.floor((x - middle) / turn + 0.5)


def middle_of(x: Floats, crs: CRS | None) -> float:
    """Return the `middle` with which `wrapped` numbers other places as these are numbered."""
    west, east, turn = float(x.min()), float(x.max()), turn_of(crs)
    if turn is None or east - west <= turn / 2:
        return (west + east) / 2
    return turn / 2 if west >= 0 else 0.0


def central_meridian(crs: CRS) -> float:
    """Return the longitude, in degrees east of Greenwich, that a projection has in its middle."""
    while crs.is_bound or crs.is_compound:
        crs = crs.sub_crs_list[0] if crs.is_compound else crs.source_crs or WGS84
    stated = crs.coordinate_operation.params if crs.coordinate_operation else []
    angles = [float(p.value) * p.unit_conversion_factor for p in stated if p.name.startswith("Longitude of")][:1]
    if meridian := crs.prime_meridian:
        angles.append(meridian.longitude * float(meridian.unit_conversion_factor))
    return float(np.degrees(sum(angles)))
