"""Why intervals for the cross-covariance cover less than 95% in `mixed.py`: the same data, with one prior changed."""

from dataclasses import replace

from benchmarks.studies import mixed
from benchmarks.studies.replicates import fit_small, recovery, run, with_error

CHANGES = {"coefficients": "normal:0,1", "range": "uniform:0.299,0.301"}
"""The true coefficients are about as large as the fields' sds, where the paper's prior expects ten times that. The true
range is long for the area, so that the data tell it from the variances poorly.
"""

PAIRS = [("gaussian-0.3-0", "coefficients"), ("gaussian-0.3-5", "coefficients"), ("gaussian-0.3-5", "range")]
SETTINGS = {"-".join(pair): pair for pair in PAIRS}


def replicate(setting, index):
    design, name = SETTINGS[setting]
    model, data, _, seed = mixed.simulate(design, index)
    fit = fit_small(replace(model, priors=mixed.PRIORS | {name: CHANGES[name]}), data, seed, warmup=200, draws=600)
    return recovery(fit, {"cov:a:b": mixed.SETTINGS[design][2]})


if __name__ == "__main__":
    for setting, results in run(__doc__, SETTINGS, replicate, default=50).items():
        error, covered = with_error(results["error cov:a:b"]), with_error(results["covered cov:a:b"], ".0%")
        print(f"{setting}: error {error}; covered {covered}")
