"""Group effects, written `(1 | group)` and `(x | group)`."""

import numpy as np
import pandas as pd

from geobayes.core.arrays import Floats, Integers
from geobayes.core.latent.blocks import Block
from geobayes.errors import GeoBayesError
from geobayes.formula.design import Design, Standardised
from geobayes.formula.grammar import Node
from geobayes.formula.levels import labelled, listed, ordered
from geobayes.formula.syntax import Parsed
from geobayes.formula.terms import Grouping
from geobayes.prediction.effects import Effect, Levels
from geobayes.storage.draws import Selection
from geobayes.survey.survey import Rows, Survey
from geobayes.terms.base import Term

_MOST_COLUMNS, _MOST_CELLS = 40, 5_000_000
"""A few levels are cheap as columns, where their correlation with the intercept and the field is followed exactly."""

_JOIN = "\x1f"  # between the parts of a level, which may themselves hold a colon


def by_group(formula: Parsed) -> list[tuple[Node | None, Grouping]]:
    """Return each group effect's covariate, which is None for an intercept, and its grouping."""
    return [*((None, grouping) for grouping in formula.groupings), *formula.slopes]


def group_name(x: Node | None, grouping: Grouping) -> str:
    """Name a group effect."""
    return f"({1 if x is None else x.text}|{':'.join(grouping)})"


class GroupEffect(Term):
    """An independent effect for each level, or a slope in x. A level that is new or not given counts as noise.

    Levels that each lie within a site, as households do, were sampled with it. They are weighted as site noise is.
    """

    def __init__(self, survey: Survey, design: Design, x: Node | None, grouping: Grouping, number: int) -> None:
        self.name, self.key, self._grouping = group_name(x, grouping), f"group{number}", grouping
        self._x = None if x is None else Standardised.of(design, x, survey.frame)
        self._weights = None if self._x is None else self._x(survey.frame)[None]
        own = self._labels(survey.frame)
        self.levels = pd.Index(ordered(own.unique().tolist()))
        if len(self.levels) < 2:
            raise GeoBayesError(f"{self.name} has one level, {listed(list(self.levels))}. Remove it from the formula.")
        self._level = self.levels.get_indexer(own)
        nested = survey.values.powers is not None and pd.Series(survey.site).groupby(self._level).nunique().max() == 1
        self._widths = survey.widths(self._level) if nested else None
        if self._widths is not None:
            self.sampled = self._level
            self._weights = self._widths[self._level][None] * (1.0 if self._weights is None else self._weights)

    def _values(self, draws: Selection) -> Floats:
        return draws[self.key] if self._widths is None else draws[self.key] * self._widths[:, None].astype(np.float32)

    def _labels(self, frame: pd.DataFrame) -> pd.Series:
        """Spell each row's level, or leave it missing."""
        parts = []
        for name in self._grouping:
            codes, labels = labelled(frame[name]) if name in frame else (np.full(len(frame), -1), [])
            parts.append(pd.Series(np.array([*labels, None], dtype=object)[codes], dtype="string"))
        return parts[0].str.cat(parts[1:], sep=_JOIN) if parts[1:] else parts[0]

    def block(self) -> Block:
        count = len(self.levels)
        if count <= _MOST_COLUMNS and count * len(self._level) <= _MOST_CELLS:
            return Block.of_columns(np.eye(count)[self._level] * (1.0 if self._weights is None else self._weights.T))
        return Block(count, self._level[None], weights=self._weights)

    def effect(self, draws: Selection, variance: Floats, seed: int) -> Effect:
        return Levels(self._values(draws)[:, None], variance, self._find, seed, weight=self._x, widths=self._widths)

    def _find(self, rows: Rows, single: bool) -> Integers:
        labels = self._labels(rows.frame)
        known, new = self.levels.get_indexer(labels), pd.factorize(labels)[0]
        if single:  # rows with no level share one where they share a place
            new = np.where(new < 0, new.max(initial=0) + 1 + rows.places(), new)
        return np.where(known < 0, len(self.levels) + np.maximum(new, 0), known)

    def describe(self, draws: Selection) -> tuple[pd.DataFrame, Floats]:
        values = self._values(draws).astype(float) / (1.0 if self._x is None else self._x.sd)
        return pd.DataFrame({"level": self.levels.str.replace(_JOIN, ":")}), values
