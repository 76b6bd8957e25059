"""The data that a fit was made from."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Self

import geopandas as gpd
import numpy as np
import pandas as pd
from pyproj import CRS

from geobayes.core.arrays import Booleans, Floats, Integers
from geobayes.core.covariance.kernels import Kernel, Ruler, diameter
from geobayes.core.likelihood.values import Values
from geobayes.formula.design import Design
from geobayes.formula.syntax import Parsed
from geobayes.geo.conventions import stated
from geobayes.geo.inputs import CrsLike
from geobayes.geo.metrics.straight import Metric
from geobayes.geo.space import LOCAL, embed
from geobayes.survey.timeline import Timeline


@dataclass(frozen=True)
class Mix:
    """Values of some variables, a `frame` row for each variant, over which a figure is averaged with `weights`."""

    frame: pd.DataFrame
    weights: Floats

    def crossed(self, other: "Mix") -> "Mix":
        """Return every variant of one with every variant of the other."""
        first, second = np.divmod(np.arange(len(self.weights) * len(other.weights)), len(other.weights))
        frames = [own.frame.iloc[rows].reset_index(drop=True) for own, rows in ((self, first), (other, second))]
        return Mix(pd.concat(frames, axis=1), self.weights[first] * other.weights[second])

    def spread(self, frame: pd.DataFrame) -> pd.DataFrame:
        """Return some rows once for each variant in turn, with that variant's values."""
        variant, row = np.divmod(np.arange(len(self.weights) * len(frame)), len(frame))
        values = {str(name): own.iloc[variant].array for name, own in self.frame.items()}
        return frame.iloc[row].reset_index(drop=True).assign(**values)


@dataclass(frozen=True)
class Rows:
    """Rows to predict: formula variables, and where they are. Rows of the survey itself also know their site.

    If the fit has a time, `time` has each row's step. A `mix` takes the place of its variables in the `frame`. `size`
    (rows, responses) has the trials or exposure of a new observation, where those are known.
    """

    frame: pd.DataFrame
    coordinates: Floats
    site: Integers | None
    time: Floats | None = field(default=None, kw_only=True)
    mix: Mix | None = field(default=None, kw_only=True)
    size: Floats | None = field(default=None, kw_only=True)

    def places(self) -> Integers:
        """Number the rows' distinct locations."""
        return np.unique(np.nan_to_num(self.coordinates), axis=0, return_inverse=True)[1].ravel()


@dataclass(frozen=True)
class Pairs:
    """The distinct pairs of `site` and `time`, in order of site and then of time, and each row's pair."""

    site: Integers
    time: Floats
    of_row: Integers

    def find(self, site: Integers, time: Floats) -> Integers:
        """Return the numbers of pairs that are among these."""
        return np.searchsorted(self.site + 1j * self.time, site + 1j * time)


@dataclass(frozen=True)
class Survey:
    """The rows that were used, and their distinct locations.

    `frame` holds the formulas' variables, indexed by position in the user's input. `places` has a row per site, with
    the input columns that do not vary within sites. `notes` is what the run's record says of the input.
    If it has a `timeline`, `time` has each row's step on that, and `instant` its own time as a number or a decimal
    year. The `metric` says how distance is measured.
    """

    frame: pd.DataFrame
    values: Values
    site: Integers
    places: gpd.GeoDataFrame
    notes: dict[str, Any] = field(default_factory=dict)
    timeline: Timeline | None = field(default=None, kw_only=True)
    time: Floats | None = field(default=None, kw_only=True)
    instant: Floats | None = field(default=None, kw_only=True)
    metric: Metric = field(default_factory=Metric, kw_only=True)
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

    @property
    def crs_for_others(self) -> CrsLike | None:
        """The CRS of further inputs that have none: the one stated or, beside local coordinates, local too."""
        return LOCAL if stated().crs is None and self.crs is None else stated().crs

    @cached_property
    def ground(self) -> Floats:
        """The sites in the space of straight lines."""
        return embed(self.places.geometry)

    @cached_property
    def coordinates(self) -> Floats:
        """The sites in the space in which kernels measure distance."""
        x, y = self.places.get_coordinates().to_numpy().T
        return self.metric.place(x, y, self.crs)

    @cached_property
    def extent(self) -> float:
        """The greatest distance between the coordinates of two sites that a path joins."""
        part = self.metric.parts(self.coordinates)
        return max(diameter(self.coordinates[part == own]) for own in np.unique(part))

    def calibrated(self, kernel: Kernel) -> Kernel:
        """Return a kernel whose range is in the metric's true lengths."""
        logs = self.metric.ruler
        return kernel if logs is None else replace(kernel, ruler=Ruler(*map(tuple, logs.tolist())))

    @cached_property
    def first_rows(self) -> Integers:
        """Each site's first row."""
        return np.unique(self.site, return_index=True)[1]

    @cached_property
    def pairs(self) -> Pairs:
        """The pairs of site and time that were surveyed. With no time, they are the sites."""
        pairs, of_row = np.unique(self.site + 1j * (0 if self.time is None else self.time), return_inverse=True)
        return Pairs(pairs.real.astype(int), pairs.imag.copy(), of_row)

    def design(self, formula: Parsed) -> Design:
        """Return a formula's design, with its constants learnt from these rows."""
        if formula.text not in self._designs:
            self._designs[formula.text] = Design(formula, self.frame)
        return self._designs[formula.text]

    def rows(self, which: Integers | slice) -> Rows:
        """Return some of the survey's own rows."""
        time = None if self.time is None else self.time[which]
        return Rows(self.frame.iloc[which], self.coordinates[self.site[which]], self.site[which], time=time)

    def subset(self, sites: Booleans) -> Self:
        """Return the survey of some sites alone."""
        return self._kept(sites, sites[self.site])

    def with_rows(self, rows: Booleans) -> Self:
        """Return the survey of some rows alone."""
        return self._kept(np.bincount(self.site, rows) > 0, rows)

    def _kept(self, sites: Booleans, rows: Booleans) -> Self:
        site, places = (sites.cumsum() - 1)[self.site[rows]], self.places[sites].reset_index(drop=True)
        time, instant = (None if own is None else own[rows] for own in (self.time, self.instant))
        frame, values = self.frame[rows], self.values[rows]
        return replace(self, frame=frame, values=values, site=site, places=places, time=time, instant=instant)
