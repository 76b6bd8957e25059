"""The chance that one observation is above a limit, averaged over any normal noise in its linear predictor z.

For each posterior draw that chance is an increasing function of z. It is tabulated once, on nodes that crowd where it
rises, blurred by the noise, and then read off for any number of cells.
"""

from dataclasses import dataclass

import numpy as np
from scipy import special

from geobayes.core.arrays import Floats
from geobayes.core.likelihood.families import Family, Support

_NODES = np.linspace(-5.5, 5.5, 161)
"""A node lies the sinh of one of these, in widths, from the z whose mean is at the limit."""


@dataclass(frozen=True)
class Tail:
    """The `chances` (nodes, draws) about a `centre`, with a `width` (draws,)."""

    centre: float
    width: Floats
    chances: Floats

    @classmethod
    def of(cls, family: Family, limit: float, size: float, draws: int) -> "Tail":
        """Tabulate the chance of a value above `limit`, with no noise."""
        real, sizes = family.support is Support.REAL, np.array(size)
        level = limit + 0.5 * (family.support is Support.COUNTS) or 1e-3 * size
        centre = limit if real else float(family.link.from_canonical(np.log([level / size]))[0])
        centre = float(family.guess(np.array(level), sizes)) if family.support.ceiling else centre
        width = family.information(sizes, np.full(draws, centre)) ** -0.5
        width = width if real else np.minimum(width, 1.0)
        with np.errstate(all="ignore"):
            if not (real or limit):  # no mean is at zero, so the centre is where half of the observations are
                trials = centre + np.arange(-20.0, 40.0)
                halves = np.abs(family.above(limit, sizes, trials[:, None] + 0 * width) - 0.5)
                centre, width = float(trials[halves.mean(axis=1).argmin()]), np.ones(draws)
            chances = family.above(limit, sizes, centre + np.sinh(_NODES)[:, None] * width)
        return cls(centre, width, chances)

    def blurred(self, variance: Floats) -> "Tail":
        """Average over noise with this variance (draws,). Each rise between two nodes becomes a normal curve."""
        if not variance.any():
            return self
        width, nodes = np.sqrt(self.width**2 + variance), np.sinh(_NODES)[:, None]
        middles, gaps = (nodes[1:] + nodes[:-1]) / 2 * self.width, np.diff(nodes, axis=0) * self.width
        chances = np.tile(self.chances[0], (len(nodes), 1))
        for middle, gap, rise in zip(middles, gaps, np.diff(self.chances, axis=0), strict=True):
            if rise.max() > 1e-7:
                chances += rise * special.ndtr((nodes * width - middle) / np.sqrt(variance + gap**2 / 12))
        return Tail(self.centre, width, chances)

    def __call__(self, z: Floats) -> Floats:
        """Read the chances at z (rows, draws)."""
        place = (np.arcsinh((z - self.centre) / self.width) - _NODES[0]) / (_NODES[1] - _NODES[0])
        place = place.clip(0, len(_NODES) - 1)
        node, draw = np.minimum(place.astype(int), len(_NODES) - 2), np.arange(z.shape[-1])
        low = self.chances[node, draw]
        return low + (place - node) * (self.chances[node + 1, draw] - low)
