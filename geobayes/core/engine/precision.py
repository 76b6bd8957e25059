"""The latent vector's precision matrix under the prior and under pseudo-data, and a cheap square root of its inverse.

With f for the field and b for the coefficients, the posterior precision P has a large block P_ff and small dense blocks
P_fb and P_bb. Block elimination separates them:

- P_ff is about V'V, by a dense or an incomplete Cholesky factorisation.
- `field_regression` is R = P_ff^-1 P_fb, (sites * q, terms * q). The field's conditional mean changes by -R b.
- The Schur complement P_bb - P_bf R = C C' is the coefficients' marginal precision.

The square root T sends `white` = (w_f, w_b) to b = C'^-1 w_b and f = V^-1 w_f - R b. It also preconditions the
conjugate gradient method (Hestenes and Stiefel, 1952), which solves systems in P. Golub and Van Loan (2013) cover both
block elimination and preconditioning.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from geobayes.core import linalg
from geobayes.core.arrays import Floats
from geobayes.core.covariance.structures import Whitener
from geobayes.core.engine.observations import Observations

Operator = Callable[[Floats], Floats]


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
    """The latent vector's prior precision: K^-1 (x) `cross` for the field, and `coefficients` for the rest."""

    whitener: Whitener
    cross: Floats
    coefficients: Floats

    def on_field(self, field: Floats) -> Floats:
        """Apply the field's block, to a flat field."""
        return (self.whitener.precision_times(field.reshape(-1, len(self.cross))) @ self.cross).ravel()

    def times(self, latent: Floats) -> Floats:
        """Apply the precision."""
        field_size = len(latent) - len(self.coefficients)
        return np.concatenate([self.on_field(latent[:field_size]), self.coefficients @ latent[field_size:]])


class PosteriorPrecision:
    """P = prior precision + curvature `weights` by row, and a square root T with T T' close to P^-1.

    With the field's regression on the coefficients taken out, the two are nearly independent, and each gets its own
    factor. A `field_regression` from a similar matrix serves nearly as well as P's own, which is found if none is
    given.
    """

    def __init__(
        self,
        data: Observations,
        prior: PriorPrecision,
        weights: Sequence[Floats],
        field_regression: Floats | None = None,
    ) -> None:
        self._data, self._prior, self._weights = data, prior, weights
        curvature = np.column_stack(
            [np.bincount(r.site, w, data.sites) for r, w in zip(data.responses, weights, strict=True)]
        )
        by_site: Floats = curvature.astype(float)
        self._factor = prior.whitener.posterior(prior.cross, by_site)
        self.field_regression = self._regress_field(by_site.ravel()) if field_regression is None else field_regression
        self._schur_factor = linalg.cholesky(self._schur_complement())
        self.half_log_determinant = self._factor.log_determinant + linalg.half_log_determinant(self._schur_factor)

    def _regress_field(self, curvature: Floats) -> Floats:
        data, columns = self._data, []

        def times(field: Floats) -> Floats:
            return self._prior.on_field(field) + curvature * field

        def precondition(field: Floats) -> Floats:
            return self._factor.solve(self._factor.solve_transposed(field))

        for index in range(data.field_size, data.size):
            unit = np.zeros(data.size)
            unit[index] = 1
            right = self._likelihood_times(unit)[: data.field_size]
            columns.append(conjugate_gradient(times, precondition, right, 50, 1e-6))
        return np.column_stack(columns)

    def _schur_complement(self) -> Floats:
        """Return [-R; I]' P [-R; I]. As a sum of squares it is definite even when R is approximate."""
        data, prior, q = self._data, self._prior, len(self._prior.cross)
        field_regression = self.field_regression.reshape(data.sites, q, -1)
        white = prior.whitener.whiten(field_regression.reshape(data.sites, -1))
        count = field_regression.shape[2]
        total = prior.coefficients + np.einsum(
            "ajbk,ab->jk", (white.T @ white).reshape(q, count, q, count), prior.cross
        )
        for j, (response, weights) in enumerate(zip(data.responses, self._weights, strict=True)):
            rest = field_regression[:, j].take(response.site, axis=0)
            rest[:, j::q] -= response.matrix
            total += (rest.T * weights) @ rest
        return total

    def _likelihood_times(self, latent: Floats) -> Floats:
        return self._data.design_transposed_times(
            [w * z for w, z in zip(self._weights, self._data.design_times(latent), strict=True)]
        )

    def colour(self, white: Floats) -> Floats:
        """Return T white."""
        field_size = self._data.field_size
        coefficients = linalg.backward(self._schur_factor, white[field_size:])
        return np.concatenate(
            [self._factor.solve(white[:field_size]) - self.field_regression @ coefficients, coefficients]
        )

    def colour_transposed(self, gradient: Floats) -> Floats:
        """Return T' gradient."""
        field, coefficients = gradient[: self._data.field_size], gradient[self._data.field_size :]
        return np.concatenate(
            [
                self._factor.solve_transposed(field),
                linalg.forward(self._schur_factor, coefficients - field @ self.field_regression),
            ]
        )

    def solve(self, vector: Floats, *, steps: int = 4, tolerance: float = 1e-6) -> Floats:
        """Return about P^-1 vector."""
        return conjugate_gradient(
            lambda v: self._prior.times(v) + self._likelihood_times(v),
            lambda v: self.colour(self.colour_transposed(v)),
            vector,
            steps,
            tolerance,
        )
