"""The pattern of the posterior's factor over all blocks of the random part. It depends on the design alone.

A block is sparse, dense or independent. A sparse block's own pattern is that of its prior. Two nodes
that share a row of data are tied too. The blocks with the most nodes are eliminated first, so that a household goes
before its site and a site before its district, as in Henderson's absorption of effects in the mixed model equations.
For nested independent effects that is exact. Dense fields lead the latent vector, and are eliminated last.
"""

from collections.abc import Sequence
from functools import cached_property
from itertools import combinations_with_replacement

import numpy as np

from geobayes.core.arrays import Floats, Integers
from geobayes.core.covariance.graphs import GraphWhitener
from geobayes.core.covariance.structures import DenseWhitener, FilledWhitener, Whitener
from geobayes.core.engine.algebra import incomplete
from geobayes.core.engine.algebra.products import PriorPrecision, Triangle
from geobayes.core.latent.model import LatentModel


class Elimination:
    """The nodes may be given an `order` of their own, and `further` ties (2, ties), the later node first.

    Values that sum to zero have next to no prior on their common level. The pivot of the last of them is then a small
    difference of large numbers. If the factor is not `exact`, those nodes are its first rows, the `levels`.
    """

    def __init__(
        self, model: LatentModel, order: Integers | None = None, further: Integers | None = None, *, exact: bool = True
    ) -> None:
        self.design, parts = model.design, list(model.parts.values())
        sizes = np.array([block.count for block in parts], int)
        firsts, nodes = np.cumsum([0, *sizes]), int(sizes.sum())
        patterns = {
            k: pattern for k, block in enumerate(parts) if (pattern := block.pattern) is not None and not block.dense
        }
        self.dense = sum(block.count for block in parts if block.dense)
        places = np.cumsum([0, *(pattern.members.size for pattern in patterns.values())])
        # Every node's row under the prior. Independent effects share one entry, the last.
        prior_starts, prior_counts = np.full(nodes, places[-1]), np.ones(nodes, np.int32)
        owners: list[Integers] = [np.arange(self.dense, nodes)]
        ordered, others = dict[int, Integers](), owners.copy()
        for (k, (members, row_starts, counts)), place in zip(patterns.items(), places, strict=False):
            own = ordered.setdefault(k, members[row_starts] + firsts[k])
            prior_starts[own], prior_counts[own] = place + row_starts, counts
            owners.append(own.repeat(counts - 1))
            jumps = row_starts + 1 - np.cumsum(counts - 1) + (counts - 1)
            others.append(members[np.arange(len(owners[-1])) + jumps.repeat(counts - 1)] + firsts[k])
        ordered |= {
            k: np.arange(firsts[k], firsts[k + 1]) for k, own in enumerate(parts) if k not in patterns and not own.dense
        }
        if order is None:
            turns = sorted(ordered, key=lambda k: max(sizes[k], sizes[0] * parts[k].local))
            order = np.concatenate([np.empty(0, int), *(ordered[k] for k in turns)])
        sums = [] if exact else [np.flatnonzero(own) for own in model.zero_sums]
        self.levels = [int(order[np.isin(order, own).argmax()]) for own in sums]
        order = np.concatenate([np.array(self.levels, int), order[~np.isin(order, self.levels)]])
        row_of = np.arange(nodes) - self.dense
        row_of[order] = np.arange(len(order))
        ties, tie_of = _ties(self.design.nodes, row_of)
        sparse = np.flatnonzero((ties[0] >= self.dense) & (ties[0] != ties[1]))
        if further is not None:
            owners, others = [*owners, further[0]], [*others, further[1]]
        owner, other = np.concatenate(owners), np.concatenate(others)
        entry = _find(owner * nodes + other, ties[0, sparse] * nodes + ties[1, sparse])  # neighbours may be tied too
        new = sparse[entry < 0]
        entry[entry < 0] = len(owner) + np.arange(len(new))
        owner, other = np.append(owner, ties[0, new]), np.append(other, ties[1, new])
        by_row = np.argsort(row_of[owner], kind="stable")
        starts = np.append(0, np.bincount(row_of[owner], minlength=len(order)).cumsum())
        blocks = np.repeat(np.arange(len(sizes), dtype=np.int32), sizes)[order]
        width = (0,) * len(model.responses)
        self.rows = Triangle(
            starts, other[by_row].astype(np.uint32), prior_starts[order], prior_counts[order], blocks, width
        )
        place_of = np.empty(len(owner), np.int64)
        place_of[by_row] = np.arange(len(owner))
        links = len(owner) + ties[0] * self.dense + ties[1]
        has_row = ties[0] >= self.dense
        links[has_row] = starts[row_of[ties[0, has_row]]]
        links[sparse] = place_of[entry]
        self.links: Integers = links[tie_of]
        """The block of V to which each pair of a row's nodes adds its weight, (pairs, rows)."""
        self._row_of = row_of

    @cached_property
    def fill(self) -> incomplete.Fill:
        """The updates that eliminating each row makes."""
        starts, members, row_of = self.rows.starts, self.rows.members, self._row_of
        ends, slot = np.zeros(len(starts), np.int64), np.min_scalar_type(np.diff(starts).max(initial=1))
        for _ in range(2):  # the first pass counts
            fill = ends, np.empty(ends[-1], slot), np.empty(ends[-1], slot), np.empty(ends[-1], np.uint32)
            incomplete.find_fill(starts, members, row_of, self.dense, fill)
        return fill


def _find(keys: Integers, wanted: Integers) -> Integers:
    """Return the place among some distinct keys of each that is wanted, or -1."""
    order = np.append(np.argsort(keys), -1)
    found = order[keys.searchsorted(wanted, sorter=order[:-1])]
    return np.where(np.append(keys, -1)[found] == wanted, found, -1)


def _ties(nodes: Integers, row_of: Integers) -> tuple[Integers, Integers]:
    """Return the distinct pairs (2, ties) of nodes in one row, the later first, and their numbers (pairs, rows)."""
    keys = np.empty((len(nodes) * (len(nodes) + 1) // 2, nodes.shape[1]), np.int64)
    for key, (a, b) in zip(keys, combinations_with_replacement(nodes.astype(np.int64), 2), strict=True):
        key[:] = np.where(row_of[a] > row_of[b], a * len(row_of) + b, b * len(row_of) + a)
    distinct, inverse = np.unique(keys, return_inverse=True)
    return np.array(np.divmod(distinct, max(len(row_of), 1))), inverse.reshape(keys.shape)


def prior_precision(
    whiteners: Sequence[Whitener | GraphWhitener | None], crosses: Floats, coefficients: Floats
) -> PriorPrecision:
    """Return the prior, from each block's whitener and its precision between responses."""
    q = crosses.shape[1]
    inverses, rows = [], []
    for whitener in whiteners:
        if isinstance(whitener, DenseWhitener | FilledWhitener):
            inverses.append(whitener.precision)
        elif whitener is not None:
            rows.append(whitener.entries.ravel())
    entries = np.concatenate([*rows, [1.0]])
    size, first = sum(map(len, inverses)), 0
    dense = np.zeros((size, q, size, q))
    for inverse, cross in zip(inverses, crosses, strict=False):
        own = slice(first, first := first + len(inverse))
        for (a, b), weight in np.ndenumerate(cross):
            np.multiply(inverse, weight, out=dense[own, a, own, b])
    return PriorPrecision(entries, crosses, dense.reshape(size * q, size * q), np.ascontiguousarray(coefficients))
