"""A real scheduler and two worker processes on loopback."""

import os
import signal
import socket
import sys

import distributed
import pandas as pd
import pytest
import rasterio

import geobayes as gb
from geobayes.parallel import cluster as dask_pool
from geobayes.parallel.executor import Executor, Resources
from tests import simulate
from tests.saved.make import roads
from tests.tiers import slow

SHORT = {"seed": 1, "chains": 2, "draws": 60, "warmup": 40}


def worker_and_copy(shared, task):
    return os.getpid(), id(shared)


@slow
def test_a_cluster_gives_the_local_numbers_and_survives_a_killed_worker(cli, survey, tmp_path):
    with (
        distributed.LocalCluster(
            n_workers=2,
            threads_per_worker=1,
            host="127.0.0.1",
            dashboard_address=None,
            scheduler_kwargs={"dashboard_address": "127.0.0.1:0"},
            local_directory=tmp_path,
            silence_logs=50,
        ) as cluster,
        distributed.Client(cluster) as client,
    ):
        model = gb.BridgeLogistic("cases ~ rain", trials="tested")
        fit = model.fit(survey, jobs=1, **SHORT)
        assert model.fit(survey, scheduler=client, **SHORT).posterior.identical(fit.posterior)

        general = gb.SpatialGLM("amount ~ s(age) + (1 | cover)", approximation="vecchia:5")
        assert general.fit(survey, scheduler=client, **SHORT).posterior.identical(
            general.fit(survey, jobs=1, **SHORT).posterior
        )

        by_road = gb.SpatialGLM("level ~ 1", time="year").fit(
            survey.assign(year=[1, 2] * (len(survey) // 2)), roads=roads(), scheduler=client, **SHORT
        )
        ground = {"areas": simulate.districts(), "resolution": 4000}
        pd.testing.assert_frame_equal(
            by_road.aggregate(**ground, scheduler=client), by_road.aggregate(**ground, jobs=1)
        )

        survey.to_file(tmp_path / "survey.gpkg")
        command = (
            "rates",
            tmp_path / "survey.gpkg",
            "--formula",
            "count ~ 1",
            "--family",
            "poisson",
            "--link",
            "log",
            "--nugget",
            0,
            "--seed",
            1,
            "--draws",
            50,
        )
        for folder, where in (("here", ("--jobs", 1)), ("there", ("--scheduler", cluster.scheduler_address))):
            assert cli(*command, *where, "--out", tmp_path / folder)[0] == 0
        assert (tmp_path / "here/summary.csv").read_text() == (tmp_path / "there/summary.csv").read_text()

        folds = {"folds": 2, "draws": 30, "warmup": 30}
        pd.testing.assert_frame_equal(fit.validate(scheduler=client, **folds).rows, fit.validate(jobs=1, **folds).rows)

        x, y = simulate.ORIGIN
        with rasterio.open(
            tmp_path / "rain.tif", "w", "GTiff", 3000, 2, 1, 32628, rasterio.Affine(7, 0, x, 0, -7, y + 9000), "float32"
        ) as file:
            file.write(survey["rain"].to_numpy().repeat(100).reshape(1, 2, 3000))
        grid = gb.Grid.like(tmp_path / "rain.tif")
        options = {"covariates": {"rain": tmp_path / "rain.tif"}, "exceedance": 0.3}
        local, victim = fit.predict_raster(grid, jobs=1, **options), min(client.run(os.getpid).values())

        def kill(stage, done, total):
            if done == 2:
                os.kill(victim, signal.SIGTERM if sys.platform == "win32" else signal.SIGKILL)

        assert fit.predict_raster(grid, scheduler=client, progress=kill, **options).identical(local)
        client.wait_for_workers(2)
        assert victim not in client.run(os.getpid).values()

        with Executor([1, 2], Resources(scheduler=client)) as executor:
            seen = set(executor.map(worker_and_copy, range(20)))
            assert len(seen) == len({pid for pid, _ in seen})  # one copy a worker


def test_an_address_with_no_scheduler(survey, monkeypatch):
    monkeypatch.setattr(dask_pool, "CONNECT_SECONDS", 0.5)
    with socket.socket() as unused:
        unused.bind(("127.0.0.1", 0))
        with pytest.raises(gb.GeoBayesError, match="No Dask scheduler"):
            gb.BridgeLogistic("cases ~ 1", trials="tested").fit(
                survey, scheduler=f"tcp://127.0.0.1:{unused.getsockname()[1]}"
            )
