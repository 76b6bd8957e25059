"""The joint model on 2,500 simulated sites, beside the published sampler and GPBoost (extra `bench`)."""

import os
import sys

import numpy as np
import pandas as pd

from benchmarks.harness import SHARED, geobayes, measure

DATA = SHARED / "reference/gaussian_poisson_2500.csv"
MODEL = ("--crs", "local", "--response", "y_gauss:gaussian", "--response", "y_count:poisson", "--formula", "~ x + y")
MODEL += ("--dispersion", "y_gauss=1", "--prior", "coefficients=normal:0,10", "--prior", "covariance=invwishart:3,1")
MODEL += ("--prior", "range=uniform:0,0.472", "--seed", 1, "--jobs", 1)


def gpboost_estimate():
    """GPBoost has no joint model and no posterior: it gives point estimates for the count alone."""
    import gpboost

    table = pd.read_csv(DATA)
    xy = table[["x", "y"]].to_numpy()
    model = gpboost.GPModel(
        gp_coords=xy, cov_function="exponential", likelihood="poisson", gp_approx="vecchia", num_neighbors=20
    )
    model.fit(y=table["y_count"].to_numpy(), X=np.column_stack([np.ones(len(xy)), xy]))
    print("GPBoost's variance and range:", np.ravel(model.get_cov_pars())[:2].round(3))


if __name__ == "__main__" and sys.argv[1:] == ["gpboost"]:
    gpboost_estimate()
elif __name__ == "__main__":
    geobayes("joint", DATA, *MODEL, "--draws", 10, "--warmup", 0)  # fills the compilation cache
    for name, options in (
        ("engine", ("--draws", 1500)),
        ("published", ("--sampler", "published", "--draws", 3000, "--warmup", 1000)),
    ):
        run = geobayes("joint", DATA, *MODEL, *options)
        print(f"{name}: {run}; range {run.summary.loc['range', 'mean']:.3f}", flush=True)
    os.environ["OMP_NUM_THREADS"] = "1"  # idle threads would spin, and count as CPU time
    print("GPBoost:", measure(sys.executable, "-m", "benchmarks.joint", "gpboost"))
