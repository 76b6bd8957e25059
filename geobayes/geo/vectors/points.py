"""Survey points from any table, vector file or frame."""

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from numpy.typing import NDArray
from pyproj import CRS
from scipy.spatial import KDTree

from geobayes.errors import GeoBayesError, assume, collecting, notify
from geobayes.geo.conventions import Missing, stating
from geobayes.geo.inputs import CrsLike, LayerLike
from geobayes.geo.longitudes import middle_of, wrapped
from geobayes.geo.space import LOCAL, WGS84, is_real, parse_crs
from geobayes.geo.tables.codes import Blanker
from geobayes.geo.tables.columns import find_column, name_columns, name_rows
from geobayes.geo.vectors.coordinates import Axes, find_axes, read_axis
from geobayes.geo.vectors.geopoints import geopoint_column, holds_geopoints, read_geopoints
from geobayes.geo.vectors.layers import describe, from_wkt, open_source, settle, with_geometry, wkt_column
from geobayes.messages import tr

TILES = "tiles"
"""The mark, among a layer's `attrs`, of points that were polygons which fill the ground."""

_LINES = (shapely.GeometryType.LINESTRING, shapely.GeometryType.LINEARRING, shapely.GeometryType.MULTILINESTRING)


def read_points(
    source: LayerLike,
    *,
    layer: str | None = None,
    x: str | None = None,
    y: str | None = None,
    crs: CrsLike | None = None,
    missing: Missing | None = None,
    encoding: str | None = None,
) -> gpd.GeoDataFrame:
    """Read a table, vector file or frame as a GeoDataFrame of points, a row for each of its rows.

    Models read their data this way themselves. Call it first to name a layer or the coordinate columns, or to see
    how a file was understood before you fit to it. A polygon becomes a point inside it, and a line its middle.

    Parameters
    ----------
    source
        A CSV, Excel, OpenDocument, Stata, SPSS, Parquet, GeoPackage, Shapefile or GeoJSON file, a DataFrame, a
        GeoDataFrame or a GeoSeries.
    layer
        The layer or sheet, if the file has several.
    x, y
        The coordinate columns of a table (easting or longitude, then northing or latitude), if their names do not
        tell. For a Kobo or ODK geopoint, give its column as both. Input with geometry keeps its geometry.
    crs
        The coordinate system of input that has none: an EPSG code, or "local" for plane coordinates in their own
        units. It never reprojects. Without it, columns named like longitude and latitude are taken as WGS 84.
    missing
        Numbers or words that stand for a missing value: ``-99`` or ``[-99, "refused"]`` in every column, or
        ``{"age": [98, 99]}`` or ``"age=99"`` in one.
    encoding
        The encoding of a file that is not UTF-8 and states none, such as "windows-1250" or "gbk".

    Returns
    -------
    geopandas.GeoDataFrame
        The points, with the input's columns. Rows with no location are kept, with geometry None. Whatever was assumed
        is said in a `GeoBayesWarning` and kept in ``attrs["notices"]``.

    Examples
    --------
    A CSV file does not state its coordinate system, so give it:

    >>> import geobayes as gb
    >>> soil = gb.read_points(gb.datasets.path("meuse", "meuse.csv"), crs=28992)
    >>> len(soil), soil.geometry[0].wkt
    (155, 'POINT (181072 333611)')
    """
    with collecting() as notices, stating(missing, encoding):
        frame = read_shapes(source, layer=layer, x=x, y=y, crs=crs)
        _reduce_to_points(frame, describe(source, "data"))
    frame.attrs["notices"] = list(dict.fromkeys([*frame.attrs["notices"], *notices]))
    return frame


def read_shapes(
    source: LayerLike,
    *,
    layer: str | None = None,
    x: str | None = None,
    y: str | None = None,
    crs: CrsLike | None = None,
) -> gpd.GeoDataFrame:
    """Do as `read_points` does, but leave lines and polygons as they are."""
    label = describe(source, "data")
    with collecting() as notices:
        blanker = Blanker()
        frame = open_source(source, layer=layer, label=label, blanker=blanker)
        if isinstance(frame, gpd.GeoDataFrame):
            _blank_locations(frame, blanker)
        blanker.blank_all(frame)
        if not isinstance(frame, gpd.GeoDataFrame):
            frame = _locate(frame, x, y, crs, label, blanker)
        elif not isinstance(source, pd.DataFrame | gpd.GeoSeries):
            _notify_unused(frame, x or y, crs, label)
        blanker.notify(label)
        frame = settle(frame, crs, label=label)
    frame.attrs["notices"] = list(dict.fromkeys([*frame.attrs.get("notices", []), *notices]))
    return frame


