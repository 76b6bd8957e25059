import numpy as np
import pytest
from scipy import special, stats

from geobayes.core.likelihood import imperfect
from geobayes.core.likelihood.families import FAMILIES, Support, read_family
from geobayes.core.likelihood.regression import Regression
from geobayes.core.likelihood.values import Values

Z, SIZE, D = np.array([-2.0, 0.1, 1.5]), np.array([3.0, 7, 12]), 0.4
MEAN = SIZE * np.exp(Z)
CHANCE, COUNT = special.expit(0.7), stats.nbinom(1 / D, 1 / (1 + D * MEAN))
GAMMA, LOGNORMAL = stats.gamma(1 / D, scale=D * MEAN), stats.lognorm(np.sqrt(D), scale=MEAN * np.exp(-D / 2))


def plain(reference):
    return reference.logpmf if hasattr(reference.dist, "pmf") else reference.logpdf, reference.mean()


def hurdle(density, mean):
    return lambda y: np.where(y > 0, np.log(CHANCE) + density(y + (y == 0)), np.log(1 - CHANCE)), CHANCE * mean


def tweedie(y, mean=MEAN, dispersion=D, power=1.3, terms=300):
    """Sum over the number of gamma amounts, one by one."""
    rate, count = mean ** (2 - power) / (dispersion * (2 - power)), np.arange(1, terms).reshape(-1, *[1] * y.ndim)
    amounts = stats.gamma(count * (2 - power) / (power - 1), scale=dispersion * (power - 1) * mean ** (power - 1))
    above = special.logsumexp(stats.poisson.logpmf(count, rate) + amounts.logpdf(y + (y == 0)), axis=0)
    return np.where(y > 0, above, -rate)


def ordered_beta(y):
    inner = stats.beta(special.expit(Z) / D, special.expit(-Z) / D).logpdf(y + 0.5 * (y == 0) - 0.5 * (y == 1))
    return np.choose((y > 0) * 1 + (y == 1), np.log(CLASSES)) + (y > 0) * (y < 1) * inner


CLASSES = np.diff(stats.logistic(Z).cdf([[-np.inf], [-1], [2], [np.inf]]), axis=0)
PARAMETERS = {"dispersion": D, "degrees": 7.0, "power": 1.3, "log_odds": 0.7, "cut:1": -1.0, "cut:2": 2.0}
REFERENCE = {
    "ordinal": (lambda y: np.choose(y.astype(int), np.log(CLASSES)), CLASSES[1] + 2 * CLASSES[2]),
    "beta": (ordered_beta, CLASSES[1] * special.expit(Z) + CLASSES[2]),
    "tested": plain(stats.binom(SIZE.astype(int), 0.1 + 0.7 * special.expit(Z))),
    "gaussian": plain(stats.norm(Z, np.sqrt(D))),
    "student-t": plain(stats.t(7, Z, np.sqrt(D))),
    "binomial": plain(stats.binom(SIZE.astype(int), special.expit(Z))),
    "poisson": plain(stats.poisson(MEAN)),
    "negative-binomial": plain(COUNT),
    "gamma": plain(GAMMA),
    "lognormal": plain(LOGNORMAL),
    "tweedie": (tweedie, MEAN),
    "hurdle-gamma": hurdle(*plain(GAMMA)),
    "hurdle-lognormal": hurdle(*plain(LOGNORMAL)),
    "hurdle-negative-binomial": hurdle(lambda y: COUNT.logpmf(y) - COUNT.logsf(0), MEAN / COUNT.sf(0)),
}


