"""Simulation-based calibration of each sampler (Talts and others, arXiv:1804.06788).

Parameters are drawn from the prior, data from the model, and the model is fitted. If the sampler is right, the truth's
rank among nearly independent posterior draws is uniform. Run `python -m benchmarks.calibration`.
"""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import stats
from scipy.special import expit, ndtr

import geobayes as gb
from benchmarks.studies.processes import bridge_variance, modified_box_cox, sources_within
from benchmarks.studies.replicates import field, fit_small, layer, run, site_coverage, streams, with_error
from geobayes.checks.convergence import flatten

KEPT, BINS = 19, 10
SITES, SOURCES, MAX_RADIUS = 16, 15, 0.4
RANGES = (0.05, 0.6)
PRIORS = {"coefficients": "normal:0,1", "range": "uniform:{},{}".format(*RANGES)}
FIGURE = Path(__file__).resolve().parents[1] / "docs/images/calibration.png"


@dataclass
class Case:
    """One simulated data set. `mapped` names a quantity of `fit.sites()` and gives its true values."""

    model: object
    data: object
    truth: dict
    mapped: tuple
    settings: dict
    usable: bool


def design(rng, rows):
    """Return the sites, each row's site, and a covariate that varies between rows."""
    return rng.uniform(size=(SITES, 2)), np.arange(SITES).repeat(rows), rng.normal(size=SITES * rows)


def bridge(layout, rng):
    sites, site, x = design(layout, rows=3)
    attenuation = (1 + 3 * (rng.standard_cauchy() / np.pi) ** 2) ** -0.5
    variance, range_, (a, b) = bridge_variance(rng, attenuation), rng.uniform(*RANGES), rng.normal(size=2)
    chance = expit(a + b * x + np.sqrt(variance) * field(rng, sites, range_)[site])
    y = rng.binomial(3, chance)
    truth = {"coef:Intercept": a, "coef:x": b, "marginal:Intercept": attenuation * a, "marginal:x": attenuation * b}
    return Case(
        gb.BridgeLogistic("y ~ x", trials="n", priors=PRIORS | {"sd": "halfcauchy:1"}),
        layer(sites[site], y=y, x=x, n=3),
        truth | {"attenuation": attenuation, "variance": variance, "range": range_},
        ("prevalence", chance.reshape(SITES, -1).mean(axis=1)),
        {"warmup": 200, "draws": 30 * KEPT},
        usable=0.1 < y.mean() / 3 < 0.9,  # other data go to the engine
    )


def rates(layout, rng):
    sites, site, x = design(layout, rows=2)
    variance = 6 * 0.5 / rng.chisquare(6)
    a, b = np.sqrt(variance) * rng.normal(size=2)
    rate = modified_box_cox(a + b * x + np.sqrt(variance) * field(rng, sites, 0.3, nugget=0.2)[site], 0.5)
    y = rng.poisson(3 * rate)
    fixed = {"link": "modified-box-cox:0.5", "range": 0.3, "nugget": 0.2}
    priors = {"coefficients": "normal:0,1", "variance": "invchi2:6,0.5"}
    return Case(
        gb.FlexibleLink("y ~ x", family="poisson", exposure="t", priors=priors, **fixed),
        layer(sites[site], y=y, x=x, t=3),
        {"coef:Intercept": a, "coef:x": b, "variance": variance},
        ("rate", rate.reshape(SITES, -1).mean(axis=1)),
        {"warmup": 100, "draws": 10 * KEPT},
        usable=np.ptp(y) > 0,
    )


def joint(layout, rng):
    """Half the fits use the engine's sparse code, which is exact when every earlier site is a neighbour."""
    (sites, _, x), approximation = design(layout, rows=1), str(layout.choice(["exact", f"vecchia:{SITES - 1}"]))
    covariance, range_ = stats.invwishart.rvs(6, 5 * np.eye(2), random_state=rng), rng.uniform(*RANGES)
    root = np.linalg.cholesky(covariance).T
    coefficients = rng.normal(size=(2, 2)) @ root
    fields = np.column_stack([field(rng, sites, range_) for _ in range(2)]) @ root
    linear = (coefficients[0] + np.outer(x, coefficients[1]) + fields).T
    a = rng.binomial(1, expit(linear[0]))
    b = rng.poisson(np.exp(np.minimum(linear[1], 20)))  # counts near that cap are not usable anyway
    truth = {f"coef:{r}:{t}": coefficients[i, j] for j, r in enumerate("ab") for i, t in enumerate(["Intercept", "x"])}
    priors = PRIORS | {"covariance": "invwishart:6,5"}
    return Case(
        gb.MixedType({"a": "binomial", "b": "poisson"}, "~ x", approximation=approximation, priors=priors),
        layer(sites, a=a, b=b, x=x),
        truth
        | {"cov:a:a": covariance[0, 0], "cov:a:b": covariance[0, 1], "cov:b:b": covariance[1, 1], "range": range_},
        ("a", expit(linear[0])),
        {"warmup": 120, "draws": 15 * KEPT},
        usable=np.ptp(a) > 0 and np.ptp(b) > 0 and b.max() < 10_000,
    )


