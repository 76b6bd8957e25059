"""The speed and memory of `geobayes areas`, to convergence. All but Scotland and Newcastle are simulated.

Run `python -m benchmarks.areas`, with the names of some cases or none.
"""

import sys
import tempfile
from pathlib import Path

from benchmarks.harness import SHARED, geobayes
from benchmarks.studies.districts import World

LIP, PBC = SHARED / "data/scotland_lip", SHARED / "data/newcastle_pbc"
NEIGHBOURS, PREVIEW = ("--field", "neighbours"), ("--sampler", "laplace")
_FOLDER = tempfile.TemporaryDirectory()
_WORLDS = []


def simulated(count, side, *options):
    world, path = World(count, side), Path(_FOLDER.name) / f"{count}_{side}.gpkg"
    _WORLDS.append(world)
    layer = world.counted(100)[0]
    if NEIGHBOURS[1] in options:
        layer.assign(x=world.mean(world.x)).to_file(path)
        return path, "--formula", "cases ~ x", "--exposure", "pop", *options
    layer.to_file(path)
    rasters = "--population", world.raster("people"), "--covariate", f"x={world.raster('x')}"
    return path, "--formula", "cases ~ x", *rasters, *options


CASES = {
    "scotland": lambda: (
        *(LIP / "districts.gpkg", "--formula", "cases ~ I(aff_percent / 10)", "--exposure", "expected", *NEIGHBOURS),
        *("--neighbours", LIP / "neighbours.csv", "--key", "id"),
    ),
    "newcastle": lambda: (
        *(PBC / "lsoa.gpkg", "--exposure", "pop", "--population", PBC / "population.tif", "--formula"),
        "cases ~ propmale + Income + Employment + Education + Barriers + Crime + Environment",
    ),
    "100x30k": lambda: simulated(100, 174),
    "100x30k-preview": lambda: simulated(100, 174, *PREVIEW),
    "1000x30k": lambda: simulated(1000, 174),
    "100x300k": lambda: simulated(100, 548),
    "100x1M-preview": lambda: simulated(100, 1000, *PREVIEW),
    "300-neighbours": lambda: simulated(300, 100, *NEIGHBOURS),
    "3000-neighbours": lambda: simulated(3000, 300, *NEIGHBOURS),
}

if __name__ == "__main__":
    for name in sys.argv[1:] or CASES:
        run = geobayes("areas", *CASES[name](), "--seed", 1, "--jobs", 1)
        record = run.record
        state = f"{record['draws']} draws a chain, converged: {record['converged']}; stages {record['seconds']}"
        print(f"{name}: {run.cpu:.1f} CPU s, {run.megabytes:,.0f} MB; {state}", flush=True)
