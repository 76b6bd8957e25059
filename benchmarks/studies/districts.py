"""Simulated districts over rasters of people and of a covariate, made without any of geobayes's own code."""

import shutil
import tempfile
import weakref
from functools import cached_property
from pathlib import Path

import geopandas as gpd
import numpy as np
import rasterio
import shapely
from affine import Affine
from scipy import sparse

CRS, WEST, SOUTH, CELL = 32631, 400_000.0, 1_000_000.0, 1000.0


def on_grid(rng, side, range_):
    """Draw a field of unit variance and exponential correlation by circulant embedding. The range is in cells."""
    size = 2 * side + 8 * int(range_)
    gaps = np.minimum(np.arange(size), size - np.arange(size))
    spectrum = np.fft.fft2(np.exp(-np.hypot(*np.meshgrid(gaps, gaps)) / range_)).real.clip(min=0)
    return np.fft.ifft2(np.sqrt(spectrum) * np.fft.fft2(rng.normal(size=(size, size)))).real[:side, :side].ravel()


def voronoi(rng, count, side):
    frame = shapely.box(WEST, SOUTH, WEST + side * CELL, SOUTH + side * CELL)
    seeds = shapely.multipoints(rng.uniform(0, side * CELL, (count, 2)) + np.array([WEST, SOUTH]))
    shapes = shapely.intersection(shapely.get_parts(shapely.voronoi_polygons(seeds, extend_to=frame)), frame)
    names = {"code": [f"{k + 1:05}" for k in range(count)], "name": [f"District {k + 1}" for k in range(count)]}
    return gpd.GeoDataFrame(names, geometry=shapes, crs=CRS)


class World:
    """A square of 1 km cells, row by row from the north-west, and `count` polygons that cut across them."""

    def __init__(self, count=30, side=24, seed=0):
        self.rng = rng = np.random.default_rng(seed)
        self.side, self._folder = side, tempfile.mkdtemp()
        weakref.finalize(self, shutil.rmtree, self._folder)
        self.layer = voronoi(rng, count, side)
        self.people = 100 * np.exp(on_grid(rng, side, side / 12))
        self.x, self.field = on_grid(rng, side, side / 12), on_grid(rng, side, side / 5)
        row, column = np.divmod(np.arange(side**2), side)
        self.centres = np.column_stack([WEST + (column + 0.5) * CELL, SOUTH + (side - row - 0.5) * CELL])

    def overlap(self, layer):
        """Return the share (polygons, cells) of each cell that lies in each polygon."""
        cells, shapes = shapely.box(*(self.centres - CELL / 2).T, *(self.centres + CELL / 2).T), layer.geometry.array
        area, cell = shapely.STRtree(cells).query(shapes, "intersects")
        shapely.prepare(shapes)
        shares, cut = np.ones(len(area)), ~shapely.contains(shapes[area], cells[cell])
        shares[cut] = shapely.area(shapely.intersection(shapes[area[cut]], cells[cell[cut]])) / CELL**2
        return sparse.csr_array((shares, (area, cell)), (len(layer), len(cells)))

    @cached_property
    def shares(self):
        return self.overlap(self.layer)

    @property
    def population(self):
        return self.shares @ self.people

    def mean(self, values):
        """Average the cells' values over each polygon's people."""
        return self.shares @ (self.people * values) / self.population

    def raster(self, name, values=None):
        """Write a GeoTIFF, by default of the attribute of that name."""
        path = Path(self._folder) / f"{name}.tif"
        values = (getattr(self, name) if values is None else values).reshape(1, self.side, self.side)
        transform = Affine(CELL, 0, WEST, 0, -CELL, SOUTH + self.side * CELL)
        with rasterio.open(path, "w", "GTiff", self.side, self.side, 1, f"EPSG:{CRS}", transform, values.dtype) as file:
            file.write(values)
        return path

    def counted(self, cases, slope=0.6, sd=0.6):
        """Return the layer with about so many `cases` to a polygon, and the cells' true rates."""
        rate = np.exp(slope * self.x + sd * self.field)
        rate *= cases * len(self.layer) / (rate @ self.people)
        return self.layer.assign(pop=self.population, cases=self.rng.poisson(self.population * self.mean(rate))), rate

    @property
    def inputs(self):
        return {"population": self.raster("people"), "covariates": {"x": self.raster("x")}}
