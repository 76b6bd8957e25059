"""The yearly cod totals by a dense calculation that shares no code with geobayes, and why sdmTMB's are lower.

The parameters are held fixed. A total is then worked out twice: from the fields' mode, with nothing added for what is
unknown, and as the posterior mean, by Hamiltonian Monte Carlo on the dense model.
"""

import numpy as np
import pandas as pd
from scipy import linalg, special
from scipy.spatial.distance import cdist

import geobayes as gb
from benchmarks.over_time import TONNES

ESTIMATES = {"sdmTMB's": (4.7, 1.47, 1.26, 8.5, 1.36), "our": (4.454, 1.6, 1.22, 7.94, 1.32)}
"""The range in km, the two sds, the dispersion and the power."""

DEPTHS, CELL = ["depth_scaled", "depth_scaled2"], 4 / 1000


def totals(trawls, cells, range_, lasting, changing, dispersion, power):
    def in_space(first, second):
        h = np.maximum(cdist(first[["X", "Y"]], second[["X", "Y"]]) / range_, 1e-12)
        return h * special.k1(h)

    def likelihood(z):
        observed, expected = y * np.exp((1 - power) * z) / dispersion, np.exp((2 - power) * z) / dispersion
        value = (observed / (1 - power) - expected / (2 - power)).sum()
        return value, observed - expected, (power - 1) * observed + (2 - power) * expected

    y, year, depths = trawls["density"].to_numpy(), trawls["year"].to_numpy(), trawls[DEPTHS].to_numpy()
    same = year[:, None] == year  # the coefficients are normal with sd 10, and are integrated into the covariance
    prior = in_space(trawls, trawls) * (lasting**2 + changing**2 * same) + 100 * (same + depths @ depths.T)
    precision, mode = np.linalg.inv(prior + 1e-6 * np.eye(len(y))), np.log(y + 1)
    for _ in range(15):
        _, slope, weight = likelihood(mode)
        factor = linalg.cholesky(precision + np.diag(weight))
        mode = mode + linalg.cho_solve((factor, False), slope - precision @ mode).clip(-2, 2)
    root = linalg.solve_triangular(factor, np.eye(len(y)))
    curvature, pull = root.T @ precision @ root, root.T @ precision @ mode

    def target(white):
        (value, slope, _), bent = likelihood(mode + root @ white), curvature @ white
        return value - white @ (pull + bent / 2), slope @ root - pull - bent

    rng, white, draws = np.random.default_rng(0), np.zeros(len(y)), []
    for iteration in range(450):
        (value, gradient), moved, momentum = target(white), white, rng.normal(size=len(y))
        energy = momentum @ momentum / 2 - value
        for _ in range(10):
            momentum = momentum + 0.075 * gradient
            value, gradient = target(moved := moved + 0.15 * momentum)
            momentum = momentum + 0.075 * gradient
        if iteration < 10 or np.log(rng.random()) < energy + value - momentum @ momentum / 2:
            white = moved
        draws.append(mode + root @ white)
    near, shared, table = in_space(cells, trawls), 100 * cells[DEPTHS].to_numpy() @ depths.T, {}
    for own in np.unique(year):
        across = near * (lasting**2 + changing**2 * (year == own)) + 100 * (year == own) + shared
        weights = across @ precision
        left = lasting**2 + changing**2 + 100 * (1 + (cells[DEPTHS].to_numpy() ** 2).sum(axis=1))
        left -= (weights * across).sum(axis=1)
        mean = np.exp(weights @ np.transpose(draws[50:]) + left[:, None] / 2).sum(axis=0).mean()
        table[own] = {"at the mode": CELL * np.exp(weights @ mode).sum(), "posterior mean": CELL * mean}
    return pd.DataFrame(table)


if __name__ == "__main__":
    cod, grid = gb.datasets.load("cod"), pd.read_csv(gb.datasets.path("cod", "qcs_grid.csv"))
    print("sdmTMB:", TONNES)
    print("mean catch times area:", (cod.groupby("year")["density"].mean() * CELL * len(grid)).round().tolist())
    for name, estimates in ESTIMATES.items():
        print(f"At {name} estimates:\n{totals(cod, grid, *estimates).round().to_string()}", flush=True)
