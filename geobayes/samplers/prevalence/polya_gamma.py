"""Exact Polya-Gamma draws, which make a logistic likelihood Gaussian.

Given omega ~ PG(trials, z), a binomial row's likelihood in its log odds z is that of observing (cases - trials / 2) /
omega with variance 1 / omega (Polson, Scott and Windle, 2013). The `tilt` is z.
"""

import numpy as np

from geobayes.core.arrays import Floats
from geobayes.samplers.prevalence.devroye import draw_sums

try:
    import polyagamma
except ImportError:  # it has no wheel for some systems
    polyagamma = None

_LARGEST_TILT = 150.0


def draw_polya_gamma(trials: Floats, tilt: Floats, rng: np.random.Generator) -> Floats:
    """Draw PG(trials, tilt) for whole numbers of trials.

    `polyagamma`'s default methods are biased, so Devroye's is forced. That one is wrong beyond a tilt of about
    175 and hangs on NaN. At such tilts PG(h, z) is inverse Gaussian to within exp(-|z|), and is drawn as that.
    """
    size = np.abs(tilt)
    if size.max() < _LARGEST_TILT:
        if polyagamma is None:
            return draw_sums(trials.astype(np.int64), size, rng)
        return polyagamma.random_polyagamma(trials, size, method="devroye", random_state=rng, disable_checks=True)
    if not np.isfinite(size).all():
        raise FloatingPointError("The linear predictor is not finite")
    far = size >= _LARGEST_TILT
    draws = draw_polya_gamma(trials, np.where(far, 0.0, size), rng)
    draws[far] = rng.wald(trials[far] / (2 * size[far]), trials[far] ** 2 / 4)
    return draws
