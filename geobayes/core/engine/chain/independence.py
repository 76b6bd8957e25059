"""Proposals of theta that follow an interpolation of its whole posterior, so that most are accepted.

Points from a mixture are thinned by rejection sampling, toward the interpolated density. The chance of keeping one has
a floor, so the mixture's tails remain wherever the interpolation is wrong. The Metropolis ratio then corrects the rest,
as in the rejection sampling chain of Tierney (1994).
"""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Self

import numpy as np

from geobayes.core.arrays import Floats
from geobayes.core.engine.chain.learning import Learnt
from geobayes.core.engine.preview.emulator import Emulator
from geobayes.core.engine.preview.posterior import log_prior
from geobayes.core.mcmc.mixture import Mixture

_BATCH, _KNOTS, _TRIALS = 256, 60, 1500
_FLOOR, _CAPPED = 3.5, 0.04
"""Minus the log of the least chance of keeping a point, and the share of the posterior that has the greatest."""


@dataclass(frozen=True)
class _Sections:
    """A sum of functions of one coordinate each. It has the prior's walls, which are too sharp to interpolate."""

    knots: Floats
    heights: Floats

    @classmethod
    def through(cls, prior: Callable[[Floats], float], centre: Floats, points: Floats) -> Self:
        """Tabulate the prior along each axis, as far as the points go."""
        knots = np.quantile(points, (1 - np.cos(np.linspace(0, np.pi, _KNOTS))) / 2, axis=0).T
        axes = np.eye(len(centre), dtype=bool)
        heights = [[prior(np.where(axis, x, centre)) for x in own] for axis, own in zip(axes, knots, strict=True)]
        return cls(knots, np.maximum(np.subtract(heights, prior(centre)), -20))

    def __call__(self, points: Floats) -> Floats:
        return np.sum(list(map(np.interp, points.T, self.knots, self.heights)), axis=0)


@dataclass(frozen=True)
class Independence:
    """The posterior is about `sections` plus `rest`. Its log ratio to the `mixture` is capped at the `level`."""

    mixture: Mixture
    sections: _Sections
    rest: Emulator
    bounds: tuple[float, float]
    level: float = 0.0

    @classmethod
    def fit(cls, learnt: Learnt) -> Self:
        """Fit it to the weighed points. It is flattened by their spread, as each field has a posterior of its own."""
        model, sample, logs, rng = learnt.pilot.model, learnt.sample, learnt.logs, learnt.walker.rng
        points, logs = (
            sample.positions[np.isfinite(logs)],
            logs[np.isfinite(logs)] / (1 + min(0.8 * learnt.spread, 0.4)),
        )
        near = logs > logs.max() - 12 - len(sample.mean)
        sections = _Sections.through(partial(log_prior, model), sample.mean, points[near])
        rest = Emulator(points[near], (logs - sections(points))[near], sample.mean, sample.covariance, learnt.noise)
        found = cls(
            Mixture.fit(sample.positions, sample.weights, sample.effective, rng), sections, rest, model.first_bounds
        )
        ratios = np.sort(found._parts(found.mixture.draw(_TRIALS, rng))[1])
        below = np.exp(np.minimum(ratios - ratios[-5], 0)).cumsum()
        return replace(found, level=float(ratios[below.searchsorted((1 - _CAPPED) * below[-1])]))

    def _parts(self, points: Floats) -> tuple[Floats, Floats]:
        base, (low, high) = self.mixture.log_density(points), self.bounds
        ratios = self.sections(points) + self.rest(points) - base - self.level
        return base, np.where((low <= points[:, 0]) & (points[:, 0] <= high), ratios, -np.inf)

    def described(self, position: Floats) -> Floats:
        """Return a position with the proposal's log density there, up to a constant, as one more number."""
        base, ratios = self._parts(position[None])
        return np.append(position, base + ratios.clip(-_FLOOR, 0))

    def offers(self, rng: np.random.Generator) -> Floats:
        """Return some independent proposals, described likewise. There may be none."""
        points = self.mixture.draw(_BATCH, rng)
        base, ratios = self._parts(points)
        kept = -rng.standard_exponential(_BATCH) < (ratios := ratios.clip(-_FLOOR, 0))
        return np.column_stack([points, base + ratios])[kept]


@dataclass
class Offers:
    """One chain's proposals that are `waiting`, and the two ends of its `last` move, each with its density."""

    waiting: Floats = field(default_factory=lambda: np.empty(0))
    last: list[Floats] = field(default_factory=list)

    def propose(self, source: Independence, position: Floats, rng: np.random.Generator) -> tuple[Floats, float]:
        """Return the next, and its log Hastings correction."""
        while not len(self.waiting):
            self.waiting = source.offers(rng)
        known = [own for own in self.last if own[:-1].tolist() == position.tolist()]
        here, there = known[0] if known else source.described(position), self.waiting[0]
        self.waiting, self.last = self.waiting[1:], [here, there]
        return there[:-1], float(here[-1] - there[-1])
