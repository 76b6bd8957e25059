"""Each algorithm, in real QGIS on real data, gives what Python gives with the same seed."""

import json
import re
from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import psutil
import pytest
import rasterio

import geobayes as gb
from geobayes import datasets

QUICK = {"chains": 1, "draws": 50, "warmup": 50, "seed": 0, "jobs": 1}
QUICKLY = {name.upper(): value for name, value in QUICK.items()}
GRID = datasets.path("meuse", "meuse_grid.tif")
SNOW = datasets.path("snow", "snow_libpysal.gpkg")


@pytest.fixture
def meuse():
    soil = datasets.load("meuse")
    awkward = {"high zinc": (soil["zinc"] > 500).astype(int), "river dist": soil["dist"], "-elev": soil["elev"]}
    return soil[["zinc", "om", "geometry"]].assign(**awkward)


@pytest.fixture
def survey(meuse, tmp_path):
    meuse.to_file(tmp_path / "soil é.gpkg")
    return tmp_path / "soil é.gpkg"


def assert_same(source, expected):
    """Compare every result column. Only rounding may differ, as the two run different numbers of BLAS threads."""
    path, name = source.split("|layername=")
    columns = [column for column in expected if re.search(r"_(mean|sd|q\d+|exceeds_.*)$", column)]
    assert columns
    np.testing.assert_allclose(gpd.read_file(path, layer=name)[columns], expected[columns], rtol=1e-6, atol=1e-9)


def assert_same_map(path, expected):
    with rasterio.open(path) as raster:
        np.testing.assert_allclose(raster.read(1), expected, rtol=1e-5)  # float32


def test_prevalence_and_predict(qgis, meuse, survey, tmp_path):
    run = qgis.run(
        "prevalence",
        INPUT=survey,
        RESPONSE="high zinc",
        COVARIATES=["river dist", "-elev"],
        COVARIATE_TABLE=f"river dist,{GRID},dist,-elev,8,",
        LIKE=GRID,
        EXCEEDANCE="0.2 0.5",
        OUTPUT=tmp_path / "fit",
        **QUICKLY,
    )
    fit = gb.BridgeLogistic("`high zinc` ~ `river dist` + `-elev`").fit(meuse, **QUICK)
    expected = fit.predict_raster(gb.Grid.like(GRID), covariates={"river dist": (GRID, "dist"), "-elev": 8})
    assert_same(run["results"]["SITES"], fit.sites())
    assert_same_map(run["results"]["MAP"], expected["prevalence_mean"])
    warnings = json.loads(Path(run["results"]["RECORD"]).read_text())["warnings"]
    assert warnings
    assert set(warnings) <= set(run["log"]["warning"])

    new = qgis.run("predict", FIT=run["results"]["FIT"], POINTS=survey, EXCEEDANCE=0.5, OUTPUT=tmp_path / "new")
    assert_same(new["results"]["PREDICTIONS"], fit.predict(meuse, exceedance=[0.5]))
    assert not list((qgis.root / "tmp").glob("geobayes-*"))


def test_rates_on_a_layer_with_no_crs(qgis, tmp_path):
    towns = datasets.load("tokyo").iloc[:60]
    with pytest.warns(UserWarning, match="crs"):
        towns.to_file(tmp_path / "towns.gpkg")
    given = {"INPUT": tmp_path / "towns.gpkg", "RESPONSE": "db2564", "EXPOSURE": "eb2564", "OUTPUT": tmp_path / "out"}
    said = qgis.refusal("rates", **given)
    assert "'local' for plane coordinates in their own units" in said
    assert "In QGIS, --crs local is 'Layers with no coordinate system" in said
    run = qgis.run("rates", LOCAL="true", LINK="log", EXTRA="--nugget '0.1'", **given, **QUICKLY)
    fit = gb.FlexibleLink("db2564 ~ 1", family="poisson", exposure="eb2564", link="log", nugget=0.1).fit(towns, **QUICK)
    assert_same(run["results"]["SITES"], fit.sites())


def test_joint_with_a_raster_named_after_its_variable(qgis, meuse, survey, tmp_path):
    (tmp_path / "dist.tif").write_bytes(GRID.read_bytes())
    run = qgis.run(
        "joint",
        INPUT=survey,
        GAUSSIAN="om",
        GAMMA="zinc",
        RASTERS=tmp_path / "dist.tif",
        LIKE=GRID,
        OUTPUT=tmp_path / "out",
        **QUICKLY,
    )
    fit = gb.MixedType({"om": "gaussian", "zinc": "gamma"}, "~ dist").fit(meuse, covariates={"dist": GRID}, **QUICK)
    assert_same(run["results"]["SITES"], fit.sites())
    assert [Path(path).name for path in run["results"]["MAPS"]] == ["om.tif", "zinc.tif"]


