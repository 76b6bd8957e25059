"""Finding theta's approximate posterior, and judging it."""

import math
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from geobayes.core import linalg
from geobayes.core.arrays import Floats
from geobayes.core.engine.preview.emulator import Emulator, Weighted, even_normals
from geobayes.core.engine.preview.marginal import Marginal, averaged
from geobayes.core.engine.transport.mode_search import SMALL, Pilot
from geobayes.core.engine.transport.walker import Walker
from geobayes.core.latent.model import LatentModel
from geobayes.core.mcmc import metropolis
from geobayes.core.mcmc.hamiltonian import Hamiltonian
from geobayes.messages import tr
from geobayes.progress import report

STAGE = "Approximating the posterior"
FAR_FROM_NORMAL = tr("the field is too far from normal, as with single yes/no results and a rough pattern")
ODD = tr("the posterior of the ranges and variances has too odd a shape")

_STEPS, _MOVES = 10, 8
"""The most Newton steps toward the mode, and the exact moves that each rests on."""

_FEWEST_WHITES, _MOST_WHITES, _SHIFT = 12, 96, 0.12
"""How many draws the marginal rests on: enough for its mean to have this Monte Carlo error, in sds."""

_FAR = 3.0
"""How many sds out the tails are probed."""

_ROUNDS, _ACCURATE, _ROUGH = 7, 0.3, 0.7
"""The most rounds of new points; and errors in the log density at those that end the rounds, or leave a doubt."""

_LEAST_EFFECTIVE, _EFFICIENCY, _MOST_SPREAD = 300, 0.78, 4.0
"""The effective size of theta's sample. Its share of the whole, for each parameter, and the spread, beyond which there
is doubt."""


@dataclass(frozen=True)
class Approximate:
    """Theta's posterior `sample`, a `pilot` and a `walker` at its centre, and any `doubts` in words.

    `spread` is the variance of the marginal's log ratios at a typical theta. It is near 0 if the field is near normal.
    The sample comes from the `emulator`, which interpolates the `marginal`.
    """

    pilot: Pilot
    sample: Weighted
    walker: Walker
    spread: float
    doubts: tuple[str, ...]
    marginal: Marginal
    emulator: Emulator


def log_prior(model: LatentModel, position: Floats) -> float:
    """Return theta's log prior density, which is minus infinity outside its support."""
    low, high = model.first_bounds
    try:
        inside = low <= position[0] <= high and metropolis.in_bounds(position)
        return model.theta(position).log_hyperprior if inside else -math.inf
    except (np.linalg.LinAlgError, OverflowError, ValueError):
        return -math.inf


def approximate(pilot: Pilot, rng: np.random.Generator) -> Approximate:
    """Move from the Laplace mode to the true one, explore the marginal there, and do so again if it lies elsewhere."""
    transport = pilot.map_at(pilot.centre)
    walker = Walker(transport.likely_white(rng), Hamiltonian(0.4), rng)
    pilot, spread = climb(pilot, walker)
    for _ in range(2):
        found = explore(pilot, walker, _marginal(pilot, walker, spread))
        shift = linalg.forward(linalg.cholesky(found.pilot.covariance), found.sample.mean - pilot.centre)
        if found.spread * (shift @ shift) < 0.5 * len(shift):
            break
        pilot, spread = replace(found.pilot, centre=found.sample.mean), found.spread
        for _ in range(2):
            transport = pilot.map_at(pilot.centre)
            pilot = averaged(pilot, transport, walker.walk(transport, _MOVES)[1:], 0.7)
    return found


def climb(pilot: Pilot, walker: Walker) -> tuple[Pilot, float]:
    """Take Newton steps on the marginal, improving the pseudo-data. Returns the largest variance of a slope too."""
    model, factor, spread = pilot.model, linalg.cholesky(pilot.covariance), 0.0
    for number in range(_STEPS):
        report(STAGE, number, _STEPS + _ROUNDS)
        transport = pilot.map_at(pilot.centre)
        whites = walker.walk(transport, _MOVES + 4 * (not number))[-_MOVES:]
        if number:  # at first the map is too poor for its slopes to be worth finding
            step, spread = _newton_step(Marginal(pilot, transport, whites), pilot, factor)
        pilot = averaged(pilot, transport, whites, 0.6 if number else 1.0)
        if number:
            if step @ step < 0.5 + len(step) * spread / _MOVES:
                break
            centre = pilot.centre + factor @ step * min(1.0, 3 / np.linalg.norm(step))
            centre[0] = np.clip(centre[0], *model.first_bounds)
            if log_prior(model, centre) == -math.inf:
                break
            pilot = replace(pilot, centre=centre)
    return pilot, spread


def _newton_step(marginal: Marginal, pilot: Pilot, factor: Floats) -> tuple[Floats, float]:
    """Return the step in sds, from each axis's own slope and curvature, and the largest variance of a slope."""
    model, centre = pilot.model, pilot.centre

    def log_ratios(position: Floats) -> Floats:
        ratios = marginal.log_ratios(position)
        return ratios + model.theta(position).log_hyperprior if np.isfinite(ratios).all() else ratios

    up, down = (np.array([log_ratios(centre + sign * axis) for axis in factor.T / 2]) for sign in (1, -1))
    slopes, middle = np.nan_to_num(up - down, posinf=0, neginf=0), model.theta(centre).log_hyperprior
    curvatures = np.nan_to_num(4 * (2 * middle - up - down).mean(axis=1)) - slopes.var(axis=1)
    step, (low, high) = slopes.mean(axis=1) / np.maximum(curvatures, 1), model.first_bounds
    step[0] = (np.clip(centre[0] + factor[0, 0] * step[0], low, high) - centre[0]) / factor[0, 0]
    return step, float(slopes.var(axis=1, ddof=1).max())


