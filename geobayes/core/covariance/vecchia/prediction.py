"""Compiled loops that krige new points from their nearest sites.

A new point is one more row of the Vecchia factor, conditioned on sites alone, as in Datta, Banerjee, Finley and Gelfand
(2016). `neighbours` is (points, m), and `entries` is (points, m + 1), laid out as in `rows`.
"""

import math

import numpy as np

from geobayes.core.arrays import Floats, Integers
from geobayes.core.compiled import compiled


@compiled
def set_distances(points: Floats, sites: Floats, neighbours: Integers) -> Floats:
    """Return the distances within each point's set, flat, in the order that `kriging_rows` takes them."""
    count, size = len(points), neighbours.shape[1] + 1
    result, pair = np.zeros(count * size * (size - 1) // 2), 0
    near = np.zeros(((points.shape[1] + 2) // 3 * 3, size))  # axes are taken three at a time
    for row in range(count):
        for axis in range(points.shape[1]):
            for i in range(size - 1):
                near[axis, i] = sites[neighbours[row, i], axis]
            near[axis, size - 1] = points[row, axis]
        for i in range(size):
            for axis in range(0, len(near), 3):
                x, y, z = near[axis, i], near[axis + 1, i], near[axis + 2, i]
                for j in range(i):
                    square = (x - near[axis, j]) ** 2 + (y - near[axis + 1, j]) ** 2 + (z - near[axis + 2, j]) ** 2
                    result[np.uint64(pair + j)] += square
            pair += i
    for k in range(len(result)):
        result[k] = math.sqrt(result[k])
    return result


@compiled
def add_kriged(mean: Floats, values: Floats, neighbours: Integers, entries: Floats, first: int, shares: Floats) -> None:
    """Add the kriged values (sites, q, draws), times `shares`, to the draws of `mean` from `first` on."""
    total = np.empty(len(shares), np.float32)
    for row in range(len(mean)):
        for column in range(mean.shape[1]):
            total[:] = 0
            for slot in range(neighbours.shape[1]):
                weight = np.float32(-entries[row, slot + 1] / entries[row, 0])
                source = values[neighbours[row, slot], column, first:]
                for draw in range(len(total)):
                    total[draw] += weight * source[draw]
            result = mean[row, column, first:]
            for draw in range(len(total)):
                result[draw] += shares[draw] * total[draw]
