"""Simulated events, made without any of geobayes's own code; and those drawn from its priors, for calibration."""

from functools import partial
from unittest.mock import patch

import geopandas as gpd
import numpy as np

import geobayes as gb
from benchmarks.studies.area_cases import PRIORS, RANGE, blocks
from benchmarks.studies.districts import CELL, CRS
from benchmarks.studies.paper_cases import Case
from benchmarks.studies.replicates import field
from benchmarks.studies.term_cases import SETTINGS
from geobayes.models.events import extent


def few_parts(count=1):
    """Cut a window no finer than its rasters, which saves time."""
    return patch.object(extent, "FEWEST_PARTS", count)


def scattered(world, means, rng=None, spread=(1, 1)):
    """Return a Poisson number of events in each cell of a world, evenly over a share of its width and height."""
    rng = rng or world.rng
    middles = world.centres.repeat(rng.poisson(means), axis=0)
    places = middles + rng.uniform(-CELL / 2, CELL / 2, middles.shape) * spread
    return gpd.GeoDataFrame(geometry=gpd.points_from_xy(*places.T), crs=CRS)


def events_case(among, layout, rng):
    """A field on 16 cells, each of four cells of the covariate."""
    (world, inputs), (a, b) = blocks(), rng.normal(size=2)
    truth = {"coef:Intercept": a, "coef:x": b, "range": rng.lognormal(7.5, 0.7), "sd:field": rng.exponential(1 / 1.5)}
    row, column = np.divmod(np.arange(64), 8)
    cell, size = 4 * (row // 2) + column // 2, world.people / 100 if among == "people" else np.ones(64)
    middles = np.column_stack([np.bincount(cell, axis) / 4 for axis in world.centres.T])
    means = size * np.exp(a + b * world.x + truth["sd:field"] * field(rng, middles, truth["range"])[cell])
    events = scattered(world, means * (means.sum() < 1e5), rng)
    people = {"population": world.raster("few", size)} if among == "people" else {}
    settings = SETTINGS | {"window": world.layer, "covariates": inputs["covariates"], **people}
    sparse = str(layout.choice(["exact", "vecchia:15"]))
    model = gb.EventIntensity("~ x", cell=2 * CELL, approximation=sparse, priors=PRIORS | RANGE)
    mapped = "intensity", np.bincount(cell, means) / np.bincount(cell, size)
    return Case(model, events, truth, mapped, settings, len(events) >= 5)


CASES = {f"events_{among}": partial(events_case, among) for among in ("ground", "people")}
