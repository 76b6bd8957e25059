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

SHARED = Path(__file__).resolve().parents[2] / "shared"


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


def measure(*command):
    """Run any program. Memory is the peak of its largest process."""
    start = time.perf_counter()
    process = subprocess.Popen([str(word) for word in command])
    _, status, usage = os.wait4(process.pid, 0)
    process.returncode = os.waitstatus_to_exitcode(status)
    if process.returncode:
        raise SystemExit(f"Failed: {command}")
    return Run(usage.ru_utime + usage.ru_stime, time.perf_counter() - start, usage.ru_maxrss / 1024)


def geobayes(*arguments, out=None):
    """Run a verb that writes a folder."""
    with tempfile.TemporaryDirectory() as scratch:
        out = Path(out or scratch)
        run = measure(sys.executable, "-m", "geobayes", *arguments, "--out", out, "--overwrite", "--quiet")
        run.record = json.loads((out / "run.json").read_text())
        if (out / "summary.csv").exists():
            run.summary = pd.read_csv(out / "summary.csv", index_col=0)
    return run
