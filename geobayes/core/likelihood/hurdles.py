"""Hurdle families: whether a response is above zero, and how large it is where it is (Cragg, 1971).

The two parts are fitted as separate models. A `Hurdle` joins them for scoring and simulation: its z is the amount's
linear predictor, and its `shape` is the log odds of being above zero.
"""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from geobayes.core.arrays import Floats
from geobayes.core.likelihood import quadrature
from geobayes.core.likelihood.amounts import Lognormal
from geobayes.core.likelihood.families import FAMILIES, Dispersion, Family, Gamma, NegativeBinomial, Support
from geobayes.core.likelihood.links import Logit, Sloped, softplus


@dataclass(frozen=True)
class PositiveCount(NegativeBinomial):
    """The negative binomial without its zero. The link is that of the mean before zero is taken out.

    Its own mean is not in proportion to the exposure, so a rate is the mean at the `typical` exposure, over that.
    """

    typical: float = 1.0

    def _seen(self, expected: Floats, dispersion: Dispersion) -> Floats:
        """Return the probability that the whole negative binomial is above zero."""
        return -np.expm1(-np.log1p(dispersion * expected) / dispersion)

    def _expected(self, size: Floats, z: Floats) -> Floats:
        return np.maximum(self._capped(size, z), 1e-30)

    def kernel(self, y: Floats, size: Floats, z: Floats, dispersion: Dispersion) -> Sloped:
        (value, slope), expected = super().kernel(y, size, z, dispersion), self._expected(size, z)
        seen = self._seen(expected, dispersion)
        lost = (1 - seen) / seen * expected / (1 + dispersion * expected) * self.link.log_mean(z)[1]
        return value - np.log(seen), slope - lost

    def information(self, size: Floats, z: Floats, dispersion: Dispersion) -> Floats:
        expected = self._expected(size, z)
        mean = expected / self._seen(expected, dispersion)
        variance = np.maximum(mean * (1 + (1 + dispersion) * expected - mean), 0)
        return variance * (self.link.log_mean(z)[1] / (1 + dispersion * expected)) ** 2

    def draw(self, size: Floats, z: Floats, dispersion: Dispersion, rng: np.random.Generator) -> Floats:
        # Events come over a unit of time at a gamma rate. Draw when the first comes, then the rate, then the rest.
        expected = self._expected(size, z)
        scale = dispersion * expected
        first = np.expm1(-dispersion * np.log1p(-rng.random(expected.shape) * self._seen(expected, dispersion))) / scale
        rate = rng.gamma(1 / dispersion + 1, scale / (1 + scale * first))
        return 1.0 + rng.poisson(np.clip(rate * (1 - first), 0, 1e15))

    def above(self, limit: Floats | float, size: Floats, z: Floats, dispersion: Dispersion) -> Floats:
        seen = self._seen(self._expected(size, z), dispersion)
        return np.where(np.asarray(limit) < 1, 1, super().above(limit, size, z, dispersion) / seen)

    def expectation(self, size: Floats, z: Floats, dispersion: Dispersion) -> Floats:
        expected = self._expected(size, z)
        return expected / self._seen(expected, dispersion)

    def mean(self, z: Floats, dispersion: Dispersion, variance: Floats | None = None) -> Floats:
        def rate(linear: Floats) -> Floats:
            return self.expectation(np.array(self.typical, z.dtype), linear, dispersion) / self.typical

        return rate(z) if variance is None else quadrature.average(rate, z, variance)


@dataclass(frozen=True)
class Hurdle(Family):
    """Zero, or else a value from the family `amount`."""

    shape: Dispersion = 0.0

    amount: ClassVar[Family]
    dispersed = True

    def _above(self, y: Floats) -> Floats:
        return np.where(y > 0, y, 1.0)

    def kernel(self, y: Floats, size: Floats, z: Floats, dispersion: Dispersion) -> Sloped:
        value, slope = self.amount.kernel(self._above(y), size, z, dispersion)
        return np.where(y > 0, value, 0.0), np.where(y > 0, slope, 0.0)

    def constant(self, y: Floats, size: Floats, dispersion: Dispersion) -> Floats:
        log_odds = np.asarray(self.shape)
        return np.where(y > 0, log_odds + self.amount.constant(self._above(y), size, dispersion), 0.0) - softplus(
            log_odds
        )

    def information(self, size: Floats, z: Floats, dispersion: Dispersion) -> Floats:
        return Logit().mean(np.asarray(self.shape)) * self.amount.information(size, z, dispersion)

    def draw(self, size: Floats, z: Floats, dispersion: Dispersion, rng: np.random.Generator) -> Floats:
        return self.amount.draw(size, z, dispersion, rng) * (rng.logistic(size=z.shape) < self.shape)

    def above(self, limit: Floats | float, size: Floats, z: Floats, dispersion: Dispersion) -> Floats:
        return Logit().mean(np.asarray(self.shape)) * self.amount.above(limit, size, z, dispersion)

    def expectation(self, size: Floats, z: Floats, dispersion: Dispersion) -> Floats:
        return Logit().mean(np.asarray(self.shape)) * self.amount.expectation(size, z, dispersion)

    def guess(self, y: Floats, size: Floats) -> Floats:
        rate = y / size
        return np.log(rate + 0.1 * rate.mean())


@FAMILIES.add
class HurdleGamma(Hurdle):
    """Zero, or a gamma amount."""

    name, support, amount = "hurdle-gamma", Support.NON_NEGATIVE, Gamma()


@FAMILIES.add
class HurdleLognormal(Hurdle):
    """Zero, or a lognormal amount."""

    name, support, amount = "hurdle-lognormal", Support.NON_NEGATIVE, Lognormal()


@FAMILIES.add
class HurdleNegativeBinomial(Hurdle):
    """Zero, or a negative binomial count above zero."""

    name, support, amount = "hurdle-negative-binomial", Support.COUNTS, PositiveCount()
