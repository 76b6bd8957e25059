"""What keeps sampling weights from shrinking the variances of effects that were sampled with the rows.

A site's rows have the power w, and its own effect has its variance s over w. Integrating that effect out should leave
the site's marginal likelihood to the power w. By Laplace's method it leaves that times (1 + s I)^((w - 1) / 2), where I
is the rows' information at the effect's mode. The factor favours a small s, so it is divided out.

A field is not weighted. What is rough in it could as well be site noise, so the factor is widened until, for normal
data, the density is on average the same whichever of the two has a given variance.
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
    at most a multiple of the `spread`.
    """

    values: Values
    counts: Integers
    centre: Floats
    levels: Mapping[str, Integers]
    powers: Mapping[str, Floats]
    spread: float

    @classmethod
    def of(cls, values: Values, levels: Mapping[str, Integers], centre: Floats, spread: float) -> Self:
        """Pool the rows that are alike."""
        columns = [own for own in (values.y, values.size, values.sides, centre, *levels.values()) if own is not None]
        _, rows, counts = np.unique(np.transpose(columns), axis=0, return_index=True, return_counts=True)
        powers = {k: np.bincount(own, values.powers) / np.maximum(np.bincount(own), 1) for k, own in levels.items()}
        ordered = {key: levels[key][rows] for key in sorted(levels, key=lambda key: -len(powers[key]))}
        return cls(values[rows], counts, centre[rows], ordered, powers, spread)

    def log_factor(self, family: Family, variances: Mapping[str, float], rough: float) -> float:
        """Return the log of what the density is multiplied by. The field has this `rough` variance at the last level.

        Finer levels hide some information from coarser ones.
        """
        values, total, shown = self.values, 0.0, self.counts.astype(float)
        for number, (key, level) in enumerate(self.levels.items(), 1):
            power, of_field = self.powers[key], rough * (number == len(self.levels))
            variance, mode = variances[key] + of_field, np.zeros(len(power))
            for _ in range(_STEPS):
                z = self.centre + mode[level]
                gain = variance * np.bincount(level, shown * values.noisy(family).information(values.size, z))
                pull = variance * np.bincount(level, shown * values.kernel(family, z)[1]) - mode
                mode += np.clip(pull / (1 + gain), -_LONGEST * self.spread, _LONGEST * self.spread)
            fitted = 1 + gain * (1 - (1 - power) * of_field / variance)
            total += 0.5 * float(np.sum(np.log(fitted) + power * ((1 + gain) / fitted - np.log1p(gain) - 1)))
            shown /= 1 + gain[level]
        return total
