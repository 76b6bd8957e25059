"""A plan's gain in words."""

from geobayes.messages import Message, sentences, tr, trn
from geobayes.prediction.planning import Plan
from geobayes.report.quantities import Quantity, percent


def gain_in_words(plan: Plan, quantity: Quantity, *, people: bool) -> Message:
    """Say what the whole plan is expected to gain."""
    gain = float(plan.sites["gain"].iloc[-1])
    size = trn(
        "The plan has {count:,} further site, of sample size {size:,}.",
        "The plan has {count:,} further sites, each of sample size {size:,}.",
        count=len(plan.sites),
        size=plan.trials,
    )
    if plan.threshold is None:
        weighted = tr("It should cut the map's variance, weighted by population, by about {gain}.", gain=percent(gain))
        cut = sentences(
            weighted if people else tr("It should cut the map's variance by about {gain}.", gain=percent(gain)),
            tr("Margins of error would be about {share} narrower.", share=percent(1 - (1 - gain) ** 0.5)),
        )
    else:
        said = {
            "limit": quantity.exact(plan.threshold),
            "gain": percent(gain),
            "now": percent(plan.wrong),
            "then": percent(plan.wrong * (1 - gain)),
        }
        cut = tr(
            "It should cut the ground that is mapped on the wrong side of {limit} by about {gain}, from {now} of all "
            "to {then}.",
            **said,
        )
        if people:
            cut = tr(
                "It should cut the population that is mapped on the wrong side of {limit} by about {gain}, from {now} "
                "of all to {then}.",
                **said,
            )
    chance = tr(
        "As many of the {count:,} candidates at random would give a cut of {gain}.",
        count=plan.candidates,
        gain=percent(plan.random[-1]),
    )
    return sentences(size, cut, chance)
