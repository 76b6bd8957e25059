"""Adaptive Metropolis-Hastings proposals for a few parameters.

Warm-up estimates the posterior's mean and covariance from the chain (Haario, Saksman and Tamminen, 2001), and tunes
step sizes by stochastic approximation (Andrieu and Thoms, 2008). The estimates serve two proposals: a random walk,
scaled by 2.38 over the root of the dimension (Roberts, Gelman and Gilks, 1997), and a Student-t independence proposal
(Tierney, 1994), which can cross the posterior in one move.

A `position` is (parameters,), on free (unconstrained) scales. A `factor` is the lower Cholesky factor of a covariance.
"""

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


def student_t_proposal(
    position: Floats,
    centre: Floats,
    factor: Floats,
    rng: np.random.Generator,
    *,
    degrees: float = 5.0,
    overrelaxation: float = 0.0,
) -> tuple[Floats, float]:
    """Propose from a Student-t with a lower-triangular scale `factor`, and return the log Hastings correction too.

    With `overrelaxation` above 0 it is negatively correlated with `position`, and still reversible under that t.
    That is a Student-t form of the preconditioned Crank-Nicolson proposal, with a negative coefficient.
    """
    size, old = len(position), linalg.forward(factor, position - centre)
    spread = math.sqrt(
        (degrees + old @ old) / rng.chisquare(degrees + size) if overrelaxation else degrees / rng.chisquare(degrees)
    )
    new = math.sqrt(1 - overrelaxation**2) * spread * rng.standard_normal(size) - overrelaxation * old
    return centre + factor @ new, 0.5 * (degrees + size) * math.log((degrees + new @ new) / (degrees + old @ old))


@dataclass
class AdaptiveProposal:
    """Running estimates of a posterior's mean and covariance, for random-walk and independence proposals."""

    mean: Floats
    covariance: Floats
    factor: Floats
    log_step: float = 0.0
    seen: int = 0
    tuned: int = 0

    @classmethod
    def around(cls, position: Floats, spread: float | Floats) -> "AdaptiveProposal":
        """Start from a guess of the posterior's standard deviations."""
        factor = np.eye(len(position)) * spread
        return cls(position.copy(), factor @ factor.T, factor)

    def random_walk(
        self, position: Floats, rng: np.random.Generator, shape: Floats | None = None
    ) -> tuple[Floats, float]:
        """Propose a random-walk step, of the learnt shape or another. Its log Hastings correction is 0."""
        size = len(position)
        step = math.exp(self.log_step) * 2.38 / math.sqrt(size)
        return position + step * ((self.factor if shape is None else shape) @ rng.standard_normal(size)), 0.0

    def independence(self, position: Floats, rng: np.random.Generator) -> tuple[Floats, float]:
        """Propose independently of `position`, from a Student-t with the learnt centre and scale."""
        return student_t_proposal(position, self.mean, self.factor, rng)

    def move(
        self, position: Floats, log_density: Callable[[Floats], float], rng: np.random.Generator, warmed: float | None
    ) -> Floats:
        """Return the position after two moves: a random walk, then (after early warm-up) an independence proposal."""
        current = log_density(position)
        for is_random_walk in (True, warmed is not None and warmed < 0.3):
            other, log_ratio = self.random_walk(position, rng) if is_random_walk else self.independence(position, rng)
            density = log_density(other) if in_bounds(other) else -math.inf
            log_ratio += density - current
            if accept(log_ratio, rng):
                position, current = other, density
            if is_random_walk and warmed is not None:
                self.tune(log_ratio)
        if warmed is not None:
            self.learn(position)
        return position

    def tune(self, log_ratio: float) -> None:
        """Move the random walk's step toward 30% acceptance."""
        self.tuned += 1
        self.log_step += (probability(log_ratio) - 0.3) * min(0.5, 2 / self.tuned**0.6)

    def learn(self, position: Floats) -> None:
        """Add a position to the estimates. Later positions weigh more, so the start is forgotten."""
        self.seen += 1
        weight = 3 / (self.seen + 10 + 5 * len(position))
        gap = position - self.mean
        self.mean = self.mean + weight * gap
        self.covariance = (1 - weight) * (self.covariance + weight * np.outer(gap, gap))
        self.factor = linalg.cholesky(self.covariance + 1e-10 * np.eye(len(gap)))


@dataclass
class StepSize:
    """The size of a move, between 0 and 1, tuned toward 30% acceptance."""

    size: float = 0.3
    tuned: int = 0

    def tune(self, log_ratio: float) -> None:
        """Adjust the size after one move."""
        self.tuned += 1
        self.size = min(1.0, self.size * math.exp((probability(log_ratio) - 0.3) * min(0.5, 2 / self.tuned**0.6)))
