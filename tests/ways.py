"""Simulated surveys whose fields follow a road, stay inside a horseshoe, or have a direction."""

import geopandas as gpd
import numpy as np
import shapely
from scipy.spatial.distance import cdist

CRS, ORIGIN = 32631, np.array([500_000.0, 5_000_000.0])


def placed(shapes):
    """Move shapes that are drawn in metres onto the globe."""
    return gpd.GeoSeries(shapes, crs=CRS).translate(*ORIGIN)


def points(xy, **columns):
    return gpd.GeoDataFrame(columns, geometry=placed(shapely.points(xy)))


def field(coordinates, range_, rng):
    return np.linalg.cholesky(np.exp(-cdist(coordinates, coordinates) / range_)) @ rng.normal(size=len(coordinates))


def horseshoe(gap=20.0):
    """Two arms 10 km long and 1 km wide, joined in the west."""
    return placed([shapely.box(0, -1000, 10_000, 1000).difference(shapely.box(1000, -gap / 2, 11_000, gap / 2))])


def hairpin():
    """The road up one arm of the horseshoe and down the other, 40 m from itself."""
    return placed([shapely.LineString([(10_000, -20), (0, -20), (0, 20), (10_000, 20)])])


def level(xy):
    """Rises from -5 at the tip of the southern arm to 5 at that of the northern."""
    return np.sign(xy[:, 1]) * np.maximum(xy[:, 0] - 1000, 0) / 1800


def in_horseshoe(sites, seed=0, on_road=False):
    rng = np.random.default_rng(seed)
    y = np.full(sites, 20.0) if on_road else rng.uniform(30, 990, sites)
    xy = np.column_stack([rng.uniform(10, 9990, sites), y * rng.choice([-1, 1], sites)])
    z = level(xy)
    return points(
        xy,
        value=z + rng.normal(0, 0.1, sites),
        count=rng.poisson(np.exp(2 + z / 3)),
        cases=rng.binomial(30, 1 / (1 + np.exp(-z / 2))),
        tested=30,
        year=rng.choice([2020, 2021], sites),
    )


def directed(sites, ratio, bearing, seed=0):
    """A field with a range of 2 km, over a square of 20 km."""
    rng, angle = np.random.default_rng(seed), np.radians(bearing)
    xy = rng.uniform(0, 20_000, (sites, 2))
    along, across = xy @ [np.sin(angle), np.cos(angle)], xy @ [np.cos(angle), -np.sin(angle)]
    z = field(np.column_stack([along / ratio**0.5, across * ratio**0.5]), 2000, rng)
    return points(xy, value=z + rng.normal(0, 0.2, sites), cases=rng.binomial(30, 1 / (1 + np.exp(-z))), tested=30)
