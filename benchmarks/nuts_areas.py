"""NumPyro's NUTS on simulated counts for small polygons (extra `bench`). A test holds geobayes to its figures."""

import numpy as np
import pandas as pd
from scipy.spatial.distance import cdist

from benchmarks.studies.area_cases import blocks

CELLS = [0, 27, 45]


def counts():
    world, rng = blocks()[0], np.random.default_rng(0)
    return world.layer.assign(n=60, y=rng.poisson(60 * world.mean(np.exp(0.6 * world.x + 0.6 * world.field))))


def nuts(data):
    import jax
    import jax.numpy as jnp
    import numpyro
    from numpyro import distributions, infer

    numpyro.enable_x64()
    world = blocks()[0]
    gaps, inside = cdist(world.centres, world.centres), world.shares.toarray()
    weights = inside * world.people / world.population[:, None]

    def term(name, size):
        white = numpyro.sample(f"white {name}", distributions.Normal(np.zeros(size)))
        return numpyro.sample(f"sd:{name}", distributions.Exponential(1.5)) * white

    def model():
        a, b = (numpyro.sample(f"coef:{name}", distributions.Normal(0, 1)) for name in ("Intercept", "x"))
        range_ = numpyro.sample("range", distributions.LogNormal(7.5, 0.7))
        factor = jnp.linalg.cholesky(jnp.exp(-gaps / range_) + 1e-6 * np.eye(len(gaps)))
        rate = jnp.exp(a + b * world.x + factor @ term("field", len(gaps)) + term("site", len(inside)) @ inside)
        for cell in CELLS:
            numpyro.deterministic(f"cell {cell}", rate[cell])
        numpyro.sample("y", distributions.Poisson(60 * weights @ rate), obs=data["y"].to_numpy())

    chain = infer.MCMC(infer.NUTS(model, target_accept_prob=0.95), num_warmup=700, num_samples=5000, progress_bar=False)
    chain.run(jax.random.key(1))
    return pd.DataFrame({name: values for name, values in chain.get_samples().items() if values.ndim == 1})


if __name__ == "__main__":
    from geobayes.core.mcmc.diagnostics import ess_bulk

    draws = nuts(counts())
    print(draws.agg(["mean", "std"]).T.assign(ess=ess_bulk(draws.to_numpy()[None])).round(4))