def _blank_locations(frame: gpd.GeoDataFrame, blanker: Blanker) -> gpd.GeoDataFrame:
    """Remove the points with a coordinate that is a stated code, of their geometry or of the column that it repeats."""
    if not blanker.active:
        return frame
    shapes, name = frame.geometry.to_numpy().copy(), frame.active_geometry_name
    single = (shapely.get_type_id(shapes) == shapely.GeometryType.POINT) & ~shapely.is_empty(shapes)
    numbers = [values[single] for _, values in frame.items() if pd.api.types.is_numeric_dtype(values.dtype)]
    coded = np.zeros(len(shapes), dtype=bool)
    for axis in shapely.get_coordinates(shapes[single]).T:
        copies = [values for values in numbers if np.array_equal(values.to_numpy(float, na_value=np.nan), axis)]
        for values in (pd.Series(axis, name=name), *copies):
            coded[single] |= blanker.find(values)
    if coded.any():
        shapes[coded] = None
        frame[name] = gpd.array.from_shapely(shapes, crs=frame.crs)
        blanker.counts[name] += int(coded.sum())
    return frame


def _notify_unused(frame: gpd.GeoDataFrame, column: str | None, crs: CrsLike | None, label: str) -> None:
    """Say so when a file's own geometry or coordinate system overrules an option."""
    if column is not None:
        notify(
            tr(
                "The geometry of {layer} was used, not the columns named by --x and --y (x= and y= in Python).",
                layer=label,
            )
        )
    if crs is not None and is_real(frame.crs) and not frame.crs.equals(parse_crs(crs), ignore_axis_order=True):
        notify(
            tr(
                "The coordinate system of {layer}, {system}, was kept: --crs is for input that has none.",
                layer=label,
                system=frame.crs.name,
            )
        )


def _locate(
    table: pd.DataFrame, x: str | None, y: str | None, crs: CrsLike | None, label: str, blanker: Blanker
) -> gpd.GeoDataFrame:
    """Give a table geometry from the columns named, else from WKT, columns named like coordinates, or geopoints."""
    if table.columns.has_duplicates:
        repeated = name_columns(table.columns[table.columns.duplicated()].unique())
        raise GeoBayesError(f"Column names are repeated in {label}: {repeated}. Rename them.")
    if x is None and y is None and (column := wkt_column(table)) is not None:
        return _blank_locations(from_wkt(table, column, label=label), blanker)
    if x is not None and x == y and holds_geopoints(table[both := find_column(table.columns, x, role="x column")]):
        return _from_geopoints(table, both, label, blanker)
    axes = find_axes(table.columns, x=x, y=y, crs=crs)
    if axes is None:
        if (column := geopoint_column(table)) is not None:
            return _from_geopoints(table, column, label, blanker)
        raise GeoBayesError(
            f"No coordinate columns were found in {label}. Name them with --x and --y (x= and y= in Python). "
            f"Its columns are: {name_columns(table.columns)}."
        )
    return _from_axes(table, axes, crs, label)


def _from_geopoints(table: pd.DataFrame, column: str, label: str, blanker: Blanker) -> gpd.GeoDataFrame:
    try:
        x, y = read_geopoints(table[column])
    except GeoBayesError as error:
        raise GeoBayesError(f"In {label}: {error}") from error
    assume(
        tr(
            "Column {column} was read as geopoints: latitude, then longitude, in WGS 84 degrees (EPSG:4326).",
            column=column,
        )
    )
    points = gpd.array.from_shapely(np.where(np.isnan(x), None, shapely.points(x, y)), crs=WGS84)
    return _blank_locations(with_geometry(table, points), blanker)


