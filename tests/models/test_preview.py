"""The quick approximation: an ordinary fit that is marked as such, close to the exact one, or else in doubt."""

import json

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from scipy.spatial.distance import cdist

import geobayes as gb
from benchmarks.laplace import differences, presences
from tests import simulate
from tests.tiers import slow

QUICK = {"sampler": "laplace", "seed": 1}
SHARES = gb.SpatialGLM("cases ~ rain", trials="tested")
MODELS = {
    "map": SHARES,
    "terms": gb.SpatialGLM("count ~ s(age) + (1 | cover)", family="poisson", exposure="hours", nugget=0),
    "hurdle": gb.SpatialGLM("I(amount * (level > 1)) ~ rain", family="hurdle-gamma", nugget=0),
    "bridge": gb.BridgeLogistic("cases ~ rain", trials="tested"),
    "joint": gb.MixedType({"level": "gaussian", "count": "poisson"}, "~ rain", exposure={"count": "hours"}),
}


@pytest.fixture(scope="module")
def quick():
    return SHARES.fit(simulate.survey(sites=120), **QUICK)


@slow
@pytest.mark.parametrize("name", MODELS)
def test_it_has_the_parameters_and_results_of_the_exact_fit(name, survey, tmp_path):
    fit, exact = MODELS[name].fit(survey, **QUICK), MODELS[name].fit(survey, draws=10, warmup=10)
    assert list(fit.summary().index) == list(exact.summary().index)
    assert list(fit.sites().columns) == list(exact.sites().columns)
    fit.save(tmp_path / "fit.nc")
    loaded = gb.load(tmp_path)
    assert (loaded.record["sampler"], loaded.record["approximate"]) == ("laplace", True)
    pd.testing.assert_frame_equal(loaded.predict(survey[:3]), fit.predict(survey[:3]))


def test_it_is_close_to_the_exact_fit(quick):
    exact = SHARES.fit(simulate.survey(sites=120), seed=1)
    _, gaps, spreads = differences(quick, exact)
    assert quick.converged
    assert abs(gaps).max() < 0.3
    assert abs(spreads - 1).max() < 0.25
    ours, theirs = (
        fit.aggregate(simulate.districts(), covariates={"rain": 0}, resolution=2000) for fit in (quick, exact)
    )
    assert (abs(ours["prevalence_q50"] - theirs["prevalence_q50"]) < 0.3 * theirs["prevalence_sd"]).all()
    np.testing.assert_allclose(ours["prevalence_sd"], theirs["prevalence_sd"], rtol=0.25)


def test_for_gaussian_data_it_agrees_with_a_dense_integral():
    data = simulate.survey(sites=150, rows=1)
    priors = {"coefficients": "normal:0,3", "range": "lognormal:8.5,0.7", "sd": "exponential:1"}
    model = gb.SpatialGLM("level ~ rain", family="gaussian", priors=priors | {"dispersion": "lognormal:-1,0.7"})
    summary = model.fit(data, draws=2000, **QUICK).summary()

    xy, x = data.get_coordinates().to_numpy(), np.column_stack([np.ones(150), data["rain"]])
    ranges, sds, noises = np.geomspace(400, 80_000, 60), np.geomspace(0.15, 4, 60), np.geomspace(0.02, 1.5, 60)
    logs = []
    for range_ in ranges:
        values, vectors = np.linalg.eigh(np.exp(-cdist(xy, xy) / range_))
        weights = 1 / (sds[:, None, None] ** 2 * values + noises[:, None])
        columns = vectors.T @ np.column_stack([x, data["level"]])
        gram = np.einsum("abn,ni,nj->abij", weights, columns, columns, optimize=True) + np.diag([1 / 9, 1 / 9, 0])
        pivots = np.linalg.cholesky(gram)[..., range(3), range(3)]
        logs.append(np.log(weights).sum(axis=2) / 2 - np.log(pivots[..., :2]).sum(axis=2) - pivots[..., 2] ** 2 / 2)
    logs += stats.norm.logpdf(np.log(ranges), 8.5, 0.7)[:, None, None] + (np.log(sds) - sds)[:, None]
    mass = np.exp(logs + stats.norm.logpdf(np.log(noises), -1, 0.7) - logs.max())
    for axis, (name, grid) in enumerate({"range": ranges, "sd:field": sds, "dispersion": noises}.items()):
        margin = np.moveaxis(mass, axis, 0).sum(axis=(1, 2)) / mass.sum()
        low, middle, high = np.interp([0.025, 0.5, 0.975], margin.cumsum() - margin / 2, np.log(grid))
        found = np.log(summary.loc[name, ["q025", "q50", "q975"]].to_numpy(float))
        assert (abs(found - [low, middle, high]) < 0.3 * (high - low) / 3.92).all(), name


