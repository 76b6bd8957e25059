"""Polygons laid over a grid: which cells they cover, and with how much area or population."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import product

import geopandas as gpd
import numpy as np
import shapely
from affine import Affine
from numpy.typing import NDArray
from pyproj import CRS

from geobayes.errors import GeoBayesError
from geobayes.geo.longitudes import wrapped
from geobayes.geo.rasters.covariates import Raster
from geobayes.geo.rasters.grid import Grid, apply_transform, middle_x
from geobayes.geo.space import convert_xy, embed_xy
from geobayes.geo.vectors.clipping import clipped
from geobayes.geo.vectors.seams import Shapes, mended, reprojected

Floats = NDArray[np.floating]

_TILE = 256
_ON_EDGE = 1e-9  # In cells: rounding must not give a polygon a sliver of the next one.
_FINER = 3
"""Population cells are split until they are this many times finer than the grid's."""


@dataclass(frozen=True)
class Pieces:
    """A polygon's parts of a grid's cells: their centroids in the grid's CRS, and their areas or populations."""

    x: Floats
    y: Floats
    weight: Floats


def _tiles_reached(polygon: shapely.Geometry, width: int, height: int) -> Iterator[tuple[int, int, int, int]]:
    """Yield the left, top, right and bottom of tiles near a polygon's parts, which may lie at opposite edges."""
    bounds = shapely.bounds(shapely.get_parts(polygon))
    starts, ends = (np.clip(edge, 0, [width, height]) for edge in (np.floor(bounds[:, :2]), np.ceil(bounds[:, 2:])))
    on = (starts < ends).all(axis=1)
    if not on.any():
        return
    starts, ends = starts[on].astype(int), ends[on].astype(int)
    (west, north), (east, south) = starts.min(axis=0), ends.max(axis=0)
    starts -= (starts - [west, north]) % _TILE
    corners = {
        corner
        for (left, top), (right, bottom) in zip(starts, ends, strict=True)
        for corner in product(range(top, bottom, _TILE), range(left, right, _TILE))
    }
    for top, left in sorted(corners):
        yield left, top, min(left + _TILE, east), min(top + _TILE, south)


def _cover(polygon: shapely.Geometry, width: int, height: int) -> Iterator[tuple[Floats, Floats, Floats]]:
    """Cut a polygon by unit cells, and yield the pieces' centroids and areas, tile by tile."""
    boxes = np.array(list(_tiles_reached(polygon, width, height))).reshape(-1, 4)
    for (left, top, right, bottom), part in zip(boxes, clipped(polygon, boxes), strict=True):
        if part.is_empty:
            continue
        x, y = np.meshgrid(np.arange(left, right) + 0.5, np.arange(top, bottom) + 0.5)
        shapely.prepare(part)
        area = shapely.contains_xy(part, x, y).astype(float)
        # Every cell that the outline touches is within a quarter cell of one of these vertices.
        outline, cut = shapely.get_coordinates(shapely.segmentize(part, 0.5)) - [left, top], np.zeros(x.shape, bool)
        for shift in ((-0.25, -0.25), (-0.25, 0.25), (0.25, -0.25), (0.25, 0.25)):
            column, row = np.clip(np.floor(outline + shift), 0, [right - left - 1, bottom - top - 1]).astype(int).T
            cut[row, column] = True
        parts = clipped(part, np.column_stack([x[cut] - 0.5, y[cut] - 0.5, x[cut] + 0.5, y[cut] + 0.5]))
        area[cut] = shapely.area(parts)
        x[cut], y[cut] = shapely.bounds(shapely.centroid(parts))[:, :2].T
        yield x[area > 0], y[area > 0], area[area > 0]


def in_cells(polygons: gpd.GeoSeries, raster: Grid | Raster) -> Shapes:
    """Return polygons in a raster's (column, row) coordinates."""
    shapes = reprojected(polygons, raster.crs, middle_x(raster.transform, raster.shape), what="areas")

    def convert(points: Floats) -> Floats:
        cells = np.column_stack(apply_transform(~raster.transform, *points.T))
        return np.where(np.abs(cells - cells.round()) < _ON_EDGE, cells.round(), cells)

    return mended(shapely.transform(shapes, convert))


def share_beyond(polygons: gpd.GeoSeries, raster: Raster) -> Floats:
    """Return the share of each polygon that lies beyond a raster's edge."""
    shapes = in_cells(polygons, raster)
    with np.errstate(invalid="ignore"):
        return 1 - shapely.area(shapely.clip_by_rect(shapes, 0, 0, *raster.shape[::-1])) / shapely.area(shapes)


