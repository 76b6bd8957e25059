"""The data as the engine sees them, and the linear map from the latent vector to their predictors.

Each response is a generalised linear mixed model with a spatial random effect (Diggle, Tawn and Moyeed, 1998). Its
linear predictor is z = offset + A latent, where the design A applies the covariates to the coefficients and picks each
row's site from the field, and its level from each block of independent effects. A is never formed.
`y`, `size` (trials or exposure), `offset` and `site` are (rows,), and
`matrix` is (rows, terms). Responses may differ in their rows, which is how missing values are left out.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import accumulate, pairwise

import numpy as np

from geobayes.core.arrays import Floats, Integers
from geobayes.core.engine.products import Design, design_times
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
    """All responses. An array "by row" has each response's rows in turn.

    `counts` has the number of levels in each block of independent effects. With no `sites` there is no
    field.
    """

    responses: Sequence[Observed]
    sites: int
    counts: Sequence[int] = ()

    @cached_property
    def design(self) -> Design:
        """A, for compiled loops."""
        firsts = np.cumsum([0, self.sites, *self.counts])[:-1, None]
        nodes = np.hstack([np.array([r.site, *r.levels]) + firsts for r in self.responses])[int(not self.sites) :]
        columns = np.ascontiguousarray(np.vstack([r.matrix for r in self.responses]).T, dtype=float)
        return Design(columns, nodes.astype(np.uint32, order="C"), np.cumsum([0, *(len(r.y) for r in self.responses)]))

    @cached_property
    def spans(self) -> list[slice]:
        """Each response's place in an array by row."""
        return [slice(start, stop) for start, stop in pairwise(self.design.edges.tolist())]

    @cached_property
    def offset(self) -> Floats:
        """The offsets by row."""
        return np.concatenate([response.offset for response in self.responses])

    @property
    def field_size(self) -> int:
        """The length of the field's part of the latent vector."""
        return self.sites * len(self.responses)

    @cached_property
    def random_size(self) -> int:
        """The length of the latent vector without the coefficients."""
        return (self.sites + sum(self.counts)) * len(self.responses)

    @property
    def size(self) -> int:
        """The length of the latent vector."""
        return self.random_size + self.responses[0].matrix.shape[1] * len(self.responses)

    def families(self, shapes: Floats | None) -> list[Family]:
        """Return each response's family, with these shapes."""
        if shapes is None:
            return [response.family for response in self.responses]
        return [replace(r.family, shape=shape) for r, shape in zip(self.responses, shapes.tolist(), strict=True)]

    def split(self, latent: Floats) -> tuple[Floats, Floats]:
        """Return views of the field (sites, q) and the coefficients (terms, q)."""
        stacked = latent.reshape(-1, len(self.responses))
        return stacked[: self.sites], stacked[self.sites + sum(self.counts) :]

    def effects(self, latent: Floats) -> list[Floats]:
        """Return a view (levels, q) of each block after the field."""
        stacked = latent.reshape(-1, len(self.responses))
        return [stacked[start:stop] for start, stop in pairwise(accumulate(self.counts, initial=self.sites))]

    def predictors(self, latent: Floats) -> Floats:
        """Return the linear predictors by row."""
        return design_times(self.design, latent) + self.offset


class Likelihood:
    """The observations' density at given dispersions and shapes, as a function of the linear predictors z by row."""

    def __init__(self, data: Observations, dispersions: Floats, shapes: Floats | None = None) -> None:
        self.dispersions, self.shapes = dispersions, shapes
        self.parts = list(zip(data.responses, data.families(shapes), data.spans, dispersions.tolist(), strict=True))

    def kernel(self, z: Floats) -> tuple[float, Floats]:
        """Return the part of the log likelihood that involves z, and its slopes."""
        kernels = [family.kernel(r.y, r.size, z[span], dispersion) for r, family, span, dispersion in self.parts]
        slopes = kernels[0][1] if len(kernels) == 1 else np.concatenate([slope for _, slope in kernels])
        return float(sum(value.sum() for value, _ in kernels)), slopes

    def constant(self) -> float:
        """Return the rest of the log likelihood, as far as it involves the dispersions."""
        return sum(float(f.constant(r.y, r.size, d).sum()) for r, f, _, d in self.parts if f.dispersed)

    def curvatures(self, z: Floats) -> Floats:
        """Return the observed curvatures, which can be negative."""
        return np.concatenate([f.curvature(r.y, r.size, z[span], d) for r, f, span, d in self.parts])

    def information(self, z: Floats) -> Floats:
        """Return the expected curvatures."""
        return np.concatenate([f.information(r.size, z[span], d) for r, f, span, d in self.parts])
