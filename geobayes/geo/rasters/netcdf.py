"""What NetCDF's conventions say of a variable's axes, which GDAL passes on as tags."""

from __future__ import annotations

import math
import re
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
from affine import Affine
from numpy.typing import NDArray
from pyproj import CRS

from geobayes.errors import GeoBayesError, collecting
from geobayes.geo.rasters.names import gdal_name
from geobayes.geo.times.axes import TimeAxis, is_time, notify_lost_bounds, read_axis

if TYPE_CHECKING:
    from rasterio.io import DatasetReader

_DEGREES = re.compile(r"degrees?[_ ]?(?:(e)(?:ast)?|(n)(?:orth)?)", re.IGNORECASE)
_METRES = {"km": 1000.0, "kilometer": 1000.0, "kilometre": 1000.0}
_OFF_CENTRE = 0.1  # In cells. The latitudes of a Gaussian grid are nearer to even than this.


def direction(units: object) -> str | None:
    """Give "e" for the units of longitude and "n" for those of latitude, in any of their spellings."""
    match = _DEGREES.fullmatch(str(units).strip())
    return (match[1] or match[2]).lower() if match else None


def has_degree_axes(dataset: DatasetReader) -> bool:
    """Say whether a variable's axes are longitude and latitude, and not a projection's that has those beside it."""
    tags = dataset.tags()
    directions = {direction(units) for key, units in tags.items() if key.endswith("#units")}
    return {"e", "n"} <= directions and not dataset.tags(ns="GEOLOCATION")


def placed(dataset: DatasetReader, path: Path, title: str) -> Affine:
    """Give a variable's transform, checked against its axes: GDAL spaces cells evenly from the first to the last."""
    transform, unusable = dataset.transform, dataset.transform.is_identity
    across, unit = _axis(dataset, path, "e", "x", dataset.width)
    down, _ = _axis(dataset, path, "n", "y", dataset.height)
    if across is not None and math.isclose(abs(transform.a), abs(across[1] - across[0]), rel_tol=0.01):
        transform = in_crs_units(transform, unit, CRS.from_user_input(dataset.crs) if dataset.crs else None)
    if across is not None and has_degree_axes(dataset):
        stored, across = across, np.unwrap(across, period=360)
        if (stored != across).any():
            step = (across[-1] - across[0]) / (len(across) - 1)
            transform = Affine(step, 0, across[0] - step / 2, *transform[3:6])
    for centres in (axis for axis in (across, down) if axis is not None):
        even, step = np.linspace(centres[0], centres[-1], len(centres), retstep=True)
        unusable |= np.abs(centres - even).max() > _OFF_CENTRE * abs(step)
    if unusable:
        raise GeoBayesError(
            f"{title} does not end in evenly spaced y and x axes, in that order. Resample it to a regular grid, or "
            "transpose it if its longitude comes first."
        )
    return transform


def in_crs_units(transform: Affine, unit: object, crs: CRS | None) -> Affine:
    """Rescale a transform whose axes state another unit of length than their projection's, such as kilometres."""
    metres = _METRES.get(str(unit).strip().lower().removesuffix("s"))
    if metres is None or crs is None or not crs.is_projected:
        return transform
    factor = metres / crs.axis_info[0].unit_conversion_factor
    return Affine(*(factor * number for number in transform[:6]))


def _axis(
    dataset: DatasetReader, path: Path, towards: str, letter: str, size: int
) -> tuple[NDArray[np.float64] | None, str]:
    """Read the coordinates along one of a variable's two horizontal axes, if it has them, and their unit."""
    for key, text in dataset.tags().items():
        variable, _, attribute = key.partition("#")
        marks = {"axis": letter, "standard_name": f"projection_{letter}_coordinate"}
        if marks.get(attribute) == text.lower() or (attribute == "units" and direction(text) == towards):
            axis = _read_variable(path, variable)
            if axis is not None and axis.shape == (1, size) and size > 1:
                return axis[0], dataset.tags().get(f"{variable}#units", "")
    return None, ""


def _read_variable(path: Path, variable: str) -> NDArray[np.float64] | None:
    """Read a variable of one or two dimensions, if the file has it."""
    import rasterio
    from rasterio.errors import RasterioIOError

    with suppress(RasterioIOError), rasterio.open(f'NETCDF:"{gdal_name(path)}":{variable}') as dataset:
        return dataset.read(1).astype(np.float64)
    return None


def extra_axes(dataset: DatasetReader) -> list[str]:
    """Name the axes, such as time, along which a variable's bands lie."""
    return re.findall(r"[^{},]+", dataset.tags().get("NETCDF_DIM_EXTRA", ""))


def time_axis(dataset: DatasetReader, path: Path, title: str) -> TimeAxis | None:
    """Give the axis along which a variable's bands lie, if that is one of time and there is no other."""
    axes = [own for axis in extra_axes(dataset) if (own := _steps(dataset, axis)) is not None]
    return _in_time(dataset, path, title, *axes[0]) if len(axes) == 1 and dataset.count > 1 else None


def step_names(dataset: DatasetReader, path: Path, title: str) -> list[str | None]:
    """Name each band by its date, or by its place on another axis, as in "level=500"."""
    axes = []
    for name, values in filter(None, (_steps(dataset, axis) for axis in extra_axes(dataset))):
        with collecting(silent=True):
            times = _in_time(dataset, path, title, name, values)
        axes.append(times.names if times else [f"{name}={value}" for value in values])
    return [",".join(parts) for parts in zip(*axes, strict=True)] if axes else [None] * dataset.count


def _steps(dataset: DatasetReader, axis: str) -> tuple[str, list[str]] | None:
    """Give an axis with each band's place on it, unless that is the same for several bands and so tells nothing."""
    values = [dataset.tags(band).get(f"NETCDF_DIM_{axis}", "") for band in dataset.indexes]
    return (axis, values) if len(set(values)) > 1 or dataset.count == 1 else None


def _in_time(dataset: DatasetReader, path: Path, title: str, name: str, places: list[str]) -> TimeAxis | None:
    tags = {key.partition("#")[2]: text for key, text in dataset.tags().items() if key.startswith(f"{name}#")}
    try:
        values = np.array(places, float)
    except ValueError:
        values = np.array(places, object)
    if not is_time(name, values, tags):
        return None
    bounds = _read_variable(path, tags["bounds"]) if "bounds" in tags else None
    distinct, rank = np.unique(values, return_inverse=True)
    if bounds is not None and bounds.shape == (len(distinct), 2):  # GDAL may have turned its rows upside down
        return read_axis(name, values, tags, bounds[np.argsort(bounds.sum(axis=1))][rank])
    axis = read_axis(name, values, tags, None)
    if "bounds" in tags:
        notify_lost_bounds(axis, tags["bounds"], title)
    return axis


def bottom_up(dataset: DatasetReader, path: Path) -> bool:
    """Say whether GDAL turns a variable's rows over, so that north is at the top."""
    down, _ = _axis(dataset, path, "n", "y", dataset.height)
    return down is None or bool(down[0] < down[-1])
