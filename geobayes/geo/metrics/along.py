"""Distance along roads. A field has no direction, so an edge costs the less of its two ways."""

from dataclasses import dataclass

import geopandas as gpd
import numpy as np
import shapely
from pyproj import CRS

from geobayes.geo.metrics.paths import Embedding, Paths
from geobayes.geo.metrics.straight import Floats
from geobayes.geo.roads.graph import Graph, between, convert
from geobayes.geo.roads.snapping import locate, snap
from geobayes.geo.space import metres_per_unit
from geobayes.messages import Message, tr

_PIECES = 300
"""No piece of road is longer than the sites' extent over this, so that coordinates can be interpolated along it."""

_MOST_ADDED = 100_000


@dataclass(frozen=True, eq=False)
class AlongRoads(Paths):
    """The `graph` is in a plane. A point has the coordinates of its nearest place on a road, and its offset."""

    graph: Graph

    way = tr("along the roads")

    @classmethod
    def of(cls, roads: Graph, sites: gpd.GeoSeries) -> "AlongRoads":
        """Measure a network for some points, whose index names their rows in errors."""
        both_ways = np.repeat(roads.costs.min(axis=1, keepdims=True), 2, axis=1)
        graph = Graph(convert(roads.xy, roads.crs, roads.plane), roads.ends, both_ways, roads.plane, roads.profile)
        places = graph.segments[snap(graph, sites, "data").edge]
        graph = _in_pieces(graph, float(np.linalg.norm(np.ptp(places, axis=(0, 1)))) / _PIECES)
        snapped = snap(graph, sites[~sites.duplicated()], "data")
        flat = graph.xy * graph.costs[:, 0].sum() / np.linalg.norm(np.diff(graph.segments, axis=1), axis=2).sum()
        vertices = graph.ends[snapped.edge, snapped.fraction.round().astype(int)]
        return cls(Embedding.of(flat, graph.ends, graph.costs[:, 0], vertices, cls.way), graph)

    @property
    def in_minutes(self) -> bool:  # type: ignore[override]
        """Whether distance is travel time."""
        return self.graph.profile.cost == "time"

    @property
    def beyond(self) -> Message:
        unit = tr("units") if self.graph.crs is None else "m"
        return tr("more than {distance:,g} {unit} from any road", distance=self.graph.profile.max_snap, unit=unit)

    def place(self, x: Floats, y: Floats, crs: CRS | None) -> Floats:
        graph = self.graph
        snapped, metres = locate(graph, gpd.GeoSeries.from_xy(x, y, crs=crs))
        with np.errstate(invalid="ignore"):
            offsets = convert(np.column_stack([x, y]), crs, graph.plane)
            offsets -= between(graph.segments[snapped.edge], snapped.fraction)
            offsets *= metres_per_unit(graph.plane) * graph.profile.off_road
        weights = np.column_stack([1 - snapped.fraction, snapped.fraction])
        placed = self.embedding.at(graph.ends[snapped.edge], weights, offsets)
        placed[(metres > graph.profile.max_snap) | np.isinf(metres)] = np.nan
        return placed

    def pieces(self) -> gpd.GeoSeries:
        """Return the straight pieces of road."""
        return gpd.GeoSeries(shapely.linestrings(self.graph.xy[self.graph.ends]), crs=self.graph.crs)


def _in_pieces(graph: Graph, longest: float) -> Graph:
    """Keep the edges that points may snap to, and cut the long ones."""
    ends, costs = graph.ends[graph.usable], graph.costs[graph.usable]
    used, renumbered = np.unique(ends, return_inverse=True)
    xy, ends = graph.xy[used], renumbered.reshape(-1, 2)
    lengths = np.linalg.norm(xy[ends[:, 0]] - xy[ends[:, 1]], axis=1)
    counts = np.maximum(np.ceil(lengths / max(longest, lengths.sum() / _MOST_ADDED)), 1).astype(np.int64)
    edge = np.repeat(np.arange(len(ends)), counts)
    step = np.arange(len(edge)) - (counts.cumsum() - counts)[edge]
    inner = step > 0
    starts = np.where(inner, len(xy) + inner.cumsum() - 1, ends[edge, 0])
    stops = np.where(step == counts[edge] - 1, ends[edge, 1], np.roll(starts, -1))
    added = between(xy[ends[edge[inner]]], (step / counts[edge])[inner])
    pieces = np.column_stack([starts, stops])
    return Graph(np.vstack([xy, added]), pieces, (costs / counts[:, None])[edge], graph.crs, graph.profile)
