"""A question in one sentence, and as plain data."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from geobayes.geo.rasters.changing import values_of
from geobayes.prediction.classes import Classes, NewClass
from geobayes.prediction.maps import MapPlan
from geobayes.prediction.question import Question
from geobayes.prediction.readings import Beyond, Corrected, NewObservation
from geobayes.report.quantities import listing, percent, rate_unit, subject
from geobayes.survey.tiling import GROUND
from geobayes.survey.variables import lookup, variables_of

_MOST_TIMES = 3


@dataclass(frozen=True)
class Scope:
    """What a run's figures add to its question.

    They may be `timed` by the question's moments, and not each by its own; `weighted` over cells; and for `unknown`
    groups. Those of areas may have their fit's `own_weights`, whatever the question's population.
    """

    timed: bool = False
    weighted: bool = False
    unknown: Sequence[str] = ()
    own_weights: bool = False

    @classmethod
    def of(cls, question: Question, plans: Sequence[MapPlan], *, weighted: bool) -> "Scope":
        """Return the scope of some maps."""
        groups = question.formulas[0].group_variables * (not question.survey.knows_its_ground)
        return cls(True, weighted, [name for name in groups if any(name not in plan.covariates for plan in plans)])


def in_words(question: Question, scope: Scope) -> str:
    """Say what the figures are of, of whom, when, and by what they are weighted."""
    formula, parts = question.formulas[0], [_what(question) + " at one site" * question.single_site]
    variables = variables_of([formula], groups=True)
    constants = [(lookup(variables, name), own) for name, own in question.covariates.items() if own.constant]
    if stated := [f"{name} at {own.describe()}" for name, own in constants if name]:
        parts.append(f"with {listing(stated)}")
    if question.average_over:
        parts.append(f"averaged over the survey's own mix of {listing(question.average_over)}")
    if scope.unknown:
        parts.append(f"averaged over any {listing(scope.unknown)}")
    if (timeline := question.survey.timeline) is not None:
        times = [timeline.in_words(moment) for moment in question.moments if moment is not None]
        several = f"each of {len(times)} times, the first {times[0]} and the last {times[-1]}"
        own = "each place's own time" if not scope.timed else ""
        parts.append(f"for {own or (several if len(times) > _MOST_TIMES else listing(times))}")
    elif question.survey.window is not None:
        parts.append("over all the time that the records cover")
    if question.survey.values.weights is not None:
        parts.append("allowing for the survey's design")
    if scope.weighted and question.survey.window is None:
        parts.append(f"weighted by {_weight(question, scope)}")
    return ", ".join(parts) + "."


def _weight(question: Question, scope: Scope) -> str:
    if (window := question.survey.window) is not None:
        return "ground" if window.unit == GROUND else window.unit
    if (scope.own_weights or question.population is None) and (tiling := question.survey.tiling) is not None:
        if tiling.unit is None and question.survey.direct is not None:
            return "the sums of the respondents' weights"
        return "ground" if tiling.unit in (None, GROUND) else str(tiling.unit)
    return "ground" if question.population is None else "population"


def _what(question: Question) -> str:
    reading, phrases = question.reading, []
    if classes := Classes.every(reading):
        return f"The share in each class of {classes.stem}"
    if isinstance(reading, NewClass):
        return "One new observation, as a 1 for its class and a 0 for each other"
    for j, response in enumerate(question.responses):
        name, per = subject(response), rate_unit(response, question.survey)
        if question.survey.tiling is not None and question.quantities[j] == "relative_risk":
            phrases.append(f"the mean of {name} over what is expected of each area's own groups")
        elif question.survey.window is not None:
            phrases.append(f"the expected number of recorded {name}{per}")
        elif isinstance(reading, NewObservation):
            phrases.append(f"one new observation of {name}{per}{', as a share of its trials' * bool(response.trials)}")
        elif isinstance(reading, Beyond) and reading.applies[j]:
            effort = f" when {response.exposure} is {reading.sizes[j]:,.4g}" * bool(response.exposure)
            side = f"{'below' if reading.below else 'above'} {reading.limit:,.12g}"
            phrases.append(f"the share of single observations with {name}{per} {side}{effort}")
        elif isinstance(reading, Corrected):
            phrases.append(
                f"the true prevalence of {name}, by a test with a sensitivity of {percent(reading.sensitivity)} and a "
                f"specificity of {percent(reading.specificity)}"
            )
        elif response.counts_cases:
            phrases.append(f"the {'share with' if response.expression.startswith('I(') else 'prevalence of'} {name}")
        else:
            phrases.append(f"the mean of {name}{per}")
    words = listing(phrases) or "the reach of the sources"
    return words[0].upper() + words[1:]


def as_data(question: Question, scope: Scope) -> dict[str, Any]:
    """Return the question for `run.json`."""
    reading = question.reading
    kind = "new_observation" if isinstance(reading, NewObservation) else "mean"
    limit: float | str | None = None
    if isinstance(reading, Beyond):
        kind, limit = f"share_{'below' if reading.below else 'above'}", reading.limit
    elif isinstance(reading, Classes) and reading.limit is not None:
        kind, limit = f"share_{reading.side}", reading.limit
    return {
        "sentence": in_words(question, scope),
        "of": kind,
        "limit": limit,
        "quantities": list(question.quantities),
        "single_site": question.single_site,
        "covariates": {name: own.describe() for name, own in question.covariates.items()},
        "average_over": list(question.average_over),
        "follows_time": question.following,
        "times": [time for time in values_of(question.moments) if time is not None] * scope.timed,
        "weighted_by": _weight(question, scope) if scope.weighted else None,
        "population": None if question.population is None else question.population.describe(),
    }
