import os

import numpy as np
import psutil
import pytest
from scipy import stats

from geobayes import GeoBayesError
from geobayes.core.mcmc import chains, diagnostics
from geobayes.core.mcmc.chains import Sampler, Sampling, run_chains
from geobayes.parallel.executor import Executor, Resources
from geobayes.parallel.pools import keeping_workers


class Autoregression(Sampler):
    warmup, draws = 50, 100

    def start(self, rng):
        return rng.normal(size=1)

    def step(self, state, rng, warmed):
        state[:] = 0.9 * state + np.sqrt(1 - 0.81) * rng.normal()

    def parameters(self, state):
        return {"x": state[0], "fixed": 3.0}

    def latent(self, state):
        return {"field": np.repeat(state, 10)}


def test_sampling_goes_on_until_it_has_converged():
    draws = run_chains(Autoregression(), Sampling(seed=0)).parameters["x"][:, :, None]
    assert 100 < draws.shape[1] < chains.MAX_DRAWS
    assert diagnostics.ess_bulk(draws)[0] >= 400
    assert diagnostics.rhat(draws)[0] < 1.01


def test_sampling_stops_at_the_cap(monkeypatch):
    monkeypatch.setattr(chains, "MAX_DRAWS", 250)
    assert run_chains(Autoregression(), Sampling(seed=0)).parameters["x"].shape == (4, 250)


def test_latent_draws_are_thinned_to_the_budget_and_stay_aligned(monkeypatch):
    monkeypatch.setattr(chains, "LATENT_BYTES", 20_000)
    draws = run_chains(Autoregression(), Sampling(seed=0))
    assert 10_000 <= draws.latent["field"].nbytes <= 20_000
    np.testing.assert_allclose(draws.latent["field"][:, :, 0], draws.parameters["x"][:, :: draws.stride], rtol=1e-6)


@pytest.mark.parametrize("setting", [{"chains": 0}, {"draws": 1}, {"warmup": -1}, {"draws": 100.5}])
def test_bad_settings(setting):
    with pytest.raises(GeoBayesError, match=next(iter(setting))):
        Sampling(seed=0, **setting)


@pytest.mark.parametrize(
    ("setting", "told"),
    [
        ({"draws": 100_000_000}, "--draws .* at most 1,000,000; got 100,000,000"),
        ({"warmup": 1_000_001}, "--warmup .* at most 1,000,000"),
        ({"chains": 1001}, "--chains .* at most 1,000"),
        ({"chains": 11, "draws": 1_000_000}, "more than the 10,000,000"),
    ],
)
def test_more_draws_than_can_be_held_are_refused(setting, told):
    with pytest.raises(GeoBayesError, match=told):
        Sampling(seed=0, **setting)


def test_work_runs_in_other_processes_and_comes_back_in_order():
    with Executor(10, Resources(2)) as executor:
        results = list(executor.map(lambda shared, task: (shared + task, os.getpid()), range(9)))
    assert [value for value, _ in results] == list(range(10, 19))
    assert os.getpid() not in {pid for _, pid in results}


def test_stages_share_their_workers_but_not_their_data():
    def stage(data):
        with Executor(data, Resources(2)) as executor:
            return set(executor.map(lambda shared, task: (shared, os.getpid()), range(6)))

    with keeping_workers():
        first, second = stage("first"), stage("second")
        with pytest.raises(ZeroDivisionError), Executor(0, Resources(2)) as executor:
            list(executor.map(lambda shared, task: 1 / shared, range(6)))
        third = stage("third")
    assert len(first) == 2
    assert second == {("second", pid) for _, pid in first}
    assert {data for data, _ in third} == {"third"}
    assert not any(psutil.pid_exists(pid) for _, pid in first | third)


def test_a_dead_worker_is_an_error():
    with pytest.raises(GeoBayesError, match="worker process died"), Executor(None, Resources(2)) as executor:
        list(executor.map(lambda shared, task: os._exit(1), range(2)))


def test_psis_gives_the_closed_form_leave_one_out_density():
    rng = np.random.default_rng(0)
    y = rng.normal(size=20)
    values = stats.norm.logpdf(y[:, None], rng.normal(y.mean(), 20**-0.5, 20_000))
    expected = stats.norm.logpdf(y, (y.sum() - y) / 19, np.sqrt(20 / 19))
    np.testing.assert_allclose(diagnostics.pointwise_criteria(values)[2], expected, atol=0.015)


@pytest.mark.parametrize(("draws", "threshold"), [(100, 0.5), (1000, 2 / 3), (4000, 0.7)])
def test_the_pareto_threshold_is_lower_for_few_draws(draws, threshold):
    assert diagnostics.pareto_threshold(draws) == pytest.approx(threshold)


@pytest.mark.parametrize("above", [0, 5], ids=["all tied", "mostly tied"])
def test_a_tail_of_ties_is_unreliable_and_spoils_no_other_row(above):
    values = -np.random.default_rng(0).random((2, 400))
    values[0, :100], values[0, :above] = -2, -3 - np.arange(above)
    criteria = diagnostics.pointwise_criteria(values)
    assert criteria[2:, 0].tolist() == [pytest.approx(-np.log(np.exp(-values[0]).mean())), np.inf]
    np.testing.assert_array_equal(criteria[:, 1:], diagnostics.pointwise_criteria(values[1:]))
