"""The yearly cod model with its totals, and the Ghana model, at default settings beside sdmTMB 0.6.0's figures.

The cod model is fitted exactly, and then by the quick approximation.
"""

import sys
import time
import warnings

import geobayes as gb

COD = gb.SpatialGLM(
    "density ~ 0 + C(year) + depth_scaled + depth_scaled2",
    family="tweedie",
    kernel="matern:1",
    time="year",
    dynamics="independent",
)
GHANA = gb.SpatialGLM(
    "positive ~ I((year - 2000) / 10)", trials="examined", kernel="matern:1", time="year", time_step=5
)
TONNES = [684, 1093, 1048, 327, 570, 843, 1336, 1061, 571]
"""sdmTMB's totals on a 2.5 km mesh."""


def cod_totals(fit, grid):
    """Return each year's biomass in tonnes, over the cells in the file `grid`."""
    depths = dict.fromkeys(("depth_scaled", "depth_scaled2"), grid)
    totals = fit.aggregate(grid=gb.Grid.like(grid), covariates=depths, times="all", total_per="km2", jobs=1)
    return totals.set_index("time").filter(like="_total_") / 1000


def fitted(name, model, sampler="auto"):
    points = gb.datasets.load(name)
    model.fit(points.iloc[::8], seed=1, chains=1, draws=10, warmup=0, sampler=sampler, progress=False)  # compiles
    start = time.process_time()
    fit = model.fit(points, seed=1, jobs=1, sampler=sampler, progress=False)
    print(f"{fit}\n{name}: {time.process_time() - start:.0f} CPU s, {fit.record['draws']:,} draws a chain", flush=True)
    return fit


if __name__ == "__main__":
    warnings.simplefilter("ignore", gb.GeoBayesWarning)
    names = sys.argv[1:] or ["cod", "ghana"]
    for sampler in ("auto", "laplace") * ("cod" in names):
        fit, start = fitted("cod", COD, sampler), time.process_time()
        totals = cod_totals(fit, gb.datasets.path("cod", "qcs_grid.csv"))
        print(totals.assign(sdmTMB=TONNES, ratio=totals["density_total_mean"] / TONNES).round(2).to_string())
        print(f"totals: {time.process_time() - start:.0f} CPU s")
    if "ghana" in names:
        fitted("ghana", GHANA)
