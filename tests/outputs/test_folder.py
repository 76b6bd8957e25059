"""Results are never lost or mixed. Windows' locks are simulated."""

import errno
import json
import os
import sqlite3
import sys
from contextlib import closing
from pathlib import Path

import geopandas as gpd
import pandas as pd
import pyogrio
import pytest

import geobayes as gb
from geobayes.errors import GeoBayesError, collecting
from geobayes.models import base
from geobayes.outputs import folder as folders
from geobayes.outputs.folder import Folder

WINDOWS = sys.platform == "win32"
QUICK = ("--formula", "cases ~ 1", "--trials", "tested", "--draws", 20, "--warmup", 20, "--chains", 1, "--no-report")


@pytest.fixture(scope="module")
def old(saved_fits):
    return gb.load(saved_fits / "rates")


@pytest.fixture(scope="module")
def new(saved_fits):
    return gb.load(saved_fits / "prevalence")


@pytest.fixture
def out(old, tmp_path):
    export(old, tmp_path / "out!", mapped=True)
    return tmp_path / "out!"


@pytest.fixture
def locked(monkeypatch):
    """Paths that, like open files on Windows, can be neither moved nor replaced."""
    paths, replace = set(), os.replace

    def refusing(source, target):
        if paths & {Path(source), Path(target)}:
            raise PermissionError(errno.EACCES, "The file is being used by another process")
        replace(source, target)

    monkeypatch.setattr(os, "replace", refusing)
    return paths


@pytest.fixture
def refit(cli, survey, out, tmp_path):
    survey.to_file(tmp_path / "survey.gpkg")
    return lambda: cli("prevalence", tmp_path / "survey.gpkg", *QUICK, "--out", out, "--overwrite")


def export(fit, folder, *, mapped=False):
    mapping = {"grid": gb.Grid.covering(fit.sites(), 20_000), "covariates": {"rain": 0}} if mapped else {}
    with collecting() as notices:
        fit.export(folder, overwrite=True, report=False, jobs=1, **mapping)
    return notices


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir() if path.is_file()}


def add_areas(fit, folder):
    """Write what `aggregate` does."""
    with collecting() as notices:
        writer = Folder.claim(folder, ["results.gpkg", "areas.csv", "run.json"], overwrite=True)
        writer.add_layers({"areas": fit.sites()}, [], {})
        writer.write_table("areas.csv", pd.DataFrame({"a": [1]}))
        writer.write_record(fit.record, notices)
    return sorted(notice.replace(f"{folder}{os.sep}", "").split(" is from an earlier")[0] for notice in notices)


def test_predict_and_a_new_fit_keep_a_users_table(cli, old, new, tmp_path):
    export(old, tmp_path)
    pyogrio.write_dataframe(pd.DataFrame({"note": ["mine"]}), tmp_path / "results.gpkg", layer="notes")
    at = ("--at", tmp_path / "results.gpkg", "--layer", "sites", "--covariate", "rain=0")
    code, _, error = cli("predict", tmp_path, *at, "--out", tmp_path, "--overwrite")
    assert (code, "earlier run" in error) == (0, False)
    export(new, tmp_path)
    assert set(gpd.list_layers(tmp_path / "results.gpkg")["name"]) == {"sites", "predictions", "notes", "layer_styles"}
    assert gpd.read_file(tmp_path / "results.gpkg", layer="notes")["note"].tolist() == ["mine"]


@pytest.mark.parametrize("record", ["kept", "lost"])
def test_every_result_of_another_fit_is_announced_by_every_later_run(old, new, out, record):
    assert add_areas(old, out) == []
    for name in ("validation.csv", "report.html", "mine.csv", "mine.tif"):
        (out / name).write_text("text")
    if record == "lost":
        (out / "run.json").unlink()
    notices = export(new, out)
    stale = ["'models.csv'", "'rate.tif'", "'report.html'", "'validation.csv'"]
    named = [notice.replace(f"{out}{os.sep}", "") for notice in notices]
    expected = [*stale, "'areas.csv'", "Layer 'areas' of 'results.gpkg'"]
    assert set(named) == {f"{name} is from an earlier run, and does not show this fit." for name in expected}
    assert set(notices) <= set(json.loads((out / "run.json").read_text())["warnings"])
    assert add_areas(new, out) == stale
    assert add_areas(old, out) == ["'fit.nc'", "'summary.csv'", "Layer 'sites' of 'results.gpkg'"]


