"""The second check: sites that are left out must be predicted without bias, overall and where the map is highest."""

from collections.abc import Sequence
from dataclasses import replace

from geobayes.checks.left_out import LeftOut
from geobayes.checks.verdicts import PREDICTS, Check, Gap
from geobayes.core.likelihood.families import Support
from geobayes.core.likelihood.imperfect import Tested

OVERALL, AT_THE_TOP, ERRORS = 0.1, 0.25, 3.0
"""A bias fails if it is over the first share overall or the second in the top fifth, and over so many errors."""


def gaps(left_out: LeftOut, response: int) -> tuple[Gap, Gap]:
    """Return one response's gap over all rows, and over the fifth with the highest predictions."""
    rows = left_out.table[left_out.table["response"] == response]
    rows = rows.assign(observed=left_out.filled[rows["row"], response])
    support, level = left_out.families[response].support, rows["predicted"] / rows["size"]
    whole = Gap.of(rows, support)
    top = Gap.of(rows[level >= level.quantile(0.8)], support, rows["observed"].std())
    # On a flat map the highest predictions are those whose own low value was left out. That is no bias of the map's.
    observed = max(top.observed, min(whole.observed, top.predicted))
    return whole, replace(
        top, observed=observed, scale=top.scale + (top.scale == top.observed) * (observed - top.observed)
    )


def predicts_unseen(left_out: LeftOut, names: Sequence[str], mend: str) -> list[Check]:
    """Check each of the named responses."""
    checks, noun = [], left_out.survey.noun
    for j, (quantity, family) in enumerate(zip(names, left_out.families, strict=True)):
        whole, top = gaps(left_out, j)
        name = f"the class of {quantity}, counted from 0," if family.support is Support.CLASSES else quantity
        name = "the share of positive tests" if isinstance(family, Tested) else name
        failing = [
            f"{gap.amount} {where}: {gap.levels[0]} against {gap.levels[1]}"
            for gap, share, where in ((whole, OVERALL, "on average"), (top, AT_THE_TOP, "where the map is highest"))
            if gap.beyond(share, ERRORS)
        ]
        words = "Predicted from the other {noun}, {name} averages {} against {} observed".format(
            *whole.levels, name=name, noun=noun
        )
        words += ", and {} against {} in the top fifth.".format(*top.levels)
        if not left_out.reliable:
            failing = []
            words += f" Many {noun} weigh so heavily on the fit that this cannot be trusted: use geobayes validate."
        elif failing:
            words = f"At {noun} that the model has not seen, {name} is {'; and '.join(failing)}. {mend}"
        elif abs(whole.share) > 3 * OVERALL:
            words += f" A few {noun} account for so much of that gap that it could be chance: use geobayes validate."
        checks.append(Check(PREDICTS, quantity, not failing, whole.share, words))
    return checks
