"""Fits over time, from the data to the files."""

import dataclasses
import json

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import rasterio
import rioxarray  # noqa: F401
import shapely
import xarray as xr
from scipy.spatial.distance import cdist

import geobayes as gb
from tests import simulate
from tests.report.pages import parts_of
from tests.simulate import districts
from tests.tiers import slow

SHORT = {"seed": 1, "chains": 1, "draws": 60, "warmup": 60}
X, Y = simulate.ORIGIN
YEARS = [2010, 2011, 2013, 2014]
GRID = gb.Grid.covering(gpd.GeoSeries([shapely.box(X, Y, X + 20_000, Y + 20_000)], crs=32628), 2500)


@pytest.fixture(scope="module")
def repeated():
    """Twenty villages in four years, of which the western ones improve."""
    data, rng = simulate.survey(sites=20, rows=4), np.random.default_rng(0)
    data["year"], west = np.tile(YEARS, 20), data.geometry.x < X + 10_000
    data["level"] = 5 - 0.6 * west * (data["year"] - 2010) + rng.normal(0, 0.2, 80)
    return data


@pytest.fixture(scope="module")
def fit(repeated):
    return gb.SpatialGLM("level ~ year", family="gaussian", time="year").fit(repeated, **SHORT | {"draws": 200})


@pytest.mark.parametrize("dynamics", ["ar1", "independent", "walk"])
def test_with_known_variances_predictions_match_the_closed_form(repeated, dynamics):
    data, known = repeated.iloc[::3], {"range": 6000, "sd:field": 0.8, "sd:dynamic": 0.6, "dispersion": 0.1}
    known |= {"persistence": 0.7} if dynamics == "ar1" else {}
    priors = {name: f"uniform:{value * 0.9999},{value * 1.0001}" for name, value in known.items()}
    model = gb.SpatialGLM("level ~ 1", family="gaussian", nugget=0, time="year", dynamics=dynamics)
    model = dataclasses.replace(model, approximation="exact", priors=priors | {"coefficients": "normal:0,10"})
    new = data.iloc[:3].assign(year=[2011, 2012, 2016], geometry=data.iloc[:3].translate(900, 0))
    found = model.fit(data, **SHORT | {"draws": 500}).predict(new)

    both = pd.concat([data, new])
    t, n = both["year"].to_numpy()[:, None] - 2010, len(data)
    in_time = {"ar1": 0.7 ** abs(t - t.T), "independent": t == t.T, "walk": 1 + np.minimum(t, t.T)}[dynamics]
    joint = 100 + np.exp(-cdist(both.get_coordinates(), both.get_coordinates()) / 6000) * (0.64 + 0.36 * in_time)
    weights = np.linalg.solve(joint[:n, :n] + 0.1 * np.eye(n), joint[:n, n:])
    sd = np.sqrt((joint[n:, n:] - joint[n:, :n] @ weights).diagonal())
    assert (abs(found["level_mean"] - data["level"] @ weights) < 0.15 * sd).all()  # 500 draws give it to 0.045 sd
    np.testing.assert_allclose(found["level_sd"], sd, rtol=0.1)


def test_points_are_predicted_at_their_own_time_or_at_those_asked_for(fit, repeated):
    own, sites = fit.predict(repeated.iloc[:8]), fit.sites()
    assert list(sites["time"][:4]) == YEARS
    np.testing.assert_allclose(own["level_mean"], sites["level_mean"][:8], atol=0.3)
    every = fit.predict(repeated.iloc[[0, 4]], times="all")
    assert (list(every.index), list(every["time"])) == ([0, 4] * 4, list(np.repeat(YEARS, 2)))
    np.testing.assert_allclose(every["level_mean"].to_numpy().reshape(4, 2).T.ravel(), own["level_mean"], rtol=1e-5)
    with pytest.warns(gb.GeoBayesWarning, match="at the latest time"):
        assert list(fit.predict(repeated.iloc[:1].drop(columns="year"))["time"]) == [2014]
    ahead = fit.predict(repeated.iloc[:1], times=[2014, 2015, 2020])["level_sd"]
    assert ahead.is_monotonic_increasing


def test_a_map_equals_the_prediction_at_its_cells(fit):
    cells = fit.predict_raster(GRID, times=[2012, 2014])["level_mean"]
    assert (cells.dims, list(cells["time"])) == (("time", "y", "x"), [2012, 2014])
    point = gpd.GeoSeries.from_xy([cells.x[2]], [cells.y[3]], crs=32628)
    np.testing.assert_allclose(cells[:, 3, 2], fit.predict(point, times=[2012, 2014])["level_mean"], rtol=1e-5)


