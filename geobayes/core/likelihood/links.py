"""Links between a mean and the linear predictor z. Probabilities are handled as logs: their tails underflow."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from geobayes.core.arrays import Floats
from geobayes.core.likelihood import quadrature
from geobayes.core.registry import Registry

Sloped = tuple[Floats, Floats]
"""A function's value at z, and its derivative."""


def softplus(z: Floats) -> Floats:
    """Return log(1 + exp(z)). Several times faster than `np.logaddexp`."""
    return np.maximum(z, 0) + np.log1p(np.exp(-np.abs(z)))


class Link(ABC):
    """The mean as an increasing function of z. One with `shape_bounds` takes its shape as its only argument."""

    name: ClassVar[str]
    means: ClassVar[str] = "positive"
    """The means that it can give: "positive", "probability" or "real". A family takes the links that match its own."""

    shape_bounds: ClassVar[tuple[float, float] | None] = None
    starting_shape: ClassVar[float] = 0.3
    """Where the search for the shape starts: near the log, or near the logit."""
    shape_is_degrees: ClassVar[bool] = False
    """Whether the shape is a number of degrees of freedom, which is searched for as its reciprocal."""

    one_to_one: ClassVar[bool] = True
    """False if the mean reaches its limit at a finite z. Such a link needs a `working` link."""

    @classmethod
    def shaped(cls, shape: float | None) -> "Link":
        """Return the link with this shape. One that has none ignores it."""
        return cls(*([] if cls.shape_bounds is None else [float(shape or 0.0)]))

    def working(self) -> "Link | None":
        """Return a similar link that is one to one, or quicker, with which to transform importance samples."""
        return None

    def mean(self, z: Floats) -> Floats:
        """Return the mean."""
        with np.errstate(over="ignore"):
            return np.exp(self.log_mean(z)[0])

    def average(self, z: Floats, variance: Floats) -> Floats:
        """Return the mean, averaged over normal noise in z."""
        return quadrature.average(self.mean, z, variance)

    @abstractmethod
    def log_mean(self, z: Floats) -> Sloped:
        """Return log(mean), and its derivative."""

    def canonical(self, z: Floats) -> Sloped:
        """Return the mean on a scale that covers the real line (log, or logit), and its derivative."""
        return self.log_mean(z)

    @abstractmethod
    def from_canonical(self, value: Floats) -> Floats:
        """Invert `canonical`."""


LINKS: Registry[Link] = Registry()


class ProbabilityLink(Link):
    """A link whose mean lies between 0 and 1."""

    means = "probability"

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


@LINKS.add
@dataclass(frozen=True)
class Identity(Link):
    """mean = z."""

    name = "identity"
    means = "real"

    def mean(self, z: Floats) -> Floats:
        return z

    def average(self, z: Floats, variance: Floats) -> Floats:
        return z

    def log_mean(self, z: Floats) -> Sloped:
        return np.log(z), 1 / z

    def from_canonical(self, value: Floats) -> Floats:
        return np.exp(value)


@LINKS.add
@dataclass(frozen=True)
class Log(Link):
    """mean = exp(z)."""

    name = "log"

    def average(self, z: Floats, variance: Floats) -> Floats:
        return self.mean(z + variance / 2)

    def log_mean(self, z: Floats) -> Sloped:
        return z, np.ones((), z.dtype)

    def from_canonical(self, value: Floats) -> Floats:
        return value


@LINKS.add
@dataclass(frozen=True)
class Logit(ProbabilityLink):
    """mean = 1 / (1 + exp(-z))."""

    name = "logit"

    def mean(self, z: Floats) -> Floats:
        with np.errstate(over="ignore"):
            return 1 / (1 + np.exp(-z))

    def average(self, z: Floats, variance: Floats) -> Floats:
        odds_against, sd = np.exp(-np.clip(z, -40, 40)), np.sqrt(variance)  # one exponential serves every node
        total, part = np.zeros_like(z), np.empty_like(z)
        with np.errstate(over="ignore"):
            for node, weight in zip(*quadrature.normal_rule(variance), strict=True):
                np.multiply(odds_against, np.exp(node * sd), out=part)
                part += 1
                total += np.divide(weight, part, out=part)
        return np.minimum(total, 1, out=total)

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
