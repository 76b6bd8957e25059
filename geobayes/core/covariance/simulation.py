"""Conditional simulation: joint draws of the field at new points.

Totals over areas need them, since independent cells would be far too certain. A draw is the kriging mean plus a jointly
drawn kriging error (Chilès and Delfiner, 2012, chapter 7). The errors come from a dense Cholesky factor for few points,
from the low-rank form under knots, and otherwise from sequential Gaussian simulation, in which each point is drawn
given its nearest predecessors. Draws are (points, q, draws).
"""

import math
import zlib
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.spatial import KDTree

from geobayes.core import linalg
from geobayes.core.arrays import Floats, Integers
from geobayes.core.covariance.kernels import Kernel
from geobayes.core.covariance.kriging import Field
from geobayes.core.covariance.structures import Exact, Knots
from geobayes.core.covariance.vecchia import Vecchia, rows
from geobayes.core.covariance.vecchia.ordering import earlier_neighbours, max_min_order
from geobayes.core.covariance.vecchia.structure import Pattern

MOST_JOINT = 60_000
"""Beyond this many values a draw, a random subset of the points is drawn jointly, and each of the rest given those."""

_BANK, _BLOCK = 4096, 8192
MOST_DENSE, NEIGHBOURS = 400, 30

Residuals = Callable[[int, Floats], Floats]
"""From a range node and white noise (sources, columns) to kriging errors of unit variance (points, columns)."""


def representatives(points: Floats, columns: int, rng: np.random.Generator) -> Floats:
    """Return the distinct points, or as many of them as can be drawn jointly."""
    distinct, most = np.unique(points, axis=0), MOST_JOINT // min(columns, 3)
    return distinct if len(distinct) <= most else distinct[np.sort(rng.choice(len(distinct), most, replace=False))]


@dataclass(frozen=True)
class JointField(Field):
    """A field whose sites include points that were drawn jointly. Any other takes noise from a `bank`, by its place.

    So a point has the same draws whenever it is asked for.
    """

    bank: Floats

    def at(self, points: Floats) -> Floats:
        same, site = self.on_site(points)
        values = self.values[site]
        if not same.all():
            mean, unexplained = self.conditional(others := np.ascontiguousarray(points[~same]))
            picks = [zlib.crc32(point.tobytes()) % len(self.bank) for point in others]
            values[~same] = mean + np.sqrt(unexplained)[:, None, :] * self.bank[picks]
        return values


def draw_jointly(field: Field, points: Floats, rng: np.random.Generator) -> JointField:
    """Draw the field at all the points."""
    own, subset = field.structure, representatives(points, field.values.shape[1], rng)
    subset = subset[~field.on_site(subset)[0]]
    values = np.empty((len(own.sites) + len(subset), *field.values.shape[1:]), np.float32)
    values[: len(own.sites)] = field.values
    if len(subset):
        _simulate(field, subset, rng, values[len(own.sites) :])
    wider = Vecchia(own.kernel, np.vstack([own.sites, subset]), 12, own.nugget)
    bank = _noise(field, min(_BANK, len(points) + 1), rng)
    return JointField(wider, values, field.ranges, field.covariance, bank, coarse=field.coarse)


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
    white = rng.standard_normal((count, *field.values.shape[1:]), dtype=np.float32)
    return (
        np.multiply(white, factors[:, 0, 0], out=white)
        if white.shape[1] == 1
        else np.einsum("sab,nbs->nas", factors, white)
    )


def _simulate(field: Field, points: Floats, rng: np.random.Generator, values: Floats) -> None:
    """Fill `values` with kriging means plus jointly drawn errors. Both are interpolated between range nodes."""
    for start in range(0, len(points), 256):
        values[start : start + 256] = field.conditional(points[start : start + 256])[0]
    structure, sources = field.structure, len(points)
    if isinstance(structure, Knots):
        residuals, sources = _low_rank(field, structure, points), sources + len(structure.inducing_points)
    elif isinstance(structure, Exact) and len(points) + len(structure.sites) <= MOST_DENSE:
        residuals = _dense(field, structure, points)
    else:
        residuals = _sequential(field, points)
    noise = _noise(field, sources, rng)
    _, weights, spans = field.nodes
    for node, span in enumerate(spans):
        white = (noise[:, :, span] * weights[node, span]).reshape(sources, -1)
        values[:, :, span] += residuals(node, white).reshape(len(points), noise.shape[1], -1)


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


class Sequential:
    """The rows of a Vecchia factor for the `points` from `first` on, each given its nearest earlier ones."""

    def __init__(self, points: Floats, first: int, count: int) -> None:
        neighbours, own = earlier_neighbours(points, min(count, len(points) - 1), first), np.arange(first, len(points))
        self.members = np.column_stack([own, np.where(neighbours < 0, own[:, None], neighbours)]).astype(np.int32)
        # Rows that are close on the map share most of their distances, and a block's are found within little memory.
        self._blocks = np.array_split(KDTree(points[first:]).indices, math.ceil(len(own) / _BLOCK))
        self._patterns = [Pattern.of(points, own[block], neighbours[block]) for block in self._blocks]

    def entries(self, kernel: Kernel, range_: float, nugget: float = 0.0) -> Floats:
        """Return the rows' entries."""
        entries = np.empty(self.members.shape)
        for block, pattern in zip(self._blocks, self._patterns, strict=True):
            entries[block] = pattern.entries(kernel, range_, nugget)
        return entries


def _sequential(field: Field, points: Floats) -> Residuals:
    """Draw each point given its nearest sites, where the error is zero, and its nearest earlier points."""
    structure, order = field.structure, max_min_order(points)
    sequential = Sequential(np.vstack([structure.sites, points[order]]), len(structure.sites), NEIGHBOURS)
    members = np.maximum(sequential.members - np.int32(len(structure.sites) - 1), 0)  # every site is one row, of zeros

    def residuals(node: int, white: Floats) -> Floats:
        values = np.vstack([np.zeros(white.shape[1], white.dtype), white])
        entries = sequential.entries(structure.kernel, field.nodes[0][node], structure.nugget)
        rows.substitute(members, entries.astype(white.dtype), values)
        return values[1:][np.argsort(order)]

    return residuals
