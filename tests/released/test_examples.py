"""The code that each release printed in its README, tutorials and command-line reference still runs, word for word.

The files in `examples/` are never edited, and end in `.txt` so that no formatter touches them. Each is stored under the
first release that printed it: 32969bb has e28d662's tutorials on prevalence, rates, joint responses and radii. Chains
are cut short from outside, so these tests check only plain findings; `tests/test_tutorials.py` checks the figures.
"""

import json
import re
import shlex
from functools import partialmethod
from pathlib import Path
from types import SimpleNamespace

import geopandas as gpd
import pandas as pd
import pytest
import rasterio

import geobayes as gb
from tests.released import inputs
from tests.tiers import slow

EXAMPLES = Path(__file__).parent / "examples"
RELEASES = ("e28d662", "32969bb")
SHORT = {"draws": 20, "warmup": 40, "jobs": 1}
SHORTLY = [f"--{name}={value}" for name, value in SHORT.items()]
BANDS = ("mean", "sd", "q025", "q50", "q975")
FIT_FILES = {"fit.nc", "summary.csv", "results.gpkg", "report.html", "run.json"}


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def short_chains(monkeypatch):
    def shortened(method, **settings):
        return lambda *arguments, **given: method(*arguments, **given | settings)

    for model in (gb.SpatialGLM, gb.BridgeLogistic, gb.FlexibleLink, gb.MixedType, gb.BufferRadii):
        monkeypatch.setattr(model, "fit", shortened(model.fit, chains=2, **SHORT))
    monkeypatch.setattr(gb.Fit, "validate", shortened(gb.Fit.validate, **SHORT))


@pytest.fixture
def run(short_chains):
    """Run an example, and return its variables."""

    def run_example(name):
        code, variables = (EXAMPLES / f"{name}.py.txt").read_text(encoding="utf-8"), {}
        exec(compile(code, f"<{name}>", "exec"), variables)
        for picture in re.findall(r'savefig\("(.+?)"\)', code):
            assert Path(picture).read_bytes().startswith(b"\x89PNG")
        return SimpleNamespace(**variables)

    return run_example


def commands(name):
    """Return the words of each command, without the program's name."""
    text = (EXAMPLES / f"{name}.sh.txt").read_text(encoding="utf-8")
    return [shlex.split(line)[1:] for line in text.replace("\\\n", "").splitlines()]


def files(folder):
    return {path.name for path in Path(folder).iterdir()}


def assert_mapped(folder, *exceedances):
    """Check a folder of prevalence results, and return the map's estimate."""
    assert files(folder) >= {*FIT_FILES, "prevalence.tif", "prevalence.qml"}
    with rasterio.open(Path(folder, "prevalence.tif")) as raster:
        bands = (*BANDS, *exceedances, "distance")
        assert raster.descriptions[: len(bands)] == bands
        chance = raster.read(1, masked=True)
    assert 0 <= chance.min() < chance.max() <= 1
    return chance


@slow
def test_readme(run):
    page = run("e28d662/readme")
    chance = assert_mapped("results", "exceeds_0.5")
    with rasterio.open(page.raster) as covariates:
        distance = covariates.read(1)
    assert chance.count() == 3103
    assert chance[distance < 0.02].mean() > 0.5 > chance[distance > 0.5].mean()


@slow
def test_readme_with_the_general_model(run):
    page = run("32969bb/readme")
    assert page.fit.model.family == "lognormal"
    assert files("results") >= FIT_FILES
    with rasterio.open("results/zinc.tif") as result, rasterio.open(page.raster) as covariates:
        assert result.descriptions[:7] == (*BANDS, "exceeds_500", "distance")
        zinc, distance = result.read(1, masked=True), covariates.read(1)
    assert zinc.count() == 3103
    assert zinc[distance < 0.02].mean() > 500 > zinc[distance > 0.5].mean()


@slow
@pytest.mark.usefixtures("downloaded")
def test_benin(run, cli):
    run("32969bb/benin")
    mapping, aggregating = commands("32969bb/benin")
    for words in ([*mapping, *SHORTLY, "--chains=1"], [*aggregating, "--jobs=1", "--no-report"]):
        code, _, said = cli(*words)
        assert code == 0, said
    assert 0.25 < assert_mapped("benin", "exceeds_0.35").mean() < 0.45
    communes, departments = (pd.read_csv(f"communes/{name}.csv") for name in ("areas", "areas_department"))
    assert (len(communes), len(departments)) == (77, 12)
    assert communes["prevalence_total_mean"].sum() == pytest.approx(departments["prevalence_total_mean"].sum())
    stunting = departments.set_index("department")["prevalence_mean"]
    assert stunting["Alibori"] > stunting["Littoral"]


@slow
def test_time(run):
    page = run("32969bb/time")
    assert page.maps["time"].to_numpy().tolist() == page.levels["time"].tolist() == [1998, 1999]
    assert page.levels["prevalence_mean"].between(0.25, 0.5).all()
    assert page.change["prevalence_fell"] < 0.5
    assert page.draws.sizes["point"] == 2
    assert 0 < page.held < 1


@slow
@pytest.mark.usefixtures("downloaded")
def test_paths(run, monkeypatch):
    monkeypatch.setattr(gb.Fit, "validate", partialmethod(gb.Fit.validate, folds=2))
    page = run("32969bb/paths")
    assert page.errors["by road"] < page.errors["straight"]
    assert gpd.read_file("traffic/results.gpkg", layer="road_pieces")["speed_mean"].median() == pytest.approx(
        55, abs=15
    )
    assert files("aral") >= {*FIT_FILES, "chl.tif"}
    west, east = page.by_water.predict(gpd.GeoSeries.from_xy([58.65, 59.0], [44.6, 44.6], crs=4326))["chl_mean"]
    assert east > west


