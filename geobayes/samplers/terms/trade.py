"""Coordinates for a field's variance and a noise's, between which the data let a model trade.

Data pin down how much neighbouring sites differ: the noise's variance plus the field's semivariance at that distance.
They say less of how it is divided. On the two variances' own scales the posterior is then a thin, bent ridge, with an
arm where either vanishes, in which chains get stuck. So they are written in polar form: the log of the total sd, and an
angle that divides it. The angle is its own free scale, between soft walls. The construction is this project's own.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy.spatial import KDTree

from geobayes.core.arrays import Floats
from geobayes.core.covariance.kernels import JITTER, Kernel
from geobayes.core.covariance.structures import Structure

_RIGHT, _WALL = math.pi / 2, 0.02


def _angle(free: float) -> float:
    return _WALL * float(np.logaddexp(0, free / _WALL) - np.logaddexp(0, (free - _RIGHT) / _WALL)) + 1e-30


@dataclass(frozen=True)
class Trade:
    """`gap` is the usual distance between neighbouring sites. Pairs of numbers are for the field, then the noise."""

    kernel: Kernel
    gap: Floats

    @classmethod
    def of(cls, structure: Structure) -> "Trade":
        """Measure a field's sites."""
        gaps = KDTree(structure.sites).query(structure.sites, [2])[0]
        return cls(structure.kernel, np.median(gaps, axis=0))

    def _log_semivariance(self, range_: float) -> float:
        return math.log(1 + JITTER - self.kernel(self.gap, range_)[0])

    def log_variances(self, log_total: float, free: float, range_: float) -> tuple[float, float, float]:
        """Return the two log variances, and the log Jacobian up to a constant."""
        log_sine, log_cosine = math.log(math.sin(_angle(free))), math.log(math.sin(_angle(_RIGHT - free)))
        walls = float(np.logaddexp(0, -free / _WALL) + np.logaddexp(0, (free - _RIGHT) / _WALL))
        field = 2 * (log_total + log_sine) - self._log_semivariance(range_)
        return field, 2 * (log_total + log_cosine), -log_sine - log_cosine - walls

    def is_all_field(self, free: float) -> bool:
        """Say whether the noise is under a twentieth of the total."""
        return math.cos(_angle(free)) ** 2 < 0.05

    def polar(self, field: float, noise: float, range_: float) -> tuple[float, float]:
        """Invert `log_variances`, roughly."""
        sds = math.exp((field + self._log_semivariance(range_)) / 2), math.exp(noise / 2)
        return math.log(math.hypot(*sds)), math.atan2(*sds)
