"""Distance by paths that stay inside polygons, round islands and peninsulas."""

import math
from dataclasses import dataclass

import geopandas as gpd
import numpy as np
import shapely
from pyproj import CRS

from geobayes.errors import GeoBayesError, notify
from geobayes.geo.metrics.lattice import Lattice, Shore
from geobayes.geo.metrics.paths import Embedding, Paths
from geobayes.geo.metrics.straight import Floats
from geobayes.geo.roads.graph import convert, metres_between
from geobayes.geo.space import align, check_overlap, map_crs, metres_per_unit
from geobayes.geo.tables.columns import name_rows
from geobayes.geo.vectors.seams import check_leaps, outlines, reprojected
from geobayes.messages import Message, number, tr

_TOLERANCE = 0.01
"""A shore is drawn with less detail the longer it is. So a point may be this share of the diagonal outside it."""

_WHAT = "--within polygons"


@dataclass(frozen=True, eq=False)
class WithinPolygons(Paths):
    """The `lattice` is in the `plane`. A point takes the coordinates of the nodes that it can see."""

    lattice: Lattice
    plane: CRS | None

    way = tr("inside the polygons")

    @classmethod
    def of(cls, polygons: gpd.GeoSeries, sites: gpd.GeoSeries) -> "WithinPolygons":
        """Measure polygons for some points, whose index names their rows in errors."""
        polygons = polygons[shapely.area(reprojected(polygons, polygons.crs, what=_WHAT)) > 0]
        if not len(polygons):
            raise GeoBayesError("--within takes polygons, such as a lake or a sea. For lines, use --roads.")
        check_leaps(polygons, what=_WHAT)
        check_overlap(sites, align(outlines(polygons), sites.crs, what=_WHAT), what=_WHAT)
        plane = map_crs(sites, polygons)
        shore = Shore(shapely.union_all(reprojected(polygons, plane, what=_WHAT)))
        xy, gaps = _inside(shore, convert(sites.get_coordinates().to_numpy(), sites.crs, plane))
        _judge(gaps * metres_per_unit(plane), _reach(shore) * metres_per_unit(plane), sites)
        lattice, links, detours = Lattice.filling(shore.shape)
        costs = detours * metres_between(lattice.nodes[links[:, 0]], lattice.nodes[links[:, 1]], plane)
        vertices = lattice.interpolation(np.unique(xy, axis=0))[0][:, 0]
        return cls(
            Embedding.of(lattice.nodes * metres_per_unit(plane), links, costs, vertices, cls.way), lattice, plane
        )

    @property
    def domain(self) -> gpd.GeoSeries:
        return gpd.GeoSeries([self.lattice.shore.shape], crs=self.plane)

    @property
    def beyond(self) -> Message:
        return tr("far outside the polygons of the fit")

    def place(self, x: Floats, y: Floats, crs: CRS | None) -> Floats:
        given, lattice, part = convert(np.column_stack([x, y]), crs, self.plane), self.lattice, self.embedding.part
        xy, gaps = _inside(lattice.shore, given)
        near = gaps <= _reach(lattice.shore)
        nodes, weights = lattice.interpolation(xy[near])
        weights *= part[nodes] == part[nodes[:, :1]]
        weights /= weights.sum(axis=1, keepdims=True)
        offsets = given[near] - np.einsum("nk,nka->na", weights, lattice.nodes[nodes])
        placed = np.full((len(given), self.embedding.coordinates.shape[1] + 3), np.nan)
        placed[near] = self.embedding.at(nodes, weights, offsets * metres_per_unit(self.plane))
        return placed


def _reach(shore: Shore) -> float:
    west, south, east, north = shore.shape.bounds
    return _TOLERANCE * math.hypot(east - west, north - south)


def _inside(shore: Shore, xy: Floats) -> tuple[Floats, Floats]:
    """Move the points that are outside to the shore, and return how far each went."""
    known, moved = np.isfinite(xy).all(axis=1), xy.copy()
    outside = np.flatnonzero(known)[~shore.holds(xy[known])]
    if len(outside):
        moved[outside] = shore.nearest(xy[outside])
    gaps = np.where(known, 0.0, np.inf)
    gaps[outside] = np.linalg.norm(moved[outside] - xy[outside], axis=1)
    return moved, gaps


def _judge(gaps: Floats, reach: float, sites: gpd.GeoSeries) -> None:
    unit, rows = tr("units") if sites.crs is None else "m", sites.index.to_numpy()
    if (far := gaps > reach).any():
        mend = "Check their coordinates, remove them, or widen the polygons."
        if far.mean() > 0.8:
            mend = "The polygons must be where the paths may go: the water for fish, and not the land."
        raise GeoBayesError(
            f"The data in {name_rows(rows[far])} lie more than {_length(reach)} {unit} outside the {_WHAT} "
            f"(up to {_length(gaps.max())} {unit}). {mend}"
        )
    if (moved := gaps > 1e-6 * reach).any():
        notify(
            tr(
                "{count:,} of {total:,} rows lie just outside the --within polygons, by up to {length} {unit}, and are "
                "snapped to the nearest edge: {rows}.",
                count=moved.sum(),
                total=len(gaps),
                length=_length(gaps.max()),
                unit=unit,
                rows=name_rows(rows[moved]),
            )
        )


def _length(value: float) -> Message:
    return number(value, ",.0f" if value >= 100 else ".2g")
