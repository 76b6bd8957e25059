"""Fields that follow roads, or stay inside polygons."""

import json

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import rasterio
import shapely

import geobayes as gb
from benchmarks import paths
from geobayes.geo.metrics import lattice
from tests import ways
from tests.agreement import assert_same_posterior
from tests.report.pages import parts_of
from tests.tiers import slow

SHORT = {"seed": 1, "chains": 1, "draws": 60, "warmup": 60}
MODELS = {
    "map": (gb.SpatialGLM("value ~ 1", approximation="vecchia:10"), "value", lambda z: z),
    "time": (gb.SpatialGLM("value ~ 1", time="year"), "value", lambda z: z),
    "prevalence": (gb.BridgeLogistic("cases ~ 1", trials="tested"), "prevalence", lambda p: 2 * np.log(p / (1 - p))),
    "knots": (
        gb.BridgeLogistic("cases ~ 1", trials="tested", approximation="knots:20"),
        "prevalence",
        lambda p: 2 * np.log(p / (1 - p)),
    ),
    "rates": (gb.FlexibleLink("count ~ 1", family="poisson", link="log"), "rate", lambda r: 3 * (np.log(r) - 2)),
    "joint": (gb.MixedType({"value": "gaussian", "count": "poisson"}), "value", lambda z: z),
}


