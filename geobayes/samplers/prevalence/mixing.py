"""The mixing distribution that turns a normal variable into a bridge variable, and its role as a prior.

The bridge distribution of Wang and Louis (2003) is a scale mixture of normals (Lee and Dunson, 2024, section 2.1).
`attenuation` is their phi and `variance` their lambda. The variance is drawn as a weighted sum of exponential
variables, and its density is an alternating series. Its marginal prior, with phi integrated out, is tabulated once by
quadrature.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from geobayes.core.arrays import Floats
from geobayes.core.compiled import compiled

_LOG_VARIANCES = np.linspace(-40.0, 30.0, 1401)
_STEP = 0.04
_OFFSETS = np.arange(-5.0, 4.0, _STEP)


@compiled
def mixing_log_density(variance: float, attenuation: float) -> float:
    """Return log p(variance | attenuation), by whichever of two series converges quickly there."""
    x = variance * attenuation**2
    total = 0.0
    if x < 2 * math.pi:
        rate, first = math.pi**2 / (2 * x), 1 - attenuation
        for k in range(1, 10):
            c = k - attenuation if k % 2 else k - 1 + attenuation
            exponent = rate * (c * c - first * first)
            if exponent > 60:
                break
            total += (c if k % 2 else -c) * math.exp(-exponent)
        lead = 0.5 * math.log(math.pi / 2) - math.log(x) - 0.5 * math.log(variance) - rate * first * first
    else:
        for k in range(1, 5):
            total += (k if k % 2 else -k) * math.sin(k * attenuation * math.pi) * math.exp(-(k * k - 1) * x / 2)
        lead = math.log(attenuation / math.pi) - x / 2
    return lead + math.log(total) if total > 0 else -math.inf


def draw_mixing(attenuation: float, count: int, rng: np.random.Generator) -> Floats:
    """Draw variances: the first 100 non-zero terms of the defining series, and the mean of the rest."""
    chance = 1 - attenuation**2
    draws = np.empty(count)
    for start in range(0, count, 10_000):
        shape = (min(10_000, count - start), 100)
        k = np.cumsum(rng.geometric(chance, shape), axis=1, dtype=float)
        draws[start : start + 10_000] = (rng.standard_exponential(shape) / k**2).sum(axis=1) + chance / (k[:, -1] + 0.5)
    return 2 * draws / attenuation**2


@compiled
def attenuation_of(log_sd: float) -> float:
    """Return the attenuation at which a bridge variable has this log standard deviation."""
    return 1 / math.sqrt(1 + 3 * math.exp(2 * log_sd) / math.pi**2)


@compiled
def _joint(log_variance: float, offsets: Floats, scale: float) -> tuple[float, Floats]:
    """Return a centre for log sd, and p(log variance, log sd) at offsets from it; sd is half-Cauchy(scale)."""
    centre = log_variance * (0.25 if log_variance < 0 else 0.5)
    variance = math.exp(log_variance)
    density = np.empty(len(offsets))
    for i in range(len(offsets)):
        ratio = math.exp(centre + offsets[i]) / scale
        given = math.exp(log_variance + mixing_log_density(variance, attenuation_of(centre + offsets[i])))
        density[i] = given * 2 / math.pi * ratio / (1 + ratio * ratio)
    return centre, density


@dataclass(frozen=True)
class BridgePrior:
    """The prior on a field's variance that makes it a bridge process.

    The attenuation is fixed, or (None) has the prior under which the field's sd is half-Cauchy(`scale`).
    """

    attenuation: float | None = None
    scale: float = 1.0

    @cached_property
    def _table(self) -> Floats:
        return np.log([_STEP * _joint(point, _OFFSETS, self.scale)[1].sum() for point in _LOG_VARIANCES])

    def value(self, log_variance: float) -> float:
        """Return the variance."""
        return math.exp(log_variance)

    def free(self, variance: float) -> float:
        """Invert `value`."""
        return math.log(variance)

    def log_density(self, log_variance: float) -> float:
        """Return the log density of the log variance, with a free attenuation integrated out."""
        if self.attenuation is not None:
            return log_variance + mixing_log_density(math.exp(log_variance), self.attenuation)
        return float(np.interp(log_variance, _LOG_VARIANCES, self._table, -np.inf, -np.inf))

    def draw_attenuation(self, log_variance: float, rng: np.random.Generator) -> float:
        """Draw the attenuation given the variance. The data have no further say in it."""
        if self.attenuation is not None:
            return self.attenuation
        centre, density = _joint(log_variance, _OFFSETS, self.scale)
        mass = density.cumsum()
        cell = mass.searchsorted(rng.random() * mass[-1])
        return attenuation_of(centre + _OFFSETS[cell] + _STEP * (rng.random() - 0.5))
