"""Lee and Dunson's Table 1: bias, error and coverage of both kinds of coefficient, on simulated bridge processes."""

import numpy as np
from scipy.special import expit

import geobayes as gb
from benchmarks.studies.processes import bridge_variance
from benchmarks.studies.replicates import field, fit_small, layer, recovery, run, streams, with_error

SITES, ROWS, ATTENUATION = 200, 10, 0.7
TRUTH = {"marginal:Intercept": 0, "coef:Intercept": 0, "marginal:x": ATTENUATION, "coef:x": 1}
SETTINGS = {
    "bridge-0.05": (0.05, [(-0.003, 0.245, 96), (-0.021, 0.413, 96), (0.005, 0.128, 96.5), (0.004, 0.068, 96.5)]),
    "bridge-0.1": (0.1, [(-0.002, 0.382, 97.5), (-0.019, 0.621, 97.5), (-0.009, 0.140, 95), (0.001, 0.074, 94.5)]),
}
"""The range, and the paper's bias, RMSE and coverage for each parameter of TRUTH."""

MODEL = gb.BridgeLogistic("y ~ x", kernel="matern:1.5", priors={"coefficients": "cauchy", "range": "uniform:0.001,0.3"})


def replicate(setting, index):
    layout, rng, seed = streams(setting, index)
    sites, site, x = layout.uniform(size=(SITES, 2)), np.arange(SITES).repeat(ROWS), layout.normal(size=SITES * ROWS)
    surface = field(rng, sites, SETTINGS[setting][0], lambda h: (1 + h) * np.exp(-h))
    y = rng.binomial(1, expit(x + np.sqrt(bridge_variance(rng, ATTENUATION)) * surface[site]))
    return recovery(fit_small(MODEL, layer(sites[site], y=y, x=x), seed, warmup=100, draws=300), TRUTH)


if __name__ == "__main__":
    for setting, results in run(__doc__, SETTINGS, replicate, default=200).items():
        print(f"\n{setting}: {len(results)} replicates; slowest ESS {results['ess'].median():.0f} (median)")
        for name, (bias, rmse, coverage) in zip(TRUTH, SETTINGS[setting][1], strict=True):
            errors = results[f"error {name}"]
            ours = np.sqrt((errors**2).mean())
            print(
                f"{name:19} bias {with_error(errors, '.3f')}, paper {bias}; "
                f"RMSE {ours:.3f} ({(errors**2).sem() / (2 * ours):.3f}), paper {rmse}; "
                f"covered {with_error(results[f'covered {name}'], '.0%')}, paper {coverage}%"
            )
