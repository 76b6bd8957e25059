"""What site noise costs: CPU time for each effective draw of the slowest parameter, with it over without it."""

import time
import warnings

import geobayes as gb
from benchmarks.surveys import SURVEYS

SEEDS, DRAWS = 3, 1000


def cost(survey, points, nugget):
    """Return the milliseconds for an effective draw, and say how they come about."""
    start, model = time.process_time(), survey.model(nugget=nugget)
    fits = [model.fit(points, seed=seed, draws=DRAWS, jobs=1, progress=False) for seed in range(SEEDS)]
    seconds, ess = time.process_time() - start, sum(fit.summary()["ess_bulk"] for fit in fits)
    iterations, kept = (2 * SEEDS * (DRAWS + more) for more in (fits[0].record["warmup"], 0))
    print(f"  {1000 * seconds / iterations:.2f} ms an iteration, {iterations / kept:.2f} of those to a draw,", end=" ")
    print(f"{kept / ess.min():.1f} draws to an effective one of {ess.idxmin()}")
    return 1000 * seconds / ess.min()


if __name__ == "__main__":
    warnings.simplefilter("ignore", gb.GeoBayesWarning)
    for name in ("benin", "loaloa", "ghana"):
        survey, points = SURVEYS[name], SURVEYS[name].points()
        survey.model().fit(points, seed=1, draws=10, warmup=0, progress=False)  # compiles
        without, noisy = (cost(survey, points, nugget) for nugget in (0, "estimate"))
        print(f"{name}: {without:.1f} ms without, {noisy:.1f} with: {noisy / without:.2f}", flush=True)
