"""How often a varying slope's 95% intervals hold the truth, and how often a constant slope is said to vary.

Each replicate simulates 100 sites with two rows each, and fits `y ~ field(x)` with the default priors. The slope is
compared at the sites and at 50 other places. Run `python -m benchmarks.slopes`.
"""

import numpy as np

import geobayes as gb
from benchmarks.studies.processes import observe
from benchmarks.studies.replicates import field, fit_small, layer, run, streams, with_error

SITES, NEW = 100, 50
FAMILIES = {"gaussian": {}, "poisson": {"exposure": "n"}, "binomial": {"trials": "n"}}
SETTINGS = [f"{family}-{kind}" for family in FAMILIES for kind in ("varying", "constant")]


def replicate(setting, index):
    (family, kind), (layout, rng, seed) = setting.split("-"), streams(setting, index)
    places, site = layout.uniform(size=(SITES + NEW, 2)), np.arange(SITES).repeat(2)
    x, level = layout.normal(size=len(site)), 0.7 * field(rng, places, rng.uniform(0.1, 0.3))
    slope = 0.3 + rng.uniform(0.3, 0.7) * (kind == "varying") * field(rng, places, rng.uniform(0.15, 0.4))
    y = observe(rng, family, level[site] + slope[site] * x, 0.3, None, 10 if FAMILIES[family] else 1)
    model = gb.SpatialGLM("y ~ field(x)", family=family, **FAMILIES[family])
    fit = fit_small(model, layer(places[site], y=y, x=x, n=10), seed, draws=500, warmup=200)
    found = fit.predict(layer(places, x=np.zeros(len(places))))
    held = (found["slope_x_q025"] <= slope) & (slope <= found["slope_x_q975"])
    return {"sites": held[:SITES].mean(), "new": held[SITES:].mean(), "varies": float("It varies over" in str(fit))}


if __name__ == "__main__":
    for name, results in run(__doc__, SETTINGS, replicate, default=40).items():
        covered, new, varies = (with_error(results[column], ".1%") for column in ("sites", "new", "varies"))
        print(f"{name}: covered {covered} at sites, {new} elsewhere; said to vary {varies}")
