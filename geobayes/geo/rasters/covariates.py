"""Covariates that have a value at any place: constants, bands of raster files and rasters in memory."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np
from affine import Affine
from numpy.typing import ArrayLike, NDArray
from pyproj import CRS

from geobayes.errors import GeoBayesError
from geobayes.geo.rasters.grid import apply_transform
from geobayes.geo.rasters.rasterfile import read_window, reading
from geobayes.geo.space import convert_xy

if TYPE_CHECKING:
    import xarray as xr

WindowReader = Callable[[slice, slice], NDArray[np.float64]]

_WINDOW_CELLS = 2**18  # The most cells held at once.
_EDGE = 1e-7  # In cells: a point on an edge goes to the next cell, whichever way rounding fell.


class Covariate(ABC):
    """A covariate of a map. It holds no open file, so it can be sent to other processes."""

    constant: ClassVar[bool] = False

    @abstractmethod
    def describe(self) -> str:
        """Say where the values come from, for messages and records."""

    @abstractmethod
    def sample(self, x: ArrayLike, y: ArrayLike, crs: CRS | None) -> NDArray[Any]:
        """Give the value at each point, NaN where there is none. `crs` is the points' own, None if local."""


@dataclass(frozen=True)
class Constant(Covariate):
    """A number, or a level of a factor, that is the same everywhere."""

    value: float | str
    constant: ClassVar[bool] = True

    def describe(self) -> str:
        """Give the value as text."""
        return self.value if isinstance(self.value, str) else f"{self.value:.15g}"

    def sample(self, x: ArrayLike, y: ArrayLike, crs: CRS | None) -> NDArray[Any]:
        """Repeat the value for each point."""
        return np.full(np.shape(x), self.value, dtype=object if isinstance(self.value, str) else np.float64)


@dataclass(frozen=True, eq=False)
class Raster(Covariate):
    """Cells on a map. `shape` is (rows, columns), and `block_width` is the number of columns stored together."""

    name: str
    crs: CRS | None
    transform: Affine
    shape: tuple[int, int]
    block_width: int

    @abstractmethod
    def _opened(self) -> AbstractContextManager[WindowReader]:
        """Give a function from rows and columns to their values."""

    def sample(self, x: ArrayLike, y: ArrayLike, crs: CRS | None) -> NDArray[Any]:
        """Give the value of the cell under each point, reading only the windows that hold a point."""
        east, north = self._placed(np.asarray(x, dtype=float).ravel(), np.asarray(y, dtype=float).ravel(), crs)
        with np.errstate(invalid="ignore"):
            across, down = (np.floor(index + _EDGE) for index in apply_transform(~self.transform, east, north))
        on = np.flatnonzero((down >= 0) & (down < self.shape[0]) & (across >= 0) & (across < self.shape[1]))
        values = np.full(east.shape, np.nan)
        if on.size:
            values[on] = self._look_up(down[on].astype(np.int64), across[on].astype(np.int64))
        values[np.isinf(values)] = np.nan
        return values.reshape(np.shape(x))

    def _placed(
        self, x: NDArray[np.float64], y: NDArray[np.float64], crs: CRS | None
    ) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
        """Bring points to the raster's own coordinates."""
        subject = f"Covariate {self.name!r} ({self.describe()})"
        if crs is None:
            if self.crs is None:
                return x, y
            raise GeoBayesError(
                f"{subject} is in {self.crs.name}, but the points have local coordinates with no CRS. "
                "Give the data's real CRS with --crs (crs= in Python), or use a raster in the same local coordinates."
            )
        if self.crs is None:
            raise GeoBayesError(
                f"{subject} has no CRS, but the points are in {crs.name}. "
                "Give the raster's CRS with --crs (crs= in Python), or store it in the raster."
            )
        try:
            x, y = convert_xy(x, y, crs, self.crs)
        except GeoBayesError as error:
            raise GeoBayesError(
                f"{subject} is in {self.crs.name}, which cannot be reached from {crs.name}. Check both CRSs."
            ) from error
        if self.crs.is_geographic:
            # The raster's longitudes may run from 0 to 360, or past the antimeridian.
            turn = round(2 * np.pi / self.crs.axis_info[0].unit_conversion_factor, 6)
            middle, _ = apply_transform(self.transform, np.array(self.shape[1] / 2), np.array(self.shape[0] / 2))
            with np.errstate(invalid="ignore"):
                x = x - turn * np.floor((x - middle) / turn + 0.5)
        return x, y

    def _look_up(self, rows: NDArray[np.int64], columns: NDArray[np.int64]) -> NDArray[np.float64]:
        """Read cells window by window, in the order in which they are stored."""
        width = min(self.block_width * max(512 // self.block_width, 1), _WINDOW_CELLS)
        windows = rows // (_WINDOW_CELLS // width) * self.shape[1] + columns // width
        order = np.argsort(windows, kind="stable")
        values = np.empty(rows.size)
        with self._opened() as read:
            for group in np.split(order, np.flatnonzero(np.diff(windows[order])) + 1):
                row, column = rows[group], columns[group]
                top, left = int(row.min()), int(column.min())
                window = read(slice(top, int(row.max()) + 1), slice(left, int(column.max()) + 1))
                values[group] = window[row - top, column - left]
        return values


@dataclass(frozen=True, eq=False)
class FileBand(Raster):
    """A band of a raster file, counted from 1."""

    path: Path
    band: int

    def describe(self) -> str:
        """Give the file and the band."""
        return f"{self.path}:{self.band}"

    @contextmanager
    def _opened(self) -> Iterator[WindowReader]:
        with reading(self.path) as dataset:
            yield partial(read_window, dataset, self.band)


@dataclass(frozen=True, eq=False)
class ArrayBand(Raster):
    """A (y, x) DataArray, which stays on disk if it is lazy."""

    array: xr.DataArray
    nodata: float | None

    def describe(self) -> str:
        """Give the size of the array."""
        return f"an array of {self.shape[0]} by {self.shape[1]} cells"

    @contextmanager
    def _opened(self) -> Iterator[WindowReader]:
        yield self._read

    def _read(self, rows: slice, columns: slice) -> NDArray[np.float64]:
        stored = self.array.variable[rows, columns].to_numpy()
        values = stored.astype(np.float64)
        if self.nodata is not None:
            values[stored == self.nodata] = np.nan
        # xarray moves these two out of the attributes once it has applied them.
        return values * self.array.attrs.get("scale_factor", 1.0) + self.array.attrs.get("add_offset", 0.0)
