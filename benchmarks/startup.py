"""What a user waits for: the help, the first run's compilation, and the Gambia command."""

import os
import sys
import tempfile

from benchmarks.harness import geobayes, measure
from benchmarks.joint import DATA, MODEL
from benchmarks.prevalence import GAMBIA
from benchmarks.radii import GAUSSIAN, RADII
from benchmarks.rates import RONGELAP

COMMANDS = {"prevalence": GAMBIA, "rates": RONGELAP, "joint": ("joint", DATA, *MODEL), "radii": (*RADII, *GAUSSIAN)}

if __name__ == "__main__":
    print(f"--version: {measure(sys.executable, '-m', 'geobayes', '--version').wall:.2f} s")
    for name, command in COMMANDS.items():
        with tempfile.TemporaryDirectory() as cache:
            os.environ["NUMBA_CACHE_DIR"] = cache
            cold, warm = (geobayes(*command, "--draws", 10, "--warmup", 0, "--jobs", 1).cpu for _ in range(2))
        print(f"{name}: compilation takes {cold - warm:.1f} s", flush=True)
    del os.environ["NUMBA_CACHE_DIR"]
    geobayes(*GAMBIA, "--draws", 10, "--warmup", 0)
    print(f"Gambia, start to files: {geobayes(*GAMBIA, whole=True).wall:.1f} s", flush=True)
