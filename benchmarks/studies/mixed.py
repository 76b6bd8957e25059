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
VARIANCES = {"gaussian": (9, 3), "poisson": (9, 2)}
PAPER = {
    ("gaussian", 0.3, 5): (3.69, 68, 1.49),
    ("gaussian", 0.1, 5): (4.61, 90, 3.26),
    ("poisson", 0.3, 4): (3.00, 64, 1.59),
    ("poisson", 0.1, 4): (3.88, 92, 3.22),
    ("gaussian", 0.3, 0): (0.01, 84, -0.58),
    ("gaussian", 0.1, 0): (-0.30, 86, 0.15),
    ("poisson", 0.3, 0): (-0.21, 88, -0.56),
    ("poisson", 0.1, 0): (-0.01, 86, -1.48),
}
"""By the second response's family, the range and the cross-covariance: the paper's mean, coverage and gain in ELJPD."""

SETTINGS = {"-".join(map(str, key)): key for key in PAPER}
PRIORS = {"coefficients": "normal:0,10", "covariance": "invwishart:3,1"}


def simulate(setting, index):
    """Return the model, 80 sites to fit, 20 held out, and the sampler's seed."""
    (family, range_, cross), (layout, rng, seed) = SETTINGS[setting], streams(setting, index)
    covariance = np.where(np.eye(2), VARIANCES[family], cross)
    fields = np.column_stack([field(rng, SITES, range_) for _ in range(2)]) @ np.linalg.cholesky(covariance).T
    first, second = (COEFFICIENTS[0] + SITES @ COEFFICIENTS[1:] + fields).T
    b = rng.normal(second) if family == "gaussian" else rng.poisson(np.exp(second))
    data = layer(SITES, a=rng.binomial(1, expit(first)), b=b, x=SITES[:, 0], y=SITES[:, 1])
    data = data.iloc[layout.permutation(100)]
    known = {"b": 1} if family == "gaussian" else {}
    variance = {"a": covariance[0, 0]}
    model = gb.MixedType({"a": "binomial", "b": family}, "~ x + y", dispersion=known, variance=variance, priors=PRIORS)
    return model, data.iloc[:80], data.iloc[80:], seed


def replicate(setting, index):
    model, data, held_out, seed = simulate(setting, index)
    joint = fit_small(model, data, seed, warmup=200, draws=600)
    separate = fit_small(replace(model, separate=True), data, seed, warmup=120, draws=600)
    gains = (joint.score(held_out) - separate.score(held_out)).add_prefix("gain ")
    return recovery(joint, {"cov:a:b": SETTINGS[setting][2]}) | gains.to_dict()


if __name__ == "__main__":
    for setting, results in run(__doc__, SETTINGS, replicate, default=50).items():
        truth, (mean, coverage, gain) = SETTINGS[setting][2], PAPER[SETTINGS[setting]]
        print(
            f"\n{setting}: {len(results)} replicates; slowest ESS {results['ess'].median():.0f} (median)\n"
            f"cross-covariance of {truth}: mean {with_error(truth + results['error cov:a:b'])}, paper {mean}; "
            f"covered {with_error(results['covered cov:a:b'], '.0%')}, paper {coverage}%\n"
            f"joint less separate: ELJPD {with_error(results['gain joint'])}, paper {gain}; "
            f"pointwise {with_error(results['gain pointwise'])}"
        )
