"""The first check: a question's answer at the surveyed sites must add up to what was observed there."""

from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from geobayes.checks.verdicts import GIVES_BACK, Check, Gap
from geobayes.core.arrays import Floats, Integers
from geobayes.core.likelihood.families import Support
from geobayes.errors import notify
from geobayes.geo.longitudes import wrapped
from geobayes.geo.rasters.covariates import Constant
from geobayes.geo.rasters.grid import middle_x
from geobayes.geo.space import convert_xy
from geobayes.geo.wording import quantity_name
from geobayes.messages import NOTHING, Message, joined, sentences, tr
from geobayes.prediction.maps import MapPlan
from geobayes.prediction.question import Question
from geobayes.prediction.readings import Beyond
from geobayes.prediction.surface import Surface
from geobayes.survey.mixes import row_weights
from geobayes.survey.survey import Mix, Rows
from geobayes.survey.variables import variables_of

SHARE, ERRORS = 0.05, 4.0
"""A gap fails if it is over this share of what was observed, and over this many standard errors."""

_MOST_SITES, _FEWEST_SITES, _NEAR_THE_MEAN = 2000, 5, 0.25


@dataclass(frozen=True)
class GivingBack:
    """A `surface` that answers a `question`, and the survey's responses `y`, with limits filled in.

    `mend` is what to do if the model itself is at fault.
    """

    surface: Surface
    question: Question
    y: Floats
    mend: Message

    def of_model(self) -> list[Check]:
        """Check each quantity with the survey's own variables, which leaves only the model to blame."""
        survey = self.question.survey
        predicted = self._own_rows(which := np.arange(len(survey.site)))
        checks = []
        for j, name in enumerate(self.question.quantities):
            whole = self._gap(j, which, predicted)
            if whole.beyond(SHARE, ERRORS):
                checks.append(_failure(name, whole, NOTHING, self.mend))
            else:
                trend = tr("Give the formula a term for the time, such as (1 | year), or C(year) for a level at each.")
                failures = (_failure(name, *own, trend) for own in self._failing_times(j, which, predicted))
                checks.append(next(failures, _pass(name, whole, survey.noun)))
        return checks

    def of_maps(self, plans: Sequence[MapPlan]) -> list[Check]:
        """Check each quantity by the maps' own path: their rasters, constants and times, at the times surveyed.

        A gap that comes only from asking for something other than the survey's mix is stated, and is no failure.
        """
        survey = self.question.survey
        sites = np.random.default_rng(0).permutation(len(survey.places))[:_MOST_SITES]
        sampled = np.isin(survey.site, sites)
        turns = [
            (plan, np.flatnonzero(sampled & (plan.moment is None or survey.time == plan.moment.step))) for plan in plans
        ]
        if not (turns := [(plan, rows) for plan, rows in turns if len(rows)]):
            return []
        which = np.concatenate([rows for _, rows in turns])
        others = list(dict.fromkeys(name for plan, _ in turns for name in self._others(plan)))

        def answer(own: Collection[str]) -> Floats:
            return np.concatenate([self._by_map(plan, rows, own) for plan, rows in turns])

        fair, averaged = answer(others), list(self.question.average_over)
        as_asked = answer([]) if others else fair
        # Each time has a mix of its own, where a map has the whole survey's at every time.
        by_time = answer([*others, *averaged]) if averaged and survey.timeline else fair
        checks = []
        for j, name in enumerate(self.question.quantities):
            if (whole := self._gap(j, which, fair)).sites < _FEWEST_SITES:
                continue
            failing = [(whole, NOTHING)] if whole.beyond(SHARE, ERRORS) and by_time is fair else []
            failing += (
                [(own, NOTHING)]
                if by_time is not fair and (own := self._gap(j, which, by_time)).beyond(SHARE, ERRORS)
                else []
            )
            failing += self._failing_times(j, which, by_time)
            if failing:
                by_model = self._gap(j, which, self._own_rows(which))
                own_fault = abs(by_model.share) > SHARE and abs(by_model.share) > abs(failing[0][0].share) / 2
                checks.append(_failure(name, *failing[0], self.mend if own_fault else self._cause(turns[0][0], others)))
                continue
            checks.append(_pass(name, whole, tr("sites")))
            if (asked := self._gap(j, which, as_asked)).beyond(SHARE, ERRORS):
                gaps = {own: self._gap(j, which, answer(set(others) - {own})) for own in others}
                causes = [own for own, gap in gaps.items() if gap.beyond(SHARE, ERRORS)] or others
                cause = tr(
                    "At the surveyed sites the map gives {predicted}, where the survey has {observed}. That is because "
                    "it is not for the survey's own mix of {variables}.",
                    predicted=asked.levels[0],
                    observed=asked.levels[1],
                    variables=joined(" and ", causes),
                )
                mends = [
                    tr("For that, give --average-over {name}.", name=own)
                    for own in causes[:1]
                    if own not in self.question.following
                ]
                notify(sentences(cause, *mends))
        return checks

    def _others(self, plan: MapPlan) -> list[str]:
        """List the variables for which a map asks, on purpose, for something other than what was surveyed."""
        question, formula = self.question, self.surface.design.parsed
        others = [name for name in formula.group_variables if name not in plan.covariates]
        others += question.following if plan.moment is not None and not plan.moment.whole else []
        return others + [name for name, own in self._constants(plan).items() if not self._is_typical(name, own)]

    def _constants(self, plan: MapPlan) -> dict[str, Constant]:
        """Return the constants that the user gave, but for those of offsets."""
        mixed = [*self.question.average_over, *self.question.following, *self._offsets]
        return {name: own for name, own in plan.covariates.items() if isinstance(own, Constant) and name not in mixed}

    @property
    def _offsets(self) -> list[str]:
        """The variables of offsets, which are the rows' effort and no part of a question."""
        return [name for call in self.surface.design.parsed.offsets for name in call.variables]

    def _is_typical(self, name: str, constant: Constant) -> bool:
        """Say whether a constant is the survey's mean, which can only be meant to stand for the survey's mix."""
        survey, design = self.question.survey, self.surface.design
        if isinstance(constant.value, str) or name in design.factors or name in design.parsed.group_variables:
            return False
        values = survey.frame[name].to_numpy(float)
        mean = np.average(values, weights=row_weights(survey))
        return bool(abs(constant.value - mean) <= _NEAR_THE_MEAN * values.std() and len(np.unique(values)) > 2)

    def _cause(self, plan: MapPlan, others: Collection[str]) -> Message:
        """Name what, on a map's path, is the likely cause of a gap that the model does not have."""
        if typical := [name for name in self._constants(plan) if name not in others]:
            return tr(
                "The figure at the mean {name} is not the mean over all: give --average-over {name} in place of its "
                "constant.",
                name=typical[0],
            )
        if rasters := [name for name, own in plan.covariates.items() if not own.constant and name not in self._offsets]:
            return tr(
                "The rasters of {variables} probably differ from the survey's own values. Check their units and dates, "
                "or fit to the rasters by taking those columns out of the survey. If they are a scenario, this gap is "
                "its effect.",
                variables=joined(" and ", rasters),
            )
        if self.question.average_over:
            return tr(
                "The map has one mix of {variables} everywhere, and the survey's differs from place to place. Give a "
                "raster of it with --covariate.",
                variables=joined(" and ", self.question.average_over),
            )
        return tr("The map's time does not stand for the times that were surveyed. Try a shorter --time-step.")

    def _own_rows(self, which: Integers) -> Floats:
        return _means(self.surface.as_mapped(), self.question.survey.rows(which))

    def _by_map(self, plan: MapPlan, which: Integers, own: Collection[str]) -> Floats:
        """Return a map's means at the sites of some rows, with the rows' `own` values of some variables."""
        survey, grid = self.question.survey, plan.grid
        own = [
            name for name in variables_of([self.surface.design.parsed], groups=True) if name in (*own, *self._offsets)
        ]
        keys = survey.frame[own].iloc[which].apply(lambda values: pd.factorize(values)[0]) if own else pd.DataFrame()
        keys = np.column_stack([survey.site[which], *(values for _, values in keys.items())])
        _, firsts, turn = np.unique(keys, axis=0, return_index=True, return_inverse=True)
        x, y = survey.places.get_coordinates().to_numpy()[survey.site[which[firsts]]].T
        x, y = convert_xy(x, y, survey.crs, grid.crs)
        rows = plan.rows_at(wrapped(x, grid.crs, middle_x(grid.transform, grid.shape)), y)
        frame = rows.frame.assign(**{name: survey.frame[name].iloc[which[firsts]].array for name in own})
        mix = None if rows.mix is None else _without(rows.mix, own)
        return _means(self.surface, Rows(frame, rows.coordinates, None, time=rows.time, mix=mix))[turn.ravel()]

    def _gap(self, j: int, which: Integers, predicted: Floats) -> Gap:
        survey, reading = self.question.survey, self.question.reading
        every, sizes = (own[:, j] for own in reading.observed(self.y, survey.size))
        columns = {"site": survey.site, "size": sizes, "observed": every, "weight": survey.weights[:, 0]}
        rows = pd.DataFrame(columns).iloc[which].assign(predicted=predicted[:, j] * sizes[which])
        shared = isinstance(reading, Beyond) and reading.applies[j]
        support = Support.CASES if shared else self.question.responses[j].family.support
        with np.errstate(all="ignore"):
            return Gap.of(rows.dropna(), support, float(np.nanstd(every)))

    def _failing_times(self, j: int, which: Integers, predicted: Floats) -> Iterator[tuple[Gap, Message]]:
        survey = self.question.survey
        if survey.timeline is None or survey.time is None:
            return
        for step in np.unique(steps := survey.time[which]).tolist():
            gap = self._gap(j, which[steps == step], predicted[steps == step])
            if gap.sites >= _FEWEST_SITES and gap.beyond(SHARE, ERRORS):
                yield gap, survey.timeline.in_words(survey.timeline.start(step))


