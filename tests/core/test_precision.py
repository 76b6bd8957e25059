"""The compiled posterior precision against its dense twin."""

import numpy as np
import pytest
from scipy.linalg import block_diag

from geobayes.core.covariance.kernels import Exponential
from geobayes.core.covariance.structures import Exact
from geobayes.core.covariance.vecchia import Vecchia
from geobayes.core.engine.graph import Graph, prior_precision
from geobayes.core.engine.observations import Observations, Observed
from geobayes.core.engine.precision import PosteriorPrecision
from geobayes.core.likelihood.families import Gaussian

RNG = np.random.default_rng(0)
SITES, ROW = RNG.uniform(size=(20, 2)), np.arange(120)
SITE, MATRIX = ROW // 6, np.column_stack([np.ones(120), RNG.normal(size=120)])
CROSS = np.array([[2, -1, 0.3], [-1, 1.5, 0], [0.3, 0, 1]])
LEVELS = {"noise": SITE, "household": ROW // 2, "district": ROW // 30, "crossed": RNG.permutation(120) % 7}
STRUCTURES = {
    "exact": Exact(Exponential(), SITES),
    "all": Vecchia(Exponential(), SITES, 19),
    "few": Vecchia(Exponential(), SITES, 4),
    "none": Exact(Exponential(), SITES[:0]),
}


def as_matrix(function, size):
    return np.column_stack([function(unit) for unit in np.eye(size)])


def build(kind, names, q, weight=1.0):
    """Return the precision, and its dense twin. Each response lacks other rows."""
    structure, levels = STRUCTURES[kind], [LEVELS[name] for name in names]
    sites, counts, kept = (
        len(structure.sites),
        [level.max() + 1 for level in levels],
        [ROW[j :: j + 1] for j in range(q)],
    )
    responses = [
        Observed(Gaussian(), 0.0 * k, 1 + 0.0 * k, 0.0 * k, MATRIX[k], SITE[k], [level[k] for level in levels])
        for k in kept
    ]
    crosses = np.array([CROSS[:q, :q], *(np.diag(1.0 + k + np.arange(q)) for k in range(len(names)))])
    whitener, weights = structure.whitener(0.4), weight * np.random.default_rng(1).uniform(0, 3, sum(map(len, kept)))
    graph = Graph(Observations(responses, sites, counts), [structure])
    precision = PosteriorPrecision(graph, prior_precision([whitener], crosses, np.eye(2 * q)), weights)
    factor = whitener.whiten(np.eye(sites))
    units = [factor.T @ factor, *map(np.eye, counts)]
    prior = block_diag(*(np.kron(unit, cross) for unit, cross in zip(units, crosses, strict=True)), np.eye(2 * q))
    one = np.hstack([np.eye(20)[SITE, :sites], *(np.eye(n)[v] for n, v in zip(counts, levels, strict=True)), MATRIX])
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
def test_any_effects_give_a_consistent_root_and_a_true_solve(kind, q):
    precision, dense = build(kind, list(LEVELS), q)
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
