"""Whether `map` converges at its default settings on real surveys, and in how long. Arguments pick surveys by name."""

import sys
import time
import warnings

import geobayes as gb
from benchmarks.surveys import SURVEYS

if __name__ == "__main__":
    warnings.simplefilter("ignore", gb.GeoBayesWarning)
    for name in sys.argv[1:] or SURVEYS:
        points, start = SURVEYS[name].points(), time.process_time()
        fit = SURVEYS[name].model().fit(points, seed=1, jobs=1, progress=False)
        seconds, summary, record = time.process_time() - start, fit.summary(), fit.record
        print(
            f"{name}: {fit.model.family}, {record['sites']:,} sites, {'noise, ' * ('sd:site' in summary.index)}"
            f"{'converged' if fit.converged else 'NOT converged'} in {record['draws']:,} draws a chain, "
            f"{seconds:.1f} CPU s; slowest {summary['ess_bulk'].idxmin()} with ESS {summary['ess_bulk'].min():.0f}",
            flush=True,
        )
