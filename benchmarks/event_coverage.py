"""How often the 95% intervals of a map of events hold the true intensity.

Each replicate simulates a field and a covariate with a slope of 0.6 on 128 x 128 cells, and fits `~ x` with the default
settings, which take the covariate's cells. Run `python -m benchmarks.event_coverage`.
"""

import numpy as np

import geobayes as gb
from benchmarks.studies.districts import World
from benchmarks.studies.event_cases import scattered
from benchmarks.studies.replicates import recovery, run, with_error


def replicate(setting, index):
    world, count = World(20, 128, [index, int(setting)]), int(setting)
    truth = np.exp(0.6 * world.x + world.field)
    events, grid = scattered(world, truth := truth * count / truth.sum()), gb.Grid.like(world.raster("x"))
    settings = {"window": world.layer, "covariates": {"x": world.raster("x")}, "jobs": 1, "progress": False}
    fit = gb.EventIntensity("~ x").fit(events, seed=index, draws=250, **settings)
    cells = fit.predict_raster(grid, jobs=1, progress=False)
    low, high, mean = (cells[f"intensity_{name}"].to_numpy().ravel() for name in ("q025", "q975", "mean"))
    areas, totals = fit.aggregate(world.layer, jobs=1, progress=False), world.shares @ truth
    return recovery(fit, {"coef:x": 0.6}) | {
        "cells": np.mean((low <= truth) & (truth <= high)),
        "areas": np.mean((areas["intensity_total_q025"] <= totals) & (totals <= areas["intensity_total_q975"])),
        "total": mean.sum() / len(events) - 1,
        "width": fit.record["window"]["cell"] / 1000,
    }


if __name__ == "__main__":
    for name, results in run(__doc__, ["300", "3000"], replicate, default=15).items():
        print(
            f"{name} events: cells covered {with_error(results['cells'], '.1%')};",
            f"districts' totals {with_error(results['areas'], '.1%')};",
            f"slope {with_error(0.6 + results['error coef:x'], '.3f')},",
            f"covered {results['covered coef:x'].mean():.0%};",
            f"map's total off by {results['total'].abs().max():.1%} at most; cells of {results['width'].median():.1f}",
        )
