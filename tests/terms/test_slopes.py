"""Slopes that vary over the map, and between groups."""

import json
import re

import numpy as np
import pandas as pd
import pytest
import rasterio
from scipy.spatial.distance import cdist

import geobayes as gb
from geobayes.checks.plausible import stable_means
from geobayes.formula.syntax import parse
from tests import simulate
from tests.report.pages import parts_of
from tests.tiers import slow

QUICK = {"seed": 1, "sampler": "laplace", "jobs": 1}
FIXED = {"sd:field": 0.6, "range": 7000.0, "sd:field(year)": 0.9, "range:field(year)": 15_000.0, "dispersion": 0.1}


def true_slope(points):
    """From -0.2 a year in the west to 0.4 in the east."""
    return -0.2 + 0.6 * (points.get_coordinates()["x"].to_numpy() - simulate.ORIGIN[0]) / 20_000


@pytest.fixture(scope="module")
def data():
    rows, rng = simulate.survey(sites=60, rows=4), np.random.default_rng(1)
    rows["year"] = rng.integers(2005, 2020, len(rows)).astype(float)
    rows["y"] = 3 + 0.5 * rows["rain"] + true_slope(rows) * (rows["year"] - 2012) + rng.normal(0, 0.4, len(rows))
    return rows


@pytest.fixture(scope="module")
def fit(data):
    return gb.SpatialGLM("y ~ rain + field(year)", family="gaussian", nugget=0).fit(data, **QUICK)


def terms(text):
    parsed = parse(text, response=True, random=True, varying=True)
    return [":".join(part.text for part in term) for term in parsed.expanded[1:]], parsed.groupings, len(parsed.slopes)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("y ~ field(x)", (["x"], (), 0)),
        ("y ~ x + field(x) + field(x)", (["x"], (), 0)),
        ("y ~ s(x) + field(X)", (["s(x)"], (), 0)),
        ("y ~ s(x) + field(x)", (["s(x)"], (), 0)),
        ("y ~ C(x) + field(I((x - 2000) / 10))", (["C(x)"], (), 0)),
        ("y ~ scale(x) + field(x)", (["scale(x)"], (), 0)),
        ("y ~ I(x^2) + field(x)", (["I(x ^ 2)", "x"], (), 0)),
        ("y ~ I(1 / x) + field(x)", (["I(1 / x)", "x"], (), 0)),
        ("y ~ (x | g)", (["x"], (("g",),), 1)),
        ("y ~ (1 | g) + (1 + x || g)", (["x"], (("g",),), 1)),
        ("y ~ (0 + x + log(z) | g)", (["x", "log(z)"], (), 2)),
        ("y ~ (x | a/b)", (["x"], (("a",), ("a", "b")), 2)),
    ],
)
def test_a_varying_slope_brings_its_covariate_once(text, expected):
    assert terms(text) == expected


@pytest.mark.parametrize(
    ("formula", "words"),
    [
        ("y ~ year * rain + field(year)", "year:rain would make that slope depend"),
        ("y ~ field(year) + field(log(year))", "would make that slope depend"),
        ("y ~ field(year) + (log(year) | cover)", "would make that slope depend"),
        ("y ~ s(log(year)) + field(year)", "would make that slope depend"),
        ("y ~ rain:field(year)", "can only be added"),
        ("y ~ field(year, 2)", "takes one argument"),
        ("y ~ (year:rain | cover)", "its own slope for a number"),
        ("y ~ field(cover)", "needs a number, and cover holds categories"),
        ("y ~ (cover | village)", "needs a number, and cover holds categories"),
        ("y ~ C(year) + field(decade)", "brings its own covariate"),
    ],
)
def test_a_formula_with_no_one_slope_is_refused(data, formula, words):
    with pytest.raises(gb.GeoBayesError, match=words):
        gb.SpatialGLM(formula, family="gaussian").fit(data.assign(decade=data["year"] / 10), **QUICK)


@pytest.mark.parametrize("term", ["field(rain)", "(rain | cover)"])
def test_other_models_name_the_one_that_has_slopes(term):
    for make in (gb.BridgeLogistic, lambda formula: gb.FlexibleLink(formula, family="poisson")):
        with pytest.raises(gb.GeoBayesError, match="Use geobayes map"):
            make(f"cases ~ {term}")


