"""Compiled kernels for the factor L, whose rows are the kriging equations of sites given their neighbours.

`members` is (rows, m + 1): a row's own site, then its neighbours, padded with its own site. `entries` has that shape
too, with zeros as padding. A row comes after its neighbours' rows. Vectors are indexed by site.
"""

import math

import numpy as np

from geobayes.core.arrays import Floats, Integers
from geobayes.core.compiled import compiled

Width = tuple[int, ...]
"""A tuple as long as the number of columns. Its length is part of its type, so loops over columns are unrolled."""

_LANES = 32


@compiled
def kriging_rows(correlations: Floats, pairs: Integers, diagonal: float, size: int) -> Floats:
    """Return the entries of L, given where in `correlations` each row's pairs are.

    A row's pairs are the strict lower triangle, by rows, over its neighbours and then itself. Many small Cholesky
    factors are computed in step, so that the innermost loops run across sites and are vectorised.
    """
    entries = np.empty((len(pairs), size))
    work, total = np.empty((size * size, _LANES)), np.empty(_LANES)
    for first in range(0, len(pairs), _LANES):
        for lane in range(_LANES):
            row, pair = min(first + lane, len(pairs) - 1), 0
            for i in range(size):
                for j in range(i):
                    work[i * size + j, lane] = correlations[np.uint32(pairs[row, pair])]
                    pair += 1
                work[i * size + i, lane] = diagonal
        for i in range(size):
            for j in range(i + 1):
                for lane in range(_LANES):
                    total[lane] = work[i * size + j, lane]
                for k in range(j):
                    left, right = np.uint64(i * size + k), np.uint64(j * size + k)
                    for lane in range(_LANES):
                        total[lane] -= work[left, lane] * work[right, lane]
                if j < i:
                    for lane in range(_LANES):
                        work[i * size + j, lane] = total[lane] * work[j * size + j, lane]
                else:  # the diagonal holds reciprocals
                    for lane in range(_LANES):
                        work[i * size + i, lane] = 1 / math.sqrt(max(total[lane], 1e-12))
        last = (size - 1) * size
        for j in range(size - 2, -1, -1):
            for lane in range(_LANES):
                total[lane] = work[last + j, lane]
            for k in range(j + 1, size - 1):
                left, right = np.uint64(k * size + j), np.uint64(last + k)
                for lane in range(_LANES):
                    total[lane] -= work[left, lane] * work[right, lane]
            for lane in range(_LANES):
                work[last + j, lane] = total[lane] * work[j * size + j, lane]
        for lane in range(min(_LANES, len(pairs) - first)):
            own = work[last + size - 1, lane]
            entries[first + lane, 0] = own
            for j in range(size - 1):
                entries[first + lane, j + 1] = -own * work[last + j, lane]
    return entries


@compiled
def multiply(members: Integers, entries: Floats, values: Floats) -> Floats:
    """Return L values, for (sites, columns)."""
    result = np.zeros(values.shape)
    for row in range(len(members)):
        own = np.uint32(members[row, 0])
        for slot in range(members.shape[1]):
            site, entry = np.uint32(members[row, slot]), entries[row, slot]
            for column in range(values.shape[1]):
                result[own, column] += entry * values[site, column]
    return result


@compiled
def precision_times(members: Integers, entries: Floats, values: Floats, width: Width) -> Floats:
    """Return L'L values, for (sites, q)."""
    q = len(width)
    flat, result = values.ravel(), np.zeros(values.size)
    for row in range(len(members)):
        for column in range(q):
            total = 0.0
            for slot in range(members.shape[1]):
                total += entries[row, slot] * flat[np.uint64(members[row, slot] * q + column)]
            for slot in range(members.shape[1]):
                result[np.uint64(members[row, slot] * q + column)] += entries[row, slot] * total
    return result.reshape(values.shape)


@compiled
def substitute(members: Integers, entries: Floats, values: Floats) -> None:
    """Replace white noise by L^-1 of it, in place, for (sites, columns). Sites that have no row keep their values."""
    for row in range(len(members)):
        own = values[members[row, 0]]
        for slot in range(1, members.shape[1]):
            other, entry = values[members[row, slot]], entries[row, slot]
            for column in range(len(own)):
                own[column] -= entry * other[column]
        scale = 1 / entries[row, 0]
        for column in range(len(own)):
            own[column] *= scale
