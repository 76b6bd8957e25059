"""The incomplete Cholesky factor V of the random part's posterior precision, in q x q blocks.

That matrix is the prior precision plus A' diag(weights) A. Its exact factor would have many more non-zero entries than
it has. An incomplete factorisation (Meijerink and van der Vorst, 1977) drops every update outside a pattern, and so
stays linear in the nodes. Schäfer, Katzfuss and Owhadi (2021) use it on a Vecchia factor to allow for noise.

`blocks` is (members, q, q), flat, in the layout of a `Triangle`. A row's first block is not V_ii but the inverse of
its transpose, which is lower triangular. While they are being found, they are followed by the lower triangle of
(dense nodes, dense nodes, q, q), which gathers what is left for a dense factor, `upper`.
"""

import math

import numpy as np

from geobayes.core.arrays import Floats, Integers
from geobayes.core.compiled import compiled, compiled_in_order, scratch
from geobayes.core.engine.algebra.products import Triangle
from geobayes.core.latent.loadings import Loadings

Fill = tuple[Integers, Integers, Integers, Integers]
"""Where each row's updates start; and for each update two slots of that row, and the block that it adds to."""


@compiled
def find_fill(starts: Integers, members: Integers, row_of: Integers, dense: int, fill: Fill) -> None:
    """List, for each row, the pairs of its members that are themselves in the pattern. With no room, count them."""
    (ends, left, right, target), slot_of, found = fill, np.zeros(len(row_of), np.int64), 0
    for row in range(len(starts) - 1):
        start, size = starts[row], starts[row + 1] - starts[row]
        for slot in range(size):
            slot_of[members[start + slot]] = slot
        for a in range(1, size):
            node = np.int64(members[start + a])
            low, high = (start + 1, start + size) if node < dense else (starts[row_of[node]], starts[row_of[node] + 1])
            for place in range(low, high):
                other = np.int64(members[place])
                if slot_of[other] > 0 and (node >= dense or other <= node):
                    if len(target):
                        left[found], right[found] = a, slot_of[other]
                        target[found] = len(members) + node * dense + other if node < dense else place
                    found += 1
        for slot in range(size):
            slot_of[members[start + slot]] = 0
        ends[row + 1] = found


@compiled
def add_weights(blocks: Floats, links: Integers, design: Loadings, weights: Floats) -> None:
    """Add A' diag(weights) A. `links` (pairs, rows) gives the block of each pair of a row's nodes."""
    edges, loads, pair = design.edges, design.weights, 0
    q = len(edges) - 1
    for a in range(len(loads)):
        for b in range(a, len(loads)):
            for j in range(q):
                for row in range(np.uint64(edges[j]), np.uint64(edges[j + 1])):
                    blocks[np.uint64((links[pair, row] * q + j) * q + j)] += (
                        weights[row] * loads[a, row] * loads[b, row]
                    )
            pair += 1


