"""The cells of a map, and the tiles in which they are visited."""

from __future__ import annotations

import math
import threading
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from numbers import Real
from os import PathLike
from pathlib import Path
from typing import Any, NamedTuple

import geopandas as gpd
import numpy as np
import shapely
from affine import Affine
from numpy.typing import NDArray
from pyproj import CRS
from shapely.affinity import translate

from geobayes.errors import GeoBayesError, notify
from geobayes.geo.inputs import CrsLike, FilePath, LayerLike
from geobayes.geo.longitudes import turn_of
from geobayes.geo.rasters.rasterfile import inspecting, raster_crs, read_window, reading
from geobayes.geo.space import LOCAL, align, map_crs, metres_per_unit
from geobayes.geo.vectors.layers import read_layer
from geobayes.geo.vectors.seams import check_leaps, outlines, reprojected
from geobayes.geo.wording import noun
from geobayes.messages import tr

MAX_CELLS = 200_000_000
_MARGIN = 0.02  # Around points and lines, as a share of the longer side of their bounding box.
_RESOLUTION = "--resolution (resolution= in Python)"
_PREPARED = threading.Lock()  # GEOS indexes a prepared geometry on first use, which threads must not do at once.


class Tile(NamedTuple):
    """A rectangle of cells. `row` and `column` are those of its first cell."""

    row: int
    column: int
    height: int
    width: int

    @property
    def slices(self) -> tuple[slice, slice]:
        """The tile's rows and columns in an array of the whole grid."""
        return slice(self.row, self.row + self.height), slice(self.column, self.column + self.width)


