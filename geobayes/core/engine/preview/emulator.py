"""A posterior over a few parameters whose likelihood is costly and whose prior is cheap.

The log likelihood is interpolated between the points at which it is known, by a quadratic plus cubic radial basis
functions. Importance sampling from a Student-t explores the result, and says where to evaluate next. That is the scheme
of Bliznyuk and others (2008). The prior is not interpolated, as it may have walls.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import special
from scipy.interpolate import RBFInterpolator
from scipy.spatial import KDTree
from scipy.stats import qmc

from geobayes.core import linalg
from geobayes.core.arrays import Floats, Integers
from geobayes.core.covariance.vecchia.ordering import max_min_order
from geobayes.messages import tr

_DEGREES = 6.0
"""Those of the Student-t."""

_SMOOTHING = 30.0
"""The interpolant's penalty on roughness, for each unit of the values' error variance."""

_DEPTH = 12.0
"""Further below the best than this and the dimension, points only cap the result, as they would raise waves."""

_RISE = 1.5
"""How far the log likelihood may rise for each sd from the best of the nearest points."""


def even_normals(count: int, size: int, rng: np.random.Generator) -> Floats:
    """Return (count, size) standard normal points that are spread more evenly than random ones."""
    return special.ndtri(qmc.Sobol(size, seed=rng).random_base2(int(np.ceil(np.log2(count))))[:count] + 1e-12)


@dataclass(frozen=True)
class Weighted:
    """Positions (count, parameters), with weights that sum to 1."""

    positions: Floats
    weights: Floats

    @property
    def effective(self) -> float:
        """The effective sample size."""
        return float(1 / (self.weights @ self.weights))

    @cached_property
    def mean(self) -> Floats:
        """The posterior mean."""
        return self.weights @ self.positions

    @cached_property
    def covariance(self) -> Floats:
        """The posterior covariance."""
        gaps = self.positions - self.mean
        return (gaps.T * self.weights) @ gaps

    def pick(self, count: int, rng: np.random.Generator, power: float = 1.0) -> Integers:
        """Resample systematically. A `power` under 1 favours the tails."""
        shares = np.cumsum(self.weights**power)
        return shares.searchsorted((np.arange(count) + rng.random()) / count * shares[-1])


class Emulator:
    """The log likelihood, from its `values` at some `points`, in coordinates of this `centre` and covariance.

    Values whose errors are independent, with the variance `noise`, are smoothed.
    """

    def __init__(self, points: Floats, values: Floats, centre: Floats, covariance: Floats, noise: float = 0.0) -> None:
        self._centre, self._factor = centre, linalg.cholesky(covariance)
        known, size = self._standard(points), len(centre)
        least = min((size + 1) * (size + 4) // 2, len(values))
        kept = values >= min(values.max() - _DEPTH - 2 * size, np.sort(values)[-least])
        self._function = RBFInterpolator(
            known[kept], values[kept], kernel="cubic", degree=2, smoothing=1e-2 + _SMOOTHING * noise
        )
        self._points, self._values, self._tree = points, values, KDTree(known)
        self._radius = float(np.linalg.norm(known, axis=1).max())

    def _standard(self, positions: Floats) -> Floats:
        return linalg.forward(self._factor, (positions - self._centre).T).T

    def __call__(self, positions: Floats) -> Floats:
        """Return the log likelihood. It is never far above the nearest points, and falls away beyond them all."""
        standard = self._standard(positions)
        beyond = np.maximum(np.linalg.norm(standard, axis=1) - self._radius, 0)
        gaps, near = self._tree.query(standard, standard.shape[1] + 1)
        ceiling = (self._values[near] + _RISE * np.minimum(gaps, 2)).max(axis=1)
        return np.minimum(self._function(standard), ceiling) - 0.5 * beyond**2

    def corrected(
        self, likelihood: Callable[[Floats], float], log_prior: Callable[[Floats], float]
    ) -> tuple[Floats, Floats]:
        """Return its points, and their values under a slightly different likelihood.

        That is evaluated at a few, which are spread over the posterior and its tails. The change is interpolated.
        """
        known, size = self._tree.data, len(self._centre)
        heights = self._values + [log_prior(point) for point in self._points]
        near = np.argsort(-heights)[: max(int((heights > heights.max() - 6 - size).sum()), 4 * size)]
        chosen = near[max_min_order(known[near])[: 8 * size + 8]]
        changes = np.array([likelihood(point) for point in self._points[chosen]]) - self._values[chosen]
        finite = np.isfinite(changes)
        change = RBFInterpolator(known[chosen][finite], changes[finite], kernel="linear", degree=0, smoothing=1e-6)
        return self._points, self._values + change(known)

    def sample(self, log_prior: Callable[[Floats], float], count: int, rng: np.random.Generator) -> Weighted:
        """Weigh `count` points from a Student-t with the emulator's centre and scale."""
        size = len(self._centre)
        normals = even_normals(count, size + 1, rng)
        standard = normals[:, 1:] * np.sqrt(_DEGREES / special.chdtri(_DEGREES, special.ndtr(normals[:, :1])))
        positions = self._centre + standard @ self._factor.T
        logs = self(positions) + 0.5 * (_DEGREES + size) * np.log1p((standard**2).sum(axis=1) / _DEGREES)
        logs += [log_prior(position) for position in positions]
        if not np.isfinite(logs).any():
            raise np.linalg.LinAlgError(tr("The approximation found no posterior"))
        return Weighted(positions, special.softmax(np.nan_to_num(logs, nan=-np.inf)))
