"""OpenStreetMap's ways and nodes, gathered as a reader finds them."""

from collections.abc import Hashable, Iterable, Sequence
from dataclasses import dataclass, field
from itertools import pairwise

import numpy as np

from geobayes.geo.roads.graph import Graph
from geobayes.geo.roads.profiles import TAGS, Profile, Rates
from geobayes.geo.space import WGS84


@dataclass
class Ways:
    """The ways `found` that a profile may use, as nodes and rates, and the longitude and latitude of those nodes."""

    profile: Profile
    found: list[tuple[Sequence[Hashable], Rates]] = field(default_factory=list)
    locations: dict[Hashable, tuple[float, float]] = field(default_factory=dict)

    def rates(self, tags: Iterable[tuple[str, object]]) -> Rates | None:
        """Give a way's rates along and against, or None if it is closed or no road."""
        rates = self.profile.rates({key: str(value).strip().lower() for key, value in tags if key in TAGS})
        return rates if min(rates) < np.inf else None

    def unplaced(self) -> set[Hashable]:
        """Give the nodes that have no location yet."""
        return {node for nodes, _ in self.found for node in nodes if node not in self.locations}

    def join(self) -> Graph:
        """Make a graph of the ways, leaving out each step to or from a node with no location."""
        number = {node: position for position, node in enumerate(self.locations)}
        ends, rates = [], []
        for nodes, rate in self.found:
            for first, second in pairwise(nodes):
                if first in number and second in number:
                    ends.append((number[first], number[second]))
                    rates.append(rate)
        xy, pairs = np.array(list(self.locations.values())).reshape(-1, 2), np.array(ends, np.int64).reshape(-1, 2)
        return Graph.build(xy, pairs, np.array(rates).reshape(-1, 2), WGS84, self.profile)
