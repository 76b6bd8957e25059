"""The checks against the data, on simulated surveys unless a real one is named."""

import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import stats
from scipy.spatial.distance import cdist

import geobayes as gb
from geobayes.cli import showcase
from geobayes.errors import collecting, faults
from geobayes.models.fit import analysis_of
from geobayes.prediction.question import Question
from geobayes.survey.following import Followers
from geobayes.survey.survey import Mix
from tests import simulate
from tests.advice import CASES
from tests.children import QUICK, Children
from tests.tiers import slow


@pytest.fixture(scope="module")
def children():
    return Children()


def said(call, *arguments, **options):
    with collecting() as notices:
        call(*arguments, **options)
    return " ".join(notices), " ".join(faults(notices))


@slow
def test_the_mean_age_is_a_fault_and_another_age_a_stated_gap(children):
    fit, age = children.fit("I(haz < -2) ~ s(age)"), children.survey["age"].mean()
    _, fault = said(fit.predict_raster, children.grid, covariates={"age": age})
    assert "too high" in fault
    assert "give --average-over age" in fault
    words, fault = said(fit.predict_raster, children.grid, covariates={"age": 6})
    assert (fault, "where the survey has" in words, "--average-over age" in words) == ("", True, True)
    assert said(fit.predict_raster, children.grid, average_over="age") == ("", "")


@slow
def test_the_fault_of_age_is_caught_if_it_is_put_back(children, monkeypatch):
    at_the_mean = Mix(children.survey[["age"]].mean().to_frame().T, np.ones(1))
    monkeypatch.setattr(Question, "_survey_mix", at_the_mean)
    for formula, options in (("I(haz < -2) ~ s(age)", {}), ("haz ~ s(age)", {"share_below": -2})):
        assert "too high" in said(children.fit(formula).predict_raster, children.grid, average_over="age", **options)[1]


@slow
@pytest.mark.parametrize(
    ("file", "formula", "trials"), [("bins", "pos ~ s(year)", "n"), ("bin", "v ~ (1 | year)", None)]
)
def test_the_fault_of_time_is_caught_if_it_is_put_back(monkeypatch, file, formula, trials):
    points = gb.read_points(CASES / f"time_bins/{file}.csv", crs=32633)
    fit = gb.SpatialGLM(formula, trials=trials, time="year", time_step=5).fit(points, **QUICK)
    grid, mix = gb.Grid.covering(points, 3000), Followers.mix
    assert not said(fit.predict_raster, grid, times="all")[1]
    monkeypatch.setattr(Followers, "mix", lambda self, moment, names: mix(self, replace(moment, whole=False), names))
    assert "shorter --time-step" in said(fit.predict_raster, grid, times="all")[1]


@slow
def test_a_raster_in_another_unit_than_the_surveys_column_is_a_fault(children):
    survey = children.survey.assign(east=(children.survey.geometry.x - simulate.ORIGIN[0]) / 1000)
    fit = gb.SpatialGLM("haz ~ east + s(age)").fit(survey, **QUICK)
    east = xr.zeros_like(children.people) + (children.people["x"] - simulate.ORIGIN[0]) / 1000
    for factor, expected in ((1, False), (3.28, True)):
        fault = said(fit.predict_raster, children.grid, covariates={"east": east * factor}, average_over="age")[1]
        assert ("rasters of east probably differ" in fault) == expected


@slow
def test_a_mean_below_zero_names_a_family_that_mends_it(run, tmp_path):
    data = simulate.survey(sites=60, rows=1)
    east = (data.geometry.x - simulate.ORIGIN[0]) / 4000
    table = data.get_coordinates().assign(v=np.exp(east) * data["amount"].clip(2, 3))
    table.to_csv(tmp_path / "a.csv", index=False)
    doubted = run(tmp_path / "a.csv", "v ~ x", "--family", "gaussian", "--crs", 32628, "--resolution", 2000)
    assert any("below zero" in fault for fault in doubted.record["faults"])
    assert [own["name"] for own in doubted.record["checks"] if not own["passed"]] == ["within_bounds"]
    assert all(own["passed"] for own in doubted.following("--family lognormal").record["checks"])


