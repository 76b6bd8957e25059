"""Simulated surveys, made without any of geobayes's own code."""

import geopandas as gpd
import numpy as np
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
