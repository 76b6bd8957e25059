"""Survey points from any table, vector file or frame."""

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from geobayes.errors import GeoBayesError, collecting, notify
from geobayes.geo.inputs import CrsLike, LayerLike
from geobayes.geo.space import LOCAL, WGS84, is_real, parse_crs
from geobayes.geo.tables.columns import name_columns, name_rows
from geobayes.geo.vectors.coordinates import Axes, find_axes, read_axis
from geobayes.geo.vectors.layers import describe, from_wkt, open_source, settle, with_geometry, wkt_column


def read_points(
    source: LayerLike,
    *,
    layer: str | None = None,
    x: str | None = None,
    y: str | None = None,
    crs: CrsLike | None = None,
) -> gpd.GeoDataFrame:
    """Read a table, vector file or frame as a GeoDataFrame of points, a row for each of its rows.

    Models read their data this way themselves. Call it first to name a layer or the coordinate columns, or to see
    how a file was understood before you fit to it. A polygon or a line is replaced by one point on it.

    Parameters
    ----------
    source
        A CSV, Excel, Parquet, GeoPackage, Shapefile or GeoJSON file, a DataFrame, a GeoDataFrame or a GeoSeries.
    layer
        The layer or sheet, if the file has several.
    x, y
        The coordinate columns of a table (easting or longitude, then northing or latitude), if their names do not
        tell. Input with geometry keeps its geometry.
    crs
        The coordinate system of input that has none: an EPSG code, or "local" for plane coordinates in their own
        units. It never reprojects. Without it, columns named like longitude and latitude are taken as WGS 84.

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
    label = describe(source, "data")
    with collecting() as notices:
        frame = open_source(source, layer=layer, label=label)
        if not isinstance(frame, gpd.GeoDataFrame):
            frame = _locate(frame, x, y, crs, label)
        elif not isinstance(source, pd.DataFrame | gpd.GeoSeries):
            _notify_unused(frame, x or y, crs, label)
        frame = settle(frame, crs, label=label)
        _reduce_to_points(frame, label)
    frame.attrs["notices"] = list(dict.fromkeys([*frame.attrs.get("notices", []), *notices]))
    return frame


def _notify_unused(frame: gpd.GeoDataFrame, column: str | None, crs: CrsLike | None, label: str) -> None:
    """Say so when a file's own geometry or coordinate system overrules an option."""
    if column is not None:
        notify(f"The geometry of {label} was used, not the columns named by --x and --y (x= and y= in Python).")
    if crs is not None and is_real(frame.crs) and not frame.crs.equals(parse_crs(crs), ignore_axis_order=True):
        notify(f"The coordinate system of {label}, {frame.crs.name}, was kept: --crs is for input that has none.")


def _locate(table: pd.DataFrame, x: str | None, y: str | None, crs: CrsLike | None, label: str) -> gpd.GeoDataFrame:
    """Give a table geometry from the columns named, else from WKT, else from columns named like coordinates."""
    if table.columns.has_duplicates:
        repeated = name_columns(table.columns[table.columns.duplicated()].unique())
        raise GeoBayesError(f"Column names are repeated in {label}: {repeated}. Rename them.")
    if x is None and y is None and (column := wkt_column(table)) is not None:
        return from_wkt(table, column, label=label)
    axes = find_axes(table.columns, x=x, y=y, crs=crs)
    if axes is None:
        raise GeoBayesError(
            f"No coordinate columns were found in {label}. Name them with --x and --y (x= and y= in Python). "
            f"Its columns are: {name_columns(table.columns)}."
        )
    return _from_axes(table, axes, crs, label)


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
        notify(
            f"Columns {axes.x} and {axes.y} were read as WGS 84 degrees (EPSG:4326). "
            "If they are not, give --crs (crs= in Python)."
        )
        return frame
    frame = settle(frame, crs, label=label)
    if not (frame.crs and frame.crs.is_geographic) and not (np.abs(x) > 360).any() and not (np.abs(y) > 90).any():
        system = frame.crs.name if frame.crs else "a local plane"
        notify(
            f"Columns {axes.x} and {axes.y} look like degrees, but were read as coordinates in {system}. "
            "If they are degrees, give --crs 4326 (crs=4326 in Python) or leave it out."
        )
    return frame


def _reduce_to_points(frame: gpd.GeoDataFrame, label: str) -> None:
    """Replace each shape by a point inside it, and each empty or non-finite one by None."""
    shapes = frame.geometry.to_numpy().copy()
    absent = ~np.isfinite(shapely.bounds(shapes)).all(axis=1)
    if absent.all():
        raise GeoBayesError(f"No row of {label} has a location. Check its coordinates or geometry.")
    shapes[absent] = None
    other = ~absent & (shapely.get_type_id(shapes) != shapely.GeometryType.POINT)
    extended = other & (shapely.get_num_coordinates(shapes) > 1)
    if extended.any():
        notify(f"Polygons, lines or groups of points in {label} enter by one point inside each: {name_rows(extended)}.")
    shapes[other] = shapely.point_on_surface(shapes[other])
    frame[frame.active_geometry_name] = gpd.array.from_shapely(shapes, crs=frame.crs)
