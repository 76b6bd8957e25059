import numpy as np
import pytest
from scipy import special
from scipy.spatial.distance import pdist

from geobayes import GeoBayesError
from geobayes.core.covariance.kernels import Kernel, Matern, diameter, distances

ALL = ["exponential", "matern", "matern:0.3", "matern:2.5", "matern:7", "power:0.7", "spherical", "gaussian"]
H = np.concatenate([[1e-9, 1e-4], np.linspace(0.01, 30, 999)])


@pytest.mark.parametrize("smoothness", [0.1, 0.5, 0.637, 1, 1.5, 2.5, 4.2, 10])
def test_matern_is_the_bessel_formula(smoothness):
    expected = H**smoothness * special.kv(smoothness, H) / (2 ** (smoothness - 1) * special.gamma(smoothness))
    np.testing.assert_allclose(Matern(smoothness)(3 * H, 3), expected, atol=2e-9)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("exponential", np.exp(-H)),
        ("power:1.2", np.exp(-(H**1.2))),
        ("gaussian", np.exp(-(H**2))),
        ("spherical", np.where(H < 1, 1 - 1.5 * H + 0.5 * H**3, 0)),
    ],
)
def test_closed_forms(text, expected):
    np.testing.assert_allclose(Kernel.parse(text)(2 * H, 2), expected, atol=1e-14)


@pytest.mark.parametrize("text", ALL)
def test_every_kernel_is_a_correlation_even_on_coincident_points(text):
    kernel, points = Kernel.parse(text), np.random.default_rng(0).uniform(0, 100, (150, 3))
    points[1], points[2] = points[0], points[0] + 1e-3
    assert kernel(np.zeros(1), 5.0)[0] == 1
    assert np.linalg.eigvalsh(kernel.matrix(distances(points, points), 500.0)).min() > 0
    assert kernel(np.array([70.0]), kernel.range_reaching(70))[0] == pytest.approx(0.05)


@pytest.mark.parametrize("text", ["exp", "matern:0", "power:3", "spherical:1", "matern:x", "matern:1,2"])
def test_bad_kernels_are_refused(text):
    with pytest.raises(GeoBayesError, match="kernel"):
        Kernel.parse(text)


def test_diameter():
    points = np.random.default_rng(0).normal(size=(900, 3))
    assert diameter(points) == pytest.approx(pdist(points).max())
