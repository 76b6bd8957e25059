"""The bands of files that GDAL reads: one place for its settings, its errors and the rules on georeferencing."""

from __future__ import annotations

import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

from pyproj import CRS

from geobayes.errors import GeoBayesError, collecting, notify
from geobayes.geo.rasters import netcdf
from geobayes.geo.rasters.band import Band
from geobayes.geo.rasters.cells import Cells, StoredReader, UnsignedCells, sample_of
from geobayes.geo.rasters.choosing import choose_band, position_of
from geobayes.geo.rasters.decoding import Packing, settle_decoder
from geobayes.geo.rasters.legends import Legend, legends_of
from geobayes.geo.rasters.names import gdal_name
from geobayes.geo.rasters.tags import is_unsigned, notify_unapplied_scale, numbers_in, title_of, unit_of, valid_range
from geobayes.geo.space import WGS84
from geobayes.geo.tables.columns import name_columns
from geobayes.geo.times.axes import TimeAxis, step_in
from geobayes.messages import joined, tr

if TYPE_CHECKING:
    from rasterio.io import DatasetReader

GDAL_CACHE_BYTES = 32 * 2**20
"""Left alone, GDAL's block cache grows to 5% of the machine's memory."""

_HDF5 = b"\x89HDF"
_CELL_BOUNDS = re.compile(r"_(bnds|bounds)$")


def gdal_errors() -> tuple[type[Exception], ...]:
    """Give the exceptions by which rasterio reports a failure of GDAL."""
    from rasterio._err import CPLE_BaseError
    from rasterio.errors import RasterioError

    return (RasterioError, CPLE_BaseError, SystemError)  # The last is for a failure that GDAL gives no reason for.


@contextmanager
def _dataset(path: Path, variable: str | None = None) -> Iterator[DatasetReader]:
    """Open a file, or a variable by GDAL's name for it, with a bounded cache. Failures become a `GeoBayesError`."""
    import rasterio

    if not path.exists():
        raise GeoBayesError(f"The raster {path} does not exist. Check the path.")
    # GDAL would put 0 in place of an invalid value where a variable has no fill value. The decoder sees to them.
    options = {"HONOUR_VALID_RANGE": "NO"} if _is_netcdf(path) else {}
    try:
        with (
            rasterio.Env(GDAL_CACHEMAX=GDAL_CACHE_BYTES),
            rasterio.open(variable or gdal_name(path), **options) as dataset,
        ):
            yield dataset
    except gdal_errors() as error:
        reason = str(error.__cause__ or error).rstrip(".")
        raise GeoBayesError(f"Cannot read {path} as a raster: {reason}. Give an intact GeoTIFF.") from error


def _is_netcdf(path: Path) -> bool:
    with suppress(OSError), path.open("rb") as file:
        return file.read(4).startswith((b"CDF", _HDF5))
    return False


@contextmanager
def _unchecked(path: Path, variable: str | None = None) -> Iterator[DatasetReader]:
    """Open what may have no place on the map."""
    from rasterio.errors import NotGeoreferencedWarning

    with warnings.catch_warnings(action="ignore", category=NotGeoreferencedWarning), _dataset(path, variable) as opened:
        yield opened


@dataclass(frozen=True)
class FileCells:
    """A band of a file, counted from 1. `variable` is GDAL's name for one of the file's several rasters."""

    path: Path
    variable: str | None
    band: int
    shape: tuple[int, int]
    block_width: int

    @contextmanager
    def opened(self) -> Iterator[StoredReader]:
        """Give a reader of windows."""
        with _dataset(self.path, self.variable) as dataset:
            yield lambda rows, columns: dataset.read(
                self.band, window=((rows.start, rows.stop), (columns.start, columns.stop)), masked=True
            )


def driver_of(path: Path) -> str | None:
    """Name the format as which GDAL would read a file, or give None."""
    try:
        with _unchecked(path) as dataset:
            return dataset.driver
    except GeoBayesError:
        return None


def file_legends(path: Path, band: int) -> tuple[Legend, ...]:
    """Give the legends of a band, if its file is still there to be read."""
    try:
        with _unchecked(path) as dataset:
            return legends_of(dataset, band, path) if 1 <= band <= dataset.count else ()
    except GeoBayesError:
        return ()


def file_band(path: Path, choice: str | None, name: str, *, template: bool = False) -> Band:
    """Check and open the band that `choice` names: BAND, VARIABLE or VARIABLE:BAND.

    With no choice it is the only one, or the one called `name`. A `template` takes the first band.
    """
    with _unchecked(path) as dataset:
        variable, title, choice = _choose_variable(dataset, path, choice, name)
    with _unchecked(path, variable) as dataset:
        transform = netcdf.placed(dataset, path, title) if dataset.driver == "netCDF" else dataset.transform
        _check(dataset, title)
        number = _choose_step(dataset, path, title, choice, name, template=template)
        crs = CRS.from_user_input(dataset.crs) if dataset.crs else WGS84 if netcdf.has_degree_axes(dataset) else None
        cells = _cells(dataset, path, variable, number)
        packing = Packing(dataset.scales[number - 1], dataset.offsets[number - 1])
        tags = _tags(dataset, number)
        legends = legends_of(dataset, number, path)
        subject = title if dataset.count == 1 else f"{title}:{number}"
    sample = sample_of(cells)
    notify_unapplied_scale(tags, packing, subject)
    # GDAL takes _FillValue alone where a NetCDF variable has missing_value too.
    empty, valid = numbers_in(tags.get("missing_value"), sample.dtype), valid_range(tags, sample, packing, subject)
    decoder = settle_decoder(name, subject, sample, packing, empty, legends, valid)
    return Band(f"{title}:{number}", crs, transform, cells, decoder, legends, unit=unit_of(tags), title=title_of(tags))


