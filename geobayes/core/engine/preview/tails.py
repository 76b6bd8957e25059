"""Correcting the approximate posterior in its tails, with exact draws that are made there.

The marginal first rests on draws at the centre. Where those do not reach the fields that a far theta would have, it is
too low, and cuts off that tail with no sign of it at the centre. That is usual with single yes/no results, whose
variance has a long upper tail. The exact chains need no such correction, as they find the tail for themselves.
"""

from dataclasses import replace

import numpy as np

from geobayes.core.arrays import Floats
from geobayes.core.engine.preview.emulator import Weighted
from geobayes.core.engine.preview.posterior import FAR_FROM_NORMAL, Approximate, explore

_TAIL = 0.025
"""The share of the posterior that counts as a tail."""

_REACHED, _AT_ONCE, _SETTLING, _MOVES = 0.75, 2, 6, 28
"""The effective share of the marginal's draws at which a tail needs no more; how many tails get more in one round; and
the moves that are dropped in each, and then made. Every second one is kept."""

_EXPLORATIONS, _ACCURATE, _ROUGH = 2, 0.35, 0.7
"""How often the posterior is explored again at most; and changes in the log density at the tails that end that, or
leave a doubt."""


def with_tails(found: Approximate) -> Approximate:
    """Add draws in the tails until that changes little. If it still changes much, there is doubt."""
    if FAR_FROM_NORMAL in found.doubts:
        return found
    for _ in range(_EXPLORATIONS):
        if _extend(found) < _ACCURATE:
            return found
        found = explore(found.pilot, found.walker, found.marginal, found)
    return found if _extend(found) < _ROUGH else replace(found, doubts=(FAR_FROM_NORMAL, *found.doubts))


def _extend(found: Approximate) -> float:
    """Give the marginal draws from the tails that it reaches least, and return how much that changes any tail."""
    marginal, tails = found.marginal, _tails(found.sample)
    probes = np.vstack([found.sample.mean, tails])
    before, shares = np.transpose([marginal.reach(probe) for probe in probes])
    weakest = [index for index in shares[1:].argsort()[:_AT_ONCE] if shares[1 + index] < _REACHED]
    if not weakest:
        return 0.0
    for tail in tails[weakest]:
        walker = replace(found.walker, hamiltonian=replace(found.walker.hamiltonian, tuned=5))
        marginal.extend(tail, walker.walk(found.pilot.map_at(tail), _SETTLING + _MOVES)[_SETTLING + 1 :: 2])
    changes = np.array([marginal.reach(probe)[0] for probe in probes]) - before
    return float(np.nanmax(np.abs(changes - changes[0])))


def _tails(sample: Weighted) -> Floats:
    """Return theta's mean in each tail of each parameter."""
    means = []
    for values in (*sample.positions.T, *-sample.positions.T):
        order = np.argsort(values)
        members = order[: sample.weights[order].cumsum().searchsorted(_TAIL) + 1]
        means.append(np.average(sample.positions[members], axis=0, weights=sample.weights[members]))
    return np.array(means)
