"""Running the real command, and measuring all the CPU time and memory that it takes."""

import json
import os
import subprocess
import sys
import tempfile
import time
from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from geobayes import datasets

SHARED = Path(__file__).resolve().parents[2] / "shared"
_SAMPLES = tempfile.TemporaryDirectory()

_IMPORTS_FIRST = """
import os, sys, time
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
import arviz_stats.base, h5netcdf, scipy.optimize, geobayes.cli.main, geobayes.cli.fitting, geobayes.models.loading
from geobayes.__main__ import main
with open(sys.argv.pop(1), "w") as file:
    file.write(str(time.process_time()))
main()
"""


@dataclass
class Run:
    """What one command cost, and what it gave. CPU time is user plus system, workers included."""

    cpu: float
    wall: float
    megabytes: float
    record: dict | None = None
    summary: pd.DataFrame | None = None

    @property
    def rate(self):
        """Effective draws per CPU second of the slowest parameter."""
        return self.summary["ess_bulk"].min() / self.cpu

    def __str__(self):
        text = f"{self.cpu:.1f} CPU s, {self.wall:.1f} s, {self.megabytes:,.0f} MB"
        if self.summary is None:
            return text
        ess = self.summary["ess_bulk"]
        return (
            f"{self.rate:.3g} ESS/s ({ess.idxmin()}: {ess.min():,.0f}, R-hat {self.summary['rhat'].max():.3f}; {text})"
        )


def sample(name):
    """Return a file with the points of a sample data set."""
    path, points = Path(_SAMPLES.name) / f"{name}.csv", datasets.load(name)
    points.drop(columns="geometry").to_csv(path, index=False)
    return path


def measure(*command):
    """Run any program. Memory is the peak of its largest process."""
    start = time.perf_counter()
    process = subprocess.Popen([str(word) for word in command])
    _, status, usage = os.wait4(process.pid, 0)
    process.returncode = os.waitstatus_to_exitcode(status)
    if process.returncode:
        raise SystemExit(f"Failed: {command}")
    return Run(usage.ru_utime + usage.ru_stime, time.perf_counter() - start, usage.ru_maxrss / 1024)


def geobayes(*arguments, out=None, whole=False):
    """Run a verb that writes a folder. Unless `whole`, it writes no report, and the time of imports is taken off."""
    with tempfile.TemporaryDirectory() as scratch:
        out = Path(out or scratch)
        arguments = (*arguments, "--out", out, "--overwrite", "--quiet")
        if whole:
            run = measure(sys.executable, "-m", "geobayes", *arguments)
        else:
            imports = Path(scratch) / "imports"
            report = () if arguments[0] in ("predict", "aggregate") else ("--no-report",)
            run = measure(sys.executable, "-c", _IMPORTS_FIRST, imports, *arguments, *report)
            run.cpu, run.wall = (total - float(imports.read_text()) for total in (run.cpu, run.wall))
        run.record = json.loads((out / "run.json").read_text())
        if (out / "summary.csv").exists():
            run.summary = pd.read_csv(out / "summary.csv", index_col=0)
    return run
