"""The second check: sites that are left out must be predicted without bias, overall and where the map is highest."""

from collections.abc import Sequence
from dataclasses import replace

from geobayes.checks.left_out import LeftOut
from geobayes.checks.verdicts import PREDICTS, Check, Gap
from geobayes.core.likelihood.families import Support
from geobayes.core.likelihood.imperfect import Tested
from geobayes.geo.wording import quantity_name
from geobayes.messages import NOTHING, Message, clauses, sentences, tr

OVERALL, AT_THE_TOP, ERRORS = 0.1, 0.25, 3.0
"""A bias fails if it is over the first share overall or the second in the top fifth, and over so many errors."""


def gaps(left_out: LeftOut, response: int) -> tuple[Gap, Gap]:
    """Return one response's gap over all rows, and over the fifth with the highest predictions."""
    rows = left_out.table[left_out.table["response"] == response]
    rows = rows.assign(observed=left_out.filled[rows["row"], response])
    support, level = left_out.families[response].support, rows["predicted"] / rows["size"]
    whole = Gap.of(rows, support)
    # Near ties with the cut count too. On a plateau, only a row's own high value would have put it below that.
    low, cut = level.quantile([0.2, 0.8])
    top = Gap.of(rows[level >= cut - 0.05 * (cut - low)], support, rows["observed"].std())
    # On a flat map the highest predictions are those whose own low value was left out. That is no bias of the map's.
    observed = max(top.observed, min(whole.observed, top.predicted))
    return whole, replace(
        top, observed=observed, scale=top.scale + (top.scale == top.observed) * (observed - top.observed)
    )


def predicts_unseen(left_out: LeftOut, names: Sequence[str], mend: Message) -> list[Check]:
    """Check each of the named responses."""
    checks, places = [], left_out.survey.noun
    for j, (quantity, family) in enumerate(zip(names, left_out.families, strict=True)):
        whole, top = gaps(left_out, j)
        name = quantity_name(quantity)
        name = (
            tr("the class of {quantity}, counted from 0,", quantity=name) if family.support is Support.CLASSES else name
        )
        name = tr("the share of positive tests") if isinstance(family, Tested) else name
        failing = [_on_average(whole)] * whole.beyond(OVERALL, ERRORS) + [_at_the_top(top)] * top.beyond(
            AT_THE_TOP, ERRORS
        )
        words = tr(
            "Predicted from the other {places}, {quantity} averages {predicted} against {observed} observed, and "
            "{top_predicted} against {top_observed} in the top fifth.",
            places=places,
            quantity=name,
            predicted=whole.levels[0],
            observed=whole.levels[1],
            top_predicted=top.levels[0],
            top_observed=top.levels[1],
        )
        remark = NOTHING
        if not left_out.reliable:
            failing = []
            remark = tr(
                "Many {places} weigh so heavily on the fit that this cannot be trusted: use geobayes validate.",
                places=places,
            )
        elif failing:
            words = tr(
                "At {places} that the model has not seen, {quantity} is {findings}.",
                places=places,
                quantity=name,
                findings=clauses(failing),
            )
            remark = mend
        elif abs(whole.share) > 3 * OVERALL:
            remark = tr(
                "A few {places} account for so much of that gap that it could be chance: use geobayes validate.",
                places=places,
            )
        checks.append(Check(PREDICTS, quantity, not failing, whole.share, sentences(words, remark)))
    return checks


def _on_average(gap: Gap) -> Message:
    levels = {"predicted": gap.levels[0], "observed": gap.levels[1]}
    return gap.worded(
        tr("too high on average: {predicted} against {observed}", **levels),
        tr("too low on average: {predicted} against {observed}", **levels),
        tr("{share:.0%} too high on average: {predicted} against {observed}", share=abs(gap.share), **levels),
        tr("{share:.0%} too low on average: {predicted} against {observed}", share=abs(gap.share), **levels),
    )


def _at_the_top(gap: Gap) -> Message:
    levels = {"predicted": gap.levels[0], "observed": gap.levels[1]}
    return gap.worded(
        tr("too high where the map is highest: {predicted} against {observed}", **levels),
        tr("too low where the map is highest: {predicted} against {observed}", **levels),
        tr(
            "{share:.0%} too high where the map is highest: {predicted} against {observed}",
            share=abs(gap.share),
            **levels,
        ),
        tr(
            "{share:.0%} too low where the map is highest: {predicted} against {observed}",
            share=abs(gap.share),
            **levels,
        ),
    )
