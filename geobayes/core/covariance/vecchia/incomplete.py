"""The incomplete Cholesky factor V of L'L (x) cross + diag(curvature), on L's own pattern, in q x q blocks.

That matrix is the field's posterior precision under pseudo-data. Its exact factor would have more non-zero entries than
L. An incomplete factorisation (Meijerink and van der Vorst, 1977) drops every update outside the pattern, and so stays
linear in the sites. Schäfer, Katzfuss and Owhadi (2021) use it on a Vecchia factor to allow for noise.

`blocks` is (rows, q, m + 1, q), flat. A row's first block is not V_ii but the inverse of its transpose, which is lower
triangular. See `rows` for the layout of L.
"""

import math

import numpy as np

from geobayes.core.arrays import Floats, Integers
from geobayes.core.compiled import compiled
from geobayes.core.covariance.vecchia.rows import Width

Fill = tuple[Integers, Integers, Integers, Integers]
"""Where each row's updates start; and for each update two slots of that row, and the block that it adds to."""


@compiled
def find_fill(members: Integers, row_of: Integers) -> Fill:
    """List, for each row, the pairs of its neighbours that are themselves in the pattern."""
    count, size = members.shape
    room = count * size * (size - 1) // 2
    starts, left, right = np.zeros(count + 1, np.int64), np.empty(room, np.uint8), np.empty(room, np.uint8)
    target, slot_of, found = np.empty(room, np.uint32), np.zeros(count, np.int64), 0
    for row in range(count):
        for slot in range(size):
            slot_of[members[row, slot]] = 0 if members[row, slot] == members[row, 0] else slot
        for a in range(1, size):
            if slot_of[members[row, a]] == 0:
                continue
            other = row_of[members[row, a]]
            for slot in range(size):
                b = slot_of[members[other, slot]]
                if b > 0 and (slot == 0 or b != a):
                    left[found], right[found], target[found] = a, b, other * size + slot
                    found += 1
        for slot in range(size):
            slot_of[members[row, slot]] = 0
        starts[row + 1] = found
    return starts, left[:found].copy(), right[:found].copy(), target[:found].copy()


@compiled
def factorise(
    members: Integers, entries: Floats, fill: Fill, cross: Floats, curvature: Floats, floors: Floats, width: Width
) -> tuple[Floats, float]:
    """Return the blocks and log det V, eliminating from the last row to the first.

    With no curvature this is the prior's factor exactly. An incomplete factor can break down, so each pivot is kept
    above `floors` times the square of L's diagonal.
    """
    q, (count, size) = len(width), members.shape
    starts, left, right, target = fill
    area = q * q
    blocks, mine, lower = np.zeros(count * size * area), np.empty(size * area), np.zeros(area)
    weights, log_determinant = cross.ravel(), 0.0
    for row in range(count - 1, -1, -1):
        base, own = row * size * area, entries[row, 0]
        for slot in range(size):
            for k in range(area):
                mine[slot * area + k] = (
                    blocks[np.uint64(base + slot * area + k)] + own * entries[row, slot] * weights[k]
                )
        product = 1.0
        for i in range(q):
            mine[i * q + i] += curvature[members[row, 0], i]
            for j in range(i + 1):
                total = mine[i * q + j]
                for k in range(j):
                    total -= lower[i * q + k] * lower[j * q + k]
                lower[i * q + j] = (
                    total * lower[j * q + j] if j < i else 1 / math.sqrt(max(total, own * own * floors[i]))
                )
            product *= lower[i * q + i]
        log_determinant -= math.log(product)
        for k in range(area):
            mine[k] = 1.0 if k % (q + 1) == 0 else 0.0
        for slot in range(size):
            for i in range(q):
                for j in range(q):
                    total = mine[slot * area + i * q + j]
                    for k in range(i):
                        total -= lower[i * q + k] * mine[slot * area + k * q + j]
                    mine[slot * area + i * q + j] = total * lower[i * q + i]
                    blocks[np.uint64(base + (i * size + slot) * q + j)] = total * lower[i * q + i]
        for update in range(np.uint64(starts[row]), np.uint64(starts[row + 1])):
            both = entries[row, left[update]] * entries[row, right[update]]
            a, b, to = np.int64(left[update]) * area, np.int64(right[update]) * area, np.int64(target[update]) * area
            for i in range(q):
                for j in range(q):
                    total = both * weights[i * q + j]
                    for k in range(q):
                        total -= mine[np.uint64(a + k * q + i)] * mine[np.uint64(b + k * q + j)]
                    blocks[np.uint64(to + i * q + j)] += total
    return blocks, log_determinant


@compiled
def solve(members: Integers, blocks: Floats, white: Floats, width: Width) -> Floats:
    """Return V^-1 white, for a flat (sites * q,)."""
    q, (count, size) = len(width), members.shape
    result, near, rest = np.zeros(len(white)), np.empty(size * q), np.empty(q)
    for row in range(count):
        own, base = members[row, 0] * q, row * size * q * q
        for slot in range(1, size):
            for j in range(q):
                near[np.uint64(slot * q + j)] = result[np.uint64(members[row, slot] * q + j)]
        for i in range(q):
            total, start = 0.0, np.uint64(base + i * size * q)
            for k in range(np.uint64(q), np.uint64(size * q)):
                total += blocks[start + k] * near[k]
            rest[i] = white[own + i] - total
        for j in range(q):
            for i in range(q):
                result[own + j] += blocks[base + i * size * q + j] * rest[i]
    return result


@compiled
def solve_transposed(members: Integers, blocks: Floats, values: Floats, width: Width) -> Floats:
    """Return V'^-1 values, for a flat (sites * q,)."""
    q, (count, size) = len(width), members.shape
    result, mine, near = values.copy(), np.empty(q), np.empty(size * q)
    for row in range(count - 1, -1, -1):
        own, base = members[row, 0] * q, row * size * q * q
        for i in range(q):
            mine[i] = 0.0
            for j in range(q):
                mine[i] += blocks[base + i * size * q + j] * result[own + j]
        for k in range(np.uint64(q), np.uint64(size * q)):
            total = 0.0
            for i in range(q):
                total += blocks[np.uint64(base + i * size * q) + k] * mine[i]
            near[k] = total
        for slot in range(1, size):
            for j in range(q):
                result[np.uint64(members[row, slot] * q + j)] -= near[np.uint64(slot * q + j)]
        for i in range(q):
            result[own + i] = mine[i]
    return result
