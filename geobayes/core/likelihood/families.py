"""Response families: the distribution of y given the linear predictor z.

`size` holds trials or exposures. A dispersion d means a variance of d (Gaussian), d mean^2 (gamma) or
mean + d mean^2 (negative binomial). All arguments broadcast. A new family is one class, here or in `amounts`.
"""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass, field
from enum import Enum, auto
from typing import ClassVar

import numpy as np
from scipy import special

from geobayes.core.arrays import Floats, Integers
from geobayes.core.likelihood.links import LINKS, Identity, Link, Log, Logit, ProbabilityLink, Sloped, softplus
from geobayes.core.priors import Prior
from geobayes.core.registry import Registry
from geobayes.core.specs import choose
from geobayes.errors import GeoBayesError

Dispersion = Floats | float


class Support(Enum):
    """The values that a response may take, which decide how it is read and whether it has trials or an exposure."""

    REAL = auto()
    POSITIVE = auto()
    NON_NEGATIVE = auto()
    COUNTS = auto()
    CASES = auto()
    """Whole numbers up to the trials."""


@dataclass(frozen=True)
class Family(ABC):
    """A distribution for y with expectation size * link.mean(z). The default link is the log.

    A family with a `shape_name` has one more parameter, its `shape`. Like a dispersion, that may be an array.
    One that comes from `censored.censored` has `sides`, which are negative or positive where y is only a limit.
    """

    link: Link = Log()
    shape: Dispersion = math.nan
    sides: Integers | None = field(default=None, kw_only=True)

    name: ClassVar[str]
    support: ClassVar[Support]
    dispersed: ClassVar[bool] = False
    shape_name: ClassVar[str | None] = None
    shape_prior: ClassVar[Prior]
    verbs: ClassVar[tuple[str, ...]] = ("map",)
    """The models that offer it. For "radii" it needs a compiled twin in that sampler."""

    @classmethod
    def links(cls, *, shaped: bool) -> dict[str, type[Link]]:
        """Return the links that suit the family, its usual one first; those that have a shape only if `shaped`."""
        usual = cls().link
        others = LINKS.where(lambda kind: kind.means == usual.means and (shaped or kind.shape_bounds is None))
        return {usual.name: type(usual)} | others

    def __str__(self) -> str:
        return self.name if self.link == type(self)().link else f"{self.name}:{self.link.name}"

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

    @abstractmethod
    def above(self, limit: Floats | float, size: Floats, z: Floats, dispersion: Dispersion) -> Floats:
        """Return the chance that y is above a limit, which for a count is a whole number."""

    def mean(self, z: Floats, dispersion: Dispersion, variance: Floats | None = None) -> Floats:
        """Return the mean of y for a size of 1, averaged over any normal noise in z that has this `variance`."""
        return self.link.mean(z) if variance is None else self.link.average(z, variance)

    def expectation(self, size: Floats, z: Floats, dispersion: Dispersion) -> Floats:
        """Return the mean of y."""
        return size * self.link.mean(z)

    def dispersion_unit(self, typical: float) -> float:
        """Return the factor by which the dispersion depends on y's unit, given a typical y."""
        return 1.0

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

    def _capped(self, size: Floats, z: Floats) -> Floats:
        return np.minimum(size * self.link.mean(z), 1e15)  # beyond this NumPy draws no counts


FAMILIES: Registry[Family] = Registry()


def families_for(verb: str) -> dict[str, type[Family]]:
    """Return the families that a model offers."""
    return FAMILIES.where(lambda kind: verb in kind.verbs)


def read_family(text: str, verb: str) -> Family:
    """Read `FAMILY` or `FAMILY:LINK`, for a model that estimates no link."""
    name, _, link = str(text).partition(":")
    families = families_for(verb)
    if (plain := name.strip().lower().replace("_", "-")) in FAMILIES and plain not in families:
        raise GeoBayesError(f"This model has no {plain} family. Use geobayes map (SpatialGLM in Python), which has.")
    family = families[choose(name, families, "family")]
    links = family.links(shaped=False)
    return family(links[choose(link, links, f"link for the {family.name} family")]()) if link else family()


def _times(count: Floats, logs: Floats) -> Floats:
    """Return count * logs, taking 0 * -inf as 0."""
    return count * np.maximum(logs, -1e250)


