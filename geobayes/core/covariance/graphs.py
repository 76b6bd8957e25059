"""Intrinsic conditional autoregressions on a graph of neighbours (Besag, 1974), as BYM2 uses them.

Each connected part is scaled on its own, so that the geometric mean of its variances is 1, and an island is independent
with a variance of 1 (Freni-Sterrantino, Ventrucci and Rue, 2018). The factors are exact sparse Cholesky factors.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph, linalg

from geobayes.core.arrays import Floats, Integers
from geobayes.core.covariance.dynamic.dynamics import Dynamics

_PIN, _SOLVES = 1e-6, 256
"""The precision of a part's level where it sums to zero anyway, and how many columns are solved at once."""


class Sparsity(NamedTuple):
    """Rows of a triangular matrix. Each has `counts` of the `members`, from its place in `starts` on.

    A row's first member is its own node, and the rest have had their own rows already.
    """

    members: Integers
    starts: Integers
    counts: Integers

    @classmethod
    def padded(cls, members: Integers) -> "Sparsity":
        """Read rows of one length, which are filled up with their own node."""
        counts = 1 + (members[:, 1:] != members[:, :1]).sum(axis=1)
        return cls(members.ravel(), members.shape[1] * np.arange(len(members)), counts)


@dataclass(frozen=True)
class GraphWhitener:
    """The `entries` of L, where the precision is L'L."""

    entries: Floats
    log_determinant: float


@dataclass(frozen=True)
class Adjacency:
    """`count` areas, and the distinct `pairs` (2, pairs) of neighbours."""

    count: int
    pairs: Integers

    @cached_property
    def _laplacian(self) -> sparse.csc_array:
        ties = sparse.coo_array((np.ones(self.pairs.shape[1]), tuple(self.pairs)), shape=(self.count,) * 2)
        return sparse.csc_array(csgraph.laplacian(ties + ties.T))

    @cached_property
    def part(self) -> Integers:
        """Each area's connected part."""
        return csgraph.connected_components(self._laplacian, directed=False)[1]

    @cached_property
    def sizes(self) -> Integers:
        """The number of areas in each area's part."""
        return np.bincount(self.part)[self.part]

    @cached_property
    def scales(self) -> Floats:
        """For each area, the geometric mean of its part's variances when that sums to zero and is not scaled."""
        pins, part, sizes = np.zeros(self.count), self.part, self.sizes
        pins[np.unique(part, return_index=True)[1]] = 1
        solve = _decomposed(self._laplacian + sparse.diags_array(pins)).solve
        own = np.concatenate(
            [
                solve(np.eye(self.count, min(_SOLVES, self.count - first), -first))[first:].diagonal()
                for first in range(0, self.count, _SOLVES)
            ]
        )
        across = solve(np.ones(self.count)) / sizes
        variances = np.where(sizes > 1, own - 2 * across + np.bincount(part, across)[part] / sizes, 1.0)
        return np.exp(np.bincount(part, np.log(variances))[part] / sizes)

    def factor(self, *, level: bool) -> tuple[sparse.csr_array, Integers]:
        """Return a lower triangular L, and the area of each of its rows and columns.

        With a `level`, each part's mean has a variance of 1. Without, the part is meant to be held to a sum of zero.
        """
        means = np.where(level | (self.sizes == 1), 1.0, _PIN) / self.sizes
        found = _decomposed(sparse.diags_array(self.scales) @ self._laplacian + sparse.diags_array(means))
        upper = sparse.csr_array(sparse.diags_array(found.U.diagonal() ** -0.5) @ found.U)
        return sparse.csr_array(upper[::-1, ::-1]), np.argsort(found.perm_c)[::-1]


def _decomposed(matrix: sparse.sparray) -> linalg.SuperLU:
    options = {"SymmetricMode": True}
    return linalg.splu(sparse.csc_array(matrix), "MMD_AT_PLUS_A", diag_pivot_thresh=0, options=options)


@dataclass(frozen=True)
class OverGraph:
    """Values for each area at each of some `times`, area by area. Their precision is a product over space and time.

    `lower` is the factor over the `areas`, in its own order. With no `dynamics` there is one time.
    """

    lower: sparse.csr_array
    areas: Integers
    times: Floats
    dynamics: Dynamics | None = None

    def _in_time(self, persistence: float) -> Floats:
        """Return the diagonal of the factor in time, and then the entries below that."""
        if self.dynamics is None:
            return np.ones(1)
        times, sd = self.times, self.dynamics.sd(self.times)
        carry = self.dynamics.covariance(times[:-1], times[1:], persistence) / sd[:-1] ** 2
        diagonal = np.maximum(sd**2 - np.append(0, carry * sd[:-1]) ** 2, 1e-12) ** -0.5
        return np.append(diagonal, -carry * diagonal[1:])

    @cached_property
    def _product(self) -> tuple[sparse.csr_array, Integers]:
        """The product's pattern with its entries in space, and each entry's place among those in time."""
        count, carries = len(self.times), self.dynamics is not None and self.dynamics.carries
        places = sparse.csr_array(
            np.diag(np.arange(1.0, count + 1)) + carries * np.diag(np.arange(1.0, count) + count, -1)
        )
        products = [
            sparse.csr_array(sparse.kron(*factors, "coo")).sorted_indices()
            for factors in ((self.lower, places.sign()), (abs(self.lower.sign()), places))
        ]
        return products[0], products[1].data.astype(np.int32) - 1

    @cached_property
    def _nodes(self) -> Integers:
        return (self.areas[:, None] * len(self.times) + np.arange(len(self.times))).ravel()

    @cached_property
    def sparsity(self) -> Sparsity:
        """The rows of the whole factor. Its entries are reversed, so that each row starts on the diagonal."""
        product = self._product[0]
        return Sparsity(self._nodes[product.indices[::-1]], product.nnz - product.indptr[1:], np.diff(product.indptr))

    def whitener(self, persistence: float = 0.5) -> GraphWhitener:
        """Return the whole factor."""
        product, places = self._product
        entries = np.ascontiguousarray((product.data * self._in_time(persistence)[places])[::-1])
        return GraphWhitener(entries, float(np.log(entries[self.sparsity.starts]).sum()))

    def root(self, persistence: float) -> sparse.csr_array:
        """Return the same as a matrix over the nodes."""
        product, entries = self._product[0], self.whitener(persistence).entries[::-1]
        return sparse.csr_array((entries, self._nodes[product.indices], product.indptr), product.shape)

    def draw(self, count: int, rng: np.random.Generator) -> Floats:
        """Draw one time's values (areas, count), on the scale of 1."""
        white = rng.standard_normal((len(self.areas), count))
        return linalg.spsolve_triangular(self.lower, white)[np.argsort(self.areas)]
