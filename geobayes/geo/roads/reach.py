"""The streets that can be reached from a point within a cost."""

import geopandas as gpd
import numpy as np
import shapely
from numpy.typing import NDArray
from scipy import sparse

from geobayes.geo.roads.graph import Floats, Graph, Indices, between, convert
from geobayes.geo.roads.network import RoadNetwork, graph_of
from geobayes.geo.roads.routing import block_size, end_costs, spread
from geobayes.geo.roads.snapping import Snapped, snap


def streets_within(network: RoadNetwork, origins: gpd.GeoSeries, limits: Floats) -> gpd.GeoSeries:
    """Give each origin's streets within its own cost limit, entry leg included, as a MultiLineString."""
    graph = graph_of(network)
    places = snap(graph, origins, "sources")
    budgets = np.asarray(limits, dtype=float) - places.leg
    edges = np.repeat(np.arange(len(graph.ends)), 2)
    touching = sparse.csr_array(
        (np.ones(len(edges), bool), (graph.ends.ravel(), edges)), (len(graph.xy), len(graph.ends))
    )
    shapes = np.full(len(places), shapely.MultiLineString(), dtype=object)
    order = np.flatnonzero(budgets > 0)
    order = order[np.argsort(budgets[order])]  # the searches of a block share one limit
    step = block_size(len(graph.xy))
    for start in range(0, len(order), step):
        rows = order[start : start + step]
        origin, edge, span = _stretches(graph, touching, places[rows], budgets[rows])
        xy = np.stack([between(graph.segments[edge], fraction) for fraction in span.T], axis=1).reshape(-1, 2)
        shapes[rows] = _gather(convert(xy, graph.plane, origins.crs if graph.crs else None), origin, len(rows))
    return gpd.GeoSeries(shapes, index=origins.index, crs=origins.crs)


def _stretches(
    graph: Graph, touching: sparse.csr_array, places: Snapped, budgets: Floats
) -> tuple[Indices, Indices, Floats]:
    """List what is reached, in order of origin: the origin, the edge, and the two fractions that bound the stretch."""
    reached = spread(graph.arcs, graph.ends[places.edge], end_costs(graph.costs, places), budgets.max())
    origin, edge = (sparse.csr_array(reached < budgets[:, None]) @ touching).nonzero()
    other = edge != places.edge[origin]
    # An origin's own edge is taken as two, which meet at the origin with the whole budget left.
    own = np.arange(len(places))
    before, after = other.sum() + own, other.sum() + len(own) + own
    origin, edge = np.concatenate([origin[other], own, own]), np.concatenate([edge[other], places.edge, places.edge])
    left = np.maximum(budgets[origin, None] - reached[origin[:, None], graph.ends[edge]], 0)
    low, high = np.zeros(len(edge)), np.ones(len(edge))
    high[before] = low[after] = places.fraction
    left[before, 1] = left[after, 0] = budgets

    costs = graph.costs[edge]
    ahead, behind = np.divide(left, costs, out=(left > 0).astype(float), where=costs > 0).T
    stop = np.minimum(low + ahead, high)
    resume = np.maximum(high - behind, low)
    whole = stop >= resume
    span = np.column_stack([low, np.where(whole, high, stop), np.where(whole, high, resume), high]).reshape(-1, 2)
    origin, edge = np.repeat(origin, 2), np.repeat(edge, 2)
    kept = np.flatnonzero((span[:, 1] > span[:, 0]) & (graph.lengths[edge] > 0))
    kept = kept[np.argsort(origin[kept], kind="stable")]
    return origin[kept], edge[kept], span[kept]


def _gather(xy: Floats, origin: Indices, count: int) -> NDArray[np.object_]:
    """Make a MultiLineString for each of `count` origins from the consecutive pairs of `xy`."""
    shapes = np.full(count, shapely.MultiLineString(), dtype=object)
    if len(origin):
        shapely.multilinestrings(shapely.linestrings(xy.reshape(-1, 2, 2)), indices=origin, out=shapes)
    return shapes
