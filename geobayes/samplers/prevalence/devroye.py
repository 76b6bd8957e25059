"""An exact Polya-Gamma sampler, for systems that lack the `polyagamma` package.

PG(1, 2z) is a quarter of the tilted Jacobi variable J(z), which is drawn by Devroye's method of alternating series
(Polson, Scott and Windle, 2013, section 4). The proposal is the series' first term: an inverse Gaussian below a
point, and an exponential above it. Over 99.9% of proposals are accepted.
"""

import math

import numpy as np
from numpy.typing import NDArray

from geobayes.core.arrays import Floats
from geobayes.core.compiled import compiled

_JOIN = 0.64
"""Where the proposal's two pieces meet."""


@compiled
def draw_sums(trials: NDArray[np.int64], tilt: Floats, rng: np.random.Generator) -> Floats:
    """Draw each PG(trials, tilt) as a sum of PG(1, tilt). Tilts must lie between 0 and 1,000."""
    sums = np.zeros(len(tilt))
    for row in range(len(tilt)):
        z = tilt[row] / 2
        rate = math.pi**2 / 8 + z * z / 2
        above = math.pi / (2 * rate) * math.exp(-rate * _JOIN)
        scale = math.sqrt(2 * _JOIN)
        below = math.exp(-z) * math.erfc((1 - _JOIN * z) / scale) + math.exp(z) * math.erfc((1 + _JOIN * z) / scale)
        drawn = 0
        while drawn < trials[row]:
            x = _JOIN + rng.standard_exponential() / rate if rng.random() * (above + below) < above else _low(z, rng)
            if _accepts(x, rng.random()):
                sums[row] += x / 4
                drawn += 1
    return sums


@compiled
def _low(z: float, rng: np.random.Generator) -> float:
    """Draw from the inverse Gaussian with mean 1 / z and shape 1, given that it is below the join."""
    while z * _JOIN < 1:
        # With no tilt, 1 / sqrt(x) is a normal's tail, which an exponential covers. The tilt thins those draws.
        excess = rng.standard_exponential()
        x = _JOIN / (1 + _JOIN * excess) ** 2
        if rng.standard_exponential() > (_JOIN * excess**2 + z * z * x) / 2:
            return x
    while True:
        # Michael, Schucany and Haas (1976): one of two roots, whose product is the mean's square.
        half = rng.standard_normal() ** 2 / (2 * z)
        ratio = 1 + half + math.sqrt(half * (half + 2))
        x = (1 / ratio if rng.random() * (1 + ratio) < ratio else ratio) / z
        if x < _JOIN:
            return x


@compiled
def _accepts(x: float, uniform: float) -> bool:
    """Compare a uniform with the density over its first term. Partial sums bound that from below and above in turn."""
    decay = 2 / x if x < _JOIN else math.pi**2 * x / 2
    bound, n = 1.0, 1
    while True:
        bound -= (2 * n + 1) * math.exp(-decay * n * (n + 1))
        if uniform <= bound:
            return True
        bound += (2 * n + 3) * math.exp(-decay * (n + 1) * (n + 2))
        if uniform > bound:
            return False
        n += 2
