"""The polygons of a survey whose rows are of areas, and what is known of their insides."""

from dataclasses import dataclass
from functools import cached_property

import geopandas as gpd
import numpy as np
import shapely

from geobayes.core.arrays import Floats, Integers
from geobayes.core.covariance.graphs import Adjacency
from geobayes.geo.rasters.grid import middle_x
from geobayes.geo.vectors.seams import Shapes, reprojected
from geobayes.survey.patches import Patches

PEOPLE, GROUND, EXPOSURE, TRIALS = "population", "km2", "exposure", "trials"
"""What an area's figure may count."""


@dataclass(frozen=True)
class Tiling:
    """A `layer` of every polygon, with data or not; their `patches`; and their `neighbours`, if the field is by those.

    An area's figure is weighted by its `unit`. That is its rows' size or, if there are `weights`, the area's own.
    """

    layer: gpd.GeoDataFrame
    patches: Patches
    neighbours: Adjacency | None
    unit: str | None
    weights: Floats | None

    @cached_property
    def shapes(self) -> Shapes:
        """The polygons in the CRS of the patches."""
        grid = self.patches.grid
        return reprojected(self.layer.geometry, grid.crs, middle_x(grid.transform, grid.shape), what="areas")

    def area_at(self, x: Floats, y: Floats) -> Integers:
        """Return the polygon at each of some points in that CRS, or -1. Where several overlap, it is the first."""
        area, point = shapely.STRtree(shapely.points(x, y)).query(self.shapes, "intersects")
        found = np.full(len(x), -1)
        found[point[::-1]] = area[::-1]
        return found
