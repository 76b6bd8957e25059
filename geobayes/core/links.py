"""Links between a mean and the linear predictor z. Probabilities are handled as logs: their tails underflow."""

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

    @abstractmethod
    def predictor(self, log_mean: Floats) -> Floats:
        """Invert `log_mean`. The log of a probability near 1 is a tiny number, so neither tail loses precision."""


class ProbabilityLink(Link):
    """A link whose mean lies between 0 and 1."""

    def log_complement(self, z: Floats) -> Sloped:
        """Return log(1 - mean), and its derivative. This default suits symmetric links."""
        value, slope = self.log_mean(-z)
        return value, -slope


def log_one_minus(log_chance: Floats) -> Floats:
    """Return log(1 - p) from log p, precisely at both ends."""
    with np.errstate(divide="ignore"):
        return np.where(log_chance > -0.7, np.log(-np.expm1(log_chance)), np.log1p(-np.exp(log_chance)))


@dataclass(frozen=True)
class Identity(Link):
    """mean = z."""

    def mean(self, z: Floats) -> Floats:
        return z

    def log_mean(self, z: Floats) -> Sloped:
        return np.log(z), 1 / z

    def predictor(self, log_mean: Floats) -> Floats:
        return np.exp(log_mean)


@dataclass(frozen=True)
class Log(Link):
    """mean = exp(z)."""

    def log_mean(self, z: Floats) -> Sloped:
        return z, np.ones((), z.dtype)

    def predictor(self, log_mean: Floats) -> Floats:
        return log_mean


@dataclass(frozen=True)
class Logit(ProbabilityLink):
    """mean = 1 / (1 + exp(-z))."""

    def mean(self, z: Floats) -> Floats:
        with np.errstate(over="ignore"):
            return 1 / (1 + np.exp(-z))

    def log_mean(self, z: Floats) -> Sloped:
        return -softplus(-z), self.mean(-z)

    def predictor(self, log_mean: Floats) -> Floats:
        return log_mean - log_one_minus(log_mean)
