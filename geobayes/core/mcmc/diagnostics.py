"""Convergence diagnostics and information criteria, through arviz-stats.

R-hat compares the spread between chains with that within them, and the effective sample size counts how many
independent draws the chains are worth. Both are the rank-based forms of Vehtari, Gelman, Simpson, Carpenter and Bürkner
(2021). WAIC (Watanabe, 2010) and Pareto-smoothed importance sampling, PSIS-LOO (Vehtari, Gelman and Gabry, 2017),
estimate how well a row would be predicted if it were left out.
"""

import math
from contextlib import suppress
from importlib import import_module
from typing import Any

import numpy as np
from scipy import special

from geobayes.core.arrays import Floats

TARGET_ESS = 400
TARGET_RHAT = 1.01


def _arviz() -> Any:
    return import_module("arviz_stats.base").array_stats  # late: it takes half a second


def _per_parameter(draws: Floats, statistic: Any, **options: Any) -> Floats:
    """Apply a statistic to (chains, draws, parameters). It is NaN for a parameter that is constant."""
    result = np.full(draws.shape[2], np.nan)
    varies = np.ptp(draws, axis=(0, 1)) > 0
    if varies.any() and draws.shape[1] >= 4:
        with np.errstate(all="ignore"):
            result[varies] = statistic(np.moveaxis(draws[:, :, varies], 2, 0), **options)
    return result


def ess_bulk(draws: Floats) -> Floats:
    """Return the bulk effective sample size of each parameter in (chains, draws, parameters)."""
    return _per_parameter(draws, _arviz().ess, method="bulk")


def ess_tail(draws: Floats) -> Floats:
    """Return the effective sample size of each parameter's 5% and 95% quantiles, whichever is smaller."""
    return _per_parameter(draws, _arviz().ess, method="tail", prob=(0.05, 0.95))


def rhat(draws: Floats) -> Floats:
    """Return the rank-normalised split R-hat of each parameter. A lone chain is compared with itself, in quarters."""
    if len(draws) == 1:
        half = draws.shape[1] // 2
        draws = draws[0, : 2 * half].reshape(2, half, draws.shape[2])
    return _per_parameter(draws, _arviz().rhat)


def log_mean_exp(values: Floats) -> Floats:
    """Return the log of the mean of exp(values) over the last axis."""
    return special.logsumexp(values, axis=-1) - np.log(values.shape[-1])


def pareto_threshold(draws: int) -> float:
    """Return the Pareto k above which PSIS is unreliable. As in arviz-stats, it is under 0.7 for few draws."""
    return min(1 - 1 / math.log10(draws), 0.7) if draws > 1 else 0.7


def _smoothed(log_likelihood: Floats) -> tuple[Floats, float]:
    """Return one row's log weights and Pareto k. A tail of ties has no shape: it stays raw, and is unreliable."""
    with suppress(ValueError):  # arviz-stats raises this if the whole tail is tied, and gives NaN if much of it is
        log_weights, shape = _arviz().psislw(log_likelihood)
        if not (np.isnan(log_weights).any() or np.isnan(shape)):
            return log_weights, float(shape)
    return -log_likelihood, math.inf


def pointwise_criteria(log_likelihood: Floats) -> Floats:
    """From (rows, draws), return four rows: log predictive density, WAIC's penalty, PSIS-LOO and Pareto k."""
    fitted = log_mean_exp(log_likelihood)
    left_out, shape = fitted.copy(), np.zeros(len(fitted))
    varies = np.ptp(log_likelihood, axis=1) > 1e-6
    if log_likelihood.shape[1] < 50:  # too few draws for a tail to be fitted
        left_out[:] = shape[:] = np.nan
    elif varies.any():
        with np.errstate(all="ignore"):
            log_weights, shape[varies] = map(np.array, zip(*map(_smoothed, log_likelihood[varies]), strict=True))
        weighted = special.logsumexp(log_weights + log_likelihood[varies], axis=1)
        left_out[varies] = weighted - special.logsumexp(log_weights, axis=1)
    return np.stack([fitted, log_likelihood.var(axis=1, ddof=1), left_out, shape])
