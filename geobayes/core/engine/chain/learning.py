"""Learning the shape of theta's posterior before the chains start.

Rounds of points are drawn from a mixture, weighed by an estimate of theta's marginal posterior, and used to fit the
next mixture. All rounds count, each point as a draw from all the mixtures so far. That is the adaptive multiple
importance sampling of Cornuet, Marin, Mira and Robert (2012). A long arm shows as a large weight, and is found far
sooner than a chain would wander into it. The result is only a proposal, so its errors cost speed alone.
"""

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy import special

from geobayes.core.arrays import Floats
from geobayes.core.engine.preview.emulator import Weighted
from geobayes.core.engine.preview.marginal import averaged
from geobayes.core.engine.preview.posterior import Approximate, climb, log_prior
from geobayes.core.engine.transport.mode_search import Pilot
from geobayes.core.engine.transport.walker import Walker
from geobayes.core.mcmc import metropolis
from geobayes.core.mcmc.hamiltonian import Hamiltonian
from geobayes.core.mcmc.mixture import Mixture
from geobayes.progress import report

NOISY = 0.1
"""A spread beyond which a few draws weigh a point worse than the approximate posterior does."""

_HELD, _LEAST_EFFICIENCY = 1.0, 0.12
"""A spread beyond which the field holds theta so tightly that an independence proposal cannot serve alone;
and the least share of the points that must be effective."""

_FLAT, _LAST_POWER = (0.3, 0.3, 0.4, 0.5, 0.7), 0.85
"""The powers of the posterior that the first rounds follow, flat enough to cross a valley; and that of the others."""

_DEPTH = 12.0
"""How far below the centre's log density an arm is worth exploring."""

_POOL = 12
"""The exact draws of the whitened coordinates at the centre. A few of them weigh each point."""


@dataclass(frozen=True)
class Learnt:
    """A `pilot` and a `walker` at the posterior's centre, a weighted `sample` of theta, and its log densities.

    Those have errors with the variance `noise`. `spread` is their variance between draws of the field, which is 0 if
    the field is normal.
    """

    pilot: Pilot
    walker: Walker
    sample: Weighted
    logs: Floats
    noise: float
    spread: float

    @property
    def failed(self) -> bool:
        """Whether too few points count for anything to be built on them."""
        return self.sample.effective < _LEAST_EFFICIENCY * len(self.sample.weights)

    @property
    def holds_theta(self) -> bool:
        """Whether theta needs a proposal that follows the field."""
        return self.spread > _HELD


def _settled(pilot: Pilot, walker: Walker, moves: tuple[int, ...]) -> Pilot:
    """Average the pseudo-data over some runs of exact moves at the centre."""
    for count in moves:
        transport = pilot.map_at(pilot.centre)
        pilot = averaged(pilot, transport, walker.walk(transport, count + 2)[2:], 0.85)
    return pilot


