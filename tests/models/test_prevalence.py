import dataclasses

import numpy as np
import pytest
from scipy import special, stats

import geobayes as gb
from tests import simulate
from tests.agreement import assert_follows, assert_matches, assert_same_posterior
from tests.tiers import slow

GAMBIA = gb.BridgeLogistic(
    "pos ~ I(age/365) + netuse + treated + green + I(green**2) + phc", priors={"range": "uniform:10,100000"}
)
TERMS = ["Intercept", "I(age / 365)", "netuse", "treated", "green", "I(green ** 2)", "phc"]
SMALL = gb.BridgeLogistic("cases ~ rain + age", trials="tested")


@pytest.fixture(scope="module")
def gambia(shared):
    return gb.read_points(shared / "data/gambia/gambia.csv", crs=32628)


@pytest.fixture(scope="module")
def exact():
    return SMALL.fit(simulate.survey(), seed=1, chains=2, draws=2000)


def coefficients(*values):
    return {f"coef:{term}": value for term, value in zip(TERMS, values, strict=True)}


@slow
def test_gambia_bridge(gambia):
    fit = GAMBIA.fit(gambia, seed=1)
    reference = coefficients(
        (2.49, 2.76),
        (0.244, 0.045),
        (-0.362, 0.159),
        (-0.360, 0.198),
        (-0.134, 0.104),
        (0.00142, 0.00109),
        (-0.297, 0.212),
    )
    summary = fit.summary()
    assert_matches(
        summary, reference | {"attenuation": (0.746, 0.138), "variance": (1.99, 1.37), "range": (31900, 23300)}
    )
    marginal = summary.loc[[f"marginal:{term}" for term in TERMS]]
    assert (abs(marginal["mean"] - [1.76, 0.18, -0.27, -0.27, -0.10, 0.0010, -0.22]) < 0.2 * marginal["sd"]).all()
    assert fit.criteria()["waic"] == pytest.approx(2326.4, abs=1)
    assert fit.converged


@slow
def test_gambia_gaussian(gambia):
    fit = dataclasses.replace(GAMBIA, process="gaussian").fit(gambia, seed=1)
    reference = coefficients(
        (2.41, 2.75),
        (0.244, 0.045),
        (-0.365, 0.158),
        (-0.358, 0.200),
        (-0.133, 0.105),
        (0.00142, 0.00109),
        (-0.304, 0.213),
    )
    assert_matches(fit.summary(), reference | {"variance": (1.84, 1.29), "range": (29200, 22100)})
    assert fit.criteria()["waic"] == pytest.approx(2326.4, abs=1)
    assert "marginal" not in fit.posterior


def test_gambia_pairwise(gambia):
    fit = dataclasses.replace(GAMBIA, attenuation="pairwise").fit(gambia, seed=1, draws=10, warmup=0)
    assert fit.summary().loc["attenuation", "mean"] == pytest.approx(0.8949, abs=1e-4)


@slow
def test_the_published_sampler_agrees(exact, survey):
    assert_same_posterior(exact, SMALL.fit(survey, seed=2, chains=2, draws=2000, sampler="published"))


@slow
def test_knots_at_every_site_are_the_exact_model(exact, survey):
    fit = dataclasses.replace(SMALL, knots=survey).fit(survey, seed=2, chains=2, draws=1500)
    assert fit.record["approximation"] == "knots:30"
    assert_same_posterior(exact, fit)


@slow
def test_counts_and_single_rows_are_the_same_data(exact, survey):
    people = survey.loc[survey.index.repeat(survey["tested"])]
    people["ill"] = people.groupby(level=0).cumcount() < people["cases"]
    assert_same_posterior(exact, gb.BridgeLogistic("ill ~ rain + age").fit(people, seed=2, chains=2, draws=1500))