@compiled
def factorise(rows: Triangle, entries: Floats, crosses: Floats, floors: Floats, fill: Fill, blocks: Floats) -> float:
    """Add the prior to the blocks and turn them into V, from the last row to the first. Returns log det V.

    With no weights this is the prior's factor exactly. An incomplete factor can break down, so each pivot is kept above
    its block's `floors` times the square of L's diagonal. With one response such a row is the prior's, so that the
    failure does not spread.
    """
    starts, _, prior_starts, prior_counts, block_of, width = rows
    q, (ends, left, right, target) = len(width), fill
    area, longest, log_determinant = q * q, 1, 0.0
    for row in range(len(block_of)):
        longest = max(longest, starts[row + 1] - starts[row])
    mine, prior = np.empty(longest * area), np.empty(longest)
    lower, weights, change = scratch(width), scratch(width), scratch(width)
    for row in range(len(block_of) - 1, -1, -1):
        base, size, own = starts[row] * area, starts[row + 1] - starts[row], entries[prior_starts[row]]
        for k in range(area):
            weights[k] = crosses[block_of[row], k // q, k % q]
        for slot in range(size):
            prior[slot] = entries[np.uint64(prior_starts[row] + slot)] if slot < prior_counts[row] else 0.0
            for k in range(area):
                mine[slot * area + k] = blocks[np.uint64(base + slot * area + k)] + own * prior[slot] * weights[k]
        if q == 1 and not mine[0] > own * own * floors[block_of[row], 0]:
            for slot in range(size):
                mine[slot] = own * prior[slot] * weights[0]
        product = 1.0
        for i in range(q):
            for j in range(i + 1):
                total = mine[i * q + j]
                for k in range(j):
                    total -= lower[i * q + k] * lower[j * q + k]
                if j < i:
                    lower[i * q + j] = total * lower[j * q + j]
                else:
                    lower[i * q + j] = 1 / math.sqrt(max(total, own * own * floors[block_of[row], i]))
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
                    blocks[np.uint64(base + slot * area + i * q + j)] = total * lower[i * q + i]
        for place in range(ends[row + 1] - 1, ends[row] - 1, -1):  # backward, as the rows run
            update = np.uint64(place)
            both = prior[left[update]] * prior[right[update]]
            a, b, to = np.int64(left[update]) * area, np.int64(right[update]) * area, np.int64(target[update]) * area
            for i in range(q):
                for j in range(q):
                    total = both * weights[i * q + j]
                    for k in range(q):
                        total -= mine[np.uint64(a + k * q + i)] * mine[np.uint64(b + k * q + j)]
                    change[i * q + j] = total
            for k in range(area):
                blocks[np.uint64(to + k)] += change[k]
    return log_determinant


@compiled
def solve(rows: Triangle, blocks: Floats, upper: Floats, values: Floats) -> None:
    """Replace the random part of a vector by V^-1 of it."""
    for i in range(len(upper) - 1, -1, -1):
        total = 0.0
        for k in range(np.uint64(i + 1), np.uint64(len(upper))):
            total += upper[i, k] * values[k]
        values[i] = (values[i] - total) / upper[i, i]
    _solve_sparse(rows, blocks, values)


@compiled_in_order
def _solve_sparse(rows: Triangle, blocks: Floats, values: Floats) -> None:
    starts, members, q = rows.starts, rows.members, len(rows.width)
    rest = scratch(rows.width)
    for row in range(len(starts) - 1):
        start = starts[row]
        own = members[start] * q
        for i in range(q):
            rest[i] = values[np.uint64(own + i)]
        for slot in range(np.uint64(start + 1), np.uint64(starts[row + 1])):
            for i in range(q):
                total = 0.0
                for j in range(q):
                    entry = blocks[slot * np.uint64(q * q) + np.uint64(i * q + j)]
                    total += entry * values[np.uint64(members[slot] * q + j)]
                rest[i] -= total
        for j in range(q):
            total = 0.0
            for i in range(q):
                total += blocks[np.uint64((start * q + i) * q + j)] * rest[i]
            values[np.uint64(own + j)] = total


@compiled
def solve_transposed(rows: Triangle, blocks: Floats, upper: Floats, values: Floats) -> None:
    """Replace the random part of a vector by V'^-1 of it."""
    starts, members, q = rows.starts, rows.members, len(rows.width)
    mine, after = scratch(rows.width), scratch(rows.width)
    for row in range(len(starts) - 2, -1, -1):
        start = starts[row]
        own = members[start] * q
        for i in range(q):
            total = 0.0
            for j in range(q):
                total += blocks[np.uint64((start * q + i) * q + j)] * values[np.uint64(own + j)]
            mine[i] = total
        for i in range(q):
            values[np.uint64(own + i)] = mine[i]
        for place in range(starts[row + 1] - 1, start, -1):  # as the rows run, so that memory is read in one direction
            slot = np.uint64(place)
            node = members[slot] * q
            for j in range(q):
                after[j] = values[np.uint64(node + j)]
                for i in range(q):
                    after[j] -= blocks[slot * np.uint64(q * q) + np.uint64(i * q + j)] * mine[i]
            for j in range(q):
                values[np.uint64(node + j)] = after[j]
    for i in range(len(upper)):
        value = values[i] = values[i] / upper[i, i]
        for k in range(np.uint64(i + 1), np.uint64(len(upper))):
            values[k] -= upper[i, k] * value
