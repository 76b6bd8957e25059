"""Counting events in the parts of a window, which makes a survey of them.

A log-Gaussian Cox process (Møller, Syversveen and Waagepetersen, 1998) whose field is constant within cells is a
Poisson regression of counts. Parts that have the same cell and covariates add up to one row of it.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd

from geobayes.core.arrays import Floats, Integers
from geobayes.core.likelihood.values import Values
from geobayes.errors import GeoBayesError, assume, collecting
from geobayes.formula.design import prepare
from geobayes.formula.expressions import Calculator
from geobayes.formula.inputs import category_uses
from geobayes.formula.syntax import Parsed
from geobayes.geo.longitudes import wrapped
from geobayes.geo.rasters.changing import Changing, Moment, at_moment
from geobayes.geo.rasters.covariates import Covariate
from geobayes.geo.space import convert_xy, embed_xy
from geobayes.messages import tr
from geobayes.models.events import doubts
from geobayes.models.events.extent import Extent
from geobayes.models.events.periods import Periods
from geobayes.models.events.placing import placed
from geobayes.survey import intake
from geobayes.survey.categories import notify_codes_as_numbers
from geobayes.survey.patches import distinct_rows
from geobayes.survey.stacks import Stacks
from geobayes.survey.survey import Survey
from geobayes.survey.tiling import PEOPLE
from geobayes.survey.units import UNITS, compare_units
from geobayes.survey.variables import lookup, match_covariates, variables_of
from geobayes.survey.window import Events, Streets, Window

MOST_ROWS, _FEWEST_BANDS, _MOST_VALUES, _FEWEST_EVENTS = 60_000, 8, 50_000_000, 5
"""Past so many rows, a cell's parts are pooled within bands of each number, of which there are at least so many."""


