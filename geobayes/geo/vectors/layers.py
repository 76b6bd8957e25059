"""Vector layers from files and frames, with their coordinate system settled."""

import os
import warnings
import zipfile
from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from geobayes.errors import GeoBayesError, notify
from geobayes.geo.inputs import CrsLike, LayerLike
from geobayes.geo.space import ASK_FOR_CRS, LOCAL, is_real, parse_crs
from geobayes.geo.tables.columns import find_column, fold, name_columns, name_rows
from geobayes.geo.tables.reading import PARQUET_SUFFIXES, TABLE_SUFFIXES, local_file, read_table

_WKT = r"(?i)\s*(?:SRID=\d+;\s*)?(?:MULTI)?(?:POINT|LINESTRING|POLYGON|GEOMETRYCOLLECTION)\s*(?:ZM?|M)?\s*(?:\(|EMPTY)"
_VECTOR_SUFFIXES = frozenset({".gpkg", ".shp", ".zip", ".geojson", ".json", ".geojsonl", ".fgb", ".kml", ".gpx"})


def read_layer(
    source: LayerLike, *, layer: str | None = None, crs: CrsLike | None = None, what: str = "layer"
) -> gpd.GeoDataFrame:
    """Read a layer of any geometry type, in two dimensions.

    `crs` applies only if the input has none. Local data come back with no CRS and ``attrs["crs"] == "local"``.
    `what` names the layer in messages. The caller's frame is never changed.
    """
    label = describe(source, what)
    frame = open_source(source, layer=layer, label=label)
    if not isinstance(frame, gpd.GeoDataFrame):
        column = wkt_column(frame)
        if column is None:
            raise GeoBayesError(
                f"There is no geometry in {label}. Give a GeoPackage, Shapefile, GeoJSON or GeoParquet file, "
                f"or a table with a WKT column. Its columns are: {name_columns(frame.columns)}."
            )
        frame = from_wkt(frame, column, label=label)
    return settle(frame, crs, label=label)


def attributes(layer: gpd.GeoDataFrame) -> pd.DataFrame:
    """Return a layer's table without its geometry, indexed by position."""
    return pd.DataFrame(layer.drop(columns=layer.geometry.name)).reset_index(drop=True)


def describe(source: LayerLike, what: str) -> str:
    """Name an input for messages."""
    return f"the {what} ({os.fspath(source)})" if isinstance(source, str | os.PathLike) else f"the {what}"


def open_source(source: LayerLike, *, layer: str | None, label: str) -> pd.DataFrame:
    """Return a frame of our own with at least one row: a GeoDataFrame if the source has geometry."""
    if isinstance(source, gpd.GeoSeries):
        frame = gpd.GeoDataFrame(geometry=source.rename("geometry"))
        frame.attrs = dict(source.attrs)
    elif isinstance(source, gpd.GeoDataFrame) and source.active_geometry_name not in source.columns:
        frame = pd.DataFrame(source).copy()
    elif isinstance(source, pd.DataFrame):
        frame = source.copy()
    elif isinstance(source, str | os.PathLike):
        frame = _read_file(local_file(source), layer)
    else:
        raise GeoBayesError(f"Give {label} as a file name or a GeoDataFrame, not as a {type(source).__name__}.")
    if len(frame) == 0:
        raise GeoBayesError(f"There are no rows in {label}.")
    return frame


def wkt_column(table: pd.DataFrame) -> str | None:
    """Find the column that holds geometry as well-known text (or as shapely objects), if any does."""
    found = []
    for name, values in table.items():
        if pd.api.types.is_string_dtype(values.dtype) or values.dtype.name == "geometry":
            sample = pd.Series([str(value) for value in values.dropna().head(20)], dtype=object)
            if len(sample) and sample.str.match(_WKT).any():
                found.append(name)
    named = [name for name in found if fold(name) in {"geometry", "geom", "wkt"}] or found
    if len(named) > 1:
        raise GeoBayesError(f"Several columns hold geometry: {name_columns(named)}. Call the one to use 'geometry'.")
    return named[0] if named else None


def from_wkt(table: pd.DataFrame, column: str, *, label: str) -> gpd.GeoDataFrame:
    """Replace a column of well-known text by geometry. An ``SRID=...;`` prefix gives the CRS."""
    text = pd.Series(["" if pd.isna(cell) else str(cell) for cell in table[column]], dtype=object)
    parts = text.str.extract(r"(?is)^\s*(?:SRID=(\d+);)?\s*(.*)$")
    geometry = shapely.from_wkt(parts[1].to_numpy(dtype=object), on_invalid="ignore")
    broken = shapely.is_missing(geometry) & (parts[1] != "").to_numpy(dtype=bool)
    if broken.any():
        raise GeoBayesError(
            f"Column {column!r} of {label} is not valid WKT in {name_rows(broken)}, such as "
            f"{text[broken].iloc[0][:60]!r}. Correct those cells, or leave them empty."
        )
    codes = parts[0].dropna().unique()
    if len(codes) > 1:
        raise GeoBayesError(f"Column {column!r} of {label} mixes the SRIDs {', '.join(codes)}. Convert it to one.")
    own = parse_crs(codes[0]) if len(codes) else getattr(table[column].array, "crs", None)
    return with_geometry(table.drop(columns=column), gpd.array.from_shapely(geometry, crs=own))


def with_geometry(table: pd.DataFrame, geometry: gpd.array.GeometryArray) -> gpd.GeoDataFrame:
    """Attach geometry to a table, keeping its index, its attrs and every column."""
    name = "geometry"
    while name in table.columns:
        name += "_"
    frame = gpd.GeoDataFrame(table.assign(**{name: geometry}), geometry=name)
    frame.attrs = dict(table.attrs)
    return frame


