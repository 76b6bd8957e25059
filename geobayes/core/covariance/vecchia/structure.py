"""The Vecchia structure of a field: its pattern, its factor at a range, and its approximate posterior factor.

The sparsity `Pattern` depends on the sites alone, and is found once. Each range gives a sparse L with L'L close to K^-1
(Vecchia, 1988), and each set of pseudo-data an incomplete Cholesky factor V of the posterior precision. `neighbours` is
the literature's m. `cross` (q, q) is Sigma^-1, the precision between responses, as in the matrix normal form of
Mukherjee, Hazra and Vats (2025, section 2.4).
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.spatial import KDTree

from geobayes.core import linalg
from geobayes.core.arrays import Floats, Integers
from geobayes.core.covariance.kernels import JITTER, Kernel
from geobayes.core.covariance.vecchia import incomplete, rows
from geobayes.core.covariance.vecchia.ordering import earlier_neighbours, local_order, max_min_order


@dataclass(frozen=True)
class Pattern:
    """Rows of a site and its neighbours (`members`), and the distances within each row, each distinct pair once."""

    members: Integers
    pairs: Integers
    distances: Floats

    @classmethod
    def of(cls, points: Floats, own: Integers, neighbours: Integers) -> "Pattern":
        """Build rows for the points `own`, whose `neighbours` are padded with -1."""
        sets = np.column_stack([neighbours, own]).astype(np.int64)
        later, earlier = np.tril_indices(sets.shape[1], -1)
        keys = np.empty((len(sets), len(later)), dtype=np.int64)
        for start in range(0, len(sets), 4096):
            a, b = sets[start : start + 4096, later], sets[start : start + 4096, earlier]
            keys[start : start + 4096] = np.where(
                (a < 0) | (b < 0), -1, np.maximum(a, b) * len(points) + np.minimum(a, b)
            )
        distinct, pairs = np.unique(np.append(keys, -1), return_inverse=True)
        a, b = np.divmod(distinct[1:], len(points))
        members = np.column_stack([own, np.where(neighbours < 0, own[:, None], neighbours)]).astype(np.int32)
        return cls(
            members, pairs[:-1].reshape(keys.shape).astype(np.int32), np.linalg.norm(points[a] - points[b], axis=1)
        )

    def entries(self, kernel: Kernel, range_: float, nugget: float) -> Floats:
        """Return the entries of L. Padding is uncorrelated with everything, so its entries come out as zero."""
        correlations = np.concatenate([[0.0], kernel(self.distances, range_)])
        return rows.kriging_rows(correlations, self.pairs, 1 + JITTER + nugget, self.members.shape[1])

    @cached_property
    def fill(self) -> incomplete.Fill:
        """The updates of the incomplete factorisation."""
        return incomplete.find_fill(self.members, np.argsort(self.members[:, 0]))

    @cached_property
    def by_column(self) -> tuple[Integers, Integers, Integers]:
        """L in compressed columns: where each starts, and each entry's row and place among the flat entries."""
        own = np.repeat(self.members[:, 0], self.members.shape[1])
        real = np.flatnonzero((self.members.ravel() != own) | (np.arange(own.size) % self.members.shape[1] == 0))
        matrix = sparse.csc_array((real, (own[real], self.members.ravel()[real])))
        return matrix.indptr.astype(np.int64), matrix.indices.astype(np.int32), matrix.data


@dataclass(frozen=True)
class IncompleteFactor:
    """V, with V'V close to the posterior precision. Vectors are flat (sites * q,)."""

    members: Integers
    width: rows.Width
    blocks: Floats
    log_determinant: float

    def solve(self, white: Floats) -> Floats:
        """Return V^-1 white."""
        return incomplete.solve(self.members, self.blocks, white, self.width)

    def solve_transposed(self, values: Floats) -> Floats:
        """Return V'^-1 values."""
        return incomplete.solve_transposed(self.members, self.blocks, values, self.width)


@dataclass(frozen=True)
class SparseWhitener:
    """The sparse L with L'L close to K^-1. The twin of `DenseWhitener`."""

    pattern: Pattern
    entries: Floats

    @cached_property
    def log_determinant(self) -> float:
        """The log determinant of L."""
        return float(np.log(self.entries[:, 0]).sum())

    def whiten(self, values: Floats) -> Floats:
        """Return L values."""
        columns = np.ascontiguousarray(values.reshape(len(values), -1))
        return rows.multiply(self.pattern.members, self.entries, columns).reshape(values.shape)

    def colour(self, white: Floats) -> Floats:
        """Return L^-1 white."""
        values = np.array(white.reshape(len(white), -1), order="C")
        rows.substitute(self.pattern.members, self.entries, values)
        return values.reshape(white.shape)

    def precision_times(self, values: Floats) -> Floats:
        """Return L'L values, for (sites, q)."""
        return rows.precision_times(
            self.pattern.members, self.entries, np.ascontiguousarray(values), (0,) * values.shape[1]
        )

    @cached_property
    def columns(self) -> tuple[Integers, Integers, Floats]:
        """L in compressed columns: where each site's column starts, and the entries' rows and values."""
        starts, entry_rows, places = self.pattern.by_column
        return starts, entry_rows, self.entries.take(places)

    def posterior(self, cross: Floats, curvature: Floats) -> IncompleteFactor:
        """Factorise L'L (x) cross + diag(curvature), for cross (q, q) and curvature (sites, q)."""
        pattern, width = self.pattern, (0,) * len(cross)
        floors = 0.5 * linalg.cholesky(cross).diagonal() ** 2
        found = incomplete.factorise(
            pattern.members, self.entries, pattern.fill, np.ascontiguousarray(cross), curvature, floors, width
        )
        return IncompleteFactor(pattern.members, width, *found)


@dataclass(frozen=True)
class Vecchia:
    """The kernel at sites (n, dimensions) in max-min order, each given its nearest earlier `neighbours`."""

    kernel: Kernel
    sites: Floats
    neighbours: int
    nugget: float = 0.0

    @cached_property
    def pattern(self) -> Pattern:
        """The rows of L."""
        order = max_min_order(self.sites)
        earlier = earlier_neighbours(self.sites[order], min(self.neighbours, len(order) - 1))
        local = local_order(earlier, KDTree(self.sites[order]).indices)
        return Pattern.of(self.sites, order[local], np.where(earlier < 0, -1, order[earlier])[local])

    def whitener(self, range_: float) -> SparseWhitener:
        """Return the factor that turns a field with this range into independent standard normals."""
        return SparseWhitener(self.pattern, self.pattern.entries(self.kernel, range_, self.nugget))
