"""Writing layers to a GeoPackage."""

from __future__ import annotations

import os
import shutil
import sqlite3
import tempfile
import warnings
from collections.abc import Iterator, Mapping, Sequence
from contextlib import closing, contextmanager
from itertools import count
from pathlib import Path
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd

from geobayes.errors import GeoBayesError, notify
from geobayes.geo.atomic import discard, replacing, write_failure
from geobayes.geo.looks import PLAIN, Limits, Look
from geobayes.geo.styles import Period, class_style, layer_style, outline_style, plan_style, zone_style
from geobayes.geo.vectors.layers import attributes
from geobayes.messages import tr

_GEOMETRY = "geom"
_STYLES = "layer_styles"
_STYLE_COLUMNS = {
    **dict.fromkeys(("f_table_catalog", "f_table_schema", "f_table_name", "f_geometry_column"), "object"),
    **dict.fromkeys(("styleName", "styleQML", "styleSLD"), "object"),
    "useAsDefault": "bool",
    **dict.fromkeys(("description", "owner", "ui"), "object"),
    "update_time": "datetime64[ms]",
}
_OURS = "Default style from geobayes"
_PATIENCE_SECONDS = 5.0
_OVERLAPPING = "buffers"
_RESERVED = ("fid", _GEOMETRY)
_NULLABLE = {"boolean": "boolean", "integer": "Int64", "floating": "Float64", "mixed-integer-float": "Float64"}


def write_layers(
    path: str | os.PathLike[str],
    layers: Mapping[str, gpd.GeoDataFrame],
    shown: Sequence[str] = (),
    periods: Mapping[str | float, Period] | None = None,
    scales: Mapping[str, Limits] | None = None,
    classes: Mapping[str, Sequence[str]] | None = None,
    look: Look = PLAIN,
) -> None:
    """Put layers into a GeoPackage, whole or not at all, and keep all else that it holds.

    A new file is of version 1.2, which older QGIS opens without a warning.

    Rows keep their order and every column is kept. One whose name the format reserves, or which differs from another
    only by case, gets a numbered name and a notice. Values of a type that the format lacks are written as text.

    Each layer gets a QGIS style, graduated on the first numeric column of `shown` that it has, by the name that is
    written. It is the default unless the user has saved one. A layer called "buffers" is translucent, as its shapes
    overlap. `periods` tie the values of a column `time` to the calendar, and `scales` fix the colours of some
    columns. A layer called "boundaries" has outlines alone, "zones" the colours of their classes, and "plan" labels.
    A column that names ordered `classes` goes before those that are shown.
    """
    from pyogrio.errors import DataLayerError, DataSourceError

    path = Path(path)
    stored = {name: _storable(frame, name) for name, frame in layers.items()}
    styles = {
        name: layer_style(frame, shown, overlapping=name == _OVERLAPPING, periods=periods, scales=scales, look=look)
        for name, frame in stored.items()
    }
    styles |= {name: outline_style() for name in styles if name == "boundaries"}
    styles |= {name: zone_style(periods, look) for name in styles if name == "zones"}
    styles |= {name: plan_style(stored[name]) for name in styles if name == "plan"}
    for column, own in (classes or {}).items():
        styles |= {name: class_style(one, column, own, periods, look) for name, one in stored.items() if column in one}
    earlier = table_names(path)
    for name in earlier:
        if name not in layers and name.lower() in layers:
            raise GeoBayesError(
                f"{path} has a table {name!r}, which layer {name.lower()!r} would replace. Rename that table."
            )
    with replacing(path) as temporary, _reachable(temporary) as draft:
        try:
            if earlier:
                # Unlike a copy of the file, a backup has the edits that are still in SQLite's log.
                with closing(sqlite3.connect(path)) as source, closing(sqlite3.connect(draft)) as copy:
                    source.backup(copy)
                    copy.execute("PRAGMA journal_mode = DELETE")
            _write_features(draft, stored)
            _write_styles(draft, styles)
            if faults := _incomplete(draft, stored, earlier):
                raise write_failure(path, f"table {faults[0]!r} is incomplete")
        except (DataSourceError, DataLayerError, sqlite3.Error) as error:
            raise write_failure(path, str(error)[-200:]) from error
        finally:
            discard(*_journals(draft))
    # SQLite would replay the journal of the file that was replaced into the new one.
    discard(*_journals(path))


def table_names(path: Path) -> list[str]:
    """Name a GeoPackage's layers, tables, rasters and views. A file that is absent, or is no database, has none."""
    if not path.is_file():
        return []
    try:
        with closing(sqlite3.connect(path, timeout=_PATIENCE_SECONDS)) as database:
            return [name for (name,) in database.execute("SELECT table_name FROM gpkg_contents")]
    except sqlite3.Error as error:
        if error.sqlite_errorcode == sqlite3.SQLITE_NOTADB or not path.stat().st_size:
            return []
        raise GeoBayesError(
            f"Cannot read {path} to keep its other tables: {error}. Close it in any other program, move it away "
            "if it is damaged, or write somewhere else with --out."
        ) from error


