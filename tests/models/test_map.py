import dataclasses
import warnings

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely
from scipy.special import expit

import geobayes as gb
from geobayes.core.likelihood.families import families_for
from tests import simulate
from tests.tiers import slow

SHORT = {"seed": 1, "chains": 1, "draws": 60, "warmup": 60}
BLOCK = gpd.GeoSeries([shapely.box(*simulate.ORIGIN + 4000, *simulate.ORIGIN + 16_000)], crs=32628)


@pytest.fixture
def survey():
    data = simulate.survey()
    data["change"] = data["level"] - 2
    return data.assign(catch=data["amount"] * (data["cases"] > 1), eggs=data["cases"], ill=data["cases"] > 2)


@pytest.mark.parametrize(
    ("response", "settings", "family", "reason"),
    [
        ("cases", {"trials": "tested"}, "binomial", "out of trials"),
        ("ill", {}, "binomial", "only 0 and 1"),
        ("count", {"exposure": "hours"}, "negative-binomial", "counts"),
        ("catch", {}, "tweedie", "zeros"),
        ("amount", {}, "lognormal", "skewed"),
        ("change", {}, "gaussian", "negative"),
    ],
)
def test_the_family_is_chosen_aloud(survey, response, settings, family, reason):
    with pytest.warns(gb.GeoBayesWarning, match=f"The family is {family}, because '{response}' .*{reason}"):
        fit = gb.SpatialGLM(f"{response} ~ 1", **settings).fit(survey, seed=1, chains=1, draws=10, warmup=0)
    assert fit.model.family == family


@pytest.mark.parametrize("family", families_for("map"))
def test_every_family_is_mapped_summed_scored_and_saved(family, survey, tmp_path):
    responses = {"REAL": "level", "POSITIVE": "amount", "NON_NEGATIVE": "catch", "COUNTS": "eggs", "CASES": "ill"}
    response = (responses | {"SHARES": "part", "CLASSES": "grade"})[families_for("map")[family].support.name]
    survey = survey.assign(part=survey["cases"] / survey["tested"], grade=np.digitize(survey["level"], [1, 2]))
    fit = gb.SpatialGLM(f"{response} ~ rain", family=family).fit(survey, **SHORT)
    quantity = {"eggs": "rate", "ill": "prevalence", "grade": "grade_1"}.get(response, response)
    observed = survey["grade"] == 1 if response == "grade" else survey[response]
    mean = observed.mean()
    assert fit.sites()[f"{quantity}_mean"].mean() == pytest.approx(mean, abs=3 * observed.sem())
    area = fit.aggregate(BLOCK, covariates={"rain": 0}, resolution=3000).iloc[0]
    assert mean / 3 < area[f"{quantity}_q50"] < 3 * mean
    assert np.isfinite([fit.score(survey)["pointwise"], fit.criteria()["waic"]]).all()
    assert np.isfinite(fit.variogram()["median"]).all()
    fit.save(tmp_path / "fit.nc")
    pd.testing.assert_frame_equal(gb.load(tmp_path / "fit.nc").predict(survey), fit.predict(survey))


@slow
def test_the_defaults_do_not_depend_on_units(survey):
    model = gb.SpatialGLM("level ~ s(age)", family="gaussian")
    first = model.fit(survey, **SHORT | {"draws": 700}).summary()
    second = model.fit(survey.assign(level=1e4 * survey["level"] - 7, age=survey["age"] / 50), **SHORT | {"draws": 700})
    for name, unit in {"sd:field": 1e4, "sd:s(age)": 1e4, "coef:s(age)": 5e5, "dispersion": 1e8, "range": 1}.items():
        error = first.loc[name, "sd"] * np.sqrt(2 / first.loc[name, "ess_bulk"])
        assert second.summary().loc[name, "mean"] / unit == pytest.approx(first.loc[name, "mean"], abs=4.5 * error)


