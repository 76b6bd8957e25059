import numpy as np
import pytest
from scipy import special, stats

from geobayes.core.likelihood.families import read_family
from geobayes.core.likelihood.values import Values

Y, SIDES, SIZE, SPREAD = np.array([4.0, 4, 9, 3, 12]), np.array([-1, -2, 1, 0, -2]), np.full(5, 12.0), 0.3
VALUES = Values(Y, SIZE, SIDES)
RANGES = [range(5), range(1, 5), range(9, 2000), [3], range(1, 13)]
REFERENCES = {
    "poisson": lambda z: stats.poisson(12 * np.exp(z)),
    "negative-binomial": lambda z: stats.nbinom(1 / SPREAD, 1 / (1 + SPREAD * 12 * np.exp(z))),
    "binomial": lambda z: stats.binom(12, special.expit(z)),
    "binomial:probit": lambda z: stats.binom(12, special.ndtr(z)),
}


@pytest.mark.parametrize("name", REFERENCES)
@pytest.mark.parametrize("z", [-6, -1, 0.3, 1.5])
def test_a_hidden_count_has_the_chance_of_its_range(name, z):
    def exact(z):
        return np.array([special.logsumexp(REFERENCES[name](z).logpmf(list(own))) for own in RANGES])

    family, linear = read_family(name, "map").at({"dispersion": SPREAD}), np.full(5, float(z))
    np.testing.assert_allclose(VALUES.log_density(family, linear), exact(z), rtol=1e-6, atol=1e-9)
    slope = (exact(z + 1e-4) - exact(z - 1e-4)) / 2e-4
    np.testing.assert_allclose(VALUES.kernel(family, linear)[1], slope, rtol=1e-5, atol=1e-7)


@pytest.mark.parametrize("name", REFERENCES)
def test_it_stays_finite_far_out(name):
    values = VALUES.kernel(read_family(name, "map").at({"dispersion": SPREAD}), np.array([[-30.0], [8.0]]))
    assert np.isfinite(values).all()


def test_replicates_are_hidden_as_the_data_were():
    draws = np.array([[0.0], [2], [20]])
    assert VALUES.as_recorded(draws).T.tolist() == [[4, 4, 20], [0, 4, 20], [0, 2, 9], [0, 2, 20], [0, 12, 20]]