@slow
def test_it_is_marked_wherever_it_is_shown(quick, tmp_path):
    assert str(quick).startswith("APPROXIMATE")
    assert "approximate" in repr(quick)
    assert quick.summary()[["ess_bulk", "ess_tail", "rhat"]].isna().all(axis=None)
    quick.export(tmp_path)
    record = json.loads((tmp_path / "run.json").read_text())
    assert (record["approximate"], record["doubts"], record["converged"]) == (True, [], True)
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert page.index("quick preview") < page.index("<figure")
    assert "chains have" not in page


def test_it_can_be_compared_with_other_fits(quick):
    plain = gb.SpatialGLM("cases ~ 1", trials="tested").fit(simulate.survey(sites=120), **QUICK)
    assert gb.compare({"plain": plain, "rain": quick}).index[0] == "rain"


def test_the_same_seed_gives_the_same_numbers(quick):
    assert SHARES.fit(simulate.survey(sites=120), jobs=2, **QUICK).posterior.identical(quick.posterior)


@slow
def test_it_finds_the_long_tail_that_single_results_give_the_field_sd():
    data, model = presences(3, 900), gb.SpatialGLM("present ~ 1")
    quick, exact = model.fit(data, **QUICK), model.fit(data, seed=1)
    _, gaps, spreads = differences(quick, exact)
    assert quick.converged
    assert abs(gaps).max() < 0.3
    assert abs(spreads - 1).max() < 0.25


@slow
def test_it_warns_of_single_results_under_a_rough_and_large_field():
    data, rng = simulate.survey(sites=500, rows=1), np.random.default_rng(0)
    level = simulate.field(data.get_coordinates().to_numpy(), 900, rng)[:, 0]
    data = data.assign(present=(level > 0.3) * 1, level=level + rng.normal(0, 0.7, 500))
    with pytest.warns(gb.GeoBayesWarning, match="should not be trusted.*without --sampler laplace"):
        fit = gb.MixedType({"present": "binomial", "level": "gaussian"}).fit(data, **QUICK)
    assert not fit.converged
    assert fit.record["doubts"]


@slow
def test_validation_follows_the_fit_unless_told_otherwise(quick):
    scores = [quick.validate(folds=2, draws=200, sampler=name).scores["log_score"] for name in ("auto", "exact")]
    assert quick.validate(folds=2, draws=200, sampler="laplace").scores["log_score"].equals(scores[0])
    assert not scores[0].equals(scores[1])
    np.testing.assert_allclose(*scores, atol=0.03)


@slow
def test_the_command_line_has_it(cli, survey, tmp_path):
    survey.to_file(tmp_path / "survey.gpkg")
    common = "--sampler", "laplace", "--no-report", "--out"
    code, text, _ = cli("map", tmp_path / "survey.gpkg", "--formula", "level ~ rain", *common, tmp_path / "fit")
    assert (code, "APPROXIMATE" in text) == (0, True)
    assert cli("validate", tmp_path / "fit", "--folds", 2, *common, tmp_path / "checks")[0] == 0


def test_models_that_lack_it_say_which_have_it(survey, saved_fits):
    with pytest.raises(gb.GeoBayesError, match="Only map, prevalence and joint"):
        gb.FlexibleLink("count ~ 1", family="poisson").fit(survey, **QUICK)
    with pytest.raises(gb.GeoBayesError, match="Only map, prevalence and joint"):
        gb.load(saved_fits / "radii").validate(sampler="laplace")
    with pytest.raises(gb.GeoBayesError, match="takes no knots"):
        gb.BridgeLogistic("cases ~ 1", trials="tested", approximation="knots:10").fit(survey, **QUICK)