@slow
def test_censored_values_do_not_bias_the_slope():
    data, rng = simulate.survey(sites=80, rows=3), np.random.default_rng(0)
    true = np.exp(0.3 * data["age"] - 2 + rng.normal(0, 0.5, len(data)))
    data["lead"] = true.astype(str).where(true > 0.8, "< 0.8").where(true < 3, ">3")
    with pytest.warns(
        gb.GeoBayesWarning, match=f"censored: {(true <= 0.8).sum()} below theirs, and {(true >= 3).sum()}"
    ):
        fit = gb.SpatialGLM("lead ~ age").fit(data, **SHORT | {"draws": 300})
    assert fit.model.family == "lognormal"
    for name, truth in {"coef:age": 0.3, "dispersion": 0.25}.items():
        assert abs(fit.summary().loc[name, "mean"] - truth) < 3 * fit.summary().loc[name, "sd"] < truth / 2
    with pytest.raises(gb.GeoBayesError, match="lognormal or gaussian"):
        gb.SpatialGLM("lead ~ age", family="gamma").fit(data)


@slow
def test_a_hurdle_maps_the_product_of_its_two_models(survey):
    long = SHORT | {"draws": 500, "warmup": 150}
    hurdle = gb.SpatialGLM("catch ~ rain", family="hurdle-gamma", nugget=0).fit(survey, **long)
    chance = gb.SpatialGLM("I(catch > 0) ~ rain", nugget=0).fit(survey, **long)
    amount = gb.SpatialGLM("catch ~ rain", family="gamma", nugget=0).fit(survey[survey["catch"] > 0], **long)
    product = chance.predict(survey)["prevalence_mean"] * amount.predict(survey)["catch_mean"]
    both = hurdle.predict(survey)
    assert (abs(both["catch_mean"] - product) < 0.3 * both["catch_sd"]).all()


@pytest.mark.parametrize(
    ("formula", "settings", "message"),
    [
        ("amount ~ 1", {"family": "hurdle-gamma"}, "no zeros"),
        ("catch ~ 1", {"family": "gamma"}, "tweedie or hurdle-gamma"),
        ("level ~ (age:rain | cover)", {}, r"\(1 \| "),
        ("level ~ s(cover)", {}, "cover"),
        ("level ~ s(I(age > 5))", {}, "distinct values|number"),
        ("rain ~ 1", {}, "look like copies: rows 2, 4, 6"),
        ("level ~ (1 | nowhere)", {}, "nowhere"),
        ("level ~ 1", {"nugget": -1}, "--nugget"),
        ("level ~ 1", {"nugget": 0.5, "priors": {"sd:site": "exponential:1"}}, "takes no prior"),
        ("level ~ 1", {"priors": {"sd:(1|cover)": "exponential:1"}}, "sd:field"),
        ("catch ~ 1", {"family": "tweedie", "priors": {"power": "uniform:1,3"}}, "within 1.05 to 1.95"),
    ],
)
def test_mistakes_are_named(survey, formula, settings, message):
    with pytest.raises(gb.GeoBayesError, match=message):
        gb.SpatialGLM(formula, **settings).fit(survey, **SHORT)


def test_the_verb_writes_a_map_effects_and_a_report(cli, survey, tmp_path):
    survey.to_file(tmp_path / "survey.gpkg")
    code, out, err = cli(
        *("map", tmp_path / "survey.gpkg", "--formula", "catch ~ s(age) + (1 | cover)", "--covariate", "age=4"),
        *("--resolution", 2000, "--draws", 40, "--warmup", 40, "--prior", "range=pc:1000,0.05", "--out", tmp_path),
    )
    assert code == 0
    assert "The family is tweedie" in err
    assert "Noise from site to site is estimated" in out
    assert list(pd.read_csv(tmp_path / "effects.csv")["term"].unique()) == ["(1|cover)", "s(age)"]
    assert (tmp_path / "catch.tif").exists()
    assert "s(age)" in (tmp_path / "report.html").read_text()


def noisy_survey(noise, seed=0):
    data, rng = simulate.survey(sites=150, rows=1, seed=seed), np.random.default_rng([seed, 1])
    linear = simulate.field(data.get_coordinates().to_numpy(), 8000, rng)[:, 0] + rng.normal(0, noise, 150)
    return data.assign(cases=rng.binomial(40, expit(linear - 1)), tested=40)


