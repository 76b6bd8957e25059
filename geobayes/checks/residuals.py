"""Randomised quantile residuals (Dunn and Smyth, 1996), under what the other sites predict.

A residual is the normal score of an observation's place in its predictive distribution. A count or a censored value
covers a range of places, from which one is drawn. The site's own rows are left out, as a field and site noise bend to
those and would leave residuals that are too small. The distribution is summed over the cavity, not simulated from it,
so that an outlier's residual shows how far out it is.
"""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from scipy import special

from geobayes.checks.cavities import Cavity
from geobayes.checks.left_out import LeftOut
from geobayes.core.arrays import Floats
from geobayes.core.likelihood.families import Family, Support
from geobayes.core.likelihood.values import ABOVE, BELOW_BUT_NOT_ZERO, Values

_NODES, _ROWS_AT_ONCE = np.linspace(-7, 7, 281), 1000
_LEAST_CHANCE = 1e-15
"""Smaller chances are lost to rounding, so residuals stop at about 8."""


def residuals_of_rows(left_out: LeftOut, fitted: pd.DataFrame, response: int, rng: np.random.Generator) -> pd.DataFrame:
    """Return one response's observations, indexed by the survey's rows. `fitted` has their means under the fit."""
    rows = left_out.table[left_out.table["response"] == response].set_index("row")
    seen, family = rows.index.to_numpy(), left_out.families[response]
    parts = [cavity[seen] for cavity, _ in left_out.parts[response]]
    values = left_out.survey.values.of(response)[seen]
    return pd.DataFrame(
        {
            "observed": rows["observed"],
            **({} if values.sides is None else {"censored": values.sides[:, 0] != 0}),
            "fitted": fitted.set_index("row")["predicted"].loc[seen],
            "predicted": rows["predicted"],
            "residual": quantile_residuals(family, parts, values, rng),
        }
    )


def residuals_of_cells(left_out: LeftOut, fitted: pd.DataFrame, rng: np.random.Generator) -> pd.DataFrame:
    """For events: return the counts of each cell at each time, whose rows share their place in the field."""
    survey = left_out.survey
    assert survey.window is not None
    [(cavity, _)], size = left_out.parts[0], survey.size[:, 0]

    def total(values: Floats) -> Floats:
        return np.bincount(survey.pairs.of_row, values).astype(float)

    events, true_size = survey.window.recorded(len(size))
    expected = cavity.expectation(size)
    variance = total(expected * cavity.variance) / total(expected)
    whole = Cavity(cavity.family, np.log(total(expected)) - variance / 2, variance, np.zeros(len(variance)))
    # Events that come in clumps count for less than one each.
    counts = np.floor(total(survey.y[:, 0]) + rng.random(len(variance)))[:, None]
    return pd.DataFrame(
        {
            "observed": total(events),
            "fitted": total(fitted.sort_values("row")["predicted"].to_numpy() * true_size / size),
            "predicted": total(expected * true_size / size),
            "residual": quantile_residuals(cavity.family, [whole], Values(counts, np.ones_like(counts)), rng),
        }
    )


def quantile_residuals(family: Family, parts: Sequence[Cavity], values: Values, rng: np.random.Generator) -> Floats:
    """Return the residuals of some `values` (rows, 1). `parts` has their cavity, after that of a hurdle's presence."""
    *presence, cavity = parts
    y, sides = values.y, 0 if values.sides is None else values.sides
    whole = family.support in (Support.CASES, Support.COUNTS, Support.CLASSES)
    from_zero = family.support is not Support.REAL

    def above(limit: Floats) -> Floats:
        chance = _above(cavity, values, np.maximum(limit, 0) if from_zero else limit)
        return chance * (presence[0].expectation(np.ones(len(y)))[:, None] if presence else 1)

    # The chances of exceeding the top of a row's range, and of reaching its bottom.
    top, bottom = above(y), above(np.where(sides == BELOW_BUT_NOT_ZERO, 0, y - 1 if whole else y - 1e-13 * np.abs(y)))
    bottom = np.where((from_zero & (y == 0)) | ((sides < 0) & (sides != BELOW_BUT_NOT_ZERO)), 1, bottom)
    top = np.where(sides == ABOVE, 0, top)
    chance = top + rng.random(y.shape) * (bottom - top)
    return -special.ndtri(np.clip(chance[:, 0], _LEAST_CHANCE, 1 - _LEAST_CHANCE))


def _above(cavity: Cavity, values: Values, limit: Floats) -> Floats:
    """Return the chance (rows, 1) that a new y is above each row's limit."""
    weights, chances = special.softmax(-0.5 * _NODES**2), np.empty(limit.shape)
    for start in range(0, len(limit), _ROWS_AT_ONCE):
        rows = slice(start, start + _ROWS_AT_ONCE)
        z = cavity.mean[rows, None] + np.sqrt(cavity.variance[rows, None]) * _NODES
        with np.errstate(all="ignore"):
            chances[rows, 0] = values[rows].noisy(cavity.family).above(limit[rows], values.size[rows], z) @ weights
    return chances