def test_levels_add_up_and_changes_come_from_the_same_draws(fit):
    ask = {"grid": GRID, "total_per": "km2"}
    draws = fit.draws(districts(), times=[2010, 2014], **ask)
    assert dict(draws.sizes) == {"draw": 1000, "area": 4, "time": 2}
    sides = fit.aggregate(districts(), times=[2010, 2014], group_by="side", **ask).set_index(["side", "time"])
    west = draws["level_total"].sel(area=[0, 1], time=2014).sum("area")
    assert sides.loc[("west", 2014), "level_total_q025"] == pytest.approx(west.quantile(0.025).item(), rel=1e-5)
    assert sides["area_km2"].tolist() == pytest.approx([200] * 4, rel=0.002)
    whole = fit.aggregate(times=[2010, 2014], **ask)
    np.testing.assert_allclose(whole["level_total_sd"], draws["level_total"].sum("area").std("draw"), rtol=0.1)
    change, gaps = fit.aggregate(districts(), change=(2010, 2014), **ask), draws["level"].diff("time")[:, :, 0]
    np.testing.assert_allclose(change["level_difference_sd"], gaps.std("draw", ddof=1), rtol=1e-4)
    np.testing.assert_allclose(change["level_fell"], (gaps < 0).mean("draw"))
    assert change["level_difference_q975"][:2].max() < change["level_difference_mean"][2:].min()  # the west improves


@slow
def test_a_report_on_points_says_for_which_times_it_is(cli, repeated, tmp_path):
    points = repeated.rename(columns={"year": "time"})
    gb.SpatialGLM("level ~ 1", time="time").fit(points, draws=10, warmup=10).save(tmp_path / "fit.nc")
    points.iloc[:7].to_file(tmp_path / "at.gpkg")
    for more, said in (
        ((), "7 points. Each is for its own time."),
        (("--at-time", 2030), "(2030): predictions at 7 points."),
    ):
        assert (
            cli("predict", tmp_path, "--at", tmp_path / "at.gpkg", *more, "--overwrite", "--out", tmp_path / "o")[0]
            == 0
        )
        assert said in (tmp_path / "o/report.html").read_text(encoding="utf-8")


@slow
def test_the_verbs_write_a_map_for_each_time_and_every_table(cli, fit, tmp_path):
    fit.save(tmp_path / "fit.nc")
    assert (
        cli("predict", tmp_path, "--resolution", 4000, "--at-time", "all", "--no-report", "--out", tmp_path / "maps")[0]
        == 0
    )
    styles = [(tmp_path / f"maps/level_{year}.qml").read_text() for year in YEARS]
    assert len({style.partition("<temporal")[0] for style in styles}) == 1
    assert "<end>2013-12-31T23:59:59Z</end>" in styles[2]
    districts().to_file(tmp_path / "areas.gpkg")
    asked = ("--areas", tmp_path / "areas.gpkg", "--group-by", "side", "--change", 2010, 2014, "--at-time", 2013)
    assert cli("aggregate", tmp_path, *asked, "--resolution", 2500, "--out", tmp_path / "sums")[0] == 0
    tables = {path.stem: pd.read_csv(path) for path in (tmp_path / "sums").glob("*.csv")}
    assert {name: len(table) for name, table in tables.items()} == {
        "areas": 4,
        "areas_side": 2,
        "change": 4,
        "change_side": 2,
    }
    assert set(tables["areas"]["time"]) == {2013}
    assert tables["change_side"].set_index("side").loc["west", "level_fell"] > 0.99
    assert set(gpd.list_layers(tmp_path / "sums/results.gpkg")["name"]) >= set(tables)
    assert all(
        words in parts_of(tmp_path / "sums/report.html")[0] for words in ("Change from 2010 to 2014", "Over time")
    )
    assert cli("aggregate", tmp_path, "--resolution", 2500, "--out", tmp_path / "whole")[0] == 0
    assert pd.read_csv(tmp_path / "whole/areas.csv")[["time", "covered"]].to_numpy().tolist() == [[2014, 1]]


@slow
@pytest.mark.parametrize("form", ["files", "netcdf", "array"])
def test_a_covariate_that_changes_is_read_at_each_rows_own_time(repeated, form, tmp_path):
    wet = np.random.default_rng(0).normal(size=(5, 8, 8))
    axes = {"time": pd.to_datetime([f"{year}-07-01" for year in range(2010, 2015)])}
    axes |= {"y": Y + 18_750 - 2500 * np.arange(8), "x": X + 1250 + 2500 * np.arange(8)}
    array = xr.DataArray(wet, axes, ("time", "y", "x"), name="wet")
    array = array.rio.write_crs(32628).rio.write_coordinate_system()
    array.to_netcdf(tmp_path / "wet.nc", engine="h5netcdf")
    for year, layer in zip(range(2010, 2015), array, strict=True):
        layer.drop_vars("time").rio.to_raster(tmp_path / f"wet_{year}.tif")
    given = {"wet": {"files": tmp_path / "wet_{time}.tif", "netcdf": str(tmp_path / "wet.nc"), "array": array}[form]}
    column, row = (repeated.geometry.x - X) // 2500, (Y + 20_000 - repeated.geometry.y) // 2500
    data = repeated.assign(
        level=repeated["age"] / 50 + 3 * wet[repeated["year"] - 2010, row.astype(int), column.astype(int)]
    )
    data["day"] = data["year"].astype(str) + "-03-15"
    fit = gb.SpatialGLM("level ~ wet", family="gaussian", time="day", time_step="year").fit(
        data, covariates=given, **SHORT
    )
    assert fit.summary().loc["coef:wet", "mean"] == pytest.approx(3, abs=0.05)
    np.testing.assert_allclose(
        fit.predict_raster(GRID, covariates=given, times=2012)["level_mean"][0], 3 * wet[2], atol=0.3
    )
    np.testing.assert_allclose(fit.predict(data, covariates=given)["level_mean"], data["level"], atol=0.3)
    with pytest.raises(gb.GeoBayesError, match="wet_2015.tif does not exist|no step in the time 2015"):
        fit.predict_raster(GRID, covariates=given, times=2015)
    with pytest.raises(gb.GeoBayesError, match="Fit it with --time|steps along time|several layers"):
        gb.SpatialGLM("level ~ wet", family="gaussian").fit(data, covariates=given, **SHORT)


