"""Simple kriging of the field at new points, for every posterior draw at once.

Given the field u at the sites, its value at a point whose correlations to them are r is normal. The mean is r' K^-1 u,
and the share of the variance left `unexplained` is 1 - r' K^-1 r (Cressie, 1993, chapter 3). A Vecchia structure
conditions on the nearest sites alone (Datta, Banerjee, Finley and Gelfand, 2016).

Each draw has its own range. The equations are solved at a few ranges, the `nodes`, and interpolated linearly in log
range; that shortcut is this project's own.
"""

import math
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from scipy import special
from scipy.spatial import KDTree

from geobayes.core.arrays import Booleans, Floats, Integers
from geobayes.core.covariance.kernels import JITTER, distances
from geobayes.core.covariance.structures import Exact, Knots, Precision, precision_of
from geobayes.core.covariance.vecchia import Vecchia, prediction, rows

_CACHE_BYTES = 256 * 2**20


def range_nodes(ranges: Floats, exponent: float, *, coarse: bool = False) -> tuple[Floats, Floats]:
    """Return a few ranges (nodes,), and the weights (nodes, draws) that interpolate between them in log range.

    Each draw has its own range, and a kriging system for each would cost a hundred times more than these.
    Smooth kernels change faster with the range, and get closer nodes. Draws that are grouped by anisotropy are
    approximated more roughly by that, so `coarse` nodes serve them.
    """
    logs = np.log(ranges)
    nodes = np.unique(logs)
    needed = math.ceil(np.ptp(logs) / (0.15 if exponent <= 1 else 0.075) / (3 if coarse else 1)) + 1
    if len(nodes) > max(needed, 4):
        nodes = np.linspace(nodes[0], nodes[-1], needed)
    weights = np.array([np.interp(logs, nodes, row) for row in np.eye(len(nodes))])
    used = weights.any(axis=1)
    return np.exp(nodes[used]), weights[used].astype(np.float32)


def spans_of(weights: Floats) -> list[slice]:
    """Return the span of draws that each node has weight in."""
    return [slice(used[0], used[-1] + 1) for used in map(np.flatnonzero, weights)]


def even_scores(count: int, columns: int, *, seed: int) -> Floats:
    """Return evenly spread standard normal scores (columns, count), each row in an order of its own."""
    scores = special.ndtri((np.arange(count) + 0.5) / count)
    return np.random.default_rng(seed).permuted(np.tile(scores / (scores.std() or 1.0), (columns, 1)), axis=1)


@dataclass(frozen=True)
class Field:
    """Posterior draws of a field of q columns, in order of increasing range.

    `values` is (sites, q, draws), `ranges` (draws,) and `covariance` (draws, q, q). Two fields need two `seed`s.
    """

    structure: Exact | Knots | Vecchia
    values: Floats
    ranges: Floats
    covariance: Floats
    coarse: bool = field(default=False, kw_only=True)
    seed: int = field(default=0, kw_only=True)

    @cached_property
    def nodes(self) -> tuple[Floats, Floats, list[slice]]:
        """The range nodes, their weights (nodes, draws), and the span of draws that each has weight in."""
        nodes, weights = range_nodes(self.ranges, self.structure.kernel.exponent, coarse=self.coarse)
        return nodes, weights, spans_of(weights)

    @cached_property
    def _tree(self) -> KDTree:
        return KDTree(self.structure.sites)

    @cached_property
    def _systems(self) -> dict[int, tuple[Floats, Floats]]:
        return {}

    @cached_property
    def _innovations(self) -> Floats:
        """Evenly spread N(0, covariance) noise, (q, draws). All points share it, so maps carry no speckle."""
        noise = even_scores(*self.covariance.shape[:2], seed=self.seed)
        return np.einsum("sab,bs->as", np.linalg.cholesky(self.covariance), noise).astype(np.float32, order="C")

    def precision(self) -> Precision:
        """Return the inverse of the sites' correlations, at the median range."""
        own, range_ = self.structure, float(np.median(self.ranges))
        return precision_of(own.at(range_) if isinstance(own, Knots) else own.whitener(range_))

    def nearest(self, points: Floats) -> tuple[Floats, Integers]:
        """Return each point's distance to the nearest site, and that site."""
        return self._tree.query(points)

    def on_site(self, points: Floats) -> tuple[Booleans, Integers]:
        """Say which points coincide with a site, and give each point's nearest site."""
        gap, site = self.nearest(points)
        return gap <= 1e-8 * np.max(self._tree.maxes - self._tree.mins), site

    def _system(self, structure: Exact | Knots, node: int) -> tuple[Floats, Floats]:
        if node in self._systems:
            return self._systems[node]
        nodes, weights, spans = self.nodes
        values = self.values[:, :, spans[node]] * weights[node, spans[node]].astype(float)
        system = structure.at(nodes[node]).kriging(values.reshape(len(values), -1))
        if (len(self._systems) + 1) * system[1].nbytes < _CACHE_BYTES:
            self._systems[node] = system
        return system

    def _from_all(self, structure: Exact | Knots, points: Floats, mean: Floats, unexplained: Floats) -> None:
        across = distances(points, structure.inducing_points)
        for node, (range_, _, span) in enumerate(zip(*self.nodes, strict=True)):
            solved, form = self._system(structure, node)
            correlation = structure.kernel(across, range_)
            mean[:, :, span] += (correlation @ solved).reshape(*mean.shape[:2], -1)
            unexplained[:, node] = np.maximum(
                1 + JITTER + structure.nugget - np.einsum("ij,ij->i", correlation @ form, correlation), 0
            )

    def _from_nearest(self, structure: Vecchia, points: Floats, mean: Floats, unexplained: Floats) -> None:
        count = min(structure.neighbours, len(structure.sites))
        neighbours = self._tree.query(points, count)[1].reshape(len(points), count)
        within = prediction.set_distances(
            np.ascontiguousarray(points), np.ascontiguousarray(structure.sites), neighbours
        )
        pairs = np.arange(len(within), dtype=np.int32).reshape(len(points), -1)
        values = np.ascontiguousarray(self.values, dtype=np.float32)
        for node, (range_, weights, span) in enumerate(zip(*self.nodes, strict=True)):
            entries = rows.kriging_rows(
                structure.kernel(within, range_), pairs, 1 + JITTER + structure.nugget, count + 1
            )
            prediction.add_kriged(mean, values, neighbours, entries, span.start, weights[span])
            unexplained[:, node] = entries[:, 0] ** -2

    def conditional(self, points: Floats) -> tuple[Floats, Floats]:
        """Return the kriging mean (points, q, draws) and the share of the variance left (points, draws)."""
        mean = np.zeros((len(points), *self.values.shape[1:]), dtype=np.float32)
        by_node = np.empty((len(points), len(self.nodes[0])), dtype=np.float32)
        if isinstance(self.structure, Vecchia):
            self._from_nearest(self.structure, points, mean, by_node)
        else:
            self._from_all(self.structure, points, mean, by_node)
        unexplained, (same, site) = by_node @ self.nodes[1], self.on_site(points)
        mean[same], unexplained[same] = self.values[site[same]], 0
        return mean, unexplained

    def at(self, points: Floats) -> Floats:
        """Draw the field (points, q, draws). Each point's draws are right on their own, but not jointly."""
        mean, unexplained = self.conditional(points)
        mean += np.sqrt(unexplained, out=unexplained)[:, None, :] * self._innovations
        return mean
