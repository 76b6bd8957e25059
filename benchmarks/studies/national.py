"""A simulated country and its surveys, made without any of geobayes's own code."""

import geopandas as gpd
import numpy as np
import rioxarray  # noqa: F401 - gives arrays their .rio
import shapely
import xarray as xr
from scipy import fft, special

CRS, CORNER = "EPSG:32633", np.array([400_000, 1_000_000])
TOWNSFOLK, TOWN_EFFECT, SITE_SD = 0.2, -0.8, 0.3
"""The share of the people who live in towns, what that does to their log odds, and the sd of a cluster's own noise."""

_NODES, _WEIGHTS = special.roots_hermitenorm(15)


class Country:
    """A square of `side` by `side` cells of so many metres, in 16 regions. Arrays are flat, from the north-west."""

    def __init__(self, rng, side=64, cell=4000, range_=50_000, sd=0.7, level=-0.6):
        self.rng, self.side, self.cell = rng, side, cell
        row, column = np.divmod(np.arange(side**2), side)
        self.centres = CORNER + cell * np.column_stack([column + 0.5, side - row - 0.5])
        self.region, self.linear = 4 * (4 * row // side) + 4 * column // side, level + sd * self.field(range_)
        (down, across), width = np.divmod(np.arange(16), 4), side * cell / 4
        west, south = CORNER[0] + width * across, CORNER[1] + width * (3 - down)
        self.regions = gpd.GeoDataFrame(geometry=shapely.box(west, south, west + width, south + width), crs=CRS)

    def field(self, range_):
        """Draw a field with an exponential kernel, on a torus that is three times as wide."""
        lags = np.minimum(steps := np.arange(3 * self.side), 3 * self.side - steps) * self.cell
        spectrum = fft.fft2(np.exp(-np.hypot(lags[:, None], lags) / range_)).real.clip(0)
        whole = fft.ifft2(np.sqrt(spectrum) * fft.fft2(self.rng.normal(size=spectrum.shape))).real
        return whole[: self.side, : self.side].ravel()

    def raster(self, values):
        x, y = self.centres[: self.side, 0], self.centres[:: self.side, 1]
        return xr.DataArray(np.reshape(values, (self.side, -1)), {"y": y, "x": x}).rio.write_crs(CRS)

    def prevalence(self, shift=0.0):
        """Return each cell's, over the clusters that could be in it."""
        return special.expit((self.linear + shift)[:, None] + SITE_SD * _NODES) @ _WEIGHTS / _WEIGHTS.sum()

    def clusters(self, cells, shift=0.0, tested=25, **columns):
        """Survey a cluster somewhere in each of some cells."""
        places = self.centres[cells] + self.rng.uniform(-0.5, 0.5, (len(cells), 2)) * self.cell
        chance = special.expit(self.linear[cells] + shift + self.rng.normal(0, SITE_SD, len(cells)))
        columns |= {"cases": self.rng.binomial(tested, chance), "tested": tested}
        return gpd.GeoDataFrame(columns, geometry=gpd.points_from_xy(*places.T), crs=CRS)

    def cells_at(self, points):
        column, up = ((points.get_coordinates().to_numpy() - CORNER) // self.cell).astype(int).T
        return (self.side - 1 - up) * self.side + column

    def oversampled(self, each=20):
        """Return a survey with half of each region's clusters in towns, and each region's true prevalence."""
        cells = np.concatenate([self.rng.choice(np.flatnonzero(self.region == k), each) for k in range(16)])
        town = np.arange(len(cells)) % 2 == 0
        design = {"w": np.where(town, TOWNSFOLK, 1 - TOWNSFOLK) * 2, "stratum": 2 * self.region[cells] + town}
        truth = TOWNSFOLK * self.prevalence(TOWN_EFFECT) + (1 - TOWNSFOLK) * self.prevalence()
        return self.clusters(cells, TOWN_EFFECT * town, **design), np.bincount(self.region, truth) / np.bincount(
            self.region
        )


def displaced(points, metres, rng):
    """Move points by a uniform angle, and a uniform distance up to so many metres."""
    angle, distance = rng.uniform(0, 2 * np.pi, len(points)), metres * rng.random(len(points))
    x, y = points.get_coordinates().to_numpy().T + distance * np.array([np.cos(angle), np.sin(angle)])
    return points.set_geometry(gpd.points_from_xy(x, y, crs=points.crs))
