"""A sample from the approximate posterior, in the form that the exact chains give.

Draws of theta fall into a few groups. The latent vectors of a group come from exact moves at its middle theta, and
are carried over to any draw whose dispersion is far from that.
"""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from geobayes.core import linalg
from geobayes.core.arrays import Floats, Integers
from geobayes.core.engine.preview.posterior import Approximate, approximate
from geobayes.core.engine.preview.tails import with_tails
from geobayes.core.engine.transport.mode_search import Pilot
from geobayes.core.mcmc.chains import LATENT_BYTES, Draws, Sampling
from geobayes.errors import GeoBayesError
from geobayes.messages import tr
from geobayes.progress import report

DRAWS, _FEWEST = 400, 100
"""The default, and the least to which it falls where the latent vectors would not fit their memory."""

BREAKS_DOWN = tr("The quick preview breaks down on this model. Leave out --sampler laplace.")

_BROKEN = 1e6
"""A variance of the marginal's log ratios at which the draws mean nothing."""

_Draw = tuple[dict[str, Any], dict[str, Floats] | None]


def laplace_draws(pilots: Mapping[str, Pilot], sampling: Sampling) -> Draws:
    """Draw from independent models, whose names each start with their prefix, as one chain."""
    room = max(LATENT_BYTES // sum(4 * pilot.model.random_size + 4 for pilot in pilots.values()), 2)
    count = sampling.draws or min(DRAWS, max(room, _FEWEST))
    stride, parameters, latent, doubts = math.ceil(count / room), dict[str, Floats](), dict[str, Floats](), list[str]()
    for number, (prefix, pilot) in enumerate(pilots.items()):
        with np.errstate(all="ignore"):
            found = with_tails(approximate(pilot, np.random.default_rng([sampling.seed, number])))
            if found.spread > _BROKEN:
                raise GeoBayesError(BREAKS_DOWN)
            named, kept = zip(*_draw(found, count, stride), strict=True)
        if not all(np.isfinite(draw["coef"]).all() for draw in named):
            raise GeoBayesError(BREAKS_DOWN)
        parameters |= {prefix + name: np.array([[draw[name] for draw in named]]) for name in named[0]}
        latent |= {prefix + name: np.array([[draw[name] for draw in kept[::stride]]]) for name in kept[0]}
        doubts += found.doubts
    return Draws(parameters, latent, stride, 0, tuple(dict.fromkeys(doubts)))


def _draw(found: Approximate, count: int, stride: int) -> list[_Draw]:
    pilot, walker, rng = found.pilot, found.walker, found.walker.rng
    model = pilot.model
    positions = found.sample.positions[rng.permutation(found.sample.pick(count, rng))]
    standard = linalg.forward(linalg.cholesky(pilot.covariance), (positions - found.sample.mean).T).T
    draws: dict[int, _Draw] = {}
    for group in _groups(standard, np.arange(count), min(8 * standard.shape[1], 40, max(count // 6, 1))):
        report("Drawing from the approximation", len(draws), count)
        middle = group[np.linalg.norm(standard[group] - standard[group].mean(axis=0), axis=1).argmin()]
        transport = pilot.map_at(positions[middle])
        for index, white in zip(group.tolist(), walker.walk(transport, len(group) + 1)[1:], strict=True):
            theta = model.theta(positions[index])
            latent = (transport if theta.is_like(transport.theta) else pilot.map_at(positions[index])).latent(white)
            named = model.report(theta, model.coefficients(latent), rng)
            kept = {name: values.astype(np.float32) for name, values in model.kept(latent).items()}
            draws[index] = named, None if index % stride else kept
    return [draws[index] for index in range(count)]


def _groups(points: Floats, members: Integers, count: int) -> list[Integers]:
    """Halve some points along their most spread axis, again and again. Groups that follow each other are close."""
    if count == 1:
        return [members]
    ordered = members[np.argsort(points[members, points[members].var(axis=0).argmax()], kind="stable")]
    cut = len(members) * (count // 2) // count
    return _groups(points, ordered[:cut], count // 2) + _groups(points, ordered[cut:], count - count // 2)
