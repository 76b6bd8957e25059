"""Each comparison in `agreement.py` passes a right answer and catches a wrong one, on simulated chains.

The chains are about as short as the comparisons accept, so the tests that use them can only see more.
"""

from functools import partial
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import signal, stats

from tests import agreement

TRIALS = 40
SHAPES = {"normal": stats.norm(), "skewed": stats.lognorm(0.6), "long-tailed": stats.halfcauchy()}
FAULTS = {
    "shifted up": lambda z: z + 0.5,
    "shifted down": lambda z: z - 0.5,
    "too wide": lambda z: 1.45 * z,
    "too narrow": lambda z: z / 1.45,
    "short of a tail": lambda z: stats.norm.ppf(0.85 * stats.norm.cdf(z)),
}


def chains(rng, effective):
    """Return two standard normal chains, with an autocorrelation of 0.5, that are worth this many draws."""
    noise = rng.normal(size=(2, 20 + 3 * effective // 2))
    return signal.lfilter([np.sqrt(0.75)], [1, -0.5], noise)[:, 20:]


def shaped(shape, scores):
    return SHAPES[shape].ppf(stats.norm.cdf(scores))


def fit_of(draws):
    summary = pd.DataFrame({"mean": draws.mean(), "sd": draws.std()}, index=["range"])
    return SimpleNamespace(posterior=xr.Dataset({"range": (("chain", "draw"), draws)}), summary=lambda: summary)


def two_fits(rng, shape, fault, effective=500):
    right, other = chains(rng, effective), fault(chains(rng, effective))
    agreement.assert_same_posterior(fit_of(shaped(shape, right)), fit_of(shaped(shape, other)))


def known_distribution(rng, shape, fault, effective=280):
    agreement.assert_follows(shaped(shape, fault(chains(rng, effective))), SHAPES[shape].cdf)


def complaints(compare):
    """Return what a comparison said in each of many trials, which is nothing where it passed."""
    rng, said = np.random.default_rng(0), []
    for _ in range(TRIALS):
        try:
            compare(rng)
            said.append("")
        except AssertionError as error:
            said.append(str(error) or "differs")
    return pd.Series(said)


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("compare", [two_fits, known_distribution])
def test_right_draws_pass(compare, shape):
    assert complaints(partial(compare, shape=shape, fault=np.positive)).eq("").mean() >= 0.9


@pytest.mark.parametrize("fault", FAULTS)
@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("compare", [two_fits, known_distribution])
def test_wrong_draws_are_caught(compare, shape, fault):
    assert complaints(partial(compare, shape=shape, fault=FAULTS[fault])).str.contains("differs").mean() >= 0.9


@pytest.mark.parametrize(("compare", "effective"), [(two_fits, 250), (known_distribution, 120)])
def test_chains_too_short_to_show_a_fault_are_refused(compare, effective):
    said = complaints(partial(compare, shape="normal", fault=np.positive, effective=effective))
    assert said.str.contains("times as many draws").mean() >= 0.9


def test_a_parameter_that_one_fit_never_moved_is_caught():
    moving = chains(np.random.default_rng(0), 500)
    with pytest.raises(AssertionError, match="differs"):
        agreement.assert_same_posterior(fit_of(0 * moving), fit_of(moving))


@pytest.mark.parametrize(("shape", "skewed", "ratio"), [("normal", (), 1.3), ("skewed", ("range",), 1.8)])
def test_a_published_mean_and_sd_tell_right_from_wrong(shape, skewed, ratio):
    """At 400 effective draws, which is the least that a converged fit has."""
    mean, sd = SHAPES[shape].mean(), SHAPES[shape].std()

    def compare(rng, shift=0.0, scale=1.0):
        draws = mean + shift * sd + scale * (shaped(shape, chains(rng, 400)) - mean)
        agreement.assert_matches(fit_of(draws).summary(), {"range": (mean, sd)}, skewed)

    assert complaints(compare).eq("").mean() >= 0.9
    for fault in ({"shift": 0.35}, {"shift": -0.35}, {"scale": ratio}, {"scale": 1 / ratio}):
        assert complaints(partial(compare, **fault)).ne("").mean() >= 0.9, fault


@pytest.mark.parametrize(("shift", "scale"), [(0.01, 1), (0, 1.01), (0, 0.99)])
def test_the_same_draws_may_differ_only_by_rounding(shift, scale):
    draws = stats.zscore(np.random.default_rng(0).normal(size=(1, 20)), axis=None)
    agreement.assert_same_draws(fit_of(draws), fit_of(draws + 1e-6))
    with pytest.raises(AssertionError):
        agreement.assert_same_draws(fit_of(draws), fit_of(shift + scale * draws))


@pytest.mark.parametrize(("shift", "scale"), [(0.05, 1), (0, 1.05), (0, 0.95)])
def test_two_moments_catch_a_small_fault(shift, scale):
    """The fewest Polya-Gamma draws that are tested are 33,333 sums of 12, which are about as skewed as these."""
    truth = stats.gamma(12)

    def compare(rng, shift=0.0, scale=1.0):
        gaps = shift * truth.std() + scale * (truth.rvs(33_333, random_state=rng) - truth.mean())
        agreement.assert_mean(gaps, 0)
        agreement.assert_mean(gaps**2, truth.var())

    assert complaints(compare).eq("").all()
    assert complaints(partial(compare, shift=shift, scale=scale)).ne("").all()
