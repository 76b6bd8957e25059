"""How far the Vecchia approximation of a lasting and a dynamic field is from the dense model, on the cod trawls.

It is the Kullback-Leibler divergence, in nats, of the trawls observed with unit noise: Matern 1, sds 1.91 and 0.95, 20
neighbours, and years that are independent or have a persistence of 0.7 over two.
"""

import numpy as np
from scipy import linalg, special
from scipy.spatial.distance import cdist

import geobayes as gb
from geobayes.core.covariance.dynamic.dynamics import DYNAMICS
from geobayes.core.covariance.dynamic.structure import Dynamic
from geobayes.core.covariance.kernels import Kernel
from geobayes.core.covariance.vecchia import Vecchia


def on_cod(trawls, range_):
    """Return the divergence for each kind of dynamics, at a range in kilometres."""
    places, site = np.unique(trawls[["X", "Y"]], axis=0, return_inverse=True)
    site, years, unit = site.ravel(), trawls["year"].to_numpy(float) - 2003, np.eye(len(trawls))
    h = np.maximum(cdist(places[site], places[site]) / range_, 1e-12)
    in_space, lasting, found = h * special.k1(h), Vecchia(Kernel.parse("matern:1"), places, 20), {}
    field = 1.91 * lasting.whitener(range_).colour(np.eye(len(places)))[site]
    for kind, persistence in (("independent", 0.0), ("ar1", 0.7**0.5)):
        exact = in_space * (1.91**2 + 0.95**2 * persistence ** abs(years[:, None] - years)) + unit
        dynamic = Dynamic(lasting, site, years, DYNAMICS[kind](), (range_, persistence))
        changing = 0.95 * dynamic.whitener(range_, persistence).colour(unit)
        ours = np.linalg.cholesky(field @ field.T + changing @ changing.T + unit)
        ratio = linalg.solve_triangular(ours, np.linalg.cholesky(exact), lower=True)
        found[kind] = ((ratio**2).sum() - len(ratio)) / 2 - np.log(ratio.diagonal()).sum()
    return found


if __name__ == "__main__":
    for kilometres in (4.7, 15):
        print(
            f"range {kilometres} km:", {k: f"{v:.3f}" for k, v in on_cod(gb.datasets.load("cod"), kilometres).items()}
        )
