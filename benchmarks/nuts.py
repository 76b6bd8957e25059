"""NumPyro's NUTS on the Gambia posterior, beside geobayes in the same run (extra `bench`).

NUTS gets the same priors, a non-centred field and the attenuation integrated out. Its compilation is not counted.
"""

import json
import sys
import time

import numpy as np
from scipy.spatial.distance import cdist

from benchmarks.harness import geobayes
from benchmarks.prevalence import GAMBIA
from geobayes import datasets
from geobayes.core.mcmc.diagnostics import ess_bulk
from geobayes.samplers.prevalence.mixing import BridgePrior


def nuts(draws):
    import jax
    import jax.numpy as jnp
    import numpyro
    from numpyro import distributions, infer

    numpyro.enable_x64()
    data = datasets.load("gambia")
    sites, site = np.unique(data[["x", "y"]], axis=0, return_inverse=True)
    terms = data.assign(green2=data["green"] ** 2)[["age", "netuse", "treated", "green", "green2", "phc"]]
    matrix = np.column_stack(
        [np.ones(len(data)), (terms - terms.mean()) / np.where(terms.nunique() > 2, 2 * terms.std(), 1)]
    )
    gaps, grid, prior = cdist(sites, sites), np.linspace(-15, 10, 501), BridgePrior()
    table = np.array([prior.log_density(point) for point in grid])

    def model():
        coefficients = numpyro.sample("coefficients", distributions.Normal(0, np.array([10, *[2.5] * 6])))
        range_ = numpyro.sample("range", distributions.Uniform(10, 100_000))
        log_variance = numpyro.sample(
            "log_variance", distributions.ImproperUniform(distributions.constraints.real, (), ())
        )
        numpyro.factor("bridge", jnp.interp(log_variance, grid, table))
        white = numpyro.sample("white", distributions.Normal(np.zeros(len(sites))))
        field = (
            jnp.exp(log_variance / 2) * jnp.linalg.cholesky(jnp.exp(-gaps / range_) + 1e-6 * np.eye(len(sites))) @ white
        )
        numpyro.sample(
            "y", distributions.Bernoulli(logits=matrix @ coefficients + field[site]), obs=data["pos"].to_numpy()
        )

    def run(warmup, count):
        start = time.process_time()
        chain = infer.MCMC(infer.NUTS(model), num_warmup=warmup, num_samples=count, progress_bar=False)
        chain.run(jax.random.key(1))
        kept = np.column_stack([chain.get_samples()[name] for name in ("coefficients", "range", "log_variance")])
        return kept, time.process_time() - start

    run(2, 2)
    overhead, (kept, seconds) = run(2, 2)[1], run(500, draws)
    return {
        "rate": ess_bulk(kept[None]).min() / (seconds - overhead),
        "range": kept[:, -2].mean(),
        "variance": np.exp(kept[:, -1]).mean(),
    }


if __name__ == "__main__":
    theirs = nuts(int(sys.argv[1]) if sys.argv[1:] else 1500)
    ours = geobayes(*GAMBIA, "--draws", 10_000, "--jobs", 1)
    print(f"NUTS: {json.dumps(theirs)}\ngeobayes: {ours}; range {ours.summary.loc['range', 'mean']:.0f}")
    print(f"ratio: {ours.rate / theirs['rate']:.1f}")