@pytest.mark.parametrize("name", ["results.gpkg", "summary.csv", "fit.nc"])
def test_a_locked_file_is_found_before_sampling(refit, out, locked, monkeypatch, name):
    before = contents(out)
    locked.add(out / name)
    monkeypatch.setattr(base, "run", lambda *_: pytest.fail("sampled"))
    code, _, error = refit()
    assert (code, contents(out)) == (2, before)
    assert f"Cannot replace {out / name}" in error


def test_a_geopackage_in_a_transaction_is_found_before_sampling(out, monkeypatch):
    monkeypatch.setattr("geobayes.geo.vectors.geopackage._PATIENCE_SECONDS", 0)
    with closing(sqlite3.connect(out / "results.gpkg")) as database:
        database.execute("BEGIN EXCLUSIVE")
        with pytest.raises(GeoBayesError, match="open in another program" if WINDOWS else "database is locked"):
            Folder.claim(out, ["results.gpkg"], overwrite=True)


def test_a_lock_that_appears_during_sampling_loses_neither_fit(refit, out, locked, monkeypatch):
    before, run = contents(out), base.run
    monkeypatch.setattr(base, "run", lambda *given: locked.add(out / "results.gpkg") or run(*given))
    code, _, error = refit()
    assert (code, contents(out)) == (2, before)
    assert f"complete, but are in '{out / 'run-2'}'" in error
    assert contents(out / "run-2").keys() == {"fit.nc", "summary.csv", "results.gpkg", "run.json"}
    assert gb.load(out / "run-2").record["model"] == "BridgeLogistic"


def test_a_lock_that_appears_during_writing_is_told_in_the_error_and_the_record(new, out, locked, monkeypatch):
    write = folders.write_csv
    monkeypatch.setattr(folders, "write_csv", lambda *given: locked.add(out / "results.gpkg") or write(*given))
    told = "It wrote fit.nc, summary.csv. From an earlier run: models.csv, rate.tif, results.gpkg:sites."
    with pytest.raises(GeoBayesError, match=told):
        export(new, out)
    assert json.loads((out / "run.json").read_text())["warnings"][-1].endswith(told)
    assert gb.load(out).summary().equals(new.summary())


def test_a_closed_folder_is_tried_once(tmp_path, monkeypatch):
    tries, real = [], os.open

    def denied(path, *given, **more):
        if tmp_path not in Path(path).parents:
            return real(path, *given, **more)
        tries.append(path)
        assert len(tries) == 1
        raise PermissionError(errno.EACCES, "Access is denied")

    with monkeypatch.context() as patch:
        patch.setattr(os, "open", denied)
        patch.setattr("tempfile._os", type("Windows", (), {**vars(os), "name": "nt"}))
        with pytest.raises(GeoBayesError, match="Access is denied. Choose another folder"):
            Folder.claim(tmp_path, ["fit.nc"], overwrite=False)


def test_maps_come_from_no_folder_that_is_closed_to_others(old, tmp_path, monkeypatch):
    """On Windows, mode 0o700 gives a folder an access list of its own, which files keep when they are moved out."""
    modes, mkdir = {}, os.mkdir
    monkeypatch.setattr(
        os, "mkdir", lambda path, mode=0o777: modes.update({Path(path).name: mode}) or mkdir(path, mode)
    )
    export(old, tmp_path, mapped=True)
    assert [mode for name, mode in modes.items() if name.startswith(".draft-")] == [0o777]
