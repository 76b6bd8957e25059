"""Finding and installing the engine, and what the plugin promises."""

import ast
import configparser
import os
import re
import sys
from pathlib import Path

import pytest

from geobayes import datasets
from geobayes.core.covariance.kernels import KERNELS
from geobayes.core.likelihood.families import families_for
from geobayes.core.registry import spellings
from plugins.build import CHECKOUT, PLUGIN, metadata
from tests.tiers import slow

SNOW = datasets.path("snow", "snow_libpysal.gpkg")
ROUTES = {
    "ORIGINS": f"{SNOW}|layername=pumps",
    "DESTINATIONS": f"{SNOW}|layername=pumps",
    "ROADS": f"{SNOW}|layername=streets",
    "OUTPUT": "TEMPORARY_OUTPUT",
}
WITH_QGIS = ("qgis", "processing", "osgeo", "numpy")
NO_ENGINE = {"GEOBAYES_ENGINE": ""}


def script(path, text):
    path.write_text(f"#!/bin/sh\n{text}\n")
    path.chmod(0o755)
    return path


def test_source_suits_python_37_and_imports_only_what_comes_with_qgis():
    for file in PLUGIN.glob("*.py"):
        for node in ast.walk(ast.parse(file.read_text(), feature_version=(3, 7))):
            modules = [alias.name for alias in node.names] if isinstance(node, ast.Import) else []
            modules += [node.module] if isinstance(node, ast.ImportFrom) and not node.level else []
            assert {name.split(".")[0] for name in modules} <= {*sys.stdlib_module_names, *WITH_QGIS}


@slow
def test_with_no_engine_algorithms_are_listed_documented_and_say_what_to_do(qgis, tmp_path):
    python = script(tmp_path / "python", "echo Python 3.9")
    names, using, installing = qgis.scenario("without_engine", tmp_path / "fit.nc", python, env=NO_ENGINE)
    assert "not installed. To get it, run geobayes > Set-up" in using
    assert "(Python 3.9). Install a 64-bit Python 3.11 to 3.14" in installing
    verbs = {"map", "prevalence", "rates", "joint", "radii", "distances", "predict", "aggregate", "validate"}
    assert names.keys() == {*verbs, "areas", "events", "compare", "plan", "install"}
    assert all("REPORT" in listed for listed in names.values() if "SITES" in listed)
    documented = set(re.findall(r"`(?:geobayes:)?(\w+)`", (CHECKOUT / "docs/qgis.md").read_text()))
    assert {*names, *(name for listed in names.values() for name in listed)} <= documented


@slow
def test_the_setting_wins_and_its_engine_must_match(qgis, tmp_path):
    old = script(tmp_path / "old", 'echo "geobayes 0.0.1$PROJ_LIB$PROJ_NETWORK$GDAL_DATA$PYTHONPATH"')
    with (qgis.profile / "QGIS/QGIS3.ini").open("a") as settings:
        settings.write(f"[Processing]\nConfiguration\\GEOBAYES_ENGINE={old}\n")
    foreign = {"GDAL_DATA": "/usr/share/gdal", "PROJ_NETWORK": "OFF", "PYTHONPATH": str(tmp_path)}
    said = qgis.refusal("distances", env=foreign, **ROUTES)
    assert "is geobayes 0.0.1, but this plugin needs" in said  # and none of QGIS's variables reached it
    assert "Correct the engine setting" in said


@slow
@pytest.mark.skipif(not os.environ.get("GEOBAYES_REQUIRE_ALL"), reason="downloads every dependency; .ci/run does it")
def test_the_installed_engine_runs(qgis, tmp_path):
    engine = Path(qgis.run("install", env=NO_ENGINE)["results"]["ENGINE"])
    assert engine.is_relative_to(qgis.profile)
    run = qgis.run("distances", env=NO_ENGINE, **ROUTES | {"OUTPUT": tmp_path / "routes.csv"})
    assert str(engine) in str(run["log"])
    assert len(Path(run["results"]["ROUTES"]).read_text().splitlines()) == 1 + 13 * 13


@slow
def test_the_dialogs_offer_what_the_registries_hold(qgis):
    kernels, families = qgis.scenario("choices")
    assert kernels == spellings(KERNELS)
    # A script may give a choice by its number, so these keep their places.
    assert [families["map"].pop(12), families["map"].pop(0)] == ["best", "chosen from the values"]
    assert {verb: set(names) for verb, names in families.items()} == {
        verb: set(families_for(verb)) for verb in families
    }


@slow
def test_map_leads_the_toolbox_and_dialogs_open_with_site_noise(qgis):
    first, held, helps = qgis.scenario("dialogs")
    assert first == "Create a map (start here)"
    assert held["map"] == {"FAMILY": "chosen from the values", "NUGGET": "auto", "NUGGET_VALUE": None}
    assert held["prevalence"] == held["joint"] == {"NUGGET": True}
    assert held["predict"] == {"SINGLE_SITE": False}
    assert {verb for verb, text in helps.items() if "s(x)" in text and "(1 | group)" in text} == {
        "map",
        "areas",
        "prevalence",
    }


@slow
def test_the_installer_takes_python_314_from_the_registry_and_gives_the_real_cause(qgis, tmp_path):
    def python(name, pip):
        """A Python 3.14 whose environment holds a copy of itself."""
        venv = 'mkdir "$4/bin"; cp "$0" "$4/bin/python"'
        return script(tmp_path / name, f'case "$3" in venv) {venv};; pip) {pip}; exit 1;; *) echo Python 3.14;; esac')

    none = "echo ERROR: No matching distribution found for numba"
    retry = "echo WARNING: Retrying after NewConnectionError"
    offline, wheelless, full, registered = qgis.scenario(
        "installing",
        python("offline", f"{retry}; {none}"),
        python("wheelless", f"{retry}; echo Downloading numpy; {none}"),
        python("full", "echo ERROR: No space left on device"),
        python("registered", 'echo "ERROR: $*"; echo A new pip is available'),
    )
    assert "Check the network" in offline
    assert "found for numba\nA library has no build" in wheelless
    assert "The disk is full" in full
    assert re.search(r"failed: ERROR: .*--only-binary=:all: \S+\.whl", registered)
    assert not list(qgis.profile.glob("geobayes/engine-*"))


def test_contacts_are_written_only_if_given():
    parser = configparser.ConfigParser()
    parser.read_string(metadata("1.2", email="a@example.org", tracker="https://example.org/a%20b", repository=None))
    written = [parser["general"].get(name) for name in ("version", "email", "tracker", "repository")]
    assert written == ["1.2", "a@example.org", "https://example.org/a%20b", None]
