"""Writing layers to a GeoPackage."""

from __future__ import annotations

import os
import warnings
from collections.abc import Mapping, Sequence
from itertools import count
from pathlib import Path
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd

from geobayes.errors import notify
from geobayes.geo.atomic import discard, replacing, write_failure
from geobayes.geo.styles import layer_style
from geobayes.geo.vectors.layers import attributes

_GEOMETRY = "geom"
_STYLES = "layer_styles"
_OVERLAPPING = "buffers"
_RESERVED = ("fid", _GEOMETRY)
_NULLABLE = {"boolean": "boolean", "integer": "Int64", "floating": "Float64", "mixed-integer-float": "Float64"}


def write_layers(
    path: str | os.PathLike[str], layers: Mapping[str, gpd.GeoDataFrame], shown: Sequence[str] = ()
) -> None:
    """Write a GeoPackage of version 1.2, which older QGIS opens without a warning, whole or not at all.

    Rows keep their order and every column is kept. One whose name the format reserves, or which differs from another
    only by case, gets a numbered name and a notice. Values of a type that the format lacks are written as text.

    Each layer gets a default QGIS style, graduated on the first numeric column of `shown` that it has, by the name
    that is written. A layer called "buffers" is translucent, as its shapes overlap.
    """
    import pyogrio
    from pyogrio.errors import DataLayerError, DataSourceError

    with replacing(path) as temporary, warnings.catch_warnings():
        warnings.filterwarnings("ignore", message="'crs' was not provided")
        try:
            styles = {}
            for name, frame in layers.items():
                stored = _storable(frame, name)
                styles[name] = layer_style(stored, shown, overlapping=name == _OVERLAPPING)
                kinds = set(frame.geom_type.dropna())
                pyogrio.write_dataframe(
                    stored,
                    temporary,
                    layer=name,
                    driver="GPKG",
                    promote_to_multi=any(f"Multi{kind}" in kinds for kind in kinds),
                    dataset_options={"VERSION": "1.2"},
                    layer_options={"GEOMETRY_NAME": _GEOMETRY},
                )
            pyogrio.write_dataframe(
                _style_table(styles), temporary, layer=_STYLES, driver="GPKG", layer_options={"FID": "id"}
            )
            # GDAL finishes a layer as it closes the file, where a failure raises nothing.
            for name, frame in layers.items():
                info = pyogrio.read_info(temporary, layer=name)
                if info["features"] != len(frame) or not info["capabilities"]["fast_spatial_filter"]:
                    raise write_failure(path, f"layer {name!r} is incomplete")
            if len(pyogrio.read_dataframe(temporary, layer=_STYLES)) != len(styles):
                raise write_failure(path, "the styles are incomplete")
        except (DataSourceError, DataLayerError) as error:
            raise write_failure(path, str(error)[-200:]) from error
        finally:
            discard(*_journals(temporary))
    # SQLite would replay the journal of the file that was replaced into the new one.
    discard(*_journals(Path(path)))


def _style_table(styles: Mapping[str, str]) -> pd.DataFrame:
    """Lay out each layer's QML as QGIS does. It finds no style whose schema is NULL rather than empty."""
    return pd.DataFrame(
        {
            "f_table_catalog": "",
            "f_table_schema": "",
            "f_table_name": list(styles),
            "f_geometry_column": _GEOMETRY,
            "styleName": list(styles),
            "styleQML": list(styles.values()),
            "styleSLD": "",
            "useAsDefault": True,
            "description": "Default style from geobayes",
            "owner": "",
            "ui": "",
            "update_time": pd.Series(pd.NaT, index=range(len(styles)), dtype="datetime64[ms]"),
        }
    )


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
                f"Column {name!r} is written to layer {layer!r} as {chosen[position]!r}: a GeoPackage reserves "
                "'fid' and 'geom', and needs names that differ by more than case."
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
