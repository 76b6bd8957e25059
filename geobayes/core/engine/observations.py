"""The data as the engine sees them, and the linear map from the latent vector to their predictors.

Each response is a generalised linear mixed model with a spatial random effect (Diggle, Tawn and Moyeed, 1998). Its
linear predictor is z = offset + A latent, where the design A applies the covariates to the coefficients and picks each
row's site from the field. A is never formed. `y`, `size` (trials or exposure), `offset` and `site` are (rows,), and
`matrix` is (rows, terms). Responses may differ in their rows, which is how missing values are left out.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from geobayes.core.arrays import Floats, Integers
from geobayes.core.likelihood.families import Family


@dataclass(frozen=True)
class Observed:
    """One response, at the rows that have it: y ~ family(offset + matrix coefficients + field[site])."""

    family: Family
    y: Floats
    size: Floats
    offset: Floats
    matrix: Floats
    site: Integers


@dataclass(frozen=True)
class Observations:
    """All responses. A list "by row" has one array for each response, over that response's rows."""

    responses: Sequence[Observed]
    sites: int

    @property
    def field_size(self) -> int:
        """The length of the field's part of the latent vector."""
        return self.sites * len(self.responses)

    @property
    def size(self) -> int:
        """The length of the latent vector."""
        return self.field_size + self.responses[0].matrix.shape[1] * len(self.responses)

    def split(self, latent: Floats) -> tuple[Floats, Floats]:
        """Return views of the field (sites, q) and the coefficients (terms, q)."""
        stacked = latent.reshape(-1, len(self.responses))
        return stacked[: self.sites], stacked[self.sites :]

    def design_times(self, latent: Floats) -> list[Floats]:
        """Return A latent: the linear predictors by row, without their offsets."""
        field, coefficients = self.split(latent)
        return [r.matrix @ coefficients[:, j] + field[:, j].take(r.site) for j, r in enumerate(self.responses)]

    def predictors(self, latent: Floats) -> list[Floats]:
        """Return the linear predictors by row."""
        return [r.offset + z for r, z in zip(self.responses, self.design_times(latent), strict=True)]

    def design_transposed_times(self, by_row: Sequence[Floats]) -> Floats:
        """Apply the transpose of `design_times`."""
        latent = np.empty(self.size)
        field, coefficients = self.split(latent)
        for j, (response, values) in enumerate(zip(self.responses, by_row, strict=True)):
            field[:, j], coefficients[:, j] = np.bincount(response.site, values, self.sites), values @ response.matrix
        return latent

    def likelihood(self, latent: Floats, dispersions: Floats) -> tuple[float, list[Floats]]:
        """Return the part of the log likelihood that involves the latent vector, and its slopes by row."""
        parts = zip(self.responses, self.predictors(latent), dispersions, strict=True)
        kernels = [r.family.kernel(r.y, r.size, z, dispersion) for r, z, dispersion in parts]
        return sum(float(value.sum()) for value, _ in kernels), [slope for _, slope in kernels]

    def constant(self, dispersions: Floats) -> float:
        """Return the rest of the log likelihood, as far as it involves the dispersions."""
        parts = zip(self.responses, dispersions, strict=True)
        return sum(
            float(r.family.constant(r.y, r.size, dispersion).sum()) for r, dispersion in parts if r.family.dispersed
        )

    def curvatures(self, latent: Floats, dispersions: Floats) -> list[Floats]:
        """Return the likelihood's curvature by row, which can be negative."""
        parts = zip(self.responses, self.predictors(latent), dispersions, strict=True)
        return [r.family.curvature(r.y, r.size, z, dispersion) for r, z, dispersion in parts]
