"""Choosing the pattern of the posterior's factor for a model with a dynamic field.

Site by site, from fine to coarse, is usually the best order in which to eliminate the nodes. But a site's times are
then tied to each other, which costs too much where there are many. So if that order whitens the posterior poorly, with
the largest entries that a budget allows, the usual one is tried too.
"""

import numpy as np

from geobayes.core.arrays import Floats, Integers
from geobayes.core.covariance.dynamic.structure import Dynamic
from geobayes.core.engine import incomplete, thresholds
from geobayes.core.engine.graph import Graph, prior_precision
from geobayes.core.engine.hyperparameters import Hyperparameters
from geobayes.core.engine.observations import Observations
from geobayes.core.engine.precision import PosteriorPrecision
from geobayes.core.engine.products import Prior

_THRESHOLD, _FURTHER = 1e-3, 32
"""The least entry that is worth keeping, and the most that a row may gain on average."""

_LEAST_SHARE = 0.25
"""A field that is weak at the mode may be stronger elsewhere, so each counts as this share of the largest variance.
Noise does not: the less there is, the more tightly the data tie the fields together."""

_GOOD = 0.003
"""A mean squared error in whitening that is not worth improving."""


def by_site(data: Observations, dynamic: Dynamic) -> Integers:
    """Return the nodes site by site in max-min order, after any smaller blocks and before any larger ones."""
    rank, response = np.argsort(dynamic.lasting.order), data.responses[0]
    keys: list[Floats] = [rank + 0.0, rank[dynamic.site] + 0.5]
    for level, count in zip(response.levels[1:], data.counts[1:], strict=True):
        if count == data.sites and np.array_equal(level, response.site):
            keys.append(rank + 0.25)
        else:
            keys.append(np.full(count, count if count >= data.sites else -1 / count, float))
    times = np.zeros(sum(map(len, keys)))
    times[data.sites : data.sites + len(dynamic.time)] = dynamic.time
    return np.lexsort((times, np.concatenate(keys)))


def tailored(data: Observations, dynamic: Dynamic, theta: Hyperparameters, weights: Floats) -> Graph:
    """Return the pattern that suits these hyperparameters and curvatures."""
    structures, variances = (dynamic.lasting, dynamic), np.append(theta.covariance, theta.variances)
    variances[:2] = np.maximum(variances[:2], _LEAST_SHARE * variances.max())
    crosses = 1 / variances[:, None, None]
    whiteners = [dynamic.lasting.whitener(theta.range), dynamic.whitener(theta.range, theta.persistence)]
    prior, best = prior_precision(whiteners, crosses, theta.precision), None
    for order, widen in ((by_site(data, dynamic), True), (None, True), (None, False)):
        graph = Graph(data, structures, order)
        if widen:
            graph = Graph(data, structures, order, _further(graph, prior, weights))
        error = _error(graph, prior, weights)
        best = (error, graph) if best is None or error < best[0] else best
        if error < _GOOD:
            break
    assert best is not None
    return best[1]


def _further(graph: Graph, prior: Prior, weights: Floats) -> Integers:
    blocks, threshold = np.zeros(len(graph.rows.members)), _THRESHOLD
    incomplete.add_weights(blocks, graph.links, graph.design.edges, weights)
    room = len(blocks) + _FURTHER * len(graph.rows.blocks)
    while threshold < 1:
        pairs = thresholds.large_entries(graph.rows, prior.entries, prior.crosses, blocks, threshold, room)
        if not (pairs < 0).any():
            return pairs
        threshold *= 1.5
    return np.empty((2, 0), int)


def _error(graph: Graph, prior: Prior, weights: Floats) -> float:
    """Estimate the mean squared distance of T'PT's eigenvalues from 1."""
    try:
        precision = PosteriorPrecision(graph, prior, weights)
    except np.linalg.LinAlgError:
        return np.inf
    probes = np.random.default_rng(0).standard_normal((4, len(graph.rows.blocks) + len(prior.coefficients)))
    gaps = [precision.colour_transposed(precision.times(precision.colour(probe))) - probe for probe in probes]
    return float(np.nan_to_num(np.mean(np.square(gaps)), nan=np.inf))
