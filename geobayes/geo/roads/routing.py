"""Least costs between many points and many points, a block of searches at a time."""

from collections.abc import Iterator

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import dijkstra

from geobayes.geo.roads.graph import Floats, Graph, Indices, share_of
from geobayes.geo.roads.snapping import Snapped

_BLOCK_CELLS = 2**21  # the size of each working array
_BLOCK_SEARCHES = 512


def block_size(width: int) -> int:
    """Say how many searches to run at once, if each gives `width` numbers."""
    return min(max(1, _BLOCK_CELLS // width), _BLOCK_SEARCHES)


def spread(arcs: sparse.csr_array, ends: Indices, costs: Floats, limit: float) -> Floats:
    """Give the cost to every vertex from places that reach two vertices, `ends` (n, 2), at `costs` (n, 2).

    Each place becomes a vertex that can be left but not entered, so one search serves both ends of its edge.
    """
    size, count, allowed = arcs.shape[0], len(ends), np.isfinite(costs)
    extended = sparse.csr_array(
        (
            np.concatenate([arcs.data, costs[allowed]]),
            np.concatenate([arcs.indices, ends[allowed]], dtype=np.int32),
            np.concatenate([arcs.indptr, arcs.nnz + allowed.sum(axis=1).cumsum()], dtype=np.int32),
        ),
        shape=(size + count, size + count),
    )
    return dijkstra(extended, indices=size + np.arange(count), limit=max(limit, 0))[:, :size]


def end_costs(costs: Floats, places: Snapped) -> Floats:
    """Give the cost from each place to the two ends of its edge, (n, 2), under a graph's `costs`."""
    return share_of(costs[places.edge, ::-1], np.column_stack([places.fraction, 1 - places.fraction]))


def _searches(
    graph: Graph, sources: Snapped, targets: Snapped, cutoff: float, *, backwards: bool
) -> Iterator[tuple[slice, Floats]]:
    """Yield blocks of sources with their whole costs to every target, or `backwards` from it."""
    arcs, costs = (graph.arcs.T.tocsr(), graph.costs[:, ::-1]) if backwards else (graph.arcs, graph.costs)
    arrival, (first, second) = end_costs(costs[:, ::-1], targets), graph.ends[targets.edge].T
    step = block_size(max(len(graph.xy), len(targets)))
    for start in range(0, len(sources), step):
        rows = slice(start, start + step)
        block = sources[rows]
        reached = spread(arcs, graph.ends[block.edge], end_costs(costs, block), cutoff)
        total = np.minimum(reached[:, first] + arrival[:, 0], reached[:, second] + arrival[:, 1])
        source, target = np.nonzero(block.edge[:, None] == targets.edge)
        gap = targets.fraction[target] - block.fraction[source]
        direct = share_of(costs[block.edge[source], (gap < 0).astype(int)], np.abs(gap))
        total[source, target] = np.minimum(total[source, target], direct)
        total += block.leg[:, None] + targets.leg
        total[total > cutoff] = np.inf
        yield rows, total


def cost_matrix(graph: Graph, origins: Snapped, destinations: Snapped, cutoff: float) -> Floats:
    """Give every pair's cost, infinite if there is no route within the cutoff. Searches start on the smaller side."""
    matrix = np.empty((len(origins), len(destinations)))
    backwards = len(destinations) < len(origins)
    sources, targets, view = (destinations, origins, matrix.T) if backwards else (origins, destinations, matrix)
    for rows, total in _searches(graph, sources, targets, cutoff, backwards=backwards):
        view[rows] = total
    return matrix


def cost_pairs(graph: Graph, origins: Snapped, destinations: Snapped, cutoff: float) -> tuple[Indices, Indices, Floats]:
    """List the routes that cost at most `cutoff`: origin positions, destination positions and costs, in that order."""
    backwards = len(destinations) < len(origins)
    sources, targets = (destinations, origins) if backwards else (origins, destinations)
    found = [(np.empty(0, np.int64), np.empty(0, np.int64), np.empty(0))]
    for rows, total in _searches(graph, sources, targets, cutoff, backwards=backwards):
        source, target = np.nonzero(np.isfinite(total))
        found.append((source + rows.start, target, total[source, target]))
    source, target, cost = map(np.concatenate, zip(*found, strict=True))
    if not backwards:
        return source, target, cost
    order = np.argsort(target, kind="stable")
    return target[order], source[order], cost[order]