@dataclass(frozen=True)
class Grid:
    """The cells on which a map is predicted.

    Make one with `Grid.covering`, from a study area and a cell size, or with `Grid.like`, to line up with a raster
    that you have. A grid holds no array of cells, so its size in memory does not depend on their number.

    Parameters
    ----------
    crs
        The coordinate system of the map; None for local coordinates.
    transform
        Takes (column, row) to (x, y) in the units of `crs`, as in rasterio. (0, 0) is the first cell's outer corner.
    width, height
        The numbers of columns and rows.
    mask
        Polygons in `crs`. Cells whose centre is outside them are left empty.
    template
        A raster file that has these cells, and perhaps more around them. Those that are NoData in its first band
        are left empty.

    Examples
    --------
    >>> import geobayes as gb
    >>> grid = gb.Grid.covering(gb.datasets.path("meuse", "meuse_area.gpkg"), 100)
    >>> grid.crs.name, grid.shape
    ('Amersfoort / RD New', (42, 32))
    """

    crs: CRS | None = field(repr=False)
    transform: Affine
    width: int
    height: int
    mask: shapely.Geometry | None = field(default=None, repr=False)
    template: Path | None = None

    @classmethod
    def covering(
        cls,
        area: LayerLike,
        resolution: float,
        *,
        crs: CrsLike | None = None,
        layer: str | None = None,
    ) -> Grid:
        """Cover an area with square cells.

        Use this when you have a boundary, or only the survey's points, and no raster that the map must line up with.
        Halving the cell size gives four times as many cells to predict, so start coarse.

        Parameters
        ----------
        area
            A vector file, GeoDataFrame or GeoSeries. Polygons keep the cells whose centre is inside them. Points and
            lines give their bounding box with a small margin.
        resolution
            The side of a cell in metres, even if the area is in degrees or feet; in its own units if it is local.
        crs
            The coordinate system of an area that has none: an EPSG code, or "local" for plane coordinates.
        layer
            The layer, if the file has several.

        Returns
        -------
        Grid
            In the area's CRS if that is projected and true to scale, else in a projection in metres that suits it.

        Examples
        --------
        >>> import geopandas as gpd
        >>> import shapely
        >>> import geobayes as gb
        >>> field = gpd.GeoSeries([shapely.box(0, 0, 500, 300)])
        >>> grid = gb.Grid.covering(field, 100, crs="local")
        >>> grid.shape, grid.bounds
        ((3, 5), (0.0, 0.0, 500.0, 300.0))
        """
        geometry = _present(read_layer(area, layer=layer, crs=crs, what="map area").geometry)
        return covering_in(geometry, resolution, map_crs(outlines(geometry)))

    @classmethod
    def like(
        cls,
        raster_path: FilePath,
        *,
        crs: CrsLike | None = None,
        mask: LayerLike | None = None,
        layer: str | None = None,
    ) -> Grid:
        """Take the cells and CRS of a raster, leaving out its NoData cells.

        Use this to make a map that lies cell for cell on another raster, such as a covariate or a population count.

        Parameters
        ----------
        raster_path
            A georeferenced raster file, such as a GeoTIFF. Its first band says which cells are NoData. It is read
            again when the map is made, so leave it in place.
        crs
            The coordinate system of a raster or mask that has none. Without it, such a raster is taken as local.
        mask
            Polygons in any CRS: a vector file, GeoDataFrame or GeoSeries. The grid is cropped to the rows and columns
            that they reach, and keeps the cells whose centre is inside them.
        layer
            The mask's layer, if its file has several.

        Returns
        -------
        Grid
            With the raster's cells and CRS, and its whole extent unless there is a mask.

        Examples
        --------
        >>> import geobayes as gb
        >>> grid = gb.Grid.like(gb.datasets.path("meuse", "meuse_grid.tif"))
        >>> grid.shape, grid.transform.a  # rows and columns, and the width of a cell
        ((104, 78), 40.0)
        >>> import geopandas as gpd
        >>> import shapely
        >>> farm = gpd.GeoSeries([shapely.box(179_000, 330_000, 179_400, 330_200)], crs=28992)
        >>> gb.Grid.like(gb.datasets.path("meuse", "meuse_grid.tif"), mask=farm).shape
        (5, 10)
        """
        if mask is None and layer is not None:
            raise GeoBayesError("layer= names a layer of the mask. Give mask= too, or leave it out.")
        if not isinstance(raster_path, str | PathLike):
            raise GeoBayesError("Grid.like takes the path of a raster. Save an array first, as with .rio.to_raster.")
        path = Path(raster_path).expanduser().absolute()
        with inspecting(path) as raster:
            grid = cls(raster_crs(raster.crs, crs), raster.transform, raster.width, raster.height, template=path)
        if mask is not None:
            assumed = LOCAL if crs is None and grid.crs is None else crs
            grid = _cut_to(grid, read_layer(mask, layer=layer, crs=assumed, what="mask").geometry)
        if grid.width * grid.height > MAX_CELLS:
            where, smaller = (
                ("", "Give a --mask (mask= in Python)") if mask is None else (" around the mask", "Crop it")
            )
            raise GeoBayesError(
                f"{raster_path} has {grid.width * grid.height:,} cells{where}, and a map can have {MAX_CELLS:,}. "
                f"{smaller} to map a smaller area, or give {_RESOLUTION} in its place."
            )
        if not _has_cells(grid):
            if mask is not None:
                raise GeoBayesError(
                    f"No cell of {raster_path} that has a value has its centre in the mask. Check that the two "
                    f"overlap and that their CRSs are right, or give {_RESOLUTION} in place of the raster."
                )
            raise GeoBayesError(f"Every cell of {raster_path} is NoData, so the map would be empty. Use another one.")
        return grid

    @property
    def shape(self) -> tuple[int, int]:
        """The numbers of rows and columns."""
        return self.height, self.width

    @property
    def bounds(self) -> tuple[float, float, float, float]:
        """The outer edges (west, south, east, north) in the grid's CRS."""
        x, y = apply_transform(self.transform, np.array([0, self.width] * 2), np.repeat([0, self.height], 2))
        return float(x.min()), float(y.min()), float(x.max()), float(y.max())


