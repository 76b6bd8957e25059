"""Geometric anisotropy: a field whose range is longer in one direction.

The first two axes of the coordinates point east and north. A `stretch` is the two-vector log(ratio) (cos 2 bearing,
sin 2 bearing), so that no anisotropy is the origin and every vector is valid. It scales the longer direction by
ratio^-1/2 and the other by ratio^1/2, which leaves the range as their geometric mean.
"""

import math

import numpy as np

from geobayes.core.arrays import Floats, Integers

Stretch = tuple[float, float]

_MOST_GROUPS, _SPREAD, _LEAST_DRAWS = 4, 0.2, 20
"""Draws predict in groups of like stretch, which are split until their stretches have about this sd."""


def stretched(points: Floats, stretch: Stretch | None) -> Floats:
    """Return coordinates in which the field is isotropic."""
    if stretch is None or not (size := math.hypot(*stretch)):
        return points
    a, b = np.multiply(stretch, math.sinh(size / 2) / size)
    moved = points.copy()
    moved[:, :2] = points[:, :2] @ (math.cosh(size / 2) * np.eye(2) + np.array([[a, -b], [-b, -a]]))
    return moved


def ratio_and_bearing(stretch: Stretch) -> Floats:
    """Return the longer range over the shorter, and its direction in degrees clockwise from north, from 0 to 180."""
    return np.array([math.exp(math.hypot(*stretch)), math.degrees(math.atan2(stretch[1], stretch[0])) / 2 % 180])


def stretches(draws: Floats) -> Floats:
    """Invert `ratio_and_bearing`, for (2, draws)."""
    angle = np.radians(2 * draws[1])
    return np.log(draws[0]) * np.array([np.cos(angle), np.sin(angle)])


def is_evident(vectors: Floats) -> bool:
    """Say whether isotropy lies outside the 99% ellipse of stretches (2, draws). A ratio alone is always above 1."""
    mean = vectors.mean(axis=1)
    return bool(mean @ np.linalg.pinv(np.cov(vectors)) @ mean > -2 * math.log(0.01))


def alike(vectors: Floats) -> list[Integers]:
    """Group draws by their stretches (2, draws), halving the most spread group along its longest axis."""
    groups: list[Integers] = [np.arange(vectors.shape[1])]
    while len(groups) < _MOST_GROUPS:
        spreads = [vectors[:, own].var(axis=1).sum() * (len(own) >= 2 * _LEAST_DRAWS) for own in groups]
        if max(spreads) < 2 * _SPREAD**2:
            break
        own = groups.pop(int(np.argmax(spreads)))
        axis = np.linalg.eigh(np.cov(vectors[:, own]))[1][:, -1]
        ordered = own[np.argsort(axis * np.sign(axis[0] or 1) @ vectors[:, own], kind="stable")]
        groups += [np.sort(half) for half in np.array_split(ordered, 2)]
    return groups
