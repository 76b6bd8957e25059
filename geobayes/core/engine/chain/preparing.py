"""Preparing the exact chains, so that they need little warm-up and cheap iterations."""

from contextlib import suppress
from dataclasses import replace

import numpy as np

from geobayes.core import linalg
from geobayes.core.arrays import Floats
from geobayes.core.engine.chain.conditional_proposal import ConditionalProposal
from geobayes.core.engine.chain.independence import Independence
from geobayes.core.engine.chain.learning import NOISY, Learnt, learn, refine
from geobayes.core.engine.chain.sampler import Engine, Preparation
from geobayes.core.engine.preview.emulator import Weighted
from geobayes.core.engine.preview.posterior import ODD, approximate
from geobayes.core.engine.preview.tails import with_tails
from geobayes.core.engine.transport.interpolated import Interpolant, flat, monomials
from geobayes.core.engine.transport.mode_search import SMALL, Pilot
from geobayes.progress import report

FEWEST_NODES = 400
"""Below this many latent values, maps are so cheap that neither the approximation nor an interpolant saves time."""

_BYTES, _MOST_CUBIC, _TRIALS, _FEWEST_PASSED, _MOST_LOSSES = 256 * 2**20, 4, 16, 9, (0.4, 2.0)
"""The memory that interpolation may take; the most parameters for which it is cubic; and at how many thetas it is
tried, and must pass, from the centre outward. It may change the log density by the first loss at all but one of those,
and by the second at that one: a chain would hardly ever enter a region where the map is far worse."""


def engine_for(pilot: Pilot) -> Engine:
    """Return the exact sampler. It is prepared unless theta's posterior cannot be learnt beforehand."""
    prepare = _from_preview if pilot.model.size >= FEWEST_NODES else _from_mode
    with np.errstate(all="ignore"), suppress(np.linalg.LinAlgError):
        return prepare(pilot, np.random.default_rng(0))
    return Engine(pilot)


def _from_mode(pilot: Pilot, rng: np.random.Generator) -> Engine:
    learnt = learn(pilot, rng)
    return Engine(pilot) if learnt.failed else _prepared(learnt, None)


def _from_preview(pilot: Pilot, rng: np.random.Generator) -> Engine:
    """For a large field even a doubtful approximation is a better start than Laplace's mode."""
    found = approximate(pilot, rng)
    if found.doubts and min(pilot.model.field_sizes, default=0) >= SMALL:
        return Engine(replace(found.pilot, centre=found.sample.mean), far_from_normal=True)
    if any(doubt is not ODD for doubt in found.doubts):
        return Engine(pilot)
    if found.spread >= NOISY and not found.doubts:
        found = with_tails(found)
    learnt = refine(found)
    return Engine(pilot) if learnt.failed and found.doubts else _prepared(learnt, found.sample)


def _prepared(learnt: Learnt, approximated: Weighted | None) -> Engine:
    """Maps are interpolated over any `approximated` posterior, which is narrower than the learnt one."""
    report("Preparing the chains", 0, 1)
    pilot, walker, conditional = learnt.pilot, learnt.walker, None
    whites = walker.walk(pilot.map_at(pilot.centre), 10)[1::2]
    if learnt.holds_theta or learnt.failed:
        factor, bounds = linalg.cholesky(pilot.covariance), pilot.model.first_bounds
        conditional = ConditionalProposal.fit(pilot.map_at, pilot.centre, factor, whites, bounds, 0.8)
    interpolant = _interpolant(pilot, approximated, whites, walker.rng) if approximated else None
    return Engine(pilot, Preparation(Independence.fit(learnt), conditional, walker.hamiltonian.step, interpolant))


def _interpolant(pilot: Pilot, sample: Weighted, whites: list[Floats], rng: np.random.Generator) -> Interpolant | None:
    """Fit one over the posterior, with more weight on its tails, and keep it as far out as it serves well."""
    size = len(pilot.centre)
    powers = monomials(size, 3 if size <= _MOST_CUBIC else 2)
    if 4 * len(powers) * len(flat(pilot.map_at(pilot.centre).gaussian)) > _BYTES:
        return None
    points = sample.positions[np.unique(sample.pick(2 * len(powers) + 4, rng, power=0.4))]
    if len(points) < 1.3 * len(powers):
        return None
    interpolant = Interpolant.fit(pilot, points, powers, lambda position: pilot.map_at(position).gaussian)
    losses, trials = [0.0], sorted(sample.positions[sample.pick(_TRIALS, rng, power=0.7)], key=interpolant.distance)
    for passed, position in enumerate(trials):
        built, quick = pilot.map_at(position), pilot.map_at(position, interpolant(position))
        gaps = [built.density(white) - quick.density(white) for white in whites[:3]]
        losses.append(np.sqrt(np.mean(np.square(gaps))))
        if not (np.sort(losses)[-2:] <= _MOST_LOSSES).all():
            radius = min(interpolant.distance(trials[passed - 1]), interpolant.radius)
            return replace(interpolant, radius=radius) if passed >= _FEWEST_PASSED else None
    return interpolant
