import dataclasses

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import rasterio
from scipy import stats
from scipy.spatial.distance import cdist

import geobayes as gb
from geobayes.core.likelihood.families import Binomial, Poisson
from geobayes.core.mcmc import diagnostics
from geobayes.models.fit import analysis_of
from tests import simulate
from tests.agreement import assert_matches
from tests.tiers import slow

PROBABILITY_LINKS, RATE_LINKS = (tuple(family.links(shaped=True)) for family in (Binomial, Poisson))

PRIORS = {"coefficients": "normal:0,10", "variance": "invchi2:1,1"}
RONGELAP = gb.FlexibleLink("count ~ 1", family="poisson", exposure="time", priors=PRIORS)
SMALL = gb.FlexibleLink("count ~ rain", family="poisson", exposure="hours")
SHORT = {"seed": 1, "chains": 2, "draws": 200}


@pytest.fixture(scope="module")
def rongelap(shared):
    return gb.read_points(shared / "data/rongelap/rongelap.csv", crs="local")


@slow
def test_rongelap(rongelap):
    fit = RONGELAP.fit(rongelap, seed=1)
    estimates = {"link_shape": (0.958, 0.145), "range": (381, 321), "nugget": (2.045, 1.49)}
    assert_matches(fit.summary(), estimates | {"coef:Intercept": (5.79, 0.49), "variance": (2.145, 0.242)}, skewed=())
    (method,) = fit.record["estimation"]
    assert method["method"].startswith("importance sampling")
    assert method["laplace_optimum"] == pytest.approx({"link_shape": 0.958, "range": 382.4, "nugget": 2.041}, rel=0.01)
    assert fit.summary().loc["range", ["ess_bulk", "rhat"]].isna().all()
    latent = analysis_of(fit).contents.groups["latent"]["field"].to_numpy() + fit.posterior["coef"].to_numpy()
    assert diagnostics.ess_bulk(latent).min() > 400
    assert fit.bayes_factors()["log_bayes_factor"].max() < 1e-3


@slow
def test_rhizoctonia(shared):
    data = gb.read_points(shared / "data/rhizoctonia/rhizoctonia.csv", crs="local")
    priors = {"coefficients": "normal:0,3.1623", "variance": "invchi2:4,10"}
    model = gb.FlexibleLink(
        "Infected ~ 1", family="binomial", trials="Total", link="modified-gev", nugget=0, priors=priors
    )
    fit = model.fit(data, seed=1)
    expected = {
        "link_shape": (0.11, 0.35),
        "range": (2550, 2040),
        "coef:Intercept": (-0.60, 2.38),
        "variance": (7.63, 1.30),
    }
    assert_matches(fit.summary(), expected, skewed=())
    assert fit.record["estimation"][0]["laplace_optimum"] == pytest.approx(
        {"link_shape": 0.082, "range": 2637, "nugget": 0}, rel=0.01
    )
    both = dataclasses.replace(model, link=["modified-gev", "modified-gev:0"]).fit(data, seed=1)
    assert both.record["estimation"][1]["laplace_optimum"]["range"] == pytest.approx(2929, rel=0.01)
    assert both.models()["log_bayes_factor"][1] == pytest.approx(-0.03, abs=0.03)


@slow
def test_the_rongelap_ensemble_and_its_map(cli, shared, tmp_path):
    data = shared / "data/rongelap"
    model = ["--formula", "count ~ 1", "--family", "poisson", "--exposure", "time", "--crs", "local", "--seed", 1]
    model += [word for name in ("matern", "power", "spherical", "exponential") for word in ("--kernel", name)]
    model += [word for name, prior in PRIORS.items() for word in ("--prior", f"{name}={prior}")]
    assert (
        cli(
            "rates",
            data / "rongelap.csv",
            *model,
            "--resolution",
            35,
            "--mask",
            data / "rongelap_coast.gpkg",
            "--out",
            tmp_path,
        )[0]
        == 0
    )
    models = pd.read_csv(tmp_path / "models.csv")
    np.testing.assert_allclose(models["weight"], [0.136, 0.135, 0.363, 0.365], atol=0.05)
    assert list(models["parameters"]) == [4, 4, 3, 3]
    with rasterio.open(tmp_path / "rate.tif") as tif:
        rate = tif.read(1, masked=True)
    assert rate.count() * 35**2 == pytest.approx(gpd.read_file(data / "rongelap_coast.gpkg").area.sum(), rel=0.03)
    assert (rate.min(), rate.max()) == pytest.approx((5.2, 9.9), abs=0.5)


@slow
def test_untransformed_samples_separate_and_transformed_ones_do_not(rongelap):
    model = dataclasses.replace(RONGELAP, range=400, nugget=2.2)
    with pytest.warns(gb.GeoBayesWarning, match="separable"):
        fit = dataclasses.replace(model, transformation="none").fit(rongelap, **SHORT)
    assert fit.record["estimation"][0]["method"] == "laplace"
    fit = dataclasses.replace(model, transformation="link").fit(rongelap, **SHORT)
    assert not any("separable" in notice for notice in fit.record["warnings"])
    assert fit.bayes_factors()["importance_ess"].min() > 500


