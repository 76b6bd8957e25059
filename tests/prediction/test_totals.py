"""Totals across the antimeridian, and from formulas with an offset. All inputs are simulated."""

import warnings
from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import rasterio
import rioxarray
from affine import Affine

import geobayes as gb
from geobayes.core.likelihood.values import Values
from geobayes.formula.syntax import parse
from geobayes.prediction.maps import MapPlan
from geobayes.prediction.question import Question
from geobayes.survey.survey import Survey
from tests.geo.raster_helpers import write_raster
from tests.tiers import slow

FIJI, TOWS = (Path(__file__).parents[1] / "cases" / name for name in ("antimeridian", "offset_totals"))
QUICK = {"seed": 1, "chains": 1, "draws": 100, "warmup": 100, "jobs": 1, "progress": False}
SIZES = np.random.default_rng(0).uniform(20, 140, (10, 10))


@pytest.fixture(scope="module")
def fiji():
    return gb.BridgeLogistic("pos ~ 1", trials="n").fit(FIJI / "sites.csv", **QUICK)


@pytest.fixture(scope="module")
def tows():
    model = gb.FlexibleLink("count ~ offset(log(area))", family="poisson", link="log", nugget=0)
    return model.fit(TOWS / "tows.csv", **QUICK)


def cells(path, values):
    size = 1 / len(values)
    return write_raster(path, values, crs="EPSG:4326", transform=Affine(size, 0, -126, 0, -size, 49))


def total(fit, weights, **covariates):
    return fit.aggregate(TOWS / "all.geojson", weights=weights, covariates=covariates, resolution=10_000).iloc[0]


def test_a_province_across_the_antimeridian(fiji):
    for grid in ({"resolution": 15_000}, {"grid": gb.Grid.like(FIJI / "pop_180.tif")}):
        world, local = (
            fiji.aggregate(FIJI / "provinces.geojson", weights=FIJI / name, **grid)
            for name in ("pop_180.tif", "pop_178_181.tif")
        )
        np.testing.assert_allclose(world[["population", "covered"]], [[10_000, 1], [4000, 1]])
        # The two share their posterior draws, and may differ in the 100 draws of the field between the sites.
        assert (abs(world["prevalence_mean"] - local["prevalence_mean"]) < 0.3 * world["prevalence_sd"]).all()
        # The mean of 100 draws, with an effective size of 25 or more.
        assert world["prevalence_mean"][1] == pytest.approx(0.357, abs=0.6 * world["prevalence_sd"][1])


@slow
def test_like_with_a_mask_on_the_command_line(fiji, cli, tmp_path):
    fiji.save(tmp_path / "fit.nc")
    gpd.read_file(FIJI / "provinces.geojson").iloc[[1]].to_file(tmp_path / "d1.gpkg")
    grid = ("--like", FIJI / "pop_178_181.tif", "--mask", tmp_path / "d1.gpkg", "--jobs", 1)
    assert cli("predict", tmp_path / "fit.nc", *grid, "--out", tmp_path / "map")[0] == 0
    with rasterio.open(tmp_path / "map/prevalence.tif") as raster:
        assert tuple(raster.bounds) == pytest.approx((179, -18, 181, -16))
        assert np.isfinite(raster.read(1)).sum() == 400
    assert (
        cli("aggregate", tmp_path / "fit.nc", "--areas", FIJI / "provinces.geojson", *grid, "--out", tmp_path)[0] == 0
    )
    np.testing.assert_allclose(pd.read_csv(tmp_path / "areas.csv")["covered"], [0, 1])
    code, _, error = cli("predict", tmp_path / "fit.nc", *grid, "--resolution", 5000, "--out", tmp_path / "no")
    assert (code, "Leave out --resolution" in " ".join(error.split())) == (2, True)


@pytest.mark.parametrize(
    ("own", "expected"),
    [([178, 179, 181], [179.5, 180.5]), ([178, 179, 179.9], [179.5, 180.5]), ([178, 179, -179], [179.5, -179.5])],
)
def test_a_trend_in_longitude_keeps_the_surveys_numbering(own, expected):
    places = gpd.GeoDataFrame(geometry=gpd.points_from_xy(own, [-17] * 3), crs=4326)
    survey = Survey(
        pd.DataFrame({"lon": np.array(own, float)}), Values(np.ones((3, 1)), np.ones((3, 1))), np.arange(3), places
    )
    question = Question(survey, [parse("~ lon", response=False)], ["value"])
    plan = MapPlan.checked(gb.Grid.like(FIJI / "pop_180.tif"), question, None, scan=False)
    assert plan.rows_at(np.array([179.5, -179.5]), np.full(2, -17.0)).frame["lon"].tolist() == expected


def test_an_offset_of_zero_gives_the_right_total(tows):
    with warnings.catch_warnings(record=True, action="always") as notices:
        found = total(tows, TOWS / "area.tif", area=1)
    assert found["rate_total_mean"] == pytest.approx(53_000, abs=0.6 * found["rate_total_sd"])
    assert not [notice for notice in notices if "twice" in str(notice.message)]


def test_an_area_in_both_the_offset_and_the_weights_is_refused(tows, tmp_path):
    even, varied = TOWS / "area.tif", cells(tmp_path / "varied.tif", SIZES)
    with rioxarray.open_rasterio(even) as array:
        array.load()
    for weights, area in [
        (even, even),
        (even, array),
        (array, even),
        (even, 80),
        (even, array * 100),
        (varied, cells(tmp_path / "acres.tif", SIZES * 247.1)),
        (cells(tmp_path / "finer.tif", np.kron(SIZES, np.full((2, 2), 0.25))), varied),
    ]:
        with pytest.raises(gb.GeoBayesError, match=r"offset\(log\(area\)\).*count twice.*--covariate area=1"):
            total(tows, weights, area=area)


def test_another_offset_is_kept_with_a_warning(tows, tmp_path):
    with pytest.warns(gb.GeoBayesWarning, match="would count twice"):
        doubled = total(tows, TOWS / "area.tif", area=2)
    assert doubled["rate_total_mean"] == pytest.approx(2 * total(tows, TOWS / "area.tif", area=1)["rate_total_mean"])
    with pytest.warns(gb.GeoBayesWarning, match="would count twice"):
        total(tows, cells(tmp_path / "a.tif", SIZES), area=cells(tmp_path / "b.tif", SIZES.T))
    once = total(tows, cells(tmp_path / "ones.tif", np.ones((10, 10))), area=TOWS / "area.tif")
    assert once["rate_total_mean"] == pytest.approx(doubled["rate_total_mean"] / 2, rel=1e-5)


@slow
@pytest.mark.parametrize(
    ("model", "covariate"),
    [
        (gb.BridgeLogistic("many ~ offset(log_area)"), {"log_area": np.log(SIZES)}),
        (gb.MixedType({"count": "poisson", "true_rate": "gaussian"}, "~ offset(log(area / 10))"), {"area": SIZES}),
    ],
)
def test_other_models_and_spellings_are_refused(model, covariate, tmp_path):
    table = pd.read_csv(TOWS / "tows.csv").head(20).eval("log_area = log(area)").eval("many = count > 15")
    fit = model.fit(table, **(QUICK | {"draws": 20, "warmup": 20}))
    rasters = {name: cells(tmp_path / "c.tif", values) for name, values in covariate.items()}
    with pytest.raises(gb.GeoBayesError, match="count twice"):
        total(fit, cells(tmp_path / "w.tif", SIZES), **rasters)
