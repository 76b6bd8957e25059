"""Compiled loops for the factor L, whose rows are the kriging equations of sites given their neighbours.

If a site has kriging weights a on its neighbours and kriging variance d, its row is (1, -a) / sqrt(d). So L turns the
field into standardised prediction errors, and L'L approximates K^-1 (Vecchia, 1988; Datta, Banerjee, Finley and
Gelfand, 2016).

`members` is (rows, m + 1): a row's own site, then its neighbours, padded with its own site. `entries` has that shape
too, with zeros as padding. A row comes after its neighbours' rows. Vectors are indexed by site.
"""

import math

import numpy as np

from geobayes.core.arrays import Floats, Integers
from geobayes.core.compiled import compiled

Width = tuple[int, ...]
"""A tuple as long as the number of columns. Its length is part of its type, so loops over columns are unrolled."""

_LANES = 64


@compiled
def number_pairs(sets: Integers, count: int, pairs: Integers, bits: int) -> Integers:
    """Fill `pairs` with a number for each pair in each of the `sets`, and return their keys, in that order.

    A table of 2^`bits` recent pairs finds those that recur. Rows that share pairs are mostly close in their order.
    """
    recent, keys, used = np.zeros(1 << bits, np.int32), np.full(pairs.size // 4 + 2, -1, np.int64), 1
    for row in range(len(sets)):
        if used + pairs.shape[1] > len(keys):
            keys = np.concatenate((keys, np.empty(len(keys) // 2 + pairs.shape[1], np.int64)))
        pair = 0
        for i in range(sets.shape[1]):
            for j in range(i):
                a, b, number = np.int64(max(sets[row, i], sets[row, j])), min(sets[row, i], sets[row, j]), 0
                if b >= 0:
                    slot = (np.uint64(a * count + b) * np.uint64(0x9E3779B97F4A7C15)) >> np.uint64(64 - bits)
                    if keys[recent[slot]] != a * count + b:
                        recent[slot], keys[used], used = used, a * count + b, used + 1
                    number = recent[slot]
                pairs[row, pair], pair = number, pair + 1
    return keys[1:used]


@compiled
def kriging_rows(correlations: Floats, pairs: Integers, diagonal: float, size: int) -> Floats:
    """Return the entries of L, given where in `correlations` each row's pairs are.

    A row's pairs are the strict lower triangle, by rows, over its neighbours and then itself. Many small Cholesky
    factors are computed in step, so that the innermost loops run across sites and are vectorised.
    """
    entries = np.empty((len(pairs), size))
    work, pivots, total = np.empty((pairs.shape[1], _LANES)), np.empty((size, _LANES)), np.empty(_LANES)
    last = (size - 1) * (size - 2) // 2
    for first in range(0, len(pairs), _LANES):
        lanes = min(_LANES, len(pairs) - first)
        for lane in range(lanes):
            for pair in range(pairs.shape[1]):
                work[pair, lane] = correlations[np.uint32(pairs[first + lane, pair])]
        for i in range(size):
            for lane in range(lanes):
                pivots[i, lane] = diagonal
            for j in range(i):
                mine, theirs = i * (i - 1) // 2, j * (j - 1) // 2
                for lane in range(lanes):
                    total[lane] = work[mine + j, lane]
                for k in range(0, j - 1, 2):
                    for lane in range(lanes):
                        both = work[mine + k, lane] * work[theirs + k, lane]
                        total[lane] -= both + work[mine + k + 1, lane] * work[theirs + k + 1, lane]
                if j % 2:
                    for lane in range(lanes):
                        total[lane] -= work[mine + j - 1, lane] * work[theirs + j - 1, lane]
                for lane in range(lanes):
                    total[lane] *= pivots[j, lane]
                for lane in range(lanes):
                    work[mine + j, lane] = total[lane]
                    pivots[i, lane] -= total[lane] ** 2
            for lane in range(lanes):
                pivots[i, lane] = 1 / math.sqrt(max(pivots[i, lane], 1e-12))  # kept as a reciprocal
        for j in range(size - 2, -1, -1):
            for lane in range(lanes):
                total[lane] = work[last + j, lane]
            for k in range(j + 1, size - 1):
                for lane in range(lanes):
                    total[lane] -= work[k * (k - 1) // 2 + j, lane] * work[last + k, lane]
            for lane in range(lanes):
                work[last + j, lane] = total[lane] * pivots[j, lane]
        for lane in range(lanes):
            entries[first + lane, 0] = pivots[size - 1, lane]
            for j in range(size - 1):
                entries[first + lane, j + 1] = -pivots[size - 1, lane] * work[last + j, lane]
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
