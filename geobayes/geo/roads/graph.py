"""The arrays behind a road network: vertices, straight edges, and a cost in each direction."""

from dataclasses import dataclass, fields
from functools import cached_property
from typing import TypeAlias

import geopandas as gpd
import numpy as np
import shapely
from numpy.typing import NDArray
from pyproj import CRS
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from geobayes.errors import GeoBayesError, assume
from geobayes.geo.roads.profiles import Profile
from geobayes.geo.space import ASK_FOR_CRS, convert_xy, embed_xy, map_crs
from geobayes.messages import tr

Floats: TypeAlias = NDArray[np.float64]
Indices: TypeAlias = NDArray[np.int64]

_EARTH_DIAMETER = 12_742_000.0
_ISLAND_SHARE = 0.05  # a separate part is a network in its own right from this share of the largest,
_ISLAND_METRES = 5000.0  # or from this length


def convert(xy: Floats, source: CRS | None, target: CRS | None) -> Floats:
    """Convert (n, 2) coordinates; those with no place in `target` become infinite."""
    return np.ascontiguousarray(convert_xy(xy[:, 0], xy[:, 1], source, target).T)


def plane_for(xy: Floats, crs: CRS | None) -> CRS | None:
    """Choose a system that is true to scale over some vertices, in which to find what is nearest."""
    if not np.isfinite(embed_xy(xy[:, 0], xy[:, 1], crs)).all():
        raise GeoBayesError(
            f"The roads have coordinates that are impossible in {crs.name if crs else 'a plane'}. {ASK_FOR_CRS}"
        )
    return map_crs(gpd.GeoSeries([shapely.linestrings(xy)], crs=crs))


def metres_between(first: Floats, second: Floats, crs: CRS | None) -> Floats:
    """Measure along the ellipsoid between paired coordinates; local ones keep their units."""
    chord = np.linalg.norm(embed_xy(first[:, 0], first[:, 1], crs) - embed_xy(second[:, 0], second[:, 1], crs), axis=1)
    return chord if crs is None else _EARTH_DIAMETER * np.arcsin(np.minimum(chord / _EARTH_DIAMETER, 1))


def between(segments: Floats, fraction: Floats) -> Floats:
    """Give the place at a fraction of each of (n, 2, 2) segments."""
    return segments[:, 0] * (1 - fraction[:, None]) + segments[:, 1] * fraction[:, None]


def nearest_fraction(segments: Floats, xy: Floats) -> Floats:
    """Give the fraction of each segment at which it comes nearest to its point."""
    step = segments[:, 1] - segments[:, 0]
    square = (step**2).sum(axis=1)
    along = ((xy - segments[:, 0]) * step).sum(axis=1)
    return np.clip(np.divide(along, square, out=np.zeros(len(xy)), where=square > 0), 0, 1)


def share_of(cost: Floats, fraction: Floats) -> Floats:
    """Give the cost of part of an edge. Going nowhere is free, even against a one-way street."""
    return np.multiply(cost, fraction, out=np.zeros(np.broadcast(cost, fraction).shape), where=fraction > 0)


def parts(ends: Indices, size: int) -> Indices:
    """Label `size` vertices by the part they are in, when (n, 2) pairs of them are joined."""
    links = sparse.csr_array((np.ones(len(ends)), (ends[:, 0], ends[:, 1])), shape=(size, size))
    return connected_components(links, directed=False)[1].astype(np.int64)