@dataclass(frozen=True)
class Normal(Family):
    """A family under which some function of y is normal, with the dispersion as its variance."""

    dispersed = True

    @abstractmethod
    def residual(self, y: Floats, size: Floats, z: Floats, dispersion: Dispersion) -> Sloped:
        """Return that function of y less its mean, and the derivative of the mean in z."""

    def above(self, limit: Floats | float, size: Floats, z: Floats, dispersion: Dispersion) -> Floats:
        return special.ndtr(-self.residual(np.asarray(limit), size, z, dispersion)[0] / np.sqrt(dispersion))

    def log_jacobian(self, y: Floats) -> Floats:
        """Return the log of that function's derivative."""
        return np.zeros_like(y)

    def kernel(self, y: Floats, size: Floats, z: Floats, dispersion: Dispersion) -> Sloped:
        gap, rise = self.residual(y, size, z, dispersion)
        slope = gap / dispersion
        value = -0.5 * gap * slope
        if self.sides is not None:
            outward = -self.sides / np.sqrt(dispersion)
            tail = special.log_ndtr(outward * gap)
            hazard = math.sqrt(2 / math.pi) / special.erfcx(-outward * gap / math.sqrt(2))
            value, slope = np.where(self.sides, tail, value), np.where(self.sides, -outward * hazard, slope)
        return value, slope * rise

    def constant(self, y: Floats, size: Floats, dispersion: Dispersion) -> Floats:
        exact = self.log_jacobian(y) - 0.5 * np.log(2 * math.pi * dispersion)
        return exact if self.sides is None else np.where(self.sides, 0.0, exact)


@FAMILIES.add
@dataclass(frozen=True)
class Gaussian(Normal):
    """A measurement with normal error."""

    link: Link = Identity()
    name = "gaussian"
    support = Support.REAL
    verbs = ("map", "joint", "radii")

    def residual(self, y: Floats, size: Floats, z: Floats, dispersion: Dispersion) -> Sloped:
        return y - z, np.ones(())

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
    verbs = ("map", "joint", "rates", "radii")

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

    def above(self, limit: Floats | float, size: Floats, z: Floats, dispersion: Dispersion) -> Floats:
        return special.bdtrc(limit, size.astype(np.int64), self.link.mean(z))

    def guess(self, y: Floats, size: Floats) -> Floats:
        return self.link.from_canonical(np.log((y + 0.5) / (size - y + 0.5)))

    def scale(self, y: Floats, size: Floats, offset: Floats) -> tuple[float, float]:
        return 0.0, 1.0


@FAMILIES.add
class Poisson(Family):
    """A count over an exposure."""

    name = "poisson"
    support = Support.COUNTS
    verbs = ("map", "joint", "rates", "radii")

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
        return np.asarray(rng.poisson(self._capped(size, z)), dtype=float)

    def above(self, limit: Floats | float, size: Floats, z: Floats, dispersion: Dispersion) -> Floats:
        return special.pdtrc(limit, self._capped(size, z))


@FAMILIES.add
class NegativeBinomial(Family):
    """A count over an exposure, more variable than Poisson."""

    name = "negative-binomial"
    support = Support.COUNTS
    verbs = ("map", "joint", "radii")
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
        rate = rng.gamma(1 / dispersion, dispersion * self._capped(size, z))
        return np.asarray(rng.poisson(np.minimum(rate, 1e15)), dtype=float)

    def above(self, limit: Floats | float, size: Floats, z: Floats, dispersion: Dispersion) -> Floats:
        excess = dispersion * self._capped(size, z)
        return special.betainc(limit + 1, 1 / dispersion, excess / (1 + excess))


@FAMILIES.add
class Gamma(Family):
    """A positive amount with a constant coefficient of variation."""

    name = "gamma"
    support = Support.POSITIVE
    verbs = ("map", "joint", "rates")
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

    def above(self, limit: Floats | float, size: Floats, z: Floats, dispersion: Dispersion) -> Floats:
        return special.gammaincc(1 / dispersion, limit / (dispersion * np.maximum(self._capped(size, z), 1e-300)))

    def guess(self, y: Floats, size: Floats) -> Floats:
        return self.link.from_canonical(np.log(y / size))
