"""How often a fine map's 95% intervals hold the cells' true rates, when only polygons' counts are known.

Each replicate simulates 50 polygons over 2,304 cells, with a raster covariate whose slope is 0.6, and fits
`cases ~ x` with the default settings. Run `python -m benchmarks.disaggregation`.
"""

import numpy as np

import geobayes as gb
from benchmarks.studies.districts import World
from benchmarks.studies.replicates import recovery, run, with_error


def replicate(setting, index):
    world = World(50, 48, [index, int(setting)])
    layer, rate = world.counted(int(setting))
    fit = gb.AreaGLM("cases ~ x").fit(layer, **world.inputs, seed=index, draws=500, jobs=1, progress=False)
    found = fit.predict_raster(gb.Grid.like(world.raster("x")), jobs=1, progress=False)
    low, middle, high, mean = (found[f"rate_{name}"].to_numpy().ravel() for name in ("q025", "q50", "q975", "mean"))
    raw = world.shares.T @ (np.maximum(layer["cases"], 0.5) / layer["pop"])
    return recovery(fit, {"coef:x": 0.6}) | {
        "cells": np.mean((low <= rate) & (rate <= high)),
        "error": np.sqrt(np.mean(np.log(middle / rate) ** 2)),
        "raw": np.sqrt(np.mean(np.log(raw / rate) ** 2)),
        "total": mean @ world.people / layer["cases"].sum() - 1,
    }


if __name__ == "__main__":
    for name, results in run(__doc__, ["10", "20000"], replicate, default=30).items():
        print(
            f"{name} cases a polygon: cells covered {with_error(results['cells'], '.1%')};",
            f"slope {with_error(0.6 + results['error coef:x'], '.3f')},",
            f"covered {results['covered coef:x'].mean():.0%};",
            f"error of log rate {with_error(results['error'])}, raw {with_error(results['raw'])};",
            f"map's total off by {results['total'].abs().max():.1%} at most",
        )
