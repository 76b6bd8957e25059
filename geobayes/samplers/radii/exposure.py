"""A site's exposure to the sources within a radius, by binary search in its sorted distances.

The exposure, z(delta) at radius delta, is the number of sources within it, whether there is any, or their sum weighted
by the spherical kernel 1 - 1.5 (d / delta) + 0.5 (d / delta)^3 of the distance d. These are the definitions of
EpiBuffer (Warren and colleagues). Running sums of d and d^3 make the last as cheap as the first. `costs` are distances
or travel times.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from geobayes.core.arrays import Floats, Integers
from geobayes.core.compiled import compiled

BUFFERS = ("count", "spherical", "presence")

Packed = tuple[int, Integers, Floats, Floats, Floats]
"""A `Buffers` as compiled code takes it."""


@compiled
def exposure_at(buffers: Packed, site: int, radius: float) -> float:
    """Return one site's exposure at one radius."""
    kind, starts, costs, sums, cubes = buffers
    low, high = starts[site], starts[site + 1]
    while low < high:
        middle = (low + high) // 2
        if costs[middle] <= radius:
            low = middle + 1
        else:
            high = middle
    count = low - starts[site]
    if kind == 0 or count == 0:
        return float(count)
    if kind == 2:
        return 1.0
    if radius <= 0:
        return float(count)
    return count - 1.5 * sums[low - 1] / radius + 0.5 * cubes[low - 1] / radius**3


@compiled
def _exposures(buffers: Packed, sites: Integers, radii: Floats) -> Floats:
    result = np.empty(radii.shape)
    for i in range(len(sites)):
        for j in range(radii.shape[1]):
            result[i, j] = exposure_at(buffers, sites[i], radii[i, j])
    return result


@dataclass(frozen=True)
class Buffers:
    """The distances from sites to sources. Site j's are `costs[starts[j] : starts[j + 1]]`, in increasing order."""

    kind: str
    starts: Integers
    costs: Floats

    @classmethod
    def from_pairs(cls, kind: str, sites: int, site: Integers, cost: Floats) -> "Buffers":
        """Sort pairs of a site and a distance. Sources beyond reach, or with no route, are simply absent."""
        order = np.lexsort((cost, site))
        return cls(kind, np.searchsorted(site[order], np.arange(sites + 1)), cost[order].astype(float))

    @property
    def sites(self) -> int:
        """The number of sites."""
        return len(self.starts) - 1

    @cached_property
    def packed(self) -> Packed:
        """The distances with each site's running sums of d and d^3."""
        parts = np.split(self.costs, self.starts[1:-1]) if self.kind == "spherical" else [np.empty(0)]
        sums, cubes = (np.concatenate([np.cumsum(part**power) for part in parts]) for power in (1, 3))
        return BUFFERS.index(self.kind), self.starts, self.costs, sums, cubes

    def of(self, sites: Integers, radii: Floats) -> Floats:
        """Return the exposures (len(sites), draws) of some sites at radii of that shape."""
        return _exposures(self.packed, np.array(sites, dtype=np.int64), np.array(radii, dtype=float, order="C"))

    def at(self, radii: Floats | float) -> Floats:
        """Return every site's exposure, at its own radius or at a shared one."""
        column = np.empty((self.sites, 1))
        column[:, 0] = radii
        return _exposures(self.packed, np.arange(self.sites), column)[:, 0]

    def steps(self) -> Floats:
        """Return the radii at which some site's exposure changes or, for a spherical buffer, starts to."""
        nearest = self.starts[:-1][np.diff(self.starts) > 0]
        return np.unique(self.costs[nearest] if self.kind == "presence" else self.costs)
