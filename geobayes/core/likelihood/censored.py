"""Families whose values may be known only to lie beyond a limit.

A censored count lies in a range from `low` to `high`, and its likelihood is the chance P of that range. For the
Poisson, the negative binomial and the binomial alike, the derivative of P in the log of the mean is
low p(low) - (high + 1) p(high + 1), where p is the chance of one count.
"""

from abc import abstractmethod
from dataclasses import dataclass, replace

import numpy as np
from scipy import special

from geobayes.core.arrays import Floats, Integers
from geobayes.core.likelihood.families import Binomial, Dispersion, Family, NegativeBinomial, Normal, Poisson
from geobayes.core.likelihood.links import Logit, ProbabilityLink, Sloped

BELOW, ABOVE, BELOW_BUT_NOT_ZERO = -1, 1, -2
"""A row's side. A count may equal its y. The last is for tables that print their zeros, and hide 1 up to y."""


@dataclass(frozen=True)
class _CensoredCount(Family):
    """Goes before a family of counts, and gives the rows whose `sides` are not 0 the chance of their range."""

    @abstractmethod
    def _at_most(self, count: Floats, size: Floats, mean: Floats, dispersion: Floats) -> Floats:
        """Return one less the chance `above`, with its digits where that is near 1. `mean` is for a size of 1."""

    def _tails(self, count: Floats, size: Floats, z: Floats, dispersion: Floats) -> tuple[Floats, Floats]:
        return self._at_most(count, size, self.link.mean(z), dispersion), self.above(count, size, z, dispersion)

    def kernel(self, y: Floats, size: Floats, z: Floats, dispersion: Dispersion) -> Sloped:
        exact = _EXACT[type(self)](self.link)
        *arrays, sides = np.broadcast_arrays(y, size, z, dispersion, np.asarray(self.sides))
        value, slope = exact.kernel(arrays[0], arrays[1], arrays[2], arrays[3])
        hidden = sides != 0
        (y, size, z, spread), sides = (array[hidden].astype(float) for array in arrays), sides[hidden]
        above = sides == ABOVE
        low = np.where(above, y, sides == BELOW_BUT_NOT_ZERO)
        under, from_low = np.where(low > 0, self._tails(np.maximum(low - 1, 0), size, z, spread), [[0], [1]])
        to_high, over = np.where(above, [[1], [0]], self._tails(y, size, z, spread))
        first, last, beyond = exact.log_density(np.stack([low, y, y + 1]), size, z, spread)
        with np.errstate(divide="ignore", invalid="ignore"):  # far out, where P underflows, its ends stand in for it
            chance = np.fmax(np.log(np.where(under < 0.5, to_high - under, from_low - over)), np.fmax(first, last))
        rise = low * np.exp(first - chance) - (y + 1) * np.exp(np.where(above, -np.inf, beyond - chance))
        value[hidden], slope[hidden] = chance, rise * self.link.log_mean(z)[1]
        return value, slope

    def constant(self, y: Floats, size: Floats, dispersion: Dispersion) -> Floats:
        return np.where(np.asarray(self.sides), 0.0, _EXACT[type(self)](self.link).constant(y, size, dispersion))


class _CensoredPoisson(_CensoredCount, Poisson):
    def _at_most(self, count: Floats, size: Floats, mean: Floats, dispersion: Floats) -> Floats:
        return special.pdtr(count, size * mean)


class _CensoredNegativeBinomial(_CensoredCount, NegativeBinomial):
    def _at_most(self, count: Floats, size: Floats, mean: Floats, dispersion: Floats) -> Floats:
        return special.betainc(1 / dispersion, count + 1, 1 / (1 + dispersion * size * mean))


@dataclass(frozen=True)
class _CensoredBinomial(_CensoredCount, Binomial):
    link: ProbabilityLink = Logit()

    def _at_most(self, count: Floats, size: Floats, mean: Floats, dispersion: Floats) -> Floats:
        return special.bdtr(count, size.astype(np.int64), mean)


_TWINS: dict[type[Family], type[Family]] = {
    Poisson: _CensoredPoisson,
    NegativeBinomial: _CensoredNegativeBinomial,
    Binomial: _CensoredBinomial,
}
_EXACT = {twin: kind for kind, twin in _TWINS.items()}


def takes_limits(family: Family) -> bool:
    """Say whether a family's values may be censored."""
    return isinstance(family, Normal) or type(family) in _TWINS


def censored(family: Family, sides: Integers | None) -> Family:
    """Return a family for rows that are censored on these sides, if any are."""
    if sides is None or not sides.any():
        return family
    return _TWINS[type(family)](family.link, sides=sides) if type(family) in _TWINS else replace(family, sides=sides)


def as_recorded(draws: Floats, y: Floats, sides: Integers | None) -> Floats:
    """Replace each draw that lies in its row's censored range by the row's y."""
    if sides is None:
        return draws
    return np.where((sides * (draws - y) > 0) & ((sides != BELOW_BUT_NOT_ZERO) | (draws > 0)), y, draws)