@slow
@pytest.mark.parametrize("approximation", ["exact", "vecchia:59"])
def test_at_fixed_variances_the_slopes_are_those_of_universal_kriging(data, approximation):
    priors = {name: f"uniform:{0.999 * value},{1.001 * value}" for name, value in FIXED.items()}
    settings = {"family": "gaussian", "nugget": 0, "approximation": approximation}
    model = gb.SpatialGLM("y ~ field(year)", priors=priors | {"coefficients": "normal:0,1e4"}, **settings)
    new = simulate.survey(sites=8, rows=1, seed=5).assign(year=2018.0)
    found = model.fit(data, seed=1, draws=600, warmup=60, jobs=1).predict(new)

    xy, there, sd = data.get_coordinates(), new.get_coordinates(), data["year"].std()
    x, at = ((own["year"].to_numpy() - data["year"].mean()) / sd for own in (data, new))

    def parts(first, second):  # flat priors on the level and on the mean slope are wide normal ones
        return (
            1e4
            + FIXED[f"sd:field{own}"] ** 2 * np.exp(-cdist(first, second) / FIXED[f"range{':field' * bool(own)}{own}"])
            for own in ("", "(year)")
        )

    (level, slope), (level_new, slope_new) = parts(xy, xy), parts(there, xy)
    inverse = np.linalg.inv(level + np.outer(x, x) * slope + FIXED["dispersion"] * np.eye(len(x)))
    for name, across, own in (
        ("slope_year", slope_new * x / sd, (1e4 + 0.9**2) / sd**2),
        ("y", level_new + at[:, None] * slope_new * x, 1e4 + 0.6**2 + at**2 * (1e4 + 0.9**2)),
    ):
        mean, error = across @ inverse @ data["y"], np.sqrt(own - np.einsum("ij,ij->i", across @ inverse, across))
        assert (abs(found[f"{name}_mean"] - mean) < 4 * error / np.sqrt(500)).all()
        np.testing.assert_allclose(found[f"{name}_sd"], error, rtol=4 / np.sqrt(2 * 500))


def test_the_slope_is_found_at_the_sites_and_said_to_vary(fit):
    sites = fit.sites()
    assert (abs(sites["slope_year_mean"] - true_slope(sites)) < 4 * sites["slope_year_sd"]).all()
    assert sites["slope_year_sd"].mean() < 0.05
    assert {"coef:year", "sd:field(year)", "range:field(year)"} <= set(fit.summary().index)
    said = re.search(r"It varies over the map, with a mean of (\S+) \((\S+) to (\S+)\) at the surveyed", str(fit))
    assert float(said[2]) < true_slope(sites).mean() < float(said[3]) < float(said[2]) + 0.05


@slow
def test_what_a_slope_leaves_out_is_said_and_a_response_keeps_its_name(data):
    model = gb.SpatialGLM("slope_year ~ field(year) + (year | cover) + offset(0.1 * year)", family="gaussian", nugget=0)
    fit = model.fit(data.assign(slope_year=data["y"]), **QUICK)
    assert "It leaves out each cover's own departure and offset(0.1 * year)." in str(fit)
    assert "Each cover has its own change, for each unit of year" in str(fit)
    assert fit.sites()["slope_year_mean"].mean() == pytest.approx(data["y"].mean(), abs=0.05)
    assert "slope_year_2_mean" in fit.sites()


def test_a_mean_that_rests_on_one_wild_group_is_not_called_stable():
    wild, tame = [11.2, 37, 6, 8.6, 13.7], [11.2, 9, 2, 8.6, 35]
    assert [stable_means("rate", np.array([row]), 7.9, 400, "cells").passed for row in (wild, tame)] == [False, True]


@slow
def test_a_constant_slope_is_not_said_to_vary(data):
    assert "do not show that it varies" in str(
        gb.SpatialGLM("level ~ field(age)", family="gaussian").fit(data, **QUICK)
    )


@slow
def test_noise_that_grows_with_the_covariate_is_not_called_a_pattern():
    rows, rng = simulate.survey(sites=300, rows=1), np.random.default_rng(2)
    rows["y"] = rng.normal(0, 0.1 + abs(rows["rain"]))
    assert "with no pattern that a map could follow" in str(gb.SpatialGLM("y ~ field(rain)").fit(rows, **QUICK))


def test_each_draw_of_the_slope_is_that_draws_change_for_one_unit(fit, data):
    new = simulate.survey(sites=5, rows=1, seed=5)
    draws = fit.draws(pd.concat([new.assign(year=2010.0), new.assign(year=2012.0)], ignore_index=True))
    np.testing.assert_allclose(
        (draws["y"][:, 5:].data - draws["y"][:, :5].data) / 2, draws["slope_year"][:, :5], atol=2e-4
    )


@slow
def test_the_unit_of_the_covariate_scales_the_slope_and_its_name_can_be_saved(data, fit, tmp_path):
    other = gb.SpatialGLM("y ~ rain + field(I(year / 10))", family="gaussian", nugget=0).fit(data, **QUICK)
    other.save(tmp_path / "fit.nc")
    again, sites = gb.load(tmp_path), fit.sites()
    assert "range:field(I(year / 10))" in again.posterior
    gaps = again.sites()["slope_year_10_mean"] / 10 - sites["slope_year_mean"]
    assert (abs(gaps) < 0.5 * sites["slope_year_sd"]).all()


