"""The places and conditions in which people run geobayes."""

import ntpath
import os
import shutil
import subprocess
import sys
import threading
from http.server import BaseHTTPRequestHandler, HTTPServer
from pathlib import Path
from types import SimpleNamespace

import pytest

import geobayes as gb
from geobayes.__main__ import main
from tests.geo.raster_helpers import disk_full_at
from tests.tiers import slow

QUICK = ("--formula", "cases ~ rain", "--trials", "tested", "--draws", 50, "--warmup", 20, "--chains", 1)
MAP = ("--resolution", 100, "--covariate", "rain=0")

SCRIPT = """
import multiprocessing, sys
import geobayes as gb
multiprocessing.set_start_method("spawn")
print("started", flush=True)
fit = gb.BridgeLogistic("cases ~ rain", trials="tested").fit(sys.argv[1], draws=20, warmup=20, jobs=2)
fit.model.fit(sys.argv[1], draws=20, warmup=20, jobs=1)
fit.export(sys.argv[2], grid=gb.Grid.covering(fit.sites(), 2000), covariates={"rain": 0})
print(gb.__file__)
"""


@slow
def test_an_unguarded_script_under_spawn_from_an_unwritable_install_in_an_accented_folder(survey, tmp_path):
    home = tmp_path / "données d'enquête 2026"
    install = shutil.copytree(Path(gb.__file__).parent, home / "geobayes", ignore=shutil.ignore_patterns("__pycache__"))
    # Permissions do not stop root, so a file stands wherever a cache folder would go.
    for folder in [install, *(path for path in install.rglob("*") if path.is_dir())]:
        (folder / "__pycache__").touch()
    (home / "script.py").write_text(SCRIPT)
    survey.to_file(home / "mes points é.gpkg")
    nowhere = dict.fromkeys(("HOME", "XDG_CACHE_HOME", "NUMBA_CACHE_DIR"), str(home / "script.py" / "none"))
    command = [sys.executable, home / "script.py", home / "mes points é.gpkg", home / "résultats 1"]
    done = subprocess.run(
        command, capture_output=True, text=True, env=os.environ | nowhere, cwd=home, timeout=300, check=False
    )
    assert done.stdout.splitlines() == ["started", str(install / "__init__.py")], done.stderr
    assert done.stderr.count("Compiling") == 1
    assert len(gb.load(home / "résultats 1").sites()) == 30
    assert (home / "résultats 1/prevalence.tif").exists()


@slow
@pytest.mark.parametrize("room", [500, 300_000])
def test_a_full_disk_is_an_error_that_leaves_every_file_whole(cli, survey, tmp_path, room):
    survey.to_file(tmp_path / "survey.gpkg")
    command = ("prevalence", tmp_path / "survey.gpkg", *QUICK, "--out", tmp_path / "out", "--overwrite", "--quiet")
    assert cli(*command, "--resolution", 2000, "--covariate", "rain=0")[0] == 0
    before = {path.name: path.read_bytes() for path in (tmp_path / "out").rglob("*.*")}
    with disk_full_at(room):
        code, _, error = cli(*command, *MAP)
    assert code == 2
    assert "room" in error
    after = {path.name: path.read_bytes() for path in (tmp_path / "out").rglob("*.*")}
    assert after.keys() == before.keys()
    assert after["prevalence.tif"] == before["prevalence.tif"]
    assert (after["fit.nc"] == before["fit.nc"]) == (room == 500)
    assert len(gb.load(tmp_path / "out").sites()) == 30


def test_an_output_folder_that_cannot_be_made_is_found_before_sampling(cli, survey, tmp_path):
    survey.to_file(tmp_path / "survey.gpkg")
    code, _, error = cli("prevalence", tmp_path / "survey.gpkg", *QUICK, "--out", tmp_path / "survey.gpkg" / "out")
    assert code == 2
    assert "--out" in error


