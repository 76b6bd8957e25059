"""Reading a user's options into a `Question`."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from numbers import Integral

import numpy as np

from geobayes.analysis.method import Method
from geobayes.analysis.people import open_population
from geobayes.core.likelihood.families import Support
from geobayes.core.specs import to_number
from geobayes.errors import GeoBayesError, assume, notify
from geobayes.formula.levels import label, listed
from geobayes.geo.inputs import Covariates, RasterLike
from geobayes.geo.rasters.changing import Moment
from geobayes.geo.rasters.covariates import Covariate
from geobayes.geo.rasters.opening import open_covariates
from geobayes.geo.tables.columns import find_column
from geobayes.messages import tr
from geobayes.prediction.classes import Classes, NewClass
from geobayes.prediction.misgivings import doubt_constants, doubt_times
from geobayes.prediction.question import Question
from geobayes.prediction.readings import Beyond, NewObservation, Reading
from geobayes.prediction.statistics import Thresholds, read_thresholds
from geobayes.prediction.surface import PREDICTION_DRAWS
from geobayes.survey.moments import moments_of
from geobayes.survey.survey import Survey
from geobayes.survey.timeline import Time, Times
from geobayes.survey.variables import lookup, variables_of

Names = str | Iterable[str]

HOT = "2x"
"""The threshold of hot spots of events, unless another is given."""


def ask(
    method: Method,
    survey: Survey,
    *,
    covariates: Covariates | None = None,
    average_over: Names | None = None,
    share_below: float | str | None = None,
    share_above: float | str | None = None,
    single_site: bool = False,
    new_observation: bool = False,
    times: Times | None = None,
    population: RasterLike | None = None,
    population_per: str | None = None,
    exceedance: Thresholds | None = None,
    change: Sequence[Time] | None = None,
    simulations: int | None = None,
) -> Question:
    """Check the options, as the public methods name them, and open their rasters."""
    opened = open_for(survey, covariates)
    reading, quantities = _reading(method, survey, share_below, share_above, new_observation=new_observation)
    if survey.window is not None and population is not None:
        raise GeoBayesError(
            f"A fit of events is per {survey.window.per}, and is added up by that. Leave out --population here. For "
            "figures per person of another raster, give it to geobayes events."
        )
    ends = None if change is None else _read_change(survey, change)
    if survey.timeline is not None and (given := lookup(opened, survey.timeline.column)):
        raise GeoBayesError(
            f"'{given}' is the fit's time, and no covariate. Give it with --at-time (times= in Python)."
        )
    if simulations is not None and not (isinstance(simulations, Integral) and 1 <= simulations <= PREDICTION_DRAWS):
        raise GeoBayesError(f"--simulations must be a whole number from 1 to {PREDICTION_DRAWS:,}; got {simulations}.")
    question = Question(
        survey=survey,
        formulas=method.formulas,
        quantities=quantities,
        responses=list((reading.responses if isinstance(reading, Classes) else method.mapped_responses).values()),
        reading=reading,
        single_site=single_site,
        covariates=opened,
        average_over=_averaged(method, survey, average_over, opened),
        moments=moments_of(survey, change if times is None else times),
        stated=times is not None,
        population=open_population(
            population, population_per, survey.crs_for_others, timed=survey.timeline is not None
        ),
        change=ends,
        simulations=int(simulations or 0),
    )
    if survey.window is None:
        question = replace(question, thresholds=read_thresholds(exceedance, question.ceilings))
    else:
        question = _with_hot_spots(question, HOT if exceedance is None else exceedance)
    doubt_constants(question)
    doubt_times(question)
    return question


def _with_hot_spots(question: Question, exceedance: Thresholds) -> Question:
    """Read the thresholds of a fit of events, which may be multiples of its overall intensity."""
    if others := [name for name in question.constants if name not in question.formulas[0].offset_variables]:
        assume(
            tr(
                "With {variables} held at one value, the map's level may not be that of the recorded events. A "
                "multiple, as of hot spots, is still of their intensity. For another threshold, give --exceedance a "
                "number.",
                variables=listed(others),
            )
        )
    return replace(question, thresholds=read_thresholds(exceedance, question.ceilings, question.level))


def open_for(survey: Survey, covariates: Covariates | None) -> dict[str, Covariate]:
    """Open the covariates of a prediction."""
    return open_covariates(covariates, crs=survey.crs_for_others, timed=survey.timeline is not None)


def _reading(
    method: Method, survey: Survey, below: float | str | None, above: float | str | None, *, new_observation: bool
) -> tuple[Reading, Sequence[str]]:
    """Return what is to be read off the model, and the names of the quantities that it gives."""
    asked = {
        "--share-below": below is not None,
        "--share-above": above is not None,
        "--new-observation": new_observation,
    }
    if not (flags := [flag for flag, given in asked.items() if given]):
        return method.reading, method.quantities
    if survey.knows_its_ground or survey.values.errors is not None:
        kind = "areas or events" if survey.knows_its_ground else "estimates"
        raise GeoBayesError(
            f"{flags[0]} is about single observations, and a fit of {kind} has none. For the chance that a "
            "figure is above a threshold, give --exceedance (exceedance= in Python)."
        )
    if len(flags) > 1:
        raise GeoBayesError(f"{' and '.join(flags)} ask different questions. Ask each in a run of its own.")
    if not (responses := list(method.mapped_responses.values())):
        raise GeoBayesError(
            f"This model maps the reach of its sources, and no response. For {flags[0]}, use geobayes map."
        )
    if isinstance(method.reading, Classes):
        if new_observation:
            return NewClass([1.0], count=len(responses)), method.quantities
        reading = _beyond_class(method.reading, *(("above", above) if below is None else ("below", below)))
        return reading, list(reading.responses)
    seen = np.isfinite(survey.y)
    sizes = [
        float(np.quantile(size[own], 0.5, method="lower")) for size, own in zip(survey.size.T, seen.T, strict=True)
    ]
    if new_observation:
        return NewObservation(sizes), method.quantities
    limit = to_number(above if below is None else below, flags[0])
    if not any(applies := [not response.counts_cases for response in responses]):
        raise GeoBayesError(
            f"{flags[0]} is for measurements, amounts and counts, and this fit maps a share already. For the chance "
            "that it is above a threshold, give --exceedance (exceedance= in Python)."
        )
    for response, y, size in zip(responses, survey.y.T, survey.size.T, strict=True):
        bounded = response.family.support not in (Support.REAL, Support.CASES)
        if bounded and (
            limit < 0 or (limit == 0 and (below is not None or response.family.support is Support.POSITIVE))
        ):
            mend = "Give a limit above 0" + "; for the share that is not zero, give --share-above 0" * bool(
                (y == 0).any()
            )
            raise GeoBayesError(
                f"A {response.family.name} response is never below {limit:g}, so that share is known. {mend}."
            )
        if (
            (whole := response.family.support.ceiling)
            and not response.counts_cases
            and limit > whole - 1e-9 * (below is None)
        ):
            raise GeoBayesError(
                f"'{response.expression}' is never above {whole:g}. Give a lower limit, in its own unit."
            )
        low, high = np.nanquantile(y / np.where(size > 0, size, np.nan), [0, 1])
        if not response.counts_cases and not low <= limit <= high:
            values = (
                tr("'{response}' per unit of {exposure}", response=response.expression, exposure=response.exposure)
                if response.exposure
                else f"'{response.expression}'"
            )
            notify(
                tr(
                    "The recorded values of {response} run from {low:.4g} to {high:.4g}, and do not reach {limit:g}. "
                    "So the share rests on the family's tail alone. Check the limit's unit.",
                    response=values,
                    low=low,
                    high=high,
                    limit=limit,
                )
            )
    name = f"share_{'above' if below is None else 'below'}_{limit:.12g}"
    names = [f"{own}_{name}" if applied else own for own, applied in zip(method.quantities, applies, strict=True)]
    return Beyond(limit, below is not None, applies, sizes), names if len(names) > 1 else [name]


def _beyond_class(every: Classes, side: str, given: object) -> Classes:
    """Read the class that is the limit of a share."""
    classes = every.response.classes
    limit = next((own for own in classes if own == label(given)), None) or lookup(classes, label(given))
    if limit in (None, classes[0 if side == "below" else -1]):
        raise GeoBayesError(
            f"--share-{side} takes a class that has others {side} it; got {label(given)!r}. From the lowest, the "
            f"classes are {', '.join(map(repr, classes))}."
        )
    return replace(every, side=side, limit=limit)


def _averaged(method: Method, survey: Survey, given: Names | None, covariates: Iterable[str]) -> list[str]:
    """Return the variables to average over, as the formula spells them."""
    variables, names = variables_of(method.formulas, groups=True), []
    if given and not method.mapped_responses:
        raise GeoBayesError("A radius is no average over a survey's rows. For --average-over, use geobayes map.")
    for text in [given] if isinstance(given, str) else given or ():
        if not variables:
            raise GeoBayesError(f"The formula has no variable '{text}', nor any other. Leave out --average-over.")
        names.append(name := find_column(variables, str(text).strip("`"), role="variable for --average-over"))
        if lookup(covariates, name):
            raise GeoBayesError(f"'{name}' is given both as a covariate and to --average-over. Leave out one of them.")
        if survey.timeline is not None and lookup([survey.timeline.column], name):
            raise GeoBayesError(f"'{name}' is the fit's time. Give --at-time, whose bins are averaged over anyway.")
    return list(dict.fromkeys(names))


def _read_change(survey: Survey, change: Sequence[Time]) -> tuple[Moment, Moment]:
    """Read the two times of a change, the earlier first."""
    if isinstance(change, str) or not hasattr(change, "__len__") or len(change) != 2 or "all" in map(str, change):
        raise GeoBayesError("A change is between two times, as in --change 2003 2017, or change=(2003, 2017).")
    before, after = (moments_of(survey, time)[0] for time in change)
    assert before is not None and after is not None  # noqa: PT018 - a fit with no time has refused them
    if before.name == after.name:
        raise GeoBayesError(f"--change needs two different times, and both are {before.name}.")
    if after.number < before.number:
        assume(
            tr(
                "The change is from {earlier:date}, which is the earlier time, to {later:date}.",
                earlier=after.name,
                later=before.name,
            )
        )
        return after, before
    return before, after