@pytest.mark.parametrize("name", [*FAMILIES, "tested"])
def test_density_slope_information_and_draws(name):
    family = imperfect.Tested(sensitivity=0.8, specificity=0.9) if name == "tested" else FAMILIES[name]()
    family, (density, mean) = family.at(PARAMETERS), REFERENCE[name]
    y = family.draw(SIZE, np.tile(Z, (100_000, 1)), np.random.default_rng(0))
    np.testing.assert_allclose(family.log_density(y[:300], SIZE, Z), density(y[:300]), atol=1e-9)
    slope = family.kernel(y, SIZE, Z)[1]
    numeric = (family.kernel(y, SIZE, Z + 1e-6)[0] - family.kernel(y, SIZE, Z - 1e-6)[0]) / 2e-6
    np.testing.assert_allclose(slope, numeric, atol=1e-6)
    np.testing.assert_allclose(family.expectation(1 if family.support is Support.REAL else SIZE, Z), mean)
    assert (abs(y.mean(axis=0) - mean) < 4 * stats.sem(y)).all()
    # The variance of the score is the information.
    assert (abs((slope**2).mean(axis=0) - family.information(SIZE, Z)) < 4 * stats.sem(slope**2)).all()


@pytest.mark.parametrize("power", [1.05, 1.5, 1.95])
@pytest.mark.parametrize("dispersion", [0.01, 1.0, 50.0])
def test_the_tweedie_series_holds_at_every_scale(power, dispersion):
    y = np.array([0, 1e-4, 0.3, 5, 200])
    found = FAMILIES["tweedie"](power=power, dispersion=dispersion).log_density(y, np.ones(5), np.log(y + 0.5))
    np.testing.assert_allclose(found, tweedie(y, y + 0.5, dispersion, power, terms=25_000), rtol=1e-9, atol=1e-7)


@pytest.mark.parametrize(("name", "reference"), [("gaussian", stats.norm(Z, np.sqrt(D))), ("lognormal", LOGNORMAL)])
def test_a_censored_value_has_the_chance_of_its_side(name, reference):
    family, y = FAMILIES[name](dispersion=D), np.array([1e-3, 2, 500])
    values = Values(y, SIZE, np.array([-1, 0, 1]))
    expected = [reference.logcdf(y)[0], reference.logpdf(y)[1], reference.logsf(y)[2]]
    np.testing.assert_allclose(values.log_density(family, Z), expected)
    numeric = (values.log_density(family, Z + 1e-5) - values.log_density(family, Z - 1e-5)) / 2e-5
    np.testing.assert_allclose(values.kernel(family, Z)[1], numeric, rtol=1e-6)


@pytest.mark.parametrize("variance", [0.01, 0.3, 2.0, 15.0])
@pytest.mark.parametrize("name", ["binomial", "binomial:probit", "binomial:cloglog", "poisson", "gaussian"])
def test_a_mean_over_noise_is_its_integral(name, variance):
    family, z = read_family(name, "map"), np.linspace(-8, 3, 12)
    noise, step = np.linspace(-12, 12, 4001, retstep=True)
    expected = family.link.mean(z[:, None] + np.sqrt(variance) * noise) @ stats.norm.pdf(noise) * step
    np.testing.assert_allclose(family.mean(z, np.array(variance)), expected, rtol=1e-6, atol=5e-4)


def test_the_gaussian_mode_is_ridge_regression():
    rng = np.random.default_rng(0)
    matrix, y = rng.normal(size=(20, 3)), rng.normal(size=20)
    mode = Regression(FAMILIES["gaussian"](dispersion=2.0), y, np.ones(20), np.ones(20), np.eye(3), np.ones(3)).mode(
        matrix
    )
    np.testing.assert_allclose(
        mode.mean, np.linalg.solve(matrix.T @ matrix / 2 + np.eye(3), matrix.T @ (y - 1) / 2 + 1)
    )


@pytest.mark.parametrize("dispersion", [2e-4, 5e-5, 1e-12, 1e-20])
def test_a_gamma_with_vanishing_dispersion_is_normal_at_its_mean(dispersion):
    density = FAMILIES["gamma"](dispersion=dispersion).log_density(np.ones(1), np.ones(1), np.zeros(1))
    assert density == pytest.approx(stats.norm.logpdf(0, scale=dispersion**0.5) - dispersion / 12, abs=1e-9)