@slow
def test_unstable_means_give_way_to_medians(cli, tmp_path):
    case = CASES / "exploding_mean"
    fit = gb.SpatialGLM("v ~ 1").fit(case / "patchyln.csv", crs=32633, **QUICK)
    fit.export(tmp_path / "fit", grid=gb.Grid.covering(case / "T.geojson", 700), report=False)
    assert 'band="4"' in (tmp_path / "fit/v.qml").read_text()
    assert cli("aggregate", tmp_path / "fit", "--areas", case / "A.geojson", "--out", tmp_path / "areas")[0] == 0
    areas, page = pd.read_csv(tmp_path / "areas/areas.csv"), (tmp_path / "areas/report.html").read_text()
    assert list(areas["v_q50"]) == pytest.approx([28] * 4, rel=0.25)
    assert areas["v_mean"].max() > 10 * 28
    assert page.index("rests on a few extreme draws") < page.index('class="lead"')
    assert f"highest in {areas['name'][areas['v_q50'].idxmax()]} ({areas['v_q50'].max():.3g})" in page


def test_areas_far_from_their_own_data_are_a_fault(children):
    """A model with no room for a field gives each district the overall figure."""
    priors = {"sd": "uniform:0.001,0.002"}
    survey = children.survey.assign(
        haz=children.survey["haz"] + (children.survey.geometry.x - simulate.ORIGIN[0]) / 1000
    )
    fit = gb.SpatialGLM("haz ~ 1", family="gaussian", priors=priors, nugget=0).fit(survey, seed=1, draws=30, warmup=30)
    assert "haz_direct" in said(fit.aggregate, simulate.districts(), resolution=2000)[1]


@pytest.mark.parametrize("approximation", ["exact", "vecchia:15"])
@pytest.mark.parametrize("rows", [1, 3])
def test_the_score_is_that_of_a_dense_gaussian_model(approximation, rows):
    data = simulate.survey(sites=70, rows=rows)
    model = gb.SpatialGLM(
        "level ~ rain + age", family="gaussian", approximation=approximation, priors={"coefficients": "normal:0,10"}
    )
    fit = model.fit(data, **QUICK)
    mean, xy, x = (
        fit.summary()["mean"],
        data.get_coordinates().to_numpy(),
        np.c_[np.ones(len(data)), data[["rain", "age"]]],
    )
    same = cdist(xy, xy) == 0
    covariance = mean["sd:field"] ** 2 * np.exp(-cdist(xy, xy) / fit.summary()["q50"]["range"]) + 100 * x @ x.T
    covariance += mean["dispersion"] * np.eye(len(data)) + mean.get("sd:site", 0) ** 2 * same
    expected = np.empty((2, len(data)))
    for own in np.unique(same, axis=0):
        weights = np.linalg.solve(covariance[~own][:, ~own], covariance[~own][:, own])
        variance = np.diag(covariance[own][:, own] - covariance[own][:, ~own] @ weights)
        expected[0, own] = data["level"][~own] @ weights
        expected[1, own] = stats.norm.logpdf(data["level"][own], expected[0, own], np.sqrt(variance))
    table = analysis_of(fit).left_out.table
    assert np.std(table["predicted"] - expected[0]) < 0.1 * np.std(data["level"] - expected[0])
    assert table["log_score"].mean() == pytest.approx(expected[1].mean(), abs=0.02)


@slow
def test_the_score_favours_neither_a_preview_nor_noise(downloaded):
    survey, rng = gb.datasets.load("loaloa"), np.random.default_rng(0)
    noise = {f"noise{k}": rng.normal(size=len(survey)) for k in range(9)}
    model = gb.SpatialGLM("NO_INF ~ ELEVATION + MAX9901", trials="NO_EXAM")
    noisy = replace(model, formula=" + ".join([model.formula, *noise])).fit(survey.assign(**noise), **QUICK)
    fits = {f"{own} {k}": model.fit(survey, sampler=own, seed=k) for own in ("auto", "laplace") for k in range(3)}
    scores = gb.compare(fits | {"noise": noisy})["elpd"]
    exact, preview = (scores.filter(like=own).mean() for own in ("auto", "laplace"))
    assert abs(exact - preview) < 2  # four Monte Carlo errors, as that of one score is about 0.6
    assert scores["noise"] < preview


