"""Links with a shape, and their limits (Evangelou and Roy, section 2.1)."""

import math
from abc import abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache
from typing import ClassVar

import numpy as np
from scipy import special

from geobayes.core.arrays import Floats
from geobayes.core.interpolation import CubicTable
from geobayes.core.likelihood.links import LINKS, Link, Log, ProbabilityLink, Sloped, softplus


@LINKS.add
@dataclass(frozen=True)
class BoxCox(Link):
    """mean = (1 + shape z)^(1 / shape), and 0 (or infinite, for a negative shape) where the base is not positive."""

    shape: float

    name = "box-cox"
    shape_bounds = (0.0, 3.0)
    one_to_one = False

    def working(self) -> Link:
        return ModifiedBoxCox(abs(self.shape))

    def log_mean(self, z: Floats) -> Sloped:
        if self.shape == 0:
            return Log().log_mean(z)
        excess = np.maximum(self.shape * z, -1)
        with np.errstate(divide="ignore"):
            return np.log1p(excess) / self.shape, np.where(excess > -1, 1 / (1 + excess), 0)

    def from_canonical(self, value: Floats) -> Floats:
        return np.expm1(self.shape * value) / self.shape if self.shape else value


@LINKS.add
@dataclass(frozen=True)
class ModifiedBoxCox(Link):
    """Box-Cox for means above 1, reflected on the log scale below: mean = (1 + shape |z|)^(sign(z) / shape)."""

    shape: float

    name = "modified-box-cox"
    shape_bounds = (0.0, 3.0)

    def log_mean(self, z: Floats) -> Sloped:
        if self.shape == 0:
            return Log().log_mean(z)
        excess = self.shape * np.abs(z)
        return np.copysign(np.log1p(excess) / self.shape, z), 1 / (1 + excess)

    def from_canonical(self, value: Floats) -> Floats:
        return np.copysign(np.expm1(self.shape * np.abs(value)) / self.shape, value) if self.shape else value


class Extreme(ProbabilityLink):
    """mean = exp(-hazard(-z)) or, if `negative`, 1 - exp(-hazard(z)). A Box-Cox hazard gives the GEV links."""

    negative: ClassVar[bool] = False

    @property
    @abstractmethod
    def hazard(self) -> Link:
        """The cumulative hazard, as a link's mean."""

    def _survival(self, z: Floats) -> Sloped:
        """Return -hazard(z) and its derivative."""
        log_hazard, slope = self.hazard.log_mean(z)
        hazard = np.exp(np.minimum(log_hazard, 80 if z.dtype == np.float32 else 500))
        return -hazard, -hazard * slope

    def _failure(self, z: Floats) -> Sloped:
        """Return log(1 - exp(-hazard(z))) and its derivative."""
        log_hazard, slope = self.hazard.log_mean(z)
        hazard = np.exp(np.clip(log_hazard, -40, 6.6))
        with np.errstate(over="ignore", divide="ignore"):
            value = np.where(hazard < 0.7, np.log(-np.expm1(-hazard)), np.log1p(-np.exp(-hazard)))
            return np.where(log_hazard < -40, log_hazard, value), slope * hazard / np.expm1(hazard)

    def mean(self, z: Floats) -> Floats:
        return -np.expm1(self._survival(z)[0]) if self.negative else np.exp(self._survival(-z)[0])

    def log_mean(self, z: Floats) -> Sloped:
        return self._failure(z) if self.negative else _mirrored(self._survival, z)

    def log_complement(self, z: Floats) -> Sloped:
        return self._survival(z) if self.negative else _mirrored(self._failure, z)

    def from_canonical(self, value: Floats) -> Floats:
        sign = 1 if self.negative else -1
        odds = sign * value
        return sign * self.hazard.from_canonical(np.where(odds < -40, odds, np.log(softplus(np.maximum(odds, -40)))))


def _mirrored(function: Callable[[Floats], Sloped], z: Floats) -> Sloped:
    value, slope = function(-z)
    return value, -slope


class Symmetric(ProbabilityLink):
    """The distribution function of a symmetric variable. One evaluation of its tail serves both outcomes."""

    @abstractmethod
    def tail(self, z: Floats) -> Sloped:
        """Return the log probability of a value above |z|, and the density at z over that probability."""

    def both(self, z: Floats) -> tuple[Sloped, Sloped]:
        tail, hazard = self.tail(z)
        chance, low = np.exp(tail), z < 0
        rest, rest_slope = np.log1p(-chance), hazard * chance / (1 - chance)
        hit = np.where(low, tail, rest), np.where(low, hazard, rest_slope)
        return hit, (np.where(low, rest, tail), -np.where(low, rest_slope, hazard))

    def log_mean(self, z: Floats) -> Sloped:
        return self.both(z)[0]

    def canonical(self, z: Floats) -> Sloped:
        tail, hazard = self.tail(z)
        chance = np.exp(tail)
        return np.copysign(np.log1p(-chance) - tail, z), hazard / (1 - chance)


