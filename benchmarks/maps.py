"""Wall-clock time and memory of large maps from the 2,500-site joint fit, with quantile and exceedance bands.

Memory is the peak sum over the command and its workers, with shared pages counted once. The arguments are the maps'
sizes in millions of cells.
"""

import subprocess
import sys
import tempfile
import time
from contextlib import suppress

import psutil

from benchmarks.harness import geobayes
from benchmarks.joint import DATA, MODEL


def watch(*arguments):
    start, peak = time.perf_counter(), 0
    process = psutil.Popen([sys.executable, "-m", "geobayes", *map(str, arguments)], stdin=subprocess.DEVNULL)
    while process.poll() is None:
        with suppress(psutil.Error):
            peak = max(peak, sum(p.memory_full_info().pss for p in [process, *process.children(recursive=True)]))
        time.sleep(0.5)
    assert process.returncode == 0
    return time.perf_counter() - start, peak / 2**20


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as out:
        geobayes("joint", DATA, *MODEL, "--jobs", 2, "--warmup", 100, "--draws", 500, "--resolution", 0.1, out=out)
        for millions in map(float, sys.argv[1:] or (1, 10)):
            cell = 1.04 / (1000 * millions**0.5)  # the map has a margin of 2% on each side
            seconds, megabytes = watch(
                "predict", out, "--resolution", cell, "--exceedance", 1, "--out", out, "--overwrite", "--quiet"
            )
            print(f"{millions:g} million cells, two responses: {seconds:.0f} s, {megabytes:,.0f} MB", flush=True)
