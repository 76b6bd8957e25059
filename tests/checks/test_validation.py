import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
from scipy import stats
from scipy.spatial.distance import cdist

import geobayes as gb
from geobayes.checks import scores
from geobayes.checks.folds import assign_folds
from geobayes.models.fit import analysis_of
from tests import simulate
from tests.tiers import slow

QUICK = {"folds": 3, "draws": 50, "warmup": 50, "jobs": 1}


def test_crps_and_auc_match_their_formulas():
    rng, y = np.random.default_rng(0), np.array([0.0, 1.7])
    exact = y * (2 * stats.norm.cdf(y) - 1) + 2 * stats.norm.pdf(y) - np.pi**-0.5
    np.testing.assert_allclose(scores.crps(np.sort(rng.normal(size=(2, 100_000))), y), exact, atol=0.01)
    chance, cases = rng.random(50).round(1), rng.integers(0, 4, 50)
    statistic = stats.mannwhitneyu(chance.repeat(cases), chance.repeat(3 - cases)).statistic
    assert scores.auc(cases, np.full(50, 3), chance) == pytest.approx(statistic / (cases.sum() * (3 - cases).sum()))


def test_spatial_folds_are_even_and_farther_from_the_rest_than_random_ones():
    sites, gaps = np.random.default_rng(0).random((400, 2)), {}
    for blocks in ("spatial", "random"):
        fold = assign_folds(sites, 5, blocks, np.random.default_rng(0))
        assert list(np.bincount(fold)) == [80] * 5
        gaps[blocks] = np.where(fold[:, None] == fold, np.inf, cdist(sites, sites)).min(axis=1).mean()
    assert gaps["spatial"] > 1.7 * gaps["random"]


@slow
def test_on_loa_loa_the_baseline_allows_for_noise_and_the_map_still_beats_it(shared):
    model = gb.SpatialGLM("NO_INF ~ ELEVATION + MAX9901", trials="NO_EXAM")
    fit = model.fit(shared / "data/loaloa/loaloa.csv", seed=1, draws=10, warmup=0)
    result = fit.validate(folds=3, blocks="random", draws=100, warmup=100)
    assert (result.scores["coverage"] > 0.85).all()  # a baseline with no noise covers 30%
    assert "better than the same model with no map" in str(result)


@slow
@pytest.mark.parametrize("name", ["prevalence", "rates", "joint", "radii"])
def test_the_verb_serves_every_model(cli, name, tmp_path, saved_fits):
    assert (
        cli(
            "validate",
            saved_fits / name,
            "--folds",
            2,
            "--blocks",
            "random",
            "--draws",
            30,
            "--warmup",
            30,
            "--jobs",
            1,
            "--out",
            tmp_path,
        )[0]
        == 0
    )
    table = pd.read_csv(tmp_path / "validation.csv")
    assert list(table["model"][:2]) == ["spatial", "baseline"]
    assert np.isfinite(table[["log_score", "crps", "rmse", "coverage"]]).all(axis=None)
    assert table["auc"].notna().any() == (name in ("prevalence", "joint"))
    assert list(np.bincount(gpd.read_file(tmp_path / "results.gpkg", layer="validation")["fold"])) == [0, 6, 6]


@slow
def test_a_held_out_site_has_no_say_in_its_own_prediction_and_keeps_its_exposure(survey):
    model = gb.MixedType({"count": "poisson"}, "~ rain", exposure={"count": "hours"})
    changed = survey.assign(
        count=survey["count"] + 50 * (survey.index < 2), hours=survey["hours"] * (1 + (survey.index < 2))
    )
    first, second = (
        model.fit(data, seed=1, draws=10, warmup=0).validate(**QUICK).rows.query("row < 2")
        for data in (survey, changed)
    )
    np.testing.assert_allclose(
        second["predicted"][second["model"] == "spatial"], 2 * first["predicted"][first["model"] == "spatial"]
    )


@slow
def test_results_do_not_depend_on_the_processes_and_unseen_levels_are_skipped(survey):
    survey.loc[:1, "cover"] = "swamp"
    fit = gb.BridgeLogistic("cases ~ cover", trials="tested").fit(survey, seed=1, draws=10, warmup=0)
    with pytest.warns(gb.GeoBayesWarning, match="Not scored.*rows 1 and 2"):
        one = fit.validate(**QUICK)
    pd.testing.assert_frame_equal(one.rows, fit.validate(**QUICK | {"jobs": 2}).rows)
    with pytest.raises(gb.GeoBayesError, match="--folds"):
        fit.validate(folds=31)


@slow
def test_compare_prefers_the_true_covariate():
    data = simulate.survey(sites=25, rows=6)
    data["cases"] = np.random.default_rng(1).binomial(data["tested"], stats.logistic.cdf(data["age"] / 2 - 3))
    fits = {
        term: gb.BridgeLogistic(f"cases ~ {term}", trials="tested").fit(data, seed=1, draws=200, warmup=100)
        for term in ("rain", "age")
    }
    for ranking in (gb.compare(fits), gb.compare({name: fit.validate(**QUICK) for name, fit in fits.items()})):
        assert list(ranking.index) == ["age", "rain"]
        assert ranking.loc["rain", "difference"] < -2 * ranking.loc["rain", "difference_se"] < 0
    assert gb.compare(fits).loc["age", "elpd"] == pytest.approx(
        analysis_of(fits["age"]).left_out.table["log_score"].sum()
    )
    with pytest.raises(gb.GeoBayesError, match="same rows"):
        gb.compare([fits["age"], fits["age"].model.fit(data.iloc[1:], seed=1, draws=50, warmup=0)])


@slow
def test_the_variogram_stays_in_its_envelope_unless_the_model_is_wrong():
    data = simulate.survey(sites=120, rows=1, seed=4)
    data["level"] = 3 * np.sin(data.geometry.x / 2500) + np.random.default_rng(0).normal(0, 0.3, 120)
    options = {"seed": 1, "chains": 1, "draws": 200, "warmup": 200}
    right = gb.MixedType({"level": "gaussian"}, kernel="matern").fit(data, **options).variogram()
    wrong = (
        gb.BufferRadii("level ~ 1", family="gaussian", radius=3000)
        .fit(data, sources=simulate.sources(), **options)
        .variogram()
    )
    assert right["semivariance"].between(right["lower"], right["upper"]).mean() > 0.8
    assert (wrong["semivariance"] < wrong["lower"])[:3].all()


def test_extrapolation_shows(small_fit, survey):
    with pytest.warns(gb.GeoBayesWarning, match="'age' is outside the range"):
        raster = small_fit.predict_raster(
            gb.Grid.covering(survey, 2000), covariates={"rain": 0, "age": 40, "cover": "town"}
        )
    cells = raster.to_dataframe().reset_index()
    np.testing.assert_allclose(
        cells["prevalence_distance"], cdist(cells[["x", "y"]], survey.get_coordinates()).min(axis=1), rtol=1e-3
    )
