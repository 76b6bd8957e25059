"""What NetCDF's conventions say of a variable's axes, which GDAL passes on as tags."""

from __future__ import annotations

import re
import warnings
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
from affine import Affine
from numpy.typing import NDArray

from geobayes.errors import GeoBayesError
from geobayes.geo.rasters.names import gdal_name

if TYPE_CHECKING:
    from rasterio.io import DatasetReader

_DEGREES = re.compile(r"degrees?[_ ]?(?:(e)(?:ast)?|(n)(?:orth)?)", re.IGNORECASE)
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
    across, down = _axis(dataset, path, "e", "x", dataset.width), _axis(dataset, path, "n", "y", dataset.height)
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


def _axis(dataset: DatasetReader, path: Path, towards: str, letter: str, size: int) -> NDArray[np.float64] | None:
    """Read the coordinates along one of a variable's two horizontal axes, if it has them."""
    import rasterio
    from rasterio.errors import RasterioIOError

    for key, text in dataset.tags().items():
        variable, _, attribute = key.partition("#")
        marks = {"axis": letter, "standard_name": f"projection_{letter}_coordinate"}
        if marks.get(attribute) == text.lower() or (attribute == "units" and direction(text) == towards):
            with suppress(RasterioIOError), rasterio.open(f'NETCDF:"{gdal_name(path)}":{variable}') as axis:
                if axis.shape == (1, size) and size > 1:
                    return axis.read(1)[0].astype(np.float64)
    return None


def extra_axes(dataset: DatasetReader) -> list[str]:
    """Name the axes, such as time, along which a variable's bands lie."""
    return re.findall(r"[^{},]+", dataset.tags().get("NETCDF_DIM_EXTRA", ""))


def step_names(dataset: DatasetReader) -> list[str | None]:
    """Name each band by its date, or by its place on another axis, as in "level=500"."""
    tags, axes = dataset.tags(), []
    for axis in extra_axes(dataset):
        values = [dataset.tags(band).get(f"NETCDF_DIM_{axis}", "") for band in dataset.indexes]
        if len(set(values)) > 1 or dataset.count == 1:
            dates = _dates(values, tags.get(f"{axis}#units", ""), tags.get(f"{axis}#calendar", "standard"))
            axes.append(dates or [f"{axis}={value}" for value in values])
    return [",".join(parts) for parts in zip(*axes, strict=True)] if axes else [None] * dataset.count


def _dates(values: Iterable[str], units: str, calendar: str) -> list[str] | None:
    """Spell times as dates, with the hour if any needs it. None if they are not times of the usual calendar."""
    if " since " not in units:
        return None
    import xarray as xr

    try:
        axis = xr.Variable("step", [float(value) for value in values], {"units": units, "calendar": calendar})
        with warnings.catch_warnings(action="ignore"):
            times = xr.decode_cf(xr.Dataset({"time": axis}))["time"].to_numpy().astype("datetime64[m]")
    except (ValueError, TypeError, OverflowError, ImportError):
        return None
    return np.datetime_as_string(times, unit="D" if (times == times.astype("datetime64[D]")).all() else "m").tolist()
