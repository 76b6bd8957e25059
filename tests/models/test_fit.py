import json

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import rasterio

import geobayes as gb
from geobayes.prediction.statistics import describe
from tests.tiers import slow

CONSTANTS = {"rain": 0.2, "age": 4, "cover": "town"}
COLUMNS = [f"prevalence_{name}" for name in ("mean", "sd", "q025", "q50", "q975")]


def test_statistics_are_numpys():
    draws = np.random.default_rng(0).gamma(2, size=(3, 501))
    expected = [
        draws.mean(1),
        draws.std(1, ddof=1),
        *np.quantile(draws, [0.025, 0.5, 0.975], axis=1),
        (draws > 2).mean(1),
    ]
    np.testing.assert_allclose(describe(draws, [2]), np.transpose(expected))


def test_the_summary_is_readable(small_fit):
    assert list(small_fit.summary()) == ["mean", "sd", "q025", "q50", "q975", "ess_bulk", "ess_tail", "rhat"]
    assert small_fit.posterior["coef"].dims == ("chain", "draw", "term")
    for words in ("site-specific", "population-averaged", "WAIC", "PSIS-LOO", "converged"):
        assert words in str(small_fit)


def test_sites_keep_their_order_and_average_their_rows(small_fit, survey):
    sites, rows = small_fit.sites(), small_fit.predict(survey)
    assert sites.crs == survey.crs
    assert list(sites["village"]) == list(survey["village"].unique())
    assert "age" not in sites
    totals = (
        rows.assign(ill=rows["prevalence_mean"] * rows["tested"])
        .groupby("village", sort=False)[["ill", "tested"]]
        .sum()
    )
    np.testing.assert_allclose(sites["prevalence_mean"], totals["ill"] / totals["tested"], rtol=1e-5)


def test_predictions_keep_index_and_crs_and_do_not_depend_on_other_rows(small_fit, survey):
    points = survey.set_geometry(survey.translate(300, 100))
    few = points.iloc[[8, 2, 14]].to_crs(4326)
    predicted = small_fit.predict(few, exceedance=0.3)
    assert predicted.index.equals(few.index)
    assert predicted.crs == few.crs
    assert predicted["prevalence_exceeds_0.3"].between(0, 1).all()
    np.testing.assert_allclose(predicted[COLUMNS], small_fit.predict(points).loc[few.index, COLUMNS], rtol=1e-4)


def test_rows_that_cannot_be_predicted_stay_empty_and_are_named(small_fit, survey):
    survey.loc[1, "rain"], survey.loc[3, "geometry"] = np.nan, None
    with pytest.warns(gb.GeoBayesWarning, match="rows 2 and 4"):
        predicted = small_fit.predict(survey)
    assert list(np.flatnonzero(predicted["prevalence_mean"].isna())) == [1, 3]


@slow
def test_a_map_is_the_prediction_at_its_cells_in_memory_and_on_disk(small_fit, survey, tmp_path):
    area = gpd.GeoSeries([survey.union_all().convex_hull], crs=survey.crs)
    options = {"covariates": CONSTANTS, "exceedance": [0.3]}
    grid = gb.Grid.covering(area, resolution=700)
    raster = small_fit.predict_raster(grid, **options)
    assert raster.rio.crs == survey.crs
    cells = raster.to_dataframe().reset_index()
    centres = gpd.GeoDataFrame(geometry=gpd.points_from_xy(cells["x"], cells["y"]), crs=survey.crs)
    inside = centres.within(area[0])
    assert cells["prevalence_mean"].notna().equals(inside)
    np.testing.assert_allclose(
        cells.loc[inside, COLUMNS], small_fit.predict(centres[inside], **options)[COLUMNS], rtol=1e-4
    )

    small_fit.export(tmp_path, grid=grid, **options)
    with rasterio.open(tmp_path / "prevalence.tif") as tif:
        assert tif.descriptions[:6] == ("mean", "sd", "q025", "q50", "q975", "exceeds_0.3")
        np.testing.assert_array_equal(tif.read(6), raster["prevalence_exceeds_0.3"])
    assert json.loads((tmp_path / "run.json").read_text())["seed"] == 1
    pd.testing.assert_frame_equal(pd.read_csv(tmp_path / "summary.csv", index_col=0), small_fit.summary())
    with pytest.raises(gb.GeoBayesError, match="overwrite"):
        small_fit.export(tmp_path)


def test_a_map_names_what_it_lacks(small_fit, survey):
    grid = gb.Grid.covering(survey, 2000)
    with pytest.raises(gb.GeoBayesError, match="'age', 'cover'"):
        small_fit.predict_raster(grid, covariates={"rain": 0})
    with pytest.raises(gb.GeoBayesError, match="swamp"):
        small_fit.predict_raster(grid, covariates=CONSTANTS | {"cover": "swamp"})


def test_a_map_knows_its_own_coordinates(survey):
    survey["x"] = survey.geometry.x
    fit = gb.BridgeLogistic("cases ~ x", trials="tested").fit(survey, seed=1, draws=20, warmup=20)
    cell = fit.predict_raster(gb.Grid.covering(survey, 5000)).isel(x=1, y=2)
    point = gpd.GeoDataFrame({"x": [float(cell.x)]}, geometry=gpd.points_from_xy([cell.x], [cell.y]), crs=survey.crs)
    assert fit.predict(point)["prevalence_mean"][0] == pytest.approx(float(cell["prevalence_mean"]), rel=1e-4)
