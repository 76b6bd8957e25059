"""The data as the engine sees them, and the linear map from the latent vector to their predictors.

Each response is a generalised linear mixed model with a spatial random effect (Diggle, Tawn and Moyeed, 1998). Its
linear predictor is z = offset + A latent, where the design A applies the covariates to the coefficients and picks each
row's site from the field, and its level from each block of independent effects. A is never formed.
`y`, `size` (trials or exposure), `offset` and `site` are (rows,), and
`matrix` is (rows, terms). Responses may differ in their rows, which is how missing values are left out.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import accumulate, pairwise

import numpy as np

from geobayes.core.arrays import Floats, Integers
from geobayes.core.likelihood.families import Family


@dataclass(frozen=True)
class Observed:
    """One response, at the rows that have it: y ~ family(offset + matrix coefficients + field[site] + effects).

    `levels` has each row's level in each block of independent effects.
    """

    family: Family
    y: Floats
    size: Floats
    offset: Floats
    matrix: Floats
    site: Integers
    levels: Sequence[Integers] = ()


@dataclass(frozen=True)
class Observations:
    """All responses. A list "by row" has one array for each response, over that response's rows.

    `counts` has the number of levels in each block of independent effects, the most first. With no `sites` there is no
    field.
    """

    responses: Sequence[Observed]
    sites: int
    counts: Sequence[int] = ()

    @property
    def field_size(self) -> int:
        """The length of the field's part of the latent vector."""
        return self.sites * len(self.responses)

    @property
    def random_size(self) -> int:
        """The length of the latent vector without the coefficients."""
        return (self.sites + sum(self.counts)) * len(self.responses)

    @property
    def size(self) -> int:
        """The length of the latent vector."""
        return self.random_size + self.responses[0].matrix.shape[1] * len(self.responses)

    def shaped(self, shapes: Floats | None) -> "Observations":
        """Return the observations with these shapes in their families."""
        if shapes is None:
            return self
        pairs = zip(self.responses, shapes, strict=True)
        return replace(self, responses=[replace(r, family=replace(r.family, shape=shape)) for r, shape in pairs])

    def split(self, latent: Floats) -> tuple[Floats, Floats]:
        """Return views of the field (sites, q) and the coefficients (terms, q)."""
        stacked = latent.reshape(-1, len(self.responses))
        return stacked[: self.sites], stacked[self.sites + sum(self.counts) :]

    def effects(self, latent: Floats) -> list[Floats]:
        """Return a view (levels, q, ...) of each block of independent effects, along the first axis of `latent`."""
        stacked = latent.reshape(-1, len(self.responses), *latent.shape[1:])
        return [stacked[start:stop] for start, stop in pairwise(accumulate(self.counts, initial=self.sites))]

    def design_times(self, latent: Floats) -> list[Floats]:
        """Return A latent: the linear predictors by row, without their offsets."""
        (field, coefficients), effects = self.split(latent), self.effects(latent)
        by_row: list[Floats] = []
        for j, response in enumerate(self.responses):
            total = response.matrix @ coefficients[:, j]
            if self.sites:
                total += field[:, j].take(response.site)
            for values, level in zip(effects, response.levels, strict=True):
                total += values[:, j].take(level)
            by_row.append(total)
        return by_row

    def predictors(self, latent: Floats) -> list[Floats]:
        """Return the linear predictors by row."""
        return [r.offset + z for r, z in zip(self.responses, self.design_times(latent), strict=True)]

    def design_transposed_times(self, by_row: Sequence[Floats]) -> Floats:
        """Apply the transpose of `design_times`."""
        latent = np.empty(self.size)
        (field, coefficients), effects = self.split(latent), self.effects(latent)
        for j, (response, values) in enumerate(zip(self.responses, by_row, strict=True)):
            coefficients[:, j] = values @ response.matrix
            if self.sites:
                field[:, j] = np.bincount(response.site, values, self.sites)
            for sums, level in zip(effects, response.levels, strict=True):
                sums[:, j] = np.bincount(level, values, len(sums))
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
