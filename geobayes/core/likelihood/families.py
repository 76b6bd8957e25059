"""Response families: the distribution of y given the linear predictor z.

`size` holds trials or exposures. A dispersion d means a variance of d (Gaussian), d mean^2 (gamma) or
mean + d mean^2 (negative binomial). All arguments broadcast. A new family is one class.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from enum import Enum, auto
from typing import ClassVar, Self

import numpy as np
from scipy import special

from geobayes.core.arrays import Floats, Real
from geobayes.core.likelihood.links import LINKS, Identity, Link, Log, Logit, ProbabilityLink, Sloped, softplus
from geobayes.core.priors import Prior
from geobayes.core.registry import Registry
from geobayes.core.specs import choose
from geobayes.errors import GeoBayesError


class Support(Enum):
    """The values that a response may take, which decide how it is read and whether it has trials or an exposure."""

    REAL = auto()
    POSITIVE = auto()
    NON_NEGATIVE = auto()
    COUNTS = auto()
    CASES = auto()
    """Whole numbers up to the trials."""
    SHARES = auto()
    """From 0 to 1, with no trials."""
    PERCENTAGES = auto()
    CLASSES = auto()
    """The ranks of ordered classes, from 0."""

    @property
    def ceiling(self) -> float:
        """The value of the whole, if the mean is a share of that, and else 0."""
        return {Support.CASES: 1.0, Support.SHARES: 1.0, Support.PERCENTAGES: 100.0}.get(self, 0.0)


@dataclass(frozen=True)
class Family(ABC):
    """A distribution for y with expectation size * link.mean(z). The default link is the log.

    Its parameters are fields, which may be arrays. A search for one starts from its field's default.
    """

    link: Link = Log()

    name: ClassVar[str]
    support: ClassVar[Support]
    priors: ClassVar[Mapping[str, Prior | None]] = {}
    """Each parameter's default prior, which sets its free scale too. A dispersion's follows the data, and is None."""
    verbs: ClassVar[tuple[str, ...]] = ("map",)
    """The models that offer it. For "radii" it needs a compiled twin in that sampler."""
    by_information: ClassVar[bool] = False
    """Whether the engine takes a row's information for its curvature, as many rows would have a negative one."""

    @classmethod
    def links(cls, *, shaped: bool) -> dict[str, type[Link]]:
        """Return the links that suit the family, its usual one first; those that have a shape only if `shaped`."""
        usual = cls().link
        others = LINKS.where(lambda kind: kind.means == usual.means and (shaped or kind.shape_bounds is None))
        return {usual.name: type(usual)} | others

    def __str__(self) -> str:
        return self.name if self.link == type(self)().link else f"{self.name}:{self.link.name}"

    @abstractmethod
    def kernel(self, y: Floats, size: Floats, z: Floats) -> Sloped:
        """Return the part of log p(y | z) that involves z, and its derivative."""

    @abstractmethod
    def constant(self, y: Floats, size: Floats) -> Floats:
        """Return the rest of log p(y | z)."""

    @abstractmethod
    def information(self, size: Floats, z: Floats) -> Floats:
        """Return the expected curvature of -log p(y | z), which is never negative."""

    @abstractmethod
    def draw(self, size: Floats, z: Floats, rng: np.random.Generator) -> Floats:
        """Draw y."""

    @abstractmethod
    def above(self, limit: Floats | float, size: Floats, z: Floats) -> Floats:
        """Return the chance that y is above a limit, which for a count is a whole number."""

    def mean(self, z: Floats, variance: Floats | None = None) -> Floats:
        """Return the mean of y for a size of 1, averaged over any normal noise in z that has this `variance`."""
        return self.link.mean(z) if variance is None else self.link.average(z, variance)

    def expectation(self, size: Floats, z: Floats) -> Floats:
        """Return the mean of y."""
        return size * self.link.mean(z)

    def dispersion_unit(self, typical: float) -> float:
        """Return the factor by which the dispersion depends on y's unit, given a typical y."""
        return 1.0

    def log_density(self, y: Floats, size: Floats, z: Floats) -> Floats:
        """Return log p(y | z)."""
        return self.kernel(y, size, z)[0] + self.constant(y, size)

    def at(self, values: Mapping[str, Real]) -> Self:
        """Return the family with whichever of its parameters are among these values."""
        return replace(self, **{name: values[name] for name in self.parameters if name in values})  # type: ignore[arg-type]

    @property
    def parameters(self) -> dict[str, Real]:
        """The values of its parameters."""
        return {name: getattr(self, name) for name in self.priors}

    def starts(self, y: Floats) -> Mapping[str, Real]:
        """Return the values from which to search for those that have priors."""
        return self.parameters

    def natural(self, drawn: Mapping[str, float]) -> dict[str, float]:
        """Return its parameters, given the numbers that have its priors."""
        return dict(drawn)

    def suited_to(self, y: Floats) -> "Family":
        """Return the form of the family that a survey's values call for."""
        return self

    def picked(self, pick: Callable[[Real], Real]) -> Self:
        """Return the family with a function applied to each of its parameters."""
        return self.at({name: pick(value) for name, value in self.parameters.items()})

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
class Dispersed(Family):
    """A family whose spread about its mean is a parameter."""

    dispersion: Real = 1.0

    priors: ClassVar[Mapping[str, Prior | None]] = {"dispersion": None}