@LINKS.add
@dataclass(frozen=True)
class Probit(Symmetric):
    """mean = Phi(z)."""

    name = "probit"

    def mean(self, z: Floats) -> Floats:
        return special.ndtr(z)

    def tail(self, z: Floats) -> Sloped:
        scaled = special.erfcx(np.abs(z) / math.sqrt(2))
        return np.log(scaled / 2) - z * z / 2, math.sqrt(2 / math.pi) / scaled

    def from_canonical(self, value: Floats) -> Floats:
        return np.copysign(special.ndtri_exp(-softplus(np.abs(value))), value)


@LINKS.add
@dataclass(frozen=True)
class Cloglog(Extreme):
    """mean = 1 - exp(-exp(z)), the complementary log-log."""

    name = "cloglog"
    negative = True

    @property
    def hazard(self) -> Link:
        return Log()


@LINKS.add
@dataclass(frozen=True)
class Gev(Extreme):
    """mean = exp(-(1 + shape z)^(-1 / shape)), the generalised extreme value distribution function."""

    shape: float

    name = "gev"
    shape_bounds = (-0.9, 3.0)
    one_to_one = False

    @property
    def hazard(self) -> Link:
        return BoxCox(-self.shape)

    def working(self) -> Link:
        return ModifiedGev(abs(self.shape))


@LINKS.add
@dataclass(frozen=True)
class ModifiedGev(Extreme):
    """The GEV link with a modified Box-Cox hazard, which makes it one to one."""

    shape: float

    name = "modified-gev"
    shape_bounds = (0.0, 3.0)

    @property
    def hazard(self) -> Link:
        return ModifiedBoxCox(self.shape)


@LINKS.add
class NegativeModifiedGev(ModifiedGev):
    """The modified GEV link with cases and non-cases exchanged."""

    name = "modified-gev-negative"
    negative = True


@dataclass(frozen=True)
class StudentLike(Symmetric):
    """A link whose `shape` is a number of degrees of freedom. At the upper bound it is probit, in effect."""

    shape: float

    shape_bounds = (0.3, 1000.0)
    starting_shape = 7.0
    shape_is_degrees = True


@LINKS.add
class Wallace(StudentLike):
    """Wallace's approximation to Student's t: Phi of a squeezed z."""

    name = "wallace"

    @property
    def _gain(self) -> float:
        return (8 * self.shape + 1) / (8 * self.shape + 3)

    def _squeeze(self, z: Floats) -> Floats:
        return np.copysign(self._gain * np.sqrt(self.shape * np.log1p(z * z / self.shape)), z)

    def mean(self, z: Floats) -> Floats:
        return special.ndtr(self._squeeze(z))

    def tail(self, z: Floats) -> Sloped:
        z = np.maximum(np.abs(z, dtype=float), 1e-100)
        squeezed = self._squeeze(z)
        tail, hazard = Probit().tail(squeezed)
        return tail, hazard * self._gain**2 * z / (squeezed * (1 + z * z / self.shape))

    def from_canonical(self, value: Floats) -> Floats:
        squeezed = Probit().from_canonical(value) / self._gain
        return np.copysign(np.sqrt(self.shape * np.expm1(squeezed**2 / self.shape)), value)


@LINKS.add
class Robit(StudentLike):
    """mean = Student's t distribution function, from a table of its tail."""

    name = "robit"

    def working(self) -> Link:
        return Wallace(self.shape)

    def _log_tail(self, x: Floats) -> Floats:
        """Return log P(T > sinh x). Beyond the table it is a power law."""
        return _t_tail_table(self.shape)(x) - self.shape * np.maximum(x - _T_GRID[-1], 0)

    def mean(self, z: Floats) -> Floats:
        chance = np.exp(self._log_tail(np.arcsinh(np.abs(z, dtype=float))))
        return np.where(z < 0, chance, 1 - chance)

    def tail(self, z: Floats) -> Sloped:
        tail = self._log_tail(np.arcsinh(np.abs(z, dtype=float)))
        return tail, np.exp(_t_log_density(z, self.shape) - tail)

    def from_canonical(self, value: Floats) -> Floats:
        target = -softplus(np.abs(value))
        x = np.interp(-target, -_t_tail_table(self.shape).values, _T_GRID)
        for _ in range(3):
            tail, hazard = self.tail(np.sinh(x))
            x = x + (tail - target) / (np.cosh(x) * hazard)
        return np.copysign(np.sinh(x), value)


_T_GRID = np.linspace(0, 15, 1501)


def _t_log_density(z: Floats, degrees: float) -> Floats:
    return -(degrees + 1) / 2 * np.log1p(z * z / degrees) - 0.5 * math.log(degrees) - special.betaln(degrees / 2, 0.5)


@lru_cache(maxsize=32)
def _t_tail_table(degrees: float) -> CubicTable:
    z = np.sinh(_T_GRID)
    near, far, log_density = z[z < 30], z[z >= 30], _t_log_density(z, degrees)
    term, series = np.ones_like(far), np.ones_like(far)
    for k in range(8):  # the hypergeometric series of the tail, where the tail itself would underflow
        term = term * -(k + 0.5) / (degrees / 2 + 1 + k) * degrees / far**2
        series += term
    ratio = np.log(series * (degrees + far**2) / (degrees * far))
    tail = np.concatenate([np.log(special.stdtr(degrees, -near)), log_density[z >= 30] + ratio])
    return CubicTable(_T_GRID, tail, -np.cosh(_T_GRID) * np.exp(log_density - tail))
