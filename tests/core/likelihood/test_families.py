import numpy as np
import pytest
from scipy import special, stats

from geobayes.core.likelihood.families import FAMILIES
from geobayes.core.likelihood.regression import Regression

Z, SIZE, D = np.array([-2.0, 0.1, 1.5]), np.array([3.0, 7, 12]), 0.4
MEAN = SIZE * np.exp(Z)
REFERENCE = {
    "gaussian": stats.norm(Z, np.sqrt(D)),
    "binomial": stats.binom(SIZE.astype(int), special.expit(Z)),
    "poisson": stats.poisson(MEAN),
    "negative-binomial": stats.nbinom(1 / D, 1 / (1 + D * MEAN)),
    "gamma": stats.gamma(1 / D, scale=D * MEAN),
}


@pytest.mark.parametrize("name", FAMILIES)
def test_density_slope_information_and_draws(name):
    family, reference = FAMILIES[name](), REFERENCE[name]
    y = family.draw(SIZE, np.tile(Z, (40_000, 1)), D, np.random.default_rng(0))
    expected = reference.logpmf(y) if hasattr(reference.dist, "pmf") else reference.logpdf(y)
    np.testing.assert_allclose(family.log_density(y, SIZE, Z, D), expected, atol=1e-9)
    slope = family.kernel(y, SIZE, Z, D)[1]
    numeric = (family.log_density(y, SIZE, Z + 1e-6, D) - family.log_density(y, SIZE, Z - 1e-6, D)) / 2e-6
    np.testing.assert_allclose(slope, numeric, atol=1e-6)
    assert (abs(y.mean(axis=0) - reference.mean()) < 4 * reference.std() / 200).all()
    # The variance of the score is the information; with 40,000 draws it is good to about 1.3%.
    np.testing.assert_allclose(slope.var(axis=0), family.information(SIZE, Z, D), rtol=0.05)


def test_the_gaussian_mode_is_ridge_regression():
    rng = np.random.default_rng(0)
    matrix, y = rng.normal(size=(20, 3)), rng.normal(size=20)
    mode = Regression(FAMILIES["gaussian"](), y, np.ones(20), np.ones(20), np.eye(3), np.ones(3)).mode(matrix, 2.0)
    np.testing.assert_allclose(
        mode.mean, np.linalg.solve(matrix.T @ matrix / 2 + np.eye(3), matrix.T @ (y - 1) / 2 + 1)
    )


@pytest.mark.parametrize("dispersion", [2e-4, 5e-5, 1e-12, 1e-20])
def test_a_gamma_with_vanishing_dispersion_is_normal_at_its_mean(dispersion):
    density = FAMILIES["gamma"]().log_density(np.ones(1), np.ones(1), np.zeros(1), dispersion)
    assert density == pytest.approx(stats.norm.logpdf(0, scale=dispersion**0.5) - dispersion / 12, abs=1e-9)