@pytest.fixture(scope="module")
def noisy_fit():
    return gb.SpatialGLM("cases ~ 1", trials="tested").fit(noisy_survey(1.0), seed=1, chains=1, draws=1000, warmup=200)


def test_a_map_is_the_mean_over_single_sites_and_is_more_certain(noisy_fit):
    points = noisy_survey(0).translate(150, 150).to_frame("geometry")
    mean, single = noisy_fit.predict(points), noisy_fit.predict(points, single_site=True)
    assert (abs(mean["prevalence_mean"] - single["prevalence_mean"]) < 0.1 * single["prevalence_sd"]).all()
    assert (single["prevalence_sd"] > 1.5 * mean["prevalence_sd"]).all()
    own = noisy_fit.predict(noisy_survey(0), single_site=True)
    np.testing.assert_allclose(own["prevalence_mean"], noisy_fit.sites()["prevalence_mean"], rtol=1e-4)


def test_an_areas_figures_do_not_depend_on_the_resolution(noisy_fit):
    coarse, fine = (noisy_fit.aggregate(BLOCK, resolution=size).iloc[0] for size in (1500, 400))
    assert coarse["prevalence_mean"] == pytest.approx(fine["prevalence_mean"], abs=0.15 * fine["prevalence_sd"])
    assert coarse["prevalence_sd"] == pytest.approx(fine["prevalence_sd"], rel=0.08)


@slow
@pytest.mark.parametrize("noise", [0.0, 0.8])
@pytest.mark.parametrize(
    "model",
    [gb.BridgeLogistic("cases ~ 1", trials="tested"), gb.MixedType({"cases": "binomial"}, trials={"cases": "tested"})],
    ids=["prevalence", "joint"],
)
def test_the_papers_models_say_when_they_need_noise_and_take_it(model, noise):
    data = noisy_survey(noise)
    said = model.fit(data, seed=1, chains=1, draws=10, warmup=0).record["warnings"]
    assert any("--nugget estimate" in warning for warning in said) == (noise > 0)
    summary = dataclasses.replace(model, nugget="estimate").fit(data, **SHORT | {"draws": 300}).summary()
    row = summary.filter(like="sd:site", axis=0).iloc[0]
    assert abs(row["mean"] - noise) < 3 * row["sd"] < 0.5


@slow
def test_the_bridges_terms_share_its_variance(survey):
    model = gb.BridgeLogistic("cases ~ rain + s(age) + (1 | cover)", trials="tested", nugget="estimate")
    posterior = model.fit(survey, **SHORT).posterior
    shares = posterior["sd"].sel(component=["field", "site", "(1|cover)"]) ** 2
    np.testing.assert_allclose(shares.sum("component"), posterior["variance"])
    np.testing.assert_allclose(posterior["marginal"], posterior["coef"] * posterior["attenuation"])


@slow
def test_a_range_at_its_bound_is_reported(survey):
    survey["level"] = survey.geometry.x / 2000 + np.random.default_rng(0).normal(0, 0.1, 60)
    with pytest.warns(gb.GeoBayesWarning, match="range is held back by its prior"):
        gb.MixedType({"level": "gaussian"}).fit(survey, **SHORT)
    with warnings.catch_warnings():
        warnings.filterwarnings("error", "The range is held back")
        assert gb.SpatialGLM("level ~ 1").fit(survey, **SHORT).summary().loc["range", "q50"] > 20_000


def test_a_level_that_would_swamp_the_digits_is_named_and_the_advice_works(survey):
    small = 0.01 * simulate.field(survey.get_coordinates().to_numpy(), 300, np.random.default_rng(0))[:, 0]
    sites = survey.assign(small=small, gravity=980_000 + small).drop_duplicates("geometry")

    def fitted(response):
        return gb.SpatialGLM(f"{response} ~ 1", family="gaussian").fit(sites, seed=1, sampler="laplace")

    spoiled = fitted("gravity")
    assert "I(gravity - 980000)" in " ".join(spoiled.record["warnings"])
    assert "Rounding" in " ".join(spoiled.record["faults"])
    mended, right = (fitted(own).predict(sites).filter(like="_mean") for own in ("I(gravity - 980000)", "small"))
    np.testing.assert_allclose(mended, right, atol=0.002)
