"""What a plan gains: on real soil samples by a published criterion, and in simulated surveys that are then extended.

Run `python -m benchmarks.plans`. Each simulated survey has 100 clusters, and gets 30 more by a plan or at random.
New data also move the range and the sds, which makes each gain noisy. In the setting `known`, priors hold those still.
"""

import time

import geopandas as gpd
import numpy as np
import pandas as pd
from scipy.spatial import KDTree

import geobayes as gb
from benchmarks.harness import SHARED
from benchmarks.studies.national import Country
from benchmarks.studies.replicates import run, streams

QUIET, THRESHOLD = {"jobs": 1, "progress": False}, 0.35
NUGGET, SILL, RANGE, NEAREST = 0.57296534, 0.74830506, 46_476.07914, 20
KNOWN = {
    name: f"lognormal:{np.log(own)},0.02" for name, own in {"range": 50_000, "sd:field": 0.7, "sd:site": 0.3}.items()
}


def kriging_variance(sites, cells):
    """Return the published criterion: the mean variance of a new measurement, by ordinary kriging."""

    def covariance(h):
        near = np.minimum(h / RANGE, 1)
        return SILL * (1 - 1.5 * near + 0.5 * near**3)

    gaps, near = KDTree(sites).query(cells, NEAREST)
    left, right = np.ones((len(cells), NEAREST + 1, NEAREST + 1)), np.ones((len(cells), NEAREST + 1, 1))
    left[:, :-1, :-1] = covariance(np.linalg.norm(sites[near][:, :, None] - sites[near][:, None], axis=3))
    left += NUGGET * np.eye(NEAREST + 1)  # and none on the right, so that a site at a cell's centre gains nothing by it
    left[:, -1, -1], right[:, :-1, 0] = 0, covariance(gaps)
    return float(np.mean(SILL + NUGGET - (np.linalg.solve(left, right) * right).sum(axis=(1, 2))))


def amhara(seed):
    folder = SHARED / "data/amhara"
    samples, grid = (
        gpd.read_file(folder / "samples.gpkg").query("thinned == 1"),
        gb.Grid.like(folder / "covariates.tif"),
    )
    start = time.process_time()
    fit = gb.SpatialGLM("SOM ~ 1", family="gaussian").fit(samples, seed=seed, **QUIET)
    fitted, plan = time.process_time(), fit.plan(100, grid=grid, progress=False)
    seconds = {"fit CPU s": fitted - start, "plan CPU s": time.process_time() - fitted}
    cells = fit.predict_raster(grid, **QUIET)["SOM_mean"].to_series().dropna().index.to_frame()[["x", "y"]].to_numpy()
    old, new = samples.get_coordinates().to_numpy(), plan.get_coordinates().to_numpy()
    return {"before": kriging_variance(old, cells), "after": kriging_variance(np.vstack([old, new]), cells), **seconds}


def simulated(rng, seed, priors):
    country = Country(rng, side=40, cell=6400)
    survey, grid = country.clusters(rng.choice(40**2, 100)), gb.Grid.covering(country.regions, country.cell)

    def fitted(points):
        fit = gb.SpatialGLM("cases ~ 1", trials="tested", priors=priors).fit(points, seed=seed, **QUIET)
        cells = fit.predict_raster(grid, exceedance=THRESHOLD, **QUIET)
        above = cells[f"prevalence_exceeds_{THRESHOLD}"]
        return fit, np.array([(cells["prevalence_sd"] ** 2).mean(), np.minimum(above, 1 - above).mean()], float)

    fit, before = fitted(survey)
    plans = {"precision": fit.plan(30, grid=grid, progress=False)}
    plans["threshold"] = fit.plan(30, grid=grid, exceedance=THRESHOLD, progress=False)
    found = {f"{name} forecast": float(plan["gain"].iloc[-1]) for name, plan in plans.items()}
    for name, cells in {
        "random": rng.choice(40**2, 30),
        **{k: country.cells_at(own) for k, own in plans.items()},
    }.items():
        cuts = 1 - fitted(pd.concat([survey, country.clusters(cells)]))[1] / before
        found |= {f"{name} cut in variance": cuts[0], f"{name} cut in misclassified": cuts[1]}
    return found


def replicate(setting, index):
    _, rng, seed = streams(setting, index)
    return amhara(seed) if setting == "amhara" else simulated(rng, seed, KNOWN if setting == "known" else {})


if __name__ == "__main__":
    for name, results in run(__doc__, ["amhara", "simulated", "known"], replicate, default=25).items():
        print(f"\n{name}, {len(results)} runs\n{results.agg(['mean', 'sem', 'min', 'max']).T.round(4)}")
