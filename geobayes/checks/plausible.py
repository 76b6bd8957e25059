"""The last checks, of the figures themselves: that they are possible, stable, and near each area's own data."""

import numpy as np

from geobayes.checks.verdicts import AREAS, POSSIBLE, STABLE, Check
from geobayes.core.arrays import Floats
from geobayes.prediction.areas import AreaDraws
from geobayes.survey.responses import Response
from geobayes.survey.shares import ceiling_of

_FEW_PLACES = 0.01
_ONE_DRAW = 0.3
"""A mean is unstable if its Monte Carlo error is this share of it, as when one draw is that share of their sum."""

_FEWEST_SITES, _FEWEST_AREAS, _ERRORS, _MOST_APART = 5, 3, 3, 1 / 3


def within_bounds(name: str, response: Response, y: Floats, means: Floats, places: str) -> Check:
    """Check that no mean is below 0 where the data `y` never are, or above the ceiling of data that are shares."""
    ceiling = None if response.family.support.ceiling or response.exposure else ceiling_of(response.expression, y)
    low, high = (means < 0).mean() * (y.min() >= 0), (means > (ceiling or np.inf)).mean()
    if max(low, high) < _FEW_PLACES:
        return Check(POSSIBLE, name, True, float(low + high), f"{name} stays within what its data allow.")
    if high > low:
        words = (
            f"In {high:.0%} of the {places}, {name} is above {ceiling}, and up to {means.max():.3g}, though its data "
            "look like shares. If they are out of a known number, give the cases and --trials."
        )
        words += " If not, give --family beta."
    else:
        amounts = "tweedie" if (y == 0).any() else "lognormal"
        words = (
            f"In {low:.0%} of the {places}, {name} is below zero, down to {means.min():.3g}, though no observation is. "
            f"If it cannot be, use geobayes map with --family {'beta' if ceiling else amounts}."
        )
    return Check(POSSIBLE, name, False, float(low + high), words)


def stable_means(name: str, table: Floats, level: float, draws: int, places: str) -> Check:
    """Check a table (places, statistics). Only a mean that is above the survey's own `level` could mislead."""
    mean, sd, bottom, median, top = table[:, :5].T
    unstable = (mean > 2 * median) & ((mean > top) | (sd > _ONE_DRAW * np.sqrt(draws) * mean))
    unstable = (mean > max(level, 0)) & (unstable | ((mean > 1.1 * median) & (sd > 2 * (top - bottom))))
    if (share := float(unstable.mean())) < _FEW_PLACES:
        return Check(STABLE, name, True, share, f"The means of {name} are stable.")
    worst = np.argmax(np.where(unstable, mean, 0))
    return Check(
        STABLE,
        name,
        False,
        share,
        f"In {share:.0%} of the {places}, the mean of {name} rests on a few extreme draws, as it does on a log scale "
        f"far from the data or with few groups: it reaches {float(f'{mean[worst]:.3g}'):,.10g} where the median is "
        f"{median[worst]:.3g}. So the report, its ranking and the styles show medians. Use the q50 figures, or keep to "
        "the surveyed region.",
    )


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
    words = f"{apart.sum():,} of {len(apart):,} figures for areas with several sites are far from the areas' own data."
    if apart.sum() < _FEWEST_AREAS or apart.mean() <= _MOST_APART:
        return Check(AREAS, name, True, float(apart.mean()), words)
    words += (
        f" Compare {name}_mean with {name}_direct. Either the sites are not typical of their areas, as when people are "
        "surveyed and no --population is given, or the model does not suit the data."
    )
    return Check(AREAS, name, False, float(apart.mean()), words)
