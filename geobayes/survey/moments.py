"""The variables of a formula at a time: covariates that change, and the time column itself."""

from collections.abc import Callable, Mapping, Sequence

import numpy as np
import pandas as pd

from geobayes.core.arrays import Floats
from geobayes.errors import GeoBayesError, collecting
from geobayes.formula.syntax import Parsed
from geobayes.geo.rasters.changing import Changing, Moment, at_moment
from geobayes.geo.rasters.covariates import Constant, Covariate
from geobayes.survey.categories import as_in_data
from geobayes.survey.survey import Survey
from geobayes.survey.timeline import Timeline, Times
from geobayes.survey.variables import lookup, variables_of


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
    if survey.timeline is None:
        return own
    if given := lookup(own, survey.timeline.column):
        raise GeoBayesError(
            f"'{given}' is the fit's time, and no covariate. Give it with --at-time (times= in Python)."
        )
    if moment is not None and (name := lookup(variables_of(formulas, groups=True), survey.timeline.column)):
        own[name] = Constant(moment.number if pd.api.types.is_numeric_dtype(survey.frame[name]) else moment.name)
        try:
            as_in_data(name, own[name], formulas, survey.frame[name])
        except GeoBayesError:
            raise GeoBayesError(
                f"The formula gives each surveyed value of '{name}' a level of its own, and has none for "
                f"{moment.name}. Choose a surveyed time; or, to predict others, fit a trend, s({name}) or (1 | {name})."
            ) from None
    return own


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
