"""The data that a fit was made from."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Self

import geopandas as gpd
import numpy as np
import pandas as pd
from pyproj import CRS

from geobayes.core.arrays import Booleans, Floats, Integers
from geobayes.formula.design import Design
from geobayes.formula.syntax import Parsed
from geobayes.geo.inputs import CrsLike
from geobayes.geo.space import LOCAL, embed


@dataclass(frozen=True)
class Rows:
    """Rows to predict: formula variables, and where they are. Rows of the survey itself also know their site."""

    frame: pd.DataFrame
    coordinates: Floats
    site: Integers | None


@dataclass(frozen=True)
class Survey:
    """The rows that were used, and their distinct locations.

    `frame` holds the formulas' variables, indexed by position in the user's input. `y` and `size` (trials or
    exposure) are (rows, responses), with y NaN where a response is missing. `places` has a row per site, with
    the input columns that do not vary within sites. `notes` is what the run's record says of the input.
    """

    frame: pd.DataFrame
    y: Floats
    size: Floats
    site: Integers
    places: gpd.GeoDataFrame
    notes: dict[str, Any] = field(default_factory=dict)
    _designs: dict[str, Design] = field(default_factory=dict, init=False, repr=False)

    @property
    def crs(self) -> CRS | None:
        """The input's CRS; None for local coordinates."""
        return self.places.crs

    def crs_for_others(self, crs: CrsLike | None) -> CrsLike | None:
        """Return the CRS of further inputs that have none: the one given or, beside local coordinates, local too."""
        return LOCAL if crs is None and self.crs is None else crs

    @cached_property
    def coordinates(self) -> Floats:
        """The sites in the space in which kernels measure distance."""
        return embed(self.places.geometry)

    @cached_property
    def first_rows(self) -> Integers:
        """Each site's first row."""
        return np.unique(self.site, return_index=True)[1]

    def design(self, formula: Parsed) -> Design:
        """Return a formula's design, with its constants learnt from these rows."""
        if formula.text not in self._designs:
            self._designs[formula.text] = Design(formula, self.frame)
        return self._designs[formula.text]

    def rows(self, which: Integers | slice) -> Rows:
        """Return some of the survey's own rows."""
        return Rows(self.frame.iloc[which], self.coordinates[self.site[which]], self.site[which])

    def subset(self, sites: Booleans) -> Self:
        """Return the survey of some sites alone."""
        rows = sites[self.site]
        site, places = (sites.cumsum() - 1)[self.site[rows]], self.places[sites].reset_index(drop=True)
        return replace(self, frame=self.frame[rows], y=self.y[rows], size=self.size[rows], site=site, places=places)
