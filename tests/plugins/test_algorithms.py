"""Each algorithm, in real QGIS on real data, gives what Python gives with the same seed."""

import json
import re
import shlex
import sys
from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import psutil
import pytest
import rasterio

import geobayes as gb
from geobayes import datasets
from geobayes.messages.addressing import addressed, in_terminal
from plugins.build import CHECKOUT
from tests import simulate, ways
from tests.geo.raster_helpers import write_raster
from tests.plugins.conftest import ANSWERS_VERSION
from tests.tiers import slow

QUICK = {"chains": 1, "draws": 50, "warmup": 50, "seed": 0, "jobs": 1}
QUICKLY = {name.upper(): value for name, value in QUICK.items()}
GRID = datasets.path("meuse", "meuse_grid.tif")
SNOW = datasets.path("snow", "snow_libpysal.gpkg")


@pytest.fixture
def meuse():
    soil = datasets.load("meuse").iloc[::2]
    awkward = {"high zinc": (soil["zinc"] > 500).astype(int), "river dist": soil["dist"], "-elev": soil["elev"]}
    return soil[["zinc", "om", "geometry"]].assign(**awkward)


@pytest.fixture
def survey(meuse, tmp_path):
    meuse.to_file(tmp_path / "soil é.gpkg")
    return tmp_path / "soil é.gpkg"


def assert_same(source, expected, pattern=r"_(mean|sd|q\d+|exceeds_.*)$"):
    """Compare every result column. Only rounding may differ, as the two run different numbers of BLAS threads."""
    path, name = source.split("|layername=")
    columns = [column for column in expected if re.search(pattern, column)]
    assert columns
    np.testing.assert_allclose(gpd.read_file(path, layer=name)[columns], expected[columns], rtol=1e-6, atol=1e-9)


def assert_same_map(path, expected):
    with rasterio.open(path) as raster:
        np.testing.assert_allclose(raster.read(1), expected, rtol=1e-5)  # float32


def tutorial_commands():
    """Return the words that follow qgis_process in each of the tutorial's commands."""
    (block,) = re.findall(r"```sh\n(.*?)```", (CHECKOUT / "tutorials/qgis.md").read_text(), re.DOTALL)
    return [shlex.split(line.removeprefix("qgis_process ")) for line in block.replace("\\\n", "").splitlines()]


@slow
def test_the_tutorial_and_predict(qgis, tmp_path, monkeypatch):
    monkeypatch.chdir(qgis.plugin / "meuse")
    mapping, squares, aggregating, validating = tutorial_commands()
    soil, covariates = datasets.load("meuse"), {"dist": (GRID, 1)}

    run = qgis.results(*mapping, CHAINS=1, DRAWS=50, WARMUP=50, JOBS=1)
    fit = gb.SpatialGLM("I(zinc > 500) ~ sqrt(dist)").fit(soil, **QUICK | {"seed": 1})
    expected = fit.predict_raster(gb.Grid.like(GRID), covariates=covariates)
    assert "<html" in Path(run["results"]["REPORT"]).read_text()
    assert_same(run["results"]["SITES"], fit.sites())
    assert_same_map(run["results"]["MAP"], expected["prevalence_mean"])
    warnings = json.loads(Path(run["results"]["RECORD"]).read_text())["warnings"]
    assert warnings
    with in_terminal():
        warnings = set(map(addressed, warnings))
    assert warnings <= {*run["log"]["warning"], *(line.removeprefix("Note: ") for line in run["log"]["info"])}

    # The covariate ends at the outline too, so only a smaller mask shows that MASK is obeyed.
    north = gpd.read_file("meuse_area.gpkg").clip((178000, 331500, 182000, 334000))
    north.to_file("meuse_area.gpkg", layer="area")
    areas = gpd.read_file(qgis.results(*squares)["results"]["OUTPUT"])
    figures = qgis.results(*aggregating, JOBS=1)["results"]
    expected = fit.aggregate(areas, grid=gb.Grid.covering(north, 100), covariates=covariates, exceedance=[0.2], jobs=1)
    assert_same(figures["FIGURES"], expected)
    columns = ["id", "prevalence_mean", "prevalence_exceeds_0.2", "covered"]
    np.testing.assert_allclose(pd.read_csv(figures["TABLE"])[columns], expected[columns], rtol=1e-6)
    assert set(areas["top"][expected["covered"] > 0]) == {332000, 333000, 334000}

    checks = qgis.results(*validating, FOLDS=2, DRAWS=20, WARMUP=20, JOBS=1)["results"]
    expected = fit.validate(folds=2, draws=20, warmup=20, jobs=1)
    assert_same(checks["VALIDATION"], expected.sites, "fold|log_score|predicted")
    pd.testing.assert_frame_equal(pd.read_csv(checks["SCORES"]), expected.scores, check_dtype=False, rtol=1e-6)
    assert "<html" in Path(checks["REPORT"]).read_text()

    soil.to_file(points := tmp_path / "soil é.gpkg")
    new = qgis.run("predict", FIT=run["results"]["FIT"], POINTS=points, EXCEEDANCE=0.5, OUTPUT=tmp_path / "new")
    assert_same(new["results"]["PREDICTIONS"], fit.predict(soil, exceedance=[0.5]))
    assert not list((qgis.root / "tmp").glob("geobayes-*"))


