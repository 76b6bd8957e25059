"""The compiled posterior precision against its dense twin."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.linalg import block_diag

from geobayes.core.covariance.kernels import Exponential
from geobayes.core.covariance.structures import Exact
from geobayes.core.covariance.vecchia import Vecchia
from geobayes.core.engine.algebra.graph import Elimination, prior_precision
from geobayes.core.engine.algebra.precision import PosteriorPrecision
from geobayes.core.latent.additive import Additive
from geobayes.core.latent.blocks import Block, Spatial
from geobayes.core.latent.likelihood import Likelihood
from geobayes.core.likelihood.families import Gaussian
from geobayes.core.likelihood.values import Values

RNG = np.random.default_rng(0)
SITES, ROW = RNG.uniform(size=(20, 2)), np.arange(120)
SITE, MATRIX = ROW // 6, np.column_stack([np.ones(120), RNG.normal(size=120)])
CROSS = np.array([[2, -1, 0.3], [-1, 1.5, 0], [0.3, 0, 1]])
LEVELS = {"noise": SITE, "household": ROW // 2, "district": ROW // 30, "crossed": RNG.permutation(120) % 7}
WEIGHTS = np.random.default_rng(2).normal(size=(2, 120))
STRUCTURES = {
    "exact": Exact(Exponential(), SITES),
    "all": Vecchia(Exponential(), SITES, 19),
    "few": Vecchia(Exponential(), SITES, 4),
    "none": None,
}


def as_matrix(function, size):
    return np.column_stack([function(unit) for unit in np.eye(size)])


def blocks_of(kind, names):
    """Return a field, and independent effects; or a second field with weights, or effects with two nodes to a row."""
    blocks = {} if kind == "none" else {"field": Spatial.over(STRUCTURES[kind], SITE)}
    for name in names:
        if name in LEVELS:
            blocks[name] = Block(LEVELS[name].max() + 1, LEVELS[name][None])
        elif name == "pairs":
            blocks[name] = Block(9, np.array([ROW % 9, (ROW + 4) % 9]), weights=WEIGHTS)
        else:
            blocks[name] = replace(Spatial.over(STRUCTURES[name], SITE), weights=WEIGHTS[:1])
    return blocks


def loadings(block):
    weights = np.ones(block.nodes.shape) if block.weights is None else block.weights
    return np.einsum("kr,krn->rn", weights, np.eye(block.count)[block.nodes])


def build(kind, names, q, weight=1.0):
    """Return the precision, and its dense twin. Each response lacks other rows."""
    kept = [ROW[j :: j + 1] for j in range(q)]
    responses = [Likelihood(Gaussian(), Values(0.0 * k, 1 + 0.0 * k), k) for k in kept]
    model = Additive(responses, MATRIX, np.zeros(120), blocks_of(kind, names), None, {})
    blocks = list(model.parts.values())
    crosses = np.array([CROSS[:q, :q] + np.diag(k + np.arange(q)) for k in range(len(blocks))]).reshape(-1, q, q)
    whiteners = [block.whitener(*block.setting({"range": 0.4})) for block in blocks]
    weights = weight * np.random.default_rng(1).uniform(0, 3, sum(map(len, kept)))
    precision = PosteriorPrecision(Elimination(model), prior_precision(whiteners, crosses, np.eye(2 * q)), weights)
    factors = [(own.whiten if own else np.array)(np.eye(b.count)) for own, b in zip(whiteners, blocks, strict=True)]
    prior = block_diag(*(np.kron(f.T @ f, cross) for f, cross in zip(factors, crosses, strict=True)), np.eye(2 * q))
    one = np.hstack([*map(loadings, blocks), MATRIX])
    design = np.vstack([np.kron(one[k], np.eye(q)[j]) for j, k in enumerate(kept)])
    return precision, prior + design.T * weights @ design


@pytest.mark.parametrize("q", [1, 2, 3])
@pytest.mark.parametrize("names", [[], ["noise"], ["noise", "household"]], ids="+".join)
@pytest.mark.parametrize("kind", ["exact", "all", "none"])
def test_nested_effects_are_eliminated_exactly(kind, names, q):
    precision, dense = build(kind, names, q)
    root = as_matrix(precision.colour, len(dense))
    np.testing.assert_allclose(root.T @ dense @ root, np.eye(len(dense)), atol=1e-7)
    assert precision.half_log_determinant == pytest.approx(np.linalg.slogdet(dense)[1] / 2)


@pytest.mark.parametrize("q", [1, 2])
@pytest.mark.parametrize("kind", STRUCTURES)
@pytest.mark.parametrize("more", [[], ["pairs"], ["few"], ["exact", "all"]], ids="+".join)
def test_any_effects_give_a_consistent_root_and_a_true_solve(kind, q, more):
    precision, dense = build(kind, [*LEVELS, *more], q)
    root, vector = as_matrix(precision.colour, len(dense)), RNG.normal(size=len(dense))
    np.testing.assert_allclose(as_matrix(precision.colour_transposed, len(dense)), root.T, atol=1e-10)
    assert precision.half_log_determinant == pytest.approx(-np.linalg.slogdet(root)[1])
    np.testing.assert_allclose(dense @ precision.solve(vector, steps=60, tolerance=1e-20), vector, atol=1e-7)
    assert np.linalg.cond(root.T @ dense @ root) < np.linalg.cond(dense) / 10


@pytest.mark.parametrize("q", [1, 2, 3])
def test_with_no_data_the_incomplete_factor_is_the_priors(q):
    precision, dense = build("few", ["crossed"], q, weight=0.0)
    root = as_matrix(precision.colour, len(dense))
    np.testing.assert_allclose(root.T @ dense @ root, np.eye(len(dense)), atol=1e-8)
