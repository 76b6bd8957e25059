import numpy as np
import pytest
from scipy import stats

from geobayes.core.covariance.kernels import Exponential
from geobayes.core.covariance.structures import Exact
from geobayes.core.likelihood.families import FAMILIES, Binomial, families_for
from geobayes.core.likelihood.regression import Regression
from geobayes.core.mcmc.chains import Sampling, run_chains
from geobayes.core.priors import Prior
from geobayes.parallel.executor import Resources
from geobayes.samplers.radii import sweep
from geobayes.samplers.radii.exposure import BUFFERS, Buffers
from geobayes.samplers.radii.problem import RadiiProblem
from geobayes.samplers.radii.shared import SharedSampler
from geobayes.samplers.radii.spatial import SpatialSampler
from tests.agreement import assert_follows
from tests.simulate import exposure
from tests.tiers import slow

RNG = np.random.default_rng(0)
COSTS = RNG.uniform(0, 3, (12, 5))
COSTS[0], COSTS[1, 0] = 9, 0


def buffers(kind):
    site, source = np.nonzero(COSTS <= 2)
    return Buffers.from_pairs(kind, 12, site, COSTS[site, source])


def problem(kind, y, trials):
    regression = Regression(Binomial(), y, trials, np.zeros(12), np.eye(2), np.zeros(2))
    return RadiiProblem(
        regression, np.ones((12, 1)), np.ones((12, 1)), np.eye(2), np.arange(12), buffers(kind), 0.5, 2.0, None
    )


@pytest.mark.parametrize("kind", BUFFERS)
def test_exposure_is_the_plain_sum(kind):
    radii = RNG.uniform(0.1, 2, 12)
    radii[2] = COSTS[2].min()
    np.testing.assert_allclose(buffers(kind).at(radii), exposure(COSTS, radii, kind), atol=1e-12)


@pytest.mark.parametrize("name", families_for("radii"))
def test_the_compiled_likelihood_is_the_familys(name):
    y, size, base, slope = np.array([[0.0, 2, 5], [5, 6, 7], [-1, 0, 0.5], [0.2, 0.3, -0.4]])
    rows = (sweep.COMPILED_FAMILIES.index(name), 0.7, np.array([0, 3]), y, size, base, slope)
    expected = FAMILIES[name]().at({"dispersion": 0.7}).kernel(y, size, base + 2 * slope)[0].sum()
    assert sweep.site_log_likelihood(rows, 0, 2.0) == pytest.approx(expected)


@slow
def test_with_no_likelihood_the_spatial_sampler_returns_its_prior():
    trend = np.column_stack([np.ones(12), np.tile([1.0, -1], 6)])
    structure = Exact(Exponential(), RNG.uniform(0, 1, (12, 2)))
    sampler = SpatialSampler(
        problem("count", np.zeros(12), np.zeros(12)), structure, trend, np.eye(2), Prior("invgamma", (1, 1)), 1
    )
    draws = run_chains(sampler, Sampling(seed=1, chains=2, draws=3000, resources=Resources(1)))
    parameters = draws.parameters
    assert_follows(parameters["radius_field_sd"], stats.uniform.cdf)
    assert_follows(1 / parameters["range"], stats.expon.cdf)
    assert_follows(parameters["effect"][:, :, 0], stats.norm.cdf)
    assert_follows(
        parameters["radius"][:, :, 1] / np.sqrt((1 - parameters["radius_field_sd"] ** 2) / 2), stats.norm.cdf
    )
    assert_follows(parameters["radius"][:, :: draws.stride] @ trend[3] + draws.latent["field"][:, :, 3], stats.norm.cdf)


@pytest.mark.parametrize("kind", BUFFERS)
@pytest.mark.parametrize("trials", [0, 6])
def test_a_shared_radius_matches_quadrature(kind, trials):
    y = np.random.default_rng(1).binomial(trials, np.where(COSTS.min(axis=1) < 1, 0.8, 0.3)).astype(float)
    radii, (intercept, effect) = np.linspace(0.5, 2, 601), np.meshgrid(*[np.linspace(-4, 4, 41)] * 2)
    mass = []
    for radius in radii:
        z = intercept[..., None] + effect[..., None] * exposure(COSTS, radius, kind)
        mass.append(np.exp((y * z - trials * np.logaddexp(0, z)).sum(axis=-1) - (intercept**2 + effect**2) / 2).sum())
    draws = run_chains(
        SharedSampler(problem(kind, y, np.full(12, float(trials)))),
        Sampling(seed=1, chains=2, warmup=50, resources=Resources(1)),
    )
    assert_follows(draws.parameters["radius"], lambda x: np.interp(x, radii, np.cumsum(mass) / np.sum(mass)))
