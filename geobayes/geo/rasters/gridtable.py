"""A table of points on a regular grid, read as a raster whose bands are its columns."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
from affine import Affine
from numpy.typing import NDArray
from pyproj import CRS

from geobayes.errors import GeoBayesError, assume, collecting, notify
from geobayes.geo.rasters.band import Band
from geobayes.geo.rasters.cells import ArrayCells
from geobayes.geo.rasters.choosing import choose_band
from geobayes.geo.rasters.decoding import settle_decoder
from geobayes.geo.rasters.legends import Legend
from geobayes.geo.space import LOCAL, WGS84, parse_crs
from geobayes.geo.tables.columns import name_columns, name_rows, numeric, tidy
from geobayes.geo.tables.reading import read_table
from geobayes.geo.vectors.coordinates import Axes, find_axes, read_axis
from geobayes.messages import joined, tr

_MAX_CELLS = 50_000_000
_OFF_CENTRE = 0.1  # In cells: coordinates are rounded when they are written.


class NoPointsError(GeoBayesError):
    """The file is no table, or has no columns named as coordinates."""


@dataclass(frozen=True)
class _Lattice:
    """The grid of a table's points, and the cell of each of its rows, counted along the grid's rows."""

    axes: Axes
    transform: Affine
    shape: tuple[int, int]
    cell: NDArray[np.intp]


def table_band(path: Path, choice: str | None, name: str, *, template: bool = False) -> Band:
    """Open the column that `choice` names, else the only one, else `name`. A `template` needs only the points."""
    try:
        table = read_table(path)
    except GeoBayesError as error:
        raise NoPointsError(str(error)) from error
    crs = _crs_beside(path)
    lattice = _find_lattice(table, path, crs)
    if crs is None and lattice.axes.in_degrees:
        crs = _degrees(lattice, path)
    columns = [column for column in table.columns if column not in lattice.axes]
    if template and choice is None:
        origin, values, legend = str(path), np.ones(len(table)), None
    elif not columns:
        raise GeoBayesError(f"{path} has coordinates alone. Add a column of values.")
    else:
        column = columns[choose_band(name, choice, list(map(str, columns)), str(path), "column") - 1]
        origin, (values, legend) = f"{path}:{column}", _values(table[column], path)
    legends = () if legend is None else (legend,)
    cells = ArrayCells(_spread(values, lattice, origin, quiet=template))
    decoder = settle_decoder(name, origin, values[np.isfinite(values)], legends=legends)
    return Band(origin, crs, lattice.transform, cells, decoder, legends, worded=legend is not None)


def _crs_beside(path: Path) -> CRS | None:
    file = path.with_suffix(".prj")
    if not file.is_file():
        return None
    try:
        return parse_crs(file.read_text(encoding="utf-8-sig", errors="replace"))
    except (GeoBayesError, OSError) as error:
        raise GeoBayesError(
            f"{file} does not hold a coordinate system. Write an EPSG code, WKT or PROJ text in it."
        ) from error


def _degrees(lattice: _Lattice, path: Path) -> CRS | None:
    """Take columns named as longitude and latitude for WGS 84, if they are in range."""
    rows, columns = lattice.shape
    width, _, west, _, down, north = lattice.transform[:6]
    corners = np.abs([west, north] + np.array([[0.5, 0.5], [columns - 0.5, rows - 0.5]]) * [width, down])
    if (corners > [540, 90.001]).any():
        return None
    assume(
        tr(
            "Columns {columns} of {path} were read as WGS 84 degrees (EPSG:4326). If they are not, write their system "
            "in {prj_file} beside it.",
            columns=joined(" and ", lattice.axes),
            path=path,
            prj_file=path.with_suffix(".prj").name,
        )
    )
    return WGS84


def _find_lattice(table: pd.DataFrame, path: Path, crs: CRS | None) -> _Lattice:
    """Find the pair of coordinate columns that is regular: a projected grid often has its degrees beside it."""
    try:
        with collecting(silent=True):
            pairs = [find_axes(table.columns, x=None, y=None, crs=kind) for kind in ([crs] if crs else [None, LOCAL])]
    except GeoBayesError:
        pairs = []
    candidates = list(dict.fromkeys(pair for pair in pairs if pair is not None))
    if not candidates:
        raise NoPointsError(
            f"{path} is read as a grid of points, and needs one pair of columns named x and y, or lon and lat. "
            f"Its columns are: {name_columns(table.columns)}."
        )
    for axes in candidates:
        if lattice := _lattice(table, axes, path):
            return lattice
    raise GeoBayesError(
        f"The points of {path} ({' and '.join(candidates[-1])}) do not lie on a regular grid, so it is not a raster. "
        "Give the grid in the coordinates in which it was made, or interpolate the points to a raster first."
    )


def _lattice(table: pd.DataFrame, axes: Axes, path: Path) -> _Lattice | None:
    try:
        x, y = read_axis(table[axes.x], hemispheres="ew"), read_axis(table[axes.y], hemispheres="ns")
    except GeoBayesError as error:
        raise GeoBayesError(f"In {path}: {error}") from error
    if (absent := np.isnan(x + y)).any():
        raise GeoBayesError(f"{path} has no coordinates in {name_rows(absent)}. Fill them in, or delete those rows.")
    if len(x) < 2:
        return None
    if axes.in_degrees:
        x = _unbroken(x)
    across, down = _places(x), _places(-y)
    if across is None or down is None:
        return None
    (column, west, width), (row, top, height) = across, down
    width, height = width or height, height or width
    shape = int(row.max()) + 1, int(column.max()) + 1
    if not width or not _adjoin(row, column):
        return None
    if shape[0] * shape[1] > _MAX_CELLS:
        raise GeoBayesError(
            f"The points of {path} span {shape[0]:,} by {shape[1]:,} cells, and a table can span {_MAX_CELLS:,}. "
            "Check it for a stray point, or convert it to a GeoTIFF."
        )
    transform = Affine(width, 0, west - width / 2, 0, -height, height / 2 - top)
    return _Lattice(axes, transform, shape, row * shape[1] + column)


def _adjoin(row: NDArray[np.intp], column: NDArray[np.intp]) -> bool:
    """Say whether most points have a neighbour. Scattered ones lie on the lattice of their last digit, but alone."""
    stride = int(column.max()) + 2
    held = np.unique(row * stride + column)
    return bool(np.any([np.isin(held + step, held) for step in (1, -1, stride, -stride)], axis=0).mean() > 0.5)


def _unbroken(longitudes: NDArray[np.float64]) -> NDArray[np.float64]:
    """Join the two ends of a grid that lies across the seam of its longitudes."""
    distinct = np.unique(longitudes)
    gaps = np.diff(distinct)
    if not 180 < gaps.max(initial=0) < 360 or np.ptp(distinct) >= 360:
        return longitudes
    east = distinct[gaps.argmax()]
    if distinct[-1] > 180:
        return np.where(longitudes > east, longitudes - 360, longitudes)
    return np.where(longitudes > east, longitudes, longitudes + 360)


def _places(values: NDArray[np.float64]) -> tuple[NDArray[np.intp], float, float] | None:
    """Give each coordinate's number along an even axis, the first centre and the step, which is 0 for one line."""
    distinct, which = np.unique(values, return_inverse=True)
    gaps = np.diff(distinct)
    real = gaps[gaps > max(1e-6 * np.ptp(distinct), 1e-12 * np.abs(distinct).max())]
    if not real.size:
        return np.zeros(len(values), np.intp), float(distinct[0]), 0.0
    numbers = np.append(0, np.cumsum(np.rint(gaps / real[real < 1.5 * real.min()].mean())))
    step = (distinct[-1] - distinct[0]) / numbers[-1]
    if np.abs(distinct[0] + step * numbers - distinct).max() > _OFF_CENTRE * step:
        return None
    return numbers.astype(np.intp)[which], float(distinct[0]), float(step)


