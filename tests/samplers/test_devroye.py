"""Our own Polya-Gamma sampler, against the distribution's closed forms."""

import importlib
import sys

import numpy as np
import pytest

import geobayes as gb
from geobayes.samplers.prevalence import polya_gamma
from geobayes.samplers.prevalence.devroye import _accepts
from tests.agreement import assert_mean


@pytest.fixture
def absent(monkeypatch):
    """Import the module as it would be where polyagamma is not installed."""
    with monkeypatch.context() as patch:
        patch.setitem(sys.modules, "polyagamma", None)
        importlib.reload(polya_gamma)
    yield
    importlib.reload(polya_gamma)


# The proposal changes its method at a tilt of 3.125.
@pytest.mark.parametrize(
    ("trials", "tilt"), [(1, 0), (1, 1), (1, -3.1), (1, 3.2), (2, 8), (12, 50), (1, 149), (3, 200)]
)
def test_moments_and_the_laplace_transform(absent, trials, tilt):
    size = 400_000 // trials
    draws = polya_gamma.draw_polya_gamma(
        np.full(size, trials * 1.0), np.full(size, tilt * 1.0), np.random.default_rng(0)
    )
    mean = trials * (np.tanh(tilt / 2) / (2 * tilt) if tilt else 1 / 4)
    variance = trials * ((np.sinh(tilt) - tilt) / (4 * tilt**3 * np.cosh(tilt / 2) ** 2) if tilt else 1 / 24)
    assert_mean(draws, mean)
    assert_mean((draws - mean) ** 2, variance)
    for t in np.array([0.3, 1, 5]) / mean:
        assert_mean(np.exp(-t * draws), (np.cosh(tilt / 2) / np.cosh(np.sqrt(tilt**2 / 4 + t / 2))) ** trials)


@pytest.mark.parametrize("x", [0.3, 0.63, 0.65, 1.0])
def test_the_chance_of_acceptance_is_the_density_over_the_proposal(x):
    """So few proposals are rejected that moments cannot see this. Each side is checked by the other's series."""
    half = np.arange(50) + 0.5
    low = np.pi * half * (2 / (np.pi * x)) ** 1.5 * np.exp(-2 * half**2 / x)
    high = np.pi * half * np.exp(-(half**2) * np.pi**2 * x / 2)
    own, other = (low, high) if x < 0.64 else (high, low)
    chance = (other[::2].sum() - other[1::2].sum()) / own[0]
    assert (_accepts(x, chance - 1e-12), _accepts(x, chance + 1e-12)) == (True, False)


@pytest.mark.parametrize("sampler", ["auto", "published"])
def test_a_fit_needs_no_polyagamma(absent, survey, monkeypatch, sampler):
    calls, draw = [], polya_gamma.draw_sums
    monkeypatch.setattr(polya_gamma, "draw_sums", lambda *given: calls.append(1) or draw(*given))
    model = gb.BridgeLogistic("I(cases > 2) ~ rain")
    fit = model.fit(survey, sampler=sampler, seed=0, chains=1, draws=20, warmup=20, jobs=1)
    assert len(calls) >= 40
    assert fit.sites()["prevalence_mean"].between(0, 1).all()
