"""Preparing the exact chains from the approximate posterior, so that they need little warm-up and cheap iterations."""

from dataclasses import replace

import numpy as np

from geobayes.core import linalg
from geobayes.core.arrays import Floats
from geobayes.core.engine.chain.conditional_proposal import ConditionalProposal
from geobayes.core.engine.chain.sampler import Engine, Preparation
from geobayes.core.engine.preview.marginal import averaged
from geobayes.core.engine.preview.posterior import Approximate, approximate
from geobayes.core.engine.transport.interpolated import Interpolant, flat, monomials
from geobayes.core.engine.transport.mode_search import SMALL, Pilot
from geobayes.progress import report

FEWEST_NODES = 400
"""Below this many latent values, warm-up is cheap, and learns a skewed posterior better."""

_BYTES, _MOST_CUBIC, _TRIALS, _MOST_LOSSES = 256 * 2**20, 4, 10, (0.4, 2.0)
"""The memory that interpolation may take; the most parameters for which it is cubic; and at how many thetas it is
tried. It may change the log density by the first loss at all but one of those, and by the second at that one: a chain
would hardly ever enter a region where the map is far worse."""


def engine_for(pilot: Pilot) -> Engine:
    """Return the exact sampler. It is prepared unless the problem is small, or the approximation is in doubt.

    For a large field even a doubtful approximation is a better start than Laplace's mode.
    """
    if pilot.model.size < FEWEST_NODES:
        return Engine(pilot)
    with np.errstate(all="ignore"):
        try:
            found = approximate(pilot, np.random.default_rng(0))
            if not found.doubts:
                return _prepared(found)
            if min(pilot.model.field_sizes, default=0) < SMALL:
                return Engine(pilot)
            return Engine(replace(found.pilot, centre=found.sample.mean), far_from_normal=True)
        except np.linalg.LinAlgError:
            return Engine(pilot)


def _prepared(found: Approximate) -> Engine:
    report("Preparing the chains", 0, 1)
    walker, pilot = found.walker, replace(found.pilot, centre=found.sample.mean, covariance=found.sample.covariance)
    transport = pilot.map_at(pilot.centre)
    pilot = averaged(pilot, transport, walker.walk(transport, 42)[2:], 0.85)
    whites = walker.walk(pilot.map_at(pilot.centre), 10)[1::2]
    factor, bounds = linalg.cholesky(pilot.covariance), pilot.model.first_bounds
    conditional = ConditionalProposal.fit(pilot.map_at, pilot.centre, factor, whites, bounds, 0.8)
    return Engine(pilot, Preparation(conditional, walker.hamiltonian.step, _interpolant(pilot, found, whites)))


def _interpolant(pilot: Pilot, found: Approximate, whites: list[Floats]) -> Interpolant | None:
    """Fit one over the posterior, with more weight on its tails, and keep it if it serves as well as true maps do."""
    size, sample, rng = len(pilot.centre), found.sample, found.walker.rng
    powers = monomials(size, 3 if size <= _MOST_CUBIC else 2)
    if 4 * len(powers) * len(flat(pilot.map_at(pilot.centre).gaussian)) > _BYTES:
        return None
    points = sample.positions[np.unique(sample.pick(2 * len(powers) + 4, rng, power=0.4))]
    if len(points) < 1.3 * len(powers):
        return None
    interpolant = Interpolant.fit(pilot, points, powers, lambda position: pilot.map_at(position).gaussian)
    losses = []
    for position in sample.positions[sample.pick(_TRIALS, rng)]:
        built, quick = pilot.map_at(position), pilot.map_at(position, interpolant(position))
        gaps = [built.density(white) - quick.density(white) for white in whites[:3]]
        losses.append(np.sqrt(np.mean(np.square(gaps))))
    return interpolant if (np.sort(losses)[-2:] <= _MOST_LOSSES).all() else None
