"""Families for measurements that are skewed, have outliers, or hold exact zeros."""

import math
from dataclasses import dataclass

import numpy as np
from scipy import special

from geobayes.core.arrays import Floats, Real
from geobayes.core.likelihood.families import FAMILIES, Dispersed, Gaussian, Normal, Support
from geobayes.core.likelihood.links import Identity, Link, Sloped
from geobayes.core.priors import Prior


@FAMILIES.add
@dataclass(frozen=True)
class StudentT(Dispersed):
    """A measurement with outliers. The dispersion is the squared scale."""

    link: Link = Identity()
    degrees: Real = 5.0

    name = "student-t"
    support = Support.REAL
    priors = {"dispersion": None, "degrees": Prior("gamma", (2.0, 0.1))}

    def kernel(self, y: Floats, size: Floats, z: Floats) -> Sloped:
        gap, spread = y - z, self.degrees * self.dispersion
        return -(self.degrees + 1) / 2 * np.log1p(gap * gap / spread), (self.degrees + 1) * gap / (spread + gap * gap)

    def constant(self, y: Floats, size: Floats) -> Floats:
        return np.zeros_like(y) - special.betaln(self.degrees / 2, 0.5) - 0.5 * np.log(self.degrees * self.dispersion)

    def information(self, size: Floats, z: Floats) -> Floats:
        return np.ones_like(z) * (self.degrees + 1) / ((self.degrees + 3) * self.dispersion)

    def draw(self, size: Floats, z: Floats, rng: np.random.Generator) -> Floats:
        return z + np.sqrt(self.dispersion) * rng.standard_t(self.degrees, z.shape)

    def above(self, limit: Floats | float, size: Floats, z: Floats) -> Floats:
        return special.stdtr(self.degrees, (z - limit) / np.sqrt(self.dispersion))

    def guess(self, y: Floats, size: Floats) -> Floats:
        return y

    def scale(self, y: Floats, size: Floats, offset: Floats) -> tuple[float, float]:
        low, middle, high = np.quantile(y - offset, [0.1587, 0.5, 0.8413]).tolist()
        return (middle, (high - low) / 2) if high > low else Gaussian().scale(y, size, offset)


@FAMILIES.add
class Lognormal(Normal):
    """A positive amount whose log is normal. The link is that of its mean, not of its median."""

    name = "lognormal"
    support = Support.POSITIVE

    def residual(self, y: Floats, size: Floats, z: Floats) -> Sloped:
        log_mean, slope = self.link.log_mean(z)
        return np.log(y / size) - log_mean + self.dispersion / 2, slope

    def log_jacobian(self, y: Floats) -> Floats:
        return -np.log(y)

    def information(self, size: Floats, z: Floats) -> Floats:
        return np.ones_like(z) * self.link.log_mean(z)[1] ** 2 / self.dispersion

    def draw(self, size: Floats, z: Floats, rng: np.random.Generator) -> Floats:
        return size * rng.lognormal(self.link.log_mean(z)[0] - self.dispersion / 2, np.sqrt(self.dispersion))

    def guess(self, y: Floats, size: Floats) -> Floats:
        return self.link.from_canonical(np.log(y / size))


@FAMILIES.add
@dataclass(frozen=True)
class Tweedie(Dispersed):
    """An amount with exact zeros: the sum of a Poisson number of gamma amounts.

    Its variance is dispersion * mean^power, where the power lies between 1 and 2.
    """

    power: Real = 1.5

    name = "tweedie"
    support = Support.NON_NEGATIVE
    # Nearer to 1 the density has a peak at each whole number of amounts, and nearer to 2 it has no zeros.
    priors = {"dispersion": None, "power": Prior("uniform", (1.05, 1.95))}

    def kernel(self, y: Floats, size: Floats, z: Floats) -> Sloped:
        log_rate, slope = self.link.log_mean(z)
        log_mean, power = np.clip(np.log(size) + log_rate, -300, 300), self.power
        observed, expected = y * np.exp((1 - power) * log_mean), np.exp((2 - power) * log_mean)
        return (observed / (1 - power) - expected / (2 - power)) / self.dispersion, (
            observed - expected
        ) * slope / self.dispersion

    def constant(self, y: Floats, size: Floats) -> Floats:
        from geobayes.core.likelihood.tweedie_series import log_series  # late, as it needs Numba

        arrays = np.broadcast_arrays(y, self.dispersion, self.power)
        return log_series(*(values.astype(float).ravel() for values in arrays)).reshape(arrays[0].shape)

    def information(self, size: Floats, z: Floats) -> Floats:
        log_rate, slope = self.link.log_mean(z)
        return np.exp((2 - self.power) * (np.log(size) + log_rate)) * slope**2 / self.dispersion

    def draw(self, size: Floats, z: Floats, rng: np.random.Generator) -> Floats:
        mean, power = self._capped(size, z), self.power
        count = rng.poisson(np.minimum(mean ** (2 - power) / (self.dispersion * (2 - power)), 1e15))
        return rng.gamma(count * (2 - power) / (power - 1), self.dispersion * (power - 1) * mean ** (power - 1))

    def above(self, limit: Floats | float, size: Floats, z: Floats) -> Floats:
        mean, power = np.maximum(self._capped(size, z), 1e-100), self.power
        rate, shape, reach = np.broadcast_arrays(
            mean ** (2 - power) / (self.dispersion * (2 - power)),
            (2 - power) / (power - 1),
            limit / (self.dispersion * (power - 1) * mean ** (power - 1)),
        )
        # Sum over the number of amounts, from where that gains a chance until neither it nor the rest has one.
        chance, count, left = -np.expm1(-rate), np.maximum(np.floor(rate - 6 * np.sqrt(rate)), 1), reach > 0
        while left.any():
            n, own = count[left], rate[left]
            within = special.gammainc(n * shape[left], reach[left])
            term = np.exp(n * np.log(own) - own - special.gammaln(n + 1))
            chance[left] -= term * within
            left[left] = (within > 1e-8) & ((n < own) | (term > 1e-8))
            count += 1
        return chance.clip(0, 1)

    def guess(self, y: Floats, size: Floats) -> Floats:
        rate = y / size
        return self.link.from_canonical(np.log(rate + 0.1 * rate.mean()))

    def dispersion_unit(self, typical: float) -> float:
        return math.pow(typical, 2 - float(self.power))
