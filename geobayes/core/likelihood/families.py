"""Response families: the distribution of y given the linear predictor z.

`size` holds trials or exposures. A dispersion d means a variance of d (Gaussian), d mean^2 (gamma) or
mean + d mean^2 (negative binomial). All arguments broadcast. A new family is one class here.
"""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from enum import Enum, auto
from typing import ClassVar

import numpy as np
from scipy import special

from geobayes.core.arrays import Floats
from geobayes.core.likelihood.links import LINKS, Identity, Link, Log, Logit, ProbabilityLink, Sloped, softplus
from geobayes.core.registry import Registry

Dispersion = Floats | float


class Support(Enum):
    """The values that a response may take, which decide how it is read and whether it has trials or an exposure."""

    REAL = auto()
    POSITIVE = auto()
    COUNTS = auto()
    CASES = auto()
    """Whole numbers up to the trials."""


@dataclass(frozen=True)
class Family(ABC):
    """A distribution for y with expectation size * link.mean(z). The default link is the log."""

    link: Link = Log()

    name: ClassVar[str]
    support: ClassVar[Support]
    dispersed: ClassVar[bool] = False
    verbs: ClassVar[tuple[str, ...]] = ("joint",)
    """The models that offer it. For "radii" it needs a compiled twin in that sampler."""

    @classmethod
    def links(cls, *, shaped: bool) -> dict[str, type[Link]]:
        """Return the links that suit the family, its usual one first; those that have a shape only if `shaped`."""
        usual = cls().link
        others = LINKS.where(lambda kind: kind.means == usual.means and (shaped or kind.shape_bounds is None))
        return {usual.name: type(usual)} | others

    @abstractmethod
    def kernel(self, y: Floats, size: Floats, z: Floats, dispersion: Dispersion) -> Sloped:
        """Return the part of log p(y | z) that involves z, and its derivative."""

    @abstractmethod
    def constant(self, y: Floats, size: Floats, dispersion: Dispersion) -> Floats:
        """Return the rest of log p(y | z)."""

    @abstractmethod
    def information(self, size: Floats, z: Floats, dispersion: Dispersion) -> Floats:
        """Return the expected curvature of -log p(y | z), which is never negative."""

    @abstractmethod
    def draw(self, size: Floats, z: Floats, dispersion: Dispersion, rng: np.random.Generator) -> Floats:
        """Draw y."""

    def log_density(self, y: Floats, size: Floats, z: Floats, dispersion: Dispersion = 1.0) -> Floats:
        """Return log p(y | z)."""
        return self.kernel(y, size, z, dispersion)[0] + self.constant(y, size, dispersion)

    def curvature(self, y: Floats, size: Floats, z: Floats, dispersion: Dispersion) -> Floats:
        """Return the observed curvature of -log p(y | z), which can be negative."""
        step = 1e-4 * (1 + np.abs(z))
        below, above = self.kernel(y, size, np.stack([z - step, z + step]), dispersion)[1]
        return (below - above) / (2 * step)

    def guess(self, y: Floats, size: Floats) -> Floats:
        """Return a finite z that roughly fits each y."""
        return self.link.from_canonical(np.log((y + 0.5) / size))

    def scale(self, y: Floats, size: Floats, offset: Floats) -> tuple[float, float]:
        """Return the centre and spread of z - offset under the usual link, which free default priors from y's unit."""
        return float(np.log(y.sum() / (size * np.exp(offset)).sum())), 1.0

    def _expectation(self, size: Floats, z: Floats) -> Floats:
        return np.minimum(size * self.link.mean(z), 1e15)  # beyond this NumPy draws no counts


FAMILIES: Registry[Family] = Registry()


def families_for(verb: str) -> dict[str, type[Family]]:
    """Return the families that a model offers."""
    return FAMILIES.where(lambda kind: verb in kind.verbs)


def _times(count: Floats, logs: Floats) -> Floats:
    """Return count * logs, taking 0 * -inf as 0."""
    return count * np.maximum(logs, -1e250)


@FAMILIES.add
@dataclass(frozen=True)
class Gaussian(Family):
    """A measurement with normal error."""

    link: Link = Identity()
    name = "gaussian"
    support = Support.REAL
    verbs = ("joint", "radii")
    dispersed = True

    def kernel(self, y: Floats, size: Floats, z: Floats, dispersion: Dispersion) -> Sloped:
        gap = y - z
        slope = gap / dispersion
        return -0.5 * gap * slope, slope

    def constant(self, y: Floats, size: Floats, dispersion: Dispersion) -> Floats:
        return np.zeros_like(y) - 0.5 * np.log(2 * math.pi * dispersion)

    def information(self, size: Floats, z: Floats, dispersion: Dispersion) -> Floats:
        return np.ones_like(z) / dispersion

    def draw(self, size: Floats, z: Floats, dispersion: Dispersion, rng: np.random.Generator) -> Floats:
        return rng.normal(z, np.sqrt(dispersion))

    def guess(self, y: Floats, size: Floats) -> Floats:
        return y

    def scale(self, y: Floats, size: Floats, offset: Floats) -> tuple[float, float]:
        return float(np.mean(y - offset)), float(np.std(y - offset, ddof=1))


