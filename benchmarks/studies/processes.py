"""The models' random parts, written from their definitions. Nothing here comes from geobayes."""

import numpy as np
from scipy.spatial.distance import cdist


def bridge_variance(rng, attenuation):
    """Draw lambda = (2 / phi^2) sum A_k B_k / k^2, from the first 5,000 k at which B_k is 1."""
    k = np.cumsum(rng.geometric(1 - attenuation**2, 5000).astype(float))
    return 2 / attenuation**2 * np.sum(rng.exponential(size=len(k)) / k**2)


def modified_box_cox(z, shape):
    return (1 + shape * abs(z)) ** (np.sign(z) / shape)


def sources_within(sites, sources, radii):
    return (cdist(sites, sources) <= np.reshape(radii, (-1, 1))).sum(axis=1)
