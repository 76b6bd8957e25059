"""Times in a survey and in a prediction, and the covariates that change with them."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace

import geopandas as gpd
import numpy as np
import pandas as pd

from geobayes.core.arrays import Floats
from geobayes.errors import GeoBayesError, assume, collecting
from geobayes.formula.inputs import used_as_numbers
from geobayes.formula.syntax import Parsed
from geobayes.geo.rasters.changing import Changing, Moment, at_moment
from geobayes.geo.rasters.covariates import Covariate
from geobayes.geo.times.periods import LENGTHS
from geobayes.geo.times.reading import coded_period
from geobayes.messages import NOTHING, Message, tr
from geobayes.survey.doubts import doubt_plain_times
from geobayes.survey.survey import Survey
from geobayes.survey.timeline import Timeline, Times
from geobayes.survey.variables import lookup


def timeline_for(values: pd.Series, step: str | float | None, formulas: Sequence[Parsed]) -> Timeline:
    """Read a survey's time column. If it holds the like of 202304, a formula's number counts its months or days."""
    timeline = Timeline.of(values, step)
    numbers = used_as_numbers([part for formula in formulas for part in formula.parts + formula.offsets])
    if not timeline.unit:
        doubt_plain_times(values)
    elif lookup(numbers, timeline.column) and (period := coded_period(values)):
        words = {"column": timeline.column, "start": timeline.start(0).name}
        assume(
            tr("In the formula, '{column}' counts the days since {start:date}.", **words)
            if period == "day"
            else tr("In the formula, '{column}' counts the months since {start:date}.", **words)
        )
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


def spoken(survey: Survey, time: str | float | None) -> Message:
    """Put a time, as a table holds it, in words. A bin of several years is given with its end."""
    if survey.timeline is None or time is None or time == "":
        return NOTHING
    return survey.timeline.in_words(survey.timeline.moment(time))
