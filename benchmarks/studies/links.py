"""Evangelou and Roy's Table 1 (recovery of a robit link) and Table 2 (model weights), on simulated data."""

from itertools import product

import numpy as np
from scipy import stats

import geobayes as gb
from benchmarks.studies.replicates import exponential, field, fit_small, layer, run, site_coverage, streams, with_error

TRIALS, RANGE, ROBIT = 100, 0.5, stats.t(0.5)
LINKS, KERNELS = ("robit", "probit", "modified-gev"), ("exponential", "gaussian", "spherical")
TRUTH = {"link_shape": 0.5, "range": RANGE, "coef:Intercept": -1, "variance": 1}
ERRORS = [*(f"error {name}" for name in TRUTH), "squared error of z"]
MODELS = [f"{link}, {kernel}" for kernel, link in product(KERNELS, LINKS)]
PAPER = {
    "recovery-none": dict(zip(ERRORS, [1.17, 0.50, 0.39, -0.55, 0.50], strict=True)),
    "recovery-link": dict(zip(ERRORS, [0.00, -0.05, -0.22, 0.06, 0.29], strict=True)),
    "recovery-working": dict(zip(ERRORS, [0.02, -0.05, -0.16, -0.05, 0.27], strict=True)),
    "weights-robit": dict(zip(MODELS, [0.36, 0.02, 0.08, 0.03, 0.06, 0.03, 0.32, 0.02, 0.08], strict=True)),
    "weights-gev": dict(zip(MODELS, [0.05, 0.07, 0.32, 0.00, 0.00, 0.00, 0.07, 0.08, 0.41], strict=True)),
}


def spherical(h):
    return np.where(h < 1, 1 - 1.5 * h + 0.5 * h**3, 0)


def fit_counts(sites, y, seed, coefficient_variance, **choices):
    priors = {"coefficients": f"normal:0,{coefficient_variance**0.5}", "variance": "invchi2:1,1"}
    model = gb.FlexibleLink("y ~ 1", family="binomial", trials="n", nugget=0, priors=priors, **choices)
    return fit_small(model, layer(sites, y=y, n=TRIALS), seed, draws=500)


def simulate(design, index, mean, kernel, link):
    """Return the sites, z, the counts and the sampler's seed. As in the paper, every replicate has the same sites."""
    sites, (_, rng, seed) = streams(design, 0)[0].uniform(size=(100, 2)), streams(design, index)
    z = mean + field(rng, sites, RANGE, kernel)
    return sites, z, rng.binomial(TRIALS, link.cdf(z)), seed


def recover(transformation, index):
    sites, z, y, seed = simulate("recovery", index, TRUTH["coef:Intercept"], exponential, ROBIT)
    fit = fit_counts(sites, y, seed, 100, link="robit", transformation=transformation)
    means, sds = fit.summary()["mean"], fit.summary()["sd"]
    fitted = stats.t.ppf(fit.sites()["rate_q50"], means["link_shape"])
    return {f"error {name}": means[name] - value for name, value in TRUTH.items()} | {
        "squared error of z": np.mean((fitted - z) ** 2),
        "error of the shape in sds": (means["link_shape"] - TRUTH["link_shape"]) / sds["link_shape"],
        "fell back on Laplace": float(fit.record["estimation"][0]["method"] == "laplace"),
        "covered rates": site_coverage(fit, "rate", ROBIT.cdf(z)),
    }


def weigh(setting, index):
    kernel, link = (exponential, ROBIT) if setting == "weights-robit" else (spherical, stats.gumbel_r)
    sites, _, y, seed = simulate(setting, index, 0.5, kernel, link)
    models = fit_counts(sites, y, seed, 10, link=LINKS, kernel=KERNELS).models()
    return {f"{row.link}, {row.kernel}": row.weight for row in models.itertuples()}


def replicate(setting, index):
    study, _, transformation = setting.partition("-")
    return recover(transformation, index) if study == "recovery" else weigh(setting, index)


if __name__ == "__main__":
    for setting, results in run(__doc__, PAPER, replicate, default=100).items():
        print(f"\n{setting}: {len(results)} replicates")
        for name, values in results.items():
            print(
                f"{name:26} mean {with_error(values)}, median {values.median():.2f}, paper {PAPER[setting].get(name)}"
            )
