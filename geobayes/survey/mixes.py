"""A survey's own mix of some variables, such as its children's ages, in few enough variants to average a map over."""

from collections.abc import Collection, Sequence

import numpy as np
import pandas as pd

from geobayes.core.arrays import Floats, Integers
from geobayes.errors import GeoBayesError
from geobayes.formula.design import Design
from geobayes.formula.expressions import FUNCTIONS
from geobayes.formula.grammar import COMPARISONS
from geobayes.survey.survey import Mix, Survey

MOST_VARIANTS = 500
_FEW_VALUES, _FOR_ONE, _FOR_SEVERAL, _FOR_EACH_KIND = 8, 20, 48, 6


def categories_of(designs: Sequence[Design]) -> set[str]:
    """Name the variables that some formulas take as factors or groups."""
    return {name for design in designs for name in (*design.factors, *design.parsed.group_variables)}


def mix_of(frame: pd.DataFrame, weights: Floats, designs: Sequence[Design]) -> Mix:
    """Reduce weighted rows to variants, by pooling the numbers that the formulas treat alike.

    Each combination of categories is kept, and so is each side of a comparison such as `age < 2`.
    """
    frame, weights = frame[weights > 0].reset_index(drop=True), weights[weights > 0]
    numbers = [
        str(name)
        for name, values in frame.items()
        if name not in categories_of(designs) and values.dtype.kind == "f" and values.nunique() > _FEW_VALUES
    ]
    sides, bent = _expressions(frame, numbers, designs)
    kinds = pd.concat([frame.drop(columns=numbers), sides], axis=1)
    codes = np.column_stack([np.zeros(len(frame)), *(pd.factorize(own)[0] for _, own in kinds.items())])
    kind = pd.factorize(np.unique(codes, axis=0, return_inverse=True)[1].ravel())[0]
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
        points = np.column_stack([values, bent.loc[:, bent.nunique() > 1]])
        groups = _halved(groups, (points - points.mean(axis=0)) / points.std(axis=0), weights, most)
    variants = frame.iloc[[own[0] for own in groups]].reset_index(drop=True)
    pooled = variants.copy()
    pooled[numbers] = np.array([np.average(values[own], axis=0, weights=weights[own]) for own in groups])
    # The mean of two values can fall on the other side, as with `abs(age - 30) > 10`. Then one of them stands for all.
    alike = (_expressions(pooled, numbers, designs)[0] == _expressions(variants, numbers, designs)[0]).all(axis=1)
    variants.loc[alike, numbers] = pooled.loc[alike, numbers]
    return Mix(variants, np.array([weights[own].sum() for own in groups]) / weights.sum())


def _expressions(
    frame: pd.DataFrame, numbers: Collection[str], designs: Sequence[Design]
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Compute what the formulas make of some numbers alone: their comparisons, and their other functions."""
    sides, bent = pd.DataFrame(index=frame.index), pd.DataFrame(index=frame.index)
    for design in designs:
        for node in (node for part in design.parsed.parts for node in part.walk()):
            if node.variables and set(node.variables) <= set(numbers):
                if set(node.operators) & set(COMPARISONS):
                    sides[node.text] = design.values(node, frame)
                elif node.kind == "power" or node.calls(*FUNCTIONS):
                    bent[node.text] = design.values(node, frame)
    return sides, bent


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


def row_weights(survey: Survey) -> Floats:
    """Return what each row counts for in a mix: its weight, times the trials or exposure of a single response."""
    sizes = np.where(np.isfinite(survey.y[:, 0]), survey.size[:, 0], 0.0) if survey.y.shape[1] == 1 else 1.0
    return survey.weights[:, 0] * sizes
