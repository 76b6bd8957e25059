"""Dealing sites or times into folds for cross-validation."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from geobayes.core.arrays import Floats, Integers
from geobayes.core.specs import choose
from geobayes.errors import GeoBayesError
from geobayes.formula.syntax import Parsed
from geobayes.survey.survey import Rows, Survey
from geobayes.survey.variables import lookup

MERGE, THINNING, _BLOCKS_PER_FOLD = "merge", "thinning", 4


@dataclass(frozen=True)
class Folds:
    """Each row's fold, from 0; or -1 if it is never held out."""

    of_row: Integers
    count: int
    blocks: str

    @classmethod
    def deal(
        cls, survey: Survey, formulas: Sequence[Parsed], count: int, blocks: str, rng: np.random.Generator
    ) -> "Folds":
        """Check the settings, and deal whole sites or the last times."""
        blocks, sites = (
            choose(blocks, ("spatial", "random", "time", MERGE, THINNING), "kind of --blocks"),
            len(survey.places),
        )
        if blocks == THINNING:
            raise GeoBayesError("--blocks thinning hides some of the events of geobayes events. Use --blocks random.")
        if blocks == "time":
            return cls._last_times(survey, formulas, count)
        if not isinstance(count, int | np.integer) or not 2 <= count <= sites or sites - -(-sites // count) < 2:
            raise GeoBayesError(
                f"--folds must be a whole number from 2 to {sites}, the number of sites, and leave two to fit; "
                f"got {count}."
            )
        return cls(assign_folds(survey.ground, count, blocks, rng)[survey.site], int(count), blocks)

    @classmethod
    def _last_times(cls, survey: Survey, formulas: Sequence[Parsed], most: int) -> "Folds":
        """Make a fold of each of the last times: at most half of them, and never one of the first two."""
        if survey.timeline is None or survey.time is None:
            raise GeoBayesError("--blocks time needs a fit over time. Fit again with --time, or hold out sites.")
        if not isinstance(most, int | np.integer) or most < 1:
            raise GeoBayesError(f"--folds must be a whole number from 1; got {most}.")
        times, turn = np.unique(survey.time, return_inverse=True)
        if len(times) < 3:
            raise GeoBayesError(
                "--blocks time needs three times: two to learn from, and one to forecast. Hold out sites."
            )
        if name := lookup(survey.design(formulas[0]).factors, survey.timeline.column):
            raise GeoBayesError(
                f"The formula gives each '{name}' a level of its own, so it cannot forecast. Fit a trend, s({name}) or "
                f"(1 | {name}) in place of that; or hold out sites."
            )
        count = min(int(most), len(times) // 2)
        return cls(np.maximum(turn - (len(times) - count), -1), count, "time")

    def without(self, survey: Survey, number: int) -> Survey:
        """Return what a fold is predicted from."""
        held = self.of_row == number
        if self.blocks == "time":
            return survey.with_rows(self.of_row < number)
        return survey.subset(np.bincount(survey.site, held) == 0)


def at_last_time(rows: Rows, survey: Survey) -> Rows:
    """Move rows back to a survey's last time, so that predicting them carries its last map forward."""
    steps, frame = np.asarray(survey.time), rows.frame
    if survey.timeline is not None and (name := lookup(frame.columns, survey.timeline.column)):
        frame = frame.assign(**{name: survey.frame[name][steps == steps.max()].sort_values().iloc[-1]})
    return replace(rows, frame=frame, time=np.full(len(frame), steps.max()))


def assign_folds(sites: Floats, folds: int, blocks: str, rng: np.random.Generator) -> Integers:
    """Deal single sites, or compact blocks of about equally many sites, into folds."""
    groups = (
        _blocks(sites, np.arange(len(sites)), min(_BLOCKS_PER_FOLD * folds, len(sites)))
        if blocks == "spatial"
        else list(np.arange(len(sites))[:, None])
    )
    fold = np.empty(len(sites), dtype=int)
    for group, number in zip(groups, rng.permutation(len(groups)) % folds, strict=True):
        fold[group] = number
    return fold


def _blocks(sites: Floats, members: Integers, count: int) -> list[Integers]:
    """Halve the sites across their longest direction, again and again."""
    if count == 1:
        return [members]
    centred = sites[members] - sites[members].mean(axis=0)
    direction = np.linalg.eigh(centred.T @ centred)[1][:, -1]
    ordered = members[np.argsort(centred @ (direction * np.sign(direction[np.abs(direction).argmax()])), kind="stable")]
    cut = len(members) * (count // 2) // count
    return _blocks(sites, ordered[:cut], count // 2) + _blocks(sites, ordered[cut:], count - count // 2)