def test_windows_leaves_a_formula_as_it_is_typed(monkeypatch, tmp_path, capsys):
    windows = SimpleNamespace(**{**vars(os), "name": "nt"})
    for name in ("typer.core", "typer._click.core", "click.core"):
        if name in sys.modules:
            monkeypatch.setattr(sys.modules[name], "os", windows)
    for setting in ("signal.signal", "gc.set_threshold", "atexit.register"):
        monkeypatch.setattr(setting, lambda *_: None)
    monkeypatch.setattr(os.path, "expanduser", ntpath.expanduser)
    monkeypatch.setenv("USERPROFILE", "C:\\Users\\me")
    monkeypatch.setenv("USERNAME", "me")
    monkeypatch.setattr(sys, "argv", ["geobayes", "~ x"])
    with pytest.raises(SystemExit):
        main()
    assert "'~ x'" in capsys.readouterr().err


ORPHAN = """
import multiprocessing, os, time
from geobayes.parallel import pools

def work(parent, ready):
    os.getppid = lambda: parent  # as on Windows, where the worker has a handle on its parent instead
    pools._start_worker(parent)
    time.sleep(0.1)
    ready.send(True)
    time.sleep(20)
    print("outlived", flush=True)

waiting, ready = multiprocessing.Pipe()
multiprocessing.get_context("fork").Process(target=work, args=(os.getpid(), ready)).start()
print(waiting.poll(20), flush=True)
os._exit(9)
"""


@pytest.mark.skipif(sys.platform == "win32", reason="simulates Windows with a fork")
def test_a_worker_ends_with_a_killed_parent_whose_id_it_keeps():
    done = subprocess.run([sys.executable, "-c", ORPHAN], capture_output=True, text=True, timeout=100, check=False)
    assert (done.returncode, done.stdout) == (9, "True\n"), done.stderr


@slow
def test_a_redirected_log_is_utf8_whatever_the_code_page(tmp_path):
    ascii_locale = {"LC_ALL": "C", "PYTHONUTF8": "0", "PYTHONCOERCECLOCALE": "0", "PYTHONIOENCODING": ""}
    (tmp_path / "a.csv").write_text("x,y,Ɓauchi 雨\n1,2,3\n2,3,4\n3,1,5\n", encoding="utf-8")
    command = [sys.executable, "-m", "geobayes", "map", "a.csv", "--formula", "v ~ 1", "--crs", "local", "--out", "o"]
    done = subprocess.run(command, capture_output=True, env=os.environ | ascii_locale, cwd=tmp_path, check=False)
    assert done.returncode == 2
    assert "Ɓauchi 雨" in done.stderr.decode("utf-8")


CONVERTING = """
import geopandas as gpd
from geobayes.errors import GeoBayesError
from geobayes.geo import space

soho = gpd.GeoSeries.from_xy([529_400], [181_000], crs=27700)
for convert in (lambda: space.embed(soho)[0, 2] / 1000, lambda: space.align(soho, space.WGS84, what="areas").y[0]):
    try:
        print(f"{convert():.1f}")
    except GeoBayesError as error:
        print(error)
"""


@slow
def test_a_datum_grid_that_cannot_be_fetched_is_not_blamed_on_the_coordinates(tmp_path):
    def converted(network):
        settings = {"PROJ_NETWORK": network, "PROJ_NETWORK_ENDPOINT": f"http://127.0.0.1:{server.server_port}"}
        settings |= {"PROJ_USER_WRITABLE_DIRECTORY": str(tmp_path), "no_proxy": "127.0.0.1"}
        command = [sys.executable, "-c", CONVERTING]
        return subprocess.run(command, capture_output=True, text=True, env=os.environ | settings, check=True).stdout

    with HTTPServer(("127.0.0.1", 0), BaseHTTPRequestHandler) as server:  # it refuses every request
        threading.Thread(target=server.serve_forever, daemon=True).start()
        try:
            assert converted("ON").count("set the environment variable PROJ_NETWORK=OFF") == 2
            assert converted("OFF").split() == ["4969.3", "51.5"]
        finally:
            server.shutdown()
