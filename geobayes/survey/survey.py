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

    def places(self) -> Integers:
        """Number the rows' distinct locations."""
        return np.unique(np.nan_to_num(self.coordinates), axis=0, return_inverse=True)[1].ravel()


@dataclass(frozen=True)
class Values:
    """What was observed, each (rows, responses).

    `y` is NaN where it is missing, and `size` holds trials or exposures. If any value is censored, `sides` is -1 where
    the truth is below y, and 1 where it is above.
    """

    y: Floats
    size: Floats
    sides: Integers | None = None

    def __getitem__(self, rows: Integers | Booleans) -> "Values":
        return Values(self.y[rows], self.size[rows], None if self.sides is None else self.sides[rows])

    def of(self, response: int) -> "Values":
        """Return one response alone."""
        own = slice(response, response + 1)
        return Values(self.y[:, own], self.size[:, own], None if self.sides is None else self.sides[:, own])


@dataclass(frozen=True)
class Survey:
    """The rows that were used, and their distinct locations.

    `frame` holds the formulas' variables, indexed by position in the user's input. `places` has a row per site, with
    the input columns that do not vary within sites. `notes` is what the run's record says of the input.
    """

    frame: pd.DataFrame
    values: Values
    site: Integers
    places: gpd.GeoDataFrame
    notes: dict[str, Any] = field(default_factory=dict)
    _designs: dict[str, Design] = field(default_factory=dict, init=False, repr=False)

    @property
    def y(self) -> Floats:
        """The responses, (rows, responses)."""
        return self.values.y

    @property
    def size(self) -> Floats:
        """Their trials or exposures."""
        return self.values.size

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
        return replace(self, frame=self.frame[rows], values=self.values[rows], site=site, places=places)
