"""Mukherjee, Hazra and Vats's Tables 1 and 3 at 100 simulated sites: the cross-covariance, and joint against separate.

The yes/no field's variance is fixed at the truth, as the paper also constrains it.
"""

from dataclasses import replace

import numpy as np
from scipy.special import expit

import geobayes as gb
from benchmarks.studies.replicates import field, fit_small, layer, recovery, run, streams, with_error

SITES = np.column_stack([axis.ravel() for axis in np.meshgrid(*[np.linspace(0, 1, 10)] * 2)])
COEFFICIENTS = np.array([[1, -0.5], [3, 1.5], [-1.2, 0]])
COVARIANCES = {"gaussian": np.array([[9, 5], [5, 3]]), "poisson": np.array([[9, 4], [4, 2]])}
SETTINGS = {
    "gaussian-0.3": ("gaussian", 0.3, (3.69, 68, 1.49)),
    "gaussian-0.1": ("gaussian", 0.1, (4.61, 90, 3.26)),
    "poisson-0.3": ("poisson", 0.3, (3.00, 64, 1.59)),
    "poisson-0.1": ("poisson", 0.1, (3.88, 92, 3.22)),
}
"""The second response's family, the range, and the paper's mean cross-covariance, coverage and gain in ELJPD."""

PRIORS = {"coefficients": "normal:0,10", "covariance": "invwishart:3,1"}
SHORT = {"warmup": 120, "draws": 300}


def simulate(setting, index):
    """Return the model, 80 sites to fit, 20 held out, and the sampler's seed."""
    (family, range_, _), (layout, rng, seed) = SETTINGS[setting], streams(setting, index)
    fields = np.column_stack([field(rng, SITES, range_) for _ in range(2)]) @ np.linalg.cholesky(COVARIANCES[family]).T
    first, second = (COEFFICIENTS[0] + SITES @ COEFFICIENTS[1:] + fields).T
    b = rng.normal(second) if family == "gaussian" else rng.poisson(np.exp(second))
    data = layer(SITES, a=rng.binomial(1, expit(first)), b=b, x=SITES[:, 0], y=SITES[:, 1]).iloc[
        layout.permutation(100)
    ]
    known = {"b": 1} if family == "gaussian" else {}
    variance = {"a": COVARIANCES[family][0, 0]}
    model = gb.MixedType({"a": "binomial", "b": family}, "~ x + y", dispersion=known, variance=variance, priors=PRIORS)
    return model, data.iloc[:80], data.iloc[80:], seed


def replicate(setting, index):
    model, data, held_out, seed = simulate(setting, index)
    joint, separate = (fit_small(replace(model, separate=flag), data, seed, **SHORT) for flag in (False, True))
    gains = (joint.score(held_out) - separate.score(held_out)).add_prefix("gain ")
    return recovery(joint, {"cov:a:b": COVARIANCES[SETTINGS[setting][0]][0, 1]}) | gains.to_dict()


if __name__ == "__main__":
    for setting, results in run(__doc__, SETTINGS, replicate, default=50).items():
        family, _, (mean, coverage, gain) = SETTINGS[setting]
        truth = COVARIANCES[family][0, 1]
        print(
            f"\n{setting}: {len(results)} replicates; slowest ESS {results['ess'].median():.0f} (median)\n"
            f"cross-covariance of {truth}: mean {with_error(truth + results['error cov:a:b'])}, paper {mean}; "
            f"covered {with_error(results['covered cov:a:b'], '.0%')}, paper {coverage}%\n"
            f"joint less separate: ELJPD {with_error(results['gain joint'])}, paper {gain}; "
            f"pointwise {with_error(results['gain pointwise'])}"
        )
