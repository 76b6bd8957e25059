import numpy as np
from scipy import stats

from geobayes.core.mcmc.mixture import Mixture

SHAPE = np.array([[1.0, 0.6], [0.6, 2.0]])
TWO = Mixture.single(np.zeros(2), SHAPE).probing(np.array([[6.0, -3.0]]), SHAPE / 4, 0.3)
PARTS = [(0.7, [0, 0], SHAPE), (0.3, [6, -3], SHAPE / 4)]


def test_the_density_is_scipys_up_to_a_constant():
    points = np.random.default_rng(0).normal(0, 5, (50, 2))
    dense = sum(share * stats.multivariate_t(centre, shape, 6).pdf(points) for share, centre, shape in PARTS)
    assert np.ptp(TWO.log_density(points) - np.log(dense)) < 1e-10


def test_draws_follow_it():
    along = np.array([1.0, -1.0])
    margins = [(share, stats.t(6, along @ centre, np.sqrt(along @ shape @ along))) for share, centre, shape in PARTS]
    drawn = TWO.draw(20_000, np.random.default_rng(0)) @ along
    assert stats.kstest(drawn, lambda x: sum(share * own.cdf(x) for share, own in margins)).pvalue > 1e-3


def test_a_fit_to_weighted_points_follows_a_bent_ridge():
    def log_ridge(points):
        return -0.5 * points[:, 0] ** 2 - 0.5 * ((points[:, 1] - points[:, 0] ** 2) / 0.4) ** 2

    def efficiency(mixture):
        points = mixture.draw(20_000, rng)
        weights = np.exp(log_ridge(points) - mixture.log_density(points))
        return points, weights / weights.sum(), weights.mean() ** 2 / np.mean(weights**2)

    rng = np.random.default_rng(0)
    points, weights, single = efficiency(Mixture.single(np.array([0.0, 1.0]), np.diag([1.5, 3.0])))
    assert efficiency(Mixture.fit(points, weights, 1 / (weights @ weights), rng))[2] > max(0.6, 2 * single)