@pytest.fixture(scope="module", autouse=True)
def coarse_lattice():
    """It is quicker. `tests/geo/metrics` tries the real one."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(lattice, "_CELLS", 4000)
        yield


@slow
@pytest.mark.parametrize("name", MODELS)
def test_every_model_tells_the_two_carriageways_apart_and_saves_whole(name, tmp_path):
    model, quantity, to_level = MODELS[name]
    fit = model.fit(ways.in_horseshoe(50, on_road=True), roads=ways.hairpin(), **SHORT)
    tips = ways.points([(9000, -20), (9000, 20)])
    found = fit.predict(tips)
    np.testing.assert_allclose(to_level(found[f"{quantity}_q50"]), [-4.4, 4.4], atol=2)
    fit.save(tmp_path / "fit.nc")
    pd.testing.assert_frame_equal(gb.load(tmp_path).predict(tips), found)
    assert "Distances are in metres along the roads." in str(fit)


@slow
def test_one_road_gives_the_fit_in_one_dimension():
    data = ways.in_horseshoe(40, on_road=True)
    x, y = (data.get_coordinates() - ways.ORIGIN).to_numpy().T
    data["value"] = ways.field((np.sign(y) * (x + 20))[:, None], 2000, np.random.default_rng(0))
    line = data.set_geometry(gpd.points_from_xy(np.sign(y) * (x + 20) / 0.9996, 0 * y)).set_crs(
        None, allow_override=True
    )
    model, settings = gb.SpatialGLM("value ~ 1"), SHORT | {"draws": 1500, "warmup": 200}
    assert_same_posterior(model.fit(data, roads=ways.hairpin(), **settings), model.fit(line, crs="local", **settings))


@slow
def test_a_convex_polygon_gives_nearly_the_fit_in_straight_lines():
    data, square = ways.directed(80, 1, 0), ways.placed([shapely.box(0, 0, 20_000, 20_000)])
    model, settings = gb.SpatialGLM("value ~ 1"), SHORT | {"draws": 2000, "warmup": 200}
    within, straight = model.fit(data, within=square, **settings), model.fit(data, **settings)
    assert_same_posterior(within, straight)
    first, second = (fit.predict(ways.directed(50, 1, 0, seed=1)) for fit in (within, straight))
    assert (abs(first["value_mean"] - second["value_mean"]) < 0.2 * second["value_sd"]).all()


@pytest.fixture(scope="module")
def shoe():
    return gb.SpatialGLM("value ~ 1").fit(ways.in_horseshoe(90), within=ways.horseshoe(), **SHORT)


def test_nothing_leaks_across_the_horseshoe_and_only_it_is_mapped(shoe):
    box = ways.placed([shapely.box(-500, -1500, 10_500, 1500)])
    cells = shoe.predict_raster(gb.Grid.covering(box, 50))["value_mean"].to_series().dropna()
    xy = cells.index.to_frame()[["x", "y"]].to_numpy() - ways.ORIGIN
    assert len(cells) == 200 * 40
    assert abs(cells - ways.level(xy)).max() < 1  # the two sides differ by up to 10


def test_totals_count_only_what_is_inside_the_polygons(shoe):
    north = ways.placed([shapely.box(2000, 0, 20_000, 9000), shapely.box(0, 3000, 100, 4000)])
    figures = shoe.aggregate(north, total_per="km2", resolution=100)
    assert figures["area_km2"][0] == pytest.approx(8 * 0.99, rel=2e-3)
    assert figures["value_total_mean"][0] == pytest.approx(8 * 0.99 * 5000 / 1800, rel=0.03)
    assert figures["covered"].round(3).tolist() == [1, 0]


def test_points_outside_are_snapped_with_a_count_or_named(shoe):
    data, model = ways.in_horseshoe(20), gb.SpatialGLM("value ~ 1")
    data.loc[[3, 7], "geometry"] = ways.points([(5000, 1040), (10_020, -500)]).geometry.to_numpy()
    with pytest.warns(gb.GeoBayesWarning, match=r"2 of 20 rows lie just outside .* up to 40 m.*: rows 4 and 8"):
        model.fit(data, within=ways.horseshoe(), **SHORT)
    data.loc[7, "geometry"] = ways.points([(5000, 3000)]).geometry[0]
    with pytest.raises(gb.GeoBayesError, match=r"data in row 8 lie more than 102 m outside .*up to 2,000 m"):
        model.fit(data, within=ways.horseshoe(), **SHORT)
    with pytest.warns(gb.GeoBayesWarning, match="far outside the polygons of the fit.*row 8"):
        assert shoe.predict(data)["value_mean"].isna().tolist() == [row == 7 for row in range(20)]


@pytest.mark.parametrize(
    ("settings", "inputs", "words"),
    [
        ({}, {"roads": ways.hairpin(), "within": ways.horseshoe()}, "--roads and --within are different ways"),
        ({"anisotropy": True}, {"within": ways.horseshoe()}, "--within and --anisotropy are different ways"),
        ({"kernel": "spherical"}, {"roads": ways.hairpin()}, "spherical kernel is no valid covariance along paths"),
        ({}, {"within": ways.hairpin()}, "--within takes polygons"),
        ({}, {"within": ways.horseshoe().translate(0, 3000)}, "the water for fish, and not the land"),
        ({}, {"roads": ways.hairpin().translate(0, 3000)}, "more than 1,000 m from any usable road"),
        ({"knots": ways.in_horseshoe(4)}, {"roads": ways.hairpin()}, "Use --approximation knots:Q"),
    ],
)
def test_what_cannot_be_measured_is_refused(settings, inputs, words):
    with pytest.raises(gb.GeoBayesError, match=words):
        gb.BridgeLogistic("cases ~ 1", trials="tested", **settings).fit(ways.in_horseshoe(20), **inputs, **SHORT)


@slow
def test_the_command_line_styles_the_roads_and_needs_them_only_once(cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    data = ways.in_horseshoe(40, on_road=True).assign(rain=np.arange(40) % 3)
    data.to_file("data.gpkg")
    ways.hairpin().to_crs(4326).to_file("roads.gpkg")
    short = [f"--{name}={value}" for name, value in SHORT.items()]
    fitting = ("map", "data.gpkg", "--formula=value ~ rain", "--roads=roads.gpkg", "--cost=time", *short)
    code, _, said = cli(*fitting, "--out=bare", "--no-report")
    assert code == 0
    assert "The layer of roads is left out" in said
    code, printed, said = cli(*fitting, "--covariate=rain=1", "--exceedance=0", "--out=fit")
    assert code == 0, said
    assert "minutes along the roads" in printed
    assert "minutes) apart. Distances are measured along the roads." in parts_of(tmp_path / "fit/report.html")[0]
    pieces = gpd.read_file("fit/results.gpkg", layer="road_pieces")
    assert pieces.length.sum() == pytest.approx(20_040)
    level = ways.level(pieces.centroid.get_coordinates().to_numpy() - ways.ORIGIN)
    assert abs(pieces["value_mean"] - level).max() < 1
    assert (pieces["value_exceeds_0"][level > 1] > 0.95).all()
    styles = gpd.read_file("fit/results.gpkg", layer="layer_styles").set_index("f_table_name")
    assert all(words in styles.loc["road_pieces", "styleQML"] for words in ('attr="value_mean"', "SimpleLine"))
    assert json.loads((tmp_path / "fit/run.json").read_text())["metric"]["distortion"] < 0.01
    (tmp_path / "roads.gpkg").unlink()
    assert cli("predict", "fit", "--out=again")[0] == 0
    np.testing.assert_allclose(gpd.read_file("again/results.gpkg", layer="road_pieces")["value_sd"], pieces["value_sd"])
    ways.placed([shapely.box(0, -3000, 10_000, 3000)]).to_file("mask.gpkg")
    code, _, said = cli("predict", "fit", "--resolution=500", "--mask=mask.gpkg", "--no-report", "--out=map")
    assert "more than 1,000 m from any road, and are left empty" in said
    with rasterio.open("map/value.tif") as raster:
        assert raster.read(1, masked=True).count() == 20 * 4
    assert cli("validate", "fit", "--folds=2", "--draws=20", "--warmup=20", "--no-report", "--out=checks")[0] == 0


@slow
def test_the_polygons_are_the_default_mask(cli, tmp_path):
    ways.in_horseshoe(30).cx[: ways.ORIGIN[0] + 8000, :].to_file(tmp_path / "data.gpkg")
    ways.horseshoe(400).union(ways.in_horseshoe(30).buffer(1).union_all()).to_file(tmp_path / "sea.gpkg")
    short = [f"--{name}={value}" for name, value in SHORT.items()]
    options = ("--within", tmp_path / "sea.gpkg", "--resolution=200", "--no-report", "--out", tmp_path / "fit")
    code, _, said = cli(
        "rates", tmp_path / "data.gpkg", "--formula=count ~ 1", "--family=poisson", "--link=log", *short, *options
    )
    assert code == 0, said
    with rasterio.open(tmp_path / "fit/rate.tif") as raster:
        assert raster.read(1, masked=True).count() == 50 * 10 - 45 * 2


@slow
@pytest.mark.usefixtures("downloaded")
def test_paths_by_water_predict_the_aral_sea_better_than_straight_lines():
    """The tutorial's test does the same for roads."""
    straight, by_path = paths.held_out_errors("aral", draws=100, warmup=60)
    assert by_path["rmse"] < straight["rmse"]