@slow
def test_prevalence(run):
    page = run("e28d662/prevalence")
    assert page.fit.summary().loc["coef:sqrt(dist)", "q50"] < 0
    assert 0 < page.polluted < page.clean < 3103
    assert set(page.shares.index) == {"south", "north"}
    assert page.shares["prevalence_mean"].between(0.1, 0.5).all()
    assert page.check.scores["auc"].min() > 0.7
    assert_mapped("zinc", "exceeds_0.5")
    pd.testing.assert_frame_equal(page.again.summary(), page.fit.summary())


@slow
def test_rates(run, monkeypatch):
    # Importance sampling takes as many draws as it needs, so only fewer towns make it quick.
    towns = gb.datasets.load("tokyo").iloc[::8]
    monkeypatch.setattr(gb.datasets, "load", {"tokyo": towns}.get)
    page = run("e28d662/rates")
    assert page.ratios.index.equals(towns.index)
    assert page.ratios["rate_mean"].corr(page.ratios["raw"]) > 0
    assert page.ratios["rate_mean"].std() < page.ratios["raw"].std()
    assert page.effects.shape == (4, 3)
    pd.testing.assert_frame_equal(page.again.summary(), page.census.summary())


@slow
def test_joint(run):
    page = run("e28d662/joint")
    assert page.fit.summary().loc["coef:zinc:sqrt(dist)", "q50"] < 0
    assert page.gaps["om_mean"].notna().tolist() == [True, True]
    assert int(page.surface["zinc_mean"].count()) == 3103
    assert page.whole["zinc_mean"].tolist() == pytest.approx([400], rel=0.25)


@slow
def test_radii(run):
    page = run("e28d662/radii")
    assert page.pieces["deaths"].sum() == page.addresses["deaths"].sum()
    assert page.fit.summary().loc["effect:Intercept", "q50"] > 0
    assert set(page.ranking.index) == {"by street", "straight line"}
    assert files("cholera") >= FIT_FILES
    assert len(gpd.read_file("cholera/results.gpkg", layer="buffers")) == len(page.pieces)


@slow
@pytest.mark.parametrize("release", RELEASES)
def test_the_commands_of_the_readme_and_the_reference(release, cli, tmp_path):
    inputs.write(tmp_path)
    mapping, *others = commands(f"{release}/command-line")
    assert commands(f"{release}/readme") == [mapping]
    savings = [[*SHORTLY, "--chains=2", "--seed=1"], ["--jobs=1", "--resolution=5000"], [*SHORTLY, "--folds=2"]]
    for words, more in zip([mapping, *others], savings, strict=True):
        code, _, said = cli(*words, *more)
        assert code == 0, said
    assert_mapped("results", "exceeds_0.2")
    assert json.loads(Path("results/run.json").read_text(encoding="utf-8"))["rows"]["used"] == 32
    districts = pd.read_csv("districts/areas.csv")
    assert districts["district"].tolist() == ["south", "north"]
    assert districts["prevalence_mean"].between(0, 1).all()
    assert pd.read_csv("checks/validation.csv")["log_score"].lt(0).tolist() == [True, True]


@slow
@pytest.mark.usefixtures("short_chains")
def test_the_demo_of_the_readme(cli):
    code, _, said = cli("demo", "--jobs=1")
    assert code == 0, said
    assert_mapped("geobayes-demo/prevalence", "exceeds_0.5")
    assert files("geobayes-demo/rates") >= {*FIT_FILES, "rate.tif", "models.csv"}
    assert files("geobayes-demo/joint") >= {*FIT_FILES, "zinc.tif", "om.tif"}
    assert files("geobayes-demo/radii") >= FIT_FILES
    assert files("geobayes-demo/map") >= {*FIT_FILES, "zinc.tif"}
    assert files("geobayes-demo/time") >= {*FIT_FILES, "prevalence_1998.tif", "prevalence_1999.tif"}
    links = re.findall(r'<a href="(.*?)"', Path("geobayes-demo/index.html").read_text("utf-8"))
    assert {Path("geobayes-demo", own) for own in links} == set(Path("geobayes-demo").glob("*/report.html"))


@slow
@pytest.mark.parametrize("release", RELEASES)
def test_the_commands_of_the_qgis_tutorial(release, qgis, monkeypatch):
    monkeypatch.chdir(qgis.plugin / "meuse")
    mapping, squares, aggregating, validating = commands(f"{release}/qgis")
    short = {name.upper(): value for name, value in SHORT.items()}
    fitted = qgis.results(*mapping, CHAINS=1, **short)["results"]
    assert Path(fitted["MAP"]).samefile("fit/prevalence.tif")
    assert assert_mapped("fit", "exceeds_0.2", "exceeds_0.5").count() == 3103
    qgis.results(*squares)
    figures = pd.read_csv(qgis.results(*aggregating, JOBS=1)["results"]["TABLE"])
    assert len(figures) == 20
    assert figures.query("covered > 0")["prevalence_exceeds_0.2"].between(0, 1).all()
    scores = pd.read_csv(qgis.results(*validating, FOLDS=2, **short)["results"]["SCORES"])
    assert scores["auc"].min() > 0.7
