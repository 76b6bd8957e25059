"""How often 95% intervals for district means hold the truth, on simulated surfaces.

Each replicate draws a surface on a 40 x 40 grid, surveys 80 places, fits with the default priors, and aggregates to
nine districts weighted by a simulated population. The argument is the number of replicates. With `--noise`, each
site has noise of sd 0.7 on the log odds, the truth is the mean over such sites, and the model is `map`'s.
"""

import argparse
import warnings

import geopandas as gpd
import numpy as np
import rioxarray  # noqa: F401
import shapely
import xarray as xr
from scipy import stats
from scipy.spatial.distance import cdist
from scipy.special import expit

import geobayes as gb

AXIS = np.arange(40) + 0.5
CELLS = np.column_stack([values.ravel() for values in np.meshgrid(AXIS, AXIS)])
EDGES = [0, 10, 24, 40]
DISTRICTS = gpd.GeoSeries(
    [shapely.box(EDGES[i], EDGES[j], EDGES[i + 1], EDGES[j + 1]) for i in range(3) for j in range(3)]
)
MEMBERS = np.array([shapely.contains_xy(shape, *CELLS.T) for shape in DISTRICTS])


INFORMED = {"range": "uniform:4,12", "sd:field": "uniform:0.95,1.05", "sd:site": "uniform:0.65,0.75"}
NODES, WEIGHTS = np.polynomial.hermite_e.hermegauss(30)


def replicate(seed, *, noise, count, informed):
    rng = np.random.default_rng(seed)
    sites = rng.uniform(0, 40, (count, 2))
    both = np.vstack([sites, CELLS])
    linear = -1 + np.linalg.cholesky(np.exp(-cdist(both, both) / rng.uniform(4, 12))) @ rng.normal(size=len(both))
    people, sd = rng.lognormal(size=len(CELLS)), 0.7 * noise
    cases = rng.binomial(10, expit(linear[:count] + (rng.normal(0, sd, count) if noise else 0)))
    chance = expit(linear[:, None] + sd * NODES) @ WEIGHTS / WEIGHTS.sum()
    data = gpd.GeoDataFrame({"cases": cases, "tested": 10}, geometry=gpd.points_from_xy(*sites.T))
    model = (gb.SpatialGLM if noise else gb.BridgeLogistic)(
        "cases ~ 1", trials="tested", priors=INFORMED if informed else {}
    )
    fit = model.fit(
        data, crs="local", seed=seed, chains=1, draws=1000 if count < 150 else 500, warmup=200, progress=False
    )
    weights = xr.DataArray(people.reshape(40, 40), coords={"y": AXIS, "x": AXIS})
    areas = fit.aggregate(DISTRICTS, weights=weights, resolution=1, jobs=1)
    truth = MEMBERS @ (people * chance[count:]) / (MEMBERS @ people)
    return np.mean((areas["prevalence_q025"] <= truth) & (truth <= areas["prevalence_q975"]))


if __name__ == "__main__":
    warnings.simplefilter("ignore", gb.GeoBayesWarning)
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("replicates", type=int, nargs="?", default=100)
    parser.add_argument("--noise", action="store_true")
    parser.add_argument("--sites", type=int, default=80)
    parser.add_argument("--informed", action="store_true", help="with --noise: priors that know the truth")
    arguments = parser.parse_args()
    settings = {"noise": arguments.noise, "count": arguments.sites, "informed": arguments.informed}
    shares = [replicate(seed, **settings) for seed in range(arguments.replicates)]
    print(f"{9 * len(shares)} districts: coverage {np.mean(shares):.1%} (standard error {stats.sem(shares):.1%})")
