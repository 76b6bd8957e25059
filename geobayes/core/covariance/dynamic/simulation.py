"""Joint draws of a field over time, across places and times.

A draw is conditioned by kriging (Chilès and Delfiner, 2012, section 7.3): a field is drawn from the prior, and the
kriged difference between the posterior's values and its own is added to it. The prior is separable, so noise is carried
through time and then coloured in space by one factor for all times. Only one time is held at once.
"""

from collections.abc import Sequence

import numpy as np
from scipy.spatial import KDTree

from geobayes.core.arrays import Floats
from geobayes.core.covariance.dynamic.field import DynamicField
from geobayes.core.covariance.simulation import Sequential, representatives
from geobayes.core.covariance.vecchia import rows
from geobayes.core.covariance.vecchia.ordering import max_min_order

_Noise = tuple[int, Floats | None]
"""The number of a time, and white noise (points, draws) at it."""


class JointDynamic:
    """The field at these `times`, drawn jointly over the `places`. Any other point has the error of the nearest."""

    def __init__(self, field: DynamicField, places: Floats, times: Floats, seed: Sequence[int]) -> None:
        self._field, self._seed, own = field, list(seed), field.structure
        places = representatives(places, 1, np.random.default_rng(seed))
        self._places = places[max_min_order(places)] if len(places) else places
        self._tree, self._sites = KDTree(self._places), len(own.lasting.sites)
        self._asked, self._every = np.unique(times), np.union1d(times, own.time)
        sequential = Sequential(np.vstack([own.lasting.sites[own.lasting.order], self._places]), 0, 20)
        self._members = sequential.members
        self._entries = [sequential.entries(own.lasting.kernel, range_).astype(np.float32) for range_ in field.nodes[0]]
        self.at_pairs = np.empty_like(field.values)
        """The draw from the prior, at the surveyed pairs."""
        noise: _Noise = (-1, None)
        row = np.argsort(own.lasting.order)[own.site]
        for time in own.searches.surveyed:
            noise, here = self._carried(noise, self._every, time, self._sites, 0), own.time == time
            self.at_pairs[here, 0] = self._coloured(np.asarray(noise[1]))[row[here]]
        self._difference = field.values - self.at_pairs
        self._latest: tuple[float, _Noise, _Noise, Floats] = (np.nan, (-1, None), (-1, None), np.empty(0))

    def _carried(self, noise: _Noise, times: Floats, time: float, count: int, stream: int) -> _Noise:
        """Carry noise on through `times` to one of them. It starts again if it is past that."""
        goal, field = int(times.searchsorted(time)), self._field
        done, white = noise if noise[0] <= goal else (-1, None)
        for turn in range(done + 1, goal + 1):
            rng, now, dynamics = (
                np.random.default_rng([*self._seed, stream, turn]),
                times[turn],
                field.structure.dynamics,
            )
            before = now if white is None else times[turn - 1]
            shared = dynamics.covariance(before, now, field.persistence) * (white is not None)
            carry = shared / dynamics.sd(before) ** 2
            fresh = rng.standard_normal((count, len(field.ranges)), np.float32)
            fresh *= np.sqrt(field.variance * np.maximum(dynamics.sd(now) ** 2 - carry * shared, 0))
            white = fresh if white is None else fresh + np.asarray(carry, np.float32) * white
        return goal, white

    def _coloured(self, white: Floats) -> Floats:
        values, (_, weights, spans) = np.zeros_like(white), self._field.nodes
        for entries, weight, span in zip(self._entries, weights, spans, strict=True):
            part = white[:, span] * weight[span]
            rows.substitute(self._members[: len(white)], entries[: len(white)], part)
            values[:, span] += part
        return values

    def _from_prior(self, time: float) -> Floats:
        """Return the prior's draw at the places. No array is changed once it is made, so threads may share this."""
        latest, at_sites, at_places, values = self._latest
        if latest != time:
            at_sites = self._carried(at_sites, self._every, time, self._sites, 0)
            at_places = self._carried(at_places, self._asked, time, len(self._places), 1)
            values = self._coloured(np.vstack([np.asarray(at_sites[1]), np.asarray(at_places[1])]))[self._sites :]
            self._latest = time, at_sites, at_places, values
        return values

    def at(self, points: Floats) -> Floats:
        """Return the field (points, 1, draws) at points that end with one of the times."""
        (gap, near), field = self._tree.query(points[:, :-1]), self._field
        values = np.empty((len(points), *field.values.shape[1:]), np.float32)
        for time in np.unique(points[:, -1]):
            values[points[:, -1] == time, 0] = self._from_prior(time)[near[points[:, -1] == time]]
        if (own := gap == 0).any():
            values[own] += field.conditional(points[own], self._difference)[0]
        if not own.all():
            others = np.column_stack([self._places[near[~own]], points[~own, -1]])
            values[~own] += (
                field.conditional(points[~own], field.values)[0] - field.conditional(others, self.at_pairs)[0]
            )
        return values