def covering_in(geometry: gpd.GeoSeries, resolution: float, crs: CRS | None) -> Grid:
    """Do as `Grid.covering` does, in a chosen projected CRS (None for local coordinates)."""
    if isinstance(resolution, bool) or not isinstance(resolution, Real) or not 0 < float(resolution) < math.inf:
        raise GeoBayesError(f"{_RESOLUTION} must be a cell size above 0, in metres, not {resolution!r}.")
    mask = _polygon_mask(geometry, crs, None, "map area")
    extent = align(outlines(_present(geometry)), crs, what="map area").iloc[0] if mask is None else mask
    cell = float(resolution) / metres_per_unit(crs)
    west, south, east, north = extent.bounds
    margin = max(_MARGIN * max(east - west, north - south), cell / 2) if mask is None else 0.0
    edges = [(west - margin) / cell, (south - margin) / cell, (east + margin) / cell, (north + margin) / cell]
    width = height = MAX_CELLS
    if all(map(math.isfinite, edges)):
        left, top = math.floor(edges[0]), math.ceil(edges[3])
        width, height = max(math.ceil(edges[2]) - left, 1), max(top - math.floor(edges[1]), 1)
    across, down = (east - west) * metres_per_unit(crs), (north - south) * metres_per_unit(crs)
    size = f"an area of {across:,.6g} by {down:,.6g} {'units' if crs is None else 'm'}"
    if width * height > MAX_CELLS:
        units = "the data's own units" if crs is None else "metres, not degrees (0.01 degrees is about 1,100 m)"
        raise GeoBayesError(
            f"Cells of {float(resolution):g} over {size} would number more than {MAX_CELLS:,}. {_RESOLUTION} is in "
            f"{units}. Raise it ({float(f'{max(across, down) / 500:.1g}'):g} gives about 500 cells across), "
            "or map a smaller area."
        )
    grid = Grid(crs, Affine(cell, 0, left * cell, 0, -cell, top * cell), width, height, mask)
    if not _has_cells(grid):
        raise GeoBayesError(
            f"No cell of {float(resolution):g} has its centre in the mask, {size}. Lower {_RESOLUTION}."
        )
    return grid


def confined(grid: Grid, polygons: gpd.GeoSeries | None) -> Grid:
    """Leave empty the cells outside any polygons, as well as those outside the grid's own mask."""
    if polygons is None or not isinstance(grid, Grid) or (grid.crs is None) != (polygons.crs is None):
        return grid  # such a grid is refused where it is used
    mask = _polygon_mask(polygons, grid.crs, middle_x(grid.transform, grid.shape), "fit's polygons")
    grid = replace(grid, mask=mask if grid.mask is None else shapely.intersection(mask, grid.mask))
    if not _has_cells(grid):
        raise GeoBayesError("No cell of the map is inside the fit's polygons. Map those, with smaller cells.")
    return grid


def coarsened(grid: Grid, side: int, *, masked: bool = False) -> Grid:
    """Return a grid with the same frame and at most `side` cells along each edge. It keeps the mask if `masked`."""
    width, height = min(grid.width, side), min(grid.height, side)
    (a, b, c, d, e, f), across, down = grid.transform[:6], grid.width / width, grid.height / height
    return Grid(
        grid.crs, Affine(a * across, b * down, c, d * across, e * down, f), width, height, grid.mask if masked else None
    )


def tiles(grid: Grid, size: int = 256) -> Iterator[Tile]:
    """Cut a grid into tiles of at most `size` cells a side, row by row."""
    for row in range(0, grid.height, size):
        for column in range(0, grid.width, size):
            yield Tile(row, column, min(size, grid.height - row), min(size, grid.width - column))


def cells(grid: Grid, tile: Tile) -> tuple[NDArray[np.bool_], NDArray[np.float64], NDArray[np.float64]]:
    """Give which cells of a tile are mapped, (height, width), and the x and y of their centres in `grid.crs`.

    The centres are in row order, so ``image[inside] = values`` puts values at them.
    """
    rows, columns = np.ogrid[tile.slices]
    x, y = apply_transform(grid.transform, columns + 0.5, rows + 0.5)
    inside = np.ones(x.shape, dtype=bool) if grid.mask is None else _within(grid.mask, x, y)
    if grid.template is not None and inside.any():
        with reading(grid.template) as raster:
            left, top = apply_transform(~raster.transform, np.array(grid.transform.c), np.array(grid.transform.f))
            window = tile._replace(row=tile.row + round(float(top)), column=tile.column + round(float(left)))
            inside &= ~np.isnan(read_window(raster, 1, *window.slices))
    return inside, x[inside], y[inside]


