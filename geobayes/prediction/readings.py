"""What is read off a linear predictor: the mean, the share of observations beyond a limit, or a new observation."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace

import numpy as np
from scipy import special

from geobayes.core.arrays import Floats, Integers
from geobayes.core.likelihood.families import Family, Gaussian, Support
from geobayes.core.likelihood.tails import Tail

Reader = Callable[[int, Family, Floats, Floats | None], Floats]
"""From a response's number, its family, z (rows, draws) and any noise's variance, to the quantity.

A sole response may give several, (rows, quantities, draws).
"""

_MOST_KINDS, _SCORES = 4, special.ndtri((np.arange(64) + 0.5) / 64).tolist()


@dataclass(frozen=True)
class Reading:
    """The mean, for one trial or one unit of exposure."""

    def reader(self, batch: Integers, size: Floats | None) -> Reader:
        """Prepare for some rows, which may have trials or exposures (rows, responses) of their own."""
        return lambda j, family, z, variance: family.mean(z, variance)

    def combined(self, variants: Iterator[Floats], weights: Floats, batch: Integers) -> Floats:
        """Return the quantities (rows, q, draws) of a mix, from what was read under each variant."""
        if len(weights) == 1:
            return next(variants)
        return np.asarray(sum(weight * values for weight, values in zip(weights.tolist(), variants, strict=True)))

    def for_presence(self) -> "Reading":
        """Return the reading of a hurdle's first part, which multiplies that of its amount."""
        return Reading()

    def observed(self, y: Floats, size: Floats) -> tuple[Floats, Floats]:
        """Return the sums and the weights (rows, responses) whose ratio is the quantity as a survey saw it."""
        return y, size


@dataclass(frozen=True)
class Corrected(Reading):
    """The true prevalence, of which a survey saw what a test shows. Rogan and Gladen (1978) give the way back."""

    sensitivity: float
    specificity: float

    def observed(self, y: Floats, size: Floats) -> tuple[Floats, Floats]:
        return (y - (1 - self.specificity) * size) / (self.sensitivity + self.specificity - 1), size


@dataclass(frozen=True)
class Beyond(Reading):
    """The share of single observations above a `limit`, or `below` it, for each response that it `applies` to.

    The limit is per unit of exposure, for an observation with the response's usual exposure, among the `sizes`.
    """

    limit: float
    below: bool
    applies: Sequence[bool]
    sizes: Sequence[float]
    _tails: dict[tuple[object, ...], Tail] = field(default_factory=dict, repr=False, compare=False)

    def reader(self, batch: Integers, size: Floats | None) -> Reader:
        return self._not_below if self.below else self._above

    def _not_below(self, j: int, family: Family, z: Floats, variance: Floats | None) -> Floats:
        return self._above(j, family, z, variance, reached=True)

    def _above(
        self,
        j: int,
        family: Family,
        z: Floats,
        variance: Floats | None,
        *,
        reached: bool = False,
    ) -> Floats:
        if not self.applies[j]:
            return family.mean(z, variance)
        limit, noise = self.limit * self.sizes[j], np.zeros(z.shape[1]) if variance is None else variance
        if isinstance(family, Gaussian):
            return replace(family, dispersion=family.dispersion + noise).above(limit, np.ones(()), z)
        if family.support is Support.COUNTS:
            limit = math.ceil(round(limit, 9)) - 1 if reached else math.floor(round(limit, 9))
        elif reached and limit == family.support.ceiling:
            limit *= 1 - 1e-12
        key = j, family.link, *(np.asarray(own).tobytes() for own in family.parameters.values()), z.shape[1]
        if key not in self._tails:
            self._tails[key] = Tail.of(family, limit, self.sizes[j], z.shape[1])
        noise, chances = np.broadcast_to(noise, z.shape), np.empty_like(z)
        _, firsts, kind = np.unique(noise[:, 0], return_index=True, return_inverse=True)
        if len(firsts) > _MOST_KINDS:  # as under a slope for a group that is not known
            return np.asarray(sum(self._tails[key](z + score * np.sqrt(noise)) for score in _SCORES)) / len(_SCORES)
        for number, own in enumerate(noise[firsts]):  # otherwise, rows differ only in which of their groups are known
            if (blurred := (*key, own.tobytes())) not in self._tails:
                self._tails[blurred] = self._tails[key].blurred(own)
            chances[kind == number] = self._tails[blurred](z[kind == number])
        return chances

    def combined(self, variants: Iterator[Floats], weights: Floats, batch: Integers) -> Floats:
        shares = super().combined(variants, weights, batch)
        return np.where(np.array(self.applies)[:, None], 1 - shares, shares) if self.below else shares

    def observed(self, y: Floats, size: Floats) -> tuple[Floats, Floats]:
        with np.errstate(invalid="ignore", divide="ignore"):
            beyond = np.where(np.isnan(y), np.nan, y / size < self.limit if self.below else y / size > self.limit)
        return np.where(self.applies, beyond, y), np.where(self.applies, 1.0, size)


@dataclass(frozen=True)
class NewObservation(Reading):
    """One observation, per trial or unit of exposure. A row that has none of those has the usual one among `sizes`."""

    sizes: Sequence[float]
    seed: int = 0

    def reader(self, batch: Integers, size: Floats | None) -> Reader:
        rng = np.random.default_rng([self.seed, int(batch[0])])
        sizes = np.array([self.sizes]) if size is None else np.where(size > 0, size, self.sizes)

        def draw(j: int, family: Family, z: Floats, variance: Floats | None) -> Floats:
            return family.draw(sizes[:, j, None], z.astype(float), rng) / sizes[:, j, None]

        return draw

    def combined(self, variants: Iterator[Floats], weights: Floats, batch: Integers) -> Floats:
        """Each observation is of one variant, by chance."""
        values = next(variants)
        picks = np.random.default_rng([self.seed, int(batch[0]), 1]).choice(
            len(weights), values[:, :1].shape, p=weights
        )
        for number, other in enumerate(variants, 1):
            values = np.where(picks == number, other, values)
        return values

    def for_presence(self) -> Reading:
        return NewObservation([1.0], self.seed + 1)
