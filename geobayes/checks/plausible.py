"""The last checks, of the figures themselves: that they are possible, stable, and near each area's own data."""

import numpy as np

from geobayes.checks.verdicts import AREAS, POSSIBLE, STABLE, Check
from geobayes.core.arrays import Floats
from geobayes.geo.wording import quantity_name
from geobayes.messages import Message, sentences, tr
from geobayes.prediction.areas import AreaDraws
from geobayes.survey.responses import Response
from geobayes.survey.shares import ceiling_of

_FEW_PLACES = 0.01
_ONE_DRAW = 0.3
"""A mean is unstable if its Monte Carlo error is this share of it, as when one draw is that share of their sum."""

_FEWEST_SITES, _FEWEST_AREAS, _ERRORS, _MOST_APART = 5, 3, 3, 1 / 3


def within_bounds(name: str, response: Response, y: Floats, means: Floats, places: Message) -> Check:
    """Check that no mean is below 0 where the data `y` never are, or above the ceiling of data that are shares."""
    ceiling = None if response.family.support.ceiling or response.exposure else ceiling_of(response.expression, y)
    low, high = (means < 0).mean() * (y.min() >= 0), (means > (ceiling or np.inf)).mean()
    if max(low, high) < _FEW_PLACES:
        return Check(
            POSSIBLE,
            name,
            True,
            float(low + high),
            tr("{quantity} stays within what its data allow.", quantity=quantity_name(name)),
        )
    if high > low:
        words = tr(
            "In {share:.0%} of the {places}, {quantity} is above {ceiling}, and up to {highest:.3g}, though its data "
            "look like shares. If they are out of a known number, give the cases and --trials. If not, give --family "
            "beta.",
            share=high,
            places=places,
            quantity=quantity_name(name),
            ceiling=ceiling,
            highest=means.max(),
        )
    else:
        amounts = "tweedie" if (y == 0).any() else "lognormal"
        words = tr(
            "In {share:.0%} of the {places}, {quantity} is below zero, down to {lowest:.3g}, though no observation is. "
            "If it cannot be, use geobayes map with --family {family}.",
            share=low,
            places=places,
            quantity=quantity_name(name),
            lowest=means.min(),
            family="beta" if ceiling else amounts,
        )
    return Check(POSSIBLE, name, False, float(low + high), words)


def stable_means(name: str, table: Floats, level: float, draws: int, places: Message) -> Check:
    """Check a table (places, statistics). Only a mean that is above the survey's own `level` could mislead."""
    mean, sd, bottom, median, top = table[:, :5].T
    unstable = (mean > 2 * median) & ((mean > top) | (sd > _ONE_DRAW * np.sqrt(draws) * mean))
    unstable = (mean > max(level, 0)) & (unstable | ((mean > 1.1 * median) & (sd > 2 * (top - bottom))))
    if (share := float(unstable.mean())) < _FEW_PLACES:
        return Check(STABLE, name, True, share, tr("The means of {quantity} are stable.", quantity=quantity_name(name)))
    worst = np.argmax(np.where(unstable, mean, 0))
    words = tr(
        "In {share:.0%} of the {places}, the mean of {quantity} rests on a few extreme draws, as it does on a log "
        "scale far from the data or with few groups: it reaches {mean:,.10g} where the median is {median:.3g}. So the "
        "report, its ranking and the styles show medians. Use the q50 figures, or keep to the surveyed region.",
        share=share,
        places=places,
        quantity=quantity_name(name),
        mean=float(f"{mean[worst]:.3g}"),
        median=median[worst],
    )
    return Check(STABLE, name, False, share, words)


def areas_beside_data(areas: AreaDraws, number: int) -> Check | None:
    """Check that areas with several sites are near their direct estimates."""
    if areas.direct is None:
        return None
    name, (direct, error, sites) = areas.names[number], areas.direct.figures()[..., number]
    draws = areas.means[:, :, number]
    judged = (sites >= _FEWEST_SITES) & np.isfinite(draws[:, :, 0])
    if not judged.any():
        return None
    low, high = np.quantile(draws[judged], [0.005, 0.995], axis=1)
    apart = (direct[judged] + _ERRORS * error[judged] < low) | (direct[judged] - _ERRORS * error[judged] > high)
    words = tr(
        "{count:,} of {total:,} figures for areas with several sites are far from the areas' own data.",
        count=apart.sum(),
        total=len(apart),
    )
    if apart.sum() < _FEWEST_AREAS or apart.mean() <= _MOST_APART:
        return Check(AREAS, name, True, float(apart.mean()), words)
    mend = tr(
        "Compare {name}_mean with {name}_direct. Either the sites are not typical of their areas, as when people are "
        "surveyed and no --population is given, or the model does not suit the data.",
        name=name,
    )
    return Check(AREAS, name, False, float(apart.mean()), sentences(words, mend))
