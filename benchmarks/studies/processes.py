"""The models' random parts, written from their definitions. Nothing here comes from geobayes."""

import numpy as np
from scipy.interpolate import CubicSpline
from scipy.spatial.distance import cdist


def bridge_variance(rng, attenuation):
    """Draw lambda = (2 / phi^2) sum A_k B_k / k^2, from the first 5,000 k at which B_k is 1."""
    k = np.cumsum(rng.geometric(1 - attenuation**2, 5000).astype(float))
    return 2 / attenuation**2 * np.sum(rng.exponential(size=len(k)) / k**2)


def modified_box_cox(z, shape):
    return (1 + shape * abs(z)) ** (np.sign(z) / shape)


def sources_within(sites, sources, radii):
    return (cdist(sites, sources) <= np.reshape(radii, (-1, 1))).sum(axis=1)


def smooth_root(x, knots=10):
    """Return B, where B B' is a smooth's prior covariance at x: of a penalised natural spline, less its best line."""
    places = np.quantile(np.unique(x), np.linspace(0, 1, knots))
    splines, fine = CubicSpline(places, np.eye(knots), bc_type="natural"), np.linspace(x.min(), x.max(), 200_001)
    bends = splines(fine, 2)
    penalties, directions = np.linalg.eigh(bends.T @ bends)
    root, line = splines(x) @ (directions[:, 2:] / np.sqrt(penalties[2:])), np.column_stack([np.ones(len(x)), x])
    root -= line @ np.linalg.lstsq(line, root)[0]
    return root / np.sqrt((root**2).sum(axis=1).mean())


def observe(rng, family, linear, dispersion=None, shape=None, size=1):
    """Draw a response of any family but the hurdles."""
    mean = size * np.exp(np.minimum(linear, 20))
    match family:
        case "gaussian":
            return rng.normal(linear, np.sqrt(dispersion))
        case "student-t":
            return linear + np.sqrt(dispersion) * rng.standard_t(shape, len(linear))
        case "binomial":
            return rng.binomial(size, 1 / (1 + np.exp(-linear)))
        case "poisson":
            return rng.poisson(mean)
        case "negative-binomial":
            return rng.negative_binomial(1 / dispersion, 1 / (1 + dispersion * mean))
        case "gamma":
            return rng.gamma(1 / dispersion, dispersion * mean)
        case "lognormal":
            return mean * rng.lognormal(-dispersion / 2, np.sqrt(dispersion), len(linear))
    count = rng.poisson(mean ** (2 - shape) / (dispersion * (2 - shape)))
    return rng.gamma(count * (2 - shape) / (shape - 1), dispersion * (shape - 1) * mean ** (shape - 1))
