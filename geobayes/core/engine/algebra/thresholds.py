"""Finding the entries that an incomplete Cholesky factor should keep, by their size (Saad, 2003, section 10.4).

Two fields that add up in the same rows can stand in for each other, and the factor then needs entries that neither's
prior has. Which they are depends on the design and the data, so they are found by factorising once with a threshold.
This is for one response.
"""

import math

import numpy as np

from geobayes.core.arrays import Floats, Integers
from geobayes.core.compiled import compiled
from geobayes.core.engine.algebra.products import Triangle


@compiled
def large_entries(
    rows: Triangle, entries: Floats, crosses: Floats, weights: Floats, threshold: float, room: int
) -> Integers:
    """Return the pairs of nodes (2, pairs) outside the pattern that pass the threshold, the later first.

    `weights` are the blocks before the prior is added. Entries are measured against the earlier node's prior precision.
    If the factor would have more than `room` entries, the result is the one pair (-1, -1).
    """
    starts, members, prior_starts, prior_counts, block_of, _ = rows
    count = len(block_of)
    scale, work, seen, touched = np.empty(count), np.zeros(count), np.full(count, -1), np.empty(count, np.int64)
    for row in range(count):
        scale[members[starts[row]]] = entries[prior_starts[row]] * math.sqrt(crosses[block_of[row], 0, 0])
    row_of = np.empty(count, np.int64)
    for row in range(count):
        row_of[members[starts[row]]] = row
    # The factor's entries, row after row from the last. Those of one column are linked from its `head`.
    node, owner, link = np.empty(room, np.int32), np.empty(room, np.int32), np.empty(room, np.int32)
    value, prior, is_new = np.empty(room), np.zeros(room), np.zeros(room, np.bool_)
    head, ends, used = np.full(count, -1), np.zeros(count + 1, np.int64), 0
    for row in range(count - 1, -1, -1):
        own, root = members[starts[row]], math.sqrt(crosses[block_of[row], 0, 0])
        size = given = starts[row + 1] - starts[row]
        for slot in range(given):
            other = members[starts[row] + slot]
            touched[slot], seen[other], work[other] = other, row, weights[starts[row] + slot]
            if slot < prior_counts[row]:
                work[other] += scale[own] * root * entries[prior_starts[row] + slot]
        place = head[own]
        while place >= 0:
            for k in range(ends[owner[place] + 1], ends[owner[place]]):
                other = node[k]
                if row_of[other] <= row:
                    if seen[other] != row:
                        touched[size], seen[other], work[other] = other, row, 0.0
                        size += 1
                    work[other] += prior[place] * prior[k] - value[place] * value[k]
            place = link[place]
        failed = (
            not work[own] > 0.5 * scale[own] ** 2
        )  # the row is then the prior's, so that the failure does not spread
        pivot = scale[own] if failed else math.sqrt(work[own])
        for slot in range(1, size):
            other = touched[slot]
            if slot < given or abs(work[other]) > threshold * pivot * scale[other]:
                if used == room:
                    return np.full((2, 1), -1, np.int32)
                if slot < prior_counts[row]:
                    prior[used] = root * entries[prior_starts[row] + slot]
                node[used], owner[used], is_new[used] = other, row, slot >= given
                value[used] = prior[used] if failed else work[other] / pivot
                link[used], head[other] = head[other], used
                used += 1
        ends[row] = used
    pairs = np.empty((2, is_new.sum()), np.int32)
    for k, place in enumerate(np.flatnonzero(is_new)):
        pairs[0, k], pairs[1, k] = members[starts[owner[place]]], node[place]
    return pairs
