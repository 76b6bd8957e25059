"""The data that a fit was made from."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Self

import geopandas as gpd
import numpy as np
import pandas as pd
import xarray as xr
from pyproj import CRS

from geobayes.core.arrays import Booleans, Floats, Integers
from geobayes.formula.design import Design
from geobayes.formula.syntax import Parsed
from geobayes.geo.space import LOCAL, embed
from geobayes.geo.vectors.layers import attributes
from geobayes.storage.contents import Contents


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

    def pack(self) -> Contents:
        """Return the survey as part of a fit's contents."""
        observed = xr.Dataset(
            {
                "y": (("row", "response"), self.y),
                "size": (("row", "response"), self.size),
                "site_of_row": ("row", self.site),
                "location": (("site", "axis"), self.places.get_coordinates().to_numpy()),
            },
            coords={"row": self.frame.index.to_numpy()},
        )
        record = {"crs": crs_to_text(self.crs), **self.notes}
        return Contents(record, {"observed": observed}, {"variables": self.frame, "places": attributes(self.places)})

    @classmethod
    def unpack(cls, contents: Contents) -> "Survey":
        """Invert `pack`."""
        return cls(*cls._unpack(contents))

    @staticmethod
    def _unpack(contents: Contents) -> tuple[pd.DataFrame, Floats, Floats, Integers, gpd.GeoDataFrame]:
        observed, crs = contents.groups["observed"], contents.record["crs"]
        points = gpd.points_from_xy(*observed["location"].to_numpy().T)
        places = gpd.GeoDataFrame(contents.tables["places"], geometry=points, crs=crs_from_text(crs))
        places.attrs = {"crs": LOCAL} if crs == LOCAL else {}
        frame = contents.tables["variables"].set_axis(observed["row"].to_numpy())
        y, size, site = (observed[name].to_numpy() for name in ("y", "size", "site_of_row"))
        return frame, y, size, site, places


def crs_to_text(crs: CRS | None) -> str:
    """Return `local`, a code such as EPSG:32628, or well-known text."""
    if crs is None:
        return LOCAL
    code = crs.to_authority(min_confidence=100)
    return ":".join(code) if code else crs.to_wkt()


def crs_from_text(text: str) -> CRS | None:
    """Invert `crs_to_text`."""
    if text == LOCAL:
        return None
    return CRS.from_wkt(text) if "[" in text else CRS.from_authority(*text.split(":"))
