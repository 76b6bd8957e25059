"""Choosing the pattern of the posterior's factor, which for a model with several sparse fields depends on theta.

Site by site, from fine to coarse, is usually the best order in which to eliminate their nodes. But a site's nodes are
then tied to each other, which costs too much where there are many. A row that pools
several sites of one field ties them likewise. So if that order whitens the posterior poorly, with
the largest entries that a budget allows, the usual one is tried too.
"""

from dataclasses import dataclass, replace

import numpy as np

from geobayes.core.arrays import Floats, Integers
from geobayes.core.engine.algebra import incomplete, thresholds
from geobayes.core.engine.algebra.graph import Elimination, prior_precision
from geobayes.core.engine.algebra.precision import PosteriorPrecision
from geobayes.core.engine.algebra.products import PriorPrecision
from geobayes.core.latent.model import LatentModel, Theta

_THRESHOLD, _FURTHER = 1e-3, 32
"""The least entry that is worth keeping, and the most that a row may gain on average."""

_INTRINSIC = 1e-10
"""The same least entry under an intrinsic prior, whose smoothest patterns have so little precision that small errors
would outweigh it. Its rows may gain twice as many."""

_LEAST_SHARE = 0.25
"""A field that is weak at the mode may be stronger elsewhere, so each counts as this share of the largest variance.
Noise does not: the less there is, the more tightly the data tie the fields together."""

_LEAST_NOISE = 1e-3
"""Where a row pools several nodes, a pattern that suits some noise breaks down with none. So this share counts."""

_MOST_FILLED = 320
"""The most values that several fields may have between them, to be factorised densely."""

_GOOD = 0.003
"""A mean squared error in whitening that is not worth improving."""


@dataclass(frozen=True)
class Layout:
    """What every transport map of a problem shares. It `follows_theta` if another theta would suit another layout."""

    model: LatentModel
    graph: Elimination
    follows_theta: bool = False

    @classmethod
    def suited_to(cls, model: LatentModel, theta: Theta, weights: Floats) -> "Layout":
        """Choose the blocks' neighbours and the factor's pattern for a theta and the curvatures by row."""
        suited = model.suited_to(theta)
        if (filled := _filled(suited)) is not None:
            return cls(filled, Elimination(filled), suited is not model)
        fields = [own.ranks is not None for own in suited.parts.values() if own.dense or own.pattern is not None]
        tied = sum(len(own.nodes) for own in suited.parts.values() if own.ranks is not None)
        if tied > 1 and all(fields) and len(model.responses) == 1:
            return cls(suited, tailored(suited, theta, np.maximum(weights, 0)), True)
        return cls(suited, Elimination(suited), suited is not model)


def _filled(model: LatentModel) -> LatentModel | None:
    """Return a small model of several fields with all of them dense, so that its factor is exact at every theta."""
    fields = {key: own for key, own in model.parts.items() if own.fillable}
    others = any(own.pattern is not None for key, own in model.parts.items() if key not in fields)
    if len(fields) < 2 or others or sum(model.field_sizes) > _MOST_FILLED:
        return None
    if list(fields) != list(model.parts)[: len(fields)]:  # dense ones lead, and the latent vector must keep its order
        return None
    return replace(model, blocks=dict(model.blocks) | {key: replace(own, filled=True) for key, own in fields.items()})


def _by_site(model: LatentModel) -> Integers:
    """Return the nodes site by site in max-min order, after any smaller blocks and before any larger ones."""
    keys, lead = [], next(block for block in model.parts.values() if block.ranks is not None)
    for block in model.parts.values():
        if (ranks := block.ranks) is not None:
            keys.append(ranks + 0.5 * (block.count > lead.count))
        elif block.local or (block.count == lead.count and np.array_equal(block.nodes, lead.nodes)):
            keys.append(np.zeros(block.count))
            keys[-1][block.nodes[0]] = np.asarray(lead.ranks)[lead.nodes].max(axis=0) + 0.25
        else:
            keys.append(np.full(block.count, block.count if block.count >= lead.count else -1 / block.count))
    return np.argsort(np.concatenate(keys), kind="stable")


def tailored(model: LatentModel, theta: Theta, weights: Floats) -> Elimination:
    """Return the pattern that suits these hyperparameters and curvatures."""
    whiteners = [block.whitener(*block.setting(theta.values)) for block in model.parts.values()]
    variances = np.array([theta.covariances[key] for key in model.parts])
    fields = [whitener is not None for whitener in whiteners]
    variances[fields] = np.maximum(variances[fields], _LEAST_SHARE * variances.max())
    if any(len(own.nodes) > 1 and own.ranks is not None for own in model.parts.values()):
        variances[np.logical_not(fields)] *= _LEAST_NOISE
    prior, best = prior_precision(whiteners, 1 / variances, theta.precision), None
    for order, widen in ((_by_site(model), True), (None, True), (None, False)):
        graph = Elimination(model, order, exact=False)
        if widen:
            graph = Elimination(model, order, _further(graph, prior, weights), exact=False)
        error = _error(graph, prior, weights)
        best = (error, graph) if best is None or error < best[0] else best
        if error < _GOOD:
            break
    assert best is not None
    return best[1]


def _further(graph: Elimination, prior: PriorPrecision, weights: Floats) -> Integers:
    blocks, threshold = np.zeros(len(graph.rows.members)), _INTRINSIC if graph.levels else _THRESHOLD
    incomplete.add_weights(blocks, graph.links, graph.design, weights)
    room = len(blocks) + _FURTHER * (1 + bool(graph.levels)) * len(graph.rows.blocks)
    while threshold < 1:
        pairs = thresholds.large_entries(graph.rows, prior.entries, prior.crosses, blocks, threshold, room)
        if not (pairs < 0).any():
            return pairs
        threshold *= 1.5 if threshold > 0.9 * _THRESHOLD else 10
    return np.empty((2, 0), int)


def _error(graph: Elimination, prior: PriorPrecision, weights: Floats) -> float:
    """Estimate the mean squared distance of T'PT's eigenvalues from 1."""
    try:
        precision = PosteriorPrecision(graph, prior, weights)
    except np.linalg.LinAlgError:
        return np.inf
    probes = np.random.default_rng(0).standard_normal((4, len(graph.rows.blocks) + len(prior.coefficients)))
    gaps = [precision.colour_transposed(precision.times(precision.colour(probe))) - probe for probe in probes]
    return float(np.nan_to_num(np.mean(np.square(gaps)), nan=np.inf))
