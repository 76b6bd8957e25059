"""The reports of the verbs, and what a fit's folder remembers."""

import json
import os
import re
import shutil
import sqlite3
from contextlib import closing

import numpy as np
import pandas as pd
import pytest
import rasterio
from PIL import Image

import geobayes as gb
from geobayes import progress
from geobayes.geo import stamps
from tests import simulate
from tests.report.pages import Page, parts_of
from tests.tiers import slow

X, Y = simulate.ORIGIN
HOSTILE = r"<script>$\nonsense{$ & co"
MODEL = ("--formula", "cases ~ rain + age", "--trials", "tested", "--draws", 25, "--warmup", 25, "--chains", 1)


def write(path, values):
    with rasterio.open(
        path, "w", "GTiff", 10, 10, 1, 32628, rasterio.Affine(2000, 0, X, 0, -2000, Y + 20_000), "float32"
    ) as file:
        file.write(np.broadcast_to(values, (10, 10)).astype("float32"), 1)


@pytest.fixture
def fitted(cli, tmp_path, monkeypatch):
    """A folder `fit` with a map and no report, beside its inputs."""
    monkeypatch.chdir(tmp_path)
    simulate.survey(sites=15).drop(columns="rain").to_file("survey.gpkg")
    simulate.districts().assign(name=[HOSTILE, "b", "c", "d"]).to_file("areas.gpkg")
    write("rain.tif", np.where(np.eye(10, k=9), 77, np.linspace(-1, 1, 10)))
    mapping = ("--covariate", "rain=rain.tif", "--covariate", "age=5", "--missing", "rain=77", "--like", "rain.tif")
    command = ("map", "survey.gpkg", *MODEL, *mapping, "--label", HOSTILE, "--boundaries", "areas.gpkg", "--out", "fit")
    assert cli(*command, "--no-report")[0] == 0
    return command


@slow
def test_words_stay_text_and_each_verb_keeps_its_own_report(cli, fitted, tmp_path):
    code, _, said = cli(*fitted, "--title", HOSTILE, "--exceedance", "40%", "--overwrite")
    assert (code, "Note: The family is binomial" in said) == (0, True)
    own = (tmp_path / "fit/report.html").read_bytes()
    write("people.tif", 10)
    simulate.districts().assign(name=[HOSTILE, "b", "c", "d"]).iloc[:3].to_file("three.gpkg")
    again = ("--out", "fit", "--overwrite")
    assert cli("aggregate", "fit", "--areas", "three.gpkg", "--weights", "people.tif", *again)[0] == 0
    assert cli("predict", "fit", "--at", "survey.gpkg", *again)[0] == 0
    assert (tmp_path / "fit/report.html").read_bytes() == own
    for suffix in ("", "_areas", "_predictions"):
        path = tmp_path / f"fit/report{suffix}.html"
        html, main = path.read_text(encoding="utf-8"), parts_of(path)[0]
        assert ("script" in Page(html).tags, HOSTILE in main, "has not settled" in main) == (False, True, True)
        assert not re.search(r"--[a-z]|Python|\bnan\b", main)
        assert html.count("<img") == len(list(tmp_path.glob(f"fit/figures{suffix}/*.png")))
    assert "25% of it is in none of them" in parts_of(tmp_path / "fit/report_areas.html")[0]
    assert "Likely above 40%" in parts_of(tmp_path / "fit/report.html")[0]
    with Image.open("fit/figures/prevalence.png") as picture:
        assert picture.info["dpi"] == pytest.approx((300, 300), abs=0.1)
    assert pd.read_csv("fit/predictions.csv")[["x", "y", "prevalence_mean"]].shape == (30, 3)


def test_later_verbs_reuse_the_map_and_share_its_colours(cli, fitted, tmp_path):
    code, _, said = cli("predict", "fit/fit.nc", "--no-report", "--out", "again")
    assert (code, said.count("Note: ")) == (0, 2)
    with rasterio.open("fit/prevalence.tif") as old, rasterio.open("again/prevalence.tif") as new:
        np.testing.assert_array_equal(old.read(), new.read())
    assert cli("predict", "fit", "--resolution", 2000, "--mask", "areas.gpkg", "--no-report", "--out", "other")[0] == 0
    with rasterio.open("other/prevalence.tif") as other:
        assert np.isnan(other.read(1)).sum() == 1  # the fit's code for a missing value still holds
    assert cli("aggregate", "fit", "--areas", "areas.gpkg", "--no-report", "--out", "sums")[0] == 0
    low, high = json.loads((tmp_path / "fit/run.json").read_text())["reuse"]["scales"]["prevalence"]
    assert f'classificationMin="{low}" classificationMax="{high}"' in (tmp_path / "fit/prevalence.qml").read_text()
    for folder, layer in (("fit", "sites"), ("sums", "areas")):
        with closing(sqlite3.connect(f"{folder}/results.gpkg")) as file:
            (style,) = file.execute("SELECT styleQML FROM layer_styles WHERE f_table_name = ?", [layer]).fetchone()
        assert float(re.findall(r'upper="(.*?)"', style)[0]) == pytest.approx(low + (high - low) / 16)


def test_a_changed_file_is_not_reused_and_a_fit_alone_reads_none(cli, fitted, tmp_path):
    command = ("--resolution", 5000, "--no-report", "--overwrite", "--out", "again")
    os.utime("rain.tif", (0, 0))  # as after copying
    assert cli("predict", "fit", *command)[0] == 0
    shutil.copy("fit/fit.nc", "alone.nc")
    code, _, said = cli("predict", "alone.nc", *command)
    assert (code, "needs a value of 'rain', 'age'" in said) == (2, True)
    write("rain.tif", 0.5)
    code, _, said = cli("predict", "fit", *command)
    assert (code, "has changed or gone" in said, "needs a value of 'rain' in" in said) == (2, True, True)


@pytest.mark.parametrize("states_a_unit", [False, True])
def test_statistics_saved_beside_a_raster_do_not_change_it(tmp_path, states_a_unit):
    write(path := tmp_path / "rain.tif", 0.5)
    beside = tmp_path / "rain.tif.aux.xml"
    band = '<PAMDataset><PAMRasterBand band="1">{}</PAMRasterBand></PAMDataset>'.format
    if states_a_unit:
        beside.write_text(band("<UnitType>mm</UnitType>"))
    note = stamps.noted(path)
    with rasterio.open(path) as raster:
        raster.stats()
    assert ("STATISTICS_MEAN" in beside.read_text(), stamps.unchanged(note)) == (True, True)
    beside.write_text(band("<Scale>10</Scale>"))
    assert not stamps.unchanged(note)


def test_a_fault_is_kept_for_the_top_of_the_report_and_a_note_is_still_a_warning_in_python(survey):
    survey.loc[:11, "rain"] = np.nan
    with pytest.warns(gb.GeoBayesWarning, match="The family is binomial"):
        fit = gb.SpatialGLM("cases ~ rain", trials="tested").fit(survey, seed=1, chains=1, draws=10, warmup=0)
    assert fit.record["faults"] == ["20% of the rows were left out, as they have no value of 'rain'."]


def test_a_log_gets_a_plain_line_now_and_then(capsys, monkeypatch):
    clock = iter([0, 5, 21, 21, 30])
    monkeypatch.setattr(progress, "time", type("Clock", (), {"monotonic": lambda: next(clock)}))
    with progress.showing(True):
        for done in (1, 2, 3):
            progress.report("Sampling", done, 4)
    assert capsys.readouterr().err == "Sampling: 50%\n"
