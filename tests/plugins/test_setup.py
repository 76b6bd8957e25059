"""Finding and installing the engine, and what the plugin promises."""

import ast
import os
import re
import sys
from pathlib import Path

import pytest

from geobayes import datasets
from geobayes.core.covariance.kernels import KERNELS
from geobayes.core.likelihood.families import families_for
from geobayes.core.registry import spellings
from plugins.build import CHECKOUT, PLUGIN

SNOW = datasets.path("snow", "snow_libpysal.gpkg")
ROUTES = {
    "ORIGINS": f"{SNOW}|layername=pumps",
    "DESTINATIONS": f"{SNOW}|layername=pumps",
    "ROADS": f"{SNOW}|layername=streets",
    "OUTPUT": "TEMPORARY_OUTPUT",
}
NO_ENGINE = {"GEOBAYES_ENGINE": ""}


def script(path, text):
    path.write_text(f"#!/bin/sh\n{text}\n")
    path.chmod(0o755)
    return path


def test_source_suits_python_37_and_imports_only_qgis():
    for file in PLUGIN.glob("*.py"):
        for node in ast.walk(ast.parse(file.read_text(), feature_version=(3, 7))):
            modules = [alias.name for alias in node.names] if isinstance(node, ast.Import) else []
            modules += [node.module] if isinstance(node, ast.ImportFrom) and not node.level else []
            assert {name.split(".")[0] for name in modules} <= {*sys.stdlib_module_names, "qgis", "processing"}


def test_with_no_engine_algorithms_are_listed_documented_and_say_what_to_do(qgis, tmp_path):
    python = script(tmp_path / "python", "echo Python 3.9")
    names, using, installing = qgis.scenario("without_engine", tmp_path / "fit.nc", python, env=NO_ENGINE)
    assert "not installed. To get it, run geobayes > Set-up" in using
    assert "(Python 3.9). Install Python 3.11, 3.12 or 3.13" in installing
    verbs = {"prevalence", "rates", "joint", "radii", "distances", "predict", "aggregate", "validate"}
    assert names.keys() == {*verbs, "install"}
    assert all("REPORT" in listed for listed in names.values() if "SITES" in listed)
    documented = set(re.findall(r"`(?:geobayes:)?(\w+)`", (CHECKOUT / "docs/qgis.md").read_text()))
    assert {*names, *(name for listed in names.values() for name in listed)} <= documented


def test_the_setting_wins_and_its_engine_must_match(qgis, tmp_path):
    old = script(tmp_path / "old", 'echo "geobayes 0.0.1$PROJ_LIB$GDAL_DATA$PYTHONPATH"')
    with (qgis.profile / "QGIS/QGIS3.ini").open("a") as settings:
        settings.write(f"[Processing]\nConfiguration\\GEOBAYES_ENGINE={old}\n")
    said = qgis.refusal("distances", env={"GDAL_DATA": "/usr/share/gdal", "PYTHONPATH": str(tmp_path)}, **ROUTES)
    assert "is geobayes 0.0.1, but this plugin needs" in said  # and none of QGIS's variables reached it
    assert "Correct the engine setting" in said


@pytest.mark.skipif(not os.environ.get("GEOBAYES_REQUIRE_ALL"), reason="downloads every dependency; .ci/run does it")
def test_the_installed_engine_runs(qgis, tmp_path):
    engine = Path(qgis.run("install", env=NO_ENGINE)["results"]["ENGINE"])
    assert engine.is_relative_to(qgis.profile)
    run = qgis.run("distances", env=NO_ENGINE, **ROUTES | {"OUTPUT": tmp_path / "routes.csv"})
    assert str(engine) in str(run["log"])
    assert len(Path(run["results"]["ROUTES"]).read_text().splitlines()) == 1 + 13 * 13


def test_the_dialogs_offer_what_the_registries_hold(qgis):
    kernels, families = qgis.scenario("choices")
    assert kernels == spellings(KERNELS)
    assert {verb: set(names) for verb, names in families.items()} == {
        verb: set(families_for(verb)) for verb in families
    }
