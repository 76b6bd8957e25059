"""The linear map A from the latent vector to the predictor rows, in compiled loops. A is never formed."""

from typing import NamedTuple

import numpy as np

from geobayes.core.arrays import Floats, Integers
from geobayes.core.compiled import compiled


class Loadings(NamedTuple):
    """A, over the rows of all responses in turn. Those of response j run from `edges[j]` to `edges[j + 1]`.

    `columns` (terms, rows) has the covariates, and `nodes` (slots, rows) each row's nodes, with their `weights`.
    """

    columns: Floats
    nodes: Integers
    weights: Floats
    edges: Integers


@compiled
def design_times(design: Loadings, latent: Floats) -> Floats:
    """Return A latent."""
    columns, nodes, weights, edges = design
    q, result = len(edges) - 1, np.zeros(columns.shape[1])
    first = len(latent) - len(columns) * q
    for j in range(q):
        low, high = np.uint64(edges[j]), np.uint64(edges[j + 1])
        for term in range(len(columns)):
            coefficient = latent[first + term * q + j]
            for row in range(low, high):
                result[row] += coefficient * columns[term, row]
        for slot in range(len(nodes)):
            for row in range(low, high):
                result[row] += weights[slot, row] * latent[np.uint64(nodes[slot, row] * q + j)]
    return result


@compiled
def add_design_transposed(design: Loadings, by_row: Floats, result: Floats) -> None:
    """Add A' by_row to the result."""
    columns, nodes, weights, edges = design
    q = len(edges) - 1
    first = len(result) - len(columns) * q
    for j in range(q):
        low, high = np.uint64(edges[j]), np.uint64(edges[j + 1])
        for term in range(len(columns)):
            total = 0.0
            for row in range(low, high):
                total += by_row[row] * columns[term, row]
            result[first + term * q + j] += total
        for slot in range(len(nodes)):
            for row in range(low, high):
                result[np.uint64(nodes[slot, row] * q + j)] += weights[slot, row] * by_row[row]
