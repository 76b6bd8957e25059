"""A square root of the posterior covariance of the random part: independent effects, then the field.

Each block of independent effects has a diagonal precision, so it is eliminated level by level, as in Henderson's
absorption of effects in the mixed model equations. That leaves each row a smaller weight for the blocks that follow,
and at last for the field, whose precision is factorised densely or by incomplete Cholesky.

This is exact where each level lies within one level of the next block, as households lie within a site. Site noise
always does. Where a level spans several, the Schur complement is replaced by its diagonal, which costs speed alone.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from geobayes.core.arrays import Floats, Integers
from geobayes.core.covariance.structures import Whitener
from geobayes.core.engine.observations import Observations


class Nesting:
    """How each block's levels meet those of the next. It depends on the design alone, so it is found once.

    `cells[j][k]` numbers the pairs of a level in block k and one in the next block, by the rows of response j.
    `sums[j][k]` adds rows up by the levels of block k.
    """

    def __init__(self, data: Observations) -> None:
        self.cells: list[list[Integers]] = []
        self.sums: list[list[sparse.csr_array]] = []
        for response in data.responses:
            chain, rows = [*response.levels, response.site], np.arange(len(response.y))
            pairs = (np.column_stack(chain[k : k + 2]) for k in range(len(response.levels)))
            self.cells.append([np.unique(pair, axis=0, return_inverse=True)[1].ravel() for pair in pairs])
            self.sums.append(
                [
                    sparse.csr_array((np.ones(len(rows)), (level, rows)), shape=(count, len(rows)))
                    for level, count in zip(response.levels, data.counts, strict=True)
                ]
            )


@dataclass(frozen=True)
class _Step:
    """One block of one response: each row's level and its `share` of that level's pivot, and 1 / sqrt(pivots)."""

    level: Integers
    share: Floats
    spread: Floats


class RandomFactor:
    """U, with U U' close to the inverse of the random part's posterior precision. Vectors are flat."""

    def __init__(
        self,
        data: Observations,
        nesting: Nesting,
        whitener: Whitener,
        cross: Floats,
        precisions: Floats,
        weights: Sequence[Floats],
    ) -> None:
        self._data, self._nesting = data, nesting
        self._steps: list[list[_Step]] = []
        curvature, log_determinant = np.empty((data.sites, len(cross))), 0.0
        for j, (response, left) in enumerate(zip(data.responses, weights, strict=True)):
            self._steps.append([])
            for k, (level, cell) in enumerate(zip(response.levels, nesting.cells[j], strict=True)):
                pivots = precisions[k, j] + np.bincount(level, left, data.counts[k])
                share = left / pivots.take(level)
                self._steps[j].append(_Step(level, share, pivots**-0.5))
                left = left * np.maximum(1 - np.bincount(cell, share).take(cell), 0)
                log_determinant += 0.5 * float(np.log(pivots).sum())
            if data.sites:
                curvature[:, j] = np.bincount(response.site, left, data.sites)
        self._field = whitener.posterior(cross, curvature)
        self.log_determinant = self._field.log_determinant + log_determinant
        """The log determinant of U's inverse."""

    def colour(self, white: Floats) -> Floats:
        """Return U white: the field, then each block given those after it."""
        data = self._data
        if not data.counts:
            return self._field.solve(white)
        result = white.copy()
        result[: data.field_size] = self._field.solve(white[: data.field_size])
        field, effects = data.split(result)[0], data.effects(result)
        for j, (response, steps) in enumerate(zip(data.responses, self._steps, strict=True)):
            later = field[:, j].take(response.site) if data.sites else np.zeros(len(response.y))
            for k in reversed(range(len(steps))):
                step = steps[k]
                own = effects[k][:, j] * step.spread - np.bincount(step.level, step.share * later, len(step.spread))
                effects[k][:, j] = own
                if k:
                    later += own.take(step.level)
        return result

    def colour_transposed(self, gradient: Floats) -> Floats:
        """Return U' gradient."""
        data = self._data
        if not data.counts:
            return self._field.solve_transposed(gradient)
        result = gradient.copy()
        field, effects = data.split(result)[0], data.effects(result)
        for j, (response, steps) in enumerate(zip(data.responses, self._steps, strict=True)):
            passed = np.zeros(len(response.y))
            for k, step in enumerate(steps):
                own = effects[k][:, j] - (np.bincount(step.level, passed, len(step.spread)) if k else 0.0)
                passed += step.share * own.take(step.level)
                effects[k][:, j] = own * step.spread
            if data.sites:
                field[:, j] -= np.bincount(response.site, passed, data.sites)
        result[: data.field_size] = self._field.solve_transposed(result[: data.field_size])
        return result

    def complete_regression(self, on_field: Floats) -> tuple[Floats, list[Floats]]:
        """Extend the field's regression on the coefficients to the independent effects.

        Returns the whole regression R (random size, terms * q) and, by row, the covariates less what R explains.
        """
        data, q = self._data, len(self._data.responses)
        regression = np.empty((data.random_size, on_field.shape[1])) if data.counts else on_field
        regression[: data.field_size] = on_field
        effects, residuals = data.effects(regression), list[Floats]()
        for j, (response, steps) in enumerate(zip(data.responses, self._steps, strict=True)):
            rest = np.zeros((len(response.y), on_field.shape[1]))
            rest[:, j::q] = response.matrix
            if data.sites:
                rest -= on_field[j::q].take(response.site, axis=0)
            for k in reversed(range(len(steps))):
                effects[k][:, j] = own = self._nesting.sums[j][k] @ (rest * steps[k].share[:, None])
                rest -= own.take(steps[k].level, axis=0)
            residuals.append(rest)
        return regression, residuals
