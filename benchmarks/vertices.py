"""CPU time of `geobayes aggregate` over one polygon, by its number of vertices, which the arguments give in thousands.

The polygon is an island with a coast that is rough at every scale. It has the default 40,000 cells.
"""

import resource
import subprocess
import sys
import tempfile
from pathlib import Path

import geopandas as gpd
import numpy as np
import shapely

import geobayes as gb


def island(vertices, centre, radius):
    rng, waves = np.random.default_rng(0), np.arange(1, vertices // 2 + 1)
    spectrum = np.exp(2j * np.pi * rng.random(len(waves))) / waves**1.4
    rough = np.fft.irfft(np.append(0, spectrum), vertices)
    ring = radius * (1 + 0.2 * rough / rough.std()) * np.exp(2j * np.pi * np.arange(vertices) / vertices)
    return shapely.Polygon(np.column_stack([centre.x + ring.real, centre.y + ring.imag]))


def cpu_seconds(*arguments):
    before = resource.getrusage(resource.RUSAGE_CHILDREN)
    subprocess.run([sys.executable, "-P", "-m", "geobayes", *map(str, arguments)], check=True)
    after = resource.getrusage(resource.RUSAGE_CHILDREN)
    return after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime


if __name__ == "__main__":
    soil = gb.datasets.load("meuse")
    with tempfile.TemporaryDirectory() as folder:
        fit, areas, out = (Path(folder, name) for name in ("fit.nc", "island.gpkg", "out"))
        gb.SpatialGLM("zinc ~ 1", family="lognormal").fit(soil, sampler="laplace", seed=1, progress=False).save(fit)
        for thousands in map(int, sys.argv[1:] or (1, 250, 500, 1000, 2000)):
            gpd.GeoSeries([island(1000 * thousands, soil.union_all().centroid, 1500)], crs=soil.crs).to_file(areas)
            seconds = cpu_seconds(
                "aggregate", fit, "--areas", areas, "--out", out, "--overwrite", "--quiet", "--jobs", 1
            )
            print(f"{1000 * thousands:,} vertices: {seconds:.1f} s", flush=True)
