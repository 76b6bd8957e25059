"""Conditional simulation: joint draws of the field at new points.

Totals over areas need them, since independent cells would be far too certain. A draw is the kriging mean plus a jointly
drawn kriging error (Chilès and Delfiner, 2012, chapter 7). The errors come from a dense Cholesky factor for few points,
from the low-rank form under knots, and otherwise from sequential Gaussian simulation, in which each point is drawn
given its nearest predecessors. Draws are (points, q, draws).
"""

from collections.abc import Callable

import numpy as np

from geobayes.core import linalg
from geobayes.core.arrays import Floats, Integers
from geobayes.core.covariance.kriging import Field
from geobayes.core.covariance.structures import Exact, Knots
from geobayes.core.covariance.vecchia import Vecchia, rows
from geobayes.core.covariance.vecchia.ordering import earlier_neighbours, max_min_order
from geobayes.core.covariance.vecchia.structure import Pattern

MOST_JOINT = 20_000
"""Beyond this many points, a random subset is drawn jointly, and each of the rest given its neighbours in it."""

MOST_DENSE, NEIGHBOURS = 400, 30

Residuals = Callable[[int, Floats], Floats]
"""From a range node and white noise (sources, columns) to kriging errors of unit variance (points, columns)."""


def draw_jointly(field: Field, points: Floats, rng: np.random.Generator) -> Callable[[Integers], Floats]:
    """Draw the field at all the points, and return a function that gives (some points, q, draws) by position."""
    distinct, inverse = np.unique(points, axis=0, return_inverse=True)
    inverse = inverse.ravel()
    if len(distinct) <= MOST_JOINT:
        values = _simulate(field, distinct, rng)
        return lambda which: values[inverse[which]]
    subset = distinct[np.sort(rng.choice(len(distinct), MOST_JOINT, replace=False))]
    subset = subset[~field.on_site(subset)[0]]
    own = field.structure
    wider = Vecchia(own.kernel, np.vstack([own.sites, subset]), 12, own.nugget)
    given = Field(wider, np.concatenate([field.values, _simulate(field, subset, rng)]), field.ranges, field.covariance)

    def draw(which: Integers) -> Floats:
        mean, unexplained = given.conditional(points[which])
        return mean + np.sqrt(unexplained)[:, None, :] * _noise(field, len(which), rng)

    return draw


def draw_afresh(field: Field, sites: Integers, rng: np.random.Generator) -> Field:
    """Return the field with its values at a few hundred of its sites drawn from the prior. The others are not kept."""
    own, (nodes, weights, _) = field.structure, field.nodes
    if isinstance(own, Knots):
        structure: Exact | Knots = Knots(own.kernel, own.sites[sites], own.inducing_points)
    else:
        structure = Exact(own.kernel, own.sites[sites], own.nugget)
    values = np.zeros(field.values.shape, np.float32)
    noise = _noise(field, len(sites), rng)
    nearest = weights.argmax(axis=0)
    for node in set(nearest.tolist()):
        factor, draws = linalg.cholesky(structure.at(nodes[node]).matrix), np.flatnonzero(nearest == node)
        values[np.ix_(sites, np.arange(noise.shape[1]), draws)] = np.tensordot(factor, noise[:, :, draws], 1)
    return Field(own, values, field.ranges, field.covariance)


def _noise(field: Field, count: int, rng: np.random.Generator) -> Floats:
    """Return independent N(0, covariance) noise, (count, q, draws)."""
    factors = np.linalg.cholesky(field.covariance).astype(np.float32)
    return np.einsum("sab,nbs->nas", factors, rng.standard_normal((count, *field.values.shape[1:]), dtype=np.float32))


def _simulate(field: Field, points: Floats, rng: np.random.Generator) -> Floats:
    """Add jointly drawn kriging errors to the kriging means. Like those, they are interpolated between range nodes."""
    values = np.concatenate([field.conditional(points[start : start + 256])[0] for start in range(0, len(points), 256)])
    new = np.flatnonzero(~field.on_site(points)[0])
    if not len(new):
        return values
    structure, sources = field.structure, len(new)
    if isinstance(structure, Knots):
        residuals, sources = _low_rank(field, structure, points[new]), sources + len(structure.inducing_points)
    elif isinstance(structure, Exact) and len(new) + len(structure.sites) <= MOST_DENSE:
        residuals = _dense(field, structure, points[new])
    else:
        residuals = _sequential(field, points[new])
    noise = _noise(field, sources, rng)
    _, weights, spans = field.nodes
    for node, span in enumerate(spans):
        white = (noise[:, :, span] * weights[node, span]).reshape(sources, -1)
        values[new, :, span] += residuals(node, white).reshape(len(new), noise.shape[1], -1)
    return values


def _dense(field: Field, structure: Exact, points: Floats) -> Residuals:
    both = Exact(structure.kernel, np.vstack([structure.sites, points]), structure.nugget)
    return lambda node, white: both.whitener(field.nodes[0][node]).factor[-len(points) :, -len(points) :] @ white


def _low_rank(field: Field, structure: Knots, points: Floats) -> Residuals:
    new = Knots(structure.kernel, points, structure.inducing_points)

    def residuals(node: int, white: Floats) -> Floats:
        here, there = structure.at(field.nodes[0][node]), new.at(field.nodes[0][node])
        knots = linalg.backward(here.capacitance(1.0, here.residual)[1], white[len(points) :].astype(float))
        return there.loadings @ knots + np.sqrt(there.residual)[:, None] * white[: len(points)]

    return residuals


def _sequential(field: Field, points: Floats) -> Residuals:
    """Draw each point given its nearest sites, where the error is zero, and its nearest earlier points."""
    structure, order = field.structure, max_min_order(points)
    every, first = np.vstack([structure.sites, points[order]]), len(structure.sites)
    neighbours = earlier_neighbours(every, min(NEIGHBOURS, len(every) - 1), first)
    pattern = Pattern.of(every, np.arange(first, len(every)), neighbours)
    members = np.maximum(pattern.members - np.int32(first - 1), 0)  # every site is the first row, of zeros

    def residuals(node: int, white: Floats) -> Floats:
        values = np.vstack([np.zeros(white.shape[1]), white])
        rows.substitute(members, pattern.entries(structure.kernel, field.nodes[0][node], structure.nugget), values)
        return values[1:][np.argsort(order)]

    return residuals