def apply_transform(
    transform: Affine, first: NDArray[Any], second: NDArray[Any]
) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """Apply an affine transform to arrays that broadcast against each other."""
    a, b, c, d, e, f = transform[:6]
    return a * first + b * second + c, d * first + e * second + f


def middle_x(transform: Affine, shape: tuple[int, int]) -> float:
    """Return the x of the centre of a raster of (rows, columns)."""
    return float(apply_transform(transform, np.array(shape[1] / 2), np.array(shape[0] / 2))[0])


def _within(mask: shapely.Geometry, x: NDArray[np.float64], y: NDArray[np.float64]) -> NDArray[np.bool_]:
    """Test points against the mask, all at once where their box does not meet its outline."""
    box = shapely.box(x.min(), y.min(), x.max(), y.max())
    with _PREPARED:
        shapely.prepare(mask)
        if box.area > 0:
            if shapely.contains_properly(mask, box):
                return np.ones(x.shape, dtype=bool)
            if not shapely.intersects(mask, box):
                return np.zeros(x.shape, dtype=bool)
        return shapely.contains_xy(mask, x, y)


def _has_cells(grid: Grid) -> bool:
    return any(cells(grid, tile)[0].any() for tile in tiles(grid))


def _present(geometry: gpd.GeoSeries) -> gpd.GeoSeries:
    shapes = geometry.to_numpy()
    present = geometry[~(shapely.is_missing(shapes) | shapely.is_empty(shapes))]
    if present.empty:
        raise GeoBayesError("The map area has no geometry. Give a layer of polygons, lines or points.")
    return present


def _cut_to(grid: Grid, geometry: gpd.GeoSeries) -> Grid:
    """Mask a raster's grid, and crop it to the rows and columns that the polygons reach."""
    mask = _polygon_mask(geometry, grid.crs, middle_x(grid.transform, grid.shape), "mask")
    if mask is None:
        raise GeoBayesError("The mask has no polygons, so it cannot cut the raster's grid. Give a layer of polygons.")
    west, south, east, north = grid.bounds
    if (turn := turn_of(grid.crs)) is not None and east - west > turn:  # The first column comes again as the last.
        mask = shapely.union_all([translate(mask, shift) for shift in (-turn, 0, turn)])
    reached = shapely.get_coordinates(shapely.intersection(mask, shapely.box(west, south, east, north)))
    if not len(reached):
        raise GeoBayesError(f"The mask lies outside {grid.template}. Check that the CRS of each is right.")
    places = np.round(apply_transform(~grid.transform, *reached.T), 6)
    size = np.array([grid.width, grid.height])
    first = np.clip(np.floor(places.min(axis=1)), 0, size - 1)
    width, height = map(int, np.clip(np.ceil(places.max(axis=1)), first + 1, size) - first)
    (a, b, _, d, e, _), (x, y) = grid.transform[:6], apply_transform(grid.transform, *first)
    return replace(grid, transform=Affine(a, b, float(x), d, e, float(y)), width=width, height=height, mask=mask)


def _polygon_mask(geometry: gpd.GeoSeries, crs: CRS | None, middle: float | None, what: str) -> shapely.Geometry | None:
    """Merge a layer's polygons in `crs`, mending invalid ones. None if there are none."""
    polygonal = shapely.get_dimensions(shapely.get_parts(shapely.get_parts(_present(geometry).to_numpy()))) == 2
    if not polygonal.any():
        return None
    if not polygonal.all():
        notify(tr("The {layer} mixes polygons with points or lines. Only the polygons are mapped.", layer=noun(what)))
    check_leaps(geometry, what=what)
    mask = shapely.union_all(reprojected(geometry, crs, middle, what=what))
    if mask.is_empty:
        raise GeoBayesError(f"The polygons of the {what} enclose nothing. Check their coordinates.")
    return mask
