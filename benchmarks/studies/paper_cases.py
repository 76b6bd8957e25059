"""Data sets drawn from the priors of the four papers' models, for calibration."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import stats
from scipy.special import expit, ndtr

import geobayes as gb
from benchmarks.studies.processes import bridge_variance, modified_box_cox, sources_within
from benchmarks.studies.replicates import field, layer

KEPT = 19
SITES, SOURCES, MAX_RADIUS = 16, 15, 0.4
RANGES = (0.05, 0.6)
PRIORS = {"coefficients": "normal:0,1", "range": "uniform:{},{}".format(*RANGES)}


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


def bridge_published(layout, rng):
    return replace(bridge(layout, rng), settings={"sampler": "published", "warmup": 200, "draws": 40 * KEPT})


def joint_published(layout, rng):
    """Elliptical slices shrink as counts grow, so only small counts let a chain of this length mix."""
    case = joint(layout, rng)
    settings = {"sampler": "published", "warmup": 500, "draws": 250 * KEPT}
    return replace(case, settings=settings, usable=case.usable and case.data["b"].max() <= 30)


PUBLISHED = {case.__name__: case for case in (bridge_published, joint_published)}
CASES = {case.__name__: case for case in (bridge, rates, joint, shared_radius, spatial_radii)}