@dataclass(frozen=True)
class Counting:
    """The `events` in an `extent`, and its parts' `values`: a table for each period, or one if they do not change.

    Events that have counts of their own have no `stacks`.
    """

    formula: Parsed
    extent: Extent
    values: Sequence[pd.DataFrame]
    periods: Periods | None
    events: Events
    stacks: Stacks | None
    crs: Any
    notes: dict[str, Any]

    @classmethod
    def of(
        cls,
        points: gpd.GeoDataFrame,
        counts: Floats,
        formula: Parsed,
        extent: Extent,
        periods: Periods | None,
        rasters: Mapping[str, Covariate],
        columns: pd.DataFrame,
    ) -> "Counting":
        """Read the `rasters` at the parts, which have some `columns` of their own, and place the events."""
        values, units = _sampled(formula, extent, periods, rasters, columns)
        parts, (x, y) = extent.parts, points.geometry.bounds.to_numpy()[:, :2].T
        part, located = np.full(len(x), -1), np.isfinite(x)
        part[located] = parts.find(x[located], y[located], points.crs)
        faults = {tr("no location"): ~located, tr("no count"): np.isnan(counts)}
        faults |= {} if periods is None else {tr("no time"): periods.turn < 0}
        faults |= doubts.outside(extent, part, points)
        faults[tr("a place where nobody lives")] = (extent.size[part] == 0) & (extent.unit == PEOPLE)
        lacking = {name: np.any([own[name].isna() for own in values], axis=0) for name in values[0]}
        faults |= {tr("no value of '{name}' at their place", name=name): own[part] for name, own in lacking.items()}
        keep, reasons = intake.drop(faults)
        size = extent.size * ~np.any([np.zeros(len(extent.size), bool), *lacking.values()], axis=0)
        doubts.doubt_holes(extent, size, [name for name, own in lacking.items() if (own * extent.size).any()])
        rows = {"read": len(x), "used": int(keep.sum()), "dropped": int((~keep).sum()), "reasons": reasons}
        turn, used = np.zeros(len(x), int) if periods is None else periods.turn, np.flatnonzero(keep & (counts > 0))
        events = Events(
            used, x[used], y[used], part[used], turn[used], counts[used].astype(int), np.zeros(len(used), bool)
        )
        if (total := events.count.sum()) < _FEWEST_EVENTS:
            raise GeoBayesError(f"There are {total} usable events, and a map needs {_FEWEST_EVENTS}. Check the window.")
        stacks = Stacks.of(events, points.crs) if formula.response is None else None
        events = events if stacks is None else replace(events, with_another=stacks.companions(events.turn))
        extent, notes = replace(extent, size=size), {"rows": rows} | ({UNITS: units} if units else {})
        doubts.doubt_places(extent, events, points.crs, stacks)
        doubts.doubt_offsets(extent, formula)
        counting = cls(formula, extent, values, periods, events, stacks, points.crs, notes)
        return counting._with_own_values(rasters)

    @property
    def times(self) -> int:
        """The number of periods."""
        return 1 if self.periods is None else len(self.periods.steps)

    @cached_property
    def _used(self) -> Integers:
        return np.flatnonzero(self.extent.size)

    @cached_property
    def _classes(self) -> list[str]:
        """The variables that hold categories."""
        formula, table = self.formula, self.values[0]
        named = category_uses(formula.parts + formula.offsets).keys() | set(formula.group_variables)
        return [name for name in map(str, table) if name in named or not pd.api.types.is_float_dtype(table[name])]

    def _with_own_values(self, rasters: Mapping[str, Covariate]) -> "Counting":
        """Move each event to a part nearby that has the rasters' values at the event."""
        if not rasters or isinstance(self.extent.parts, Streets):
            return self
        events, used, part = self.events, self._used, self.events.part.copy()
        centres, places = embed_xy(*self.extent.parts.placed)[used], embed_xy(events.x, events.y, self.crs)
        moments = _moments(self.periods, rasters)
        with collecting():  # says each thing once
            for turn, (moment, table) in enumerate(zip(moments, self.values, strict=True)):
                if not len(own := np.flatnonzero((events.turn == turn) | (len(moments) == 1))):
                    continue
                then = match_covariates([self.formula], {name: at_moment(one, moment) for name, one in rasters.items()})
                read = {name: raster.sample(events.x[own], events.y[own], self.crs) for name, raster in then.items()}
                here = _prepared(self.formula, pd.DataFrame(read))
                classes, first = [name for name in self._classes if name in here], used.searchsorted(part[own])
                part[own] = used[placed(table.iloc[used], here, first, (centres, places[own]), classes)]
        return replace(self, events=replace(events, part=part))

    def cells(self, steps: int) -> Integers:
        """Return the cell of each part that has a size, where cells are so many parts wide."""
        return np.unique(self.extent.parts.cells(steps)[self._used], return_inverse=True)[1]

    def crowding(self, steps: int) -> float:
        """Return how many other events share a typical event's cell, where cells are so many parts wide."""
        counts = np.bincount(self.extent.parts.cells(steps)[self.events.part], self.events.chances)
        return float(counts @ (counts - 1) / counts.sum())

    def _kinds(self, cell: Integers) -> tuple[Integers, Integers]:
        """Return the first part of each kind, and each one's kind, among the parts that have a size."""
        columns = [(name in self._classes, own[name].iloc[self._used]) for own in self.values for name in map(str, own)]
        codes = [(kept, pd.factorize(values, sort=not kept)[0]) for kept, values in columns]
        firsts, kind = distinct_rows([cell, *(own for _, own in codes)])
        bands, most = 512, max(MOST_ROWS // self.times, 4 * cell.max())
        while len(firsts) > most and bands > _FEWEST_BANDS and not all(kept for kept, _ in codes):
            bands //= 2
            firsts, kind = distinct_rows(
                [cell, *(pd.factorize(own)[0] if kept else _banded(own.to_numpy(), bands) for kept, own in columns)]
            )
        if bands < 512:
            assume(
                tr(
                    "To save time, places in one cell are pooled if each covariate is in the same of {bands} bands.",
                    bands=bands,
                )
            )
        return firsts, kind

    def survey(self, steps: int) -> Survey:
        """Count the events in cells that are so many parts wide."""
        extent, used, parts, times = self.extent, self._used, self.extent.parts, self.times
        firsts, kind = self._kinds(cell := self.cells(steps))
        size, kinds = np.bincount(kind, extent.size[used]), np.full(len(extent.size), -1)
        kinds[used] = kind
        window = Window(parts, extent.size, kinds, extent.unit, steps * parts.step, self.events)
        tables = [self._means(own.iloc[used], firsts, kind) for own in self.values]
        frame = pd.concat(tables * (times // len(tables)), ignore_index=True).reindex(range(times * len(firsts)))
        y = np.bincount(window.event_rows, self.events.chances, len(frame)).astype(float)
        x, north = parts.middles(cell, used)
        x, north = convert_xy(wrapped(x, parts.grid.crs), north, parts.grid.crs, self.crs)
        places = gpd.GeoDataFrame(geometry=gpd.points_from_xy(x, north), crs=self.crs)
        notes = self.notes | {"sites": len(places)}
        site, ground = np.tile(cell[firsts], times), embed_xy(x, north, self.crs)
        spread = 1.0 if self.stacks is None else self.stacks.dispersion(ground)[site, None]
        values = Values(y[:, None] / spread, np.tile(size / self.events.clump, times)[:, None] / spread)
        survey = Survey(frame, values, site, places, notes, window=window)
        survey = replace(survey, metric=parts.metric) if isinstance(parts, Streets) else survey
        return survey if self.periods is None else _timed(survey, self.periods, self.formula)

    def _means(self, table: pd.DataFrame, firsts: Integers, kind: Integers) -> pd.DataFrame:
        """Return each kind's classes, and its mean of each number."""
        found, size = table.iloc[firsts].reset_index(drop=True), self.extent.size[self._used]
        for name in (name for name in map(str, table) if name not in self._classes):
            gaps = table[name].to_numpy() - found[name].to_numpy()[kind]  # so that a lone value stays as it is
            found[name] += np.bincount(kind, size * gaps) / np.bincount(kind, size)
        return found


def _banded(values: Floats, bands: int) -> Integers:
    """Cut numbers into bands, half by their quantiles and half evenly, so that none is wide on either scale."""
    edges = np.quantile(values, np.linspace(0, 1, bands // 2 + 1)), np.linspace(values.min(), values.max(), bands // 2)
    return np.unique(np.concatenate(edges)).searchsorted(values, "right")


def _prepared(formula: Parsed, table: pd.DataFrame) -> pd.DataFrame:
    """Clean those of a formula's variables that a table has."""
    own = [name for name in variables_of([formula], groups=True) if lookup(table.columns, name)]
    return prepare(replace(formula, variables=tuple(name for name in formula.variables if name in own)), table)[own]


def _moments(periods: Periods | None, rasters: Mapping[str, Covariate]) -> Sequence[Moment | None]:
    """Return the times at which the rasters are read."""
    changing = any(isinstance(own, Changing) for own in rasters.values())
    return periods.moments if periods is not None and changing else [None]


def _sampled(
    formula: Parsed, extent: Extent, periods: Periods | None, rasters: Mapping[str, Covariate], columns: pd.DataFrame
) -> tuple[list[pd.DataFrame], dict[str, str]]:
    """Return the parts' variables, at each period if any changes, and the units that the rasters state."""
    moments, parts = _moments(periods, rasters), extent.parts
    if len(moments) * len(extent.size) > _MOST_VALUES:
        raise GeoBayesError(
            f"The window has {len(extent.size):,} cells of the rasters, at each of {len(moments):,} times. Use coarser "
            "rasters, or a longer --time-step."
        )
    tables, units = [], dict[str, str]()
    with collecting():  # says each thing once
        for moment in moments:
            own = match_covariates([formula], {name: at_moment(own, moment) for name, own in rasters.items()})
            units |= compare_units(own, units)
            for name, covariate in own.items():
                notify_codes_as_numbers(name, covariate, [formula])
            sampled = {name: raster.sample(*parts.placed) for name, raster in own.items()}
            table = _prepared(formula, columns.reindex(range(len(extent.size))).assign(**sampled))
            for offset in (own for own in formula.offsets if set(own.variables) <= set(table)):
                unwatched = np.isneginf(Calculator(table).values(offset.children[0]))
                table.loc[unwatched, list(offset.variables)] = np.nan  # nothing can be recorded where the effort is 0
            tables.append(table)
    return tables, units


def _timed(survey: Survey, periods: Periods, formula: Parsed) -> Survey:
    timeline, written, kinds = periods.timeline, periods.written, len(survey.site) // len(periods.steps)
    own = _prepared(formula, (timeline.in_formula(written) if timeline.counts else written).to_frame(timeline.column))
    return replace(
        survey,
        frame=survey.frame.assign(**{str(name): values.repeat(kinds).array for name, values in own.items()}),
        notes=survey.notes | {"times": [moment.value for moment in periods.moments]},
        timeline=timeline,
        time=periods.steps.repeat(kinds),
        instant=timeline.instants(written).repeat(kinds),
    )
