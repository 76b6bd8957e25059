"""Time per iteration and peak memory of a model over time, from 3,000 to 30,000 simulated pairs of site and time."""

import numpy as np
import pandas as pd
from scipy.special import expit

from benchmarks.scaling import compare
from geobayes.core.covariance.kernels import Exponential
from geobayes.core.covariance.vecchia import Vecchia

MODEL = ("--formula", "cases ~ 1", "--trials", "tested", "--time", "year", "--crs", "local", "--no-report")


def simulate(count, path):
    """Each site is surveyed in two of six years."""
    rng = np.random.default_rng(count)
    xy, years = rng.random((count // 2, 2)), np.arange(6)
    in_time = np.linalg.cholesky(1 + 0.5 * 0.7 ** abs(years[:, None] - years))
    field = Vecchia(Exponential(), xy, 20).whitener(0.1).colour(rng.normal(size=(len(xy), 6))) @ in_time.T
    site, year = np.arange(len(xy)).repeat(2), rng.permuted(np.tile(years, (len(xy), 1)), axis=1)[:, :2].ravel()
    columns = {"year": year, "tested": 20, "cases": rng.binomial(20, expit(field[site, year]))}
    pd.DataFrame({"x": xy[site, 0], "y": xy[site, 1], **columns}).to_csv(path, index=False)


if __name__ == "__main__":
    compare("map", MODEL, simulate, "pairs", ((3000, 10, 160), (30_000, 10, 90)))
