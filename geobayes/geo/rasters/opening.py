"""Reading what a user gives for the covariates of a map."""

from __future__ import annotations

import math
import os
from collections.abc import Callable, Mapping
from functools import partial
from numbers import Real
from pathlib import Path

import numpy as np

from geobayes.errors import GeoBayesError
from geobayes.geo.inputs import CrsLike, FilePath
from geobayes.geo.rasters.arrays import array_band
from geobayes.geo.rasters.band import Band
from geobayes.geo.rasters.changing import MARK, Changing, Moment, changing
from geobayes.geo.rasters.choosing import file_and_band
from geobayes.geo.rasters.covariates import BandRaster, Constant, Covariate
from geobayes.geo.rasters.labelled import Labelled
from geobayes.geo.rasters.rasterfile import open_band, raster_crs


def open_covariates(
    specs: Mapping[str, object] | None, *, crs: CrsLike | None = None, timed: bool = False
) -> dict[str, Covariate]:
    """Check and open the covariates of a map, reporting every fault at once.

    A covariate is a number, a factor's level, a raster's path, ``"FILE:BAND"``, ``(path, band)`` or an
    `xarray.DataArray`. A band is a number from 1 or a description; with none, a file of several bands gives the one
    described by the covariate's name. A NetCDF variable, or a column of a table of points on a grid, is chosen as a
    band is. `crs` is for rasters that have none: without it they are local. For a `timed` model, a raster may change.
    """
    if specs is None:
        return {}
    if not isinstance(specs, Mapping):
        raise GeoBayesError('covariates= must map names to values or rasters, as in {"age": 5, "green": "green.tif"}.')
    opened, faults = dict[str, Covariate](), []
    for name, spec in specs.items():
        try:
            if (timed or (isinstance(spec, str | os.PathLike) and MARK in str(spec))) and (
                series := changing(name, spec)
            ) is not None:
                if not timed:
                    raise GeoBayesError(f"{series[0]} changes over time, but the model has none. Fit it with --time.")
                opened[name] = Changing(series[0], partial(_at, name, series[1], crs), series[2])
            else:
                opened[name] = _open(name, spec, crs)
        except GeoBayesError as error:
            faults.append(f"Covariate {name!r}: {error}")
    if faults:
        raise GeoBayesError("\n".join(faults))
    return opened


def _at(name: str, spec_at: Callable[[Moment], object], crs: CrsLike | None, moment: Moment) -> Covariate:
    return open_covariates({name: spec_at(moment)}, crs=crs)[name]


def _open(name: str, spec: object, crs: CrsLike | None) -> Covariate:
    if isinstance(spec, Covariate):
        return spec
    if isinstance(spec, Real | np.bool_):
        return _number(float(spec))
    if isinstance(spec, str):
        return _from_text(name, spec, crs)
    if isinstance(spec, os.PathLike):
        file, band = file_and_band(os.fspath(spec)) or (os.fspath(spec), None)
        return _from_file(name, file, band, crs)
    if isinstance(spec, tuple | list) and len(spec) == 2 and isinstance(spec[0], str | os.PathLike):
        return _from_file(name, spec[0], spec[1], crs)
    import xarray as xr

    if isinstance(spec, xr.DataArray):
        return _from_band(name, array_band(spec, name), crs)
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
        located = file_and_band(text)
    return Constant(text) if located is None else _from_file(name, *located, crs)


def _from_file(name: str, file: FilePath, band: object, crs: CrsLike | None) -> Covariate:
    path = Path(os.path.expanduser(file)).absolute()  # noqa: PTH111 - Path raises on an unknown "~user"
    return _from_band(name, open_band(path, None if band is None else str(band), name), crs)


def _from_band(name: str, band: Band, crs: CrsLike | None) -> Covariate:
    raster = BandRaster(name, raster_crs(band.crs, crs), band.transform, band.cells.shape, band.cells.block_width, band)
    return Labelled(raster, band.legends[0]) if band.worded else raster