def split_of(on_grid: shapely.Geometry, on_people: shapely.Geometry) -> int:
    """Return the parts along each side of a population cell, given one polygon in the cells of each raster."""
    return max(1, math.ceil(_FINER * math.sqrt(on_grid.area / on_people.area) - 1e-6))


def ground_areas(x: Floats, y: Floats, transform: Affine, crs: CRS | None) -> Floats:
    """Return the true areas of cells at these points, in square metres or local units."""
    x = wrapped(x, crs)
    origin = embed_xy(x, y, crs)

    def side(dx: float, dy: float) -> Floats:
        step = embed_xy(x + dx / 100, y + dy / 100, crs) - origin
        off = np.isnan(step).any(axis=1)  # past a pole or the edge of the map
        step[off] = origin[off] - embed_xy(x[off] - dx / 100, y[off] - dy / 100, crs)
        return step

    across, down = side(transform.a, transform.d), side(transform.b, transform.e)
    return 1e4 * np.sqrt((across**2).sum(axis=1) * (down**2).sum(axis=1) - (across * down).sum(axis=1) ** 2)


def _masked(pieces: Pieces, grid: Grid) -> Pieces:
    keep = np.ones(len(pieces.x), bool) if grid.mask is None else shapely.intersects_xy(grid.mask, pieces.x, pieces.y)
    return Pieces(pieces.x[keep], pieces.y[keep], pieces.weight[keep])


def overlay(polygon: gpd.GeoSeries, grid: Grid, population: Raster | None) -> tuple[Pieces, float]:
    """Cut one polygon by the grid, and return the pieces and its whole weight, any part off the grid included.

    A population cell's people are spread evenly over it, so totals are conserved whatever the two grids are.
    NoData counts as nobody.
    """
    return next(overlays(polygon, grid, population))


def overlays(polygons: gpd.GeoSeries, grid: Grid, population: Raster | None) -> Iterator[tuple[Pieces, float]]:
    """Do the same for each of some polygons."""
    on_grid = in_cells(polygons, grid)
    for own, on_people in zip(on_grid, on_grid if population is None else in_cells(polygons, population), strict=True):
        yield _laid(own, on_people, grid, population)


def _laid(
    on_grid: shapely.Geometry, on_people: shapely.Geometry, grid: Grid, population: Raster | None
) -> tuple[Pieces, float]:
    if population is None:
        column, row, area = np.hstack([np.empty((3, 0)), *_cover(on_grid, grid.width, grid.height)])
        x, y = apply_transform(grid.transform, column, row)
        weight = area * ground_areas(x, y, grid.transform, grid.crs)
        whole = float(weight.sum() * on_grid.area / area.sum()) if len(area) else 0.0
        return _masked(Pieces(x, y, weight), grid), whole

    if not on_people.area:
        return Pieces(*np.empty((3, 0))), 0.0
    split = split_of(on_grid, on_people)
    sums, whole = list[Floats]([np.empty((5, 0))]), 0.0
    for column, row, area in _cover(
        shapely.transform(on_people, lambda xy: xy * split), *np.multiply(population.shape[::-1], split)
    ):
        x, y = apply_transform(population.transform, column / split, row / split)
        people = np.nan_to_num(population.sample(x, y, population.crs)) * area / split**2
        if (people < 0).any():
            raise GeoBayesError(
                f"The weights ({population.describe()}) have negative values. Mark those cells as NoData."
            )
        whole += people.sum()
        x, y = convert_xy(x, y, population.crs, grid.crs)
        x = wrapped(x, grid.crs, middle_x(grid.transform, grid.shape))
        across, down = np.floor(apply_transform(~grid.transform, x, y))
        on = (across >= 0) & (across < grid.width) & (down >= 0) & (down < grid.height)
        sums.append(_sum_by_cell(np.array([down * grid.width + across, area, area * x, area * y, people])[:, on]))
    _, area, x, y, people = _sum_by_cell(np.hstack(sums))
    return _masked(Pieces(*np.array([x / area, y / area, people])[:, people > 0]), grid), float(whole)


def _sum_by_cell(table: Floats) -> Floats:
    """Sum the columns of a table that have the same first entry."""
    cells, which = np.unique(table[0], return_inverse=True)
    return np.array([cells, *(np.bincount(which, values, len(cells)) for values in table[1:])])
