"""A small simulation-based calibration, which catches gross faults. `benchmarks/calibration.py` is the full one."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from benchmarks import calibration
from benchmarks.studies.processes import bridge_variance

LEVEL = 1e-3
SAMPLERS = {"bridge": "collapsed", "rates": "hamiltonian", "joint": "engine", "binomial": "engine"}
REPLICATES = {"bridge": 8, "rates": 12, "joint": 4, "shared_radius": 12, "spatial_radii": 8, "binomial": 6}


def is_plausible(ranks):
    """Whether ranks (replicates, parameters) are centred and spread as uniform ones are.

    Each parameter is tested alone, as they depend on each other, against simulated uniform ranks.
    """
    uniform = np.random.default_rng(0).integers(calibration.KEPT + 1, size=(len(ranks), 200_000))
    tail = LEVEL / (4 * ranks.shape[1])
    for statistic in (lambda r: r.mean(axis=0), lambda r: abs(r - calibration.KEPT / 2).mean(axis=0)):
        low, high = np.quantile(statistic(uniform), [tail, 1 - tail])
        if ((statistic(ranks) < low) | (statistic(ranks) > high)).any():
            return False
    return True


@pytest.mark.parametrize("name", REPLICATES)
def test_the_truth_ranks_like_a_posterior_draw(name):
    results = pd.DataFrame([calibration.replicate(name, index) for index in range(REPLICATES[name])])
    assert set(results["sampler"]) == {SAMPLERS.get(name, "auto")}
    assert is_plausible(results.filter(like="rank ").to_numpy())
    # The prior has uniform ranks too. Its median is 0, so a sampler that ignored the data would not beat that guess.
    slope = "coef:b:x" if name == "joint" else "coef:x"
    truth, median = results[f"truth {slope}"], results[f"median {slope}"]
    assert ((median - truth) ** 2).sum() < 0.5 * (truth**2).sum()


@pytest.mark.parametrize(("shift", "scale"), [(3, 1), (0, 0.1), (0, 20)])
def test_a_biased_narrow_or_wide_posterior_is_caught(shift, scale):
    rng = np.random.default_rng(0)
    truth, draws = rng.normal(size=(8, 6)), rng.normal(size=(calibration.KEPT, 8, 6))
    assert is_plausible((draws < truth).sum(axis=0))
    assert not is_plausible((shift + scale * draws < truth).sum(axis=0))


def test_the_simulated_variance_gives_the_bridge_distribution():
    rng, phi = np.random.default_rng(0), 0.7
    u = np.sqrt([bridge_variance(rng, phi) for _ in range(1000)]) * rng.normal(size=1000)
    levels = 0.5 + np.arctan(np.tan(phi * np.pi / 2) * np.tanh(phi * u / 2)) / (phi * np.pi)
    assert stats.kstest(levels, "uniform").pvalue > LEVEL