@dataclass(frozen=True, eq=False)
class Graph:
    """Vertices `xy` (v, 2) in `crs`, and edges `ends` (e, 2), at most one between any two vertices.

    `costs` (e, 2) are from the first end to the second and back, infinite where that is not allowed.
    """

    xy: Floats
    ends: Indices
    costs: Floats
    crs: CRS | None
    profile: Profile

    def __post_init__(self) -> None:
        for array in (self.xy, self.ends, self.costs):
            array.flags.writeable = False

    def __reduce__(self) -> tuple[type["Graph"], tuple[object, ...]]:
        return Graph, tuple(getattr(self, field.name) for field in fields(self))  # without what is cached

    @classmethod
    def build(
        cls, xy: Floats, ends: Indices, rates: Floats, crs: CRS | None, profile: Profile, lengths: Floats | None = None
    ) -> "Graph":
        """Cost edges at (e, 2) rates per metre, drop closed ones, and keep the cheapest of parallel ones."""
        kept = np.isfinite(rates).any(axis=1) & (ends[:, 0] != ends[:, 1])
        if not kept.any():
            raise GeoBayesError(
                f"There are no roads for mode '{profile.mode}' in the road map. Check that it holds streets, and "
                "--mode (mode= in Python)."
            )
        if crs is None and profile.cost == "time":
            assume(tr("The roads have local coordinates, which were taken to be metres to find travel times."))
        ends, rates = ends[kept], rates[kept]
        lengths = metres_between(xy[ends[:, 0]], xy[ends[:, 1]], crs) if lengths is None else lengths[kept]
        costs = np.where(np.isfinite(rates), share_of(rates, lengths[:, None]), np.inf)
        costs = np.where(ends[:, :1] > ends[:, 1:], costs[:, ::-1], costs)
        used, renumbered = np.unique(ends, return_inverse=True)
        ends = np.sort(renumbered.reshape(-1, 2), axis=1)
        _, first, edge = np.unique(ends[:, 0] * len(used) + ends[:, 1], return_index=True, return_inverse=True)
        cheapest = np.full((len(first), 2), np.inf)
        np.minimum.at(cheapest, edge, costs)
        graph = cls(xy[used], ends[first], cheapest, crs, profile)
        _ = graph.plane  # refuses impossible coordinates now, and not at the first search
        return graph

    @cached_property
    def plane(self) -> CRS | None:
        """The system of `segments`."""
        return plane_for(self.xy, self.crs)

    @cached_property
    def segments(self) -> Floats:
        """The edges in the plane, (e, 2, 2)."""
        return convert(self.xy, self.crs, self.plane)[self.ends]

    @cached_property
    def lengths(self) -> Floats:
        """The edges' lengths in metres."""
        return metres_between(self.xy[self.ends[:, 0]], self.xy[self.ends[:, 1]], self.crs)

    @cached_property
    def arcs(self) -> sparse.csr_array:
        """The cost from vertex to vertex. A stored zero is a free arc."""
        allowed = np.isfinite(self.costs)
        ends = self.ends.astype(np.int32)
        return sparse.csr_array(
            (self.costs[allowed], (ends[allowed], ends[:, ::-1][allowed])), shape=(len(self.xy), len(self.xy))
        )

    @cached_property
    def part(self) -> Indices:
        """The part that each edge is in, whatever the directions."""
        return parts(self.ends, len(self.xy))[self.ends[:, 0]]

    @cached_property
    def usable(self) -> NDArray[np.bool_]:
        """Which edges points may snap to: not scraps, nor one-way stubs that cannot be both reached and left."""
        total = np.bincount(self.part, self.lengths)
        least = min(_ISLAND_SHARE * total.max(), np.inf if self.crs is None else _ISLAND_METRES)
        first, second = connected_components(self.arcs, connection="strong")[1][self.ends].T
        circuit = np.bincount(first, self.lengths * (first == second))
        core = (first == second) & (circuit[first] >= least)
        # A part that is mostly one-way with no way back, like a river system, is meant to be so.
        has_core = np.bincount(self.part, self.lengths * core) > total / 2
        return np.where(has_core[self.part], core, total[self.part] >= least)

    @cached_property
    def tree(self) -> shapely.STRtree:
        """A spatial index of the usable edges, under their own numbers."""
        return shapely.STRtree(np.where(self.usable, shapely.linestrings(self.segments), None))
