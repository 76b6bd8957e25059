"""Metropolis proposals for a few parameters, learnt in warm-up."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from geobayes.core import linalg
from geobayes.core.arrays import Floats

_LIMIT = 60.0
"""Parameters are on log or logit scales, where anything beyond this has no probability and would overflow."""


def accept(log_ratio: float, rng: np.random.Generator) -> bool:
    """Make the Metropolis decision. A ratio that is NaN is a rejection."""
    return bool(-rng.standard_exponential() < log_ratio)


def probability(log_ratio: float) -> float:
    """Return the probability with which `accept` accepts."""
    return 0.0 if math.isnan(log_ratio) else math.exp(min(log_ratio, 0.0))


def in_bounds(position: Floats) -> bool:
    """Say whether a position is worth evaluating."""
    return bool(np.abs(position).max() < _LIMIT)


def leap(
    position: Floats,
    centre: Floats,
    factor: Floats,
    rng: np.random.Generator,
    *,
    degrees: float = 5.0,
    lean: float = 0.0,
) -> tuple[Floats, float]:
    """Propose from a Student-t with a lower-triangular scale `factor`, and return the log Hastings correction too.

    With `lean` above 0 the proposal is negatively correlated with `position`, and still reversible under that t.
    """
    size, old = len(position), linalg.forward(factor, position - centre)
    spread = math.sqrt(
        (degrees + old @ old) / rng.chisquare(degrees + size) if lean else degrees / rng.chisquare(degrees)
    )
    new = math.sqrt(1 - lean**2) * spread * rng.standard_normal(size) - lean * old
    return centre + factor @ new, 0.5 * (degrees + size) * math.log((degrees + new @ new) / (degrees + old @ old))


@dataclass
class Proposal:
    """A running picture of a posterior, from which to `walk` a short step or `leap` anywhere."""

    mean: Floats
    covariance: Floats
    factor: Floats
    log_step: float = 0.0
    seen: int = 0
    tuned: int = 0

    @classmethod
    def around(cls, position: Floats, spread: float | Floats) -> "Proposal":
        """Start from a guess of the posterior's standard deviations."""
        factor = np.eye(len(position)) * spread
        return cls(position.copy(), factor @ factor.T, factor)

    def walk(self, position: Floats, rng: np.random.Generator, shape: Floats | None = None) -> tuple[Floats, float]:
        """Propose a random-walk step, of the learnt shape or another. Its log Hastings correction is 0."""
        size = len(position)
        step = math.exp(self.log_step) * 2.38 / math.sqrt(size)
        return position + step * ((self.factor if shape is None else shape) @ rng.standard_normal(size)), 0.0

    def leap(self, position: Floats, rng: np.random.Generator) -> tuple[Floats, float]:
        """Propose independently of `position`, from a Student-t with the learnt centre and scale."""
        return leap(position, self.mean, self.factor, rng)

    def move(
        self, position: Floats, log_density: Callable[[Floats], float], rng: np.random.Generator, warmed: float | None
    ) -> Floats:
        """Walk once and then, when warm-up has mapped the posterior, leap once. Return the new position."""
        current = log_density(position)
        for walking in (True, warmed is not None and warmed < 0.3):
            other, log_ratio = self.walk(position, rng) if walking else self.leap(position, rng)
            density = log_density(other) if in_bounds(other) else -math.inf
            log_ratio += density - current
            if accept(log_ratio, rng):
                position, current = other, density
            if walking and warmed is not None:
                self.tune(log_ratio)
        if warmed is not None:
            self.learn(position)
        return position

    def tune(self, log_ratio: float) -> None:
        """Move the walk's step toward 30% acceptance."""
        self.tuned += 1
        self.log_step += (probability(log_ratio) - 0.3) * min(0.5, 2 / self.tuned**0.6)

    def learn(self, position: Floats) -> None:
        """Add a position to the picture. Later positions weigh more, so the start is forgotten."""
        self.seen += 1
        weight = 3 / (self.seen + 10 + 5 * len(position))
        gap = position - self.mean
        self.mean = self.mean + weight * gap
        self.covariance = (1 - weight) * (self.covariance + weight * np.outer(gap, gap))
        self.factor = linalg.cholesky(self.covariance + 1e-10 * np.eye(len(gap)))


@dataclass
class Stride:
    """The size of a move, between 0 and 1, tuned toward 30% acceptance."""

    size: float = 0.3
    tuned: int = 0

    def tune(self, log_ratio: float) -> None:
        """Adjust the size after one move."""
        self.tuned += 1
        self.size = min(1.0, self.size * math.exp((probability(log_ratio) - 0.3) * min(0.5, 2 / self.tuned**0.6)))
