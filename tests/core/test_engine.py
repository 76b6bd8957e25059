from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

from geobayes.core.covariance.kernels import Exponential
from geobayes.core.covariance.structures import Exact
from geobayes.core.covariance.vecchia import Vecchia
from geobayes.core.engine.algebra.graph import Elimination
from geobayes.core.engine.algebra.tailoring import Layout
from geobayes.core.engine.chain.preparing import engine_for
from geobayes.core.engine.chain.sampler import Engine
from geobayes.core.engine.transport.maps import TransportMap
from geobayes.core.engine.transport.mode_search import find_pilot
from geobayes.core.engine.transport.pseudo_data import PseudoData
from geobayes.core.latent.blocks import Spatial
from geobayes.core.latent.likelihood import Likelihood
from geobayes.core.likelihood.amounts import Lognormal
from geobayes.core.likelihood.families import Binomial, Gamma, Gaussian, NegativeBinomial
from geobayes.core.likelihood.flexible_links import Probit
from geobayes.core.likelihood.values import Values
from geobayes.core.mcmc.chains import Sampling, run_chains
from geobayes.core.priors import Prior
from geobayes.parallel.executor import Resources
from geobayes.samplers.joint.latent import JointModel
from tests.agreement import assert_follows

RNG = np.random.default_rng(0)
SITES, MATRIX = RNG.uniform(0, 1, (12, 2)), np.column_stack([np.ones(12), RNG.normal(size=12)])


def joint(responses, structure, *, separate=False, variances=None, dispersions=None):
    q = len(responses)
    return JointModel(
        responses,
        MATRIX,
        np.zeros(12),
        {"field": Spatial.over(structure, np.arange(12))},
        mean=np.full((2, q), 0.3),
        row_precision=np.eye(2),
        to_user=np.eye(2),
        degrees=q + 4.0,
        scales=np.arange(1.0, q + 1),
        separate=separate,
        variances=np.array(variances or [np.nan] * q),
        blurs=3.3 * (np.arange(q) == 1),
        dispersions=dispersions or [1.0] * q,
        range_prior=Prior("uniform", (0.1, 1.0)),
        typical_range=0.3,
        exponent=1.0,
    )


def observed(family, y, size, rows=slice(None)):
    return Likelihood(family, Values(y * 1.0, np.full(12, float(size)))[rows], np.arange(12)[rows])


@pytest.mark.parametrize(
    "structure", [Exact(Exponential(), SITES), Vecchia(Exponential(), SITES, 3)], ids=["exact", "vecchia"]
)
def test_the_whitened_density_has_the_right_jacobian_and_gradient(structure):
    responses = [
        observed(Binomial(Probit()), RNG.integers(0, 2, 12), 1, slice(1, None)),
        observed(NegativeBinomial(), RNG.poisson(3, 12), 2),
    ]
    model = joint(responses, structure, dispersions=[1.0, Prior("gamma", (2, 2))])
    pseudo_data = PseudoData.at(model, 0.3 * RNG.normal(size=28), [{}, {"dispersion": 0.5}])
    pseudo_data.log_scales = np.array([0.4, 0])
    theta = model.theta(np.array([-1, 3, 0.9, 0.5, -0.3]))
    transport = TransportMap(Layout(model, Elimination(model)), theta, pseudo_data)
    white = 0.3 * RNG.normal(size=28)
    steps = 1e-6 * np.eye(28)
    numeric = [(transport.density(white + step) - transport.density(white - step)) / 2e-6 for step in steps]
    np.testing.assert_allclose(transport.target(white[None])[1][0], numeric, atol=1e-5)
    jacobian = np.array([(transport.latent(white + step) - transport.latent(white - step)) / 2e-6 for step in steps])
    plain = transport.evaluate(transport.latent(white))[0] + transport.precision.half_log_determinant
    assert transport.density(white) == pytest.approx(plain + np.linalg.slogdet(jacobian)[1], abs=1e-6)


@pytest.mark.parametrize(
    ("kind", "sampler"), [("joint", Engine), ("joint", engine_for), ("separate", engine_for), ("fixed", engine_for)]
)
def test_with_no_likelihood_the_engine_returns_the_prior(kind, sampler):
    q = 2 if kind == "fixed" else 3
    responses, structure = [observed(Binomial(), np.zeros(12), 0)] * q, Vecchia(Exponential(), SITES, 4)
    model = joint(
        responses, structure, separate=kind == "separate", variances=[2.0, np.nan] if kind == "fixed" else None
    )
    draws = run_chains(sampler(find_pilot(model)), Sampling(seed=1, resources=Resources(1))).parameters
    covariance = draws["cov"]
    assert_follows(draws["range"], stats.uniform(0.1, 0.9).cdf)
    assert_follows((draws["coef"][:, :, 0, 1] - 0.3) / np.sqrt(covariance[:, :, 0]), stats.norm.cdf)
    if kind == "fixed":  # the rest keep the margins that they have when it is free
        assert (covariance[:, :, 0] == 2).all()
        assert_follows(covariance[:, :, 2], stats.invgamma(2.5, scale=1).cdf)
        assert_follows(draws["corr"][:, :, 0], stats.beta(2.5, 2.5, -1, 2).cdf)
        return
    assert_follows(covariance[:, :, -1], stats.invgamma(2.5, scale=1.5).cdf)
    if kind == "separate":
        assert not draws["corr"].any()
        return
    for pair in range(3):
        assert_follows(draws["corr"][:, :, pair], stats.beta(2.5, 2.5, -1, 2).cdf)  # (degrees - q + 1) / 2


@pytest.mark.parametrize("family", [Gaussian(), Gamma(), Lognormal()], ids=lambda family: family.name)
def test_the_whitened_posterior_stays_standard_normal_as_a_dispersion_vanishes(family):
    """There the posterior is normal. A map that misses it would let a chain in, and not out again."""
    rng = np.random.default_rng(1)
    y = rng.gamma(5, 1, 12)
    model = joint([observed(family, y, 1)], Exact(Exponential(), SITES), dispersions=[0.3])
    theta = model.theta(np.array([-1.0, 0.0]))
    layout = Layout(model, Elimination(model))
    pseudo_data = PseudoData.at(model, np.append(np.zeros(12), [1.5, 0]), theta.families)
    pseudo_data.regression = TransportMap(layout, theta, pseudo_data).precision.regression
    transport = TransportMap(layout, replace(theta, families=[{"dispersion": 1e-8}]), pseudo_data)
    assert np.std([transport.density(white) + white @ white / 2 for white in rng.normal(size=(50, 14))]) < 0.01
