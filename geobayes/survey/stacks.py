"""Events that are stacked at one point or nearly, as records with no address are put at the centre of their town."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from pyproj import CRS
from scipy.spatial import KDTree

from geobayes.core.arrays import Booleans, Floats, Integers
from geobayes.geo.roads import graph
from geobayes.geo.space import embed_xy
from geobayes.survey.patches import distinct_rows
from geobayes.survey.window import Events

_REACH, _OF_THOSE_AROUND = 1 / 2000, 0.3
"""A stack's events are within this share of the map's width, and are this share of those within ten times that."""

TALL, _IN_TALL, _MOST_REPEATS = 5, 0.05, 0.2
"""The events that make a stack tall. Beyond these shares in tall stacks, or of repeats, they did not come together."""

_SAMPLE, _AROUND = 2000, 30
"""How many events tell whether stacks are common, and how many stacks or lone events tell how tall they are nearby."""


@dataclass(frozen=True)
class Stacks:
    """The `places` of some events, and the `reach` of a stack among them."""

    places: Floats
    reach: float

    @classmethod
    def of(cls, events: Events, crs: CRS | None) -> "Stacks":
        """Place the events."""
        places = embed_xy(events.x, events.y, crs)
        return cls(places, float(np.ptp(places, axis=0).max() * _REACH))

    def heights(self, some: slice | Integers) -> Integers:
        """Return how many are in the stack of each of some events. That is 1 if it is in none."""
        tree = KDTree(self.places, balanced_tree=False)
        here, around = (tree.query_ball_point(self.places[some], k * self.reach, return_length=True) for k in (1, 10))
        return np.where(here > _OF_THOSE_AROUND * around, here, 1)

    @cached_property
    def _points(self) -> tuple[Integers, Integers]:
        """The first event at each distinct point, and each event's point."""
        return distinct_rows([np.unique(axis, return_inverse=True)[1] for axis in self.places.T])

    def companions(self, turn: Integers) -> Booleans:
        """Mark the events that came with an earlier one: at its very point, and in its period.

        None is marked where repeats are many, or as common as the nearest pairs of points. The coordinates were then
        rounded or looked up, and events that share them need have nothing else in common.
        """
        firsts, point = self._points
        repeats = np.ones(len(point), bool)
        repeats[distinct_rows([point, turn])[0]] = False
        if not 0 < repeats.mean() <= _MOST_REPEATS or (np.bincount(point)[point] >= TALL).mean() > _IN_TALL:
            return np.zeros(len(point), bool)
        gaps = KDTree(distinct := self.places[firsts]).query(distinct, [2])[0]
        return repeats & (np.sum(gaps < 1.5 * gaps.min()) < repeats.sum())

    def labels(self) -> Integers:
        """Number the events so that those of one stack, or at the very same point, have one number."""
        firsts, point = self._points
        stacked = np.flatnonzero(self.heights(firsts) > 1)
        pairs = stacked[KDTree(self.places[firsts[stacked]]).query_pairs(self.reach, output_type="ndarray")]
        return np.unique(graph.parts(pairs, len(firsts)), return_inverse=True)[1][point]

    @cached_property
    def sample(self) -> tuple[Integers, Integers]:
        """Some of the events, and their heights."""
        return (some := np.arange(0, len(self.places), 1 + len(self.places) // _SAMPLE)), self.heights(some)

    @cached_property
    def _tops(self) -> tuple[KDTree, Integers]:
        """Where each stack or lone event is, and its height."""
        _, firsts, heights = np.unique(self.labels(), return_index=True, return_counts=True)
        return KDTree(self.places[firsts]), heights

    def dispersion(self, places: Floats) -> Floats:
        """Return the variance over the mean of a count at some places, by the heights of the stacks around each.

        The tallest tenth are left out, so that a few stacks change nothing: they may be true hot spots.
        """
        if (self.sample[1] >= TALL).mean() <= _IN_TALL or len(self._tops[1]) < _AROUND:
            return np.ones(len(places))
        around = np.sort(self._tops[1][self._tops[0].query(places, _AROUND)[1]], axis=1)[:, : -_AROUND // 10]
        return (around**2).sum(axis=1) / around.sum(axis=1)
