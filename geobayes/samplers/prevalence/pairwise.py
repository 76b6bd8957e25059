"""The attenuation that maximises the pairwise likelihood of observations that share a site.

An ordinary logistic regression estimates the population-averaged log odds. Given those, the joint probability of two
outcomes at one site depends on the attenuation (phi) alone, through an integral over their bridge effect. The product
over all such pairs is a composite likelihood (Varin, Reid and Firth, 2011). Fixing phi at its maximum is an empirical
Bayes alternative to giving it a prior. All arrays but `matrix` are (rows,).
"""

import numpy as np
from scipy import special

from geobayes.core.arrays import Floats, Integers
from geobayes.core.likelihood.families import Binomial
from geobayes.core.likelihood.regression import Regression
from geobayes.errors import GeoBayesError
from geobayes.samplers.prevalence.distribution import Bridge

BOUNDS = (0.02, 0.999)
_LOGITS = np.arange(-18, 18.01, 0.25)


def marginal_log_odds(cases: Floats, trials: Floats, matrix: Floats, offset: Floats) -> Floats:
    """Fit an ordinary logistic regression. A faint ridge keeps it finite under separation."""
    terms = matrix.shape[1]
    regression = Regression(Binomial(), cases, trials, offset, 1e-6 * np.eye(terms), np.zeros(terms))
    return regression.mode(matrix, tolerance=1e-6).linear


def pairwise_attenuation(cases: Floats, trials: Floats, log_odds: Floats, site: Integers) -> float:
    """Return the estimate, given marginal log odds. A row of several trials counts as that many observations."""
    from scipy.optimize import minimize_scalar

    # An observation with outcome s = +-1 has probability expit(s (log odds / attenuation + u)).
    counts = np.concatenate([cases, trials - cases])
    keys = np.column_stack([np.tile(site, 2), np.repeat([1.0, -1.0], len(site)), np.tile(log_odds, 2)])
    kinds, kind = np.unique(keys[counts > 0], axis=0, return_inverse=True)
    table = np.column_stack([kinds[:, 1:], np.bincount(kind.ravel(), counts[counts > 0])])
    groups = [group for group in np.split(table, np.flatnonzero(np.diff(kinds[:, 0])) + 1) if group[:, 2].sum() > 1]
    if not groups:
        raise GeoBayesError(
            "The pairwise attenuation needs sites with two or more observations, and every site here has one. "
            "Use --attenuation bayes (attenuation='bayes' in Python)."
        )
    levels = special.expit(_LOGITS)
    weights = levels * (1 - levels) / (levels * (1 - levels)).sum()

    def loss(attenuation: float) -> float:
        effects = Bridge(attenuation).ppf(levels)
        total = 0.0
        for sign, odds, count in (group.T for group in groups):
            chance = special.expit(sign[:, None] * (odds[:, None] / attenuation + effects))
            for start in range(0, len(count), 1000):
                part = slice(start, start + 1000)
                both = np.log(np.maximum((chance[part] * weights) @ chance.T, 1e-300))
                total += count[part] @ (both @ count - both[:, part].diagonal())
        return -total / 2

    return float(minimize_scalar(loss, bounds=BOUNDS, method="bounded", options={"xatol": 1e-6}).x)
