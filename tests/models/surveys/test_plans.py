"""Where to survey next."""

import json

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
from scipy.spatial.distance import cdist, pdist

import geobayes as gb
from benchmarks import plans
from geobayes.core.greedy import Candidates, centred
from tests import simulate
from tests.report.pages import parts_of
from tests.saved.make import points
from tests.tiers import slow

QUICK = {"seed": 1, "sampler": "laplace"}


def test_the_choice_is_that_of_a_dense_covariance():
    """These draws have just that covariance, so the allowance for chance, 1/4,000 a site, is all that differs."""
    rng = np.random.default_rng(0)
    places, weights, noise = rng.random((40, 2)), rng.gamma(1, size=40), rng.uniform(0.1, 1, 40)
    covariance = np.exp(-cdist(places, places) / 0.4)
    white = np.linalg.qr(centred(rng.normal(size=(40, 4000))).T)[0].T
    draws = (np.linalg.cholesky(covariance) @ white).astype(np.float32)
    chosen, left = Candidates(draws[None], noise[None], places, 0).best(draws, weights, 10)
    for k, site in enumerate(chosen):
        gains = weights @ covariance**2 / (covariance.diagonal() + noise)
        gains[chosen[:k]] = 0
        assert gains[site] > 0.995 * gains.max()
        covariance = covariance - np.outer(covariance[site], covariance[site]) / (covariance[site, site] + noise[site])
        np.testing.assert_allclose(left[k], covariance.diagonal(), atol=3e-3)


@pytest.fixture
def western(country):
    """A fit whose sites are all in the west."""
    rows = country.clusters(np.flatnonzero(country.region % 4 < 2)[::5])
    return gb.SpatialGLM("cases ~ 1", trials="tested").fit(rows, **QUICK)


def test_sites_go_where_little_is_known_and_people_live(country, western):
    grid, (middle, equator) = gb.Grid.covering(country.regions, 16_000), country.centres.mean(axis=0)
    plan = western.plan(8, grid=grid, min_distance=40_000)
    assert list(plan["order"]) == list(range(1, 9))
    assert (plan.geometry.x > middle).all()
    assert pdist(plan.get_coordinates()).min() > 39_900
    assert western.plan(8, grid=grid, trials=2)["gain"].iloc[-1] < 0.7 * plan["gain"].iloc[-1]
    north = country.raster(1.0 * (country.centres[:, 1] > equator))
    assert (western.plan(8, grid=grid, population=north).geometry.y > equator).all()


def test_a_plan_among_villages_is_written_for_gis_and_gps(cli, country, western, tmp_path):
    western.save(tmp_path / "fit.nc")
    villages = country.clusters(np.arange(0, 32**2, 9)).to_crs(4326)
    villages.assign(name=[f"Ségou {k}" for k in range(len(villages))]).to_file(tmp_path / "villages.gpkg")
    options = ["--candidates", tmp_path / "villages.gpkg", "--exceedance", "35%", "--resolution", 16_000]
    code, *said = cli("plan", tmp_path / "fit.nc", "--sites", 12, *options, "--out", out := tmp_path / "next")
    assert code == 0, said
    layer, table = gpd.read_file(out / "results.gpkg", layer="plan"), pd.read_csv(out / "plan.csv")
    waypoints = gpd.read_file(out / "plan.gpx", layer="waypoints")
    assert list(waypoints["name"]) == [f"{k:02} {name}" for k, name in enumerate(table["name"], 1)]
    own = villages.iloc[[int(name.split()[1]) for name in table["name"]]].get_coordinates()
    np.testing.assert_allclose(waypoints.get_coordinates(), own)
    np.testing.assert_allclose(layer.get_coordinates(), own)
    record = json.loads((out / "run.json").read_text())["plan"]
    assert record["gain"] == pytest.approx(table["gain"].iloc[-1])
    assert record["gain"] > record["random_gain"] > 0
    assert "no probability sample" in parts_of(out / "report.html")[0]


@slow
@pytest.mark.parametrize(
    "name", ["prevalence", "rates", "joint", "map", "time", "roads", "within", "ordinal", "design"]
)
def test_every_fit_of_points_has_a_plan(saved_fits, name):
    fit, offered = gb.load(saved_fits.parent / "format3" / name), points()
    fixed = {"rain": 0, "age": 5, "cover": "crop"}
    formula = fit.model.formula
    plan = fit.plan(2, candidates=offered, covariates={k: v for k, v in fixed.items() if k in formula})
    assert 0 < plan["gain"].iloc[0] < plan["gain"].iloc[1] < 1
    assert plan.geometry.isin(offered.geometry).all()


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"sites": 0}, "whole number"),
        ({"exceedance": [0.2, 0.3]}, "one threshold"),
        ({"exceedance": 0.99999}, "all but surely below"),
        ({"min_distance": -1}, "from 0"),
    ],
)
def test_a_plan_that_cannot_be_made_is_refused(settings, words):
    fit = gb.SpatialGLM("cases ~ 1", trials="tested").fit(simulate.survey(), **QUICK)
    with pytest.raises(gb.GeoBayesError, match=words):
        fit.plan(**{"sites": 3, "grid": gb.Grid.covering(simulate.districts(), 4000)} | settings)


@slow
def test_new_sites_have_the_usual_effort_and_are_distinct(survey):
    survey["hours"] *= 1000
    exposed = gb.SpatialGLM("count ~ 1", exposure="hours", family="poisson").fit(survey, **QUICK)
    offset = gb.SpatialGLM("count ~ offset(log(hours))", family="poisson").fit(survey, **QUICK)
    offered = points()[["geometry"]].iloc[[0, 0, 1, 1, 2]]
    plans = [exposed.plan(3, candidates=offered), offset.plan(3, candidates=offered, covariates={"hours": 1})]
    assert plans[1]["gain"].iloc[-1] == pytest.approx(plans[0]["gain"].iloc[-1], rel=0.3)
    assert plans[0].geometry.nunique() == 3


def test_a_fit_of_areas_has_no_plan(saved_fits):
    with pytest.raises(gb.GeoBayesError, match="surveyed at points"):
        gb.load(saved_fits.parent / "format3/areas").plan(3)


@slow
@pytest.mark.usefixtures("shared")
def test_amhara_nears_the_published_optimum():
    assert plans.amhara(seed=1)["after"] <= 0.755