def settle(frame: gpd.GeoDataFrame, crs: CrsLike | None, *, label: str) -> gpd.GeoDataFrame:
    """Give a frame from `open_source` two dimensions, and a real CRS or the mark of local data."""
    given = None if crs is None else parse_crs(crs)
    shapes = frame.geometry.to_numpy()
    if (shapely.has_z(shapes) | shapely.has_m(shapes)).any():
        frame[frame.active_geometry_name] = gpd.array.from_shapely(shapely.force_2d(shapes), crs=frame.crs)
    if not is_real(frame.crs):
        marked = frame.attrs.get("crs") == LOCAL
        if crs is None and not marked:
            raise GeoBayesError(f"No coordinate system is known for {label}. {ASK_FOR_CRS}")
        frame.set_crs(None if marked else given, allow_override=True, inplace=True)
    if frame.crs is None:
        frame.attrs["crs"] = LOCAL
    else:
        frame.attrs.pop("crs", None)
        _check_degrees(frame, label)
    return frame


def _check_degrees(frame: gpd.GeoDataFrame, label: str) -> None:
    if not frame.crs.is_geographic or frame.crs.axis_info[0].unit_name.lower() != "degree":
        return
    bounds = np.abs(shapely.bounds(frame.geometry.to_numpy()))
    x, y = bounds[:, ::2].max(axis=1), bounds[:, 1::2].max(axis=1)
    outside = (x > 360.001) | (y > 90.001)  # world layers overshoot by rounding
    if outside.any():
        first = shapely.get_coordinates(frame.geometry.iloc[outside.argmax()])[0]
        mend = (
            "Latitude and longitude look swapped: exchange them, or name the columns with --x and --y (x= and y=)."
            if np.nanmax(x) <= 90 and np.nanmax(y) <= 360
            else "Correct them or, if they are not degrees, give the true system with --crs (crs= in Python); "
            "a file that states a wrong system must be saved again with the right one."
        )
        raise GeoBayesError(
            f"Coordinates in {label} are out of range for degrees in {name_rows(outside)}, such as longitude "
            f"{first[0]:.10g}, latitude {first[1]:.10g}. {mend}"
        )


def _read_file(path: Path, layer: str | None) -> pd.DataFrame:
    suffix = path.suffix.lower()
    if suffix in _VECTOR_SUFFIXES:
        return _read_vector(path, layer)
    if suffix not in TABLE_SUFFIXES:
        raise GeoBayesError(
            f"{path} is not a kind of file that geobayes reads. Save it as GeoPackage, Shapefile (.shp or .zip), "
            "GeoJSON, Parquet, CSV or Excel (.xlsx)."
        )
    if suffix in PARQUET_SUFFIXES:
        try:
            return gpd.read_parquet(path)
        except (ValueError, OSError):
            pass  # no geometry in it, or damaged, which the table reader reports
    return read_table(path, sheet=layer)


def _read_vector(path: Path, layer: str | None) -> pd.DataFrame:
    import pyogrio
    from pyogrio.errors import DataLayerError, DataSourceError

    try:
        with warnings.catch_warnings(record=True) as remarks:
            warnings.simplefilter("always", RuntimeWarning)
            layers = {
                name: (dataset, kind)
                for dataset in _datasets(path)
                for name, kind in pyogrio.list_layers(dataset)
                if name != "layer_styles"
            }
            name = _choose_layer(path, {name: kind for name, (_, kind) in layers.items()}, layer)
            frame = pyogrio.read_dataframe(layers[name][0], layer=name, force_2d=True)
    except (DataSourceError, DataLayerError, zipfile.BadZipFile, shapely.errors.GEOSException, UnicodeError) as error:
        parts = " A Shapefile needs its .shx and .dbf files beside it." if path.suffix.lower() == ".shp" else ""
        raise GeoBayesError(f"{path} cannot be read ({error}). Export it again.{parts}") from error
    for remark in remarks:
        if remark.category is RuntimeWarning:
            notify(f"While reading {path}: {remark.message}")
    if path.suffix.lower().endswith("json") and is_real(getattr(frame, "crs", None)) and frame.crs.is_geographic:
        # GDAL takes GeoJSON that states no system for degrees, even when the numbers cannot be.
        sizes = np.abs(shapely.get_coordinates(frame.geometry.to_numpy()))
        if len(sizes) and np.median(sizes.max(axis=1)) > 360:
            frame.set_crs(None, allow_override=True, inplace=True)
    return frame


def _datasets(path: Path) -> list[str]:
    """List what GDAL should open: the file, or each vector file in an archive, in whatever folder."""
    if path.suffix.lower() != ".zip":
        return [str(path.resolve())]
    with zipfile.ZipFile(path) as archive:
        members = [Path(member) for member in archive.namelist()]
    return [
        f"/vsizip/{path.resolve().as_posix()}/{member.as_posix()}"
        for member in members
        if member.suffix.lower() in {".shp", ".gpkg", ".geojson"} and not member.name.startswith("._")
    ]


def _choose_layer(path: Path, kinds: dict[str, str | None], layer: str | None) -> str:
    if not kinds:
        raise GeoBayesError(f"{path} holds no vector layer. Give a file with a Shapefile, GeoPackage or GeoJSON layer.")
    if layer is not None:
        return find_column(kinds, layer, role=f"{path.name} layer")
    candidates = [name for name, kind in kinds.items() if kind is not None] or list(kinds)
    if len(candidates) > 1:
        raise GeoBayesError(
            f"{path} has several layers: {name_columns(candidates)}. Name one with --layer, or this input's own "
            "layer option (layer= in Python)."
        )
    return candidates[0]