def _marginal(pilot: Pilot, walker: Walker, spread: float) -> Marginal:
    """Return the marginal from fresh draws at the centre: more of them, the further the field is from normal."""
    transport, small = pilot.map_at(pilot.centre), pilot.model.size < SMALL
    count = int(np.clip((1 + 2 * small) * spread / _SHIFT**2, _FEWEST_WHITES, _MOST_WHITES))
    walker.walk(transport, 2)
    walker.moved = walker.tried = 0
    return Marginal(pilot, transport, walker.walk(transport, count))


def explore(pilot: Pilot, walker: Walker, marginal: Marginal, before: Approximate | None = None) -> Approximate:
    """Evaluate the marginal in rounds, each at points of the posterior so far, until those hold no surprise.

    What was found `before` the marginal had further draws is corrected. A small problem's is found again, as its tails
    can be far longer. The spread stands, as it can be measured only while all the draws are from the centre.
    """
    size, rng, prior = len(pilot.centre), walker.rng, partial(log_prior, pilot.model)
    small, terms, spread = pilot.model.size < SMALL, (size + 1) * (size + 2) // 2, 0.0
    centre, covariance, error = pilot.centre, pilot.covariance, math.inf
    fresh = centre + 1.3 * even_normals(terms + 3 * size + 2, size, rng) @ linalg.cholesky(covariance).T
    points, emulator = centre[None], None
    values: Floats = np.zeros(1)
    if before is not None and not small:
        points, values = before.emulator.corrected(lambda position: marginal(position)[0], prior)
        centre, emulator = before.sample.mean, Emulator(points, values, before.sample.mean, covariance)
        fresh = _probes(before.sample, covariance, terms // 2 + 2, rng, wide=False)
    for number in range(_ROUNDS):
        report(STAGE, _STEPS + number, _STEPS + _ROUNDS)
        fresh[:, 0] = _reflected(fresh[:, 0], *pilot.model.first_bounds)
        found, variances = np.transpose([marginal(position) for position in fresh])
        if emulator is not None:
            priors = np.array([prior(position) for position in fresh])
            top = emulator(centre[None])[0] + prior(centre)
            error, spread = _surprise(found + priors - top, emulator(fresh) + priors - top, variances, size)
            spread = spread if before is None else before.spread
        points, values = np.vstack([points, fresh[np.isfinite(found)]]), np.append(values, found[np.isfinite(found)])
        if len(points) <= terms:
            raise np.linalg.LinAlgError(tr("The approximation found no posterior"))
        sample = Emulator(points, values, centre, covariance).sample(prior, 64 * (size + 1) * (1 + small), rng)
        share = sample.effective / (sample.effective + 3 * size)
        centre, covariance = sample.mean, share * sample.covariance + (1 - share) * covariance
        emulator = Emulator(points, values, centre, covariance)
        if error < _ACCURATE + 0.1 * spread and (number >= 3 * small or before is not None):
            break
        fresh = _probes(sample, covariance, terms + 12 if small else terms // 2 + 2, rng, wide=small)
    assert emulator is not None
    sample = emulator.sample(prior, 2048 if small else 512, rng)
    efficiency = sample.effective / len(sample.weights)
    if sample.effective < _LEAST_EFFECTIVE:
        sample = emulator.sample(prior, min(round(1.2 * _LEAST_EFFECTIVE / efficiency), 8192), rng)
    odd = error > _ROUGH or efficiency < _EFFICIENCY**size
    doubts = {
        FAR_FROM_NORMAL: spread > _MOST_SPREAD,
        ODD: odd,
        tr("the moves that correct it were mostly refused"): walker.moved < 0.4 * walker.tried,
    }
    pilot = replace(pilot, covariance=covariance)
    held = tuple(words for words, holds in doubts.items() if holds)
    return Approximate(pilot, sample, walker, spread, held, marginal, emulator)


def _probes(sample: Weighted, covariance: Floats, count: int, rng: np.random.Generator, *, wide: bool) -> Floats:
    """Return points of the posterior so far, and points beyond it, where it may have a tail or an arm."""
    along = _FAR * covariance / np.sqrt(covariance.diagonal())[:, None] * rng.uniform(0.85, 1.15, (len(covariance), 1))
    within = sample.positions[np.unique(sample.pick(count, rng, power=0.6))]
    around = sample.mean + 1.7 * (sample.positions[np.unique(sample.pick(count * wide, rng))] - sample.mean)
    return np.vstack([within, around, sample.mean + along, sample.mean - along])


def _surprise(found: Floats, expected: Floats, variances: Floats, size: int) -> tuple[float, float]:
    """Return the emulator's error at new points, and their usual spread. Log densities are relative to the centre's.

    An error counts for less the further both values lie below those that most of the posterior has.
    """
    found, expected = (np.nan_to_num(own, nan=-99.0).clip(-99) for own in (found, expected))
    weights = np.exp(0.5 * np.minimum(np.maximum(found, expected) + size / 2 + 1.5, 0))
    errors = np.sort(weights * np.minimum(np.abs(found - expected), 5))
    typical = np.argsort(-weights, kind="stable")[: len(weights) // 2 + 1]
    return float(np.sqrt(np.mean(errors[-max(4, len(errors) // 5) :] ** 2))), float(
        np.median(np.nan_to_num(variances[typical], nan=99.0))
    )


def _reflected(values: Floats, low: float, high: float) -> Floats:
    return np.where(values > high, 2 * high - values, np.where(values < low, 2 * low - values, values))