def _values(column: pd.Series, path: Path) -> tuple[NDArray[np.float64], Legend | None]:
    """Give a column as numbers or, if it holds words, as codes with their legend."""
    try:
        values = tidy(column)
        if pd.api.types.is_numeric_dtype(values):
            return numeric(values), None
    except GeoBayesError as error:
        raise GeoBayesError(f"In {path}: {error}") from error
    codes, words = pd.factorize(values)
    return np.where(codes < 0, np.nan, codes), {float(code): str(word) for code, word in enumerate(words)}


def _spread(values: NDArray[np.float64], lattice: _Lattice, origin: str, *, quiet: bool) -> NDArray[np.float64]:
    """Put each row's value in its cell. Rows that share a cell must agree."""
    cells = np.full(lattice.shape[0] * lattice.shape[1], np.nan)
    distinct, first = np.unique(lattice.cell, return_index=True)
    cells[distinct] = values[first]
    if (differs := ~np.isclose(cells[lattice.cell], values, rtol=1e-9, atol=0, equal_nan=True)).any():
        raise GeoBayesError(
            f"{origin} repeats a point with another value in {name_rows(differs)}. Keep one row for each cell: "
            "one year's rows, for example."
        )
    if len(distinct) < len(values) and not quiet:
        notify(
            tr(
                "{table} has {rows:,} rows for {cells:,} cells. A repeated point counts once.",
                table=origin,
                rows=len(values),
                cells=len(distinct),
            )
        )
    return cells.reshape(lattice.shape)
