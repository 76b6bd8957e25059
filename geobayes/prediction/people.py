"""The ground or the people that a whole map covers, cell by cell."""

import dataclasses
from collections.abc import Iterator

import geopandas as gpd
import numpy as np
import shapely

from geobayes.core.arrays import Floats
from geobayes.geo.rasters.covariates import Raster
from geobayes.geo.rasters.grid import Grid, Tile, apply_transform, cells, tiles
from geobayes.geo.rasters.overlay import Pieces, overlay

_SIDE = 1024


def outline_of(grid: Grid, tile: Tile | None = None) -> gpd.GeoSeries:
    """Return the polygon that a grid's cells fill, or those of one tile."""
    top, left, height, width = tile or (0, 0, *grid.shape)
    columns, rows = left + np.array([0, 1, 1, 0]) * width, top + np.array([0, 0, 1, 1]) * height
    corners = np.column_stack(apply_transform(grid.transform, columns, rows))
    return gpd.GeoSeries([shapely.Polygon(corners)], crs=grid.crs)


def mapped_outline(grid: Grid, tile: Tile | None = None) -> gpd.GeoSeries:
    """Return the same, cut by the grid's mask."""
    return outline_of(grid, tile) if grid.mask is None else outline_of(grid, tile).intersection(grid.mask)


def mapped_pieces(grid: Grid, people: Raster | None) -> Iterator[tuple[Pieces, float]]:
    """Yield a map's cells, cut by its mask, with their people or else their ground. They come tile by tile.

    With them comes the whole weight inside the mask, which has that of the cells that a template leaves out too.
    """
    bare = dataclasses.replace(grid, mask=None)
    for tile in tiles(grid, _SIDE):
        if (shape := mapped_outline(grid, tile)).iloc[0].area > 0:
            pieces, whole = overlay(shape, bare, people)
            column, row = np.array(apply_transform(~grid.transform, pieces.x, pieces.y)).astype(int)
            row, column = (row - tile.row).clip(0, tile.height - 1), (column - tile.column).clip(0, tile.width - 1)
            kept = cells(bare, tile)[0][row, column]
            yield Pieces(pieces.x[kept], pieces.y[kept], pieces.weight[kept]), whole


def people_by_cell(grid: Grid, people: Raster) -> Floats:
    """Return the people in each cell of a grid, (rows, columns)."""
    image = np.zeros(grid.shape)
    for pieces, _ in mapped_pieces(grid, people):
        column, row = np.array(apply_transform(~grid.transform, pieces.x, pieces.y)).astype(int)
        np.add.at(image, (row.clip(0, grid.height - 1), column.clip(0, grid.width - 1)), pieces.weight)
    return image


def peopled_cells(grid: Grid, people: Raster, most: int) -> Floats:
    """Return the x, y and people (3, cells) of at most `most` cells, which stand for all of a map's people."""
    parts = [thinned(np.array([own.x, own.y, own.weight]), most) for own, _ in mapped_pieces(grid, people)]
    return thinned(np.hstack([np.empty((3, 0)), *parts]), most)


def thinned(table: Floats, most: int) -> Floats:
    """Take the cell of every so-manyth person, and let it stand for that many."""
    if table.shape[1] <= most:
        return table
    step = table[2].sum() / most
    picked, times = np.unique(table[2].cumsum().searchsorted((np.arange(most) + 0.5) * step), return_counts=True)
    return np.vstack([table[:2, picked], times * step])