@slow
def test_map_with_a_smooth_groups_and_fixed_noise_then_predict_single_sites(qgis, tmp_path):
    soil, formula = datasets.load("meuse").iloc[::2], "zinc ~ s(dist) + (1 | soil)"
    soil.to_file(points := tmp_path / "soil.gpkg")
    given = {"FORMULA": formula, "FAMILY": "gamma", "NUGGET_VALUE": 0.5, "NO_REPORT": "true"}
    run = qgis.run("map", INPUT=points, OUTPUT=tmp_path / "out", **given, **QUICKLY)["results"]
    fit = gb.SpatialGLM(formula, family="gamma", nugget=0.5).fit(soil, **QUICK)
    assert_same(run["SITES"], fit.sites())
    np.testing.assert_allclose(pd.read_csv(run["EFFECTS"])["mean"], fit.effects()["mean"], rtol=1e-6, atol=1e-9)
    new = qgis.run("predict", FIT=run["FIT"], POINTS=points, SINGLE_SITE="true", OUTPUT=tmp_path / "new")
    expected = fit.predict(soil, single_site=True)
    assert_same(new["results"]["PREDICTIONS"], expected)
    assert not np.allclose(expected["zinc_sd"], fit.predict(soil)["zinc_sd"])


@slow
def test_each_quantity_of_map_loads_styled(qgis, meuse, tmp_path):
    quantities = {"high zinc": "prevalence", "worms": "rate", "zinc ppm": "zinc ppm"}
    meuse.assign(**{"worms": meuse["zinc"] // 200, "zinc ppm": meuse["zinc"]}).to_file(tmp_path / "soil.gpkg")
    assert qgis.scenario("styles", tmp_path / "soil.gpkg", tmp_path, *quantities) == [
        [
            {
                "Sites": "graduatedSymbol",
                **dict.fromkeys([quantity, f"{quantity}: uncertainty (sd)"], "singlebandpseudocolor"),
            },
            f"{quantity}_mean",
        ]
        for quantity in quantities.values()
    ]


@slow
def test_maps_over_time_load_in_order_and_follow_the_temporal_controller(qgis, tmp_path):
    simulate.survey(sites=15).assign(year=[2010, 2011, 2012, 2013, 2014] * 6).to_file(tmp_path / "survey.gpkg")
    simulate.districts().to_file(tmp_path / "areas.gpkg")
    tree, shown, fields, logged = qgis.scenario(
        "over_time", tmp_path / "survey.gpkg", tmp_path / "areas.gpkg", tmp_path
    )
    doubts = [
        [f"prevalence_{year}: {words}", band]
        for year in range(2010, 2015)
        for words, band in (("above 0.3?", 6), ("uncertainty (sd)", 2))
    ]
    assert tree == [
        "Change",
        "Areas",
        "Areas by side",
        "Sites",
        "Boundaries",
        {"Uncertainty and exceedance": [["prevalence: zones for 0.3", None], *doubts]},
        *(f"prevalence_{year}" for year in range(2010, 2015)),
    ]
    assert not [message for message in logged if "Cannot find layer" in message]
    assert shown == {"prevalence_2010": False, "prevalence_2011": True, "Sites": [2011], "Areas": [2011]}
    assert [name for name in fields if "fid" in name] == ["fid"]  # the GeoPackage's own, which is hidden


@slow
def test_rates_on_a_layer_with_no_crs(qgis, tmp_path):
    towns = datasets.load("tokyo").iloc[:60]
    with pytest.warns(UserWarning, match="crs"):
        towns.to_file(tmp_path / "towns.gpkg")
    given = {"INPUT": tmp_path / "towns.gpkg", "RESPONSE": "db2564", "EXPOSURE": "eb2564", "OUTPUT": tmp_path / "out"}
    said = qgis.refusal("rates", **given)
    assert "'local' for plane coordinates in their own units" in said
    assert "In QGIS, --crs local is 'Layers with no coordinate system" in said
    given["COVARIATES"] = ["OCC_TEC", "OWNH"]
    run = qgis.run("rates", LOCAL="true", LINK="log", EXTRA="--nugget '0.1'", **given, **QUICKLY)
    model = gb.FlexibleLink("db2564 ~ OCC_TEC + OWNH", family="poisson", exposure="eb2564", link="log", nugget=0.1)
    assert_same(run["results"]["SITES"], model.fit(towns, **QUICK).sites())


@slow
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


@slow
def test_radii_and_distances_by_road(qgis, tmp_path):
    homes, pumps = datasets.load("snow").iloc[::4], gb.read_points(SNOW, layer="pumps")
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


@slow
def test_selected_features_of_a_filtered_memory_layer_load_styled(qgis, meuse, survey, tmp_path):
    with rasterio.open(GRID) as grid, rasterio.open(tmp_path / "bare.tif", "w", **grid.profile | {"crs": None}) as bare:
        bare.write(grid.read())
    renderers = qgis.scenario("selection", survey, tmp_path / "bare.tif", tmp_path / "out")
    fit = gb.BridgeLogistic("`high zinc` ~ `river dist` + `-elev`").fit(meuse.query("130 < zinc < 1500"), **QUICK)
    assert_same(f"{tmp_path}/out/results.gpkg|layername=sites", fit.sites())
    expected = fit.predict_raster(gb.Grid.like(GRID), covariates={"river dist": (GRID, 1), "-elev": 8})
    assert_same_map(tmp_path / "out/prevalence.tif", expected["prevalence_mean"])
    assert renderers["Sites"] == "graduatedSymbol"
    assert renderers["prevalence"] == "singlebandpseudocolor"


@slow
def test_outputs_feed_later_steps_of_a_model(qgis, survey, tmp_path):
    qgis.scenario("chain", survey, tmp_path / "sampled.gpkg")
    sampled = gpd.read_file(tmp_path / "sampled.gpkg")
    assert len(sampled) == 78
    assert sampled["SAMPLE_1"].between(0, 1).all()
    assert sampled["SAMPLE_1"].corr(sampled["prevalence_mean"]) > 0


@slow
@pytest.mark.parametrize("deaf", [False, True], ids=["stops when asked", "must be killed, with a checkpoint"])
def test_cancel_leaves_no_process_and_no_partial_file(qgis, survey, tmp_path, deaf):
    env = {"GEOBAYES_TEST_RUN": str(tmp_path)}
    if deaf:
        # The shell ignores SIGTERM and does not pass it on, so the real engine is killed in mid-write.
        wrapper = tmp_path / "deaf"
        eager = "from geobayes.storage import checkpoint; checkpoint.SECONDS = 0; import runpy; "
        eager += "runpy.run_module('geobayes', run_name='__main__')"
        wrapper.write_text(f'{ANSWERS_VERSION}trap "" TERM\n"{sys.executable}" -c "{eager}" "$@"\n')
        wrapper.chmod(0o755)
        env["GEOBAYES_ENGINE"] = str(wrapper)
    said, checkpointed = qgis.scenario("cancel", survey, tmp_path / "out", env=env)
    assert said == "Cancelled."
    assert checkpointed or not deaf
    marked = [(process.info["environ"] or {}).get("GEOBAYES_TEST_RUN") for process in psutil.process_iter(["environ"])]
    assert str(tmp_path) not in marked
    assert {file.name for file in (tmp_path / "out").iterdir()} == {"fit.nc", "summary.csv", "results.gpkg"}
    assert not list((qgis.root / "tmp").glob("geobayes-*"))
    assert len(gb.load(tmp_path / "out/fit.nc").sites()) == 78


@slow
@pytest.mark.parametrize("earlier", [True, False], ids=["locked before", "locked meanwhile"])
def test_a_refused_run_leaves_the_other_runs_files(qgis, survey, tmp_path, earlier):
    out, mock = tmp_path / "out", tmp_path / "mock"
    out.mkdir()
    if earlier:
        (out / ".geobayes.lock").touch()
    mock.write_text(f"""{ANSWERS_VERSION}
        mkdir "{out}/.draft-0123456789ab"
        [ -e "{out}/.geobayes.lock" ] || touch "{out}/.geobayes.lock"
        echo '{{"event": "error", "message": "Another run is there."}}'
        exit 2
    """)
    mock.chmod(0o755)
    said = qgis.refusal(
        "prevalence", env={"GEOBAYES_ENGINE": str(mock)}, INPUT=survey, RESPONSE="high zinc", OUTPUT=out
    )
    assert "Another run is there." in said
    assert {file.name for file in out.iterdir()} == {".draft-0123456789ab", ".geobayes.lock"}


@slow
def test_only_cancel_removes_a_checkpoint_and_only_its_own(qgis, survey, tmp_path):
    (tmp_path / "out").mkdir()
    mock = tmp_path / "mock"
    mock.write_text(f"""{ANSWERS_VERSION}
        case "$*" in *--slow-start*) ;; *) echo state > "{tmp_path}/out/checkpoint.npz" ;; esac
        case "$*" in *--crash*) exit 1 ;; esac
        echo '{{"event": "warning", "message": "Press Cancel."}}'
        exec sleep 60
    """)
    mock.chmod(0o755)
    extras = ["--crash", "--resume", "--slow-start", "--overwrite", "--resume"]
    ends = qgis.scenario("interruptions", survey, tmp_path / "out", *extras, env={"GEOBAYES_ENGINE": str(mock)})
    assert [said for said, _ in ends] == ["The engine stopped with code 1.", *["Cancelled."] * 4]
    assert [kept for _, kept in ends] == [True, True, True, False, False]


@slow
def test_layers_are_released_while_their_files_are_replaced(qgis, survey, tmp_path):
    mock = tmp_path / "mock"
    mock.write_text(
        f'{ANSWERS_VERSION}echo "holds $(ls -l /proc/$PPID/fd | grep -c "{tmp_path}/out/") files"; exit 1\n'
    )
    mock.chmod(0o755)
    (kept, released), before, failed, after, count, means = qgis.scenario("rerun", survey, tmp_path / "out", mock)
    assert re.search("holds [1-9]", kept)
    assert "holds 0 files" in released
    assert failed == before
    restyled = {"Sites": "prevalence_mean", "prevalence": 1}
    assert after.pop("prevalence: uncertainty (sd)")[1]  # it is loaded anew, and only once
    assert (after, count) == ({name: [*before[name][:3], style] for name, style in restyled.items()}, 3)
    assert gb.load(tmp_path / "out").record["seed"] == 1
    np.testing.assert_allclose(means, gb.load(tmp_path / "out").sites()["prevalence_mean"])


@pytest.mark.parametrize("dtype", ["uint8", "float32"])
def test_no_data_values_and_an_encoding_set_in_qgis_reach_the_engine(qgis, tmp_path, dtype):
    raster = write_raster(tmp_path / "a.tif", np.arange(7, dtype=dtype)[None], nodata=0, descriptions=["rain"])
    areas = gpd.GeoDataFrame({"name": ["Київ"]}, geometry=gpd.points_from_xy([0], [0]).buffer(1), crs=32631)
    areas.to_file(tmp_path / "areas.shp", encoding="cp1251")
    (tmp_path / "areas.cpg").unlink()
    mock = tmp_path / "mock"
    mock.write_text(
        f'{ANSWERS_VERSION}cp -r "$TMPDIR" "{tmp_path}/sent"; printf "%s\\n" "$@" | sed "s,$TMPDIR/,,"; exit 1'
    )
    mock.chmod(0o755)
    given = tmp_path / "fit.nc", raster, tmp_path / "areas.shp", tmp_path / "out"
    words = qgis.scenario("properties", *given, env={"GEOBAYES_ENGINE": str(mock)}).splitlines()
    sent = {flag: tmp_path / "sent" / value for flag, _, value in (word.rpartition("=") for word in words)}

    def cells(flag):
        with rasterio.open(sent[flag]) as copy, rasterio.open(raster) as original:
            assert (copy.crs, copy.transform, copy.descriptions) == (original.crs, original.transform, ("rain",))
            return copy.read(1, masked=True)[0].tolist()

    for flag in ("--covariate=added", "--population", "--like"):
        assert cells(flag) == [None, None, 2, 3, None, None, 6]
    assert cells("--covariate=off") == [0, 1, 2, 3, 4, 5, 6]
    assert gpd.read_file(sent["--areas"])["name"].tolist() == ["Київ"]
    assert {"--missing=-9999", "--missing=river dist=999"} <= set(words)


@slow
def test_a_fit_by_road_gives_a_layer_of_roads(qgis, tmp_path):
    data = ways.in_horseshoe(25, on_road=True)
    data.to_file(tmp_path / "data.gpkg")
    ways.hairpin().to_file(tmp_path / "roads.gpkg")
    given = {"INPUT": tmp_path / "data.gpkg", "RESPONSE": "value", "ROADS": tmp_path / "roads.gpkg", "COST": "time"}
    found = qgis.run("map", **given, NO_REPORT="true", OUTPUT=tmp_path / "out", **QUICKLY)["results"]
    fit = gb.SpatialGLM("value ~ 1").fit(data, roads=gb.RoadNetwork.read(ways.hairpin(), cost="time"), **QUICK)
    assert_same(found["ROAD_PIECES"], fit.predict_roads())
    ways.horseshoe().to_file(tmp_path / "sea.gpkg")
    given = {"INPUT": given["INPUT"], "RESPONSE": "value", "WITHIN": tmp_path / "sea.gpkg", "ANISOTROPY": "true"}
    said = qgis.refusal("map", **given, OUTPUT=tmp_path / "both")
    assert "In QGIS, --within is 'Or by paths that stay inside these polygons'" in said
