"""A log-Gaussian Cox process fitted as mesh-based programs fit it, to show what a mesh does to the estimates.

The field is linear within triangles, with the precision of Lindgren, Rue and Lindström (2011) for a Matérn smoothness
of 1. Events keep their own places, and the intensity is summed over a grid. The fit is by Laplace's likelihood.
"""

import numpy as np
from scipy import optimize, sparse
from scipy.sparse.linalg import splu

MARGIN = 2


def factor(matrix):
    """Return a sparse factor, and the log determinant."""
    settings = {"permc_spec": "MMD_AT_PLUS_A", "diag_pivot_thresh": 0, "options": {"SymmetricMode": True}}
    found = splu(sparse.csc_array(matrix), **settings)
    return found, np.log(found.U.diagonal()).sum()


def basis(points, spacing, shape):
    """Return each point's weights on the corners of its triangle, and a last column for the intercept."""
    corner, rest = np.divmod(points / spacing + MARGIN, 1)
    lower, first = rest.sum(axis=1) <= 1, (corner @ [shape[1], 1]).astype(int)
    nodes = [first + ~lower * (shape[1] + 1), first + shape[1], first + 1, np.full(len(first), shape.prod())]
    weights = [np.abs(1 - rest.sum(axis=1)), *np.where(lower, rest.T, 1 - rest.T[::-1]), np.ones(len(first))]
    return sparse.csr_array((np.ravel(weights), (np.tile(np.arange(len(first)), 4), np.ravel(nodes))))


def fitted_on_mesh(events, sides, spacing, grid):
    """Return the range (as the root of 8 over kappa) and the sd, for events in a rectangle at the origin."""
    shape = np.ceil(np.divide(sides, spacing)).astype(int) + 2 * MARGIN + 1
    centres = np.reshape(np.meshgrid(*(np.arange(grid / 2, side, grid) for side in sides)), (2, -1)).T
    summed, seen = basis(centres, spacing, shape), basis(events, spacing, shape).sum(axis=0)
    steps = [sparse.diags([-1.0, 1.0], [0, 1], (count - 1, count)) for count in shape[::-1]]
    laplacian, x = sparse.kronsum(*(own.T @ own for own in steps)), np.append(np.zeros(shape.prod()), -5.0)

    def loss(logs):
        range_, sd = np.exp(logs)
        decay = 8 * (spacing / range_) ** 2
        root = (decay * sparse.eye(shape.prod()) + laplacian) / np.sqrt(4 * np.pi * decay * sd**2)
        prior, step = sparse.block_diag([root @ root, [[1e-8]]]), np.inf
        while np.abs(step).max() > 1e-6:
            means = grid**2 * np.exp(summed @ x)
            posterior, determinant = factor(prior + summed.T @ sparse.diags(means) @ summed)
            step = posterior.solve(seen - summed.T @ means - prior @ x)
            x[:] += step / max(1, np.abs(step).max())
        return means.sum() - seen @ x + x @ (prior @ x) / 2 - factor(root)[1] + determinant / 2

    start, settings = np.log([70, 1.6]), {"xatol": 0.01, "fatol": 0.02}
    return np.exp(optimize.minimize(loss, start, method="Nelder-Mead", options=settings).x)
