"""The kinds of distance, on a square of cells. Places are (n, 2) arrays of metres from its south-west corner."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import shapely
from scipy.spatial.distance import cdist

CELL, SIDE = 1000, 6
WIDTH = CELL * SIDE


@dataclass(frozen=True)
class Distance:
    """`between(places)` is the matrix of distances. `option` asks for them, with a file of any `shapes`.

    Only cells that are `mapped` have a figure, and a site lies up to `scatter` metres (east, north) from the middle of
    one. `sign` is a word that the fit's record or summary has only if it measured in this way.
    """

    between: Callable
    option: str | None = None
    shapes: tuple = ()
    mapped: Callable = lambda places: np.ones(len(places), bool)
    scatter: tuple[float, float] = (100, 100)
    sign: str = ""


def stretched(places, ratio=4, bearing=60):
    east, north = np.sin(np.radians(bearing)), np.cos(np.radians(bearing))
    turned = places @ np.array([[east, north], [north, -east]]) * [ratio**-0.5, ratio**0.5]
    return cdist(turned, turned)


TIPS = np.array([[2 * CELL, 2 * CELL], [3 * CELL, 2 * CELL]])
WATER = shapely.box(0, 0, WIDTH, WIDTH) - shapely.box(*TIPS[0], TIPS[1, 0], WIDTH)
"""A square, less a peninsula that reaches down from the north to its two `TIPS`."""


def by_water(places):
    nodes = np.vstack([places, TIPS])
    sights = shapely.linestrings(np.stack(np.broadcast_arrays(nodes[:, None], nodes[None]), axis=2))
    lengths = cdist(nodes, nodes)
    lengths[~shapely.covers(WATER, sights) & (lengths > 0)] = np.inf
    for tip in (-2, -1):
        lengths = np.minimum(lengths, lengths[:, [tip]] + lengths[[tip]])
    return lengths[:-2, :-2]


_STREETS = CELL * (np.arange(SIDE) + 0.5)
COMB = (
    shapely.LineString([(x, WIDTH / 2) for x in _STREETS]),
    *(shapely.LineString([(x, 0), (x, WIDTH / 2), (x, WIDTH)]) for x in _STREETS),
)
"""A street up each column of cells, and one road across their middles."""


def by_road(places):
    x, y = (places - WIDTH / 2).T
    across = np.abs(x[:, None] - x)
    return np.where(across == 0, np.abs(y[:, None] - y), np.abs(y[:, None]) + across + np.abs(y))


DISTANCES = {
    "straight": Distance(lambda places: cdist(places, places)),
    "anisotropic": Distance(stretched, "--anisotropy", sign="anisotropy:bearing"),
    "within": Distance(by_water, "--within", (WATER,), lambda at: shapely.contains_xy(WATER, at), sign="distortion"),
    "roads": Distance(by_road, "--roads", COMB, scatter=(0, 100), sign="distortion"),
}