def _without(mix: Mix, names: Collection[str]) -> Mix | None:
    frame = mix.frame.drop(columns=[name for name in mix.frame if name in names])
    if not frame.shape[1]:
        return None
    kind = frame.groupby(list(frame), observed=True, sort=False).ngroup().to_numpy()
    return Mix(frame.drop_duplicates().reset_index(drop=True), np.bincount(kind, mix.weights).astype(float))


def _means(surface: Surface, rows: Rows) -> Floats:
    means = np.full((len(rows.frame), len(surface.names)), np.nan)
    for batch, draws in surface.draws(rows):
        means[batch] = draws.mean(axis=2)
    return means


def _pass(name: str, gap: Gap, places: Message) -> Check:
    words = tr(
        "At the surveyed {places}, the model gives {predicted} for {quantity} and the survey {observed}.",
        places=places,
        predicted=gap.levels[0],
        quantity=quantity_name(name),
        observed=gap.levels[1],
    )
    return Check(GIVES_BACK, name, True, gap.share, words)


def _failure(name: str, gap: Gap, time: Message, mend: Message) -> Check:
    quantity, share = quantity_name(name), abs(gap.share)
    finding = gap.worded(
        tr("{quantity} is too high", quantity=quantity),
        tr("{quantity} is too low", quantity=quantity),
        tr("{quantity} is {share:.0%} too high", quantity=quantity, share=share),
        tr("{quantity} is {share:.0%} too low", quantity=quantity, share=share),
    )
    found = {"finding": finding, "predicted": gap.levels[0], "observed": gap.levels[1]}
    words = (
        tr(
            "At the surveyed sites in {time}, {finding}: the map gives {predicted}, and the survey {observed}.",
            time=time,
            **found,
        )
        if time
        else tr("At the surveyed sites, {finding}: the map gives {predicted}, and the survey {observed}.", **found)
    )
    return Check(GIVES_BACK, name, False, gap.share, sentences(words, mend))
