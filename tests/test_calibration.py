"""A small simulation-based calibration, which catches gross faults. `benchmarks/calibration.py` is the full one."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from benchmarks import calibration
from benchmarks.studies import exchange
from benchmarks.studies.processes import bridge_variance
from tests.tiers import slow

LEVEL = 1e-3
SAMPLERS = {"bridge": "collapsed", "rates": "hamiltonian", "joint": "engine", "binomial": "engine"}
REPLICATES = {"bridge": 20, "rates": 28, "joint": 16, "shared_radius": 28, "spatial_radii": 16, "binomial": 16}
FAULTS = {"shifted": (1.5, 1), "too narrow": (0, 1 / 3), "too wide": (0, 3)}


def is_plausible(names, values):
    """Whether the truths lie among the draws as one more draw would.

    Half of the chance of a false alarm goes to the tests of single parameters, and half to those of all together.
    """
    p = exchange.p_values(names, values)
    return all(part.to_numpy().min() > LEVEL / 2 / part.size for part in (p.loc[names], p.loc[["all"]]))


def spoiled(values, shift, scale):
    """Move each replicate's draws by `shift` of their sds, and stretch them about their median."""
    truth, draws = values[:, :1], values[:, 1:]
    centre, sd = np.median(draws, axis=1, keepdims=True), draws.std(axis=1, keepdims=True)
    return np.concatenate([truth, centre + shift * sd + scale * (draws - centre)], axis=1)


@pytest.fixture(scope="module", params=[pytest.param(name, marks=[slow] * (name == "joint")) for name in REPLICATES])
def study(request):
    name = request.param
    return name, pd.DataFrame([calibration.replicate(name, index) for index in range(REPLICATES[name])])


def test_the_truth_ranks_like_a_posterior_draw(study):
    name, results = study
    assert set(results["sampler"]) == {SAMPLERS.get(name, "auto")}
    assert is_plausible(*exchange.candidates(results)), exchange.p_values(*exchange.candidates(results))
    # The prior has uniform ranks too. Its median is 0, so a sampler that ignored the data would not beat that guess.
    slope = "coef:b:x" if name == "joint" else "coef:x"
    truth, median = results[f"truth {slope}"], results[f"median {slope}"]
    assert ((median - truth) ** 2).sum() < 0.5 * (truth**2).sum()


@pytest.mark.parametrize("fault", FAULTS)
def test_the_same_fits_fail_once_their_draws_are_spoiled(study, fault):
    names, values = exchange.candidates(study[1])
    assert not is_plausible(names, spoiled(values, *FAULTS[fault]))


def test_one_shifted_parameter_is_caught_among_right_ones(study):
    names, values = exchange.candidates(study[1])
    values[:, :, :1] = spoiled(values[:, :, :1], 2, 1)
    assert not is_plausible(names, values)


def test_parameters_that_depend_on_each_other_raise_no_false_alarm(monkeypatch):
    monkeypatch.setattr(exchange, "PICKS", 500)
    rng, shape = np.random.default_rng(0), (min(REPLICATES.values()), calibration.KEPT + 1)
    studies = (rng.normal(size=(*shape, 1)) + 0.3 * rng.normal(size=(*shape, 4)) for _ in range(200))
    pooled = pd.DataFrame([exchange.p_values(list("abcd"), values).loc["all"] for values in studies])
    assert (stats.kstest(pooled, "uniform").pvalue > LEVEL).all()


def test_the_simulated_variance_gives_the_bridge_distribution():
    rng, phi = np.random.default_rng(0), 0.7
    u = np.sqrt([bridge_variance(rng, phi) for _ in range(1000)]) * rng.normal(size=1000)
    levels = 0.5 + np.arctan(np.tan(phi * np.pi / 2) * np.tanh(phi * u / 2)) / (phi * np.pi)
    assert stats.kstest(levels, "uniform").pvalue > LEVEL
