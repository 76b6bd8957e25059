"""The code that e28d662 printed in its README, tutorials and command-line reference still runs, word for word.

The files in `examples/` are never edited, and end in `.txt` so that no formatter touches them. Chains are cut short
from outside, so these tests check only plain findings; `tests/test_tutorials.py` checks the figures.
"""

import json
import re
import shlex
from pathlib import Path
from types import SimpleNamespace

import geopandas as gpd
import pandas as pd
import pytest
import rasterio

import geobayes as gb
from tests.released import inputs
from tests.tiers import slow

EXAMPLES = Path(__file__).parent / "examples/e28d662"
SHORT = {"draws": 20, "warmup": 40, "jobs": 1}
BANDS = ("mean", "sd", "q025", "q50", "q975")
FIT_FILES = {"fit.nc", "summary.csv", "results.gpkg", "report.html", "run.json"}


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def short_chains(monkeypatch):
    def shortened(method, **settings):
        return lambda *arguments, **given: method(*arguments, **given | settings)

    for model in (gb.BridgeLogistic, gb.FlexibleLink, gb.MixedType, gb.BufferRadii):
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


def test_readme(run):
    page = run("readme")
    chance = assert_mapped("results", "exceeds_0.5")
    with rasterio.open(page.raster) as covariates:
        distance = covariates.read(1)
    assert chance.count() == 3103
    assert chance[distance < 0.02].mean() > 0.5 > chance[distance > 0.5].mean()


@slow
def test_prevalence(run):
    page = run("prevalence")
    assert page.fit.summary().loc["coef:sqrt(dist)", "q50"] < 0
    assert 0 < page.polluted < page.clean < 3103
    assert set(page.shares.index) == {"south", "north"}
    assert page.shares["prevalence_mean"].between(0.1, 0.5).all()
    assert page.check.scores["auc"].min() > 0.7
    assert_mapped("zinc", "exceeds_0.5")
    pd.testing.assert_frame_equal(page.again.summary(), page.fit.summary())


def test_rates(run, monkeypatch):
    # Importance sampling takes as many draws as it needs, so only fewer towns make it quick.
    towns = gb.datasets.load("tokyo").iloc[::8]
    monkeypatch.setattr(gb.datasets, "load", {"tokyo": towns}.get)
    page = run("rates")
    assert page.ratios.index.equals(towns.index)
    assert page.ratios["rate_mean"].corr(page.ratios["raw"]) > 0
    assert page.ratios["rate_mean"].std() < page.ratios["raw"].std()
    assert page.effects.shape == (4, 3)
    pd.testing.assert_frame_equal(page.again.summary(), page.census.summary())


def test_joint(run):
    page = run("joint")
    assert page.fit.summary().loc["coef:zinc:sqrt(dist)", "q50"] < 0
    assert page.gaps["om_mean"].notna().tolist() == [True, True]
    assert int(page.surface["zinc_mean"].count()) == 3103
    assert page.whole["zinc_mean"].tolist() == pytest.approx([400], rel=0.25)


def test_radii(run):
    page = run("radii")
    assert page.pieces["deaths"].sum() == page.addresses["deaths"].sum()
    assert page.fit.summary().loc["effect:Intercept", "q50"] > 0
    assert set(page.ranking.index) == {"by street", "straight line"}
    assert files("cholera") >= FIT_FILES
    assert len(gpd.read_file("cholera/results.gpkg", layer="buffers")) == len(page.pieces)


@slow
def test_the_commands_of_the_readme_and_the_reference(cli, tmp_path):
    inputs.write(tmp_path)
    mapping, *others = commands("command-line")
    assert commands("readme") == [mapping]
    short = [f"--{name}={value}" for name, value in SHORT.items()]
    savings = [[*short, "--chains=2", "--seed=1"], ["--jobs=1", "--resolution=5000"], [*short, "--folds=2"]]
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


@slow
def test_the_commands_of_the_qgis_tutorial(qgis, monkeypatch):
    monkeypatch.chdir(qgis.plugin / "meuse")
    mapping, squares, aggregating, validating = commands("qgis")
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
