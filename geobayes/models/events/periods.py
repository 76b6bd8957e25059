"""The periods in which events are counted. One that has none is data too."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from geobayes.core.arrays import Floats, Integers
from geobayes.errors import notify
from geobayes.formula.levels import listed
from geobayes.formula.syntax import Parsed
from geobayes.geo.rasters.changing import Moment
from geobayes.messages import sentences, tr
from geobayes.survey.intake import check_times
from geobayes.survey.moments import timeline_for
from geobayes.survey.timeline import Timeline

_SHORT, _CHANCE = 0.1, 0.01
"""A period is short if its records end this share of it sooner than the others' do, and chance would rarely do that."""


@dataclass(frozen=True)
class Periods:
    """The `steps` of a `timeline`, and each event's `turn` among those, or -1."""

    timeline: Timeline
    steps: Floats
    turn: Integers

    @classmethod
    def of(cls, column: pd.Series, step: str | float | None, formulas: Sequence[Parsed]) -> "Periods":
        """Take every bin from the first event's to the last's. Numbers that are not binned are the periods."""
        timeline = timeline_for(column, step, formulas)
        own = timeline.steps(column)
        check_times(timeline, seen := np.unique(own[np.isfinite(own)]))
        steps = np.arange(seen[0], seen[-1] + 1) if timeline.size else seen
        check_times(timeline, steps)
        periods = cls(timeline, steps, np.where(np.isfinite(own), steps.searchsorted(own), -1))
        if empty := [timeline.start(step).name for step in np.setdiff1d(steps, seen).tolist()]:
            notify(
                tr(
                    "There is no event in {times}. That is taken to mean that none happened. If nothing was recorded "
                    "then, number the periods that were in a column, and give that as --time with no --time-step.",
                    times=listed(empty),
                )
            )
        elif not timeline.size and np.ptp(np.diff(steps)) > 1e-6:
            notify(
                tr(
                    "The values of '{column}' are not evenly spaced. Each is taken as a period of the same length, "
                    "with no records between them. If the gaps had no events, give --time-step.",
                    column=timeline.column,
                )
            )
        if timeline.size:
            periods._doubt_ends(timeline.instants(column))
        return periods

    @property
    def moments(self) -> list[Moment]:
        """The start of each."""
        return [self.timeline.start(step) for step in self.steps.tolist()]

    @property
    def written(self) -> pd.Series:
        """Each period as a cell of the time column."""
        timeline, moments = self.timeline, self.moments
        if timeline.unit and not timeline.naming:
            return pd.Series(np.array([moment.period for moment in moments])[:, 0], name=timeline.column)
        return pd.Series([own.name if timeline.unit else own.number for own in moments], name=timeline.column)

    def _doubt_ends(self, instants: Floats) -> None:
        """Warn if the records seem to start late in the first period, or to end early in the last."""
        known, moments = self.turn >= 0, self.moments
        low, high = np.array([moment.span for moment in moments])[self.turn[known]].T
        phases = pd.Series((instants[known] - low) / (high - low)).groupby(self.turn[known])
        for gaps, end in ((phases.min(), 0), (1 - phases.max(), -1)):
            gap, usual = gaps.iloc[end], gaps.drop(gaps.index[end]).median()
            if gap > usual + _SHORT and ((1 - gap) / (1 - usual)) ** phases.size().iloc[end] < _CHANCE:
                found = {"time": self.timeline.in_words(moments[end]), "share": gap - usual}
                words = (
                    tr("The records seem to stop partway through {time}: about {share:.0%} of it has none.", **found)
                    if end
                    else tr(
                        "The records seem to start partway through {time}: about {share:.0%} of it has none.", **found
                    )
                )
                fault = sentences(
                    words,
                    tr("It is counted as a whole period, so its intensity may be too low, and a change may be false."),
                )
                notify(sentences(fault, tr("If so, leave out its events, or give a shorter --time-step.")), fault=fault)
