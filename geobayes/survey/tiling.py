"""The polygons of a survey whose rows are of areas, and what is known of their insides."""

from dataclasses import dataclass
from functools import cached_property

import geopandas as gpd
import numpy as np
import shapely
from scipy import sparse

from geobayes.core.arrays import Floats, Integers
from geobayes.core.covariance.graphs import Adjacency
from geobayes.errors import GeoBayesError, notify
from geobayes.geo.rasters.covariates import Raster
from geobayes.geo.rasters.grid import middle_x
from geobayes.geo.rasters.overlay import overlays
from geobayes.geo.tables.columns import name_rows
from geobayes.geo.vectors.seams import Shapes, reprojected
from geobayes.messages import tr
from geobayes.survey.patches import Patches

PEOPLE, GROUND, EXPOSURE, TRIALS = "population", "km2", "exposure", "trials"
"""What an area's figure may count."""

_SLIVER = 1e-9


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

    def shares_in(self, polygons: gpd.GeoSeries | None, count: int) -> sparse.csr_array:
        """Return the share (areas, patches) of each patch that lies in each of `count` areas: by default, its own.

        `polygons` are those of the areas that have one, by position.
        """
        cut = self.patches
        own = sparse.csr_array(
            (np.ones(len(cut.area)), (cut.area, np.arange(len(cut.area)))), (len(self.layer), len(cut.area))
        )
        if polygons is None:
            return own
        new, old, parts = self._crossed(polygons)
        whole = shapely.area(parts) > (1 - _SLIVER) * shapely.area(self.shapes[old])
        found = sparse.csr_array((np.ones(whole.sum()), (new[whole], old[whole])), (count, len(self.layer))) @ own
        return sparse.csr_array(found + self._laid(new[~whole], old[~whole], parts[~whole], count, None) / cut.ground)

    def people_in(self, polygons: gpd.GeoSeries, count: int, people: Raster) -> sparse.csr_array:
        """Return the people (areas, patches) of a raster who are in both an area and a patch."""
        return self._laid(*self._crossed(polygons), count, people)

    def _crossed(self, polygons: gpd.GeoSeries) -> tuple[Integers, Integers, Shapes]:
        """Return the position of an area, one of its own polygons, and what they share, for each pair that overlaps."""
        grid, index = self.patches.grid, polygons.index.to_numpy()
        shapes = reprojected(polygons, grid.crs, middle_x(grid.transform, grid.shape), what="areas")
        new, old = shapely.STRtree(self.shapes).query(shapes, "intersects")
        parts = shapely.intersection(shapes[new], self.shapes[old])
        if not (kept := shapely.area(parts) > _SLIVER * shapely.area(self.shapes[old])).any():
            raise GeoBayesError("No area reaches into the fit's polygons. Check the areas, and their CRS.")
        if (outside := np.bincount(new, shapely.area(parts), len(shapes)) < 0.95 * shapely.area(shapes)).any():
            notify(
                tr(
                    "Some areas ({rows}) reach beyond the fit's polygons. Their figures are for the part inside.",
                    rows=name_rows(index[outside]),
                )
            )
        return index[new[kept]], old[kept], parts[kept]

    def _laid(self, new: Integers, old: Integers, parts: Shapes, count: int, people: Raster | None) -> sparse.csr_array:
        """Return the ground or the people (areas, patches) in some of what `_crossed` gives."""
        cut = self.patches
        found = overlays(gpd.GeoSeries(parts, crs=cut.grid.crs), cut.grid, people) if len(parts) else ()
        pieces = [np.array([own.x, own.y, own.weight]) for own, _ in found]
        sizes, (x, y, weight) = np.array([own.shape[1] for own in pieces], int), np.hstack([np.empty((3, 0)), *pieces])
        patch, area = cut.find(old.repeat(sizes), x, y), new.repeat(sizes)
        return sparse.csr_array((weight[patch >= 0], (area[patch >= 0], patch[patch >= 0])), (count, len(cut.area)))
