"""The Vecchia structure of a field over time, at the pairs of site and time that were surveyed.

Pairs follow their sites' max-min order, and a site's own follow time. Where every site is seen at every time, that
leaves the exact factor as sparse in time as a Markov process is.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from geobayes.core.arrays import Floats, Integers
from geobayes.core.covariance.dynamic.dynamics import Dynamics
from geobayes.core.covariance.dynamic.neighbours import Closeness, Searches
from geobayes.core.covariance.kernels import JITTER
from geobayes.core.covariance.vecchia import Vecchia, rows
from geobayes.core.covariance.vecchia.ladder import Ladder
from geobayes.core.covariance.vecchia.ordering import earlier_neighbours
from geobayes.core.covariance.vecchia.structure import Pattern, SparseWhitener, pairs_within


@dataclass(frozen=True)
class Dynamic:
    """Each pair has a `site` of the `lasting` field, whose kernel it shares, and a `time`.

    Neighbours are chosen for the `pilot` range and persistence, but the factor is a proper one at any others.
    """

    lasting: Vecchia
    site: Integers
    time: Floats
    dynamics: Dynamics
    pilot: tuple[float, float]

    @cached_property
    def places(self) -> Floats:
        """Each pair's coordinates."""
        return self.lasting.sites[self.site]

    @cached_property
    def points(self) -> Floats:
        """Each pair's coordinates, and then its time."""
        return np.column_stack([self.places, self.time])

    @cached_property
    def searches(self) -> Searches:
        """How candidates for neighbours are found."""
        extent = 100 * float(np.linalg.norm(np.ptp(self.lasting.sites, axis=0)))
        return Searches(Closeness(self.lasting.kernel, self.dynamics, *self.pilot), np.unique(self.time), extent)

    @cached_property
    def _rows(self) -> tuple[Pattern, Integers, Floats]:
        """The pattern; for each of its distances, which two times it is between; and those times (2, kinds)."""
        order = np.lexsort((self.time, np.argsort(self.lasting.order)[self.site]))
        points, count = self.points[order], max(min(self.lasting.neighbours, len(order) - 1), 1)
        spaces = self.searches.spaces(points)
        found = [earlier_neighbours(spaces[k], n, queries=at) for k, at, n in self.searches.queries(points, count)]
        earlier = self.searches.pilot.choose(points, points, np.hstack(found), count)
        members, pairs, (a, b) = pairs_within(order, np.where(earlier < 0, -1, order[earlier]), len(order))
        surveyed, turn = np.unique(self.time, return_inverse=True)
        kinds, kind = np.unique(turn[a] * len(surveyed) + turn[b], return_inverse=True)
        distances = np.linalg.norm(self.places[a] - self.places[b], axis=1)
        return Pattern(members, pairs, distances), kind, surveyed[np.array(np.divmod(kinds, len(surveyed)))]

    @property
    def pattern(self) -> Pattern:
        """The rows of L."""
        return self._rows[0]

    def _entries(self, range_: float, persistence: float, distances: Floats | None = None) -> Floats:
        pattern, kind, (first, second) = self._rows
        in_space = self.lasting.kernel(pattern.distances if distances is None else distances, range_)
        in_time = self.dynamics.correlation(first, second, persistence)[kind]
        correlations = np.concatenate([[0.0], in_space * in_time])
        entries = rows.kriging_rows(correlations, pattern.pairs, 1 + JITTER, pattern.members.shape[1])
        return entries if self.dynamics.stationary else entries / self.dynamics.sd(self.time)[pattern.members]

    def whitener(self, range_: float, persistence: float, distances: Floats | None = None) -> SparseWhitener:
        """Return the factor that turns such a field into independent standard normals, at any `distances`."""
        return SparseWhitener(self.pattern, self._entries(range_, persistence, distances))

    @cached_property
    def _ladder(self) -> Ladder:
        return Ladder(self._entries_at)

    def _entries_at(self, log_range: float, log_decay: float = 0.0) -> Floats:
        return self._entries(math.exp(log_range), math.exp(-math.exp(log_decay)))

    def quick_whitener(self, range_: float, persistence: float) -> SparseWhitener:
        """Return nearly the same factor, at a fraction of the cost if nearby values have been asked for."""
        if not self.lasting.kernel.gentle:
            return self.whitener(range_, persistence)
        decay = [math.log(-math.log(min(max(persistence, 1e-300), 1 - 1e-15)))] if self.dynamics.persists else []
        return SparseWhitener(self.pattern, self._ladder.at(math.log(range_), *decay))
