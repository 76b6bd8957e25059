"""Real events: how long they take, how the cells matter, and how they score beside a kernel density.

Run `python -m benchmarks.events`, with any of `speed`, `halving` and `thinning`, or none for all.
"""

import dataclasses
import sys
import time
import warnings

import geopandas as gpd
import numpy as np
from scipy.spatial import KDTree

import geobayes as gb
from benchmarks.harness import SHARED
from benchmarks.studies.districts import World
from benchmarks.studies.event_cases import scattered

DATA, QUIET = SHARED / "data", {"seed": 1, "jobs": 1, "progress": False}


def bands(path, *names):
    return {name: (path, name) for name in names}


def bei():
    inputs = {"window": DATA / "bei/window.gpkg", "covariates": bands(DATA / "bei/terrain.tif", "elev", "grad")}
    return gb.EventIntensity("~ elev + grad"), DATA / "bei/trees.csv", inputs | {"crs": "local"}


def toronto():
    people = {"population": DATA / "toronto/population_density.tif", "population_per": "hectare"}
    inputs = {"window": DATA / "toronto/city.gpkg", "covariates": {"income": DATA / "toronto/income.tif"}, **people}
    return gb.EventIntensity("~ log(income)"), gpd.read_file(DATA / "toronto/events.gpkg"), inputs


def fires():
    terrain = bands(gb.datasets.path("fires", "terrain.tif"), "elevation", "slope")
    inputs = {"window": gb.datasets.path("fires", "boundary.gpkg"), "covariates": terrain}
    return gb.EventIntensity("~ elevation + slope"), gb.datasets.load("fires").query("date >= '2004'"), inputs


def located_fires():
    """The same without those that were put at a district's centre, which the source moved 40 m apart."""
    model, data, inputs = fires()
    places = data.get_coordinates().to_numpy()
    return model, data[KDTree(places).query(places, [2])[0][:, 0] > 45], inputs


def chicago():
    return gb.EventIntensity(), DATA / "chicago/crimes.csv", {"roads": DATA / "chicago/streets.gpkg", "crs": "local"}


def timed(name, model, data, inputs, **settings):
    start = time.process_time()
    fit = model.fit(data, **inputs, **QUIET, **settings)
    seconds, window = time.process_time() - start, fit.record["window"]
    total = fit.aggregate(jobs=1, progress=False)["intensity_total_mean"].item() / window["events"] - 1
    print(
        f"{name} {settings or ''}: {seconds:.1f} CPU s, converged: {fit.converged}; {window['events']:,} events, total "
        f"{total:+.2%}; {fit.record['sites']:,} cells of {window['cell']:.4g}",
        flush=True,
    )
    return fit


def speed():
    for case in (chicago, bei):
        timed(case.__name__, *case(), sampler="laplace")  # compiles
        timed(case.__name__, *case(), sampler="laplace")
        timed(case.__name__, *case())
    world = World(2, 200)
    shape, inputs = np.exp(0.6 * world.x + world.field), {"window": world.layer, "covariates": {"x": world.raster("x")}}
    for count in (10_000, 1_000_000):
        events = scattered(world, count * shape / shape.sum())
        timed("simulated", gb.EventIntensity("~ x", cell=2000), events, inputs, sampler="laplace")


def halving(cases=(bei, toronto, fires, located_fires)):
    for case in cases:
        model, data, inputs = case()
        first = timed(case.__name__, model, data, inputs, chains=1, draws=600)
        halved = dataclasses.replace(model, cell=first.record["window"]["cell"] / 2)
        old, new = first.summary(), timed("halved", halved, data, inputs, chains=1, draws=600).summary()
        print(old[["mean", "sd"]].assign(halved=new["mean"], moved=(new["mean"] - old["mean"]) / old["sd"]).round(4))


def thinning(cases=(bei, toronto, fires, located_fires)):
    for case in cases:
        model, data, inputs = case()
        print(model.fit(data, **inputs, **QUIET, sampler="laplace").validate(blocks="thinning", folds=4, **QUIET))


if __name__ == "__main__":
    warnings.simplefilter("ignore", gb.GeoBayesWarning)
    for part in sys.argv[1:] or ("speed", "halving", "thinning"):
        {"speed": speed, "halving": halving, "thinning": thinning}[part]()