@contextmanager
def _reachable(path: Path) -> Iterator[Path]:
    """Give a path at which pyogrio can write the file `path`. It takes a ! in a path for the end of an archive."""
    from pyogrio.util import vsi_path

    if vsi_path(str(path)) == str(path):
        yield path
        return
    with tempfile.TemporaryDirectory(prefix="geobayes-") as folder:
        draft = Path(folder, "draft.gpkg")
        if vsi_path(str(draft)) != str(draft):
            raise GeoBayesError(f"Cannot write a GeoPackage by way of {folder}. Set TMPDIR to a folder with no '!'.")
        yield draft
        shutil.copyfile(draft, path)


def _write_features(path: Path, layers: Mapping[str, gpd.GeoDataFrame]) -> None:
    import pyogrio

    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", message="'crs' was not provided")
        for name, frame in layers.items():
            kinds = set(frame.geom_type.dropna())
            pyogrio.write_dataframe(
                frame,
                path,
                layer=name,
                driver="GPKG",
                promote_to_multi=any(f"Multi{kind}" in kinds for kind in kinds),
                dataset_options={"VERSION": "1.2"},
                layer_options={"GEOMETRY_NAME": _GEOMETRY},
            )


def _write_styles(path: Path, styles: Mapping[str, str]) -> None:
    """Store each layer's QML as QGIS does, in place of our earlier one. QGIS finds none whose schema is NULL."""
    import pyogrio

    with closing(sqlite3.connect(path)) as database:
        present = database.execute(f"PRAGMA table_info({_STYLES})").fetchall()
    if not present:
        empty = pd.DataFrame({name: pd.Series(dtype=dtype) for name, dtype in _STYLE_COLUMNS.items()})
        pyogrio.write_dataframe(empty, path, layer=_STYLES, driver="GPKG", layer_options={"FID": "id"})
    with closing(sqlite3.connect(path)) as database, database:
        for layer, qml in styles.items():
            database.execute(f"DELETE FROM {_STYLES} WHERE f_table_name = ? AND description = ?", (layer, _OURS))
            theirs = dict(
                database.execute(f"SELECT styleName, useAsDefault FROM {_STYLES} WHERE f_table_name = ?", (layer,))
            )
            database.execute(
                f"INSERT INTO {_STYLES} (f_table_catalog, f_table_schema, f_table_name, f_geometry_column, styleName, "
                "styleQML, styleSLD, useAsDefault, description, owner) VALUES ('', '', ?, ?, ?, ?, '', ?, ?, '')",
                (layer, _GEOMETRY, "geobayes" if layer in theirs else layer, qml, not any(theirs.values()), _OURS),
            )


def _incomplete(path: Path, layers: Mapping[str, gpd.GeoDataFrame], kept: Sequence[str]) -> list[str]:
    """Name what did not reach the file. GDAL finishes a layer as it closes the file, where a failure raises nothing."""
    import pyogrio

    faults = sorted({*kept} - {*table_names(path)})
    for name, frame in layers.items():
        info = pyogrio.read_info(path, layer=name)
        if info["features"] != len(frame) or not info["capabilities"]["fast_spatial_filter"]:
            faults.append(name)
    return faults


def _journals(path: Path) -> list[Path]:
    return [path.with_name(path.name + ending) for ending in ("-journal", "-wal", "-shm")]


def _storable(frame: gpd.GeoDataFrame, layer: str) -> gpd.GeoDataFrame:
    """Copy a layer with names and types that a GeoPackage can hold."""
    table = attributes(frame)
    names = _distinct_names([str(name) for name in table.columns], layer)
    columns = {name: _storable_column(table.iloc[:, position]) for position, name in enumerate(names)}
    return gpd.GeoDataFrame({**columns, _GEOMETRY: frame.geometry.array}, geometry=_GEOMETRY)


def _distinct_names(names: Sequence[str], layer: str) -> list[str]:
    """Number the names that clash in any case. Lower-case names, as those of results are, have the first claim."""
    chosen, used, given = list(names), set(_RESERVED), {name.lower() for name in names}
    for position in sorted(range(len(names)), key=lambda position: not names[position].islower()):
        name = names[position]
        if name.lower() in used or not name:
            numbered = (f"{name or 'column'}_{number}" for number in count(1))
            chosen[position] = next(new for new in numbered if new.lower() not in used | given)
            notify(
                tr(
                    "Column {name!r} is written to layer {layer!r} as {new_name!r}: a GeoPackage reserves 'fid' and "
                    "'geom', and needs names that differ by more than case.",
                    name=name,
                    layer=layer,
                    new_name=chosen[position],
                )
            )
        used.add(chosen[position].lower())
    return chosen


def _storable_column(column: pd.Series[Any]) -> pd.Series[Any]:
    """Give a column as numbers, booleans, times or text."""
    if isinstance(column.dtype, pd.DatetimeTZDtype):
        return column.dt.tz_convert("UTC")
    if isinstance(column.dtype, np.dtype) and column.dtype.kind in "bifM":
        return column.astype(np.float32) if column.dtype == np.float16 else column
    values = column.astype(object)
    missing = values.isna()
    values = values.mask(missing, None)
    dtype = _NULLABLE.get(pd.api.types.infer_dtype(values, skipna=True))
    if dtype is not None and not (dtype == "Int64" and max(abs(int(value)) for value in values[~missing]) >= 2**63):
        return pd.Series(pd.array(values.tolist(), dtype=dtype))
    return pd.Series([None if gap else str(value) for value, gap in zip(values, missing, strict=True)], dtype=object)
