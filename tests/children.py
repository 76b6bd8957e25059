"""A simulated survey of children's height for age, which falls over their first two years."""

from functools import cache

import geopandas as gpd
import numpy as np
import rioxarray  # noqa: F401
import shapely
import xarray as xr
from scipy import special

import geobayes as gb
from tests import simulate

QUICK = {"sampler": "laplace", "seed": 1}
CHILD, SITE = 0.8, 0.2
"""The sds of a child's own variation, and of site noise."""


def by_age(age):
    return 1.5 - 2.9 * np.exp(-(((age - 30) / 20) ** 2))


def by_place(x, y):
    east, north = (x - simulate.ORIGIN[0]) / 20_000, (y - simulate.ORIGIN[1]) / 20_000
    return -0.3 - 0.8 * east + 0.4 * np.sin(5 * north + 2 * east)


def people_at(x):
    """Nobody lives in the westmost tenth, and ever more toward the east."""
    return 100 * np.maximum((x - simulate.ORIGIN[0]) / 20_000 - 0.1, 0) ** 2


class Children:
    def __init__(self, sites=90, each=20):
        rng = np.random.default_rng(0)
        x, y = np.repeat(rng.uniform(0, 20_000, (sites, 2)) + simulate.ORIGIN, each, axis=0).T
        age = rng.uniform(0, 60, len(x))
        haz = by_age(age) + by_place(x, y) + np.repeat(rng.normal(0, SITE, sites), each) + rng.normal(0, CHILD, len(x))
        self.survey = gpd.GeoDataFrame({"age": age, "haz": haz}, geometry=gpd.points_from_xy(x, y), crs=32628)
        self.grid = gb.Grid.covering(simulate.districts(), 1000)
        x, y = simulate.ORIGIN[:, None] + np.arange(250, 20_000, 500)
        self.people = xr.DataArray(np.tile(people_at(x), (40, 1)), {"y": y[::-1], "x": x}).rio.write_crs(32628)
        self.fit = cache(lambda formula: gb.SpatialGLM(formula).fit(self.survey, **QUICK))

    def stunted(self, shape, *, by_people=False):
        """Return the true share below -2 in a polygon, among children of the survey's ages."""
        x, y = (own.ravel() for own in np.meshgrid(self.people["x"], self.people["y"]))
        x, y = x[inside := shapely.contains_xy(shape, x, y)], y[inside]
        means = by_place(x, y)[:, None] + by_age(self.survey["age"].to_numpy())
        shares = special.ndtr((-2 - means) / np.hypot(CHILD, SITE)).mean(axis=1)
        return np.average(shares, weights=people_at(x) if by_people else None)