class Normal(Dispersed):
    """A family under which some function of y is normal, with the dispersion as its variance."""

    @abstractmethod
    def residual(self, y: Floats, size: Floats, z: Floats) -> Sloped:
        """Return that function of y less its mean, and the derivative of the mean in z."""

    def above(self, limit: Floats | float, size: Floats, z: Floats) -> Floats:
        return special.ndtr(-self.residual(np.asarray(limit), size, z)[0] / np.sqrt(self.dispersion))

    def log_jacobian(self, y: Floats) -> Floats:
        """Return the log of that function's derivative."""
        return np.zeros_like(y)

    def kernel(self, y: Floats, size: Floats, z: Floats) -> Sloped:
        gap, rise = self.residual(y, size, z)
        slope = gap / self.dispersion
        return -0.5 * gap * slope, slope * rise

    def constant(self, y: Floats, size: Floats) -> Floats:
        return self.log_jacobian(y) - 0.5 * np.log(2 * math.pi * self.dispersion)


@FAMILIES.add
@dataclass(frozen=True)
class Gaussian(Normal):
    """A measurement with normal error."""

    link: Link = Identity()
    name = "gaussian"
    support = Support.REAL
    verbs = ("map", "joint", "radii")

    def residual(self, y: Floats, size: Floats, z: Floats) -> Sloped:
        return y - z, np.ones(())

    def information(self, size: Floats, z: Floats) -> Floats:
        return np.ones_like(z) / self.dispersion

    def draw(self, size: Floats, z: Floats, rng: np.random.Generator) -> Floats:
        return rng.normal(z, np.sqrt(self.dispersion))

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

    def kernel(self, y: Floats, size: Floats, z: Floats) -> Sloped:
        if isinstance(self.link, Logit):
            total = softplus(z)
            return y * z - size * total, y - size * np.exp(z - total)
        (hit, hit_slope), (miss, miss_slope) = self.link.both(z)
        return _times(y, hit) + _times(size - y, miss), y * hit_slope + (size - y) * miss_slope

    def constant(self, y: Floats, size: Floats) -> Floats:
        return special.gammaln(size + 1) - special.gammaln(y + 1) - special.gammaln(size - y + 1)

    def information(self, size: Floats, z: Floats) -> Floats:
        (_, hit_slope), (_, miss_slope) = self.link.both(z)
        return -size * hit_slope * miss_slope

    def draw(self, size: Floats, z: Floats, rng: np.random.Generator) -> Floats:
        return np.asarray(rng.binomial(size.astype(int), self.link.mean(z)), dtype=float)

    def above(self, limit: Floats | float, size: Floats, z: Floats) -> Floats:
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

    def kernel(self, y: Floats, size: Floats, z: Floats) -> Sloped:
        log_rate, slope = self.link.log_mean(z)
        expected = size * np.exp(log_rate)
        return _times(y, log_rate) - expected, (y - expected) * slope

    def constant(self, y: Floats, size: Floats) -> Floats:
        return special.xlogy(y, size) - special.gammaln(y + 1)

    def information(self, size: Floats, z: Floats) -> Floats:
        log_rate, slope = self.link.log_mean(z)
        return size * np.exp(log_rate) * slope**2

    def draw(self, size: Floats, z: Floats, rng: np.random.Generator) -> Floats:
        return np.asarray(rng.poisson(self._capped(size, z)), dtype=float)

    def above(self, limit: Floats | float, size: Floats, z: Floats) -> Floats:
        return special.pdtrc(limit, self._capped(size, z))


