"""How far Laplace's approximation moves the site noise's sd on the Benin survey, with the field's parameters held.

The reference posterior used that approximation. Importance sampling removes its error. No geobayes model takes part.
"""

import numpy as np
from pyproj import Transformer
from scipy.spatial.distance import cdist
from scipy.special import expit, logsumexp, softmax

from geobayes import datasets

DATA = datasets.load("benin")
Y, N = DATA["indicator"].to_numpy(), DATA["samplesize"].to_numpy()
XY = np.column_stack(Transformer.from_crs(4326, 32631, always_xy=True).transform(DATA["x"], DATA["y"]))
WHITE = np.random.default_rng(0).normal(size=(10_000, len(Y)))


def log_marginals(sd):
    covariance = 100 + 0.444**2 * np.exp(-cdist(XY, XY) / 96_000) + sd**2 * np.eye(len(Y))
    precision, z = np.linalg.inv(covariance), np.zeros(len(Y))
    for _ in range(8):
        weight, slope = N * expit(z) * expit(-z), Y - N * expit(z)
        z = z + np.linalg.solve(precision + np.diag(weight), slope - precision @ z)
    root = np.linalg.cholesky(np.linalg.inv(precision + np.diag(weight)))
    at_mode = Y * z - N * np.logaddexp(0, z)
    laplace = (
        at_mode.sum() - z @ precision @ z / 2 + np.log(root.diagonal()).sum() - np.linalg.slogdet(covariance)[1] / 2
    )
    step = np.vstack([WHITE, -WHITE]) @ root.T
    errors = Y * (z + step) - N * np.logaddexp(0, z + step) - at_mode - slope * step + weight * step**2 / 2
    return np.array([laplace, laplace + logsumexp(errors.sum(axis=1))]) - sd


if __name__ == "__main__":
    grid = np.arange(0.21, 0.53, 0.03)
    print("Mean by Laplace {:.4f}; exact {:.4f}".format(*grid @ softmax([log_marginals(sd) for sd in grid], axis=0)))
