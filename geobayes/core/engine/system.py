"""The normal distribution that results from the prior and a Gaussian stand-in for the data, factorised cheaply."""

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
        stride = length / (direction @ image)
        solution, residual = solution + stride * direction, residual - stride * image
        if step == steps - 1:
            break
        corrected = precondition(residual)
        length, previous = residual @ corrected, length
        if length < tolerance:
            return solution + corrected
        direction = corrected + length / previous * direction
    return solution


@dataclass(frozen=True)
class Precision:
    """The latent vector's prior precision: K^-1 (x) `cross` for the field, and `coefficients` for the rest."""

    whitener: Whitener
    cross: Floats
    coefficients: Floats

    def on_field(self, field: Floats) -> Floats:
        """Apply the field's block, to a flat field."""
        return (self.whitener.precision_times(field.reshape(-1, len(self.cross))) @ self.cross).ravel()

    def times(self, latent: Floats) -> Floats:
        """Apply the precision."""
        edge = len(latent) - len(self.coefficients)
        return np.concatenate([self.on_field(latent[:edge]), self.coefficients @ latent[edge:]])


class System:
    """P = prior precision + curvature `weights` by row, and a square root T with T T' close to P^-1.

    The coefficients are a dense border of P. `border` (field, coefficients) says how far the field gives way when
    they move; with that taken out the two are nearly independent, and each gets its own factor. A border from a
    similar system serves nearly as well as this one's own, which is found if none is given.
    """

    def __init__(
        self, data: Observations, prior: Precision, weights: Sequence[Floats], border: Floats | None = None
    ) -> None:
        self._data, self._prior, self._weights = data, prior, weights
        curvature = np.column_stack(
            [np.bincount(r.site, w, data.sites) for r, w in zip(data.responses, weights, strict=True)]
        )
        by_site: Floats = curvature.astype(float)
        self._factor = prior.whitener.posterior(prior.cross, by_site)
        self.border = self._find_border(by_site.ravel()) if border is None else border
        self._corner = linalg.cholesky(self._schur_complement())
        self.half_log_determinant = self._factor.log_determinant + linalg.half_log_determinant(self._corner)

    def _find_border(self, curvature: Floats) -> Floats:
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
        """Return P's quadratic form on the coefficients' directions. As a sum of squares it is always definite."""
        data, prior, q = self._data, self._prior, len(self._prior.cross)
        border = self.border.reshape(data.sites, q, -1)
        white = prior.whitener.whiten(border.reshape(data.sites, -1))
        count = border.shape[2]
        total = prior.coefficients + np.einsum(
            "ajbk,ab->jk", (white.T @ white).reshape(q, count, q, count), prior.cross
        )
        for j, (response, weights) in enumerate(zip(data.responses, self._weights, strict=True)):
            rest = border[:, j].take(response.site, axis=0)
            rest[:, j::q] -= response.matrix
            total += (rest.T * weights) @ rest
        return total

    def _likelihood_times(self, latent: Floats) -> Floats:
        return self._data.gather([w * z for w, z in zip(self._weights, self._data.spread(latent), strict=True)])

    def colour(self, white: Floats) -> Floats:
        """Return T white."""
        edge = self._data.field_size
        coefficients = linalg.backward(self._corner, white[edge:])
        return np.concatenate([self._factor.solve(white[:edge]) - self.border @ coefficients, coefficients])

    def pull(self, gradient: Floats) -> Floats:
        """Return T' gradient."""
        field, coefficients = gradient[: self._data.field_size], gradient[self._data.field_size :]
        return np.concatenate(
            [self._factor.solve_transposed(field), linalg.forward(self._corner, coefficients - field @ self.border)]
        )

    def solve(self, vector: Floats, *, steps: int = 4, tolerance: float = 1e-6) -> Floats:
        """Return about P^-1 vector."""
        return conjugate_gradient(
            lambda v: self._prior.times(v) + self._likelihood_times(v),
            lambda v: self.colour(self.pull(v)),
            vector,
            steps,
            tolerance,
        )
