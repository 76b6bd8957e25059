"""Observed values, of which some may be known only to lie beyond a limit, and their likelihood under a family.

A censored count lies in a range from `low` to `high`, and its likelihood is the chance P of that range. For the
Poisson, the negative binomial and the binomial alike, the derivative of P in the log of the mean is
low p(low) - (high + 1) p(high + 1), where p is the chance of one count.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import special

from geobayes.core.arrays import Floats, Integers
from geobayes.core.likelihood.families import Binomial, Family, NegativeBinomial, Normal, Poisson
from geobayes.core.likelihood.links import Sloped

BELOW, ABOVE, BELOW_BUT_NOT_ZERO = -1, 1, -2
"""A row's side. A count may equal its y. The last is for tables that print their zeros, and hide 1 up to y."""

_AT_MOST: dict[type[Family], Callable[[Any, Floats, Floats, Floats], Floats]] = {
    Poisson: lambda _, count, size, mean: special.pdtr(count, size * mean),
    NegativeBinomial: lambda f, n, size, mean: special.betainc(
        1 / f.dispersion, n + 1, 1 / (1 + f.dispersion * size * mean)
    ),
    Binomial: lambda _, count, size, mean: special.bdtr(count, size.astype(np.int64), mean),
}
"""One less the chance `above`, with its digits where that is near 1. The mean is for a size of 1."""


@dataclass(frozen=True)
class Values:
    """What was observed. In a survey each array is (rows, responses).

    `y` is NaN where it is missing, and `size` holds trials or exposures. If any value is censored, `sides` is
    negative where the truth is below y, and positive where it is above. `errors` are any known standard errors, on the
    scale on which the family is normal. `weights` are any sampling weights, and `powers` those to which they raise the
    rows' likelihoods. No method here applies either.
    """

    y: Floats
    size: Floats
    sides: Integers | None = None
    errors: Floats | None = None
    weights: Floats | None = None
    powers: Floats | None = None

    def __getitem__(self, index: Any) -> "Values":
        optional = (None if own is None else own[index] for own in (self.sides, self.errors, self.weights, self.powers))
        return Values(self.y[index], self.size[index], *optional)

    def noisy(self, family: Family) -> Family:
        """Return the family of each row, whose variance has that of any known error added."""
        if self.errors is None or not isinstance(family, Normal):
            return family
        return replace(family, dispersion=family.dispersion + self.errors**2)

    def of(self, response: int) -> "Values":
        """Return one response alone, (rows, 1)."""
        return self[:, response : response + 1]

    def kernel(self, family: Family, z: Floats) -> Sloped:
        """Return the part of each log likelihood that involves z, and its derivative."""
        value, slope = self.noisy(family).kernel(self.y, self.size, z)
        if self.sides is not None:
            hidden = np.broadcast_to(self.sides != 0, value.shape)

            def pick(values: Any) -> Floats:
                return np.broadcast_to(values, hidden.shape)[hidden].astype(float)

            own, arrays = family.picked(pick), map(pick, (self.y, self.size, z, self.sides))
            value[hidden], slope[hidden] = _tail(own, *arrays) if isinstance(own, Normal) else _range(own, *arrays)
        return value, slope

    def constant(self, family: Family) -> Floats:
        """Return the rest of each log likelihood."""
        exact = self.noisy(family).constant(self.y, self.size)
        return exact if self.sides is None else np.where(self.sides, 0.0, exact)

    def log_density(self, family: Family, z: Floats) -> Floats:
        """Return each log likelihood."""
        return self.kernel(family, z)[0] + self.constant(family)

    def curvature(self, family: Family, z: Floats) -> Floats:
        """Return the observed curvature of minus each log likelihood, which can be negative."""
        step = 1e-4 * (1 + np.abs(z))
        below, above = self.kernel(family, np.stack([z - step, z + step]))[1]
        return (below - above) / (2 * step)

    def as_recorded(self, draws: Floats) -> Floats:
        """Replace each draw that lies in its row's censored range by the row's y."""
        if (sides := self.sides) is None:
            return draws
        return np.where((sides * (draws - self.y) > 0) & ((sides != BELOW_BUT_NOT_ZERO) | (draws > 0)), self.y, draws)


def takes_limits(family: Family) -> bool:
    """Say whether a family's values may be censored."""
    return isinstance(family, Normal) or type(family) in _AT_MOST


def _tail(family: Normal, y: Floats, size: Floats, z: Floats, sides: Floats) -> Sloped:
    (gap, rise), outward = family.residual(y, size, z), -sides / np.sqrt(family.dispersion)
    hazard = math.sqrt(2 / math.pi) / special.erfcx(-outward * gap / math.sqrt(2))
    return special.log_ndtr(outward * gap), -outward * hazard * rise


def _range(family: Family, y: Floats, size: Floats, z: Floats, sides: Floats) -> Sloped:
    def tails(count: Floats) -> tuple[Floats, Floats]:
        return _AT_MOST[type(family)](family, count, size, family.link.mean(z)), family.above(count, size, z)

    above = sides == ABOVE
    low = np.where(above, y, sides == BELOW_BUT_NOT_ZERO)
    under, from_low = np.where(low > 0, tails(np.maximum(low - 1, 0)), [[0], [1]])
    to_high, over = np.where(above, [[1], [0]], tails(y))
    first, last, beyond = family.log_density(np.stack([low, y, y + 1]), size, z)
    with np.errstate(divide="ignore", invalid="ignore"):  # far out, where P underflows, its ends stand in for it
        chance = np.fmax(np.log(np.where(under < 0.5, to_high - under, from_low - over)), np.fmax(first, last))
    rise = low * np.exp(first - chance) - (y + 1) * np.exp(np.where(above, -np.inf, beyond - chance))
    return chance, rise * family.link.log_mean(z)[1]
