"""The variables of a formula that the time determines: the time column, a copy of the year, a season's label.

A bin's name stands for the whole bin, so they take all their values in it. An instant gives each its one value.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
from scipy.spatial import KDTree

from geobayes.core.arrays import Floats
from geobayes.formula.design import Design
from geobayes.formula.syntax import Parsed
from geobayes.geo.rasters.changing import Moment
from geobayes.geo.times.years import are_years, dates_of
from geobayes.survey.mixes import categories_of, mix_of, row_weights
from geobayes.survey.survey import Mix, Survey
from geobayes.survey.timeline import Timeline
from geobayes.survey.variables import lookup, variables_of

_EVENLY, _MOST_LEVELS, _APART = 12, 64, 0.9


@dataclass(frozen=True)
class Followers:
    """Those of the `formulas`' variables, in a `survey` that has a `timeline`."""

    survey: Survey
    timeline: Timeline
    formulas: Sequence[Parsed]

    @cached_property
    def column(self) -> str | None:
        """The time column, as the formulas spell it, if they use it."""
        return lookup(variables_of(self.formulas, groups=True), self.timeline.column)

    @cached_property
    def instants(self) -> Floats:
        """Each row's own time. A fit in an earlier format knows it only if its formula uses it."""
        survey = self.survey
        if survey.instant is not None:
            return survey.instant
        own = None if self.column is None else survey.frame[self.column]
        if own is not None and own.dtype.kind == "f" and (not self.timeline.unit or are_years(own)):
            return own.to_numpy()
        steps, turn = np.unique(self._steps, return_inverse=True)
        return np.array([self.timeline.start(step).number for step in steps.tolist()])[turn]

    @property
    def _steps(self) -> Floats:
        return np.asarray(self.survey.time)

    @cached_property
    def names(self) -> list[str]:
        """The variables that follow the time."""
        return [name for name in variables_of(self.formulas, groups=True) if name == self.column or self._follows(name)]

    @cached_property
    def _designs(self) -> list[Design]:
        return [self.survey.design(formula) for formula in self.formulas]

    @cached_property
    def _categories(self) -> set[str]:
        return categories_of(self._designs)

    def _line(self, name: str) -> tuple[bool, np.polynomial.Polynomial] | None:
        """Return the straight line that gives a variable exactly, and whether it is in the steps or the instants."""
        values = self.survey.frame[name]
        for stepped, times in ((False, self.instants), (True, self._steps)) if values.dtype.kind == "f" else ():
            line = np.polynomial.Polynomial.fit(times, values.to_numpy(), 1)
            if np.abs(line(times) - values).max() < 1e-5 * np.ptp(values):
                return stepped, line
        return None

    def _follows(self, name: str) -> bool:
        """Say whether a variable has one value at each time, and is not just a trait of where each was surveyed."""
        survey, codes = self.survey, pd.factorize(self.survey.frame[name])[0]
        if len(np.unique(self.instants)) > 2 and self._line(name):
            return True
        shared = (
            pd.Series(codes).groupby(times).nunique().max() == 1
            and len(np.unique(survey.site + 1j * times)) >= 2 * len(np.unique(times))
            for times in (self._steps, self.instants)
        )
        if not any(shared):
            return False
        by_site = codes[survey.first_rows]
        nearest = KDTree(survey.ground).query(survey.ground, 2)[1][:, 1]
        return bool((codes != by_site[survey.site]).any() or (by_site == by_site[nearest]).mean() < _APART)

    def mix(self, moment: Moment, names: Sequence[str]) -> Mix:
        """Return some of the variables at a time. One that the survey does not give for it is left out."""
        inside, survey = self._steps == moment.step, self.survey
        if moment.whole and inside.any():
            groups = set(names) - set(variables_of(self.formulas))
            kept = [
                name for name in names if name not in groups or survey.frame[name][inside].nunique() <= _MOST_LEVELS
            ]
            if not kept:
                return Mix(pd.DataFrame(index=[0]), np.ones(1))
            return mix_of(survey.frame[kept][inside], row_weights(survey)[inside], self._designs)
        numbers = self._evenly(moment) if moment.whole else [moment.number]
        columns = {name: [self.value(name, number, moment) for number in numbers] for name in names}
        frame = pd.DataFrame({name: own for name, own in columns.items() if None not in own}, range(len(numbers)))
        return Mix(frame, np.full(len(numbers), 1 / len(numbers)))

    def phase(self, moment: Moment) -> Floats:
        """Return the deciles of the times that a moment stands for, as shares of the way through its bin."""
        inside, (low, high) = self._steps == moment.step, moment.span
        times = self._evenly(moment) if moment.whole else [moment.number]
        own = self.instants[inside] if moment.whole and inside.any() else times
        return (np.quantile(own, np.linspace(0.1, 0.9, 9)) - low) / (high - low)

    def _evenly(self, moment: Moment) -> list[float]:
        """Spread times over a bin that was not surveyed, in the way that the survey's own are written."""
        (low, high), instants = moment.span, self.instants
        if all(
            np.allclose(instants[self._steps == step], self.timeline.start(step).number, 0, 1e-7)
            for step in set(self._steps)
        ):
            return [moment.number]
        if not (instants % 1).any() and 1 < high - low <= 4 * _EVENLY:
            return np.arange(np.ceil(low), high).tolist()
        return (low + (high - low) * (np.arange(_EVENLY) + 0.5) / _EVENLY).tolist()

    def value(self, name: str, number: float, moment: Moment) -> float | str | None:
        """Return a variable at an instant of a moment's bin, or None if the survey does not tell."""
        values, timeline = self.survey.frame[name], self.timeline
        if name == self.column and timeline.counts:
            return float(timeline.count(dates_of([number]))[0])
        as_number = not moment.dated or (
            values.dtype.kind == "f" and are_years(values) and name not in self._categories
        )
        if name == self.column and as_number:
            return number
        if name != self.column and name not in self._categories and (line := self._line(name)):
            return float(line[1](moment.step if line[0] else number))
        for rows in (np.abs(self.instants - number) < 1e-7, self._steps == moment.step):
            if len(known := values[rows].unique()) == 1 and (name != self.column or name in self._categories):
                return known[0] if isinstance(known[0], str) else float(known[0])
        return moment.name if name == self.column else None
