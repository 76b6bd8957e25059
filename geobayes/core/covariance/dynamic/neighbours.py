"""Choosing the pairs of site and time on which another is conditioned.

The nearest are a poor choice: one site at many times says little more than it does at one. So the nearest of several
kinds are candidates, and each neighbour in turn is the one that cuts the conditional variance most. The choice is made
once, at a `Closeness` value of the parameters.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from geobayes.core.arrays import Floats, Integers
from geobayes.core.compiled import compiled
from geobayes.core.covariance.dynamic.dynamics import Dynamics
from geobayes.core.covariance.kernels import Kernel

_TABLE, _NOISE = 4096, 1e-3
"""The kernel is tabulated over h / (1 + h). A little noise keeps the choice from resting on rounding."""


@dataclass(frozen=True)
class Closeness:
    """A kernel and dynamics at one range and persistence."""

    kernel: Kernel
    dynamics: Dynamics
    range: float
    persistence: float

    def speed(self, surveyed: Floats) -> float:
        """Return the distance over which the correlation falls as it does in a step of time."""
        early, late = surveyed[:-1], surveyed[1:]
        usual = np.median(self.dynamics.correlation(early, late, self.persistence)) if len(late) else 0.5
        gap = np.median(late - early) if len(late) else 1.0
        return float(self.kernel.fall_to(float(np.clip(usual, 1e-6, 0.9999))) * self.kernel.drawn(self.range) / gap)

    def choose(self, targets: Floats, sources: Floats, candidates: Integers, count: int) -> Integers:
        """Return each target's best `count` among its candidates, padded with -1. Points end with their time."""
        used, local = np.unique(candidates, return_inverse=True)
        points, local = (
            np.vstack([targets, sources[used]]),
            np.where(candidates < 0, -1, local.reshape(candidates.shape)),
        )
        times, which = np.unique(points[:, -1], return_inverse=True)
        in_time = self.dynamics.correlation(times[:, None], times, self.persistence)
        chosen = _greedy(points[:, :-1] / self.kernel.drawn(self.range), which, self._table, in_time, local, count)
        return np.where(chosen < 0, -1, used[chosen])

    @cached_property
    def _table(self) -> Floats:
        shares = np.arange(_TABLE) / _TABLE
        return np.append(self.kernel.correlation(shares / (1 - shares)), [0.0, 0.0])


@compiled
def _correlation(points: Floats, which: Integers, table: Floats, in_time: Floats, a: int, b: int) -> float:
    square = 0.0
    for axis in range(points.shape[1]):
        square += (points[a, axis] - points[b, axis]) ** 2
    place = _TABLE - _TABLE / (1 + math.sqrt(square))
    below = int(place)
    return (table[below] + (place - below) * (table[below + 1] - table[below])) * in_time[which[a], which[b]]


@compiled
def _greedy(
    points: Floats, which: Integers, table: Floats, in_time: Floats, candidates: Integers, count: int
) -> Integers:
    """Run a pivoted Cholesky factorisation of each row's candidates. `points` has the targets, then the sources."""
    first, most = candidates.shape
    chosen, seen = np.full((first, count), -1, np.int32), np.full(len(points), -1)
    own, across, left, factor = np.empty(most, np.int64), np.empty(most), np.empty(most), np.empty((count, most))
    for row in range(first):
        size = 0
        for candidate in candidates[row]:
            if candidate >= 0 and seen[candidate] != row:
                seen[candidate], own[size], left[size] = row, first + candidate, 1 + _NOISE
                across[size] = _correlation(points, which, table, in_time, row, first + candidate)
                size += 1
        for slot in range(min(count, size)):
            best, gain = -1, 0.0
            for k in range(size):
                if left[k] > 0 and across[k] ** 2 > gain * left[k]:
                    best, gain = k, across[k] ** 2 / left[k]
            if best < 0:
                break
            chosen[row, slot], column = own[best] - first, factor[slot]
            for k in range(size):
                column[k] = _correlation(points, which, table, in_time, own[best], own[k])
            for earlier in range(slot):
                weight = factor[earlier, best]
                for k in range(size):
                    column[k] -= weight * factor[earlier, k]
            scale, explained = 1 / math.sqrt(left[best]), across[best] / math.sqrt(left[best])
            for k in range(size):
                column[k] *= scale
                across[k] -= explained * column[k]
                left[k] -= column[k] ** 2
            left[best] = 0
    return chosen


@dataclass(frozen=True)
class Searches:
    """The searches that find candidates: at the nearest surveyed time, at those beside it, and in space and time."""

    pilot: Closeness
    surveyed: Floats
    extent: float

    @cached_property
    def _speed(self) -> float:
        return self.pilot.speed(self.surveyed)

    def spaces(self, points: Floats) -> tuple[Floats, Floats]:
        """Return points with each surveyed time set far from the others, and with time as a distance."""
        turn = np.interp(points[:, -1], self.surveyed, np.arange(len(self.surveyed))).round()
        apart, near = points.copy(), points.copy()
        apart[:, -1], near[:, -1] = turn * self.extent, points[:, -1] * self._speed
        return apart, near

    def queries(self, points: Floats, count: int) -> list[tuple[int, Floats, int]]:
        """Return each search's space, the places to search from, and how many to find."""
        apart, near = self.spaces(points)
        if not self.pilot.dynamics.carries:
            return [(0, apart, count + count // 2)]
        shift = self.extent * np.eye(points.shape[1])[-1]
        return [
            (0, apart, count),
            (0, apart - shift, count // 2 + 1),
            (0, apart + shift, count // 2 + 1),
            (1, near, count),
        ]
