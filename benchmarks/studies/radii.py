"""How often 95% intervals hold simulated radii and their effect, under the default priors."""

import numpy as np
from scipy import stats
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


def simulate(setting, index):
    """Return the data, with each site's true radius and exposure; the sources; and the sampler's seed."""
    layout, rng, seed = streams(setting, index)
    sites, sources = layout.uniform(size=(SITES, 2)), layout.uniform(size=(SOURCES, 2))
    x = layout.normal(size=SITES)
    radii = true_radii(setting, sites, rng)
    exposure = sources_within(sites, sources, radii)
    y = rng.normal(-1 + TRUTH["coef:x"] * x + TRUTH["effect:Intercept"] * exposure)
    return layer(sites, y=y, x=x, truth=radii, exposure=exposure), layer(sources), seed


def replicate(setting, index):
    data, sources, seed = simulate(setting, index)
    model = gb.BufferRadii("y ~ x", family="gaussian", radius=setting.removesuffix("-prior"), max_radius=MAX_RADIUS)
    length = {"warmup": 150, "draws": 500} if setting == "shared" else {"warmup": 500, "draws": 2500}
    fit = fit_small(model, data, seed, **length, sources=sources)
    return recovery(fit, TRUTH) | {"covered radii": site_coverage(fit, "radius", data["truth"])}


def oracle_covers(data):
    """Say whether least squares, told the true exposures and their effect, covers the slope."""
    line = stats.linregress(data["x"], data["y"] - TRUTH["effect:Intercept"] * data["exposure"])
    return abs(line.slope - TRUTH["coef:x"]) < stats.t.ppf(0.975, SITES - 2) * line.stderr


if __name__ == "__main__":
    for setting, results in run(__doc__, SETTINGS, replicate, default=200).items():
        print(f"\n{setting}: {len(results)} replicates; slowest ESS {results['ess'].median():.0f} (median)")
        for name in ("radii", *TRUTH):
            print(f"{name:17} covered {with_error(results[f'covered {name}'], '.1%')}")
        surveys = [simulate(setting, index)[0] for index in results.index]
        print(f"An oracle covers coef:x in {np.mean([oracle_covers(data) for data in surveys]):.1%}")
        sparse = np.array([data["exposure"].mean() <= 1 for data in surveys])
        for few, covered in results["covered effect:Intercept"].groupby(sparse):
            print(f"Mean exposure {'<=' if few else '>'} 1: effect covered in {covered.mean():.1%} of {len(covered)}")