@slow
@pytest.mark.parametrize(
    ("prior", "draw"),
    [("normal:1,2", stats.norm(1, 2)), ("t:4,0,0.5", stats.t(4, 0, 0.5)), ("cauchy:0,0.3", stats.cauchy(0, 0.3))],
)
def test_two_sites_match_weighted_draws_from_the_prior(prior, draw):
    data = simulate.survey(sites=2, rows=1).assign(cases=[1, 6], tested=8, shift=[0.3, -0.2])
    priors = {"coefficients": prior, "range": "uniform:0,30000"}
    model = gb.BridgeLogistic("cases ~ offset(shift)", trials="tested", attenuation=0.6, priors=priors)
    fit = model.fit(data, seed=1, chains=2, draws=2000)

    rng, count = np.random.default_rng(0), 200_000
    k = np.arange(1, 61)
    variance = (
        2 / 0.36 * ((rng.exponential(size=(count, 60)) * (rng.random((count, 60)) < 0.64)) @ k**-2.0 + 0.64 / 60.5)
    )
    rho = np.exp(-data.geometry[0].distance(data.geometry[1]) / rng.uniform(0, 30000, count))
    a, b = rng.normal(size=(2, count))
    linear = draw.rvs(count, random_state=rng) + np.sqrt(variance) * [a, rho * a + np.sqrt(1 - rho**2) * b]
    chance = special.expit(linear + np.array([[0.3], [-0.2]]))
    weight = chance[0] * (1 - chance[0]) ** 7 * chance[1] ** 6 * (1 - chance[1]) ** 2
    # Posterior sds are 0.13 and both effective sample sizes pass 2,000: four standard errors are 0.014.
    np.testing.assert_allclose(fit.sites()["prevalence_mean"], chance @ weight / weight.sum(), atol=0.014)
    row = fit.summary().loc["variance"]
    assert abs(row["mean"] - variance @ weight / weight.sum()) < 4.5 * row["sd"] / np.sqrt(row["ess_bulk"])


@slow
def test_the_same_seed_gives_the_same_numbers_on_any_number_of_processes(survey):
    one, two = (SMALL.fit(survey, seed=5, draws=60, warmup=40, jobs=jobs) for jobs in (1, 2))
    assert one.posterior.identical(two.posterior)
    assert not one.posterior.equals(SMALL.fit(survey, seed=6, draws=60, warmup=40).posterior)


def test_a_short_run_says_that_it_has_not_converged(survey):
    with pytest.warns(gb.GeoBayesWarning, match="not converged"):
        fit = SMALL.fit(survey, seed=1, draws=20, warmup=20)
    assert not fit.converged
    assert "not converged" in str(fit)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"process": "brige"}, "Did you mean 'bridge'"),
        ({"attenuation": 1.2}, "between 0 and 1"),
        ({"process": "gaussian", "attenuation": "pairwise"}, "no attenuation"),
        ({"priors": {"variance": "invchi2:1,1"}}, "--process gaussian"),
        ({"approximation": "knots:0"}, "whole number"),
    ],
)
def test_bad_settings(settings, message):
    with pytest.raises(gb.GeoBayesError, match=message):
        gb.BridgeLogistic("a ~ b", **settings)


def test_models_are_immutable():
    with pytest.raises(dataclasses.FrozenInstanceError):
        GAMBIA.kernel = "gaussian"
    with pytest.raises(TypeError):
        GAMBIA.priors["range"] = "uniform:0,1"
    assert len({GAMBIA, dataclasses.replace(GAMBIA)}) == 1


@slow
def test_sites_that_are_all_or_none_match_weighted_draws_from_the_prior():
    """The variance then has a very long tail, which Polya-Gamma steps alone do not reach."""
    data = simulate.survey(sites=5, rows=1).assign(cases=[0, 4, 4, 0, 0], tested=4)
    priors = {"coefficients": "normal:0,2", "range": "uniform:4999,5001"}
    model = gb.BridgeLogistic("cases ~ 1", trials="tested", process="gaussian", priors=priors)
    fit = model.fit(data.set_crs(None, allow_override=True), crs="local", seed=1, chains=2, draws=1500)
    assert fit.record["sampler"] == "collapsed"
    rng = np.random.default_rng(0)
    variance = np.sort(rng.standard_cauchy(400_000) ** 2)
    field = np.sqrt(variance) * simulate.field(data.get_coordinates(), 5000, rng, 400_000)
    signs = np.where(data[["cases"]], 1, -1)
    weight = special.expit(signs * (rng.normal(0, 2, 400_000) + field)).prod(axis=0) ** 4
    assert_follows(
        fit.posterior["variance"].to_numpy(), lambda x: np.interp(x, variance, weight.cumsum() / weight.sum())
    )