def test_radii_and_distances_by_road(qgis, tmp_path):
    homes, pumps = datasets.load("snow"), gb.read_points(SNOW, layer="pumps")
    homes.to_file(tmp_path / "homes.gpkg")
    roads = gb.RoadNetwork.read(SNOW, layer="streets")
    layers = {"homes": tmp_path / "homes.gpkg", "pumps": f"{SNOW}|layername=pumps"}
    run = qgis.run(
        "radii",
        INPUT=layers["homes"],
        FORMULA="deaths ~ 1",
        FAMILY="poisson",
        SOURCES=layers["pumps"],
        ROADS=f"{SNOW}|layername=streets",
        MAX_RADIUS=300,
        RADIUS="shared",
        OUTPUT=tmp_path / "out",
        **QUICKLY,
    )
    model = gb.BufferRadii("deaths ~ 1", family="poisson", radius="shared", max_radius=300)
    assert_same(run["results"]["SITES"], model.fit(homes, sources=pumps, roads=roads, **QUICK).sites())
    assert run["results"]["BUFFERS"].endswith("|layername=buffers")

    run = qgis.run(
        "distances",
        ORIGINS=layers["homes"],
        DESTINATIONS=layers["pumps"],
        ROADS=f"{SNOW}|layername=streets",
        OUTPUT=tmp_path / "routes.csv",
    )
    costs = pd.read_csv(run["results"]["ROUTES"])["cost"]
    np.testing.assert_allclose(costs, roads.distances(homes, pumps).ravel(), atol=1e-3)  # to the millimetre


def test_selected_features_of_a_filtered_memory_layer_load_styled(qgis, meuse, survey, tmp_path):
    with rasterio.open(GRID) as grid, rasterio.open(tmp_path / "bare.tif", "w", **grid.profile | {"crs": None}) as bare:
        bare.write(grid.read())
    renderers = qgis.scenario("selection", survey, tmp_path / "bare.tif", tmp_path / "out")
    fit = gb.BridgeLogistic("`high zinc` ~ `river dist`").fit(meuse.query("130 < zinc < 1500"), **QUICK)
    assert_same(f"{tmp_path}/out/results.gpkg|layername=sites", fit.sites())
    expected = fit.predict_raster(gb.Grid.like(GRID), covariates={"river dist": (GRID, 1)})
    assert_same_map(tmp_path / "out/prevalence.tif", expected["prevalence_mean"])
    assert renderers["Sites"] == "graduatedSymbol"
    assert renderers["prevalence"] == "singlebandpseudocolor"


def test_outputs_feed_later_steps_of_a_model(qgis, survey, tmp_path):
    qgis.scenario("chain", survey, tmp_path / "sampled.gpkg")
    sampled = gpd.read_file(tmp_path / "sampled.gpkg")
    assert len(sampled) == 155
    assert sampled["SAMPLE_1"].between(0, 1).all()
    assert sampled["SAMPLE_1"].corr(sampled["prevalence_mean"]) > 0


@pytest.mark.parametrize("deaf", [False, True], ids=["stops when asked", "must be killed"])
def test_cancel_leaves_no_process_and_no_partial_file(qgis, survey, tmp_path, deaf):
    env = {"GEOBAYES_TEST_RUN": str(tmp_path)}
    if deaf:
        # The shell ignores SIGTERM and does not pass it on, so the real engine is killed in mid-write.
        wrapper = tmp_path / "deaf"
        wrapper.write_text(f'#!/bin/sh\ntrap "" TERM\n"{qgis.engine}" "$@"\n')
        wrapper.chmod(0o755)
        env["GEOBAYES_ENGINE"] = str(wrapper)
    assert qgis.scenario("cancel", survey, tmp_path / "out", env=env).strip() == "Cancelled."
    marked = [(process.info["environ"] or {}).get("GEOBAYES_TEST_RUN") for process in psutil.process_iter(["environ"])]
    assert str(tmp_path) not in marked
    assert {file.name for file in (tmp_path / "out").iterdir()} == {"fit.nc", "summary.csv", "results.gpkg"}
    assert not list((qgis.root / "tmp").glob("geobayes-*"))
    assert len(gb.load(tmp_path / "out/fit.nc").sites()) == 155
