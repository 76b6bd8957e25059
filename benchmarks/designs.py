"""Simulated surveys as they are really run: what sampling weights and `displacement` mend.

`weights` oversamples towns, and counts the regions whose 95% interval holds the truth. `measurements` has one value at
each site, and weights that say nothing. `displacement` moves clusters by up to 5 km over a covariate whose range is
1.5 km and whose slope is 0.6. Run `python -m benchmarks.designs`.
"""

import numpy as np
import pandas as pd

import geobayes as gb
from benchmarks.studies.national import Country, displaced
from benchmarks.studies.replicates import field, layer, run, streams, with_error

QUIET, SLOPE = {"jobs": 1, "progress": False}, 0.6


def weights(rng, seed, sampler="auto", kinds=("plain", "weighted")):
    country = Country(rng)
    (survey, truth), found = country.oversampled(), {}
    for kind in kinds:
        design = {"survey_weight": "w", "strata": "stratum"} if kind == "weighted" else {}
        fit = gb.SpatialGLM("cases ~ 1", trials="tested", **design).fit(survey, seed=seed, sampler=sampler, **QUIET)
        areas = fit.aggregate(country.regions, resolution=8000, **QUIET).filter(like="prevalence_")
        mean, low, high, direct, error = (
            areas[f"prevalence_{own}"] for own in ("mean", "q025", "q975", "direct", "direct_se")
        )
        found |= {
            f"{kind} bias": (mean - truth).mean(),
            f"{kind} error": ((mean - truth) ** 2).mean() ** 0.5,
            f"{kind} covered": ((low <= truth) & (truth <= high)).mean(),
            f"{kind} direct error": ((direct - truth) ** 2).mean() ** 0.5,
            f"{kind} direct covered": ((direct - truth).abs() < 1.96 * error).mean(),
            f"{kind} checks passed": float(fit.checks()["passed"].all()),
        }
    return found


def measured(rng, noise, sites=150):
    """Return a survey of a field with sd 1, whose weights have a log sd of 1; and 200 other places with their truth."""
    places = rng.uniform(0, 1000, (sites + 200, 2))
    truth = field(rng, places, 200)
    columns = {"y": truth[:sites] + rng.normal(0, noise, sites), "w": rng.lognormal(size=sites)}
    return layer(places[:sites], **columns), layer(places[sites:], truth=truth[sites:])


def measurements(rng, seed):
    found = {}
    for noise in (0.3, 0.6, 2):
        survey, places = measured(rng, noise)
        for kind, weight in (("plain", None), ("weighted", "w")):
            model = gb.SpatialGLM("y ~ 1", family="gaussian", survey_weight=weight)
            fit = model.fit(survey, crs="local", seed=seed, **QUIET)
            at, sd = fit.predict(places), fit.summary().loc["dispersion", "q50"] ** 0.5
            covered = at["truth"].between(at["y_q025"], at["y_q975"]).mean()
            found |= {f"{kind} {noise}: noise": sd, f"{kind} {noise}: covered": covered}
    return found


def displacement(rng, seed):
    country = Country(rng, side=300, cell=500, range_=30_000, sd=0.5)
    x = country.field(1500)
    country.linear += SLOPE * x
    inner = np.flatnonzero((np.abs(country.centres - country.centres.mean(axis=0)) < 64_000).all(axis=1))
    survey, found = country.clusters(rng.choice(inner, 300)), {}
    moved = displaced(survey, 5000, rng)
    for kind, points, metres in (("true places", survey, None), ("plain", moved, None), ("mended", moved, 5000)):
        model = gb.SpatialGLM("cases ~ x", trials="tested", displacement=metres)
        fit = model.fit(points, covariates={"x": country.raster(x)}, seed=seed, sampler="laplace", **QUIET)
        mean, low, high = fit.summary().loc["coef:x", ["mean", "q025", "q975"]]
        found |= {f"{kind} slope": mean, f"{kind} covered": float(low <= SLOPE <= high)}
    return found


STUDIES = {"weights": weights, "measurements": measurements, "displacement": displacement}


def replicate(setting, index):
    _, rng, seed = streams(setting, index)
    return STUDIES[setting](rng, seed)


if __name__ == "__main__":
    for name, results in run(__doc__, STUDIES, replicate, default=40).items():
        print(
            f"\n{name}, {len(results)} surveys\n{pd.Series({k: with_error(own, '.3f') for k, own in results.items()})}"
        )
