"""Runs under a low limit on open files, such as macOS's 256."""

import os
from contextlib import ExitStack, contextmanager, suppress

import numpy as np
import pandas as pd
import psutil
import pytest
import rasterio

from geobayes.errors import GeoBayesError
from geobayes.geo.atomic import write_csv
from geobayes.parallel.executor import Executor, Resources
from tests import simulate
from tests.geo.raster_helpers import write_raster
from tests.tiers import slow

resource = pytest.importorskip("resource")


@contextmanager
def room_for(files):
    limits = resource.getrlimit(resource.RLIMIT_NOFILE)
    resource.setrlimit(resource.RLIMIT_NOFILE, (psutil.Process().num_fds() + files, limits[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_NOFILE, limits)


@slow
def test_a_run_reads_and_writes_more_rasters_than_it_may_have_open(cli, tmp_path):
    years, rng, (x, y) = np.arange(1971, 2021), np.random.default_rng(0), simulate.ORIGIN
    rain = rng.uniform(0, 10, len(years)).round(1)
    survey = simulate.survey(sites=10, rows=10).drop(columns="rain").assign(year=np.tile(years, 2))
    survey.assign(level=3 * np.tile(rain, 2) + rng.normal(0, 0.05, 100)).to_file(tmp_path / "survey.gpkg")
    place = {"crs": 32628, "transform": rasterio.Affine(15_000, 0, x - 5000, 0, -15_000, y + 25_000)}
    for year, value in zip(years, rain, strict=True):
        write_raster(tmp_path / f"rain_{year}.tif", np.full((2, 2), value), **place)
    words = ("map", tmp_path / "survey.gpkg", "--formula", "level ~ rain", "--family", "gaussian", "--time", "year")
    words += ("--covariate", f"rain={tmp_path}/rain_{{time}}.tif", "--at-time", "all", "--resolution", 10_000)
    with room_for(35):
        code, _, error = cli(*words, "--sampler", "laplace", "--seed", 1, "--no-report", "--out", tmp_path / "out")
    assert code == 0, error
    for year, value in zip(years, rain, strict=True):
        with rasterio.open(tmp_path / f"out/level_{year}.tif") as raster:
            assert np.nanmean(raster.read(1)) == pytest.approx(3 * value, abs=0.2)  # four times the noise's sd


def test_no_more_workers_start_than_there_is_room_for():
    with room_for(90), Executor(5, Resources(30)) as executor:
        assert list(executor.map(lambda shared, task: shared + task, range(30))) == list(range(5, 35))


def test_too_many_open_files_are_not_blamed_on_the_disk(tmp_path):
    table = pd.DataFrame({"a": [1]})
    with room_for(10), ExitStack() as stack, pytest.raises(GeoBayesError, match="ulimit -n") as refusal:  # noqa: PT012
        with suppress(OSError):
            while True:
                stack.callback(os.close, os.open(os.devnull, os.O_RDONLY))
        write_csv(table, tmp_path / "a.csv")
    assert "disk" not in str(refusal.value).replace(str(tmp_path), "")
