"""Transport maps that are interpolated across theta, in place of being factorised for each proposal.

A map's mean and its square root T are smooth in theta, and the posterior of theta is narrow where the data are many. So
a polynomial that is fitted to a few maps serves all over that posterior. The chain stays exact: the result is still a
triangular map that depends on theta alone, and its determinant is read from its own diagonal. Far out, where the
polynomial is not known to hold, maps are built as usual. The construction is this project's own.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from itertools import combinations_with_replacement

import numpy as np

from geobayes.core import linalg
from geobayes.core.arrays import Floats, Integers
from geobayes.core.compiled import compiled
from geobayes.core.engine.algebra.solves import Root
from geobayes.core.engine.transport.maps import LinearMap
from geobayes.core.engine.transport.mode_search import Pilot

_CHUNK = 2048
_BEYOND = 1.25
"""How far past the farthest of its points a polynomial is used."""


def monomials(size: int, degree: int) -> Integers:
    """Return the powers (terms, size) of a polynomial's terms."""
    picks = (pick for total in range(degree + 1) for pick in combinations_with_replacement(range(size), total))
    return np.array([np.bincount(np.array(pick, int), minlength=size) for pick in picks])


def flat(gaussian: LinearMap) -> Floats:
    """Return all the numbers of a map."""
    return np.concatenate([part.ravel() for part in (gaussian.mean, *gaussian.root)])


@compiled
def _combine(base: Floats, slopes: Floats, weights: Floats) -> Floats:
    """Return base + weights @ slopes, a piece at a time so that the sums stay in cache."""
    result, total = np.empty(len(base)), np.empty(_CHUNK, np.float32)
    for first in range(0, len(base), _CHUNK):
        size = min(_CHUNK, len(base) - first)
        total[:] = 0
        for term in range(len(weights)):
            weight, row = weights[term], slopes[term, first : first + size]
            for k in range(size):
                total[k] += weight * row[k]
        own, start = result[first : first + size], base[first : first + size]
        for k in range(size):
            own[k] = start[k] + total[k]
    return result


@dataclass(frozen=True)
class Interpolant:
    """A map's numbers are `base` plus `slopes` (terms, numbers) times the monomials with these `powers`.

    The monomials are of theta in sds from the `centre`, and hold within the `radius`. `shapes` are those of the mean
    and of the root's parts. `diagonal` has the places of the sparse factor's diagonal.
    """

    centre: Floats
    factor: Floats
    radius: float
    powers: Integers
    base: Floats
    slopes: Floats
    shapes: list[tuple[int, ...]]
    diagonal: Integers

    @classmethod
    def fit(cls, pilot: Pilot, points: Floats, powers: Integers, at: Callable[[Floats], LinearMap]) -> "Interpolant":
        """Fit by least squares to the maps at some `points`. Only one of those is held at a time."""
        factor, middle, rows = linalg.cholesky(pilot.covariance), at(pilot.centre), pilot.layout.graph.rows
        standard, base = linalg.forward(factor, (points - pilot.centre).T).T, flat(middle)
        shares = np.linalg.pinv((standard[:, None] ** powers).prod(axis=2)).astype(np.float32)
        slopes = np.zeros((len(powers), len(base)), np.float32)
        for position, column in zip(points, shares.T, strict=True):
            change = (flat(at(position)) - base).astype(np.float32)
            for row, share in zip(slopes, column, strict=True):
                row += share * change
        q, shapes = len(rows.width), [part.shape for part in (middle.mean, *middle.root)]
        diagonal = (rows.starts[:-1, None] * q * q + np.arange(q) * (q + 1)).ravel()
        radius = _BEYOND * float(np.linalg.norm(standard, axis=1).max())
        return cls(pilot.centre, factor, radius, powers, base, slopes, shapes, diagonal)

    def distance(self, position: Floats) -> float:
        """Return how many sds a theta lies from the centre."""
        return float(np.linalg.norm(linalg.forward(self.factor, position - self.centre)))

    def __call__(self, position: Floats) -> LinearMap | None:
        """Return the map's Gaussian part, or None if it must be built."""
        standard = linalg.forward(self.factor, position - self.centre)
        if not standard @ standard <= self.radius**2:
            return None
        values = _combine(self.base, self.slopes, (standard**self.powers).prod(axis=1).astype(np.float32))
        parts, first = [], 0
        for shape in self.shapes:
            parts.append(values[first : (first := first + math.prod(shape))].reshape(shape))
        root = Root(*parts[1:])
        inverses, upper = np.append(root.blocks[self.diagonal], root.spread.diagonal()), root.upper.diagonal()
        if not (inverses.min() > 0 and upper.min(initial=1.0) > 0):
            return None
        return LinearMap(parts[0], root, float(np.log(upper).sum() - np.log(inverses).sum()))
