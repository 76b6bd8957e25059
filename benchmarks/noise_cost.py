"""What site noise costs: CPU time for each effective draw of the slowest parameter, with it over without it."""

import time
import warnings

import geobayes as gb
from benchmarks.surveys import SURVEYS

if __name__ == "__main__":
    warnings.simplefilter("ignore", gb.GeoBayesWarning)
    for name in ("benin", "loaloa", "ghana"):
        points, costs = SURVEYS[name].points(), {}
        SURVEYS[name].model().fit(points, seed=1, draws=10, warmup=0, progress=False)  # compiles
        for nugget in (0, "estimate"):
            start = time.process_time()
            fit = SURVEYS[name].model(nugget=nugget).fit(points, seed=1, draws=1500, jobs=1, progress=False)
            costs[nugget] = 1000 * (time.process_time() - start) / fit.summary()["ess_bulk"].min()
        print(f"{name}: {costs[0]:.1f} ms without, {costs['estimate']:.1f} with: {costs['estimate'] / costs[0]:.2f}")