@FAMILIES.add
class NegativeBinomial(Dispersed):
    """A count over an exposure, more variable than Poisson."""

    name = "negative-binomial"
    support = Support.COUNTS
    verbs = ("map", "joint", "radii")

    def kernel(self, y: Floats, size: Floats, z: Floats) -> Sloped:
        log_rate, slope = self.link.log_mean(z)
        expected = size * np.exp(log_rate)
        excess = self.dispersion * expected
        return y * log_rate - (y + 1 / self.dispersion) * np.log1p(excess), (y - expected) / (1 + excess) * slope

    def constant(self, y: Floats, size: Floats) -> Floats:
        shape = 1 / self.dispersion
        return special.xlogy(y, size * self.dispersion) - special.betaln(y + 1, shape) - np.log(y + shape)

    def information(self, size: Floats, z: Floats) -> Floats:
        log_rate, slope = self.link.log_mean(z)
        expected = size * np.exp(log_rate)
        return expected / (1 + self.dispersion * expected) * slope**2

    def draw(self, size: Floats, z: Floats, rng: np.random.Generator) -> Floats:
        rate = rng.gamma(1 / self.dispersion, self.dispersion * self._capped(size, z))
        return np.asarray(rng.poisson(np.minimum(rate, 1e15)), dtype=float)

    def above(self, limit: Floats | float, size: Floats, z: Floats) -> Floats:
        excess = self.dispersion * self._capped(size, z)
        return special.betainc(limit + 1, 1 / self.dispersion, excess / (1 + excess))


@FAMILIES.add
class Gamma(Dispersed):
    """A positive amount with a constant coefficient of variation."""

    name = "gamma"
    support = Support.POSITIVE
    verbs = ("map", "joint", "rates")

    def kernel(self, y: Floats, size: Floats, z: Floats) -> Sloped:
        log_rate, slope = self.link.log_mean(z)
        log_ratio = np.log(y / size) - np.maximum(log_rate, -600)
        excess = np.expm1(log_ratio)
        return (log_ratio - excess) / self.dispersion, excess * slope / self.dispersion

    def constant(self, y: Floats, size: Floats) -> Floats:
        shape = 1 / self.dispersion
        direct = shape * (np.log(shape) - 1) - special.gammaln(shape)
        stirling = 0.5 * np.log(shape / (2 * math.pi)) - self.dispersion / 12  # where the direct terms cancel to noise
        return np.where(shape < 1e4, direct, stirling) - np.log(y)

    def information(self, size: Floats, z: Floats) -> Floats:
        return np.ones_like(z) * self.link.log_mean(z)[1] ** 2 / self.dispersion

    def draw(self, size: Floats, z: Floats, rng: np.random.Generator) -> Floats:
        return rng.gamma(1 / self.dispersion, self.dispersion * size * self.link.mean(z))

    def above(self, limit: Floats | float, size: Floats, z: Floats) -> Floats:
        return special.gammaincc(
            1 / self.dispersion, limit / (self.dispersion * np.maximum(self._capped(size, z), 1e-300))
        )

    def guess(self, y: Floats, size: Floats) -> Floats:
        return self.link.from_canonical(np.log(y / size))
