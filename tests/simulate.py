"""Simulated surveys, made without any of geobayes's own code."""

import geopandas as gpd
import numpy as np
import shapely
from scipy.spatial.distance import cdist
from scipy.special import expit

ORIGIN = np.array([500_000.0, 1_500_000.0])


def field(xy, range_, rng, columns=1):
    return np.linalg.cholesky(np.exp(-cdist(xy, xy) / range_) + 1e-9 * np.eye(len(xy))) @ rng.normal(
        size=(len(xy), columns)
    )


def survey(sites=30, rows=2, seed=0):
    """Villages on a 20 km square in UTM zone 28, with a response of every family."""
    rng = np.random.default_rng(seed)
    xy = rng.uniform(0, 20_000, (sites, 2)).round()
    site = np.repeat(np.arange(sites), rows)
    rain, age = rng.normal(size=sites)[site], rng.uniform(1, 10, len(site))
    linear = -0.5 + 0.6 * rain + 0.8 * field(xy, 5000, rng)[site, 0]
    tested, hours = rng.integers(3, 12, len(site)), rng.uniform(2, 6, len(site))
    columns = {
        "village": [f"v{i}" for i in site],
        "rain": rain,
        "age": age,
        "cover": np.array(["crop", "forest", "town"])[site % 3],
        "tested": tested,
        "cases": rng.binomial(tested, expit(linear)),
        "hours": hours,
        "count": rng.poisson(hours * np.exp(1 + linear / 2)),
        "level": 2 + linear + rng.normal(0, 0.5, len(site)),
        "amount": rng.gamma(5, np.exp(1 + linear / 2) / 5),
    }
    return gpd.GeoDataFrame(columns, geometry=gpd.points_from_xy(*(xy + ORIGIN)[site].T), crs=32628)


def districts():
    """Four strips across the survey's square."""
    x, y = ORIGIN
    shapes = [shapely.box(x + 5000 * k, y, x + 5000 * (k + 1), y + 20_000) for k in range(4)]
    return gpd.GeoDataFrame(
        {"name": list("abcd"), "side": ["west", "west", "east", "east"]}, geometry=shapes, crs=32628
    )


def exposure(costs, radii, kind):
    """Each site's exposure, from the (sites, sources) distances."""
    h = costs / np.reshape(radii, (-1, 1))
    inside = h <= 1
    weights = np.where(inside, 1 - 1.5 * h + 0.5 * h**3, 0) if kind == "spherical" else inside
    return inside.any(axis=1) * 1.0 if kind == "presence" else weights.sum(axis=1) * 1.0


def sources(count=12, seed=0):
    xy = np.random.default_rng([seed, 1]).uniform(0, 20_000, (count, 2)) + ORIGIN
    return gpd.GeoDataFrame(geometry=gpd.points_from_xy(*xy.T), crs=32628)


def outcome(family, linear, rng, trials=10, dispersion=0.25):
    if family == "gaussian":
        return rng.normal(linear, np.sqrt(dispersion))
    if family == "binomial":
        return rng.binomial(trials, expit(linear))
    noise = rng.gamma(1 / dispersion, dispersion, np.shape(linear))
    if family == "gamma":
        return trials * np.exp(linear) * noise
    return rng.poisson(trials * np.exp(linear) * (noise if family == "negative-binomial" else 1))
