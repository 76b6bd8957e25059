"""`fit.nc`: the contents of a fit as NetCDF-4. Nothing in it is code, and reading it opens no other file."""

import io
import json
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from geobayes._version import __version__
from geobayes.errors import GeoBayesError
from geobayes.geo.atomic import replacing
from geobayes.storage.contents import Contents

FORMAT_VERSION = 3
"""An earlier format is read as having none of what came later.

Format 2 adds terms, time, metrics, censored values and `SpatialGLM`; format 3 periods, censored counts, slopes,
areas, events and sampling designs.
"""

_TABLE = "table_"
_SLASH = "\N{DIVISION SLASH}"
"""A parameter may be named after an expression, and a plain slash would make a group of that."""


def without_slashes(name: str) -> str:
    """Return a name that a variable can have in a file or a tree."""
    return name.replace("/", _SLASH)


def write_contents(path: Path, contents: Contents) -> None:
    """Write the file whole, or not at all."""
    import h5netcdf
    import h5py

    groups = contents.groups | {_TABLE + name: _encode(table) for name, table in contents.tables.items()}
    # HDF5 does not survive a full disk, so it writes to memory and Python writes to the disk. xarray's writer is not
    # used: beside a Dask client it asks the cluster for a lock, and fails.
    buffer = io.BytesIO()
    with h5netcdf.File(buffer, "w") as file:
        file.attrs.update(geobayes_format=FORMAT_VERSION, record=json.dumps(contents.record))
        for name, dataset in groups.items():
            group = file.create_group(name)
            group.dimensions = dict(dataset.sizes)
            group.attrs.update(dataset.attrs)
            for key, variable in dataset.variables.items():
                values, stored_name = variable.to_numpy(), without_slashes(str(key))
                if values.dtype.kind in "fiu":
                    stored = group.create_variable(
                        stored_name, variable.dims, data=values, fletcher32=bool(values.ndim and values.size)
                    )
                else:
                    stored = group.create_variable(
                        stored_name, variable.dims, h5py.string_dtype(), values.astype(object)
                    )
                stored.attrs.update(variable.attrs)
    with replacing(path) as temporary:
        temporary.write_bytes(buffer.getvalue())


def read_contents(path: Path) -> Contents:
    """Read a file that `write_contents` wrote, in this or any earlier release."""
    if not path.is_file():
        raise GeoBayesError(f"There is no saved fit at '{path}'. Give the path of a fit.nc, or of its folder.")
    try:
        _inspect(path)
        with xr.open_datatree(path, engine="h5netcdf", decode_times=False, decode_timedelta=False) as tree:
            contents = Contents(json.loads(tree.attrs["record"]))
            for name, node in tree.children.items():
                group = node.to_dataset().load().drop_encoding()
                if name.startswith(_TABLE):
                    contents.tables[name.removeprefix(_TABLE)] = _decode(group)
                else:
                    contents.groups[name] = group.rename(
                        {key: str(key).replace(_SLASH, "/") for key in group if _SLASH in str(key)}
                    )
    except GeoBayesError:
        raise
    except Exception as error:  # HDF5 and its wrappers raise a dozen kinds of error on a damaged file
        raise damaged(path, error) from error
    return contents


def damaged(path: Path, cause: object) -> GeoBayesError:
    """Return the error for a file that is no whole fit."""
    return GeoBayesError(f"'{path}' is damaged or is not a geobayes fit ({cause}). Copy it again, or fit anew.")


def _inspect(path: Path) -> None:
    """Refuse other formats, and the HDF5 features by which a file can point at other files or load plugins."""
    import h5py

    def check(name: str, link: Any) -> str | None:
        if not isinstance(link, h5py.HardLink):
            return name
        item = file[name]
        if not isinstance(item, h5py.Dataset):
            return None
        layout = item.id.get_create_plist()
        filters = {layout.get_filter(i)[0] for i in range(layout.get_nfilters())}
        return name if item.is_virtual or item.external or not filters <= {1, 2, 3} else None

    with h5py.File(path, "r") as file:
        if "geobayes_format" not in file.attrs:
            raise damaged(path, "it has no format version")
        version = int(np.ravel(file.attrs["geobayes_format"])[0])
        if version > FORMAT_VERSION:
            raise GeoBayesError(
                f"'{path}' is in format {version}, from a newer geobayes; this one ({__version__}) reads up to "
                f"format {FORMAT_VERSION}. Upgrade geobayes."
            )
        if name := file.visititems_links(check):
            raise GeoBayesError(f"'{path}' refers to data outside itself at '{name}', which no fit does. Fit anew.")


def _encode(table: pd.DataFrame) -> xr.Dataset:
    """Store columns by position, as NetCDF restricts names; text goes as codes into a list of its values."""
    group = xr.Dataset(attrs={"rows": len(table)})
    for position, (name, values) in enumerate(table.items()):
        notes: dict[str, Any] = {"name": str(name), "dtype": str(values.dtype)}
        if isinstance(values.dtype, np.dtype) and values.dtype.kind in "fiub":
            stored = values.to_numpy(dtype="int8" if values.dtype.kind == "b" else None)
        else:
            if isinstance(values.dtype, pd.CategoricalDtype):
                stored, levels = values.cat.codes.to_numpy(), values.cat.categories
            else:
                stored, levels = pd.factorize(values)
            notes["levels"] = levels.tolist()
        group[f"column_{position}"] = ("row", stored, {"notes": json.dumps(notes, default=str)})
    return group


def _decode(group: xr.Dataset) -> pd.DataFrame:
    columns: dict[str, Any] = {}
    for position in range(len(group)):
        variable = group[f"column_{position}"]
        notes, values = json.loads(variable.attrs["notes"]), variable.to_numpy()
        if notes["dtype"] == "category":
            column = pd.Series(pd.Categorical.from_codes(values, notes["levels"]))
        else:
            column = pd.Series(
                np.array([*notes["levels"], None], dtype=object)[values] if "levels" in notes else values
            )
            if "datetime64" in notes["dtype"]:
                column = pd.to_datetime(column, format="ISO8601", utc="," in notes["dtype"])
            elif notes["dtype"] in ("bool", "boolean", "Int32", "Int64", "Float64"):
                column = column.astype(notes["dtype"])
        columns[notes["name"]] = column
    return pd.DataFrame(columns, index=pd.RangeIndex(int(group.attrs["rows"])))