def _cells(dataset: DatasetReader, path: Path, variable: str | None, band: int) -> Cells:
    """Give a band's cells, having checked that the last of them can be read."""
    import h5py

    tags, width = dataset.tags(band), dataset.block_shapes[band - 1][1]
    if dataset.driver == "netCDF" and is_unsigned(tags) and dataset.dtypes[0] == "uint8" and h5py.is_hdf5(path):
        name = variable.rpartition(":")[2] if variable else tags["NETCDF_VARNAME"]
        return UnsignedCells(path, name, band, dataset.shape, width, netcdf.bottom_up(dataset, path), dataset.nodata)
    dataset.read(1, window=((dataset.height - 1, dataset.height), (dataset.width - 1, dataset.width)))
    return FileCells(path, variable, band, dataset.shape, width)


def _tags(dataset: DatasetReader, band: int) -> dict[str, str]:
    """Give what a file and its band state, under lower-case names. The band's own statements come first."""
    own = {"units": dataset.units[band - 1], "description": dataset.descriptions[band - 1]}
    whole = {key: text for key, text in dataset.tags().items() if "#" not in key}
    return {key.lower(): text for tags in (whole, dataset.tags(band), own) for key, text in tags.items() if text}


def time_axis_of(path: Path, choice: str | None, name: str) -> TimeAxis | None:
    """Give the times of a variable's steps, unless it has none or the `choice` picks one."""
    try:
        with _unchecked(path) as dataset:
            variable, title, choice = _choose_variable(dataset, path, choice, name)
        with _unchecked(path, variable) as dataset:
            return None if choice else netcdf.time_axis(dataset, path, title)
    except GeoBayesError:  # opening it as a covariate says what is wrong
        return None


def _choose_variable(
    dataset: DatasetReader, path: Path, choice: str | None, name: str
) -> tuple[str | None, str, str | None]:
    """Give GDAL's name for the chosen variable if it needs one, its name for messages, and the rest of the choice."""
    first, _, rest = (choice or "").partition(":")
    if dataset.count:
        named = position_of(first, [dataset.tags(1).get("NETCDF_VARNAME")]) is not None
        return None, str(path), (rest or None) if named else choice
    listed = [text for key, text in dataset.tags(ns="SUBDATASETS").items() if key.endswith("_NAME")]
    variables = {text.rpartition(":")[2].strip('"/'): text for text in listed if not _CELL_BOUNDS.search(text)}
    names = list(variables)
    if not names:
        raise GeoBayesError(f"{path} holds no raster. Give a file that does, such as a GeoTIFF.")
    if (position := position_of(first, names)) is not None:
        choice = rest or None
    elif len(names) == 1:
        position = 0
    elif choice is not None or (position := position_of(name, names)) is None:
        fault = "holds several rasters" if choice is None else f"has no variable {first!r}. It holds these"
        raise GeoBayesError(f"{path} {fault}: {name_columns(names)}. Choose one, as in {path}:{names[0]}.")
    return variables[names[position]], f"{path}:{names[position]}", choice


def _choose_step(
    dataset: DatasetReader, path: Path, title: str, choice: str | None, name: str, *, template: bool
) -> int:
    axes = netcdf.extra_axes(dataset)
    if choice is None and (template or dataset.count == 1):
        if axes and dataset.count > 1:
            notify(
                tr(
                    "{raster} has {count:,} steps along {axes}. The first says which cells are mapped. To use another, "
                    "name it, as in {raster}:2.",
                    raster=title,
                    count=dataset.count,
                    axes=joined(" and ", axes),
                )
            )
        return 1
    if not axes:
        return choose_band(name, choice, dataset.descriptions, title)
    steps = netcdf.step_names(dataset, path, title)
    if choice is None:
        raise GeoBayesError(
            f"{title} has {dataset.count:,} steps along {' and '.join(axes)}, from {steps[0]} to {steps[-1]}. Choose "
            f"one, as in {title}:1 or {title}:{steps[0]}, or average them into one raster first."
        )
    if choice not in steps and not (choice.isdecimal() and int(choice) <= dataset.count):
        with collecting(silent=True):
            choice = step_in(choice, netcdf.time_axis(dataset, path, title)) or choice
    return choose_band(name, choice, steps, title, "step")


def _check(dataset: DatasetReader, title: str) -> None:
    """Check that a raster has real values and a place on the map."""
    if dataset.transform.is_identity or dataset.transform.is_degenerate:
        raise GeoBayesError(f"{title} does not say where its cells lie. Georeference it, for example in QGIS.")
    if any("complex" in dtype for dtype in dataset.dtypes):
        raise GeoBayesError(f"{title} holds complex numbers. Give a raster of real values.")