def _from_axes(table: pd.DataFrame, axes: Axes, crs: CrsLike | None, label: str) -> gpd.GeoDataFrame:
    try:
        x, y = read_axis(table[axes.x], hemispheres="ew"), read_axis(table[axes.y], hemispheres="ns")
    except GeoBayesError as error:
        raise GeoBayesError(f"In {label}: {error}") from error
    points = shapely.points(x, y)
    points[np.isnan(x) | np.isnan(y)] = None
    frame = with_geometry(table.assign(**{str(axes.x): x, str(axes.y): y}), gpd.array.from_shapely(points))
    if not axes.in_degrees:
        return frame
    if crs is None and table.attrs.get("crs") != LOCAL:
        frame = settle(frame, WGS84, label=label)
        assume(
            tr(
                "Columns {x} and {y} were read as WGS 84 degrees (EPSG:4326). If they are not, give --crs (crs= in "
                "Python).",
                x=axes.x,
                y=axes.y,
            )
        )
        return frame
    frame = settle(frame, crs, label=label)
    if not (frame.crs and frame.crs.is_geographic) and not (np.abs(x) > 360).any() and not (np.abs(y) > 90).any():
        system = frame.crs.name if frame.crs else tr("a local plane")
        notify(
            tr(
                "Columns {x} and {y} look like degrees, but were read as coordinates in {system}. If they are "
                "degrees, give --crs 4326 (crs=4326 in Python) or leave it out.",
                x=axes.x,
                y=axes.y,
                system=system,
            ),
            fault=tr("The coordinates look like degrees but were not read as such, so every distance may be wrong."),
        )
    return frame


def _reduce_to_points(frame: gpd.GeoDataFrame, label: str) -> None:
    """Replace lines by their middles, other shapes by a point inside, and empty or non-finite ones by None."""
    shapes = frame.geometry.to_numpy().copy()
    absent = ~np.isfinite(shapely.bounds(shapes)).all(axis=1)
    if absent.all():
        raise GeoBayesError(f"No row of {label} has a location. Check its coordinates or geometry.")
    shapes[absent] = None
    other = ~absent & (shapely.get_type_id(shapes) != shapely.GeometryType.POINT)
    extended = other & (shapely.get_num_coordinates(shapes) > 1)
    lines = extended & np.isin(shapely.get_type_id(shapes), _LINES)
    if (rest := extended & ~lines).any():
        assume(
            tr(
                "Polygons or groups of points in {layer} enter by one point inside each: {rows}.",
                layer=label,
                rows=name_rows(rest),
            )
        )
    if lines.any():
        assume(tr("Lines in {layer} enter by the middle of each: {rows}.", layer=label, rows=name_rows(lines)))
        shapes[lines] = _middles(shapes[lines], frame.crs)
    if _tile_the_ground(shapes[rest]):
        frame.attrs[TILES] = True
    shapes[other] = shapely.point_on_surface(shapes[other])
    frame[frame.active_geometry_name] = gpd.array.from_shapely(shapes, crs=frame.crs)


def _tile_the_ground(shapes: NDArray[np.object_]) -> bool:
    """Say whether polygons are typically wide beside the distance to the next, as districts are and plots are not."""
    centres, firsts = np.unique(shapely.bounds(shapely.centroid(shapes))[:, :2], axis=0, return_index=True)
    if len(centres) < 3:
        return False
    return bool(np.median(np.sqrt(shapely.area(shapes[firsts])) / KDTree(centres).query(centres, [2])[0][:, 0]) > 0.6)


def _middles(lines: NDArray[np.object_], crs: CRS | None) -> NDArray[np.object_]:
    """Return the point halfway along each line, whichever way it is drawn. It goes the short way round the globe."""
    xy, row = shapely.get_coordinates(lines, return_index=True)
    frame = middle_of(xy[:, 0], crs)
    xy[:, 0] = wrapped(xy[:, 0], crs, xy[np.searchsorted(row, row), 0])
    whole = shapely.set_coordinates(lines.copy(), xy)
    joined = np.where(shapely.length(whole) > 0, shapely.line_merge(whole), whole)
    x, y = shapely.get_coordinates(shapely.line_interpolate_point(shapely.normalize(joined), 0.5, normalized=True)).T
    return np.asarray(shapely.points(wrapped(x, crs, frame), y))
