"""Time per iteration and peak memory of the joint model, from 2,500 to 100,000 simulated sites.

CPU time is read along the progress stream after warm-up, so it leaves out start-up; memory is the whole command's.
"""

import json
import os
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
import psutil

from benchmarks.joint import MODEL
from geobayes.core.covariance.kernels import Exponential
from geobayes.core.covariance.vecchia import Vecchia


def simulate(count, path):
    rng = np.random.default_rng(count)
    xy = rng.random((count, 2))
    field = (
        Vecchia(Exponential(), xy, 20).whitener(0.1).colour(rng.normal(size=(count, 2)))
        @ np.linalg.cholesky([[3, 2.25], [2.25, 2]]).T
    )
    columns = {"y_gauss": rng.normal(1 + field[:, 0]), "y_count": rng.poisson(np.exp(field[:, 1]))}
    pd.DataFrame({"x": xy[:, 0], "y": xy[:, 1], **columns}).to_csv(path, index=False)


def run(verb, model, simulate, count, warmup, draws):
    with tempfile.TemporaryDirectory() as folder:
        simulate(count, Path(folder, "data.csv"))
        options = (*model, "--chains", 1, "--warmup", warmup, "--draws", draws, "--progress", "json", "--out", folder)
        command = [sys.executable, "-m", "geobayes", verb, f"{folder}/data.csv", *map(str, options)]
        process = subprocess.Popen(command, stdout=subprocess.PIPE, text=True)
        stamps = [
            (sum(psutil.Process(process.pid).cpu_times()[:2]), json.loads(line)["done"])
            for line in process.stdout
            if '"stage": "Sampling"' in line
        ]
        _, status, usage = os.wait4(process.pid, 0)
        assert status == 0
    (start, first), (end, last) = stamps[0], stamps[-1]
    return (end - start) / (last - first), usage.ru_maxrss / 1024


def compare(verb, model, simulate, unit, sizes):
    base = None
    for count, warmup, draws in sizes:
        seconds, megabytes = run(verb, model, simulate, count, warmup, draws)
        base = base or (seconds, megabytes)
        print(
            f"{count:>7,} {unit}: {1000 * seconds:.0f} ms an iteration ({seconds / base[0]:.1f}x),",
            f"{megabytes:,.0f} MB ({megabytes / base[1]:.1f}x)",
            flush=True,
        )


if __name__ == "__main__":
    compare("joint", MODEL, simulate, "sites", ((2500, 20, 200), (25_000, 20, 60), (100_000, 2, 14)))
