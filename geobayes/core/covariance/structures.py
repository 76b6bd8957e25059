"""Dense and knot-based correlation structures of a field at its sites.

A structure's `at(range)` is the correlation matrix K (sites, sites) at that range, held in whichever form is cheap. Its
`whitener(range)`, where it has one, is a triangular L with L K L' = I: to `whiten` is to apply L, and to `colour` is to
apply its inverse.

`Knots` is the predictive process (Banerjee, Gelfand, Finley and Sang, 2008) with the correction to the diagonal of
Finley, Sang, Banerjee and Gelfand (2009). Its knots are the `inducing_points`. K is then low rank plus diagonal, and
Woodbury's identity makes its cost linear in the sites.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np
from scipy import sparse
from scipy.linalg import lapack

from geobayes.core import linalg
from geobayes.core.arrays import Floats, Integers
from geobayes.core.covariance.kernels import JITTER, Kernel, distances
from geobayes.core.covariance.vecchia.structure import SparseWhitener, Vecchia

Solver = tuple[Callable[[Floats], Floats], float]
"""A function that applies a matrix's inverse to (sites, k) columns, and half the matrix's log determinant."""


@dataclass(frozen=True)
class DenseWhitener:
    """The triangular L with L K L' = I, held as its inverse."""

    factor: Floats

    @property
    def log_determinant(self) -> float:
        """The log determinant of L."""
        return -linalg.half_log_determinant(self.factor)

    def whiten(self, values: Floats) -> Floats:
        """Return L values."""
        return linalg.forward(self.factor, values)

    def colour(self, white: Floats) -> Floats:
        """Return L^-1 white."""
        return self.factor @ white

    @cached_property
    def precision(self) -> Floats:
        """K^-1."""
        return linalg.inverse(self.factor)

    @cached_property
    def columns(self) -> tuple[Integers, Integers, Floats]:
        """L in compressed columns: where each site's column starts, and the entries' rows and values."""
        starts, rows, entries = _triangle(len(self.factor))
        return starts, rows, lapack.dtrtri(self.factor, lower=1)[0].ravel(order="F").take(entries)


@dataclass(frozen=True)
class FilledWhitener(SparseWhitener):
    """A sparse L of few sites, for use as a dense one."""

    @cached_property
    def precision(self) -> Floats:
        """L'L."""
        members, count = self.pattern.members, len(self.entries)
        places = np.arange(count)[:, None] * count + members
        whole = np.asarray(np.bincount(places.ravel(), self.entries.ravel(), count**2), float).reshape(count, count)
        return whole.T @ whole


@lru_cache(maxsize=2)
def _triangle(size: int) -> tuple[Integers, Integers, Integers]:
    columns, rows = np.triu_indices(size)
    return np.searchsorted(columns, np.arange(size + 1)), rows.astype(np.int32), columns * size + rows


@dataclass(frozen=True)
class DenseCorrelation:
    """K in full."""

    matrix: Floats

    @cached_property
    def factor(self) -> Floats:
        """K's Cholesky factor."""
        return linalg.cholesky(self.matrix)

    def times(self, vector: Floats) -> Floats:
        """Return K vector."""
        return self.matrix @ vector

    def draw(self, rng: np.random.Generator) -> Floats:
        """Draw from N(0, K)."""
        return self.factor @ rng.standard_normal(len(self.matrix))

    def with_noise(self, variance: float, noise: Floats) -> Solver:
        """Factorise variance K + diag(noise)."""
        total = variance * self.matrix
        total.flat[:: len(total) + 1] += noise
        factor = linalg.cholesky(total)
        return (lambda columns: linalg.solve(factor, columns)), linalg.half_log_determinant(factor)

    def kriging(self, values: Floats) -> tuple[Floats, Floats]:
        """Return (A, B): correlations r to the inducing points give mean r'A and explained variance r'Br."""
        return linalg.solve(self.factor, values), linalg.inverse(self.factor)


