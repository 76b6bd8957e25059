"""Kriging a field over time at new places and times, for every posterior draw at once.

As in `kriging`, the equations are solved at a few values of the parameters, and interpolated between them.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.spatial import KDTree

from geobayes.core.arrays import Floats, Integers
from geobayes.core.covariance.dynamic.structure import Dynamic
from geobayes.core.covariance.kernels import JITTER
from geobayes.core.covariance.kriging import even_scores, range_nodes, spans_of
from geobayes.core.covariance.vecchia import prediction, rows

_ANGLE = 0.2
"""The spacing of persistence nodes, in the arc cosine of the correlation over a usual gap."""


@dataclass(frozen=True)
class DynamicField:
    """Posterior draws, in order of increasing range. `values` is (pairs, 1, draws), and the rest are (draws,)."""

    structure: Dynamic
    values: Floats
    ranges: Floats
    persistence: Floats
    variance: Floats
    coarse: bool = False

    @cached_property
    def nodes(self) -> tuple[Floats, Floats, list[slice]]:
        """The range nodes, their weights (nodes, draws), and the span of draws that each has weight in."""
        nodes, weights = range_nodes(self.ranges, self.structure.lasting.kernel.exponent, coarse=self.coarse)
        return nodes, weights, spans_of(weights)

    @cached_property
    def _persistence_nodes(self) -> tuple[Floats, Floats]:
        gaps = np.diff(self.structure.searches.surveyed)
        usual = float(np.median(gaps)) if len(gaps) else 1.0
        gap = max(usual / 2, min(usual, 1.0))  # times between the surveyed ones are predicted too
        angles = np.arccos(self.persistence**gap)
        nodes = np.unique(np.linspace(angles.min(), angles.max(), max(math.ceil(np.ptp(angles) / _ANGLE) + 1, 3)))
        weights = np.array([np.interp(angles, nodes, row) for row in np.eye(len(nodes))], np.float32)
        return np.maximum(np.cos(nodes), 0) ** (1 / gap), weights

    @cached_property
    def _trees(self) -> list[KDTree]:
        return [KDTree(space) for space in self.structure.searches.spaces(self.structure.points)]

    def _neighbours(self, points: Floats) -> Integers:
        own, count = self.structure, min(self.structure.lasting.neighbours, len(self.values))
        found = [
            self._trees[k].query(at, min(n, len(self.values)))[1].reshape(len(points), -1)
            for k, at, n in own.searches.queries(points, count)
        ]
        return own.searches.pilot.choose(points, own.points, np.hstack(found), count)

    def conditional(self, points: Floats, values: Floats) -> tuple[Floats, Floats]:
        """Krige `values` to points that end with their time: the mean (points, 1, draws), and the variance left."""
        own, chosen = self.structure, self._neighbours(points)
        neighbours, times = np.maximum(chosen, 0), np.column_stack([own.time[chosen], points[:, -1]])
        sds, (distinct, turn) = own.dynamics.sd(times), np.unique(times, return_inverse=True)
        turn = turn.reshape(times.shape) + 1
        turn[:, :-1][chosen < 0] = 0  # padding is uncorrelated with everything
        later, earlier = np.tril_indices(times.shape[1], -1)
        kind = (turn[:, later] * (len(distinct) + 1) + turn[:, earlier]).ravel()
        within = prediction.set_distances(points[:, :-1].copy(), own.places, neighbours)
        pairs = np.arange(len(within), dtype=np.int32).reshape(len(points), -1)
        in_time = [
            np.pad(own.dynamics.correlation(distinct[:, None], distinct, persistence), (1, 0)).take(kind)
            for persistence in self._persistence_nodes[0]
        ]
        mean, left = np.zeros((2, len(points), *values.shape[1:]), np.float32)
        for range_, by_range, span in zip(*self.nodes, strict=True):
            in_space = own.lasting.kernel(within, range_)
            for correlations, by_persistence in zip(in_time, self._persistence_nodes[1], strict=True):
                if (weights := (by_range * by_persistence)[span]).any():
                    entries = rows.kriging_rows(in_space * correlations, pairs, 1 + JITTER, times.shape[1])
                    entries /= np.roll(sds, 1, axis=1)
                    prediction.add_kriged(mean, values, neighbours, entries, span.start, weights)
                    left[:, 0, span] += np.outer(entries[:, 0] ** -2, weights)
        return mean, left

    @cached_property
    def _innovations(self) -> Floats:
        return (np.sqrt(self.variance) * even_scores(len(self.variance), 1, seed=1)).astype(np.float32)

    def at(self, points: Floats) -> Floats:
        """Draw the field (points, 1, draws). Each point's draws are right on their own, but not jointly."""
        mean, left = self.conditional(points, self.values)
        return mean + np.sqrt(left) * self._innovations
