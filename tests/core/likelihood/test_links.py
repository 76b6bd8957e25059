import numpy as np
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st
from scipy import integrate, stats

from geobayes.core.likelihood.families import Binomial, Poisson
from geobayes.core.likelihood.links import LINKS

PROBABILITY_LINKS, RATE_LINKS = (tuple(family.links(shaped=True)) for family in (Binomial, Poisson))

Z = np.linspace(-1.9, 1.9, 39)
FAR = st.floats(-500, 500) | st.floats(-6, 6)


def modified_gev(z, shape):
    return np.exp(-((1 + shape * abs(z)) ** (-np.sign(z) / shape)))


FORMULAS = {
    "logit": stats.logistic.cdf(Z),
    "probit": stats.norm.cdf(Z),
    "cloglog": 1 - np.exp(-np.exp(Z)),
    "robit": stats.t.cdf(Z, 0.5),
    "wallace": stats.norm.cdf(np.sign(Z) * 5 / 7 * np.sqrt(0.5 * np.log(1 + Z**2 / 0.5))),
    "gev": np.exp(-((1 + 0.5 * Z) ** -2)),
    "modified-gev": modified_gev(Z, 0.5),
    "modified-gev-negative": 1 - modified_gev(-Z, 0.5),
    "log": np.exp(Z),
    "box-cox": (1 + 0.5 * Z) ** 2,
    "modified-box-cox": -np.log(modified_gev(-Z, 0.5)),
}


@pytest.mark.parametrize("name", PROBABILITY_LINKS + RATE_LINKS)
def test_means_are_the_papers_formulas(name):
    link = LINKS[name].shaped(0.5)
    np.testing.assert_allclose(link.mean(Z), FORMULAS[name], rtol=1e-8, atol=1e-200)
    assert np.isfinite(link.mean(np.float32([-30, 0, 30]))).all()


@pytest.mark.parametrize("name", PROBABILITY_LINKS + RATE_LINKS)
@given(z=FAR, share=st.floats(0, 1) | st.just(0.0))
def test_inverse_and_derivatives_hold_far_into_the_tails(name, z, share):
    low, high = LINKS[name].shape_bounds or (0, 1)
    shape = round(low + (high - low) * share**3, 6)
    if name in ("box-cox", "gev"):
        assume(1 + shape * z > 1e-2)
    link, step = LINKS[name].shaped(shape), 1e-7 * (1 + abs(z))
    points = np.array([z - step, z, z + step])
    assume(name in RATE_LINKS or abs(link.canonical(points)[0][1]) < 1e200)
    parts = [link.log_mean, link.canonical] + ([link.log_complement] if name in PROBABILITY_LINKS else [])
    for part in parts:
        value, slope = np.broadcast_arrays(*part(points))
        assert np.isfinite([value, slope]).all()
        assert (value[2] - value[0]) / (2 * step) == pytest.approx(slope[1], rel=1e-4, abs=1e-8)
    assert link.from_canonical(link.canonical(points)[0])[1] == pytest.approx(z, rel=1e-7, abs=1e-7)
    if name in PROBABILITY_LINKS:
        assert np.logaddexp(link.log_mean(points)[0], link.log_complement(points)[0]) == pytest.approx(0, abs=1e-12)
        np.testing.assert_allclose(link.both(points), [link.log_mean(points), link.log_complement(points)], rtol=1e-9)


@pytest.mark.parametrize("degrees", [0.3, 7, 1000])
@pytest.mark.parametrize("z", [3, 29, 31, 300, 1e8])
def test_the_robit_tail_is_the_integral_of_its_density(degrees, z):
    def ratio(log_stretch):
        return np.exp(stats.t.logpdf(z * np.exp(log_stretch), degrees) - stats.t.logpdf(z, degrees) + log_stretch)

    area = integrate.quad(
        ratio, 0, 100 / min(degrees, z * z) ** 0.9, points=[1e-3, 0.1] if degrees < 100 else None, limit=200
    )[0]
    expected = stats.t.logpdf(z, degrees) + np.log(z * area)
    assert LINKS["robit"].shaped(degrees).log_mean(np.array([-float(z)]))[0][0] == pytest.approx(expected, abs=1e-6)