@dataclass(frozen=True)
class LowRankCorrelation:
    """K = F F' + diag(residual), where F = r L'^-1, r are correlations to the knots and L L' those among them."""

    loadings: Floats
    residual: Floats
    knot_factor: Floats

    @property
    def matrix(self) -> Floats:
        """K in full."""
        return self.loadings @ self.loadings.T + np.diag(self.residual)

    def times(self, vector: Floats) -> Floats:
        """Return K vector."""
        return self.loadings @ (vector @ self.loadings) + self.residual * vector

    def draw(self, rng: np.random.Generator) -> Floats:
        """Draw from N(0, K)."""
        sites, knots = self.loadings.shape
        return self.loadings @ rng.standard_normal(knots) + np.sqrt(self.residual) * rng.standard_normal(sites)

    def capacitance(self, variance: float, diagonal: Floats) -> tuple[Floats, Floats]:
        """Return D^-1 F, and the Cholesky factor of I + variance F' D^-1 F, for a diagonal D."""
        scaled = self.loadings / diagonal[:, None]
        return scaled, linalg.cholesky(np.eye(scaled.shape[1]) + variance * (self.loadings.T @ scaled))

    def with_noise(self, variance: float, noise: Floats) -> Solver:
        """Factorise variance K + diag(noise) by Woodbury's identity."""
        diagonal = variance * self.residual + noise
        scaled, factor = self.capacitance(variance, diagonal)

        def solve(columns: Floats) -> Floats:
            return columns / diagonal[:, None] - scaled @ (variance * linalg.solve(factor, scaled.T @ columns))

        return solve, linalg.half_log_determinant(factor) + 0.5 * float(np.log(diagonal).sum())

    def kriging(self, values: Floats) -> tuple[Floats, Floats]:
        """Return (A, B): correlations r to the inducing points give mean r'A and explained variance r'Br."""
        scaled, factor = self.capacitance(1.0, self.residual)
        explained = linalg.backward(self.knot_factor, np.eye(len(factor)) - linalg.inverse(factor))
        weights = linalg.backward(self.knot_factor, linalg.solve(factor, scaled.T @ values))
        return weights, linalg.backward(self.knot_factor, explained.T)


@dataclass(frozen=True)
class Exact:
    """The kernel itself, at sites (n, dimensions)."""

    kernel: Kernel
    sites: Floats
    nugget: float = 0.0

    @property
    def inducing_points(self) -> Floats:
        """The points on which a prediction is conditioned: every site."""
        return self.sites

    @cached_property
    def _distances(self) -> Floats:
        return distances(self.sites, self.sites)

    def at(self, range_: float) -> DenseCorrelation:
        """Return K at this range."""
        return DenseCorrelation(self.kernel.matrix(self._distances, range_, self.nugget))

    def whitener(self, range_: float) -> DenseWhitener:
        """Return the factor that turns a field with this range into independent standard normals."""
        return DenseWhitener(self.at(range_).factor)

    quick_whitener = whitener


@dataclass(frozen=True)
class Knots:
    """The predictive process on `inducing_points`, with each site's variance restored to 1."""

    kernel: Kernel
    sites: Floats
    inducing_points: Floats
    nugget: float = 0.0

    @cached_property
    def _distances(self) -> tuple[Floats, Floats]:
        return distances(self.inducing_points, self.inducing_points), distances(self.inducing_points, self.sites)

    def at(self, range_: float) -> LowRankCorrelation:
        """Return K at this range."""
        among, across = self._distances
        factor = linalg.cholesky(self.kernel.matrix(among, range_))
        loadings = linalg.forward(factor, self.kernel(across, range_)).T
        residual = np.maximum(1 - np.einsum("ij,ij->i", loadings, loadings), 0) + JITTER + self.nugget
        return LowRankCorrelation(loadings, residual, factor)


Structure = Exact | Vecchia
Whitener = DenseWhitener | SparseWhitener

Precision = tuple[Callable[[Floats], Floats], Floats]
"""A function that applies K^-1 to (sites, k) columns, and the diagonal of K^-1."""


def precision_of(form: Whitener | LowRankCorrelation) -> Precision:
    """Return K^-1, which says what all the other sites expect of each."""
    if isinstance(form, DenseWhitener):
        return form.precision.__matmul__, form.precision.diagonal()
    if isinstance(form, LowRankCorrelation):
        scaled, factor = form.capacitance(1.0, form.residual)
        diagonal = 1 / form.residual - (linalg.forward(factor, scaled.T) ** 2).sum(axis=0)
        return form.with_noise(1.0, np.zeros(len(diagonal)))[0], diagonal
    starts, rows, entries = form.columns
    root = sparse.csc_array((entries, rows, starts), shape=(len(starts) - 1,) * 2)
    return (lambda values: root.T @ (root @ values)), (root * root).sum(axis=0)


def space_filling_knots(sites: Floats, count: int) -> Floats:
    """Choose `count` knots that cover the sites: the farthest-point choice, relaxed by Lloyd's algorithm."""
    if count >= len(sites):
        return sites
    chosen = [int(np.linalg.norm(sites - sites.mean(axis=0), axis=1).argmin())]
    gap = np.full(len(sites), np.inf)
    while len(chosen) < count:
        gap = np.minimum(gap, distances(sites[chosen[-1:]], sites)[0])
        chosen.append(int(gap.argmax()))
    knots = sites[chosen]
    for _ in range(10):
        owner = distances(sites, knots).argmin(axis=1)
        knots = np.array([sites[owner == k].mean(axis=0) if (owner == k).any() else knots[k] for k in range(count)])
    return knots
