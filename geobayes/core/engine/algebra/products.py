"""Compiled products of the latent vector with the prior precision.

Each of the random part's values for q responses is a `node`. The latent vector is (nodes + terms, q), flat.
"""

from typing import NamedTuple

import numpy as np

from geobayes.core.arrays import Floats, Integers
from geobayes.core.compiled import compiled, compiled_in_order, scratch
from geobayes.core.covariance.vecchia.rows import Width
from geobayes.core.latent.loadings import Loadings, design_times


class Triangle(NamedTuple):
    """The rows of a sparse triangular matrix over the nodes. A row comes after the rows of its members.

    Row r has the `members` from `starts[r]` to `starts[r + 1]`: its own node, its neighbours under the prior, and then
    those that the data tie it to. The first `prior_counts[r]` have entries of L, from `prior_starts[r]` on. `blocks`
    gives each row's block. The leading nodes may be dense, and have no rows. `width` is as long as there are responses.
    """

    starts: Integers
    members: Integers
    prior_starts: Integers
    prior_counts: Integers
    blocks: Integers
    width: Width


class PriorPrecision(NamedTuple):
    """The prior precision: L'L (x) `crosses[block]` from the `entries` of L, the `dense` nodes', the coefficients'."""

    entries: Floats
    crosses: Floats
    dense: Floats
    coefficients: Floats


@compiled
def _add_dense(matrix: Floats, vector: Floats, result: Floats) -> None:
    for i in range(len(matrix)):
        total = 0.0
        for k in range(len(matrix)):
            total += matrix[i, k] * vector[k]
        result[i] += total


@compiled_in_order
def prior_times(rows: Triangle, prior: PriorPrecision, latent: Floats) -> Floats:
    """Return the prior precision times a latent vector."""
    starts, members, prior_starts, prior_counts, blocks, width = rows
    entries, crosses, dense, coefficients = prior
    q, first = len(width), len(latent) - len(coefficients)
    result, white, crossed = np.zeros(len(latent)), scratch(width), scratch(width)
    _add_dense(dense, latent, result)
    _add_dense(coefficients, latent[first:], result[first:])
    for row in range(len(blocks)):
        start, own, count = np.uint64(starts[row]), np.uint64(prior_starts[row]), np.uint64(prior_counts[row])
        for j in range(q):
            white[j] = 0.0
        for slot in range(count):
            for j in range(q):
                white[j] += entries[own + slot] * latent[np.uint64(members[start + slot] * q + j)]
        for j in range(q):
            crossed[j] = 0.0
            for i in range(q):
                crossed[j] += crosses[blocks[row], j, i] * white[i]
        for slot in range(count):
            node, entry = members[start + slot] * q, entries[own + slot]
            for j in range(q):
                result[np.uint64(node + j)] += entry * crossed[j]
    return result


@compiled
def whitened(rows: Triangle, entries: Floats, roots: Floats, values: Floats) -> Floats:
    """Return S, with S'S = values' (sparse prior precision) values, for (nodes * q, columns).

    `roots` are the lower Cholesky factors of the crosses.
    """
    starts, members, prior_starts, prior_counts, blocks, width = rows
    q, columns = len(width), values.shape[1]
    result, white = np.zeros((len(blocks) * q, columns)), np.empty(columns)
    for row in range(len(blocks)):
        start, own = np.uint64(starts[row]), np.uint64(prior_starts[row])
        for j in range(q):
            white[:] = 0
            for slot in range(np.uint64(prior_counts[row])):
                entry, node = entries[own + slot], np.uint64(members[start + slot] * q + j)
                for column in range(columns):
                    white[column] += entry * values[node, column]
            for i in range(j + 1):
                for column in range(columns):
                    result[row * q + i, column] += roots[blocks[row], j, i] * white[column]
    return result


@compiled
def unexplained(design: Loadings, weights: Floats, regression: Floats) -> Floats:
    """Return sqrt(weights) A [-R; I] transposed, (terms * q, rows), for R' (terms * q, nodes * q)."""
    count, size = regression.shape
    result, direction = np.empty((count, len(weights))), np.zeros(size + count)
    roots = np.sqrt(weights)
    for column in range(count):
        for node in range(size):
            direction[node] = -regression[column, node]
        direction[size + column] = 1
        by_row = design_times(design, direction)
        for row in range(len(roots)):
            result[column, row] = roots[row] * by_row[row]
        direction[size + column] = 0
    return result
