"""The part of the Tweedie density that is free of the mean: a series over the number of gamma amounts.

As in Dunn and Smyth (2005), the sum starts at the largest term and goes each way until the terms vanish.
"""

import math

import numpy as np

from geobayes.core.arrays import Floats
from geobayes.core.compiled import compiled

_KEPT = 512


@compiled
def _log_divisor(count: float, shape: float, known: Floats) -> float:
    """Return the log of count! gamma(count * shape). Those of small counts are kept, each beside its shape."""
    if count >= _KEPT:
        return math.lgamma(count + 1) + math.lgamma(count * shape)
    row = int(count)
    if known[row, 0] != shape:
        known[row, 0], known[row, 1] = shape, math.lgamma(count + 1) + math.lgamma(count * shape)
    return float(known[row, 1])


@compiled
def log_series(y: Floats, dispersion: Floats, power: Floats) -> Floats:
    """Return the log of the series over y, which is 0 where y is 0. The arguments are flat and of one length."""
    result, known = np.zeros(len(y)), np.full((_KEPT, 2), np.nan)
    for i in range(len(y)):
        if not y[i] > 0:
            continue
        p, log_y = power[i], math.log(y[i])
        shape = (2 - p) / (p - 1)
        log_base = shape * (log_y - math.log(p - 1)) - (1 + shape) * math.log(dispersion[i]) - math.log(2 - p)
        centre = max(1.0, np.rint(math.exp((2 - p) * log_y) / (dispersion[i] * (2 - p))))
        if not centre < 1e11:  # the terms are too large to add in floating point
            result[i] = -math.inf
            continue
        # Terms lie on a bell, and two to each of its sds give their sum to rounding.
        stride = max(1.0, np.floor(0.5 * math.sqrt(centre / (1 + shape))))
        peak = centre * log_base - _log_divisor(centre, shape, known)
        total = 1.0
        for step in (stride, -stride):
            count = centre + step
            while count >= 1:
                gap = count * log_base - _log_divisor(count, shape, known) - peak
                total += math.exp(gap)
                if not gap > -25:
                    break
                count += step
        result[i] = peak + math.log(total * stride) - log_y
    return result
