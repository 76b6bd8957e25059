"""A survey's own mix of some variables, such as its children's ages, in few enough variants to average a map over."""

from collections.abc import Collection

import numpy as np
import pandas as pd

from geobayes.core.arrays import Floats, Integers
from geobayes.errors import GeoBayesError
from geobayes.survey.survey import Mix

MOST_VARIANTS = 500
_FEW_VALUES, _FOR_ONE, _FOR_SEVERAL, _FOR_EACH_KIND = 8, 20, 48, 6


def mix_of(frame: pd.DataFrame, weights: Floats, categories: Collection[str]) -> Mix:
    """Reduce weighted rows to variants. Each combination of categories is kept, and like numbers are pooled."""
    frame, weights = frame[weights > 0].reset_index(drop=True), weights[weights > 0]
    numbers = [
        name
        for name, values in frame.items()
        if name not in categories and values.dtype.kind == "f" and values.nunique() > _FEW_VALUES
    ]
    kinds = [name for name in frame if name not in numbers]
    kind = frame.groupby(kinds, observed=True, sort=False).ngroup().to_numpy() if kinds else np.zeros(len(frame), int)
    if kind.max() >= MOST_VARIANTS:
        raise GeoBayesError(
            f"The survey has {kind.max() + 1:,} combinations of {' and '.join(map(str, kinds))}, and a figure can be "
            f"averaged over {MOST_VARIANTS}. Leave some out of --average-over: a group that is not named is averaged "
            "over anyway."
        )
    groups: list[Integers] = [np.flatnonzero(kind == own) for own in range(kind.max() + 1)]
    values = frame[numbers].to_numpy(float)
    if numbers:
        most = max(_FOR_ONE if len(numbers) == 1 else _FOR_SEVERAL, min(_FOR_EACH_KIND * len(groups), MOST_VARIANTS))
        groups = _halved(groups, (values - values.mean(axis=0)) / values.std(axis=0), weights, most)
    variants = frame.iloc[[own[0] for own in groups]].reset_index(drop=True)
    variants[numbers] = np.array([np.average(values[own], axis=0, weights=weights[own]) for own in groups])
    return Mix(variants, np.array([weights[own].sum() for own in groups]) / weights.sum())


def _halved(groups: list[Integers], points: Floats, weights: Floats, most: int) -> list[Integers]:
    """Split the group with the most scatter at its mean, along its most scattered axis, again and again."""

    def scatter(own: Integers) -> Floats:
        return weights[own] @ (points[own] - np.average(points[own], axis=0, weights=weights[own])) ** 2

    scatters = [scatter(own) for own in groups]
    while len(groups) < most:
        worst = int(np.argmax([own.max() for own in scatters]))
        if scatters[worst].max() < 1e-12 * weights.sum():
            break
        own, axis = groups.pop(worst), scatters.pop(worst).argmax()
        upper = points[own, axis] > np.average(points[own, axis], weights=weights[own])
        groups += [own[~upper], own[upper]]
        scatters += [scatter(own[~upper]), scatter(own[upper])]
    return groups


def row_weights(y: Floats, size: Floats) -> Floats:
    """Return what each row counts for in a mix: the trials or exposure of a single response, or else 1."""
    return np.where(np.isfinite(y[:, 0]), size[:, 0], 0.0) if y.shape[1] == 1 else np.ones(len(y))
