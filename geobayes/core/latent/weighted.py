"""What keeps sampling weights from shrinking the variances of effects that were sampled with the rows.

A site's rows have the power w, and its own effect has its variance s over w. Integrating that effect out should leave
the site's marginal likelihood to the power w. By Laplace's method it leaves that times (1 + s I)^((w - 1) / 2), where I
is the rows' information at the effect's mode. The factor favours a small s, so it is divided out.

A field is not weighted. What is rough in it could as well be site noise, so the factor is widened until, for normal
data, the density is on average the same whichever of the two has a given variance.

With no site noise, it is the family's dispersion that trades with the field. Powers that add up to less than the rows
then favour a large one, and a smooth field. Let g be w I times the field's rough variance. For normal data, the log
factor (1 - w) (log(1 + g) - 1 / (1 + g)) / 2 makes the density's slopes zero on average at the truth, if the rough
variance in the logarithm is held there. Left free, it would favour a rough field. So it is held at an estimate.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Self

import numpy as np

from geobayes.core.arrays import Floats, Integers
from geobayes.core.likelihood.families import Family
from geobayes.core.likelihood.values import Values

_STEPS, _LONGEST = 4, 1.5


@dataclass(frozen=True)
class Weighted:
    """The distinct `values` with their `counts`, and the `centre` from which each one's z departs.

    Some blocks, from the finest on, each have those rows' `levels` and the levels' `powers`. A step towards a mode is
    at most a multiple of the `spread`. If a rough variance is `held`, the last levels are sites with no noise.
    """

    values: Values
    counts: Integers
    centre: Floats
    levels: Mapping[str, Integers]
    powers: Mapping[str, Floats]
    spread: float
    held: float | None = None

    @classmethod
    def of(
        cls, values: Values, levels: Mapping[str, Integers], centre: Floats, spread: float, held: float | None = None
    ) -> Self:
        """Pool the rows that are alike."""
        columns = [own for own in (values.y, values.size, values.sides, centre, *levels.values()) if own is not None]
        _, rows, counts = np.unique(np.transpose(columns), axis=0, return_index=True, return_counts=True)
        powers = {k: np.bincount(own, values.powers) / np.maximum(np.bincount(own), 1) for k, own in levels.items()}
        ordered = {key: levels[key][rows] for key in sorted(levels, key=lambda key: -len(np.unique(levels[key])))}
        return cls(values[rows], counts, centre[rows], ordered, powers, spread, held)

    def log_factor(self, family: Family, variances: Mapping[str, float], rough: float) -> float:
        """Return the log of what the density is multiplied by. The field has this `rough` variance at the last level.

        Finer levels hide some information from coarser ones.
        """
        total, shown = 0.0, self.counts.astype(float)
        for number, (key, level) in enumerate(self.levels.items(), 1):
            power, last = self.powers[key], number == len(self.levels)
            if last and self.held is not None:
                own = power * self._gain(family, level, shown, self.held)
                return total + 0.5 * float((1 - power) @ (np.log1p(own) - 1 / (1 + own * rough / self.held)))
            variance = variances[key] + rough * last
            gain = self._gain(family, level, shown, variance)
            fitted = 1 + gain * (1 - (1 - power) * (rough * last) / variance)
            total += 0.5 * float(np.sum(np.log(fitted) + power * ((1 + gain) / fitted - np.log1p(gain) - 1)))
            shown /= 1 + gain[level]
        return total

    def _gain(self, family: Family, level: Integers, shown: Floats, variance: float) -> Floats:
        """Return each level's variance times its rows' information, near its effect's mode."""
        values, mode = self.values, np.zeros(level.max() + 1)
        for _ in range(_STEPS):
            z = self.centre + mode[level]
            gain = variance * np.bincount(level, shown * values.noisy(family).information(values.size, z))
            pull = variance * np.bincount(level, shown * values.kernel(family, z)[1]) - mode
            mode += np.clip(pull / (1 + gain), -_LONGEST * self.spread, _LONGEST * self.spread)
        return gain
