"""Cases as an imperfect test finds them. The mean is the true prevalence, and the expectation what the test shows."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from scipy import special

from geobayes.core.arrays import Floats, Real
from geobayes.core.likelihood.families import Binomial
from geobayes.core.likelihood.links import Logit, Sloped
from geobayes.core.priors import Prior

_TINY = 1e-300


@dataclass(frozen=True)
class Tested(Binomial):
    """The test finds a share `sensitivity` of the cases, and clears a share `specificity` of the rest.

    Those that are `uncertain` have priors.
    """

    sensitivity: Real = 1.0
    specificity: Real = 1.0
    uncertain: tuple[tuple[str, Prior], ...] = ()

    by_information = True

    @property
    def priors(self) -> dict[str, Prior]:  # type: ignore[override]
        return dict(self.uncertain)

    @property
    def parameters(self) -> dict[str, Real]:
        return {"sensitivity": self.sensitivity, "specificity": self.specificity}

    def natural(self, drawn: Mapping[str, float]) -> dict[str, float]:
        return {name: drawn.get(name, float(value)) for name, value in self.parameters.items()}

    def _chances(self, z: Floats) -> tuple[Floats, Floats, Floats]:
        """Return the chances of a positive and of a negative result, and the first's derivative."""
        if isinstance(self.link, Logit):  # the usual link has a quicker way
            odds = np.exp(np.minimum(z, 30))
            case, clear, slope = odds / (1 + odds), 1 / (1 + odds), 1 / (1 + odds)
        else:
            (log_case, slope), (log_clear, _) = self.link.both(z)
            case, clear = np.exp(log_case), np.exp(log_clear)
        found, cleared = self.sensitivity, self.specificity
        positive, negative = found * case + (1 - cleared) * clear, (1 - found) * case + cleared * clear
        return np.maximum(positive, _TINY), np.maximum(negative, _TINY), (found + cleared - 1) * case * slope

    def kernel(self, y: Floats, size: Floats, z: Floats) -> Sloped:
        positive, negative, rise = self._chances(z)
        value = y * np.log(positive) + (size - y) * np.log(negative)
        return value, y * (rise / positive) - (size - y) * (rise / negative)

    def information(self, size: Floats, z: Floats) -> Floats:
        positive, negative, rise = self._chances(z)
        return size * (rise / positive) * (rise / negative)

    def draw(self, size: Floats, z: Floats, rng: np.random.Generator) -> Floats:
        return np.asarray(rng.binomial(size.astype(int), np.minimum(self._chances(z)[0], 1)), dtype=float)

    def above(self, limit: Floats | float, size: Floats, z: Floats) -> Floats:
        return special.bdtrc(limit, size.astype(np.int64), np.minimum(self._chances(z)[0], 1))

    def expectation(self, size: Floats, z: Floats) -> Floats:
        return size * self._chances(z)[0]
