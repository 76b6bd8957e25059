"""A mixture of Student-t densities, as an independence proposal for a posterior that is bent or has long arms.

It is fitted to weighted points by expectation and maximisation, as in Cappé and others (2008) and Hoogerheide, Opschoor
and van Dijk (2012). One wide part is always added, which keeps the weights bounded (Hesterberg, 1995).
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from geobayes.core.arrays import Floats

_DEGREES = 6.0
_WIDE, _WIDE_SHARE = 3.0, 0.08
"""The wide part's covariance over that of all the points, and its share."""

_MOST_PARTS, _ITERATIONS = 8, 15


def _spread_out(points: Floats, weights: Floats, count: int, rng: np.random.Generator) -> list[int]:
    """Choose points to start from, each likely to be far from those before, so that an arm gets one."""
    chosen, squares = list[int](), np.full(len(points), 100.0)
    for _ in range(count):
        chances = weights * squares**1.5 + 1e-300
        chosen.append(int(rng.choice(len(points), p=chances / chances.sum())))
        squares = np.minimum(squares, np.square(points - points[chosen[-1]]).sum(axis=1))
    return chosen


@dataclass(frozen=True)
class Mixture:
    """Each part's share, centre and lower Cholesky factor."""

    shares: Floats
    centres: Floats
    factors: Floats

    @classmethod
    def single(cls, centre: Floats, covariance: Floats) -> Self:
        """Return one Student-t."""
        return cls(np.ones(1), centre[None], np.linalg.cholesky(covariance)[None])

    @classmethod
    def fit(cls, points: Floats, weights: Floats, effective: float, rng: np.random.Generator) -> Self:
        """Fit as many parts as the `effective` number of points can support. The weights add up to 1."""
        size, mean = points.shape[1], weights @ points
        whole = ((points - mean).T * weights) @ (points - mean) + 1e-8 * np.eye(size)
        count = int(np.clip(effective / (5 * size + size**2), 1, _MOST_PARTS))
        centres = points[_spread_out(points @ np.linalg.inv(np.linalg.cholesky(whole)).T, weights, count, rng)]
        found = cls(np.full(count, 1 / count), centres, np.linalg.cholesky(np.tile(whole / 3, (count, 1, 1))))
        for _ in range(_ITERATIONS):
            found = found._improved(points, weights, effective, whole)
        return cls(
            np.append((1 - _WIDE_SHARE) * found.shares, _WIDE_SHARE),
            np.vstack([found.centres, mean]),
            np.concatenate([found.factors, np.linalg.cholesky(_WIDE * whole)[None]]),
        )

    def _improved(self, points: Floats, weights: Floats, effective: float, whole: Floats) -> Self:
        """Take one step. Each covariance is drawn toward that of the `whole`, as if by a point or two."""
        logs, squares = self._parts(points)
        owned = np.exp(logs - logs.max(axis=0))
        owned *= weights / owned.sum(axis=0)
        pulls, shares = owned * (_DEGREES + len(whole)) / (_DEGREES + squares), owned.sum(axis=1) + 1e-12
        centres = pulls @ points / (pulls.sum(axis=1)[:, None] + 1e-300)
        gaps = points - centres[:, None]
        scatter = effective * (gaps.transpose(0, 2, 1) * pulls[:, None]) @ gaps + 0.5 * whole
        covariances = scatter / (effective * shares + 0.5)[:, None, None]
        return type(self)(shares / shares.sum(), centres, np.linalg.cholesky(covariances))

    def probing(self, points: Floats, covariance: Floats, share: float) -> Self:
        """Return it with a `share` given to further parts, which are centred on some points."""
        return type(self)(
            np.append((1 - share) * self.shares, np.full(len(points), share / len(points))),
            np.vstack([self.centres, points]),
            np.concatenate([self.factors, np.tile(np.linalg.cholesky(covariance), (len(points), 1, 1))]),
        )

    @cached_property
    def _forms(self) -> tuple[Floats, Floats]:
        heights = np.log(self.shares) - np.log(self.factors.diagonal(0, 1, 2)).sum(axis=1)
        return np.linalg.inv(self.factors).transpose(0, 2, 1), heights[:, None]

    def _parts(self, points: Floats) -> tuple[Floats, Floats]:
        """Return each part's log density times its share, and the squared distances from it: both (parts, points)."""
        inverses, heights = self._forms
        squares = np.square((points - self.centres[:, None]) @ inverses).sum(axis=2)
        return heights - (_DEGREES + points.shape[1]) / 2 * np.log1p(squares / _DEGREES), squares

    def log_density(self, points: Floats) -> Floats:
        """Return it at points (count, parameters), up to a constant that all mixtures of this dimension share."""
        return np.logaddexp.reduce(self._parts(points)[0], axis=0)

    def draw(self, count: int, rng: np.random.Generator) -> Floats:
        """Return points (count, parameters)."""
        parts = rng.choice(len(self.shares), count, p=self.shares)
        standard = rng.standard_normal((count, self.centres.shape[1]))
        standard *= np.sqrt(_DEGREES / rng.chisquare(_DEGREES, (count, 1)))
        return self.centres[parts] + np.einsum("ijk,ik->ij", self.factors[parts], standard)
