"""How many cells and draws figures over areas may take. Unlike a map's, they are all in memory at once."""

import math
from collections.abc import Sequence

import geopandas as gpd
import numpy as np
import shapely

from geobayes.core.arrays import Floats
from geobayes.errors import GeoBayesError
from geobayes.geo.rasters.covariates import Raster
from geobayes.geo.rasters.grid import Grid, apply_transform
from geobayes.geo.rasters.overlay import in_cells, split_of
from geobayes.geo.vectors.seams import Shapes

MAX_CELLS = 50_000_000
MAX_PARTS = 500_000_000
"""The most cells in all areas, and the most parts into which a coarser population raster's cells are split."""

MAX_DRAWS = 2_000_000_000
"""The most draws over all areas, times and quantities. Each takes four bytes."""

_USUAL_SPLIT = 4  # of a raster whose cells are about the grid's size, or smaller: its own size bounds that work
_SAMPLES = 100_000
_MEND = "Give a larger --resolution, in metres (resolution= or grid= in Python), or fewer areas at a time."


def check_size(shapes: gpd.GeoSeries, grid: Grid, populations: Sequence[Raster | None]) -> None:
    """Refuse polygons that would take too many cells, before any is cut. They are cut once for each population."""
    on_grid, cells = in_cells(shapes, grid), 0.0
    within = _area_within(on_grid, grid.shape)
    for population in populations:
        held = within.sum()
        if population is not None:
            _check_splitting(on_grid, in_cells(shapes, population), population)
            if held * len(populations) > MAX_CELLS:  # cells with nobody in them are not held
                held *= _inhabited(on_grid[within > 0], grid, population)
        cells += held
    if cells > MAX_CELLS:
        times = f" over the {len(populations)} times of the weights" * (len(populations) > 1)
        raise GeoBayesError(
            f"The areas would take about {_rounded(cells)} cells{times}, and can have {MAX_CELLS:,}. {_MEND}"
        )


def check_draws(shape: tuple[int, int, int, int]) -> None:
    """Refuse an array of (areas, times, quantities, draws) that is too large to hold."""
    if (size := math.prod(shape)) > MAX_DRAWS:
        raise GeoBayesError(
            f"The {shape[0]:,} areas would take {size:,} draws over all times and quantities, and can have "
            f"{MAX_DRAWS:,}. Give fewer areas at a time, or fewer times with --at-time (times= in Python)."
        )


def _rounded(count: float) -> str:
    return f"{float(f'{count:.3g}'):,.0f}"


def _area_within(shapes: Shapes, size: tuple[int, int]) -> Floats:
    """Return each shape's area, in cells, inside a raster of (rows, columns)."""
    return shapely.area(shapely.intersection(shapes, shapely.box(0, 0, size[1], size[0])))


def _check_splitting(on_grid: Shapes, on_people: Shapes, population: Raster) -> None:
    """Count the parts of population cells. Those off the grid count too, as they are in an area's whole weight."""
    parts = sum(
        area * split**2
        for own, other, area in zip(on_grid, on_people, _area_within(on_people, population.shape), strict=True)
        if area and (split := split_of(own, other)) > _USUAL_SPLIT
    )
    if parts > MAX_PARTS:
        raise GeoBayesError(
            f"To fit cells this small, the weights ({population.describe()}) would be split into about "
            f"{_rounded(parts)} parts, and can have {MAX_PARTS:,}. {_MEND}"
        )


def _inhabited(on_grid: Shapes, grid: Grid, population: Raster) -> float:
    """Estimate the share of the shapes' cells that have people, from an even lattice of them."""
    step = math.ceil(math.sqrt(grid.width * grid.height / _SAMPLES))
    row, column = np.mgrid[: grid.height : step, : grid.width : step].reshape(2, -1) + 0.5
    _, inside = shapely.STRtree(shapely.points(column, row)).query(on_grid, predicate="intersects")
    if not len(inside):
        return 1.0
    x, y = apply_transform(grid.transform, column[inside], row[inside])
    return float((population.sample(x, y, grid.crs) > 0).mean())
