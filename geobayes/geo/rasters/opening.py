"""Reading what a user gives for the covariates of a map."""

from __future__ import annotations

import math
import os
import re
from collections.abc import Mapping, Sequence
from numbers import Integral, Real
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
from affine import Affine

from geobayes.errors import GeoBayesError
from geobayes.geo.inputs import CrsLike, FilePath
from geobayes.geo.rasters.covariates import ArrayBand, Constant, Covariate, FileBand
from geobayes.geo.rasters.rasterfile import inspecting, raster_crs

if TYPE_CHECKING:
    import xarray as xr

# A data file's suffix, the start of a path, or a folder and any suffix. "urban/rural" and "St.Ann" are levels.
_FILE_LIKE = re.compile(
    r"\.(g?tiff?|geotiff|cog|vrt|img|asc|nc4?|grd|gri?b2?|hdf5?|h5|jp2|png|jpe?g|bil|dem|hgt|adf|rst|sdat|xyz|zarr"
    r"|gpkg|shp|geojson|csv|zip)$|^(\.{0,2}|~|[a-z]:)[/\\]|[/\\][^/\\]*\.[a-z]\w{1,4}$",
    re.IGNORECASE,
)
_AXES = [("y", "x"), ("lat", "lon"), ("latitude", "longitude"), ("northing", "easting")]


def open_covariates(specs: Mapping[str, object] | None, *, crs: CrsLike | None = None) -> dict[str, Covariate]:
    """Check and open the covariates of a map, reporting every fault at once.

    A covariate is a number, a factor's level, a raster's path, ``"FILE:BAND"``, ``(path, band)`` or an
    `xarray.DataArray`. A band is a number from 1 or a description; with none, a file of several bands gives the one
    described by the covariate's name. `crs` is for rasters that have none: without it they are local.
    """
    if specs is None:
        return {}
    if not isinstance(specs, Mapping):
        raise GeoBayesError('covariates= must map names to values or rasters, as in {"age": 5, "green": "green.tif"}.')
    opened, faults = {}, []
    for name, spec in specs.items():
        try:
            opened[name] = _open(name, spec, crs)
        except GeoBayesError as error:
            faults.append(f"Covariate {name!r}: {error}")
    if faults:
        raise GeoBayesError("\n".join(faults))
    return opened


def _open(name: str, spec: object, crs: CrsLike | None) -> Covariate:
    if isinstance(spec, Covariate):
        return spec
    if isinstance(spec, Real | np.bool_):
        return _number(float(spec))
    if isinstance(spec, str):
        return _from_text(name, spec, crs)
    if isinstance(spec, os.PathLike):
        file, band = _file_and_band(os.fspath(spec)) or (os.fspath(spec), None)
        return _from_file(name, file, band, crs)
    if isinstance(spec, tuple | list) and len(spec) == 2 and isinstance(spec[0], str | os.PathLike):
        return _from_file(name, spec[0], spec[1], crs)
    import xarray as xr

    if isinstance(spec, xr.DataArray):
        return _from_array(name, spec, crs)
    raise GeoBayesError(
        f"A value of type {type(spec).__name__} cannot be used. "
        "Give a number, a factor's level, a raster's path, (path, band) or an xarray.DataArray."
    )


def _number(value: float) -> Constant:
    if not math.isfinite(value):
        raise GeoBayesError(f"The value is {value}. Give a finite number.")
    return Constant(value)


def _from_text(name: str, text: str, crs: CrsLike | None) -> Covariate:
    if not text.strip():
        raise GeoBayesError("The value is empty. Give a number, a factor's level or a raster's path.")
    try:
        return _number(float(text))
    except ValueError:
        located = _file_and_band(text)
    return Constant(text) if located is None else _from_file(name, *located, crs)


def _file_and_band(text: str) -> tuple[str, str | None] | None:
    """Split FILE[:BAND], where either part may hold colons. None if the text does not name a file."""
    colons = [match.start() for match in re.finditer(r":(?![/\\])", text)]
    readings = [(text[:at], text[at + 1 :]) for at in colons]
    candidates: list[tuple[str, str | None]] = [(text, None), *readings]
    for file, band in candidates:
        if os.path.isfile(os.path.expanduser(file)):  # noqa: PTH111, PTH113 - Path raises on some levels, as on "~x"
            return file, band
    return next(((file, band) for file, band in [*readings, (text, None)] if _FILE_LIKE.search(file)), None)


