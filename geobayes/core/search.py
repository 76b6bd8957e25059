"""Maximising a smooth function of a few parameters within bounds, and measuring its curvature.

The optimiser is L-BFGS-B (Byrd, Lu, Nocedal and Zhu, 1995), on coordinates scaled by rough standard errors so that one
tolerance suits them all. Derivatives are central finite differences.
"""

from collections.abc import Callable
from itertools import combinations

import numpy as np

from geobayes.core.arrays import Booleans, Floats

Objective = Callable[[Floats], float]


def maximise(
    objective: Objective,
    start: Floats,
    bounds: Floats,
    scale: Floats | float = 1.0,
    *,
    tolerance: float = 1e-2,
    iterations: int = 100,
    trials: int = 20,
) -> Floats:
    """Maximise within bounds (2, axes). `scale` is roughly each axis's standard error; the tolerance is in those.

    It ends where a line search fails in so many `trials`. On a noisy objective, more would only follow the noise.
    """
    from scipy.optimize import minimize

    if not len(start):
        return start
    if not np.isfinite(base := objective(start)):
        return start
    options = {"eps": 1e-3, "gtol": tolerance, "ftol": 1e-3 * tolerance**2, "maxiter": iterations, "maxls": trials}
    low, high = (bounds - start) / scale
    found = minimize(
        lambda x: min(base - objective(np.clip(start + x * scale, *bounds)), 1e4),
        np.zeros(len(start)),
        method="L-BFGS-B",
        bounds=list(zip(low, high, strict=True)),
        options=options,
    ).x
    return np.where(found <= low, bounds[0], np.where(found >= high, bounds[1], start + found * scale))


def inside(position: Floats, bounds: Floats) -> Booleans:
    """Say which coordinates are not on a bound."""
    return (position > bounds[0] + 1e-4) & (position < bounds[1] - 1e-4)


def derivatives(
    objective: Callable[[Floats], Floats | float], position: Floats, bounds: Floats, steps: Floats
) -> tuple[Floats, Floats]:
    """Return the gradient (axes, ...) and minus the Hessian (axes, axes, ...) along the axes not on a bound."""
    free = inside(position, bounds)
    centre = np.where(free, np.clip(position, bounds[0] + steps, bounds[1] - steps), position)
    moves, sizes, middle = np.diag(steps)[free], steps[free], np.asarray(objective(centre))
    ends = [(objective(centre + move), objective(centre - move)) for move in moves]
    gradient, curvature = np.zeros((len(moves), *middle.shape)), np.zeros((len(moves), len(moves), *middle.shape))
    for i, (up, down) in enumerate(ends):
        gradient[i], curvature[i, i] = (up - down) / (2 * sizes[i]), (2 * middle - up - down) / sizes[i] ** 2
    for i, j in combinations(range(len(moves)), 2):
        diagonal = objective(centre + moves[i] + moves[j]) + objective(centre - moves[i] - moves[j]) + 2 * middle
        curvature[i, j] = curvature[j, i] = (sum(ends[i]) + sum(ends[j]) - diagonal) / (2 * sizes[i] * sizes[j])
    return gradient, curvature
