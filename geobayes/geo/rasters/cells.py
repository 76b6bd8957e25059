"""A band's cells as they are stored, wherever that is, and a fixed sample of them."""

import math
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Protocol, TypeAlias

import numpy as np
from numpy.typing import NDArray

StoredReader: TypeAlias = Callable[[slice, slice], "np.ma.MaskedArray[Any, Any]"]
"""From rows and columns to their stored values, masked where the raster says that there are none."""

_WINDOWS = 64
_SIDE = 256


class Cells(Protocol):
    """A store of cells that holds no open file. `block_width` is the number of columns stored together."""

    @property
    def shape(self) -> tuple[int, int]: ...

    @property
    def block_width(self) -> int: ...

    def opened(self) -> AbstractContextManager[StoredReader]: ...


@dataclass(frozen=True, eq=False)
class ArrayCells:
    """A (y, x) NumPy array or xarray variable, which stays on disk if it is lazy. Its integers may be `unsigned`."""

    array: Any
    block_width: int = 512
    unsigned: bool = False

    @property
    def shape(self) -> tuple[int, int]:
        """The numbers of rows and columns."""
        return self.array.shape

    @contextmanager
    def opened(self) -> Iterator[StoredReader]:
        """Give a reader of windows."""
        kind = f"u{self.array.dtype.itemsize}" if self.unsigned else None
        yield lambda rows, columns: np.ma.asarray(np.asarray(self.array[rows, columns], kind))


@dataclass(frozen=True)
class UnsignedCells:
    """A NetCDF-4 variable of signed bytes that stand for unsigned ones, which GDAL opens but cannot read."""

    path: Path
    variable: str
    band: int
    shape: tuple[int, int]
    block_width: int
    bottom_up: bool
    nodata: float | None

    @contextmanager
    def opened(self) -> Iterator[StoredReader]:
        """Give a reader of windows."""
        import h5py

        with self.path.open("rb") as stream, h5py.File(stream) as file:
            stored, height = file[self.variable], self.shape[0]
            step = np.unravel_index(self.band - 1, stored.shape[:-2])

            def read(rows: slice, columns: slice) -> "np.ma.MaskedArray[Any, Any]":
                own = slice(height - rows.stop, height - rows.start) if self.bottom_up else rows
                values = stored[(*step, own, columns)].view(np.uint8)[:: -1 if self.bottom_up else 1]
                return np.ma.masked_where(values == self.nodata, values)

            yield read


def sample_of(cells: Cells) -> NDArray[Any]:
    """Give the finite stored values of a band or, if it is large, of windows spread evenly from corner to corner."""
    with cells.opened() as read:
        values = np.concatenate([read(*window).compressed() for window in _windows(*cells.shape, cells.block_width)])
    return values[np.isfinite(values)]


def _windows(rows: int, columns: int, block_width: int) -> list[tuple[slice, slice]]:
    if rows * columns <= _WINDOWS * _SIDE**2:
        return [(slice(0, rows), slice(0, columns))]
    width = min(columns, max(_SIDE, block_width), _SIDE**2)
    height = min(rows, _SIDE**2 // width)
    across = min(math.isqrt(_WINDOWS), columns // width)
    tops = np.linspace(0, rows - height, min(_WINDOWS // across, rows // height), dtype=int).tolist()
    lefts = np.linspace(0, columns - width, across, dtype=int).tolist()
    return [(slice(top, top + height), slice(left, left + width)) for top in tops for left in lefts]
