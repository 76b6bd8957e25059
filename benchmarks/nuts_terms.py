"""NumPyro's NUTS on a simulated model with every kind of term (extra `bench`). A test holds geobayes to its figures."""

import numpy as np
import pandas as pd
from scipy.spatial.distance import cdist
from scipy.special import expit

from benchmarks.studies.processes import smooth_root
from benchmarks.studies.replicates import field, layer

FORMULA = "y ~ w + s(x) + (1 | team) + (1 | day)"
PRIORS = {"coefficients": "normal:0,2", "sd": "exponential:1", "range": "lognormal:-1.5,0.7"}
SITES, ROWS, LEVELS = 60, 240, {"team": 6, "day": 48}


def survey():
    """Four rows at each site, with two crossed groupings."""
    rng = np.random.default_rng(0)
    sites, site, (x, w) = rng.uniform(size=(SITES, 2)), np.arange(ROWS) % SITES, rng.normal(size=(2, ROWS))
    groups = {name: rng.permutation(ROWS) % count for name, count in LEVELS.items()}
    linear = -0.5 + 0.4 * w + np.sin(2 * x) + (0.8 * field(rng, sites, 0.25) + rng.normal(0, 0.5, SITES))[site]
    linear += sum(rng.normal(0, 0.5, LEVELS[name])[level] for name, level in groups.items())
    return layer(sites[site], y=rng.binomial(8, expit(linear)), n=8, x=x, w=w, **groups)


def nuts(data):
    import jax
    import jax.numpy as jnp
    import numpyro
    from numpyro import distributions, infer

    numpyro.enable_x64()
    sites, site = data.get_coordinates().to_numpy()[:SITES], np.arange(ROWS) % SITES
    gaps, root = cdist(sites, sites), smooth_root(data["x"].to_numpy())

    def term(name, size):
        white = numpyro.sample(f"white {name}", distributions.Normal(np.zeros(size)))
        return numpyro.sample(f"sd:{name}", distributions.Exponential(1.0)) * white

    def model():
        columns = {"Intercept": 1.0, "w": data["w"].to_numpy(), "s(x)": data["x"].to_numpy()}
        linear = sum(numpyro.sample(f"coef:{name}", distributions.Normal(0, 2)) * x for name, x in columns.items())
        range_ = numpyro.sample("range", distributions.LogNormal(-1.5, 0.7))
        factor = jnp.linalg.cholesky(jnp.exp(-gaps / range_) + 1e-6 * np.eye(SITES))
        linear += (factor @ term("field", SITES) + term("site", SITES))[site] + root @ term("s(x)", root.shape[1])
        linear += sum(term(f"(1|{name})", count)[data[name].to_numpy()] for name, count in LEVELS.items())
        numpyro.sample("y", distributions.Binomial(8, logits=linear), obs=data["y"].to_numpy())

    chain = infer.MCMC(infer.NUTS(model, target_accept_prob=0.9), num_warmup=700, num_samples=5000, progress_bar=False)
    chain.run(jax.random.key(1))
    return pd.DataFrame({name: values for name, values in chain.get_samples().items() if values.ndim == 1})


if __name__ == "__main__":
    from geobayes.core.mcmc.diagnostics import ess_bulk

    draws = nuts(survey())
    print(draws.agg(["mean", "std"]).T.assign(ess=ess_bulk(draws.to_numpy()[None])).round(4))
