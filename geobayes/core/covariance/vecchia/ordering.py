"""The order of the sites, and each one's nearest earlier sites, in O(n log n).

In max-min order the first sites spread over the whole region and later ones fill the gaps, so conditioning sets span
both long and short distances. Guinness (2018) shows that this can make Vecchia's approximation much more accurate than
sorting by a coordinate. `points` is (n, dimensions).
"""

import heapq

import numpy as np
from scipy.spatial import KDTree

from geobayes.core.arrays import Floats, Integers
from geobayes.core.compiled import compiled


def max_min_order(points: Floats) -> Integers:
    """Start at the most central point, and always take next the point farthest from those already taken."""
    tree = KDTree(points)
    first = int(np.linalg.norm(points - points.mean(axis=0), axis=1).argmin())
    gap = np.linalg.norm(points - points[first], axis=1)
    heap = [(-value, index) for index, value in enumerate(gap.tolist()) if index != first]
    heapq.heapify(heap)
    order = [first]
    while heap:
        value, index = heap[0]
        if gap[index] < -value:  # gaps only shrink, so an entry is corrected when it comes to the top
            heapq.heapreplace(heap, (-gap[index].item(), index))
            continue
        order.append(heapq.heappop(heap)[1])
        near = np.array(tree.query_ball_point(points[index], -value))
        if len(near) > 1:
            offsets = points[near] - points[index]
            gap[near] = np.minimum(gap[near], np.sqrt(np.einsum("ij,ij->i", offsets, offsets)))
    return np.array(order)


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
