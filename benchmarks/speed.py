"""CPU seconds of `model.fit`, exact and by Laplace, beside GPBoost (extra `bench`).

Arguments pick cases: `cod`, `20000`, `1000000` and `wildfire`.
Each fit runs in a process of its own, on one core, after a small one that compiles and imports.
"""

import os
import resource
import subprocess
import sys
import tempfile
import time
import warnings
from pathlib import Path

import geopandas as gpd
import numpy as np

ROOT = Path(__file__).resolve().parents[1]
WILDFIRE = {"log1p(burnt_ha)": "gaussian", "count": "poisson", "lightning": "binomial"}, "~ elevation + slope"
RUNS = {
    "cod": ("auto", "laplace"),
    "20000": ("gpboost", "auto", "laplace"),
    "1000000": ("laplace",),
    "wildfire": ("auto", "laplace"),
}


def survey(case):
    """Return real points, or simulated ones with ten trials, a covariate, and a field of sd 1 and range 0.1."""
    import geobayes as gb
    from geobayes.core.covariance.kernels import Exponential
    from geobayes.core.covariance.vecchia import Vecchia

    if not case.isdigit():
        return gb.datasets.load("wildfire_clm" if case == "wildfire" else case)
    rng, count = np.random.default_rng(0), int(case)
    xy, rain = rng.random((count, 2)), rng.normal(size=count)
    linear = -1 + 0.5 * rain + Vecchia(Exponential(), xy, 20).whitener(0.1).colour(rng.normal(size=count))
    columns = {"cases": rng.binomial(10, 1 / (1 + np.exp(-linear))), "tested": 10, "rain": rain}
    return gpd.GeoDataFrame(columns, geometry=gpd.points_from_xy(*xy.T))


def fit(case, how, points, **settings):
    if how == "gpboost":
        import gpboost

        model = gpboost.GPModel(
            gp_coords=points.get_coordinates().to_numpy(),
            cov_function="exponential",
            likelihood="binomial_logit",
            weights=points["tested"].to_numpy(float),
            gp_approx="vecchia",
            num_neighbors=20,
        )
        model.fit(y=points["cases"] / points["tested"], X=np.column_stack([np.ones(len(points)), points["rain"]]))
        return model.get_cov_pars().to_string()
    import geobayes as gb

    if case == "cod":
        model = gb.BridgeLogistic("present ~ depth_scaled + depth_scaled2", process="gaussian", kernel="matern:1")
    elif case == "wildfire":
        model = gb.MixedType(*WILDFIRE)
    else:
        model = gb.BridgeLogistic("cases ~ rain", trials="tested", process="gaussian")
    sampler, crs = "laplace" if how == "laplace" else "auto", None if points.crs else "local"
    return model.fit(points, crs=crs, seed=1, jobs=1, progress=False, sampler=sampler, **settings)


def measure(case, how, file):
    warnings.simplefilter("ignore")
    points = gpd.read_file(file)
    fit(case, how, points.iloc[:: len(points) // 450], draws=10, warmup=10)
    start = time.process_time()
    result, seconds = fit(case, how, points), time.process_time() - start
    megabytes = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    print(f"{result}\n== {case}, {how}: {seconds:.1f} CPU s, {megabytes:,.0f} MB\n", flush=True)


def compare(case, scratch):
    warnings.simplefilter("ignore")
    survey(case).to_file(file := scratch / f"{case}.gpkg")
    for how in RUNS[case]:
        threads = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"), "1")
        command = [sys.executable, __file__, "--measure", case, how, file]
        subprocess.run(command, env=os.environ | threads | {"PYTHONPATH": str(ROOT)}, check=True)


if __name__ == "__main__":
    if sys.argv[1:2] == ["--measure"]:
        measure(*sys.argv[2:])
    else:
        with tempfile.TemporaryDirectory() as folder:
            for name in sys.argv[1:] or RUNS:
                compare(name, Path(folder))
