"""Hurdle families: whether a response is above zero, and how large it is where it is (Cragg, 1971).

The two parts are fitted as separate models. A `Hurdle` joins them for scoring and simulation: its z is the amount's
linear predictor, and its `log_odds` are those of being above zero.
"""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from geobayes.core.arrays import Floats, Real
from geobayes.core.likelihood import quadrature
from geobayes.core.likelihood.amounts import Lognormal
from geobayes.core.likelihood.families import FAMILIES, Dispersed, Family, Gamma, NegativeBinomial, Support
from geobayes.core.likelihood.links import Logit, Sloped, softplus


@dataclass(frozen=True)
class PositiveCount(NegativeBinomial):
    """The negative binomial without its zero. The link is that of the mean before zero is taken out.

    Its own mean is not in proportion to the exposure, so a rate is the mean at the `typical` exposure, over that.
    """

    typical: float = 1.0

    def _seen(self, expected: Floats) -> Floats:
        """Return the probability that the whole negative binomial is above zero."""
        return -np.expm1(-np.log1p(self.dispersion * expected) / self.dispersion)

    def _expected(self, size: Floats, z: Floats) -> Floats:
        return np.maximum(self._capped(size, z), 1e-30)

    def kernel(self, y: Floats, size: Floats, z: Floats) -> Sloped:
        (value, slope), expected = super().kernel(y, size, z), self._expected(size, z)
        seen = self._seen(expected)
        lost = (1 - seen) / seen * expected / (1 + self.dispersion * expected) * self.link.log_mean(z)[1]
        return value - np.log(seen), slope - lost

    def information(self, size: Floats, z: Floats) -> Floats:
        expected = self._expected(size, z)
        mean = expected / self._seen(expected)
        variance = np.maximum(mean * (1 + (1 + self.dispersion) * expected - mean), 0)
        return variance * (self.link.log_mean(z)[1] / (1 + self.dispersion * expected)) ** 2

    def draw(self, size: Floats, z: Floats, rng: np.random.Generator) -> Floats:
        # Events come over a unit of time at a gamma rate. Draw when the first comes, then the rate, then the rest.
        expected = self._expected(size, z)
        scale = self.dispersion * expected
        first = np.expm1(-self.dispersion * np.log1p(-rng.random(expected.shape) * self._seen(expected))) / scale
        rate = rng.gamma(1 / self.dispersion + 1, scale / (1 + scale * first))
        return 1.0 + rng.poisson(np.clip(rate * (1 - first), 0, 1e15))

    def above(self, limit: Floats | float, size: Floats, z: Floats) -> Floats:
        seen = self._seen(self._expected(size, z))
        return np.where(np.asarray(limit) < 1, 1, super().above(limit, size, z) / seen)

    def expectation(self, size: Floats, z: Floats) -> Floats:
        expected = self._expected(size, z)
        return expected / self._seen(expected)

    def mean(self, z: Floats, variance: Floats | None = None) -> Floats:
        def rate(linear: Floats) -> Floats:
            return self.expectation(np.array(self.typical, z.dtype), linear) / self.typical

        return rate(z) if variance is None else quadrature.average(rate, z, variance)


@dataclass(frozen=True)
class Hurdle(Dispersed):
    """Zero, or else a value from the family `amount`."""

    log_odds: Real = 0.0

    amount: ClassVar[Family]
    priors = {"dispersion": None, "log_odds": None}

    @property
    def _amount(self) -> Family:
        return self.amount.at(self.parameters)

    def _above(self, y: Floats) -> Floats:
        return np.where(y > 0, y, 1.0)

    def kernel(self, y: Floats, size: Floats, z: Floats) -> Sloped:
        value, slope = self._amount.kernel(self._above(y), size, z)
        return np.where(y > 0, value, 0.0), np.where(y > 0, slope, 0.0)

    def constant(self, y: Floats, size: Floats) -> Floats:
        odds = np.asarray(self.log_odds)
        return np.where(y > 0, odds + self._amount.constant(self._above(y), size), 0.0) - softplus(odds)

    def information(self, size: Floats, z: Floats) -> Floats:
        return Logit().mean(np.asarray(self.log_odds)) * self._amount.information(size, z)

    def draw(self, size: Floats, z: Floats, rng: np.random.Generator) -> Floats:
        return self._amount.draw(size, z, rng) * (rng.logistic(size=z.shape) < self.log_odds)

    def above(self, limit: Floats | float, size: Floats, z: Floats) -> Floats:
        return Logit().mean(np.asarray(self.log_odds)) * self._amount.above(limit, size, z)

    def expectation(self, size: Floats, z: Floats) -> Floats:
        return Logit().mean(np.asarray(self.log_odds)) * self._amount.expectation(size, z)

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
