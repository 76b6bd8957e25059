"""How often 95% intervals hold a district's true change, and its true level one step after the last survey.

Each replicate draws a lasting field and an AR1 one on a 16 x 16 grid. It surveys 30 places at each of four times, half
of them the same each time, and fits with the default priors. There are four districts. The argument is the replicates.
"""

import sys
import warnings

import geopandas as gpd
import numpy as np
import shapely
from scipy import stats
from scipy.spatial.distance import cdist
from scipy.special import expit

import geobayes as gb

AXIS, EDGES, TIMES = np.arange(16) + 0.5, [0, 6, 16], np.arange(5)
CELLS = np.column_stack([values.ravel() for values in np.meshgrid(AXIS, AXIS)])
DISTRICTS = gpd.GeoSeries(
    [shapely.box(EDGES[i], EDGES[j], EDGES[i + 1], EDGES[j + 1]) for i in range(2) for j in range(2)]
)
MEMBERS = np.array([shapely.contains_xy(shape, *CELLS.T) for shape in DISTRICTS])


def replicate(seed):
    rng = np.random.default_rng(seed)
    site = np.concatenate([np.r_[0:15, 15 * (time + 1) : 15 * (time + 2)] for time in range(4)])
    sites, time = rng.uniform(0, 16, (75, 2)), np.repeat(TIMES[:4], 30)
    both = np.vstack([sites, CELLS])
    in_space = np.linalg.cholesky(np.exp(-cdist(both, both) / rng.uniform(2, 5)))
    in_time = np.linalg.cholesky(0.8**2 + 0.6**2 * rng.uniform(0.2, 0.9) ** abs(TIMES[:, None] - TIMES))
    chance = expit(-0.5 - 0.2 * TIMES + in_space @ rng.normal(size=(len(both), 5)) @ in_time.T)
    columns = {"cases": rng.binomial(20, chance[site, time]), "tested": 20, "time": time}
    data = gpd.GeoDataFrame(columns, geometry=gpd.points_from_xy(*sites[site].T))
    model = gb.SpatialGLM("cases ~ time", trials="tested", time="time")
    fit = model.fit(data, crs="local", seed=seed, chains=1, draws=400, warmup=150, progress=False)
    draws = fit.draws(DISTRICTS, times=[0, 3, 4], resolution=1, jobs=1, progress=False)["prevalence"].to_numpy()
    truth = MEMBERS @ chance[75:, [0, 3, 4]] / MEMBERS.sum(axis=1, keepdims=True)
    contrasts = np.array([[-1, 1, 0], [0, 0, 1]]).T
    low, high = np.quantile(draws @ contrasts, [0.025, 0.975], axis=0)
    return ((low <= truth @ contrasts) & (truth @ contrasts <= high)).mean(axis=0)


if __name__ == "__main__":
    warnings.simplefilter("ignore", gb.GeoBayesWarning)
    shares = np.array([replicate(seed) for seed in range(int(sys.argv[1]) if sys.argv[1:] else 100)])
    for name, own in zip(("change from the first time to the last", "forecast"), shares.T, strict=True):
        print(f"{name}: {4 * len(own)} districts, coverage {own.mean():.1%} (standard error {stats.sem(own):.1%})")
