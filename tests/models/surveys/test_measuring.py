"""Tests that err, points that were moved, and rows that are estimates."""

import geopandas as gpd
import numpy as np
import pytest
from scipy import special

import geobayes as gb
from benchmarks.studies.national import Country, displaced
from geobayes.formula.design import Design
from geobayes.formula.shares import share_name, with_every_level
from geobayes.formula.syntax import parse
from geobayes.geo.rasters.opening import open_covariates
from geobayes.survey.displacement import Displaced
from tests.tiers import slow

QUICK = {"seed": 1, "sampler": "laplace"}


@slow
@pytest.mark.parametrize("accuracy", [("70%", 0.85), pytest.param(("700/1000", "850/1000"), marks=slow)])
def test_the_map_is_of_true_prevalence(country, accuracy, tmp_path):
    country.linear -= 1
    rows = country.clusters(np.arange(0, 32**2, 7), tested=60)
    rows["positive"] = country.rng.binomial(rows.cases, 0.7) + country.rng.binomial(60 - rows.cases, 0.15)
    model = gb.SpatialGLM("positive ~ 1", trials="tested", sensitivity=accuracy[0], specificity=accuracy[1])
    model.fit(rows, **QUICK).save(tmp_path / "fit.nc")
    fit, seen = gb.load(tmp_path), rows.positive.mean() / 60
    whole = fit.aggregate(country.regions.dissolve(), resolution=16_000).iloc[0]
    assert whole["prevalence_q025"] < country.prevalence().mean() < whole["prevalence_q975"] < seen
    found, cleared = fit.summary().loc[["sensitivity", "specificity"], "mean"]
    assert whole["prevalence_direct"] == pytest.approx((seen + cleared - 1) / (found + cleared - 1), rel=1e-4)
    assert fit.predict(rows, new_observation=True)["prevalence_mean"].mean() == pytest.approx(seen, abs=0.015)
    assert fit.checks()["passed"].all()


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"sensitivity": 0.6, "specificity": 0.4}, "no more than a coin"),
        ({"sensitivity": 85}, "Write 0.85 or 85%"),
        ({"specificity": "100/85"}, "cannot be 100/85"),
        ({"specificity": 0.9, "family": "poisson"}, "for a test's yes or no"),
        ({"displacement": -5}, "above 0"),
        ({"se": "s", "survey_weight": "w"}, "finished estimates"),
    ],
)
def test_settings_that_cannot_be_meant_are_refused(settings, words):
    with pytest.raises(gb.GeoBayesError, match=words):
        gb.SpatialGLM("y ~ 1", **settings)


def test_fewer_positives_than_false_ones_are_a_fault(survey):
    fit = gb.SpatialGLM("I(cases > 6) ~ 1", specificity=0.6).fit(survey, **QUICK)
    assert any("false positives alone would give 40.0%" in fault for fault in fit.record["faults"])


@pytest.mark.parametrize("peopled", [False, True])
def test_a_covariate_is_its_mean_under_the_displacement(peopled):
    country = Country(np.random.default_rng(1), side=60, cell=400)
    x, people = country.field(1500), np.exp(country.field(3000))
    x[country.centres[:, 0] < country.centres[:, 0].mean()] = np.nan
    layers = {"x": x, "kind": np.sign(x) + 2, "people": people}
    opened = open_covariates({name: country.raster(own) for name, own in layers.items()}, crs=None, timed=False)
    point = gpd.GeoDataFrame(geometry=gpd.points_from_xy(*(country.centres.mean(axis=0) - 700)[:, None]), crs=32633)
    weights = opened.pop("people")
    formula = parse("~ x + C(kind)", response=False)
    found = Displaced.of(point, 5000).gather(point, [formula], opened, weights if peopled else None)
    cells = country.cells_at(displaced(point.loc[[0] * 100_000], 5000, country.rng))
    cells = cells[np.isfinite(x[cells])]
    expected = np.average([x[cells], x[cells] > 0], axis=1, weights=people[cells] ** peopled)
    np.testing.assert_allclose(found[["x", share_name("kind", 3)]].iloc[0], expected, atol=0.03)


@slow
@pytest.mark.parametrize("term", ["x", "C(x)"])
def test_displacement_mends_a_flattened_slope(term):
    country = Country(np.random.default_rng(0), side=200, cell=500, range_=30_000, sd=0.3)
    x = country.field(1500) if term == "x" else (country.field(1500) > 0) * 1.0
    country.linear += x
    inner = np.flatnonzero((np.abs(country.centres - country.centres.mean(axis=0)) < 44_000).all(axis=1))
    rows, slopes = displaced(country.clusters(country.rng.choice(inner, 400)), 5000, country.rng), []
    for metres in (None, 5000):
        model = gb.SpatialGLM(f"cases ~ {term}", trials="tested", displacement=metres)
        slopes.append(model.fit(rows, covariates={"x": country.raster(x)}, **QUICK).summary().iloc[1])
    assert slopes[0]["q975"] < 0.6
    assert slopes[1]["mean"] == pytest.approx(1, abs=3 * slopes[1]["sd"])
    assert slopes[1]["q025"] > slopes[0]["mean"]


@pytest.mark.parametrize("term", ["I(x ** 2)", "I(x > 0.5)", "I(kind == 1)", "offset(exp(x))"])
def test_a_term_that_bends_is_averaged_and_not_its_covariate(term):
    country = Country(np.random.default_rng(1), side=60, cell=400)
    x = country.field(1500)
    layers = {"x": x, "kind": np.digitize(x, [-0.5, 0.5]) * 1.0}
    opened = open_covariates({name: country.raster(own) for name, own in layers.items()}, crs=None, timed=False)
    points, formula = country.clusters(np.arange(1220, 2400, 122)), parse(f"~ {term}", response=False)
    rasters = {name: opened[name] for name in formula.variables}
    design = Design(formula, with_every_level(Displaced.of(points, 3000).gather(points, [formula], rasters, None)))
    cells = country.cells_at(displaced(points.loc[points.index.repeat(20_000)], 3000, country.rng)).reshape(10, -1)
    values = {"I(x ** 2)": x**2, "I(x > 0.5)": x > 0.5, "I(kind == 1)": np.abs(x) < 0.5}.get(term, np.exp(x))
    found = design.offset if design.has_offset else design.matrix[:, 1]
    np.testing.assert_allclose(found, values[cells].mean(axis=1), rtol=0.02, atol=0.03)


def test_kilometres_are_not_taken_for_metres(survey):
    with pytest.raises(gb.GeoBayesError, match="is in metres"):
        Displaced.of(survey.assign(far=5), "far")


def test_estimates_at_points_count_by_their_errors(country):
    cells, error = np.arange(0, 32**2, 5), np.resize([0.1, 1.5], 205)
    rows = country.clusters(cells).assign(y=country.rng.normal(country.linear[cells], error), s=error)
    sites = gb.SpatialGLM("y ~ 1", se="s").fit(rows, **QUICK).sites()
    assert np.abs(sites["y_mean"] - rows.y)[::2].max() < 0.1
    gaps = (sites["y_mean"] - country.linear[cells])[1::2]
    assert gaps.std() < 0.5
    assert (np.abs(gaps) < 4 * sites["y_sd"][1::2]).all()
    shares = rows.assign(y=(p := special.expit(rows.y)), s=error * p * (1 - p))
    np.testing.assert_allclose(
        gb.SpatialGLM("y ~ 1", se="s").fit(shares, **QUICK).sites()["prevalence_mean"][::2], p[::2], atol=0.03
    )