def _from_file(name: str, file: FilePath, band: object, crs: CrsLike | None) -> FileBand:
    path = Path(os.path.expanduser(file)).absolute()  # noqa: PTH111 - Path raises on an unknown "~user"
    with inspecting(path) as raster:
        number = _choose_band(name, band, raster.descriptions, os.fspath(file))
        block_width = raster.block_shapes[number - 1][1]
        return FileBand(name, raster_crs(raster.crs, crs), raster.transform, raster.shape, block_width, path, number)


def _choose_band(name: str, band: object, descriptions: Sequence[str | None], file: str) -> int:
    """Find a band by its number, else its description, else its description in any case."""
    if band is None and len(descriptions) == 1:
        return 1
    wanted = name if band is None else str(band)
    if isinstance(band, str | Integral) and wanted.isdecimal() and 1 <= int(wanted) <= len(descriptions):
        return int(wanted)
    for fold in (str, str.casefold):
        matches = [number for number, text in enumerate(descriptions, 1) if text and fold(text) == fold(wanted)]
        if len(matches) == 1:
            return matches[0]
    listed = ", ".join(f"{number} ({text})" if text else str(number) for number, text in enumerate(descriptions, 1))
    raise GeoBayesError(
        f"{file} has no single band {wanted!r}. Its bands are {listed}. "
        f"Choose one by number or description, as in {file}:1."
    )


def _from_array(name: str, array: xr.DataArray, crs: CrsLike | None) -> ArrayBand:
    import rioxarray  # noqa: F401 - gives arrays their .rio

    dims = {str(dim).lower(): dim for dim in array.dims}
    axes = next(([dims[y], dims[x]] for y, x in _AXES if y in dims and x in dims), None)
    if axes is None or array.dtype.kind not in "biuf" or not array.size:
        raise GeoBayesError(f"The array must hold numbers along dimensions y and x, not {array.dtype} in {array.dims}.")
    others = [dim for dim in array.dims if dim not in axes]
    if several := [dim for dim in others if array.sizes[dim] > 1]:
        raise GeoBayesError(f"The array has several layers. Choose one, as in array.isel({several[0]}=0).")
    plane = array.isel(dict.fromkeys(others, 0)).transpose(*axes)
    stored = _stored_transform(plane)
    if all(axis in plane.coords for axis in axes):
        # Coordinates follow slicing and sorting, which a stored transform does not.
        top, down = _edge_and_step(plane[axes[0]], None if stored is None else stored.e)
        left, across = _edge_and_step(plane[axes[1]], None if stored is None else stored.a)
        transform = Affine(across, 0, left, 0, down, top)
    elif stored is not None:
        transform = stored
    else:
        raise GeoBayesError("The array does not say where its cells lie. Give it x and y coordinates.")
    shape = (plane.shape[0], plane.shape[1])
    return ArrayBand(name, raster_crs(plane.rio.crs, crs), transform, shape, 512, plane, plane.rio.nodata)


def _stored_transform(array: xr.DataArray) -> Affine | None:
    """Give the transform that rioxarray keeps beside an array's CRS, or None."""
    mapping = array.coords.get(array.rio.grid_mapping)
    text = None if mapping is None else mapping.attrs.get("GeoTransform")
    return None if text is None else Affine.from_gdal(*map(float, text.split()))


def _edge_and_step(coordinate: xr.DataArray, stored_step: float | None) -> tuple[float, float]:
    """Give the outer edge of the first cell along an axis, and the signed size of a cell."""
    centres = coordinate.to_numpy().astype(float)
    step = (centres[-1] - centres[0]) / (centres.size - 1) if centres.size > 1 else stored_step
    if not step or not np.allclose(np.diff(centres), step, rtol=0.01, atol=0):
        raise GeoBayesError(f"The array's {coordinate.name} is not evenly spaced. Resample it to a regular grid.")
    return float(centres[0] - step / 2), float(step)
