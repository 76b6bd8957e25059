"""Means over normal noise, by quadrature."""

import math
from collections.abc import Callable
from functools import cache

import numpy as np

from geobayes.core.arrays import Floats

_MOST_NODES = 96


@cache
def _rule(count: int) -> tuple[list[float], list[float]]:
    nodes, weights = np.polynomial.hermite_e.hermegauss(count)
    return nodes.tolist(), (weights / weights.sum()).tolist()


def normal_rule(variance: Floats) -> tuple[list[float], list[float]]:
    """Return Gauss-Hermite nodes and weights, enough for the logistic's mean under this much noise, to about 1e-4."""
    largest = float(np.max(variance))
    return _rule(min(math.ceil(2.5 + 2.5 * math.sqrt(largest) + 1.5 * largest), _MOST_NODES))


def gauss_hermite(function: Callable[[Floats], Floats], z: Floats, variance: Floats) -> Floats:
    """Return the mean of a function like the logistic over normal noise in z, by that rule."""
    sd = np.sqrt(variance)
    return np.asarray(
        sum(weight * function(z + node * sd) for node, weight in zip(*normal_rule(variance), strict=True))
    )


def average(function: Callable[[Floats], Floats], z: Floats, variance: Floats) -> Floats:
    """Return the mean of function(z + noise), where the noise is normal with this variance.

    The trapezoid rule needs more nodes than Gauss-Hermite's under little noise, but copes with a steep link under much.
    """
    sd, total = np.sqrt(variance), np.zeros_like(z)
    largest = min(float(np.max(sd)), 8.0)
    step = 1 / math.hypot(1.0, 1.2 * largest)
    nodes = step * np.arange(-(count := math.ceil((4.5 + largest) / step)), count + 1)
    weights = np.exp(-0.5 * nodes**2)
    for node, weight in zip(nodes.tolist(), (weights / weights.sum()).tolist(), strict=True):
        total += weight * function(z + node * sd)
    return total
