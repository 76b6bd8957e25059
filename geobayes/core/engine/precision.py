"""The latent vector's precision matrix under the prior and under pseudo-data, and a cheap square root of its inverse.

With r for the random part and b for the coefficients, the posterior precision P has a large block P_rr and small dense
blocks P_rb and P_bb. Block elimination separates them:

- P_rr^-1 is about U U', from `elimination`.
- `regression` is R = P_rr^-1 P_rb, (random size, terms * q). The random part's conditional mean changes by -R b.
- The Schur complement P_bb - P_br R = C C' is the coefficients' marginal precision.

The square root T sends `white` = (w_r, w_b) to b = C'^-1 w_b and r = U w_r - R b. It also preconditions the
conjugate gradient method (Hestenes and Stiefel, 1952), which solves systems in P. Golub and Van Loan (2013) cover both
block elimination and preconditioning.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

import numpy as np

from geobayes.core import linalg
from geobayes.core.arrays import Floats, Integers
from geobayes.core.covariance.structures import Whitener
from geobayes.core.engine.elimination import Nesting, RandomFactor
from geobayes.core.engine.observations import Observations

Operator = Callable[[Floats], Floats]

_STALE = 1.5
"""A reused regression is corrected where it makes the data seem this many times as informative as they were."""


def conjugate_gradient(times: Operator, precondition: Operator, right: Floats, steps: int, tolerance: float) -> Floats:
    """Solve a positive definite system, stopping once the error's squared length in its metric is about `tolerance`."""
    solution, residual = np.zeros_like(right), right
    direction = precondition(residual)
    length = residual @ direction
    for step in range(steps):
        if not length > 0:
            break
        image = times(direction)
        step_size = length / (direction @ image)
        solution, residual = solution + step_size * direction, residual - step_size * image
        if step == steps - 1:
            break
        corrected = precondition(residual)
        length, previous = residual @ corrected, length
        if length < tolerance:
            return solution + corrected
        direction = corrected + length / previous * direction
    return solution


@dataclass(frozen=True)
class PriorPrecision:
    """The latent vector's prior precision.

    It is K^-1 (x) `cross` for the field, `effects` (blocks, q) for each independent effect, and `coefficients` for the
    rest.
    """

    whitener: Whitener
    cross: Floats
    coefficients: Floats
    effects: Floats = field(default_factory=lambda: np.empty((0, 1)))

    def times(self, data: Observations, latent: Floats) -> Floats:
        """Apply the precision."""
        values = latent[: data.field_size].reshape(-1, len(self.cross))
        parts = [(self.whitener.precision_times(values) @ self.cross).ravel()]
        parts += [(own * weight).ravel() for own, weight in zip(data.effects(latent), self.effects, strict=True)]
        return np.concatenate([*parts, self.coefficients @ latent[data.random_size :]])


@dataclass(frozen=True)
class FieldRegression:
    """The field's rows of a regression R, and the diagonal of the Schur complement that it gave, less the prior's."""

    values: Floats
    information: Floats


class PosteriorPrecision:
    """P = prior precision + curvature `weights` by row, and a square root T with T T' close to P^-1.

    With the random part's regression on the coefficients taken out, the two are nearly independent, and each gets its
    own factor. The field's regression in a `similar` matrix mostly serves as well as P's own, and saves finding that.
    Where it does not, as when the field's variance or the noise vanishes, it would trap a chain, and is corrected.
    """

    def __init__(
        self,
        data: Observations,
        nesting: Nesting,
        prior: PriorPrecision,
        weights: Sequence[Floats],
        similar: FieldRegression | None = None,
    ) -> None:
        self._data, self._prior, self._weights = data, prior, weights
        self._factor = RandomFactor(data, nesting, prior.whitener, prior.cross, prior.effects, weights)
        count = data.size - data.random_size
        if similar is None:
            on_field = self._refined(np.zeros((data.random_size, count)), np.arange(count), 50, 1e-6)
        else:
            on_field = similar.values
        self._regression, information = self._information(on_field)
        if similar is not None:
            before = _STALE * similar.information + 0.5 * prior.coefficients.diagonal()
            if len(stale := np.flatnonzero(information.diagonal() > before)):
                on_field = self._refined(self._regression, stale, 2, 0.0)
                self._regression, information = self._information(on_field)
        self.field_regression = FieldRegression(on_field, information.diagonal().copy())
        self._schur_factor = linalg.cholesky(prior.coefficients + information)
        self.half_log_determinant = self._factor.log_determinant + linalg.half_log_determinant(self._schur_factor)

    def _refined(self, regression: Floats, columns: Integers, steps: int, tolerance: float) -> Floats:
        """Improve some columns of a regression by conjugate gradients, and return the field's rows."""
        data, factor, edge = self._data, self._factor, self._data.random_size
        on_field, zeros = regression[: data.field_size].copy(), np.zeros(regression.shape[1])
        for column in columns if data.sites else ():
            direction = np.concatenate([-regression[:, column], zeros])
            direction[edge + column] = 1
            on_field[:, column] += conjugate_gradient(
                lambda random: self._times(np.concatenate([random, zeros]))[:edge],
                lambda random: factor.colour(factor.colour_transposed(random)),
                self._times(direction)[:edge],
                steps,
                tolerance,
            )[: data.field_size]
        return on_field

    def _information(self, on_field: Floats) -> tuple[Floats, Floats]:
        """Return R, and [-R; I]' P [-R; I] less the coefficients' prior.

        As a sum of squares that is definite even when R is approximate.
        """
        data, prior, q, count = self._data, self._prior, len(self._prior.cross), on_field.shape[1]
        regression, residuals = self._factor.complete_regression(on_field)
        white = prior.whitener.whiten(on_field.reshape(data.sites, q * count))
        total = np.einsum("ajbk,ab->jk", (white.T @ white).reshape(q, count, q, count), prior.cross)
        for values, weight in zip(data.effects(regression), prior.effects, strict=True):
            scaled = (values * np.sqrt(weight)[:, None]).reshape(-1, count)
            total += scaled.T @ scaled
        for rest, weights in zip(residuals, self._weights, strict=True):
            total += (rest.T * weights) @ rest
        return regression, total

    def _times(self, latent: Floats) -> Floats:
        by_row = [w * z for w, z in zip(self._weights, self._data.design_times(latent), strict=True)]
        return self._prior.times(self._data, latent) + self._data.design_transposed_times(by_row)

    def colour(self, white: Floats) -> Floats:
        """Return T white."""
        edge = self._data.random_size
        coefficients = linalg.backward(self._schur_factor, white[edge:])
        return np.concatenate([self._factor.colour(white[:edge]) - self._regression @ coefficients, coefficients])

    def colour_transposed(self, gradient: Floats) -> Floats:
        """Return T' gradient."""
        random, coefficients = gradient[: self._data.random_size], gradient[self._data.random_size :]
        rest = linalg.forward(self._schur_factor, coefficients - random @ self._regression)
        return np.concatenate([self._factor.colour_transposed(random), rest])

    def solve(self, vector: Floats, *, steps: int = 4, tolerance: float = 1e-6) -> Floats:
        """Return about P^-1 vector."""
        return conjugate_gradient(
            self._times,
            lambda v: self.colour(self.colour_transposed(v)),
            vector,
            steps,
            tolerance,
        )
