"""The entries of a Vecchia factor at any range, interpolated between a few ranges at which they are kept.

They are smooth in the log of the range. A cubic through four rungs costs a fortieth of solving the kriging equations,
and moves the log density of thousands of sites by about 0.001. The result is still a proper density, since its
determinant comes from the same entries. It depends on the range alone, and not on which rungs were at hand.
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from geobayes.core.arrays import Floats
from geobayes.core.compiled import compiled

_STEP = 0.25
_BYTES, _FEWEST = 128 * 2**20, 6
"""The memory that rungs may take, and how many are kept along each number whatever they take."""


@compiled
def _cubic(t: float, a: Floats, b: Floats, c: Floats, d: Floats) -> Floats:
    """Interpolate at t between values at -1, 0, 1 and 2."""
    wa, wb = -t * (t - 1) * (t - 2) / 6, (t + 1) * (t - 1) * (t - 2) / 2
    wc, wd = -(t + 1) * t * (t - 2) / 2, (t + 1) * t * (t - 1) / 6
    result = np.empty(len(a))
    for i in range(len(a)):
        result[i] = wa * a[i] + wb * b[i] + wc * c[i] + wd * d[i]
    return result


class Ladder:
    """A costly array-valued `function` of one or two numbers, kept at even steps."""

    def __init__(self, function: Callable[..., Floats]) -> None:
        self._function = function
        self._rungs: dict[tuple[int, ...], Floats] = {}

    def __getstate__(self) -> dict[str, Any]:
        return {"_function": self._function, "_rungs": {}}

    def at(self, *place: float) -> Floats:
        """Return about the function's value."""
        return self._between((), place)

    def _between(self, index: tuple[int, ...], rest: tuple[float, ...]) -> Floats:
        if not rest:
            return self._rung(index)
        below = math.floor(rest[0] / _STEP)
        rungs = [self._between((*index, step), rest[1:]) for step in range(below - 1, below + 3)]
        return _cubic(rest[0] / _STEP - below, *(rung.ravel() for rung in rungs)).reshape(rungs[0].shape)

    def _rung(self, index: tuple[int, ...]) -> Floats:
        rung = self._rungs.get(index)
        if rung is None:
            rung, rungs = self._function(*(step * _STEP for step in index)), self._rungs
            room = max(_BYTES // rung.nbytes, _FEWEST ** len(index)) - 1
            nearest = sorted(rungs, key=lambda other: math.dist(other, index))[:room]
            self._rungs = {other: rungs[other] for other in nearest} | {index: rung}  # threads may share it
        return rung