@FAMILIES.add
@dataclass(frozen=True)
class Binomial(Family):
    """Cases out of `size` trials."""

    link: ProbabilityLink = Logit()
    name = "binomial"
    support = Support.CASES
    verbs = ("joint", "rates", "radii")

    def kernel(self, y: Floats, size: Floats, z: Floats, dispersion: Dispersion) -> Sloped:
        if isinstance(self.link, Logit):
            total = softplus(z)
            return y * z - size * total, y - size * np.exp(z - total)
        (hit, hit_slope), (miss, miss_slope) = self.link.both(z)
        return _times(y, hit) + _times(size - y, miss), y * hit_slope + (size - y) * miss_slope

    def constant(self, y: Floats, size: Floats, dispersion: Dispersion) -> Floats:
        return special.gammaln(size + 1) - special.gammaln(y + 1) - special.gammaln(size - y + 1)

    def information(self, size: Floats, z: Floats, dispersion: Dispersion) -> Floats:
        (_, hit_slope), (_, miss_slope) = self.link.both(z)
        return -size * hit_slope * miss_slope

    def draw(self, size: Floats, z: Floats, dispersion: Dispersion, rng: np.random.Generator) -> Floats:
        return np.asarray(rng.binomial(size.astype(int), self.link.mean(z)), dtype=float)

    def guess(self, y: Floats, size: Floats) -> Floats:
        return self.link.from_canonical(np.log((y + 0.5) / (size - y + 0.5)))

    def scale(self, y: Floats, size: Floats, offset: Floats) -> tuple[float, float]:
        return 0.0, 1.0


@FAMILIES.add
class Poisson(Family):
    """A count over an exposure."""

    name = "poisson"
    support = Support.COUNTS
    verbs = ("joint", "rates", "radii")

    def kernel(self, y: Floats, size: Floats, z: Floats, dispersion: Dispersion) -> Sloped:
        log_rate, slope = self.link.log_mean(z)
        expected = size * np.exp(log_rate)
        return _times(y, log_rate) - expected, (y - expected) * slope

    def constant(self, y: Floats, size: Floats, dispersion: Dispersion) -> Floats:
        return special.xlogy(y, size) - special.gammaln(y + 1)

    def information(self, size: Floats, z: Floats, dispersion: Dispersion) -> Floats:
        log_rate, slope = self.link.log_mean(z)
        return size * np.exp(log_rate) * slope**2

    def draw(self, size: Floats, z: Floats, dispersion: Dispersion, rng: np.random.Generator) -> Floats:
        return np.asarray(rng.poisson(self._expectation(size, z)), dtype=float)


@FAMILIES.add
class NegativeBinomial(Family):
    """A count over an exposure, more variable than Poisson."""

    name = "negative-binomial"
    support = Support.COUNTS
    verbs = ("joint", "radii")
    dispersed = True

    def kernel(self, y: Floats, size: Floats, z: Floats, dispersion: Dispersion) -> Sloped:
        log_rate, slope = self.link.log_mean(z)
        expected = size * np.exp(log_rate)
        excess = dispersion * expected
        return y * log_rate - (y + 1 / dispersion) * np.log1p(excess), (y - expected) / (1 + excess) * slope

    def constant(self, y: Floats, size: Floats, dispersion: Dispersion) -> Floats:
        shape = 1 / dispersion
        return special.xlogy(y, size * dispersion) - special.betaln(y + 1, shape) - np.log(y + shape)

    def information(self, size: Floats, z: Floats, dispersion: Dispersion) -> Floats:
        log_rate, slope = self.link.log_mean(z)
        expected = size * np.exp(log_rate)
        return expected / (1 + dispersion * expected) * slope**2

    def draw(self, size: Floats, z: Floats, dispersion: Dispersion, rng: np.random.Generator) -> Floats:
        rate = rng.gamma(1 / dispersion, dispersion * self._expectation(size, z))
        return np.asarray(rng.poisson(np.minimum(rate, 1e15)), dtype=float)


@FAMILIES.add
class Gamma(Family):
    """A positive amount with a constant coefficient of variation."""

    name = "gamma"
    support = Support.POSITIVE
    verbs = ("joint", "rates")
    dispersed = True

    def kernel(self, y: Floats, size: Floats, z: Floats, dispersion: Dispersion) -> Sloped:
        log_rate, slope = self.link.log_mean(z)
        log_ratio = np.log(y / size) - np.maximum(log_rate, -600)
        excess = np.expm1(log_ratio)
        return (log_ratio - excess) / dispersion, excess * slope / dispersion

    def constant(self, y: Floats, size: Floats, dispersion: Dispersion) -> Floats:
        shape = 1 / dispersion
        direct = shape * (np.log(shape) - 1) - special.gammaln(shape)
        stirling = 0.5 * np.log(shape / (2 * math.pi)) - dispersion / 12  # where the direct terms cancel to noise
        return np.where(shape < 1e4, direct, stirling) - np.log(y)

    def information(self, size: Floats, z: Floats, dispersion: Dispersion) -> Floats:
        return np.ones_like(z) * self.link.log_mean(z)[1] ** 2 / dispersion

    def draw(self, size: Floats, z: Floats, dispersion: Dispersion, rng: np.random.Generator) -> Floats:
        return rng.gamma(1 / dispersion, dispersion * size * self.link.mean(z))

    def guess(self, y: Floats, size: Floats) -> Floats:
        return self.link.from_canonical(np.log(y / size))
