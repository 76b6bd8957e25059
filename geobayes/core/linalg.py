"""Dense triangular algebra straight from LAPACK: on small matrices SciPy's checks cost more than the work."""

import numpy as np
from scipy.linalg import lapack

from geobayes.core.arrays import Floats


def cholesky(matrix: Floats) -> Floats:
    """Return the lower factor of a symmetric matrix; raise `LinAlgError` if it is not positive definite."""
    if not matrix.size:
        return matrix
    factor, failed = lapack.dpotrf(matrix.T, lower=1)
    if failed:
        raise np.linalg.LinAlgError("The matrix is not positive definite")
    return factor


def forward(factor: Floats, right: Floats) -> Floats:
    """Return L^-1 right."""
    return lapack.dtrtrs(factor, right, lower=1)[0] if right.size else right


def backward(factor: Floats, right: Floats) -> Floats:
    """Return L'^-1 right."""
    return lapack.dtrtrs(factor, right, lower=1, trans=1)[0] if right.size else right


def solve(factor: Floats, right: Floats) -> Floats:
    """Return (L L')^-1 right."""
    return lapack.dpotrs(factor, right, lower=1)[0] if right.size else right


def inverse(factor: Floats) -> Floats:
    """Return (L L')^-1."""
    if not factor.size:
        return factor
    lower = lapack.dpotri(factor, lower=1)[0]  # the upper triangle keeps the factor's zeros
    whole = lower + lower.T
    whole.flat[:: len(whole) + 1] = lower.diagonal()
    return whole


def half_log_determinant(factor: Floats) -> float:
    """Return log det L."""
    return float(np.log(factor.diagonal()).sum())
