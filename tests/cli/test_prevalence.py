import json
import signal
import subprocess
import sys
from functools import partial

import geopandas as gpd
import numpy as np
import pandas as pd
import psutil
import pytest
import rasterio

from tests.tiers import slow

QUICK = ("--draws", 100, "--warmup", 100, "--chains", 2, "--seed", 1)


@pytest.fixture
def command(survey, tmp_path):
    survey.to_file(tmp_path / "survey.gpkg")
    return (
        "prevalence",
        tmp_path / "survey.gpkg",
        "--formula",
        "cases ~ rain",
        "--trials",
        "tested",
        "--out",
        tmp_path / "out",
    )


@slow
def test_the_loa_loa_map_lies_on_the_villages(cli, shared, tmp_path):
    data = shared / "data/loaloa"
    options = (
        "--trials",
        "NO_EXAM",
        "--covariate",
        f"elev={data / 'elevation.tif'}",
        "--resolution",
        5000,
        "--exceedance",
        0.2,
    )
    assert (
        cli("prevalence", data / "loaloa.csv", "--formula", "NO_INF ~ elev", *options, "--out", tmp_path, *QUICK)[0]
        == 0
    )
    sites = gpd.read_file(tmp_path / "results.gpkg", layer="sites")
    assert sites.crs == 4326
    with rasterio.open(tmp_path / "prevalence.tif") as tif:
        assert tif.res == (5000, 5000)
        assert tif.tags(ns="IMAGE_STRUCTURE")["LAYOUT"] == "COG"
        mapped = [value[0] for value in tif.sample(sites.to_crs(tif.crs).get_coordinates().to_numpy())]
    assert np.corrcoef(mapped, sites["NO_INF"] / sites["NO_EXAM"])[0, 1] > 0.85


@slow
def test_fit_then_predict_into_the_same_folder_loses_nothing(cli, command, tmp_path):
    out = tmp_path / "out"
    assert cli(*command, *QUICK, "--quiet") == (0, "", "")
    record = json.loads((out / "run.json").read_text())
    assert record["converged"] is False
    assert record["rows"]["used"] == 60
    predict = ("predict", out / "fit.nc", "--at", command[1], "--out", out)
    code, _, error = cli(*predict)
    assert code == 2
    assert "--overwrite" in error
    assert cli(*predict, "--overwrite", "--resolution", 2000, "--covariate", "rain=0")[0] == 0
    assert {"sites", "predictions"} <= set(gpd.list_layers(out / "results.gpkg")["name"])
    assert (out / "prevalence.tif").exists()
    assert pd.read_csv(out / "summary.csv")["parameter"][0] == "coef:Intercept"


@slow
def test_progress_for_programs(cli, command):
    events = [json.loads(line) for line in cli(*command, *QUICK, "--progress", "json")[1].splitlines()]
    assert {event["event"] for event in events} == {"progress", "warning", "text", "done"}


@pytest.mark.parametrize(
    ("options", "words"),
    [
        (("--formula", "cases ~ rian"), "'rain'"),
        (("--resolution", 1000), "--covariate rain="),
        (("--resolution", 0.01, "--covariate", "rain=0"), "degrees"),
        (("--exceedance", 0.2), "--resolution"),
        (("--prior", "range"), "NAME=VALUE"),
        (("--sampler", "nuts"), "published"),
    ],
)
def test_mistakes_stop_the_run_before_it_writes(cli, command, tmp_path, options, words):
    code, _, error = cli(*command, *options)
    assert code == 2
    assert words in error
    assert not (tmp_path / "out").exists()


@slow
@pytest.mark.skipif(sys.platform == "win32", reason="sends a POSIX signal")
def test_ctrl_c_leaves_no_process_file_or_traceback(command, tmp_path):
    arguments = [
        sys.executable,
        "-m",
        "geobayes",
        *map(str, command),
        "--draws",
        "900000",
        "--jobs",
        "2",
        "--progress",
        "json",
    ]
    listening = partial(signal.signal, signal.SIGINT, signal.SIG_DFL)  # a background job inherits an ignored Ctrl-C
    with subprocess.Popen(
        arguments, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True, preexec_fn=listening
    ) as process:
        next(line for line in process.stdout if "Sampling" in line)
        children = psutil.Process(process.pid).children(recursive=True)
        process.send_signal(signal.SIGINT)
        error = process.communicate(timeout=60)[1]
    assert len(children) >= 2
    assert process.returncode == 130
    assert "Traceback" not in error
    assert all(child.status() == psutil.STATUS_ZOMBIE for child in psutil.wait_procs(children, timeout=5)[1])
    assert not list((tmp_path / "out").glob("*"))


def test_help_imports_only_what_the_registries_need():
    heavy = {"pandas", "geopandas", "rasterio", "xarray", "numba", "matplotlib"}
    code = f"import sys, geobayes.cli.main; print(sorted({heavy} & set(sys.modules)))"
    assert subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout == "[]\n"
