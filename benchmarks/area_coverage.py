"""How often 95% intervals for district means hold the truth, on simulated surfaces.

Each replicate draws a surface on a 40 x 40 grid, surveys 80 places, fits with the default priors, and aggregates to
nine districts weighted by a simulated population. The argument is the number of replicates.
"""

import sys
import warnings

import geopandas as gpd
import numpy as np
import rioxarray  # noqa: F401
import shapely
import xarray as xr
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


def replicate(seed):
    rng = np.random.default_rng(seed)
    sites = rng.uniform(0, 40, (80, 2))
    both = np.vstack([sites, CELLS])
    chance = expit(
        -1 + np.linalg.cholesky(np.exp(-cdist(both, both) / rng.uniform(4, 12))) @ rng.normal(size=len(both))
    )
    people = rng.lognormal(size=len(CELLS))
    data = gpd.GeoDataFrame(
        {"cases": rng.binomial(10, chance[:80]), "tested": 10}, geometry=gpd.points_from_xy(*sites.T)
    )
    fit = gb.BridgeLogistic("cases ~ 1", trials="tested").fit(
        data, crs="local", seed=seed, chains=1, draws=1000, warmup=200
    )
    weights = xr.DataArray(people.reshape(40, 40), coords={"y": AXIS, "x": AXIS})
    areas = fit.aggregate(DISTRICTS, weights=weights, resolution=1, jobs=1)
    truth = MEMBERS @ (people * chance[80:]) / (MEMBERS @ people)
    return np.mean((areas["prevalence_q025"] <= truth) & (truth <= areas["prevalence_q975"]))


if __name__ == "__main__":
    warnings.simplefilter("ignore", gb.GeoBayesWarning)
    shares = [replicate(seed) for seed in range(int(sys.argv[1]) if sys.argv[1:] else 100)]
    error = np.std(shares, ddof=1) / np.sqrt(len(shares))
    print(
        f"{9 * len(shares)} districts: coverage {np.mean(shares):.1%} (standard error {error:.1%}; target 92% to 98%)"
    )
