"""What the observations say of the predictor rows z."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from geobayes.core.arrays import Floats, Integers
from geobayes.core.likelihood.families import Family
from geobayes.core.likelihood.links import Sloped
from geobayes.core.likelihood.values import Values


@dataclass(frozen=True)
class Likelihood:
    """One response: `values` from a `family`, each given one of the model's predictor `rows`.

    Only `kernel` and `constant` decide the posterior; the rest affect speed alone. `pooled` ties an observation to
    several rows. Each row's likelihood is raised to any power that the values have.
    """

    family: Family
    values: Values
    rows: Integers

    @classmethod
    def of(cls, family: Family, values: Values) -> Self:
        """Return the likelihood of one column (rows, 1) of values, where they are not missing."""
        rows = np.flatnonzero(np.isfinite(values.y[:, 0]))
        return cls(family, values[rows, 0], rows)

    def at(self, parameters: Mapping[str, float]) -> Self:
        """Return it with these parameters of its family."""
        return replace(self, family=self.family.at(parameters)) if parameters else self

    def kernel(self, z: Floats) -> Sloped:
        """Return terms that add up to the part of the log likelihood that involves z (..., rows), and its slopes."""
        value, slope = self.values.kernel(self.family, z)
        return self._raised(value), self._raised(slope)

    def _raised(self, logs: Floats) -> Floats:
        return logs if self.values.powers is None else logs * self.values.powers

    def constant(self) -> float:
        """Return the rest of the log likelihood, as far as it involves the family's parameters."""
        return float(self._raised(self.values.constant(self.family)).sum()) if self.family.priors else 0.0

    def curvature(self, z: Floats) -> Floats:
        """Return the observed curvatures, which can be negative, unless the family goes by its information."""
        return (
            self.information(z) if self.family.by_information else self._raised(self.values.curvature(self.family, z))
        )

    def information(self, z: Floats) -> Floats:
        """Return the expected curvatures."""
        return self._raised(self.values.noisy(self.family).information(self.values.size, z))

    def guess(self) -> Floats:
        """Return a z that roughly fits the values."""
        return self.family.guess(self.values.y, self.values.size + 1e-300)


class Likelihoods:
    """All responses, as a function of z by row. Each has its own `span` of that."""

    def __init__(self, responses: Sequence[Likelihood], spans: Sequence[slice]) -> None:
        self.parts = list(zip(responses, spans, strict=True))

    def kernel(self, z: Floats) -> tuple[float, Floats]:
        """Return the part of the log likelihood that involves z, and its slopes."""
        kernels = [own.kernel(z[span]) for own, span in self.parts]
        slopes = kernels[0][1] if len(kernels) == 1 else np.concatenate([slope for _, slope in kernels])
        return float(sum(value.sum() for value, _ in kernels)), slopes

    def curvature(self, z: Floats) -> Floats:
        """Return the observed curvatures."""
        return np.concatenate([own.curvature(z[span]) for own, span in self.parts])

    def information(self, z: Floats) -> Floats:
        """Return the expected curvatures."""
        return np.concatenate([own.information(z[span]) for own, span in self.parts])
