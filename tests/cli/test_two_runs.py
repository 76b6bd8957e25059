"""Two runs into one folder, at once or one after the other."""

import json
import subprocess
import sys

import pandas as pd
import pytest

import geobayes as gb
from tests import simulate
from tests.tiers import slow

QUICK = ("--formula", "level ~ 1", "--family", "gaussian", "--sampler", "laplace", "--seed", 1, "--jobs", 1)

PAUSED = """
import sys
from geobayes.__main__ import main
from geobayes.models import base

def paused(*given, run=base.run):
    print("fitting", flush=True)
    sys.stdin.read()
    return run(*given)

base.run = paused
main()
"""


@pytest.fixture
def first(survey, tmp_path):
    """A run into `out` that waits, before it samples, until its input is closed."""
    survey.assign(level=survey["level"] - 50).to_file(tmp_path / "first.gpkg")
    survey.to_file(tmp_path / "second.gpkg")
    words = ("map", tmp_path / "first.gpkg", *QUICK, "--no-report", "--quiet", "--out", tmp_path / "out")
    command = [sys.executable, "-c", PAUSED, *map(str, words)]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True) as process:
        assert process.stdout.readline() == "fitting\n"
        yield process
        process.kill()


def level(folder):
    return gb.load(folder).summary().loc["coef:Intercept", "mean"]


@slow
def test_every_other_writer_is_refused_at_its_start(cli, first, saved_fits, tmp_path):
    out, absent = tmp_path / "out", tmp_path / "absent"  # the refusal comes before any input is read
    for words in (("map", absent, *QUICK), ("predict", absent), ("aggregate", absent), ("validate", absent)):
        code, _, error = cli(*words, "--out", out, "--overwrite")
        assert (code, f"Another run of geobayes is writing to '{out}'" in error) == (2, True), error
    with pytest.raises(gb.GeoBayesError, match="Another run"):
        gb.load(saved_fits / "prevalence").export(out, overwrite=True)
    first.communicate()
    assert first.returncode == 0
    assert level(out) == pytest.approx(-48.5, abs=2)
    assert {file.name for file in out.iterdir()} == {"fit.nc", "summary.csv", "results.gpkg", "run.json"}


def test_a_run_can_follow_one_that_was_killed(cli, first, tmp_path):
    first.kill()
    first.wait()
    assert cli("map", tmp_path / "second.gpkg", *QUICK, "--no-report", "--out", tmp_path / "out")[0] == 0
    assert level(tmp_path / "out") == pytest.approx(1.5, abs=2)
    assert not list((tmp_path / "out").glob(".*"))


@slow
def test_totals_in_another_unit_from_the_same_fit_are_named(cli, survey, tmp_path):
    out = tmp_path / "out"
    gb.SpatialGLM("level ~ 1", family="gaussian").fit(survey, sampler="laplace", seed=1).export(out, report=False)
    simulate.districts().to_file(tmp_path / "areas.gpkg")

    def stale(*words):
        code, _, error = cli(*words, "--resolution", 2500, "--out", out, "--overwrite")
        assert code == 0, error
        told = [text for text in json.loads((out / "run.json").read_text())["warnings"] if "earlier run" in text]
        assert all(text in error for text in told)
        return sorted(told)

    totals = ("aggregate", out, "--areas", tmp_path / "areas.gpkg", "--total-per")
    assert stale(*totals, "km2", "--group-by", "side") == []
    before = pd.read_csv(out / "areas_side.csv")
    assert stale(*totals, "hectare", "--no-report") == [
        f"'{out / 'areas_side.csv'}' is from an earlier run.",
        f"'{out / 'report_areas.html'}' is from an earlier run.",
        f"Layer 'areas_side' of '{out / 'results.gpkg'}' is from an earlier run.",
    ]
    assert pd.read_csv(out / "areas_side.csv").equals(before)
    assert stale("predict", out, "--no-report") == []  # a map is not taken for a table of areas
