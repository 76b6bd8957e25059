"""Evangelou and Roy's Table 1 (recovery of a robit link) and Table 2 (model weights), on simulated data.

The paper also weighs three models with a Gaussian kernel. Without a nugget they are slow to fit, and are left out.
"""

from itertools import product

import numpy as np
from scipy import stats

import geobayes as gb
from benchmarks.studies.replicates import exponential, field, fit_small, layer, run, streams, with_error

TRIALS, RANGE, ROBIT = 100, 0.5, stats.t(0.5)
LINKS, KERNELS = ("robit", "probit", "modified-gev"), ("exponential", "spherical")
TRUTH = {"link_shape": 0.5, "range": RANGE, "coef:Intercept": -1, "variance": 1}
MODELS = [f"{link}, {kernel}" for kernel, link in product(KERNELS, LINKS)]
PAPER = {
    "recovery": {f"error {name}": bias for name, bias in zip(TRUTH, [0.02, -0.05, -0.16, -0.05], strict=True)}
    | {"squared error of z": 0.27},
    "weights-robit": dict(zip(MODELS, [0.36, 0.02, 0.08, 0.32, 0.02, 0.08], strict=True)),
    "weights-gev": dict(zip(MODELS, [0.05, 0.07, 0.32, 0.07, 0.08, 0.41], strict=True)),
}


def spherical(h):
    return np.where(h < 1, 1 - 1.5 * h + 0.5 * h**3, 0)


def fit_counts(sites, y, seed, coefficient_variance, **choices):
    priors = {"coefficients": f"normal:0,{coefficient_variance**0.5}", "variance": "invchi2:1,1"}
    model = gb.FlexibleLink("y ~ 1", family="binomial", trials="n", nugget=0, priors=priors, **choices)
    return fit_small(model, layer(sites, y=y, n=TRIALS), seed, draws=500)


def replicate(setting, index):
    sites = streams(setting, 0)[0].uniform(size=(100, 2))  # as in the paper, every replicate has the same sites
    _, rng, seed = streams(setting, index)
    if setting == "recovery":
        z = TRUTH["coef:Intercept"] + field(rng, sites, RANGE)
        fit = fit_counts(sites, rng.binomial(TRIALS, ROBIT.cdf(z)), seed, 100, link="robit")
        means = fit.summary()["mean"]
        fitted = stats.t.ppf(fit.sites()["rate_q50"], means["link_shape"])
        errors = {f"error {name}": means[name] - value for name, value in TRUTH.items()}
        return errors | {"squared error of z": np.mean((fitted - z) ** 2)}
    kernel, link = (exponential, ROBIT) if setting == "weights-robit" else (spherical, stats.gumbel_r)
    y = rng.binomial(TRIALS, link.cdf(0.5 + field(rng, sites, RANGE, kernel)))
    models = fit_counts(sites, y, seed, 10, link=LINKS, kernel=KERNELS).models()
    return {f"{row.link}, {row.kernel}": row.weight for row in models.itertuples()}


if __name__ == "__main__":
    for setting, results in run(__doc__, PAPER, replicate, default=100).items():
        print(f"\n{setting}: {len(results)} replicates")
        for name, theirs in PAPER[setting].items():
            print(f"{name:26} mean {with_error(results[name])}, median {results[name].median():.2f}, paper {theirs}")
