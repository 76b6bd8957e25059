"""The order of the sites, and each one's nearest earlier sites, in O(n log n).

In max-min order the first sites spread over the whole region and later ones fill the gaps, so conditioning sets span
both long and short distances. Guinness (2018) shows that this can make Vecchia's approximation much more accurate than
sorting by a coordinate. `points` is (n, dimensions).
"""

import numpy as np
from scipy.spatial import KDTree

from geobayes.core.arrays import Floats, Integers
from geobayes.core.compiled import compiled

_LEAF = 16


def max_min_order(points: Floats) -> Integers:
    """Start at the most central point, and always take next the point farthest from those already taken."""
    near = KDTree(points).indices.astype(np.int64)
    first = int(np.linalg.norm(points - points.mean(axis=0), axis=1).argmin())
    leaves = 1 << ((len(points) - 1) // _LEAF).bit_length()
    starts = np.arange(leaves + 1) * len(points) // leaves
    placed, low, high = np.ascontiguousarray(points[near], float), *np.empty((2, 2 * leaves, points.shape[1]))
    low[leaves:], high[leaves:] = np.minimum.reduceat(placed, starts[:-1]), np.maximum.reduceat(placed, starts[:-1])
    while leaves := leaves // 2:
        for box, merge in ((low, np.min), (high, np.max)):
            box[leaves : 2 * leaves] = merge(box[2 * leaves : 4 * leaves].reshape(leaves, 2, -1), axis=1)
    return near[_farthest_first(placed, near, starts, low, high, int(np.flatnonzero(near == first)[0]))]


@compiled
def _farthest_first(
    points: Floats, names: Integers, starts: Integers, low: Floats, high: Floats, first: int
) -> Integers:
    """Each node of a binary tree of boxes knows its farthest point, so a new one visits only the boxes that it changes.

    Node k has the children 2k and 2k + 1, and the leaves hold the points from their `starts`. Ties go by name.
    """
    leaves, order, gap = len(starts) - 1, np.empty(len(points), np.int64), np.full(len(points), np.inf)
    farthest, visited, new = np.zeros(2 * leaves, np.int64), np.empty(2 * leaves, np.int64), first
    for turn in range(len(points)):
        order[turn], visited[0], done, count, reach = new, 1, 0, 1, gap[new]
        gap[new] = -1.0
        while done < count:
            node, done = visited[done], done + 1
            for child in range(2 * node, min(2 * node + 2, 2 * leaves)):
                square = 0.0
                for axis in range(points.shape[1]):
                    square += max(low[child, axis] - points[new, axis], points[new, axis] - high[child, axis], 0.0) ** 2
                if square <= reach:
                    visited[count], count = child, count + 1
        for node in visited[count - 1 :: -1]:
            if node < leaves:
                a, b = farthest[2 * node], farthest[2 * node + 1]
                farthest[node] = b if gap[b] > gap[a] or (gap[b] == gap[a] and names[b] < names[a]) else a
                continue
            a = starts[node - leaves]
            for b in range(a, starts[node - leaves + 1]):
                square = 0.0
                for axis in range(points.shape[1]):
                    square += (points[b, axis] - points[new, axis]) ** 2
                gap[b] = min(gap[b], square)
                a = b if gap[b] > gap[a] or (gap[b] == gap[a] and names[b] < names[a]) else a
            farthest[node] = a
        new = farthest[1]
    return order


def earlier_neighbours(points: Floats, count: int, first: int = 0, *, queries: Floats | None = None) -> Integers:
    """Return, for each point from `first` on, its `count` nearest earlier points, nearest first, padded with -1.

    With `queries`, a point's neighbours are the earlier points that are nearest to its query.
    """
    queries = points if queries is None else queries
    result = np.full((len(points), count), -1, dtype=np.int32)
    start = max(first, 1)
    while start < len(points):
        stop = min(len(points), max(2 * start, 2 * count))
        tree, waiting, wanted = KDTree(points[:stop]), np.arange(start, stop), 2 * count + 4
        while len(waiting):  # at least half of the tree is earlier, so a wider search is seldom needed
            found = tree.query(queries[waiting], min(wanted, stop))[1].reshape(len(waiting), -1)
            earlier = found < waiting[:, None]
            slot = earlier.cumsum(axis=1) - 1
            row, column = np.nonzero(earlier & (slot < count))
            result[waiting[row], slot[row, column]] = found[row, column]
            waiting, wanted = waiting[slot[:, -1] + 1 < np.minimum(count, waiting)], 2 * wanted
        start = stop
    return result[first:]


@compiled
def local_order(neighbours: Integers, visits: Integers) -> Integers:
    """Reorder rows to follow `visits` as closely as they can while each still comes after its neighbours.

    The model stays the same. Rows that are close on the map become close in memory, which large problems need.
    """
    count, size = neighbours.shape
    order, stack, tried = np.empty(count, np.int64), np.empty(count, np.int64), np.zeros(count, np.int64)
    done = 0
    for start in visits:
        stack[0], depth = start, 0
        while depth >= 0:
            row = stack[depth]
            tried[row] += 1
            if tried[row] <= size:
                other = neighbours[row, tried[row] - 1]
                if other >= 0 and tried[other] == 0:
                    depth += 1
                    stack[depth] = other
                continue
            if tried[row] == size + 1:
                order[done] = row
                done += 1
            depth -= 1
    return order
