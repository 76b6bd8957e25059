"""Chains whose proposals are learnt beforehand, and whose maps are interpolated, are still exact."""

import numpy as np
import pytest
from scipy import stats

import geobayes as gb
from geobayes.core.engine import drawing
from geobayes.core.engine.algebra import tailoring
from geobayes.core.engine.chain.independence import Independence
from geobayes.core.engine.chain.learning import learn
from geobayes.core.engine.chain.sampler import Engine
from geobayes.core.engine.preview.emulator import Emulator, even_normals
from geobayes.core.engine.transport.interpolated import Interpolant, flat, monomials
from tests import simulate
from tests.agreement import ERRORS, assert_same_posterior
from tests.tiers import slow

MODEL = gb.SpatialGLM("cases ~ rain", trials="tested", approximation="vecchia:5")


def pilot_of(model, data):
    pilots = []
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(drawing, "engine_for", lambda pilot: pilots.append(pilot) or Engine(pilot))
        model.fit(data, draws=10, warmup=0)
    return pilots[0]


@pytest.fixture(scope="module")
def pilot():
    return pilot_of(MODEL, simulate.survey(sites=120))


@pytest.fixture(scope="module")
def interpolant(pilot):
    points = pilot.centre + even_normals(40, 3, np.random.default_rng(0)) @ np.linalg.cholesky(pilot.covariance).T / 2
    return Interpolant.fit(pilot, points, monomials(3, 3), lambda position: pilot.map_at(position).gaussian)


def near(pilot):
    return pilot.centre + np.linalg.cholesky(pilot.covariance).sum(axis=1) / 3


def test_an_interpolated_map_is_near_the_built_one_and_is_not_used_far_away(pilot, interpolant):
    built, quick = pilot.map_at(near(pilot)).gaussian, interpolant(near(pilot))
    change = np.linalg.norm(flat(built) - flat(pilot.map_at(pilot.centre).gaussian))
    assert np.linalg.norm(flat(quick) - flat(built)) < 0.05 * change
    assert interpolant(pilot.centre + 5) is None


def test_an_interpolated_map_has_its_own_jacobian(pilot, interpolant):
    transport = pilot.map_at(near(pilot), interpolant(near(pilot)))
    white = np.random.default_rng(0).normal(size=pilot.model.size)
    jacobian = [transport.latent(white + step) - transport.latent(white) for step in np.eye(len(white))]
    plain = pilot.map_at(near(pilot))
    expected = plain.evaluate(transport.latent(white))[0] + plain.gaussian.half_log_determinant
    assert transport.density(white) == pytest.approx(expected + np.linalg.slogdet(jacobian)[1], abs=1e-8)


def test_independent_offers_have_the_density_that_they_state(pilot):
    """Weighted by the mixture's density over that one, they must be draws from the mixture again."""
    rng = np.random.default_rng(0)
    with np.errstate(all="ignore"):
        source = Independence.fit(learn(pilot, rng))
    offers = np.vstack([source.offers(rng) for _ in range(400)])
    np.testing.assert_allclose(source.described(offers[0, :-1]), offers[0])
    points, plain = offers[:, :-1], source.mixture.draw(200_000, rng)
    weights = np.exp(source.mixture.log_density(points) - offers[:, -1])
    weights /= weights.sum()
    for level in (0.1, 0.5, 0.9):
        gaps = (points < np.quantile(plain, level, axis=0)) - level
        errors = np.sqrt(weights**2 @ gaps**2 + level * (1 - level) / len(plain))
        assert (abs(weights @ gaps) < ERRORS * errors).all()
    assert abs(gaps.mean(axis=0) / errors).max() > 2 * ERRORS  # so the test would see weights that did nothing


