"""Detect covariates that separate the cases of a binomial response from the rest."""

import numpy as np

from geobayes.formula.expressions import Floats

_NEWTON_STEPS = 25
_ROUNDING = 1e-9
_ROWS_PER_ROUND = 200


def separates(matrix: Floats, y: Floats, size: Floats) -> bool:
    """Say whether the covariates separate the response completely or quasi-completely.

    They do if some coefficients give no case a negative score, no non-case a positive one, and some row a score
    other than zero. The likelihood then has no maximum, so Newton's method settles most data: it converges, or its
    step is such a set of coefficients. A linear programme settles the rest.
    """
    usable = ~np.isnan(y)
    matrix, y, size = matrix[usable], y[usable], size[usable]
    if not matrix.any():
        return False
    lengths = np.linalg.norm(matrix, axis=0)
    basis, singular, _ = np.linalg.svd(matrix / np.where(lengths > 0, lengths, 1), full_matrices=False)
    basis = basis[:, singular > 1e-12 * singular[0]] * np.sqrt(len(y))
    signed = np.vstack([basis[y > 0], -basis[y < size]])
    margins = np.zeros(len(signed))
    for _ in range(_NEWTON_STEPS):
        misfit = np.exp(-np.logaddexp(0, margins))
        curvature = (signed.T * (misfit * (1 - misfit))) @ signed
        try:
            step = signed @ np.linalg.solve(curvature, misfit @ signed)
        except np.linalg.LinAlgError:
            break
        if np.abs(step).max() < 1e-6:
            return False
        margins += step
        if margins.min() > 1e-6 or step.min() >= -_ROUNDING * step.max():
            return True
    return _separable(signed)


def _separable(signed: Floats) -> bool:
    """Maximise the total margin with no margin negative, adding the worst rows as constraints until all hold."""
    from scipy.optimize import linprog

    objective = -signed.mean(axis=0)
    active = np.zeros(len(signed), dtype=bool)
    active[:: max(1, len(signed) // _ROWS_PER_ROUND)] = True
    while True:
        best = linprog(objective, A_ub=-signed[active], b_ub=np.zeros(active.sum()), bounds=(-1, 1)).x
        if best is None:
            return False
        margins = signed @ best
        broken = np.flatnonzero((margins < -_ROUNDING) & ~active)
        if not len(broken):
            return bool(margins.max() > 1e-4)
        active[broken[np.argsort(margins[broken])[:_ROWS_PER_ROUND]]] = True
