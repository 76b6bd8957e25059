"""A raster in memory: where the cells of an `xarray.DataArray` lie, and which numbers in it are not values."""

from __future__ import annotations

import re
from collections.abc import Hashable
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from affine import Affine
from numpy.typing import NDArray
from pyproj import CRS

from geobayes.errors import GeoBayesError, notify
from geobayes.geo.rasters.band import Band
from geobayes.geo.rasters.cells import ArrayCells, sample_of
from geobayes.geo.rasters.decoding import settle_decoder
from geobayes.geo.rasters.gdalfile import file_legends
from geobayes.geo.rasters.legends import Legend, flag_meanings
from geobayes.geo.rasters.netcdf import direction, in_crs_units
from geobayes.geo.rasters.packing import applied_packing, band_number, settle_packing
from geobayes.geo.rasters.tags import is_unsigned, numbers_in, title_of, unit_of, valid_range
from geobayes.geo.space import WGS84
from geobayes.geo.times.axes import TimeAxis, is_time, notify_lost_bounds, read_axis
from geobayes.messages import tr

if TYPE_CHECKING:
    import xarray as xr

_AXES = [("y", "x"), ("lat", "lon"), ("latitude", "longitude"), ("northing", "easting")]


def array_band(array: xr.DataArray, name: str) -> Band:
    """Check and open an array of one layer, for the covariate called `name`."""
    import rioxarray  # noqa: F401 - gives arrays their .rio

    in_degrees = _degree_axes(array)
    dims = {str(dim).lower(): dim for dim in array.dims}
    axes = in_degrees or next(([dims[y], dims[x]] for y, x in _AXES if y in dims and x in dims), None)
    if axes is None or array.dtype.kind not in "biuf" or not array.size:
        raise GeoBayesError(f"The array must hold numbers along dimensions y and x, not {array.dtype} in {array.dims}.")
    others = [dim for dim in array.dims if dim not in axes]
    if several := [dim for dim in others if array.sizes[dim] > 1]:
        raise GeoBayesError(f"The array has several layers. Choose one, as in array.isel({several[0]}=0).")
    plane = array.isel(dict.fromkeys(others, 0)).transpose(*axes)
    crs = CRS.from_user_input(plane.rio.crs) if plane.rio.crs else WGS84 if in_degrees else None
    subject, legends = tr("the array for {name!r}", name=name), _legends(plane)
    tags = {str(key).lower(): value for key, value in plane.attrs.items()}
    cells = ArrayCells(plane.variable, unsigned=is_unsigned(tags) and plane.dtype.kind == "i")
    transform, sample = _transform(plane, subject, wraps=crs is not None and crs.is_geographic), sample_of(cells)
    transform = in_crs_units(transform, plane[axes[1]].attrs.get("units"), crs)
    nodata = [*numbers_in(plane.rio.nodata, sample.dtype), *numbers_in(tags.get("missing_value"), sample.dtype)]
    packing, scaled_fills = settle_packing(plane, sample, nodata, name, subject)
    valid = valid_range(tags, sample, packing, subject, applied=applied_packing(plane))
    decoder = settle_decoder(name, subject, sample, packing, [*nodata, *scaled_fills], legends, valid)
    origin = tr("an array of {height} by {width} cells", height=plane.shape[0], width=plane.shape[1])
    title = f"{array.name or ''} {title_of(tags)}"
    return Band(origin, crs, transform, cells, decoder, legends, unit=unit_of(tags), title=title)


def array_time_axis(array: xr.DataArray, subject: str) -> tuple[Hashable, TimeAxis] | None:
    """Give the dimension along which an array has several times, and those times."""
    for dim in array.dims:
        if array.sizes[dim] > 1 and dim in array.coords and is_time(str(dim), array[dim].to_numpy(), array[dim].attrs):
            times, tags = array[dim], array[dim].attrs
            name = tags.get("bounds", times.encoding.get("bounds"))
            bounds = None if name is None else _bounds(array, times, name)
            shift = _offset(times)
            stamps, bounds = (own if own is None or not shift else own + shift for own in (times.to_numpy(), bounds))
            axis = read_axis(str(dim), np.asarray(stamps), tags, bounds)
            if name is not None and bounds is None:
                notify_lost_bounds(axis, name, subject)
            return dim, axis
    return None


