"""The Vecchia structure of a field: its pattern, and its factor at a range.

The sparsity `Pattern` depends on the sites alone, and is found once. Each range gives a sparse L with L'L close to K^-1
(Vecchia, 1988). `neighbours` is the literature's m.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.spatial import KDTree

from geobayes.core.arrays import Floats, Integers
from geobayes.core.covariance.kernels import JITTER, Kernel
from geobayes.core.covariance.vecchia import rows
from geobayes.core.covariance.vecchia.ladder import Ladder
from geobayes.core.covariance.vecchia.ordering import earlier_neighbours, local_order, max_min_order


def pairs_within(own: Integers, neighbours: Integers, count: int) -> tuple[Integers, Integers, Integers]:
    """Return the rows' members, the number of each pair in them, and the pairs (2, pairs) among `count` points.

    Pairs are numbered from 1, and 0 is padding. Nearly all that recur have one number.
    """
    sets = np.column_stack([neighbours, own]).astype(np.int32)
    pairs = np.empty((len(sets), sets.shape[1] * (sets.shape[1] - 1) // 2), np.int32)
    keys = rows.number_pairs(sets, count, pairs, min(pairs.size.bit_length() + 1, 22))
    members = np.column_stack([own, np.where(neighbours < 0, own[:, None], neighbours)]).astype(np.int32)
    return members, pairs, np.array([keys // count, keys % count], np.int32)


@dataclass(frozen=True)
class Pattern:
    """Rows of a site and its neighbours (`members`), and the distances within each row, most distinct pairs once."""

    members: Integers
    pairs: Integers
    distances: Floats

    @classmethod
    def of(cls, points: Floats, own: Integers, neighbours: Integers) -> "Pattern":
        """Build rows for the points `own`, whose `neighbours` are padded with -1."""
        members, pairs, (a, b) = pairs_within(own, neighbours, len(points))
        squares = np.zeros(len(a))
        for axis in np.ascontiguousarray(points.T):  # one at a time, to save memory
            squares += (axis[a] - axis[b]) ** 2
        return cls(members, pairs, np.sqrt(squares, out=squares))

    def entries(self, kernel: Kernel, range_: float, nugget: float) -> Floats:
        """Return the entries of L. Padding is uncorrelated with everything, so its entries come out as zero."""
        correlations = np.concatenate([[0.0], kernel(self.distances, range_)])
        return rows.kriging_rows(correlations, self.pairs, 1 + JITTER + nugget, self.members.shape[1])

    def offsets(self, points: Floats) -> Floats:
        """Return, for each of the `distances`, the vector between its two points."""
        sets, ends = np.roll(self.members, -1, axis=1), np.zeros((2, len(self.distances) + 1), np.int32)
        for end, slots in zip(ends, np.tril_indices(sets.shape[1], -1), strict=True):
            end[self.pairs] = sets[:, slots]
        return points[ends[0, 1:]] - points[ends[1, 1:]]

    @cached_property
    def by_column(self) -> tuple[Integers, Integers, Integers]:
        """L in compressed columns: where each starts, and each entry's row and place among the flat entries."""
        own = np.repeat(self.members[:, 0], self.members.shape[1])
        real = np.flatnonzero((self.members.ravel() != own) | (np.arange(own.size) % self.members.shape[1] == 0))
        matrix = sparse.csc_array((real, (own[real], self.members.ravel()[real])))
        return matrix.indptr.astype(np.int64), matrix.indices.astype(np.int32), matrix.data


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

    @cached_property
    def columns(self) -> tuple[Integers, Integers, Floats]:
        """L in compressed columns: where each site's column starts, and the entries' rows and values."""
        starts, entry_rows, places = self.pattern.by_column
        return starts, entry_rows, self.entries.take(places)


@dataclass(frozen=True)
class Vecchia:
    """The kernel at sites (n, dimensions) in max-min order, each given its nearest earlier `neighbours`."""

    kernel: Kernel
    sites: Floats
    neighbours: int
    nugget: float = 0.0

    @cached_property
    def order(self) -> Integers:
        """The sites in max-min order."""
        return max_min_order(self.sites)

    @cached_property
    def pattern(self) -> Pattern:
        """The rows of L."""
        order = self.order
        earlier = earlier_neighbours(self.sites[order], min(self.neighbours, len(order) - 1))
        local = local_order(earlier, KDTree(self.sites[order]).indices)
        return Pattern.of(self.sites, order[local], np.where(earlier < 0, -1, order[earlier])[local])

    def whitener(self, range_: float) -> SparseWhitener:
        """Return the factor that turns a field with this range into independent standard normals."""
        return SparseWhitener(self.pattern, self.pattern.entries(self.kernel, range_, self.nugget))

    @cached_property
    def _ladder(self) -> Ladder:
        return Ladder(self._entries_at)

    def _entries_at(self, log_range: float) -> Floats:
        return self.pattern.entries(self.kernel, math.exp(log_range), self.nugget)

    def quick_whitener(self, range_: float) -> SparseWhitener:
        """Return nearly the same factor, at a fraction of the cost if nearby ranges have been asked for."""
        if not self.kernel.gentle:
            return self.whitener(range_)
        return SparseWhitener(self.pattern, self._ladder.at(math.log(range_)))
