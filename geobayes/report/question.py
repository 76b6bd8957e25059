"""A question in one sentence, and as plain data."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from geobayes.geo.rasters.changing import values_of
from geobayes.geo.wording import noun
from geobayes.messages import Message, capitalised, joined, listing, tr
from geobayes.prediction.classes import Classes, NewClass
from geobayes.prediction.maps import MapPlan
from geobayes.prediction.question import Question
from geobayes.prediction.readings import Beyond, Corrected, NewObservation
from geobayes.report.quantities import as_rate, percent, rounded, subject
from geobayes.survey.tiling import GROUND
from geobayes.survey.variables import lookup, variables_of

_MOST_TIMES, _SUMS = 3, "the sums of the respondents' weights"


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


def in_words(question: Question, scope: Scope) -> Message:
    """Say what the figures are of, of whom, when, and by what they are weighted. Each clause stands alone."""
    formula, what = question.formulas[0], _what(question)
    parts = [tr("{quantity} at one site", quantity=what) if question.single_site else what]
    variables = variables_of([formula], groups=True)
    constants = [(lookup(variables, name), own) for name, own in question.covariates.items() if own.constant]
    if stated := [tr("{name} at {value}", name=name, value=own.describe()) for name, own in constants if name]:
        parts.append(tr("with {values}", values=listing(stated)))
    if question.average_over:
        parts.append(tr("averaged over the survey's own mix of {names}", names=listing(question.average_over)))
    if scope.unknown:
        parts.append(tr("averaged over any {names}", names=listing(scope.unknown)))
    if (timeline := question.survey.timeline) is not None:
        times = [timeline.in_words(moment) for moment in question.moments if moment is not None]
        if not scope.timed:
            parts.append(tr("for each place's own time"))
        elif len(times) > _MOST_TIMES:
            parts.append(
                tr(
                    "for each of {count} times, the first {first} and the last {last}",
                    count=len(times),
                    first=times[0],
                    last=times[-1],
                )
            )
        else:
            parts.append(tr("for {times}", times=listing(times)))
    elif question.survey.window is not None:
        parts.append(tr("over all the time that the records cover"))
    if question.survey.values.weights is not None:
        parts.append(tr("allowing for the survey's design"))
    if scope.weighted and question.survey.window is None:
        parts.append(_weighted_by(_weight(question, scope)))
    return capitalised(joined("", [joined(", ", parts), "."]))


def _weighted_by(weight: str) -> Message:
    known = {
        "ground": tr("weighted by ground"),
        "population": tr("weighted by population"),
        _SUMS: tr("weighted by the sums of the respondents' weights"),
    }
    return known.get(weight) or tr("weighted by {column}", column=noun(weight))


def _weight(question: Question, scope: Scope) -> str:
    if (window := question.survey.window) is not None:
        return "ground" if window.unit == GROUND else window.unit
    if (scope.own_weights or question.population is None) and (tiling := question.survey.tiling) is not None:
        if tiling.unit is None and question.survey.direct is not None:
            return _SUMS
        return "ground" if tiling.unit in (None, GROUND) else str(tiling.unit)
    return "ground" if question.population is None else "population"


def _what(question: Question) -> Message:
    if classes := Classes.every(question.reading):
        return tr("the share in each class of {name}", name=classes.stem)
    if isinstance(question.reading, NewClass):
        return tr("one new observation, as a 1 for its class and a 0 for each other")
    phrases = [_of_response(question, j) for j in range(len(question.responses))]
    return listing(phrases) if phrases else tr("the reach of the sources")


def _of_response(question: Question, j: int) -> Message:
    reading, response = question.reading, question.responses[j]
    name = subject(response)
    rate = as_rate(name, response, question.survey)
    if question.survey.tiling is not None and question.quantities[j] == "relative_risk":
        return tr("the mean of {name} over what is expected of each area's own groups", name=name)
    if question.survey.window is not None:
        return tr("the expected number of recorded {name}", name=rate)
    if isinstance(reading, NewObservation):
        share = tr("one new observation of {name}, as a share of its trials", name=rate)
        return share if response.trials else tr("one new observation of {name}", name=rate)
    if isinstance(reading, Beyond) and reading.applies[j]:
        below = tr("the share of single observations with {name} below {limit:,.12g}", name=rate, limit=reading.limit)
        above = tr("the share of single observations with {name} above {limit:,.12g}", name=rate, limit=reading.limit)
        share = below if reading.below else above
        if not response.exposure:
            return share
        return tr(
            "{quantity} when {column} is {size}",
            quantity=share,
            column=response.exposure,
            size=rounded(reading.sizes[j], 4),
        )
    if isinstance(reading, Corrected):
        return tr(
            "the true prevalence of {name}, by a test with a sensitivity of {sensitivity} and a specificity of "
            "{specificity}",
            name=name,
            sensitivity=percent(reading.sensitivity),
            specificity=percent(reading.specificity),
        )
    if not response.counts_cases:
        return tr("the mean of {name}", name=rate)
    return (
        tr("the share with {name}", name=name)
        if response.expression.startswith("I(")
        else tr("the prevalence of {name}", name=name)
    )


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
