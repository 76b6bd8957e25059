"""A raster of categories as a covariate, whose cells are given by name."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray
from pyproj import CRS

from geobayes.geo.rasters.covariates import Covariate, Raster
from geobayes.geo.rasters.legends import Legend


@dataclass(frozen=True, eq=False)
class Labelled(Covariate):
    """A raster whose codes are given as their `names`. A code that has no name is given as text."""

    raster: Raster
    names: Legend

    def describe(self) -> str:
        """Say where the codes come from."""
        return self.raster.describe()

    def sample(self, x: ArrayLike, y: ArrayLike, crs: CRS | None) -> NDArray[Any]:
        """Give the name of the cell under each point, None where it has no value."""
        which, codes = pd.factorize(self.raster.sample(x, y, crs).ravel())
        words = [self.names.get(code, f"{code:.15g}") for code in codes.tolist()]
        return np.array([*words, None], dtype=object)[which].reshape(np.shape(x))
