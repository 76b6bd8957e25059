"""One band of a raster, from a file, a table or an array: where it lies and how its cells are read."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np
from affine import Affine
from numpy.typing import NDArray
from pyproj import CRS

from geobayes.geo.rasters.cells import Cells
from geobayes.geo.rasters.decoding import Decoder
from geobayes.geo.rasters.legends import Legend

WindowReader: TypeAlias = Callable[[slice, slice], NDArray[np.float64]]


@dataclass(frozen=True, eq=False)
class Band:
    """A band that has been checked. It holds no open file.

    `crs` is None unless the band states one. Each of `legends` names its categories. With `worded`, the source held
    the names alone, and the codes mean nothing to the user. `unit` and `title` are as it states them, if it does.
    """

    origin: str
    crs: CRS | None
    transform: Affine
    cells: Cells
    decoder: Decoder
    legends: tuple[Legend, ...] = ()
    worded: bool = False
    unit: str = ""
    title: str = ""

    @contextmanager
    def opened(self) -> Iterator[WindowReader]:
        """Give a function from rows and columns to their values, NaN where there are none."""
        with self.cells.opened() as read:
            yield lambda rows, columns: self.decoder(read(rows, columns))
