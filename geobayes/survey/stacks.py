"""Events that are stacked at one point or nearly, as records with no address are put at the centre of their town."""

from dataclasses import dataclass

import numpy as np
from pyproj import CRS
from scipy.spatial import KDTree

from geobayes.core.arrays import Floats, Integers
from geobayes.geo.roads import graph
from geobayes.geo.space import embed_xy
from geobayes.survey.patches import distinct_rows
from geobayes.survey.window import Events

_REACH, _OF_THOSE_AROUND = 1 / 2000, 0.3
"""A stack's events are within this share of the map's width, and are this share of those within ten times that."""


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

    def heights(self, some: slice) -> Integers:
        """Return how many are in the stack of each of some events. That is 1 if it is in none."""
        tree = KDTree(self.places, balanced_tree=False)
        here, around = (tree.query_ball_point(self.places[some], k * self.reach, return_length=True) for k in (1, 10))
        return np.where(here > _OF_THOSE_AROUND * around, here, 1)

    def labels(self) -> Integers:
        """Number the events so that those of one stack, or at the very same point, have one number."""
        firsts, point = distinct_rows([np.unique(axis, return_inverse=True)[1] for axis in self.places.T])
        stacked = np.flatnonzero(self.heights(slice(None))[firsts] > 1)
        pairs = stacked[KDTree(self.places[firsts[stacked]]).query_pairs(self.reach, output_type="ndarray")]
        return np.unique(graph.parts(pairs, len(firsts)), return_inverse=True)[1][point]
