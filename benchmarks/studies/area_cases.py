"""Polygons drawn from the priors of the model of areas, for calibration."""

from functools import cache, partial
from unittest.mock import patch

import geopandas as gpd
import numpy as np
import shapely
from scipy.special import expit

import geobayes as gb
from benchmarks.studies.districts import CELL, CRS, SOUTH, WEST, World
from benchmarks.studies.paper_cases import Case
from benchmarks.studies.replicates import field
from benchmarks.studies.term_cases import SETTINGS
from geobayes.survey import patches

PRIORS = {"coefficients": "normal:0,1", "sd": "exponential:1.5"}
RANGE = {"range": "lognormal:7.5,0.7"}


def cell_by_cell():
    """Make each cell of a raster a support point, so that the model is the one which is simulated."""
    return patch.multiple(patches, FEWEST_CELLS=1, FOR_EACH=1, _FINENESS=1e9)


def squares(corners, size):
    corners = np.array(corners) * CELL + [WEST, SOUTH]
    return gpd.GeoDataFrame(geometry=shapely.box(*corners.T, *(corners + size * CELL).T), crs=CRS)


@cache
def blocks():
    """Return 16 polygons of four cells each, and the inputs of a fit."""
    world = World(2, 8, seed=1)
    world.layer = squares([(x, y) for x in range(0, 8, 2) for y in range(0, 8, 2)], 2)
    return world, world.inputs


def distance_case(family, layout, rng):
    (world, inputs), (a, b), size = blocks(), rng.normal(size=2), int(layout.choice([10, 2000]))
    truth = {"coef:Intercept": a, "coef:x": b, "range": rng.lognormal(7.5, 0.7)}
    truth |= {name: rng.exponential(1 / 1.5) for name in ("sd:field", "sd:site")}
    noise = world.shares.T @ rng.normal(0, truth["sd:site"], 16)
    linear = a + b * world.x + truth["sd:field"] * field(rng, world.centres, truth["range"]) + noise
    if family == "poisson":
        mean, sized, quantity = world.mean(np.exp(linear)), {"exposure": "n"}, "rate"
        y = rng.poisson(size * mean.clip(max=1e9))
    else:
        mean, sized, quantity = world.mean(expit(linear)), {"trials": "n"}, "prevalence"
        y = rng.binomial(size, mean.clip(max=1))
    sparse = str(layout.choice(["exact", "vecchia:63"]))
    model = gb.AreaGLM("y ~ x", **sized, nugget="estimate", approximation=sparse, priors=PRIORS | RANGE)
    usable = np.ptp(y) > 0 and y.max() < 1e6
    settings = SETTINGS | inputs | {"draws": 3 * SETTINGS["draws"]}  # these chains are slower than those of points
    return Case(model, world.layer.assign(y=y, n=size), truth, (quantity, mean), settings, usable)


def pattern_root(layer, parts):
    """Return a root of the covariance of an intrinsic CAR, scaled in each part. An island has unit variance."""
    shapes, root = layer.geometry.to_numpy(), np.eye(len(layer))
    for part in parts:
        touching = shapely.touches(shapes[part, None], shapes[part])
        values, vectors = np.linalg.eigh(np.diag(touching.sum(axis=1)) - touching)
        own = vectors * np.append(0, values[1:] ** -0.5)
        root[np.ix_(part, part)] = own / np.exp(np.log((own**2).sum(axis=1)).mean() / 2)
    return root


def neighbours_case(family, layout, rng):
    """A mainland of 20 squares, a second part of four, and an island."""
    corners = [(x, y) for x in range(5) for y in range(4)] + [(7, y) for y in range(4)] + [(10, 10)]
    layer, x, (a, b) = squares(corners, 1), layout.normal(size=25), rng.normal(size=2)
    sd, share = rng.exponential(1 / 1.5), rng.uniform()
    pattern = pattern_root(layer, [np.arange(20), np.arange(20, 24)]) @ rng.normal(size=25)
    linear = a + b * x + sd * (share**0.5 * pattern + (1 - share) ** 0.5 * rng.normal(size=25))
    if family == "poisson":
        size = layout.uniform(2, 30, 25)
        y, sized, mapped = rng.poisson(size * np.exp(linear)), {"exposure": "n"}, ("rate", np.exp(linear))
    else:
        size = layout.uniform(0.05, 0.6, 25)
        y, sized, mapped = rng.normal(linear, size), {"se": "n", "family": "gaussian"}, ("y", linear)
    truth = {"coef:Intercept": a, "coef:x": b, "sd:area": sd, "spatial_share": share}
    model = gb.AreaGLM("y ~ x", **sized, field="neighbours", priors=PRIORS)
    return Case(model, layer.assign(y=y, n=size, x=x), truth, mapped, SETTINGS, np.ptp(y) > 0 and y.max() < 1e6)


CASES = {f"areas_{family}": partial(distance_case, family) for family in ("poisson", "binomial")}
CASES |= {f"neighbours_{family}": partial(neighbours_case, family) for family in ("poisson", "estimates")}
