"""The latent vector's precision matrix under pseudo-data, and a cheap square root of its inverse.

With r for the random part and b for the coefficients, the posterior precision P has a large block P_rr and small dense
blocks P_rb and P_bb. Block elimination separates them:

- P_rr^-1 is about V^-1 V'^-1, from `incomplete`.
- The `regression` is R = P_rr^-1 P_rb, (random size, terms * q). The random part's conditional mean changes by -R b.
- The Schur complement P_bb - P_br R = C C' is the coefficients' marginal precision.

The square root T sends `white` = (w_r, w_b) to b = C'^-1 w_b and r = V^-1 w_r - R b. It also preconditions the
conjugate gradient method (Hestenes and Stiefel, 1952), which solves systems in P. Golub and Van Loan (2013) cover both
block elimination and preconditioning.
"""

from dataclasses import dataclass

import numpy as np

from geobayes.core import linalg
from geobayes.core.arrays import Floats, Integers
from geobayes.core.engine.algebra import incomplete, products, solves
from geobayes.core.engine.algebra.graph import Elimination
from geobayes.core.engine.algebra.products import PriorPrecision
from geobayes.core.engine.algebra.solves import Root

_STALE = 1.5
"""A reused regression is corrected where it makes the data seem this many times as informative as they were, or where
the prior has loosened so that the random part could explain much more."""


@dataclass(frozen=True)
class Absorption:
    """R', the `information` that it gave on each coefficient, and the part of that `from_prior` of the random part."""

    values: Floats
    information: Floats
    from_prior: Floats

    def stale(self, now: "Absorption", least: Floats) -> Integers:
        """Return the coefficients for which the same R no longer serves. Information below `least` does not matter."""
        grown = now.information > _STALE * self.information + least
        return np.flatnonzero(grown | (now.from_prior < 0.5 * self.from_prior - 0.1 * now.information - least))


class PosteriorPrecision:
    """P = prior precision + curvature `weights` by row, and a square root T with T T' close to P^-1.

    With the random part's regression on the coefficients taken out, the two are nearly independent, and each gets its
    own factor. The regression in a `similar` matrix mostly serves as well as P's own, and saves finding that. Where it
    does not, as when a variance vanishes, it would trap a chain, and is corrected. To be `smooth` in theta, all is.
    """

    def __init__(
        self,
        graph: Elimination,
        prior: PriorPrecision,
        weights: Floats,
        similar: Absorption | None = None,
        *,
        smooth: bool = False,
    ) -> None:
        self._graph, self._prior, self._weights = graph, prior, weights
        self._system = graph.rows, prior, graph.design, weights
        self._roots = np.linalg.cholesky(prior.crosses) if prior.crosses.shape[1] > 1 else np.sqrt(prior.crosses)
        blocks, upper, log_determinant = self._factorise()
        count, size = len(prior.coefficients), len(upper) + len(graph.rows.blocks) * len(graph.rows.width)
        self.root = Root(blocks, upper, np.empty((0, size)), np.zeros((count, count)))  # of the random part alone
        log_determinant += self._mend_levels()
        if similar is None:
            regression = self._refined(np.zeros((count, size)), np.arange(count), 50, 1e-6)
        else:
            regression = self._refined(similar.values, np.arange(count), 1, 0.0) if smooth else similar.values
        self.regression, information = self._information(regression)
        least = 0.5 * prior.coefficients.diagonal()
        if similar is not None and not smooth and len(stale := similar.stale(self.regression, least)):
            regression = self._refined(regression, stale, 2, 0.0)
            self.regression, information = self._information(regression)
        schur = linalg.cholesky(prior.coefficients + information)
        self.root = Root(blocks, upper, regression, np.ascontiguousarray(linalg.forward(schur, np.eye(count)).T))
        self.half_log_determinant = log_determinant + linalg.half_log_determinant(schur)

    def _factorise(self) -> tuple[Floats, Floats, float]:
        """Return V's sparse blocks and its dense part, and its log determinant."""
        graph, prior, q = self._graph, self._prior, len(self._graph.rows.width)
        sparse = len(graph.rows.members) * q * q
        blocks = np.zeros(sparse + prior.dense.size)
        incomplete.add_weights(blocks, graph.links, graph.design, self._weights)
        floors = 0.5 * self._roots.diagonal(0, 1, 2) ** 2
        log_determinant = incomplete.factorise(graph.rows, prior.entries, prior.crosses, floors, graph.fill, blocks)
        if not graph.dense:
            return blocks, prior.dense, log_determinant
        left = blocks[sparse:].reshape(graph.dense, graph.dense, q, q).transpose(0, 2, 1, 3).reshape(prior.dense.shape)
        try:
            lower = linalg.cholesky((left + prior.dense).T)  # which reads the lower triangle
        except np.linalg.LinAlgError:  # crossed effects lose updates, and can then seem to take information away
            values, vectors = np.linalg.eigh(left)
            lower = linalg.cholesky((vectors * np.maximum(values, 0)) @ vectors.T + prior.dense)
        return blocks[:sparse].copy(), lower.T, log_determinant + linalg.half_log_determinant(lower)

    def _mend_levels(self) -> float:
        """Scale the row of each level so that its column of T has length 1 under P. Returns the gain in log det V."""
        starts, gain = self._graph.rows.starts, 0.0
        for row, node in enumerate(self._graph.levels):
            column = self.colour(np.eye(1, self.root.regression.shape[1] + len(self.root.spread), node)[0])
            length = np.sqrt(column @ self.times(column))
            self.root.blocks[starts[row] : starts[row + 1]] /= length
            gain += float(np.log(length))
        return gain

    def _refined(self, regression: Floats, columns: Integers, steps: int, tolerance: float) -> Floats:
        """Improve some of a regression by conjugate gradients."""
        regression, size = regression.copy(), regression.shape[1]
        for column in columns.tolist():
            direction = np.zeros(size + len(regression))
            direction[:size], direction[size + column] = -regression[column], 1
            slope = self.times(direction)
            regression[column] += self.solve(slope, steps=steps, tolerance=tolerance)[:size]
        return regression

    def _information(self, regression: Floats) -> tuple[Absorption, Floats]:
        """Return [-R; I]' P [-R; I] less the coefficients' prior. As a sum of squares it is definite for any R."""
        graph, prior = self._graph, self._prior
        white = products.whitened(graph.rows, prior.entries, self._roots, np.ascontiguousarray(regression.T))
        rest = products.unexplained(graph.design, self._weights, regression)
        from_prior = white.T @ white
        if graph.dense:
            own = regression[:, : len(prior.dense)]
            from_prior += own @ prior.dense @ own.T
        total = from_prior + rest @ rest.T
        return Absorption(regression, total.diagonal(), from_prior.diagonal()), total

    def times(self, vector: Floats) -> Floats:
        """Return P vector."""
        return solves.posterior_times(*self._system, vector)

    def colour(self, white: Floats) -> Floats:
        """Return T white."""
        return solves.colour(self._graph.rows, self.root, white)

    def colour_transposed(self, gradient: Floats) -> Floats:
        """Return T' gradient."""
        return solves.colour_transposed(self._graph.rows, self.root, gradient)

    def solve(self, vector: Floats, *, steps: int = 4, tolerance: float = 1e-6) -> Floats:
        """Return about P^-1 vector."""
        return solves.conjugate_gradient(*self._system, self.root, vector, steps, tolerance)
