"""The variables of a formula at a time: covariates that change, and the time column itself."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace

import geopandas as gpd
import numpy as np
import pandas as pd

from geobayes.core.arrays import Booleans, Floats
from geobayes.errors import GeoBayesError, assume, collecting
from geobayes.formula.inputs import used_as_numbers
from geobayes.formula.syntax import Parsed
from geobayes.geo.rasters.changing import Changing, Moment, at_moment
from geobayes.geo.rasters.covariates import Constant, Covariate
from geobayes.geo.times.periods import LENGTHS
from geobayes.geo.times.reading import coded_period
from geobayes.geo.times.years import are_years, dates_of
from geobayes.survey.categories import as_in_data
from geobayes.survey.doubts import doubt_plain_times
from geobayes.survey.survey import Survey
from geobayes.survey.timeline import Timeline, Times
from geobayes.survey.units import UNITS, compare_units
from geobayes.survey.variables import lookup, variables_of


def timeline_for(values: pd.Series, step: str | float | None, formulas: Sequence[Parsed]) -> Timeline:
    """Read a survey's time column. If it holds the like of 202304, a formula's number counts its months or days."""
    timeline = Timeline.of(values, step)
    numbers = used_as_numbers([part for formula in formulas for part in formula.parts + formula.offsets])
    if not timeline.unit:
        doubt_plain_times(values)
    elif lookup(numbers, timeline.column) and (period := coded_period(values)):
        assume(f"In the formula, '{timeline.column}' counts the {period}s since {timeline.start(0).name}.")
        return replace(timeline, counts=LENGTHS[period][0])
    return timeline


def with_time_counted(points: gpd.GeoDataFrame, timeline: Timeline | None) -> gpd.GeoDataFrame:
    """Return points with their time column as a formula sees it."""
    name = lookup(points.columns, timeline.column) if timeline is not None and timeline.counts else None
    return points if timeline is None or name is None else points.assign(**{name: timeline.in_formula(points[name])})


def moments_of(survey: Survey, times: Times | None) -> Sequence[Moment | None]:
    """Read the times at which to predict. A fit with no time has the one moment None."""
    if survey.timeline is not None and survey.time is not None:
        return survey.timeline.moments(times, survey.time)
    if times is not None:
        raise GeoBayesError("This fit has no time. Leave out --at-time and --change, or fit again with --time COLUMN.")
    return [None]


def covariates_at(
    covariates: Mapping[str, Covariate], moment: Moment | None, survey: Survey, formulas: Sequence[Parsed]
) -> dict[str, Covariate]:
    """Return the covariates at a time, with that time as a constant where a formula uses it."""
    own = {name: at_moment(covariate, moment) for name, covariate in covariates.items()}
    compare_units(own, survey.notes.get(UNITS, {}))
    if survey.timeline is None:
        return own
    if given := lookup(own, survey.timeline.column):
        raise GeoBayesError(
            f"'{given}' is the fit's time, and no covariate. Give it with --at-time (times= in Python)."
        )
    if moment is not None and (name := lookup(variables_of(formulas, groups=True), survey.timeline.column)):
        in_bin = np.asarray(survey.time == moment.step)
        own[name] = Constant(_as_variable(moment, survey.timeline, survey.frame[name], in_bin))
        try:
            as_in_data(name, own[name], formulas, survey.frame[name])
        except GeoBayesError:
            raise GeoBayesError(
                f"The formula gives each surveyed value of '{name}' a level of its own, and has none for "
                f"{moment.name}. Choose a surveyed time; or, to predict others, fit a trend, s({name}) or (1 | {name})."
            ) from None
    return own


def _as_variable(moment: Moment, timeline: Timeline, fitted: pd.Series, in_bin: Booleans) -> float | str:
    """Return a time as the survey's own rows gave it to the formula."""
    if timeline.counts:
        return float(timeline.count(dates_of([moment.number]))[0])
    if pd.api.types.is_numeric_dtype(fitted) and (not moment.dated or are_years(fitted)):
        return moment.number
    spellings = fitted[in_bin].unique()
    if len(spellings) != 1 or moment.name != moment.bin:
        return moment.name
    return spellings[0] if isinstance(spellings[0], str) else float(spellings[0])


def over_time(
    covariates: Mapping[str, Covariate],
    timeline: Timeline | None,
    steps: Floats | None,
    gather: Callable[[Mapping[str, Covariate]], pd.DataFrame],
) -> pd.DataFrame:
    """Gather the variables of rows, each with the covariates of its own step."""
    if timeline is None or steps is None or not any(isinstance(own, Changing) for own in covariates.values()):
        return gather(covariates)
    known, parts = np.nan_to_num(steps, nan=float(np.nanmax(steps))), []
    with collecting():  # says each thing once
        for step in np.unique(known).tolist():
            moment = timeline.start(step)
            parts.append(gather({name: at_moment(own, moment) for name, own in covariates.items()})[known == step])
    return pd.concat(parts).sort_index()
