import numpy as np
import pytest
from scipy.spatial.distance import cdist

from geobayes.core.covariance import simulation
from geobayes.core.covariance.kernels import JITTER, Exponential, Kernel
from geobayes.core.covariance.kriging import Field
from geobayes.core.covariance.structures import Exact, Knots, space_filling_knots
from geobayes.core.covariance.vecchia import Vecchia, ladder
from geobayes.core.covariance.vecchia.ordering import earlier_neighbours, max_min_order

RNG = np.random.default_rng(0)
SITES = RNG.uniform(0, 1, (70, 3))
KERNELS = [Kernel.parse(text) for text in ("exponential", "matern:1.3", "power", "spherical", "gaussian")]


def test_ordering_and_neighbours_are_those_of_the_quadratic_search():
    points = RNG.uniform(0, 1, (400, 2)) ** 3
    order = max_min_order(points)
    gaps = cdist(points[order], points[order])
    neighbours = earlier_neighbours(points[order], 7)
    for i in range(1, 400):
        assert gaps[i:, :i].min(axis=1).argmax() == 0
        assert list(neighbours[i]) == [*np.argsort(gaps[i, :i])[:7], *[-1] * (7 - i)]


@pytest.mark.parametrize("kernel", KERNELS, ids=str)
def test_with_all_neighbours_the_factor_is_the_dense_one(kernel):
    sparse, dense = Vecchia(kernel, SITES, 69, 0.1).whitener(0.4), Exact(kernel, SITES, 0.1).whitener(0.4)
    order, factor = max_min_order(SITES), sparse.whiten(np.eye(70))
    expected = np.linalg.inv(np.linalg.cholesky(kernel.matrix(cdist(SITES[order], SITES[order]), 0.4, 0.1)))
    np.testing.assert_allclose(factor[np.ix_(order, order)], expected, atol=1e-9)
    assert sparse.log_determinant == pytest.approx(dense.log_determinant)


@pytest.mark.parametrize("q", [1, 2, 3])
def test_with_few_neighbours_the_operations_agree(q):
    whitener, values = Vecchia(Exponential(), SITES, 6).whitener(0.5), RNG.normal(size=(70, q))
    factor = whitener.whiten(np.eye(70))
    assert (np.count_nonzero(factor, axis=1) <= 7).all()
    np.testing.assert_allclose(whitener.colour(whitener.whiten(values)), values, atol=1e-10)
    starts, rows, entries = whitener.columns
    np.testing.assert_array_equal(factor[rows, np.repeat(np.arange(70), np.diff(starts))], entries)
    assert len(entries) == np.count_nonzero(factor)


@pytest.mark.parametrize("kernel", [*KERNELS, Kernel.parse("matern:1.5")], ids=str)
def test_an_interpolated_factor_is_as_good_as_the_solved_one_in_any_order(kernel, monkeypatch):
    monkeypatch.setattr(ladder, "_BYTES", 0)
    sites, ranges = np.random.default_rng(1).uniform(size=(1000, 2)), np.geomspace(0.002, 3, 13)
    structure = Vecchia(kernel, sites, 20)
    quick = [structure.quick_whitener(range_) for range_ in ranges]
    for range_, ours in zip(ranges[::-1], quick[::-1], strict=True):
        np.testing.assert_array_equal(structure.quick_whitener(range_).entries, ours.entries)
        solved = structure.whitener(range_)
        ratio = ours.whiten(solved.colour(np.eye(1000)))
        divergence = ((ratio**2).sum() - 1000) / 2 - ours.log_determinant + solved.log_determinant
        assert divergence < 0.001  # in nats; Vecchia's own is far larger


def test_prediction_is_kriging_from_the_nearest_sites():
    values, points, ranges = RNG.normal(size=(70, 2, 3)), RNG.uniform(0, 1, (9, 3)), np.array([0.2, 0.3, 0.9])
    mean, left = Field(
        Vecchia(Exponential(), SITES, 8, 0.2), values, ranges, np.tile(np.eye(2), (3, 1, 1))
    ).conditional(points)
    for i, point in enumerate(points):
        near = np.argsort(cdist([point], SITES)[0])[:8]
        for s, range_ in enumerate(ranges):
            across = np.exp(-cdist([point], SITES[near])[0] / range_)
            weights = np.linalg.solve(Exponential().matrix(cdist(SITES[near], SITES[near]), range_, 0.2), across)
            np.testing.assert_allclose(mean[i, :, s], weights @ values[near, :, s], atol=1e-6)
            assert left[i, s] == pytest.approx(1.2 + JITTER - weights @ across, rel=1e-6)


@pytest.mark.parametrize("kind", ["dense", "sequential", "subset", "knots"])
def test_joint_draws_have_the_conditional_covariance(kind, monkeypatch):
    sites, points, draws = SITES[:15, :2], RNG.uniform(0, 1, (150, 2)), 4000
    both, knots = np.vstack([sites, points]), space_filling_knots(sites, 5)
    joint = np.exp(-cdist(both, both) / 0.3)
    structure = Vecchia(Exponential(), sites, 20) if kind == "sequential" else Exact(Exponential(), sites)
    if kind == "subset":
        monkeypatch.setattr(simulation, "MOST_JOINT", 130)
    if kind == "knots":
        across = np.exp(-cdist(both, knots) / 0.3)
        structure = Knots(Exponential(), sites, knots)
        joint = across @ np.linalg.solve(np.exp(-cdist(knots, knots) / 0.3), across.T)
        np.fill_diagonal(joint, 1)
    expected = 2 * (joint[15:, 15:] - joint[15:, :15] @ np.linalg.solve(joint[:15, :15], joint[:15, 15:]))
    field = Field(structure, np.zeros((15, 1, draws), np.float32), np.full(draws, 0.3), np.full((draws, 1, 1), 2.0))
    every = np.vstack([points, points[:1], sites[:1]])
    values = simulation.draw_jointly(field, every, np.random.default_rng(1)).at(every)[:, 0]
    # A variance from 4,000 draws has an error of 2.2%.
    assert values[:150].mean(axis=0).var() == pytest.approx(expected.mean(), rel=0.08)
    np.testing.assert_allclose(values[:150].var(axis=1), expected.diagonal(), rtol=0.1)
    assert not values[151].any()
    assert (values[150] == values[0]).all()