@slow
def test_the_units_of_distance_and_exposure_do_not_matter(rongelap):
    model = dataclasses.replace(RONGELAP, priors={})
    other = rongelap.set_geometry(rongelap.scale(1e-3, 1e-3, origin=(0, 0))).assign(time=rongelap["time"] / 3600)
    first, second = model.fit(rongelap, **SHORT), model.fit(other, crs="local", **SHORT)
    names = ["link_shape", "nugget", "range"]
    np.testing.assert_allclose(
        second.summary().loc[names, "mean"] * [1, 1, 1000], first.summary().loc[names, "mean"], rtol=0.01
    )
    np.testing.assert_allclose(second.sites()["rate_mean"] / 3600, first.sites()["rate_mean"], rtol=0.02)


@pytest.mark.parametrize(
    ("family", "link"),
    [("binomial", link) for link in PROBABILITY_LINKS]
    + [(family, link) for family in ("poisson", "gamma") for link in RATE_LINKS],
)
def test_every_link_recovers_simulated_rates(family, link):
    rng, data = np.random.default_rng([0, 3]), simulate.survey(sites=25, rows=3)
    linear = -0.5 + 0.4 * data["rain"] + 0.6 * simulate.field(data.get_coordinates()[::3], 8000, rng)[:, 0].repeat(3)
    data = data.assign(y=simulate.outcome(family, linear, rng, trials=20, dispersion=0.1), n=20)
    size = {"trials" if family == "binomial" else "exposure": "n"}
    fit = gb.FlexibleLink("y ~ rain", family=family, link=link, nugget=0, **size).fit(data, **SHORT)
    truth, sites = np.asarray(stats.logistic.cdf(linear) if family == "binomial" else np.exp(linear))[::3], fit.sites()
    scores = (sites["rate_mean"] - truth) / sites["rate_sd"]
    assert 0.5 < np.sqrt(np.mean(scores**2)) < 1.6  # 1 give or take 0.14, for 25 sites
    assert fit.record["estimation"][0]["method"].startswith("importance sampling")
    if family == "gamma":
        assert fit.summary().loc["dispersion", "mean"] == pytest.approx(0.1, abs=0.06)


def test_row_covariates_offsets_and_the_log_link_match_weighted_draws_from_the_prior():
    data = simulate.survey(sites=2, rows=2).assign(count=[1, 4, 0, 2], dose=[0, 1, 0, 1], shift=[0.1, -0.2, 0.3, 0])
    priors = {"coefficients": "normal:0,1", "variance": "invchi2:8,0.5"}
    model = gb.FlexibleLink(
        "count ~ dose + offset(shift)", family="poisson", link="log", range=9000, nugget=0.3, priors=priors
    )
    summary = model.fit(data, seed=1, draws=1000).summary()
    rng, xy = np.random.default_rng(0), data.get_coordinates()[::2]
    variance = 4 / rng.chisquare(8, 400_000)
    coefficients = rng.normal(size=(2, 400_000)) * np.sqrt(variance)
    field = (
        np.linalg.cholesky(np.exp(-cdist(xy, xy) / 9000) + 0.3 * np.eye(2))
        @ rng.normal(size=(2, 400_000))
        * np.sqrt(variance)
    )
    linear = (
        data[["shift"]].to_numpy() + coefficients[0] + data[["dose"]].to_numpy() * coefficients[1] + field[[0, 0, 1, 1]]
    )
    weight = stats.poisson.pmf(data[["count"]], np.exp(linear)).prod(axis=0)
    expected = np.vstack([coefficients, variance]) @ weight / weight.sum()
    assert (abs(summary["mean"][:3] - expected) < 4.5 * (summary["sd"] / np.sqrt(summary["ess_bulk"]))[:3]).all()


@slow
def test_an_ensemble_is_the_mixture_of_its_members_and_survives_saving(survey, tmp_path):
    fit = dataclasses.replace(SMALL, link=["log", "modified-box-cox:1"], nugget=0.1).fit(survey, seed=1)
    points = survey.set_geometry(survey.translate(900, 0)).iloc[::6]
    members = [
        dataclasses.replace(SMALL, link=link, nugget=0.1).fit(survey, seed=2).predict(points) for link in fit.model.link
    ]
    mixed, weights = fit.predict(points), fit.models()["weight"]
    mean = sum(w * m["rate_mean"] for w, m in zip(weights, members, strict=True))
    spread = np.sqrt(
        sum(w * (m["rate_sd"] ** 2 + (m["rate_mean"] - mean) ** 2) for w, m in zip(weights, members, strict=True))
    )
    assert (abs(mixed["rate_mean"] - mean) < 0.2 * spread).all()
    np.testing.assert_allclose(mixed["rate_sd"], spread, rtol=0.15)
    np.testing.assert_allclose(mixed["expected_mean"], mixed["rate_mean"] * points["hours"])
    fit.save(tmp_path / "fit.nc")
    pd.testing.assert_frame_equal(gb.load(tmp_path).predict(points), mixed)
    pd.testing.assert_frame_equal(gb.load(tmp_path).bayes_factors(), fit.bayes_factors())


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"link": "logit"}, "link for the poisson family"),
        ({"link": "box-cox:9"}, "0 to 3"),
        ({"nugget": -1}, "--nugget"),
        ({"dispersion": 2}, "no dispersion"),
        ({"priors": {"range": "uniform:0,9"}}, "--range VALUE"),
        ({"link": "box-cox", "transformation": "link"}, "one to one"),
    ],
)
def test_mistakes(settings, message):
    with pytest.raises(gb.GeoBayesError, match=message):
        dataclasses.replace(SMALL, **settings)
