"""Links between a mean and the linear predictor z. Probabilities are handled as logs: their tails underflow."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np

from geobayes.core.arrays import Floats

Sloped = tuple[Floats, Floats]
"""A function's value at z, and its derivative."""


def softplus(z: Floats) -> Floats:
    """Return log(1 + exp(z)). Several times faster than `np.logaddexp`."""
    return np.maximum(z, 0) + np.log1p(np.exp(-np.abs(z)))


class Link(ABC):
    """The mean as an increasing function of z."""

    def mean(self, z: Floats) -> Floats:
        """Return the mean."""
        with np.errstate(over="ignore"):
            return np.exp(self.log_mean(z)[0])

    @abstractmethod
    def log_mean(self, z: Floats) -> Sloped:
        """Return log(mean), and its derivative."""

    def canonical(self, z: Floats) -> Sloped:
        """Return the mean on a scale that covers the real line (log, or logit), and its derivative."""
        return self.log_mean(z)

    @abstractmethod
    def from_canonical(self, value: Floats) -> Floats:
        """Invert `canonical`."""


class ProbabilityLink(Link):
    """A link whose mean lies between 0 and 1."""

    def log_complement(self, z: Floats) -> Sloped:
        """Return log(1 - mean), and its derivative. This default suits symmetric links."""
        value, slope = self.log_mean(-z)
        return value, -slope

    def both(self, z: Floats) -> tuple[Sloped, Sloped]:
        """Return `log_mean` and `log_complement`."""
        return self.log_mean(z), self.log_complement(z)

    def canonical(self, z: Floats) -> Sloped:
        (hit, hit_slope), (miss, miss_slope) = self.both(z)
        return hit - miss, hit_slope - miss_slope


@dataclass(frozen=True)
class Identity(Link):
    """mean = z."""

    def mean(self, z: Floats) -> Floats:
        return z

    def log_mean(self, z: Floats) -> Sloped:
        return np.log(z), 1 / z

    def from_canonical(self, value: Floats) -> Floats:
        return np.exp(value)


@dataclass(frozen=True)
class Log(Link):
    """mean = exp(z)."""

    def log_mean(self, z: Floats) -> Sloped:
        return z, np.ones((), z.dtype)

    def from_canonical(self, value: Floats) -> Floats:
        return value


@dataclass(frozen=True)
class Logit(ProbabilityLink):
    """mean = 1 / (1 + exp(-z))."""

    def mean(self, z: Floats) -> Floats:
        with np.errstate(over="ignore"):
            return 1 / (1 + np.exp(-z))

    def log_mean(self, z: Floats) -> Sloped:
        return -softplus(-z), self.mean(-z)

    def from_canonical(self, value: Floats) -> Floats:
        return value


@dataclass(frozen=True)
class Scaled(Link):
    """Another link's mean, in a different unit."""

    inner: Link
    unit: float

    def log_mean(self, z: Floats) -> Sloped:
        value, slope = self.inner.log_mean(z)
        return value + math.log(self.unit), slope

    def from_canonical(self, value: Floats) -> Floats:
        return self.inner.from_canonical(value - math.log(self.unit))
