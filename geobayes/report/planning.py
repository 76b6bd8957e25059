"""A plan's gain in words."""

from geobayes.prediction.planning import Plan
from geobayes.report.quantities import Quantity, percent

NO_SAMPLE = (
    "These sites were chosen to improve the map, and are no probability sample. Their plain average says nothing of "
    "the whole region, and they have no sampling weights."
)


def aim_of(plan: Plan, quantity: Quantity, *, people: bool) -> str:
    """Name what a plan's gain is a cut in."""
    if plan.threshold is None:
        return f"the map's variance{', weighted by people,' * people}"
    who = "the people who are" if people else "the ground that is"
    return f"{who} mapped on the wrong side of {quantity.exact(plan.threshold)}"


def gain_in_words(plan: Plan, quantity: Quantity, *, people: bool) -> str:
    """Say what the whole plan is expected to gain."""
    count, gain = len(plan.sites), float(plan.sites["gain"].iloc[-1])
    words = (
        f"{count:,} further site{'s' * (count > 1)}, with {plan.trials:,} observation{'s' * (plan.trials > 1)} at "
        f"each, should cut {aim_of(plan, quantity, people=people)} by about {percent(gain)}"
    )
    if plan.threshold is None:
        words += f". Margins of error would be about {percent(1 - (1 - gain) ** 0.5)} narrower."
    else:
        words += f", from {percent(plan.wrong)} of all to {percent(plan.wrong * (1 - gain))}."
    return (
        f"{words} As many of the {plan.candidates:,} candidates at random would cut it by {percent(plan.random[-1])}."
    )
