import numpy as np
import pytest
from scipy import special, stats
from scipy.spatial.distance import cdist

from geobayes.core.covariance.kernels import Exponential, Kernel
from geobayes.core.likelihood.families import FAMILIES
from geobayes.core.likelihood.links import LINKS
from geobayes.core.priors import CoefficientPrior, Prior
from geobayes.parallel.executor import Executor, Resources
from geobayes.samplers.rates import estimation
from geobayes.samplers.rates.importance import reverse_logistic
from geobayes.samplers.rates.problem import Candidate, Data
from geobayes.samplers.rates.reweighting import Reweighting
from geobayes.samplers.rates.surface import LaplaceSurface

SITES = np.array([[0.0, 0], [1, 0]])


def two_sites(family, y, size):
    prior = CoefficientPrior.resolve(Prior("normal", (0.2, 1.0)), np.eye(1), intercept=True)
    return Data(
        FAMILIES[family],
        np.array(y, float),
        np.array(size, float),
        np.ones((2, 1)),
        np.zeros(2),
        np.arange(2),
        SITES,
        prior,
        6.0,
        0.8,
        float(np.linalg.norm(SITES[0] - SITES[1])),
    )


def by_quadrature(candidate, point):
    """The log marginal likelihood, as a sum over a grid of both sites' z."""
    data, axis = candidate.data, np.sinh(np.linspace(-5, 5, 801))
    mean = candidate.link.shaped(point.get("link_shape")).mean(np.clip(axis, -60, 60))[:, None]
    if data.family.name == "binomial":
        likelihood = np.exp(special.xlogy(data.y, mean) + special.xlog1py(data.size - data.y, -mean)) * special.comb(
            data.size, data.y
        )
    elif data.family.name == "poisson":
        likelihood = stats.poisson.pmf(data.y, data.size * mean)
    else:
        likelihood = stats.gamma.pdf(data.y, 1 / point["dispersion"], scale=point["dispersion"] * mean)
    likelihood = likelihood * np.gradient(axis)[:, None]
    scale = 0.8 * (1 + candidate.kernel(cdist(SITES, SITES), point["range"]) + point["nugget"] * np.eye(2))
    prior = stats.multivariate_t([0.2, 0.2], scale, df=6).pdf(np.stack(np.meshgrid(axis, axis, indexing="ij"), axis=-1))
    return np.log(likelihood[:, 0] @ prior @ likelihood[:, 1])


@pytest.mark.parametrize(
    ("data", "link", "transformation"),
    [
        (two_sites("poisson", [2, 19], [2, 3]), "modified-box-cox", "none"),
        (two_sites("poisson", [2, 19], [2, 3]), "modified-box-cox", "link"),
        (two_sites("poisson", [0, 9], [1, 3]), "box-cox", "working"),
        (two_sites("binomial", [1, 17], [12, 20]), "robit", "working"),
        (two_sites("binomial", [1, 17], [12, 20]), "robit", "link"),
        (two_sites("binomial", [0, 7], [4, 10]), "gev", "working"),
        (two_sites("binomial", [3, 6], [9, 6]), "modified-gev-negative", "working"),
        (two_sites("gamma", [0.6, 4.2], [1, 1]), "modified-box-cox", "working"),
    ],
)
def test_bayes_factors_match_numerical_integration(data, link, transformation):
    candidate = Candidate(data, LINKS[link], None, Exponential(), nugget=0.2)
    surface = LaplaceSurface(candidate)
    positions = np.array([[0.3, -1, -2], [0.6, -1, -1.5], [0.4, 1, -1.5], [0.5, 0.3, -1.8]])[:, : len(candidate.axes)]
    with np.errstate(all="ignore"), Executor(candidate, Resources(1)) as executor:
        sampled = estimation.sample_skeleton(
            surface, Reweighting(candidate, transformation), positions[:3], 12_000, executor, [1]
        )
        found = [sampled(x) for x in positions]
    exact = np.array([by_quadrature(candidate, candidate.point(x)) for x in positions])
    # Log weights have an sd under 1 here, so 12,000 draws leave an error under 0.01.
    np.testing.assert_allclose(found, exact - exact[0], atol=0.03)
    assert np.ptp(exact) > 0.1


def test_bayes_factors_between_models_match_numerical_integration():
    data = two_sites("binomial", [1, 17], [12, 20])
    models = [
        ("logit", None, "exponential"),
        ("robit", 2.0, "spherical"),
        ("gev", 0.3, "gaussian"),
        ("cloglog", None, "matern:2.5"),
    ]
    candidates = [
        Candidate(data, LINKS[link], shape, Kernel.parse(kernel), 0.1, None, 1.5) for link, shape, kernel in models
    ]
    estimates, latents = [], []
    for candidate in candidates:
        surface = LaplaceSurface(candidate)
        with np.errstate(all="ignore"):
            estimates.append(estimation.estimate_by_laplace(surface))
        mode = surface.mode(np.empty(0))[1]
        latents.append(
            estimation.draw_at(candidate, (estimates[-1].point, mode.variance, mode.latent, 400, [1])).reshape(-1, 3)
        )
    factors, separable = estimation.compare(candidates, estimates, latents)
    exact = np.array([by_quadrature(c, e.point) for c, e in zip(candidates, estimates, strict=True)])
    assert not separable
    np.testing.assert_allclose(factors, exact - exact[0], atol=0.05)


def test_reverse_logistic_regression_finds_constants_and_separable_groups():
    centres, constants = np.array([0.0, 1, 60]), np.array([0.0, 3, 7])
    draws = (centres[:, None] + np.random.default_rng(0).normal(size=(3, 4000))).ravel()
    found, groups = reverse_logistic(
        constants[:, None] + stats.norm.logpdf(draws, centres[:, None]), np.array([0, 0, 5.0])
    )
    assert list(groups) == [0, 0, 1]
    np.testing.assert_allclose(found, [0, 3, 5], atol=0.05)