@slow
def test_beside_a_factor_the_slope_is_the_line_through_its_levels(data):
    sites = gb.SpatialGLM("y ~ rain + C(year) + field(year)", family="gaussian", nugget=0).fit(data, **QUICK).sites()
    assert (abs(sites["slope_year_mean"] - true_slope(sites)) < 4 * sites["slope_year_sd"]).all()


@slow
def test_maps_areas_and_reports_hold_the_same_slope(fit, cli, tmp_path):
    districts, given = simulate.districts(), {"rain": 0, "year": 2012}
    grid = gb.Grid.covering(districts, 1000)
    fit.export(tmp_path / "fit", grid=grid, covariates=given)
    with rasterio.open(tmp_path / "fit/slope_year.tif") as file:
        assert file.descriptions == ("mean", "sd", "q025", "q50", "q975", "exceeds_0", "distance")
        bands = file.read()
    np.testing.assert_array_equal(bands[0], fit.predict_raster(grid, covariates=given)["slope_year_mean"])
    assert np.nanmean(bands[5, :, :3]) < 0.1 < 0.9 < np.nanmean(bands[5, :, -8:])
    assert json.loads((tmp_path / "fit/run.json").read_text())["slopes"][0]["varies"]
    assert "The slope is likely positive in" in parts_of(tmp_path / "fit/report.html")[0]

    districts.to_file(file := tmp_path / "districts.gpkg")
    code, _, said = cli(
        "aggregate", tmp_path / "fit", "--areas", file, "--group-by", "side", "--out", tmp_path / "areas"
    )
    assert code == 0, said
    areas, sides = (pd.read_csv(tmp_path / f"areas/{name}.csv") for name in ("areas", "areas_side"))
    assert (abs(areas["slope_year_mean"] - true_slope(districts.centroid)) < 4 * areas["slope_year_sd"]).all()
    assert areas["slope_year_mean"].mean() == pytest.approx(np.nanmean(bands[0]), abs=0.005)
    np.testing.assert_allclose(
        sides["slope_year_mean"], areas["slope_year_mean"].to_numpy().reshape(2, 2).mean(1), atol=1e-3
    )
    assert "Chance that it is positive" in parts_of(tmp_path / "areas/report.html")[0]


@slow
def test_each_part_of_a_hurdle_has_its_own_slope(data):
    rng, years = np.random.default_rng(3), data["year"] - 2012
    amount = rng.lognormal(true_slope(data) * years, 0.3) * (rng.logistic(size=len(data)) < 1 - 0.3 * years)
    sites = gb.SpatialGLM("z ~ field(year)", family="hurdle-lognormal").fit(data.assign(z=amount), **QUICK).sites()
    for part, truth in (("presence", -0.3), ("amount", true_slope(sites))):
        assert (abs(sites[f"slope_year_{part}_mean"] - truth) < 4 * sites[f"slope_year_{part}_sd"]).all()


@slow
@pytest.mark.parametrize("levels", [12, 60], ids=["as columns", "as nodes"])
def test_slopes_by_group_are_found_and_a_new_group_is_averaged_over(levels):
    rows, rng = simulate.survey(sites=30, rows=20), np.random.default_rng(4)
    team, slopes = rng.permutation(len(rows)) % levels, rng.normal(0, 0.15, levels)
    rows = rows.assign(team=team, y=rng.lognormal((0.1 + slopes[team]) * (rows["age"] - 5.5), 0.2))
    fit = gb.SpatialGLM("y ~ (age | team)", family="lognormal", nugget=0).fit(rows, **QUICK)
    found, summary = fit.effects().query("term == '(age|team)'"), fit.summary()["mean"]
    assert (abs(found["mean"] + summary["coef:age"] - 0.1 - slopes) < 4 * found["sd"]).all()
    assert summary["sd:(age|team)"] / rows["age"].std() == pytest.approx(slopes.std(), rel=0.3)

    old = pd.concat([rows.iloc[[0]].assign(age=10.0).drop(columns="team")] * 9, ignore_index=True)
    old["age"] -= np.arange(9)
    one = fit.draws(old, new_observation=True)["y"]
    for found, values in (
        (fit.predict(old)["y_mean"], one),
        (fit.predict(old, share_above=2)["share_above_2_mean"], one > 2),
    ):
        assert (abs(found - values.mean("draw").data) < 4 * values.std("draw").data / 20 + 0.005).all()
