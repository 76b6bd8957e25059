"""Distance by road, by water and by direction: held-out errors on real data, costs, and false alarms.

The argument picks one of `errors`, `preparing`, `mapping`, `turning` and `verdicts`.
"""

import resource
import sys
import time
import warnings

import geopandas as gpd
import numpy as np
import shapely

import geobayes as gb
from geobayes.models.base import method_of
from tests import ways

SETS = {
    "pems": (gb.SpatialGLM("speed ~ 1", family="gaussian"), "roads", "roads.geojson"),
    "aral": (gb.SpatialGLM("log(chl) ~ 1", family="gaussian"), "within", "sea.geojson"),
}
ALONE = {"jobs": 1, "progress": False}


def held_out_errors(name, **settings):
    """Return the scores in straight lines and by path, over the same ten random folds."""
    model, option, file = SETS[name]
    for inputs in ({}, {option: gb.datasets.path(name, file)}):
        fit = model.fit(gb.datasets.load(name), **inputs, seed=1, draws=10, warmup=0, **ALONE)
        rows = fit.validate(blocks="random", folds=10, **settings, **ALONE).rows.query("model == 'spatial'")
        squares = (rows["observed"] - rows["predicted"]).to_numpy() ** 2
        yield {"rmse": squares.mean() ** 0.5, "log score": rows["log_score"].mean(), "squares": squares}


def errors():
    for name in SETS:
        straight, by_path = held_out_errors(name, draws=200, warmup=150)
        gains = straight["squares"] - by_path["squares"]
        print(
            f"{name}: RMSE {straight['rmse']:.3g} straight, {by_path['rmse']:.3g} by path; log score "
            f"{straight['log score']:.3f}, {by_path['log score']:.3f}; the gain in squared error is "
            f"{gains.mean() / gains.std() * len(gains) ** 0.5:.1f} standard errors"
        )


def preparing():
    """5,000 sites on a simulated street grid of 200,000 edges, from the layer of lines to the sites' coordinates."""
    rng, side = np.random.default_rng(0), 334
    number = np.arange(side**2).reshape(side, side)
    xy = np.indices((side, side)).reshape(2, -1).T * 100 + rng.uniform(-30, 30, (side**2, 2)) + (484e3, 5e6)
    ends = np.vstack([np.column_stack([grid[:-1].ravel(), grid[1:].ravel()]) for grid in (number, number.T)])
    streets = gpd.GeoSeries(shapely.linestrings(xy[rng.permutation(ends)[:200_000]]), crs=32631)
    places = shapely.points(rng.uniform(xy.min(axis=0), xy.max(axis=0), (5000, 2)))
    points, start = gpd.GeoDataFrame({"z": rng.normal(size=5000)}, geometry=places, crs=32631), time.perf_counter()
    survey = method_of(gb.SpatialGLM("z ~ 1", family="gaussian")).take_in(points, None, roads=streets)
    dimensions, own = survey.coordinates.shape[1] - 3, survey.metric.embedding
    print(
        f"{time.perf_counter() - start:.0f} s, {resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024:,.0f} MB;",
        f"{own.landmarks} landmarks, {dimensions} dimensions, distortion {own.distortion:.2f}",
    )


def mapping():
    """A million cells of the Aral Sea, from a fit in straight lines and from one by water."""
    sea, seconds = gb.datasets.path("aral", "sea.geojson"), []
    for inputs in ({}, {"within": sea}):
        fit = SETS["aral"][0].fit(gb.datasets.load("aral"), **inputs, seed=1, draws=500, warmup=150, **ALONE)
        fit.predict_raster(gb.Grid.covering(sea, 20_000), **ALONE)  # compiles
        start = time.process_time()
        cells = fit.predict_raster(gb.Grid.covering(sea, 181), **ALONE).to_array()[0].count().item()
        seconds.append(time.process_time() - start)
    print(
        f"{cells:,} cells: {seconds[0]:.0f} CPU s plain, {seconds[1]:.0f} by water: {seconds[1] / seconds[0]:.2f} times"
    )


def turning():
    """Whole fits of the real cod survey, without anisotropy and with it."""
    points = gb.datasets.load("cod")
    for anisotropy in (False, True):
        model = gb.SpatialGLM("present ~ depth_scaled + depth_scaled2", anisotropy=anisotropy)
        model.fit(points.iloc[::5], seed=1, draws=10, warmup=10, **ALONE)  # compiles
        start = time.process_time()
        model.fit(points, seed=1, **ALONE)
        print(f"anisotropy={anisotropy}: {time.process_time() - start:.0f} CPU s")


def verdicts():
    """How often the report names a direction, in simulated surveys of 90 sites with none and with a ratio of 4."""
    model = gb.SpatialGLM("cases ~ 1", family="binomial", trials="tested", nugget=0, anisotropy=True)
    for ratio, count in ((1, 40), (4, 15)):
        surveys = (ways.directed(90, ratio, 45, seed) for seed in range(count))
        fits = (model.fit(survey, seed=1, chains=1, draws=500, warmup=200, **ALONE) for survey in surveys)
        print(f"Ratio {ratio}: a direction is named in {sum('is stretched' in str(fit) for fit in fits)} of {count}")


if __name__ == "__main__":
    warnings.simplefilter("ignore", gb.GeoBayesWarning)
    for part in (preparing, errors, mapping, turning, verdicts):
        if sys.argv[1:] in ([], [part.__name__]):
            part()