def test_small_fields_have_one_prior_whether_they_are_factorised_densely_or_not(monkeypatch):
    data = simulate.survey(sites=30).assign(year=np.arange(60) % 4)
    model = gb.SpatialGLM("cases ~ rain", trials="tested", time="year", approximation="vecchia:60")
    dense = pilot_of(model, data)
    monkeypatch.setattr(tailoring, "_MOST_FILLED", 0)
    sparse = pilot_of(model, data)
    assert (dense.layout.graph.dense, sparse.layout.graph.dense) == (90, 0)
    maps, latent = (
        [own.map_at(dense.centre) for own in (dense, sparse)],
        np.random.default_rng(0).normal(size=dense.model.size),
    )
    (first, slope), (second, other) = (own.evaluate(latent) for own in maps)
    assert first - maps[0].gaussian.half_log_determinant == pytest.approx(
        second - maps[1].gaussian.half_log_determinant
    )
    np.testing.assert_allclose(slope(), other(), rtol=1e-6, atol=1e-8)


@slow
@pytest.mark.parametrize("formula", ["cases ~ rain", "level ~ s(age)"])
def test_learnt_chains_have_the_posterior_of_plain_ones(monkeypatch, formula):
    data, model = simulate.survey(sites=40), gb.SpatialGLM(formula, trials="tested" if "cases" in formula else None)
    learnt = model.fit(data, seed=1, draws=3000, jobs=1)
    monkeypatch.setattr(drawing, "engine_for", Engine)
    plain = model.fit(data, seed=2, draws=6000, jobs=1)
    assert learnt.record["warmup"] < plain.record["warmup"] / 4
    assert_same_posterior(learnt, plain)


@slow
def test_prepared_chains_have_the_posterior_of_plain_ones(monkeypatch):
    data, used = simulate.survey(sites=700), []  # with fewer, theta is too uncertain for an interpolant
    original = Interpolant.__call__
    monkeypatch.setattr(Interpolant, "__call__", lambda self, at: used.append(at) or original(self, at))
    prepared = MODEL.fit(data, seed=1, draws=1500, jobs=1)
    assert len(used) > 3000
    monkeypatch.setattr(drawing, "engine_for", Engine)
    plain = MODEL.fit(data, seed=2, draws=1500)
    assert prepared.record["warmup"] < plain.record["warmup"] / 4
    assert_same_posterior(prepared, plain)


@pytest.mark.parametrize("error", [10.0, 1e80, np.nan])
def test_an_interpolant_that_is_wild_at_one_trial_is_not_used(monkeypatch, error):
    original, used = Interpolant.__call__, []

    def wild_at_first(self, position):
        used.append(position)
        gaussian = original(self, position)
        return gaussian._replace(mean=gaussian.mean + error) if len(used) == 1 else gaussian

    monkeypatch.setattr(Interpolant, "__call__", wild_at_first)
    MODEL.fit(simulate.survey(sites=250), seed=1, draws=10, warmup=0, jobs=1)
    assert len(used) == 1  # at the trial nearest the centre, and at no step of a chain


@slow
def test_chains_for_a_field_far_from_normal_have_the_posterior_of_plain_ones(monkeypatch):
    data = simulate.survey(sites=60)
    monkeypatch.setattr(drawing, "engine_for", Engine)
    plain = MODEL.fit(data, seed=2, draws=1500, jobs=1)
    monkeypatch.setattr(drawing, "engine_for", lambda pilot: Engine(pilot, far_from_normal=True))
    assert_same_posterior(MODEL.fit(data, seed=1, draws=3000, jobs=1), plain)


@slow
def test_prepared_chains_give_the_same_numbers_in_workers():
    data = simulate.survey(sites=250)
    one, two = (MODEL.fit(data, seed=1, draws=60, jobs=jobs) for jobs in (1, 2))
    assert one.posterior.identical(two.posterior)


def test_the_emulator_recovers_a_skewed_posterior():
    rng, truth = np.random.default_rng(0), stats.loggamma(3)
    points = truth.mean() + 1.5 * truth.std() * even_normals(60, 2, rng)
    emulator = Emulator(points, truth.logpdf(points).sum(axis=1), np.full(2, truth.mean()), truth.var() * np.eye(2))
    sample = emulator.sample(lambda position: 0.0, 4096, rng)
    for level in (0.05, 0.5, 0.95):
        np.testing.assert_allclose(sample.weights @ (sample.positions < truth.ppf(level)), level, atol=0.015)
