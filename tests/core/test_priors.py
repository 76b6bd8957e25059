import numpy as np
import pytest
from scipy import stats

from geobayes import GeoBayesError
from geobayes.core.priors import POSITIVE, CoefficientPrior, Prior, parse_priors


@pytest.mark.parametrize(
    ("text", "reference"),
    [
        ("uniform:2,9", stats.uniform(2, 7)),
        ("lognormal:1,0.5", stats.lognorm(0.5, scale=np.e)),
        ("gamma:3,2", stats.gamma(3, scale=0.5)),
        ("invgamma:3,2", stats.invgamma(3, scale=2)),
        ("invchi2:4,10", stats.invgamma(2, scale=20)),
        ("halfcauchy:2", stats.halfcauchy(scale=2)),
    ],
)
def test_densities_on_the_free_scale_carry_their_jacobian(text, reference):
    prior, gaps = Prior.parse(text, POSITIVE, "range"), []
    for free in (-2, -0.3, 0.5, 2):
        slope = (prior.value(free + 1e-6) - prior.value(free - 1e-6)) / 2e-6
        gaps.append(prior.log_density(free) - reference.logpdf(prior.value(free)) - np.log(slope))
        assert prior.free(prior.value(free)) == pytest.approx(free)
    assert np.ptp(gaps) < 1e-7


@pytest.mark.parametrize(
    "given",
    [
        {"rang": "uniform:0,1"},
        {"range": "normal:0,1"},
        {"range": "uniform:5,1"},
        {"range": "gamma:1"},
        {"range": "gamma:0,1"},
    ],
)
def test_bad_priors_are_refused(given):
    with pytest.raises(GeoBayesError, match="range"):
        parse_priors(given, {"range": POSITIVE})


def test_a_given_coefficient_prior_is_on_the_users_scale():
    to_user = np.array([[1, -3.0], [0, 0.01]])
    precision, shift = CoefficientPrior.resolve(Prior("normal", (1, 2)), to_user, intercept=True).gaussian()
    np.testing.assert_allclose(to_user @ np.linalg.inv(precision) @ to_user.T, 4 * np.eye(2), atol=1e-9)
    np.testing.assert_allclose(to_user @ np.linalg.solve(precision, shift), 1)


def test_the_scale_mixture_leaves_a_t_prior_unchanged():
    rng = np.random.default_rng(0)
    prior = CoefficientPrior.resolve(Prior("t", (3,)), np.eye(1500), intercept=False)
    moved = 2.5 * rng.normal(size=1500) / np.sqrt(prior.draw_weights(2.5 * rng.standard_t(3, 1500), rng))
    assert stats.kstest(moved, stats.t(3, scale=2.5).cdf).pvalue > 1e-3
