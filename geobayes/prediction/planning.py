"""What a further site would observe, what a plan is to learn of, and what it gains."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import geopandas as gpd
import numpy as np
from scipy import special

from geobayes.core.arrays import Floats
from geobayes.core.greedy import centred
from geobayes.core.likelihood.hurdles import Hurdle
from geobayes.errors import GeoBayesError
from geobayes.geo.vectors.layers import name_column
from geobayes.prediction.classes import Classes
from geobayes.prediction.surface import Outcome, Surface
from geobayes.survey.survey import Rows

_FOR_INFORMATION, _SURE = 50, 1e-4


@dataclass(frozen=True)
class Plan:
    """The `sites` in order, with their `gain` so far; and the gains of as many that are chosen at `random`.

    Each is one of so many `candidates`, and has so many `trials`. With a `threshold`, a gain is a cut in the share that
    is on the wrong side of it, which is now `wrong`. Otherwise it is a cut in the map's variance.
    """

    sites: gpd.GeoDataFrame
    random: Floats
    candidates: int
    trials: int
    threshold: float | None
    wrong: float

    @property
    def names(self) -> list[str]:
        """Each site's number, with the digits that make them sort, and any name that it has."""
        column, digits = name_column(self.sites), len(str(len(self.sites)))
        names = [""] * len(self.sites) if column is None else self.sites[column].astype(object).fillna("")
        return [f"{number:0{digits}} {name}".strip() for number, name in zip(self.sites["order"], names, strict=True)]


@dataclass(frozen=True)
class Targets:
    """Centred `draws` (targets, draws) of each quantity in each cell, as normal scores of unit variance.

    Those are the link's scale, for any quantity that rises with the linear predictor. `stakes` are the people or the
    ground: times the quantity's variance or, for a threshold, alone. Each then has its `chance` of being above that.
    """

    draws: Floats
    stakes: Floats
    chance: Floats | None

    @classmethod
    def of(cls, joint: Surface, rows: Rows, weights: Floats, thresholds: Sequence[float]) -> "Targets":
        """Draw some cells, with their `weights`. Several quantities count alike, and classes as their mean rank."""
        batches = list(joint.draws(rows))
        draws = np.concatenate([own.astype(np.float32) for _, own in batches])
        weights = weights[np.concatenate([batch for batch, _ in batches]), None]
        if Classes.every(joint.reading):
            draws = np.einsum("cqs,q->cs", draws, np.arange(draws.shape[1], dtype=np.float32))[:, None]
        order, count = draws.argsort(axis=2), draws.shape[2]
        scores = np.empty_like(draws)
        np.put_along_axis(scores, order, special.ndtri((np.arange(count) + 0.5) / count).astype(np.float32), 2)
        scores = centred(scores.reshape(-1, count))
        scores /= np.linalg.norm(scores[0])
        if thresholds:
            chance = (draws[:, 0] > thresholds[0]).mean(axis=1)
            if weights[:, 0] @ (chance * (1 - chance)) < _SURE * weights.sum():
                raise GeoBayesError(
                    f"The whole map is all but surely {'above' if chance.mean() > 0.5 else 'below'} {thresholds[0]:g}"
                    ", so no site would change that. Check the threshold; or, for precision, leave out --exceedance."
                )
            return cls(scores, weights[:, 0] / weights.sum(), chance)
        ends = np.take_along_axis(draws, order[:, :, (count * special.ndtr([-1, 1])).astype(int)], 2).astype(float)
        stakes = weights * np.diff(ends)[:, :, 0] ** 2
        return cls(scores, (stakes / stakes.sum(axis=0)).ravel(), None)

    @property
    def weights(self) -> Floats:
        """What each one's variance counts for in the choice of sites."""
        return self.stakes if self.chance is None else self.stakes * self.chance * (1 - self.chance)

    def loss(self, left: Floats) -> Floats:
        """Return the weighted variance, or the share expected on the wrong side, if these shares of it are `left`."""
        left = np.minimum(left, 1)
        if self.chance is None:
            return left @ self.stakes
        with np.errstate(divide="ignore"):
            return 2 * special.owens_t(special.ndtri(self.chance), np.sqrt(left / (1 - left))) @ self.stakes

    @property
    def now(self) -> float:
        """That loss with no further site."""
        return float(self.loss(np.ones(len(self.stakes))))

    def gains(self, left: Floats) -> Floats:
        """Return the share of the loss that is gone after each site, given the variances (sites, targets)."""
        return np.maximum.accumulate(np.maximum(1 - self.loss(left) / self.now, 0))


def visits(joint: Surface, rows: Rows, sizes: Floats, count: int, error: float) -> tuple[Floats, Floats]:
    """Return centred draws (parts, rows, draws) of the predictors at a site on each row, and their noise (parts, rows).

    A visit has `count` observations of each response, of these `sizes`, with any known `error`. Site noise is among
    the draws. The noise is NaN where a row cannot be predicted.
    """
    if rows.mix is not None:  # one of the variants stands for all
        middle = rows.mix.frame.iloc[[int(rows.mix.weights.cumsum().searchsorted(0.5))]]
        rows = replace(rows, frame=replace(rows.mix, frame=middle, weights=np.ones(1)).spread(rows.frame), mix=None)
    draws, noise = np.zeros((1, len(rows.frame), joint.count), np.float32), np.full((1, len(rows.frame)), np.nan)
    for number, (batch, responses) in enumerate(joint.outcomes(rows)):
        parts = [own for j, members in enumerate(responses) for own in _parts(members, sizes[j], count, error)]
        if not number:
            draws, noise = draws.repeat(len(parts), axis=0), noise.repeat(len(parts), axis=0)
        draws[:, batch], noise[:, batch] = [centred(z) for z, _ in parts], [own for _, own in parts]
    return draws, noise


def _parts(members: Sequence[Outcome], size: float, count: int, error: float) -> list[tuple[Floats, Floats]]:
    """Return one response's predictor with its noise; and, for a hurdle, that of being above zero."""
    mixed, found, informations = len({own.family.link for own in members}) > 1, [], []
    for own in members:
        z, slope = own.family.link.canonical(own.linear) if mixed else (own.linear, np.ones(()))
        found.append(z)
        some = slice(None, None, max(z.shape[1] // _FOR_INFORMATION, 1))
        family = own.family.at(
            {name: np.asarray(values)[..., some] for name, values in own.family.parameters.items() if np.ndim(values)}
        )
        information = (
            np.full(z[:, some].shape, error**-2) if error else family.information(np.array(size), own.linear[:, some])
        )
        informations.append(information / np.broadcast_to(slope, z.shape)[:, some] ** 2)
    parts = [(np.hstack(found), np.hstack(informations))]
    if isinstance(members[0].family, Hurdle):
        odds = np.hstack([own.family.parameters["log_odds"] for own in members])
        parts.append((odds, special.expit(odds) * special.expit(-odds)))
    return [(z, 1 / np.maximum(count * np.median(information, axis=1), 1e-12)) for z, information in parts]