@slow
def test_validation_forecasts_the_last_times(fit):
    check = fit.validate(blocks="time", draws=60, warmup=60)
    assert (check.folds, list(check.scores["model"])) == (2, ["spatial", "baseline", "carried"])
    assert check.rows.groupby("fold")["row"].apply(lambda rows: set(rows % 4)).tolist() == [{2}, {3}]
    errors = check.scores.set_index("model")["rmse"]
    assert errors["spatial"] < errors["baseline"]
    assert "carrying the last map forward" in str(check)


@slow
def test_prevalence_shares_its_variance_with_the_dynamic_field(cli, repeated, tmp_path):
    repeated.to_file(tmp_path / "survey.gpkg")
    model = ("--formula", "cases ~ C(year)", "--trials", "tested", "--time", "year", "--draws", 20, "--warmup", 20)
    assert cli("prevalence", tmp_path / "survey.gpkg", *model, "--resolution", 5000, "--out", tmp_path)[0] == 0
    with rasterio.open(tmp_path / "prevalence_2014.tif") as raster:
        assert 0 < raster.read(1).min() < 1
    assert json.loads((tmp_path / "run.json").read_text())["times"] == YEARS
    fit = gb.load(tmp_path)
    np.testing.assert_allclose((fit.posterior["sd"] ** 2).sum("component"), fit.posterior["variance"])
    for wrong, said in (({"times": 2012}, "has none for 2012"), ({"covariates": {"year": 2010}}, "--at-time")):
        with pytest.raises(gb.GeoBayesError, match=said):
            fit.predict_raster(GRID, **wrong)
    with pytest.raises(gb.GeoBayesError, match="cannot forecast"):
        fit.validate(blocks="time")


@pytest.mark.parametrize(
    ("settings", "said"),
    [
        ({"time_step": 5}, "need the time's column"),
        ({"time": "year", "dynamics": "walk"}, "--process gaussian"),
        ({"time": "year", "approximation": "knots:5"}, "Knots take no time"),
        ({"time": "yaer"}, "year"),
        ({"time": "year", "time_step": 10}, "at one time, 2010"),
        ({"time": "rain"}, "too many or too close"),
        ({"time": "year", "priors": {"persistence": "uniform:0,2"}}, "within 0 to 1"),
    ],
)
def test_settings_that_cannot_work_are_refused(repeated, settings, said):
    with pytest.raises(gb.GeoBayesError, match=said):
        gb.BridgeLogistic("cases ~ 1", trials="tested", **settings).fit(
            repeated.assign(rain=repeated["rain"] / 9), **SHORT
        )


def test_a_fit_with_no_time_refuses_times(small_fit):
    with pytest.raises(gb.GeoBayesError, match="has no time"):
        small_fit.aggregate(districts(), change=(1, 2))


@pytest.mark.parametrize("name", ["prevalence", "rates", "joint", "radii"])
def test_every_model_gives_joint_draws(name, saved_fits):
    fit, near = gb.load(saved_fits / name), gpd.GeoSeries.from_xy(X + np.array([900, 901]), [Y + 900] * 2, crs=32628)
    covariates = {"rain": 0, "cover": "crop"}
    for quantity, draws in fit.draws(near, covariates=covariates).items():
        apart = fit.predict(near, covariates=covariates).iloc[0]
        assert draws.median("draw")[0] == pytest.approx(apart[f"{quantity}_q50"], abs=0.2 * apart[f"{quantity}_sd"])
        assert name == "rates" or np.corrcoef(draws.T)[0, 1] > 0.98  # rates has a nugget
    assert set(fit.draws(districts(), covariates=covariates, resolution=5000).dims) == {"draw", "area"}


@slow
def test_a_covariate_that_explains_nearly_all_leaves_the_true_small_noise():
    years, rng = np.arange(1971, 2021), np.random.default_rng(0)
    rain = np.tile(rng.uniform(0, 10, len(years)).round(1), 2)
    rows = simulate.survey(sites=10, rows=10).assign(year=np.tile(years, 2), rain=rain)
    rows = rows.assign(level=3 * rain + rng.normal(0, 0.05, 100))
    fit = gb.SpatialGLM("level ~ rain", family="gaussian", time="year").fit(rows, sampler="laplace", seed=1)
    assert fit.summary().loc["dispersion", "q025"] < 0.05**2 < fit.summary().loc["dispersion", "q975"]