class _Scale:
    """Weighs thetas against the centre, as `Marginal` does, but each with only a few of the draws."""

    def __init__(self, pilot: Pilot, walker: Walker) -> None:
        transport = pilot.map_at(pilot.centre)
        self.pilot, self._whites = pilot, walker.walk(transport, _POOL + 1)[1:]
        self._at_centre, self._rng = np.array(list(map(transport.density, self._whites))), walker.rng
        self._spreads: list[float] = []
        self.count = 3

    @property
    def spread(self) -> float:
        """The usual variance of a point's log weight between draws."""
        return float(np.mean(np.minimum(self._spreads or [1.0], 2)))

    def adjust(self) -> None:
        """Take as many draws from now on as the spread calls for."""
        self.count = int(np.clip(40 * self.spread, 1 if self._spreads else 3, _POOL * 2 // 3))

    def __call__(self, position: Floats) -> float:
        low, high = self.pilot.model.first_bounds
        if not (low <= position[0] <= high and metropolis.in_bounds(position)):
            return -math.inf
        try:
            transport, chosen = self.pilot.map_at(position), self._rng.permutation(_POOL)[: self.count]
        except (np.linalg.LinAlgError, OverflowError, ValueError):
            return -math.inf
        ratios = np.array([transport.density(self._whites[k]) for k in chosen]) - self._at_centre[chosen]
        if not np.isfinite(ratios).all():
            return -math.inf
        if self.count > 1 and ratios.max() > -len(position) - 1:
            self._spreads.append(float(ratios.var(ddof=1)))
        return float(np.logaddexp.reduce(ratios)) - math.log(self.count)


def _weighed(points: Floats, logs: Floats, mixtures: list[Mixture], power: float) -> Weighted:
    """Weigh for a posterior that is a little flattened, as a proposal must overreach. No one point may take over."""
    ratios = power * logs - special.logsumexp([own.log_density(points) for own in mixtures], axis=0)
    if not np.isfinite(cap := np.sort(ratios)[-3]):
        raise np.linalg.LinAlgError("No posterior was found")
    return Weighted(points, special.softmax(np.minimum(ratios, cap)))


def learn(pilot: Pilot, rng: np.random.Generator) -> Learnt:
    """Start from Laplace's mode, and look far afield. That suits a small problem, whose maps are cheap."""
    walker, size = Walker(pilot.map_at(pilot.centre).likely_white(rng), Hamiltonian(0.4), rng), len(pilot.centre)
    pilot = _settled(climb(pilot, walker)[0], walker, (12, 40))
    first = Mixture.single(pilot.centre, 4 * pilot.covariance)
    return _in_rounds(pilot, walker, first, _FLAT, (8, 4 * size + 4), 20 * size * (size + 1))


def refine(found: Approximate) -> Learnt:
    """Start from an approximate posterior, whose tails may be too short."""
    sample, walker, size = found.sample, found.walker, len(found.pilot.centre)
    pilot = _settled(replace(found.pilot, centre=sample.mean, covariance=sample.covariance), walker, (40,))
    first = Mixture.fit(sample.positions, special.softmax(0.7 * np.log(sample.weights)), sample.effective, walker.rng)
    if found.spread < NOISY:
        return replace(_in_rounds(pilot, walker, first, _FLAT[-2:], (3, 7), 30 * size), spread=found.spread)
    points = first.draw(150 * size, walker.rng)
    logs = found.emulator(points) + [log_prior(pilot.model, point) for point in points]
    return Learnt(pilot, walker, _weighed(points, logs, [first], _LAST_POWER), logs, 0.0, found.spread)


def _in_rounds(
    pilot: Pilot, walker: Walker, first: Mixture, powers: tuple[float, ...], rounds: tuple[int, int], enough: int
) -> Learnt:
    """Make between the fewest and the most `rounds`, until `enough` of the points are effective."""
    size, rng, scale = len(pilot.centre), walker.rng, _Scale(pilot, walker)
    arms = [point for point in pilot.model.arms(pilot.centre) if scale(point) > -_DEPTH]
    mixtures = [first.probing(np.array(arms), pilot.covariance, 0.3) if arms else first]
    points, logs = np.empty((0, size)), np.empty(0)
    for turn, power in enumerate([*powers, *[_LAST_POWER] * (rounds[1] - len(powers))], start=1):
        report("Finding the posterior's shape", turn, rounds[1])
        fresh = mixtures[-1].draw(15 * size + 10, rng)
        points, logs = np.vstack([points, fresh]), np.append(logs, list(map(scale, fresh)))
        sample, spread = _weighed(points, logs, mixtures, power), scale.spread
        if turn > len(powers) and (spread > _HELD or (turn >= rounds[0] and sample.effective >= enough)):
            break
        mixture = Mixture.fit(points, sample.weights, sample.effective, rng)
        missed = np.argsort(power * logs - mixture.log_density(points))[-2 - size // 2 :]
        mixtures.append(mixture.probing(points[missed], 0.7 * sample.covariance + 0.1 * pilot.covariance, 0.5))
        scale.adjust()
        if turn == len(_FLAT) == len(powers) and spread > 0.05:  # the mode may lie far from most of the posterior
            level = [scale(sample.mean) for _ in range(3)]
            if np.isfinite(level).all():
                scale = _Scale(_settled(replace(scale.pilot, centre=sample.mean), walker, (12, 40)), walker)
                logs = logs - special.logsumexp(level) + math.log(len(level))
    pilot = replace(scale.pilot, covariance=sample.covariance)
    return Learnt(pilot, walker, sample, logs, spread / scale.count, spread)
