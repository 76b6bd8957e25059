"""Coordinates for a field's variance and a noise's, between which the data let a model trade.

Data pin down how much neighbouring sites differ: the noise's variance plus the field's semivariance at that distance.
They say less of how it is divided. On the two variances' own scales the posterior is then a thin, bent ridge, with an
arm where either vanishes, in which chains get stuck. So they are written in polar form: the log of the total sd, and an
angle that divides it. The angle is its own free scale, between soft walls. The construction is this project's own.
"""

import math

import numpy as np

_RIGHT, _WALL = math.pi / 2, 0.02

LIMITS = (-0.25, _RIGHT + 0.25)
"""Further into a wall, one variance is lost in the rounding of the other, and the density cannot be worked out."""


def _angle(free: float) -> float:
    return _WALL * float(np.logaddexp(0, free / _WALL) - np.logaddexp(0, (free - _RIGHT) / _WALL)) + 1e-30


def log_variances(log_total: float, free: float, log_semivariance: float) -> tuple[float, float, float]:
    """Return the field's log variance and the noise's, and the log Jacobian up to a constant."""
    log_sine, log_cosine = math.log(math.sin(_angle(free))), math.log(math.sin(_angle(_RIGHT - free)))
    walls = float(np.logaddexp(0, -free / _WALL) + np.logaddexp(0, (free - _RIGHT) / _WALL))
    return 2 * (log_total + log_sine) - log_semivariance, 2 * (log_total + log_cosine), -log_sine - log_cosine - walls


def polar(field: float, noise: float, log_semivariance: float) -> tuple[float, float]:
    """Invert `log_variances`, roughly."""
    sds = math.exp((field + log_semivariance) / 2), math.exp(noise / 2)
    return math.log(math.hypot(*sds)), math.atan2(*sds)


def is_all_field(free: float) -> bool:
    """Say whether the noise is under a twentieth of the total."""
    return math.cos(_angle(free)) ** 2 < 0.05
