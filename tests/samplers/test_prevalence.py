import numpy as np
import pytest
from scipy import integrate, special, stats

import geobayes as gb
from geobayes.samplers.prevalence.mixing import BridgePrior, draw_mixing, mixing_log_density
from geobayes.samplers.prevalence.polya_gamma import draw_polya_gamma

CORRELATION = [[1, 0.6], [0.6, 1]]


@pytest.mark.parametrize("phi", [0.2, 0.7, 0.95])
def test_the_bridge_keeps_the_logistic_form(phi):
    bridge = gb.Bridge(phi)
    mean = integrate.quad(lambda u: special.expit(1.3 + u) * bridge.pdf(u), -np.inf, np.inf)[0]
    assert mean == pytest.approx(special.expit(1.3 * phi), abs=1e-8)
    assert bridge.cdf(-0.8) == pytest.approx(integrate.quad(bridge.pdf, -np.inf, -0.8)[0], abs=1e-8)
    assert bridge.variance == pytest.approx(integrate.quad(lambda u: u * u * bridge.pdf(u), -np.inf, np.inf)[0])
    levels = np.array([1e-200, 1e-9, 0.3, 0.5, 0.999])
    np.testing.assert_allclose(bridge.cdf(bridge.ppf(levels)), levels, rtol=1e-9)
    assert stats.kstest(bridge.rvs(5000, seed=0), bridge.cdf).pvalue > 1e-3


def test_mixing_density_check_values_and_the_join_of_its_series():
    assert np.exp(mixing_log_density(1.0, 0.7)) == pytest.approx(0.309987345, abs=1e-9)
    assert np.exp(mixing_log_density(1.0, 0.95)) == pytest.approx(0.068492969, abs=1e-9)
    join = 2 * np.pi / 0.36
    assert mixing_log_density(join - 1e-9, 0.6) == pytest.approx(mixing_log_density(join + 1e-9, 0.6), abs=1e-8)


@pytest.mark.parametrize("phi", [0.3, 0.9, 0.999])
def test_mixed_normals_are_bridge_distributed(phi):
    rng = np.random.default_rng(0)
    draws = np.sqrt(draw_mixing(phi, 20_000, rng)) * rng.normal(size=20_000)
    assert stats.kstest(draws, gb.Bridge(phi).cdf).pvalue > 1e-3
    points = np.array([0, 0.01, 1, 30, 200])
    np.testing.assert_allclose(
        gb.MultivariateBridge(phi, [[1]]).logpdf(points[:, None]), gb.Bridge(phi).logpdf(points), atol=1e-7
    )


def test_the_multivariate_functions_agree_with_each_other():
    bridge = gb.MultivariateBridge(0.7, CORRELATION)
    draws = bridge.rvs(40_000, seed=0)
    assert bridge.cdf([1.0, -0.5]) == pytest.approx((draws <= [1, -0.5]).all(axis=1).mean(), abs=0.01)
    assert (draws <= bridge.ppf(0.8)).all(axis=1).mean() == pytest.approx(0.8, abs=0.008)
    margin = integrate.quad(lambda v: bridge.pdf([0.9, v]), -60, 60, points=[0])[0]
    assert margin == pytest.approx(gb.Bridge(0.7).pdf(0.9), rel=1e-6)


def test_the_marginal_prior_and_conditional_draw_return_the_half_cauchy():
    prior, rng, grid = BridgePrior(), np.random.default_rng(0), np.arange(-39, 29, 0.01)
    density = np.exp([prior.log_density(point) for point in grid])
    assert density.sum() * 0.01 == pytest.approx(1, abs=1e-3)
    phi = np.array(
        [prior.draw_attenuation(point, rng) for point in rng.choice(grid, 20_000, p=density / density.sum())]
    )
    assert stats.kstest(np.pi * np.sqrt((phi**-2 - 1) / 3), stats.halfcauchy.cdf).pvalue > 1e-3


@pytest.mark.parametrize(("trials", "tilt"), [(1, 0.5), (12, 50), (60, 2), (3, 149), (3, -200), (1, 5000)])
def test_polya_gamma_means_are_exact(trials, tilt):
    draws = draw_polya_gamma(np.full(20_000, float(trials)), np.full(20_000, float(tilt)), np.random.default_rng(0))
    assert abs(draws.mean() - trials / (2 * tilt) * np.tanh(tilt / 2)) < 4 * draws.std() / np.sqrt(len(draws))


def test_bad_arguments():
    with pytest.raises(FloatingPointError):
        draw_polya_gamma(np.ones(1), np.array([np.nan]), np.random.default_rng(0))
    with pytest.raises(gb.GeoBayesError, match="between 0 and 1"):
        gb.Bridge(1)
    with pytest.raises(gb.GeoBayesError, match="positive definite"):
        gb.MultivariateBridge(0.5, [[1, 2], [2, 1]])
