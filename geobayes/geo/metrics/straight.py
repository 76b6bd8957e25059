"""Distance in straight lines, which is also what every other metric must offer."""

import math
from dataclasses import dataclass
from typing import Any

import geopandas as gpd
import numpy as np
from numpy.typing import NDArray
from pyproj import CRS

from geobayes.geo.space import embed_xy
from geobayes.messages import NOTHING, Message, tr

Floats = NDArray[Any]
Indices = NDArray[np.int64]

_POLAR_SQUASH = 1 - 0.00669438  # one minus the square of WGS 84's eccentricity


class Metric:
    """Chords through the globe, or lines on a local plane."""

    way = NOTHING
    """How distance is measured, to end a phrase such as "5 km apart"."""

    in_minutes = False

    def place(self, x: Floats, y: Floats, crs: CRS | None) -> Floats:
        """Return coordinates (points, dimensions), which are NaN for a point that is out of reach."""
        return embed_xy(x, y, crs)

    def parts(self, coordinates: Floats) -> Indices:
        """Number the parts, between which there is no path."""
        return np.zeros(len(coordinates), np.int64)

    @property
    def ruler(self) -> Floats | None:
        """The logs of some true distances, and of the same as the coordinates have them (2, n), if those differ."""
        return None

    @property
    def domain(self) -> gpd.GeoSeries | None:
        """The one shape outside which nothing is mapped, if there is one."""
        return None

    @property
    def beyond(self) -> Message:
        """Where the points are that it cannot place."""
        return tr("off the globe")


@dataclass(frozen=True)
class Tangent(Metric):
    """The same distances, turned so that the first two axes point east and north at a geocentric `centre`."""

    centre: tuple[float, ...]

    def place(self, x: Floats, y: Floats, crs: CRS | None) -> Floats:
        offsets = embed_xy(x, y, crs) - self.centre
        if crs is None:
            return offsets
        longitude = math.atan2(self.centre[1], self.centre[0])
        latitude = math.atan2(self.centre[2], _POLAR_SQUASH * math.hypot(*self.centre[:2]))
        east = np.array([-math.sin(longitude), math.cos(longitude), 0.0])
        up = np.array([math.cos(latitude) * east[1], -math.cos(latitude) * east[0], math.sin(latitude)])
        return offsets @ np.column_stack([east, np.cross(up, east), up])
