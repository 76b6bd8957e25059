"""Compiled use of a square root T of the posterior covariance, and conjugate gradients preconditioned by it."""

from typing import NamedTuple

import numpy as np

from geobayes.core.arrays import Floats
from geobayes.core.compiled import compiled
from geobayes.core.engine.algebra import incomplete, products
from geobayes.core.engine.algebra.products import PriorPrecision, Triangle
from geobayes.core.latent.loadings import Loadings, add_design_transposed, design_times


class Root(NamedTuple):
    """T sends (w_r, w_b) to b = `spread` w_b and r = V^-1 w_r - `regression`' b. V is `blocks` and `upper`."""

    blocks: Floats
    upper: Floats
    regression: Floats
    spread: Floats


@compiled
def dot(first: Floats, second: Floats) -> float:
    """Return the inner product, over the length of the first."""
    total = 0.0
    for i in range(len(first)):
        total += first[i] * second[i]
    return total


@compiled
def _add(result: Floats, factor: float, vector: Floats) -> None:
    for i in range(len(vector)):
        result[i] += factor * vector[i]


@compiled
def colour(rows: Triangle, root: Root, white: Floats) -> Floats:
    """Return T white."""
    result, first = white.copy(), len(white) - len(root.spread)
    incomplete.solve(rows, root.blocks, root.upper, result)
    for i in range(len(root.spread)):
        result[first + i] = dot(root.spread[i], white[first:])
    for i in range(len(root.regression)):
        _add(result, -result[first + i], root.regression[i])
    return result


@compiled
def colour_transposed(rows: Triangle, root: Root, gradient: Floats) -> Floats:
    """Return T' gradient."""
    result, first = gradient.copy(), len(gradient) - len(root.spread)
    result[first:] = 0
    for i in range(len(root.regression)):
        _add(result[first:], gradient[first + i] - dot(root.regression[i], gradient), root.spread[i])
    incomplete.solve_transposed(rows, root.blocks, root.upper, result)
    return result


@compiled
def posterior_times(rows: Triangle, prior: PriorPrecision, design: Loadings, weights: Floats, latent: Floats) -> Floats:
    """Return P latent."""
    result, by_row = products.prior_times(rows, prior, latent), design_times(design, latent)
    for row in range(len(by_row)):
        by_row[row] *= weights[row]
    add_design_transposed(design, by_row, result)
    return result


@compiled
def conjugate_gradient(
    rows: Triangle,
    prior: PriorPrecision,
    design: Loadings,
    weights: Floats,
    root: Root,
    right: Floats,
    steps: int,
    tolerance: float,
) -> Floats:
    """Solve P x = right, stopping once the error's squared length in P's metric is about `tolerance`."""
    solution, residual, length = np.zeros(len(right)), right.copy(), 1.0
    direction: Floats = np.zeros(len(right))
    for step in range(steps):
        corrected = colour(rows, root, colour_transposed(rows, root, residual))
        length, previous = dot(residual, corrected), length
        if not length > 0:
            break
        if step and length < tolerance:
            _add(solution, 1.0, corrected)
            break
        _add(corrected, length / previous, direction)
        direction = corrected
        image = posterior_times(rows, prior, design, weights, direction)
        size = length / dot(direction, image)
        _add(solution, size, direction)
        _add(residual, -size, image)
    return solution
