"""The quick approximation beside the exact chains, both at their defaults, on real and simulated surveys.

Arguments pick surveys by name, and `presences` picks the simulated ones. A gap is between medians, in the exact
posterior's sds. A spread is the width of the central 68% interval, which is two sds of a normal distribution: the sd
itself of a range rests on a few far draws.
"""

import itertools
import sys
import time
import warnings

import numpy as np

import geobayes as gb
from benchmarks.surveys import SURVEYS
from geobayes.checks.convergence import flatten
from tests import simulate


def presences(sd, range_):
    """Return 500 simulated sites with one yes or no each, which is the hardest kind of survey to approximate."""
    data, rng = simulate.survey(sites=500, rows=1), np.random.default_rng(0)
    level = simulate.field(data.get_coordinates().to_numpy(), range_, rng)[:, 0]
    return data.assign(present=(sd * (level - 0.3) + rng.logistic(size=500) > 0) * 1)


def timed(model, points, **settings):
    start = time.process_time()
    return model.fit(points, seed=1, jobs=1, progress=False, **settings), time.process_time() - start


def differences(quick, exact):
    """Return the parameters' names, their gaps, and the ratios of their spreads."""
    (names, ours), theirs = flatten(quick.posterior), flatten(exact.posterior)[1]
    a, b = (np.quantile(draws, [0.1587, 0.5, 0.8413], axis=(0, 1)) for draws in (ours, theirs))
    return names, (a[1] - b[1]) / theirs.std(axis=(0, 1)), (a[2] - a[0]) / (b[2] - b[0])


def compare(name, model, points):
    (exact, slow), (quick, seconds) = timed(model, points), timed(model, points, sampler="laplace")
    names, gaps, ratios = differences(quick, exact)
    far, wide, ess = np.abs(gaps).argmax(), np.abs(ratios - 1).argmax(), exact.summary()["ess_bulk"]
    print(
        f"{name}, {len(exact.sites()):,} sites: exact {slow:.1f} CPU s ({exact.record['warmup']} + "
        f"{exact.record['draws']:,} draws a chain, ESS {ess.min():.0f}{', NOT converged' * (not exact.converged)}); "
        f"Laplace {seconds:.1f} s, gap {gaps[far]:+.2f} ({names[far]}), spread {ratios[wide]:.2f} ({names[wide]})",
        *quick.record["doubts"],
        flush=True,
    )


if __name__ == "__main__":
    warnings.simplefilter("ignore", gb.GeoBayesWarning)
    for sampler in ("auto", "laplace"):  # compiles, and imports
        timed(SURVEYS["fulmar"].model(), SURVEYS["fulmar"].points()[::6], draws=10, warmup=10, sampler=sampler)
    for name in sys.argv[1:] or [*SURVEYS, "presences"]:
        if name == "presences":
            for sd, range_ in itertools.product((1.5, 3, 6), (900, 4000)):
                compare(f"sd {sd}, range {range_}", gb.SpatialGLM("present ~ 1"), presences(sd, range_))
        else:
            compare(name, SURVEYS[name].model(), SURVEYS[name].points())
