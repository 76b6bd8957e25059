"""What keeps sampling weights from shrinking the variances of effects that were sampled with the rows.

A site's rows have the power w, and its own effect has its variance s over w. Integrating that effect out should leave
the site's marginal likelihood to the power w. By Laplace's method it leaves that times (1 + s I)^((w - 1) / 2), where I
is the rows' information at the effect's mode. The factor favours a small s, so it is divided out.

A field is not weighted. What is rough in it could as well be site noise, so the factor is widened until, for normal
data, the density is on average the same whichever of the two has a given variance.
"""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from geobayes.core.arrays import Floats, Integers
from geobayes.core.latent.likelihood import Likelihood

_STEPS, _LONGEST = 4, 1.5


@dataclass(frozen=True)
class Weighted:
    """The `levels` of the likelihood's rows in some blocks, and the `centre` from which each row's z departs.

    A step towards a mode is at most a multiple of the `spread`.
    """

    levels: Mapping[str, Integers]
    centre: Floats
    spread: float

    def log_factor(self, likelihood: Likelihood, variances: Mapping[str, float], rough: float) -> float:
        """Return the log of what the density is multiplied by. The field has this `rough` variance at the last level.

        Finer levels hide some information from coarser ones.
        """
        values, family, total, shown = likelihood.values, likelihood.family, 0.0, np.ones(len(self.centre))
        assert values.powers is not None
        for key in (keys := sorted(self.levels, key=lambda key: -self.levels[key].max())):
            level, of_field = self.levels[key], rough * (key == keys[-1])
            variance, mode = variances[key] + of_field, np.zeros(level.max() + 1)
            for _ in range(_STEPS):
                z = self.centre + mode[level]
                gain = variance * np.bincount(level, shown * values.noisy(family).information(values.size, z))
                pull = variance * np.bincount(level, shown * values.kernel(family, z)[1]) - mode
                mode += np.clip(pull / (1 + gain), -_LONGEST * self.spread, _LONGEST * self.spread)
            power = np.bincount(level, values.powers) / np.maximum(np.bincount(level), 1)
            fitted = 1 + gain * (1 - (1 - power) * of_field / variance)
            total += 0.5 * float(np.sum(np.log(fitted) + power * ((1 + gain) / fitted - np.log1p(gain) - 1)))
            shown /= 1 + gain[level]
        return total
