"""How often 95% intervals hold simulated radii and their effect, under the default priors."""

from scipy.special import ndtr

import geobayes as gb
from benchmarks.studies.processes import sources_within
from benchmarks.studies.replicates import field, fit_small, layer, recovery, run, site_coverage, streams, with_error

SITES, SOURCES, MAX_RADIUS = 60, 40, 0.3
TRUTH = {"coef:x": 0.3, "effect:Intercept": 0.8}


def replicate(setting, index):
    layout, rng, seed = streams(setting, index)
    sites, sources = layout.uniform(size=(SITES, 2)), layout.uniform(size=(SOURCES, 2))
    x = layout.normal(size=SITES)
    radii = MAX_RADIUS * ndtr(0.7 * field(rng, sites, 0.3)) if setting == "spatial" else 0.15
    y = rng.normal(-1 + TRUTH["coef:x"] * x + TRUTH["effect:Intercept"] * sources_within(sites, sources, radii))
    model = gb.BufferRadii("y ~ x", family="gaussian", radius=setting, max_radius=MAX_RADIUS)
    fit = fit_small(model, layer(sites, y=y, x=x), seed, warmup=150, draws=500, sources=layer(sources))
    return recovery(fit, TRUTH) | {"covered radii": site_coverage(fit, "radius", radii)}


if __name__ == "__main__":
    for setting, results in run(__doc__, ["shared", "spatial"], replicate, default=200).items():
        print(f"\n{setting}: {len(results)} replicates; slowest ESS {results['ess'].median():.0f} (median)")
        for name in ("radii", *TRUTH):
            print(f"{name:17} covered {with_error(results[f'covered {name}'], '.1%')}")
