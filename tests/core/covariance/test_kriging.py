import numpy as np
import pytest
from scipy.spatial.distance import cdist

from geobayes.core.covariance.kernels import JITTER, Exponential, Kernel, Matern, Spherical
from geobayes.core.covariance.kriging import Field
from geobayes.core.covariance.structures import Exact, Knots, space_filling_knots

RNG = np.random.default_rng(0)
SITES, POINTS = RNG.uniform(0, 1, (40, 2)), RNG.uniform(-0.1, 1.1, (25, 2))


def dense(kernel, range_, knots=None, nugget=0.0):
    """The joint correlation of sites and points, by the plain formula."""
    both = np.vstack([SITES, POINTS])
    joint = kernel(cdist(both, both), range_)
    if knots is not None:
        across = kernel(cdist(both, knots), range_)
        joint = across @ np.linalg.solve(kernel(cdist(knots, knots), range_) + JITTER * np.eye(len(knots)), across.T)
    np.fill_diagonal(joint, 1 + JITTER + nugget)
    return joint


def krige(kernel, ranges, knots=None, nugget=0.0):
    rng, values, means, left = np.random.default_rng(1), [], [], []
    for range_ in ranges:
        joint = dense(kernel, range_, knots, nugget)
        values.append(np.linalg.cholesky(joint[:40, :40]) @ rng.normal(size=(40, 2)))
        weights = np.linalg.solve(joint[:40, :40], joint[:40, 40:]).T
        means.append(weights @ values[-1])
        left.append(np.diag(joint[40:, 40:] - weights @ joint[:40, 40:]))
    return (np.stack(part, axis=-1) for part in (values, means, left))


@pytest.mark.parametrize("kernel", [Exponential(), Matern(1.5), Spherical()], ids=str)
@pytest.mark.parametrize(("knots", "nugget"), [(None, 0), (None, 0.5), (space_filling_knots(SITES, 9), 0)])
def test_kriging_is_the_dense_formula(kernel, knots, nugget):
    ranges = np.array([0.1, 0.1, 0.2, 0.45])
    values, mean, left = krige(kernel, ranges, knots, nugget)
    structure = Exact(kernel, SITES, nugget) if knots is None else Knots(kernel, SITES, knots)
    got = Field(structure, values, ranges, np.tile(np.eye(2), (4, 1, 1))).conditional(POINTS)
    np.testing.assert_allclose(got[0], mean, atol=2e-6)  # single precision
    np.testing.assert_allclose(got[1], left, atol=2e-6)


@pytest.mark.parametrize("name", ["exponential", "matern", "spherical", "gaussian"])
def test_interpolating_in_the_range_errs_by_far_less_than_monte_carlo(name):
    kernel, ranges = Kernel.parse(name), np.geomspace(0.05, 0.6, 300)
    values, mean, left = krige(kernel, ranges)
    got = Field(Exact(kernel, SITES), values, ranges, np.tile(np.eye(2), (300, 1, 1))).conditional(POINTS)
    # A mean of 1,000 independent draws has an error of 0.03 sd.
    assert np.sqrt(np.mean((got[0] - mean) ** 2 / left[:, None])) < 0.03
    np.testing.assert_allclose(np.sqrt(got[1].mean(axis=1)), np.sqrt(left.mean(axis=1)), rtol=0.01)


def test_draws_have_the_covariance_far_away_and_the_values_on_sites():
    values, covariance = RNG.normal(size=(40, 2, 4000)), np.array([[2, -1], [-1, 1.5]])
    field = Field(Exact(Exponential(), SITES, 0.25), values, np.full(4000, 0.1), np.tile(covariance, (4000, 1, 1)))
    draws = field.at(np.array([[50, 50], SITES[7]]))
    np.testing.assert_allclose(np.cov(draws[0]), 1.25 * covariance, atol=0.1)
    np.testing.assert_allclose(draws[1], values[7], atol=1e-6)


@pytest.mark.parametrize("count", [9, 40])
def test_woodbury_is_the_dense_solve_and_knots_at_every_site_are_exact(count):
    knots, noise, columns = space_filling_knots(SITES, count), RNG.uniform(0.1, 2, 40), RNG.normal(size=(40, 3))
    total = 1.7 * dense(Exponential(), 0.3, knots if count < 40 else None)[:40, :40] + np.diag(noise)
    solve, half = Knots(Exponential(), SITES, knots).at(0.3).with_noise(1.7, noise)
    np.testing.assert_allclose(solve(columns), np.linalg.solve(total, columns), atol=1e-8)
    assert half == pytest.approx(np.linalg.slogdet(total)[1] / 2, abs=1e-8)