def _offset(times: xr.DataArray) -> np.timedelta64 | None:
    """Give the offset from UTC that xarray took away when it decoded some times, as clocks count as written."""
    zone = re.search(r":\d\d(?:\.\d*)? ?([+-])(\d\d?):?(\d\d)?$", str(times.encoding.get("units", "")).strip())
    if zone is None or times.dtype.kind != "M":
        return None
    return np.timedelta64(int(f"{zone[1]}1") * (60 * int(zone[2]) + int(zone[3] or 0)), "m")


def _bounds(array: xr.DataArray, times: xr.DataArray, name: str) -> NDArray[Any] | None:
    """Fetch the bounds of an array's times from the file that it came from, as an array cannot hold them."""
    import xarray as xr

    source = times.encoding.get("source") or array.encoding.get("source")
    decoding: dict[str, Any] = {"decode_times": "units" not in times.attrs, "decode_timedelta": False}
    with suppress(OSError, ValueError, KeyError, TypeError), xr.open_dataset(Path(source or ""), **decoding) as dataset:
        return dataset[name].sel({times.name: times.to_numpy()}).transpose(times.name, ...).to_numpy()
    return None


def _degree_axes(array: xr.DataArray) -> list[Hashable] | None:
    """Give the dimensions whose units are those of latitude and longitude, whatever they are called."""
    found = {direction(array[dim].attrs.get("units")): dim for dim in array.dims}
    return [found["n"], found["e"]] if "n" in found and "e" in found else None


def _legends(plane: xr.DataArray) -> tuple[Legend, ...]:
    """Give the category names in an array's attributes, or in the file that rioxarray opened it from."""
    if own := flag_meanings(plane.attrs):
        return (own,)
    source, band = plane.encoding.get("source"), band_number(plane)
    return file_legends(Path(source), band) if source and band and "rasterio_dtype" in plane.encoding else ()


def _transform(plane: xr.DataArray, subject: str, *, wraps: bool) -> Affine:
    """Place an array's cells by its coordinates, which follow slicing and sorting as a stored transform does not."""
    mapping = plane.coords.get(plane.rio.grid_mapping)
    text = None if mapping is None else mapping.attrs.get("GeoTransform")
    stored = None if text is None else Affine.from_gdal(*map(float, text.split()))
    if stored is not None and all(name in plane.coords and plane[name].dims == plane.dims for name in ("xc", "yc")):
        return _rotated(plane, stored)
    if all(axis in plane.coords for axis in plane.dims):
        top, down = _edge_and_step(plane[plane.dims[0]], None if stored is None else stored.e, wraps=False)
        left, across = _edge_and_step(plane[plane.dims[1]], None if stored is None else stored.a, wraps=wraps)
        return Affine(across, 0, left, 0, down, top)
    if stored is None:
        raise GeoBayesError("The array does not say where its cells lie. Give it x and y coordinates.")
    notify(
        tr(
            "With no coordinates, {raster} is placed by its stored transform, which is wrong if the array has been "
            "sliced. If it has, open it with its coordinates.",
            raster=subject,
        )
    )
    return stored


def _rotated(plane: xr.DataArray, stored: Affine) -> Affine:
    """Give the transform of a rotated array, from the x and y that rioxarray gives each of its cells."""
    centres = np.stack([plane["xc"].to_numpy(), plane["yc"].to_numpy()], axis=-1)
    (rows, columns), first = plane.shape, centres[0, 0]
    across = (centres[0, -1] - first) / (columns - 1) if columns > 1 else np.array([stored.a, stored.d])
    down = (centres[-1, 0] - first) / (rows - 1) if rows > 1 else np.array([stored.b, stored.e])
    for line, step in ((centres[0], across), (centres[:, 0], down)):
        if not step.any() or not np.allclose(np.diff(line, axis=0), step, rtol=0, atol=0.01 * np.hypot(*step)):
            raise GeoBayesError("The array's xc and yc are not evenly spaced. Resample it to a regular grid.")
    corner = first - (across + down) / 2
    return Affine(*np.column_stack([across, down, corner]).ravel().tolist())


def _edge_and_step(coordinate: xr.DataArray, stored_step: float | None, *, wraps: bool) -> tuple[float, float]:
    """Give the outer edge of the first cell along an axis, and the signed size of a cell."""
    centres = coordinate.to_numpy().astype(float)
    if wraps:
        centres = np.unwrap(centres, period=360)
    step = (centres[-1] - centres[0]) / (centres.size - 1) if centres.size > 1 else stored_step
    if not step or not np.allclose(np.diff(centres), step, rtol=0.01, atol=0):
        raise GeoBayesError(f"The array's {coordinate.name} is not evenly spaced. Resample it to a regular grid.")
    return float(centres[0] - step / 2), float(step)