def shared_radius(layout, rng):
    (sites, site, x), sources = design(layout, rows=2), layout.uniform(size=(SOURCES, 2))
    radius, (a, b), effect = rng.uniform(0, MAX_RADIUS), rng.normal(size=2), rng.normal(0, 0.4)
    y = rng.poisson(np.exp(a + b * x + effect * sources_within(sites, sources, radius)[site]))
    priors = {"coefficients": "normal:0,1", "effect": "normal:0,0.4"}
    return Case(
        gb.BufferRadii("y ~ x", family="poisson", radius="shared", max_radius=MAX_RADIUS, priors=priors),
        layer(sites[site], y=y, x=x),
        {"coef:Intercept": a, "coef:x": b, "effect:Intercept": effect, "radius": radius},
        ("radius", radius),
        {"warmup": 50, "draws": 10 * KEPT, "sources": layer(sources)},
        usable=np.ptp(y) > 0,
    )


def spatial_radii(layout, rng):
    (sites, site, x), sources = design(layout, rows=2), layout.uniform(size=(SOURCES, 2))
    w = stats.zscore(layout.normal(size=SITES), ddof=1)
    sd, range_, sigma, (a, b, effect) = rng.uniform(), rng.uniform(*RANGES), rng.uniform(0.5, 1.5), rng.normal(size=3)
    level, slope = rng.normal(0, np.sqrt((1 - sd**2) / 2), 2)
    radii = MAX_RADIUS * ndtr(level + slope * w + sd * field(rng, sites, range_))
    y = rng.normal(a + b * x + effect * sources_within(sites, sources, radii)[site], sigma)
    priors = PRIORS | {"effect": "normal:0,1", "sigma": "uniform:0.5,1.5"}
    truth = {"coef:Intercept": a, "coef:x": b, "effect:Intercept": effect, "sigma": sigma, "range": range_}
    return Case(
        gb.BufferRadii("y ~ x", family="gaussian", radius_formula="~ w", max_radius=MAX_RADIUS, priors=priors),
        layer(sites[site], y=y, x=x, w=w[site]),
        truth | {"radius:Intercept": level, "radius:w": slope, "radius_field_sd": sd, "mean_radius": radii.mean()},
        ("radius", radii),
        {"warmup": 150, "draws": 20 * KEPT, "sources": layer(sources)},
        usable=True,
    )


CASES = {case.__name__: case for case in (bridge, rates, joint, shared_radius, spatial_radii)}


def replicate(name, index):
    layout, rng, seed = streams(name, index)
    # Choosing data sets by what is observed leaves each one's posterior, and so the ranks' uniformity, as it was.
    while not (case := CASES[name](layout, rng)).usable:
        pass
    fit = fit_small(case.model, case.data, seed, **case.settings)
    names, draws = flatten(fit.posterior)
    kept = pd.DataFrame(draws[0, :: draws.shape[1] // KEPT], columns=names)
    result = {
        "sampler": fit.record["sampler"],
        "ess": fit.summary()["ess_bulk"].min(),
        "sites": site_coverage(fit, *case.mapped),
    }
    for parameter, value in case.truth.items():
        result[f"rank {parameter}"] = int((kept[parameter] < value).sum())
        result[f"truth {parameter}"], result[f"median {parameter}"] = value, kept[parameter].median()
    return result


def assess(results):
    """Return each parameter's rank histogram, its chi-square p-value, and how well the fits follow the truth.

    The last is a rank correlation. A sampler that ignored the data would have uniform ranks too, but 0 there.
    """
    rows = {}
    for name in (column.removeprefix("rank ") for column in results if column.startswith("rank ")):
        counts = np.bincount(results[f"rank {name}"] * BINS // (KEPT + 1), minlength=BINS)
        learnt = stats.spearmanr(results[f"truth {name}"], results[f"median {name}"]).statistic
        rows[name] = {"histogram": counts, "p": stats.chisquare(counts).pvalue, "learnt": learnt}
    return pd.DataFrame.from_dict(rows, orient="index")


def draw(tables):
    from matplotlib.figure import Figure

    figure = Figure(figsize=(12, 1.15 * len(tables)), layout="constrained")
    grid = figure.subplots(len(tables), max(map(len, tables.values())), sharey=True)
    for axes, (name, table) in zip(grid, tables.items(), strict=True):
        axes[0].set_ylabel(name.replace("_", "\n"))
        for axis in axes[len(table) :]:
            axis.set_visible(False)
        for axis, (parameter, counts) in zip(axes, table["histogram"].items(), strict=False):
            axis.axhspan(*stats.binom.interval(0.99, counts.sum(), 1 / BINS), color="0.87")
            axis.bar(range(BINS), counts, width=0.85, color="#33658a")
            axis.set_title(parameter, fontsize=9)
            axis.set(xticks=[], yticks=[])
    figure.savefig(FIGURE, dpi=80)


if __name__ == "__main__":
    tables = {}
    for name, results in run(__doc__, CASES, replicate, default=200).items():
        tables[name] = assess(results)
        print(
            f"\n{name}: {len(results)} replicates, {results['seconds'].median():.2f} CPU s each; "
            f"slowest ESS {results['ess'].median():.0f} (median); sites covered {with_error(results['sites'], '.1%')}"
        )
        print(tables[name].to_string(float_format="{:.3f}".format))
    if len(tables) == len(CASES):
        draw(tables)
