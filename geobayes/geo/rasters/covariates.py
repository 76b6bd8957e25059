"""Covariates that have a value at any place: constants, bands of raster files and rasters in memory."""

from __future__ import annotations

from abc import ABC, abstractmethod
from contextlib import AbstractContextManager
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
from affine import Affine
from numpy.typing import ArrayLike, NDArray
from pyproj import CRS

from geobayes.errors import GeoBayesError
from geobayes.geo.longitudes import turn_of
from geobayes.geo.rasters.band import Band, WindowReader
from geobayes.geo.rasters.grid import apply_transform
from geobayes.geo.rasters.legends import Legend
from geobayes.geo.space import convert_xy

_WINDOW_CELLS = 2**18  # The most cells held at once.
_EDGE = 1e-7  # In cells: a point on an edge goes to the next cell, whichever way rounding fell.
_SLIVER = 0.1  # In cells: a raster this close to a whole turn goes round the world, with a rounded cell size.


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

    @property
    def legends(self) -> tuple[Legend, ...]:
        """The names of the raster's categories, in as many versions as it has."""
        return ()

    @property
    def unit(self) -> str:
        """The unit that the raster states, if any."""
        return ""

    @abstractmethod
    def _opened(self) -> AbstractContextManager[WindowReader]:
        """Give a function from rows and columns to their values."""

    def sample(self, x: ArrayLike, y: ArrayLike, crs: CRS | None) -> NDArray[Any]:
        """Give the value of the cell under each point, reading only the windows that hold a point."""
        on, down, across = self._cells(x, y, crs)
        values = np.full(on.shape, np.nan)
        if on.any():
            values[on] = self._look_up(down[on].astype(np.int64), across[on].astype(np.int64))
        return values.reshape(np.shape(x))

    def reaches(self, x: ArrayLike, y: ArrayLike, crs: CRS | None) -> NDArray[np.bool_]:
        """Say which points lie on one of its cells, whether or not that has a value."""
        return self._cells(x, y, crs)[0].reshape(np.shape(x))

    def _cells(self, x: ArrayLike, y: ArrayLike, crs: CRS | None) -> tuple[NDArray[Any], NDArray[Any], NDArray[Any]]:
        """Give whether each point is on the raster, and its row and column."""
        east, north = self._placed(np.asarray(x, dtype=float).ravel(), np.asarray(y, dtype=float).ravel(), crs)
        with np.errstate(invalid="ignore"):
            across, down = (np.floor(index + _EDGE) for index in apply_transform(~self.transform, east, north))
        if self._turn and abs(self._turn - abs(self.transform.a) * self.shape[1]) < _SLIVER * abs(self.transform.a):
            across = np.where(np.isfinite(across), across.clip(0, self.shape[1] - 1), np.nan)
        return (down >= 0) & (down < self.shape[0]) & (across >= 0) & (across < self.shape[1]), down, across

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
                "Give the raster's CRS with --crs (crs= in Python), or store it in the raster. For a table, write it "
                "in a .prj file of the same name, as in +proj=utm +zone=9 +datum=WGS84 +units=km."
            )
        try:
            x, y = convert_xy(x, y, crs, self.crs)
        except GeoBayesError as error:
            raise GeoBayesError(
                f"{subject} is in {self.crs.name}, which cannot be reached from {crs.name}. Check both CRSs."
            ) from error
        if self._turn:
            middle, _ = apply_transform(self.transform, np.array(self.shape[1] / 2), np.array(self.shape[0] / 2))
            with np.errstate(invalid="ignore"):
                x = x - self._turn * np.floor((x + _EDGE * self.transform.a - middle) / self._turn + 0.5)
        return x, y

    @property
    def _turn(self) -> float | None:
        """The distance in x after which places repeat, if they do.

        Longitudes may run from 0 to 360 or past 180, and so may a cylindrical projection such as Mercator.
        """
        return turn_of(self.crs)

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
class BandRaster(Raster):
    """A band of a file, a column of a table of points on a grid, or an array."""

    band: Band

    @property
    def legends(self) -> tuple[Legend, ...]:
        """The band's category names."""
        return self.band.legends

    @property
    def unit(self) -> str:
        """The band's unit."""
        return self.band.unit

    def describe(self) -> str:
        """Give the file and the band, or the size of the array."""
        return self.band.origin

    def _opened(self) -> AbstractContextManager[WindowReader]:
        return self.band.opened()
