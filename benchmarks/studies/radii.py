"""How often 95% intervals hold simulated radii and their effect, under the default priors."""

import numpy as np
from scipy.spatial.distance import pdist
from scipy.special import ndtr

import geobayes as gb
from benchmarks.studies.processes import sources_within
from benchmarks.studies.replicates import field, fit_small, layer, recovery, run, site_coverage, streams, with_error

SITES, SOURCES, MAX_RADIUS = 60, 40, 0.3
TRUTH = {"coef:x": 0.3, "effect:Intercept": 0.8}
SETTINGS = ("shared", "spatial", "spatial-prior")


def true_radii(setting, sites, rng):
    """Return one radius, radii from a field with fixed settings, or radii from the model's default prior."""
    if setting == "shared":
        return MAX_RADIUS / 2
    level, sd, range_ = 0, 0.7, 0.3
    if setting == "spatial-prior":
        sd, range_ = rng.uniform(), pdist(sites).max() / rng.exponential()
        level = rng.normal(0, np.sqrt(1 - sd**2))
    return MAX_RADIUS * ndtr(level + sd * field(rng, sites, range_))


def replicate(setting, index):
    layout, rng, seed = streams(setting, index)
    sites, sources = layout.uniform(size=(SITES, 2)), layout.uniform(size=(SOURCES, 2))
    x = layout.normal(size=SITES)
    radii = true_radii(setting, sites, rng)
    y = rng.normal(-1 + TRUTH["coef:x"] * x + TRUTH["effect:Intercept"] * sources_within(sites, sources, radii))
    model = gb.BufferRadii("y ~ x", family="gaussian", radius=setting.removesuffix("-prior"), max_radius=MAX_RADIUS)
    length = {"warmup": 150, "draws": 500} if setting == "shared" else {"warmup": 500, "draws": 2500}
    fit = fit_small(model, layer(sites, y=y, x=x), seed, **length, sources=layer(sources))
    return recovery(fit, TRUTH) | {"covered radii": site_coverage(fit, "radius", radii)}


if __name__ == "__main__":
    for setting, results in run(__doc__, SETTINGS, replicate, default=200).items():
        print(f"\n{setting}: {len(results)} replicates; slowest ESS {results['ess'].median():.0f} (median)")
        for name in ("radii", *TRUTH):
            print(f"{name:17} covered {with_error(results[f'covered {name}'], '.1%')}")
