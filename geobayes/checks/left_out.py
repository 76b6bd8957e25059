"""How well a fit predicts each site from all the others: its log score, its means, and its quantile residuals."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from geobayes.checks.cavities import Cavity, cavities
from geobayes.core.arrays import Booleans, Floats
from geobayes.core.likelihood.families import Family, Support
from geobayes.core.likelihood.values import Values
from geobayes.prediction.surface import Surface
from geobayes.survey.survey import Survey

UNRELIABLE_LEVERAGE, UNRELIABLE_SHARE = 0.7, 0.05
"""A row's score is unreliable if its site tells so much of what it shares, and a fit's if so many rows are."""

_WIDEST_ODDS = 5.0
"""Past this sd, log odds are a mixture over a very uncertain variance, and a normal cavity overstates rare outcomes."""

_REPLICATES = 200


def _unreliable(cavity: Cavity) -> Booleans:
    wide = (cavity.family.support is Support.CASES) & (cavity.variance > _WIDEST_ODDS**2)
    return wide | (cavity.leverage > UNRELIABLE_LEVERAGE)


@dataclass(frozen=True)
class LeftOut:
    """For each response of a `survey`, its family and its `parts`: one, or a hurdle's two."""

    survey: Survey
    families: Sequence[Family]
    parts: Sequence[Sequence[tuple[Cavity, Values]]]

    @classmethod
    def of(cls, surface: Surface, survey: Survey, families: Sequence[Family]) -> "LeftOut":
        """Leave each site out in turn."""
        rows, unit = survey.rows(slice(None)), survey.pairs.of_row
        found = [(cavities(own, rows, values, unit), values) for own, values in surface.parts(survey.values)]
        return cls(survey, families, [[(own[j], values.of(j)) for own, values in found] for j in range(len(families))])

    @cached_property
    def table(self) -> pd.DataFrame:
        """A row for each observation, with its `response`'s number, its position, and how well it was predicted."""
        tables, survey = [], self.survey
        for j, parts in enumerate(self.parts):
            score, predicted = np.zeros(len(survey.site)), np.ones(len(survey.site))
            for cavity, values in parts:
                seen, size = np.isfinite(values.y[:, 0]), np.nan_to_num(values.size[:, 0])
                with np.errstate(all="ignore"):
                    own = replace(cavity, mean=cavity.mean[seen], variance=cavity.variance[seen])
                    score[seen] += own.log_density(values[seen])
                    predicted *= cavity.expectation(size)
            columns = {"response": j, "row": np.arange(len(score)), "site": survey.site, "observed": survey.y[:, j]}
            unreliable = np.any([_unreliable(cavity) for cavity, _ in parts], axis=0)
            table = pd.DataFrame(columns).assign(
                size=survey.size[:, j],
                predicted=predicted,
                log_score=score,
                unreliable=unreliable | ~np.isfinite(score),
            )
            table = table if survey.values.weights is None else table.assign(weight=survey.weights[:, 0])
            tables.append(table[np.isfinite(survey.y[:, j])])
        return pd.concat(tables, ignore_index=True)

    @property
    def reliable(self) -> bool:
        """Whether the approximation can be trusted for this fit."""
        return bool(self.table["unreliable"].mean() <= UNRELIABLE_SHARE)

    def replicates(self, response: int, rng: np.random.Generator) -> Floats:
        """Draw each row's y anew, (rows, replicates), from what the other sites say."""
        *presence, outcome = (cavity.outcome(_REPLICATES, rng) for cavity, _ in self.parts[response])
        family, size = self.families[response], np.nan_to_num(self.survey.size[:, response, None])
        family = (
            family.at({**outcome.family.parameters, "log_odds": presence[0].linear}) if presence else outcome.family
        )
        with np.errstate(all="ignore"):
            return self.survey.values.of(response).noisy(family).draw(size, outcome.linear, rng)

    def places(self, response: int) -> Floats:
        """Return each observation's place in its predictive distribution, from 0 to 1, randomised over ties."""
        rng, values = np.random.default_rng(response), self.survey.values.of(response)
        draws = values.as_recorded(self.replicates(response, rng))
        below, up_to = (draws < values.y).sum(axis=1), (draws <= values.y).sum(axis=1)
        places = (below + rng.random(len(draws)) * (up_to - below + 1)) / (_REPLICATES + 1)
        return places[np.isfinite(values.y[:, 0])]

    @cached_property
    def filled(self) -> Floats:
        """The responses (rows, responses), with a likely value in place of each limit."""
        y, sides = self.survey.y.astype(float), self.survey.values.sides
        for j in [] if sides is None else np.flatnonzero(sides.any(axis=0)).tolist():
            values, draws = self.survey.values.of(j), self.replicates(j, np.random.default_rng(j))
            beyond = (values.as_recorded(draws) == values.y) & (np.asarray(values.sides) != 0)
            y[:, j] = np.where(beyond.any(axis=1), draws[np.arange(len(y)), beyond.argmax(axis=1)], y[:, j])
        return y
