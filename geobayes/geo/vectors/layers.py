"""Vector layers from files and frames, with their coordinate system settled."""

import os
from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from geobayes.errors import GeoBayesError, collecting
from geobayes.geo.inputs import CrsLike, LayerLike
from geobayes.geo.space import ASK_FOR_CRS, LOCAL, is_real, parse_crs
from geobayes.geo.tables.codes import Blanker, looks_like_code, missing_options
from geobayes.geo.tables.columns import fold, name_columns, name_rows
from geobayes.geo.tables.reading import PARQUET_SUFFIXES, TABLE_SUFFIXES, local_file, read_table
from geobayes.geo.vectors.files import VECTOR_SUFFIXES, read_vector
from geobayes.geo.wording import noun
from geobayes.messages import Message, tr

_WKT = r"(?i)\s*(?:SRID=\d+;\s*)?(?:MULTI)?(?:POINT|LINESTRING|POLYGON|GEOMETRYCOLLECTION)\s*(?:ZM?|M)?\s*(?:\(|EMPTY)"


def read_layer(
    source: LayerLike, *, layer: str | None = None, crs: CrsLike | None = None, what: str = "layer"
) -> gpd.GeoDataFrame:
    """Read a layer of any geometry type, in two dimensions.

    `crs` applies only if the input has none. Local data come back with no CRS and ``attrs["crs"] == "local"``.
    `what` names the layer in messages. The caller's frame is never changed.
    """
    label = describe(source, what)
    blanker = Blanker(named_only=True)  # a survey's 99 or -1 may be a district's number or a road's direction
    frame = open_source(source, layer=layer, label=label, blanker=blanker)
    blanker.blank_all(frame)
    blanker.notify(label)
    if not isinstance(frame, gpd.GeoDataFrame):
        column = wkt_column(frame)
        if column is None:
            raise GeoBayesError(
                f"There is no geometry in {label}. Give a GeoPackage, Shapefile, GeoJSON or GeoParquet file, "
                f"or a table with a WKT column. Its columns are: {name_columns(frame.columns)}."
            )
        frame = from_wkt(frame, column, label=label)
    return settle(frame, crs, label=label)


def holds_polygons(source: LayerLike) -> bool:
    """Say whether a layer or a table has polygons."""
    with collecting(silent=True):
        frame = open_source(source, layer=None, label=describe(source, "data"))
        if not isinstance(frame, gpd.GeoDataFrame) and (column := wkt_column(frame)) is not None:
            frame = from_wkt(frame, column, label=describe(source, "data"))
    return isinstance(frame, gpd.GeoDataFrame) and bool((shapely.get_dimensions(frame.geometry.to_numpy()) == 2).any())


def attributes(layer: gpd.GeoDataFrame) -> pd.DataFrame:
    """Return a layer's table without its geometry, indexed by position."""
    return pd.DataFrame(layer.drop(columns=layer.geometry.name)).reset_index(drop=True)


def name_column(layer: gpd.GeoDataFrame) -> str | None:
    """Return the text column that best tells a layer's features apart, if one does."""
    texts = {
        name: values for name, values in layer.items() if values.dtype.kind in "OU" and name != layer.geometry.name
    }
    counts = {name: values.astype(str).nunique() for name, values in texts.items() if values.notna().mean() > 0.9}

    def merit(name: object) -> tuple[bool, bool, int]:
        coded = texts[name].astype(str).str.contains(r"\d").mean() > 0.5
        return not coded, any(word in str(name).casefold() for word in ("name", "nom")), counts[name]

    usable = [name for name, count in counts.items() if count >= 0.8 * len(layer)]
    return max(usable, key=merit, default=None)


def describe(source: LayerLike, what: str) -> Message:
    """Name an input for messages."""
    if isinstance(source, str | os.PathLike):
        return tr("the {layer} ({path})", layer=noun(what), path=os.fspath(source))
    return tr("the {layer}", layer=noun(what))


def open_source(source: LayerLike, *, layer: str | None, label: str, blanker: Blanker | None = None) -> pd.DataFrame:
    """Return a frame of our own with at least one row: a GeoDataFrame if the source has geometry."""
    if isinstance(source, gpd.GeoSeries):
        frame = gpd.GeoDataFrame(geometry=source.rename("geometry"))
        frame.attrs = dict(source.attrs)
    elif isinstance(source, gpd.GeoDataFrame) and source.active_geometry_name not in source.columns:
        frame = pd.DataFrame(source).copy()
    elif isinstance(source, pd.DataFrame):
        frame = source.copy()
    elif isinstance(source, str | os.PathLike):
        frame = _read_file(local_file(source), layer, blanker)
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
        if codes := [value for value in first if abs(value) > 90 and looks_like_code(value)]:
            mend = f'If that is a code for "unknown", give {missing_options(None, codes[:1])}. {mend}'
        raise GeoBayesError(
            f"Coordinates in {label} are out of range for degrees in {name_rows(outside)}, such as longitude "
            f"{first[0]:.10g}, latitude {first[1]:.10g}. {mend}"
        )


def _read_file(path: Path, layer: str | None, blanker: Blanker | None) -> pd.DataFrame:
    suffix = path.suffix.lower()
    if suffix in VECTOR_SUFFIXES:
        return read_vector(path, layer)
    if suffix not in TABLE_SUFFIXES:
        raise GeoBayesError(
            f"{path} is not a kind of file that geobayes reads. Save it as GeoPackage, Shapefile (.shp or .zip), "
            "GeoJSON, Parquet, CSV, Excel, OpenDocument (.ods), Stata (.dta) or SPSS (.sav)."
        )
    if suffix in PARQUET_SUFFIXES:
        try:
            return gpd.read_parquet(path)
        except (ValueError, OSError):
            pass  # no geometry in it, or damaged, which the table reader reports
    return read_table(path, sheet=layer, blanker=blanker)