@slow
def test_compare_on_the_command_line(cli, children, tmp_path):
    for name, formula in (("curve", "haz ~ s(age)"), ("line", "haz ~ age")):
        children.fit(formula).save(tmp_path / f"{name}.nc")
    code, out, _ = cli("compare", tmp_path / "line.nc", tmp_path / "curve.nc", "--out", tmp_path / "out")
    table = pd.read_csv(tmp_path / "out/compare.csv")
    assert (code, "curve.nc predicts best" in out) == (0, True)
    assert table["difference"][1] < -5 * table["difference_se"][1]


@slow
def test_the_best_family_is_the_one_that_was_simulated(run, tmp_path):
    """With one row at a site, gamma with site noise would be the lognormal too, and the choice a toss."""
    data, rng = simulate.survey(sites=60, rows=5), np.random.default_rng(0)
    present = rng.random(len(data)) < (data.geometry.x - simulate.ORIGIN[0]) / 20_000
    data.get_coordinates().assign(v=present * rng.lognormal(2, 1.3, len(data))).to_csv(tmp_path / "a.csv", index=False)
    fit = run(tmp_path / "a.csv", "v ~ 1", "--family", "best", "--crs", 32628)
    table = pd.read_csv(tmp_path / "fit/families.csv", index_col="family")
    assert (set(table.index), fit.record["settings"]["family"]) == (
        {"tweedie", "hurdle-gamma", "hurdle-lognormal"},
        "hurdle-lognormal",
    )
    assert list(gb.load(tmp_path / "fit").families().query("chosen")["family"]) == ["hurdle-lognormal"]
    assert "top_bias" in fit.said


@slow
def test_counts_with_few_zeros_have_families_to_try():
    counts = simulate.survey(sites=20)
    fit = gb.SpatialGLM("count ~ 1", exposure="hours", family="best").fit(counts, **QUICK)
    assert set(fit.families()["family"]) == {"poisson", "negative-binomial"}


@slow
def test_a_real_survey_that_fails_is_mended_by_the_best_family(shared, tmp_path):
    """The lognormal family maps leukaemia at twice the cases that were counted."""
    survey = gb.read_points(shared / "data/ny_leukemia/tracts.csv", crs=32618)
    model = gb.SpatialGLM("Cases ~ PEXPOSURE", exposure="POP8")
    fit = model.fit(survey, **QUICK)
    fit.export(tmp_path)
    failed = [own for own in json.loads((tmp_path / "run.json").read_text())["checks"] if not own["passed"]]
    page = (tmp_path / "report.html").read_text()
    assert (len(failed), failed[0]["figure"] > 0.5) == (2, True)
    assert page.index("--family best") < page.index('class="lead"')
    checks = replace(model, family="best").fit(survey, **QUICK).checks()
    assert (checks["passed"].all(), abs(checks["figure"][0]) < 0.1) == (True, True)


@pytest.mark.parametrize(
    "name", ["joint", "prevalence", "radii", "rates", "anisotropy", "map", "roads", "time", "within"]
)
def test_a_fit_of_any_model_from_an_earlier_release_is_checked(saved_fits, name):
    fit = gb.load(saved_fits.with_name("format2") / name)
    table = analysis_of(fit).left_out.table
    assert np.isfinite(table[["predicted", "log_score"]]).all(axis=None)
    assert "predicts_unseen_sites" in set(fit.checks()["name"])


def test_a_plateau_that_holds_the_top_fifth_is_no_bias():
    """Every street near the pump has one rate, so those with no deaths get the highest predictions when left out."""
    fit, _ = showcase.radii(jobs=1)
    assert fit.checks()["passed"].all()


def test_validation_gives_the_bias(small_fit):
    result = small_fit.validate(folds=2, sampler="laplace")
    rows = result.rows.query("model == 'spatial'")
    bias, error = result.scores.loc[0, ["bias", "bias_se"]]
    assert bias == pytest.approx(rows["predicted"].mean() / rows["observed"].mean() - 1)
    sums, rng = rows.groupby("site")[["predicted", "observed"]].sum().to_numpy(), np.random.default_rng(0)
    resampled = sums[rng.integers(len(sums), size=(4000, len(sums)))].sum(axis=1)
    assert error == pytest.approx(np.std(resampled[:, 0] / resampled[:, 1]), rel=0.1)
