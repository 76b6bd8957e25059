"""A nonlinear rescaling that frees the variance of a yes/no response from its field.

When such a field varies much between neighbours, the data fix little more than its signs, and its scale is nearly free.
Yet multiplying it by a constant sharpens the likelihood at every site near the threshold, which allows only tiny steps.
With s the outcome's sign, the change of variables from z to z' given by

    softplus(s z') = ratio softplus(s z)

leaves the logistic likelihood times its Jacobian unchanged, up to a constant factor. So the engine works with the field
as it would be at one reference scale. `scale_ratios` (q,) are the responses' scales over their reference scales, and
the `surprisal` softplus(s z) is minus the log probability of the other outcome.

The transformation is this project's own. The nearest published idea is the rescaling of latent variables in
parameter-expanded data augmentation (Liu and Wu, 1999), which is linear.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from geobayes.core.arrays import Floats, Integers
from geobayes.core.latent.blocks import Block, Spatial
from geobayes.core.latent.likelihood import Likelihood
from geobayes.core.latent.loadings import Loadings
from geobayes.core.likelihood.families import Binomial
from geobayes.core.likelihood.links import softplus

Rescaled = tuple[Floats, float, Callable[[Floats], Floats]]
"""The rescaled latent vector, the log Jacobian, and the chain rule for a log density's gradient, Jacobian included."""


_ONSET = 6.0
"""The local variance, on the logit scale, at which half of a change in scale goes to the rescaling."""

_UNSEEN = 0.25
"""How far the variance that the other responses could explain counts as the field's own: they are seen with noise."""


@dataclass(frozen=True)
class _Column:
    """A response's sites that have one observation. `signs` include the link's steepness relative to the logit."""

    index: int
    sites: Integers
    matrix: Floats
    signs: Floats


class Rescaling:
    """The rescaling of every response that is mostly one yes or no per site."""

    def __init__(self, responses: Sequence[Likelihood], field: Block | None, design: Loadings, offsets: Floats) -> None:
        self._sites, self._terms, self._columns = field.count if field else 0, len(design.columns), []
        for j, own in enumerate(responses if isinstance(field, Spatial) and field.weights is None else ()):
            rows, values = slice(design.edges[j], design.edges[j + 1]), own.values
            plain = type(own) is Likelihood and type(own.family) is Binomial and own.values.powers is None
            if not plain or offsets[rows].any():
                continue
            site = design.nodes[0, rows].astype(int)
            if (alone := np.bincount(site, values.size)[site] == 1).mean() > 0.8:
                signs = float(own.family.link.canonical(np.zeros(1))[1][0]) * (2 * values.y[alone] - 1)
                self._columns.append(_Column(j, site[alone], design.columns[:, rows].T[alone], signs))

    def _split(self, latent: Floats, q: int) -> tuple[Floats, Floats]:
        """Return views of the field and of the coefficients."""
        return latent.reshape(-1, q)[: self._sites], latent.reshape(-1, q)[-self._terms :]

    @property
    def active(self) -> bool:
        """Whether any response is rescaled."""
        return bool(self._columns)

    def log_scales(self, covariances: Floats, crosses: Floats, whiteners: Sequence[Any]) -> Floats:
        """Return each response's log scale. Differences between these are the log scale ratios.

        The scale follows the sd of the field given its neighbours and the other responses once that passes the link's
        own noise, and is constant well below it. On independent sites this is close to the best ratio at every sd.
        """
        scales = np.zeros(crosses.shape[1])
        for column in self._columns:
            local = math.exp(-2 * whiteners[0].log_determinant / self._sites)
            j = column.index
            variance = (
                local * covariances[0, j, j] ** _UNSEEN * crosses[0, j, j] ** (_UNSEEN - 1) * column.signs[0] ** 2
            )
            scales[j] = 0.25 * np.log(variance**2 + _ONSET**2)
        return scales

    def ratios(self, log_scales: Floats, reference: Floats) -> Floats:
        """Return the scale ratios. They tend to 1 as a field vanishes, where any bending would dwarf it."""
        square = np.maximum(np.exp(4 * log_scales) - _ONSET**2, 0)
        return np.exp((log_scales - reference) * square / (square + 0.25))

    def __call__(self, latent: Floats, scale_ratios: Floats) -> Rescaled:
        """Rescale each response by its ratio."""
        if not self._columns:
            return latent, 0.0, lambda gradient: gradient
        q, parts = len(scale_ratios), []
        rescaled = (latent.reshape(-1, len(scale_ratios)) * scale_ratios).ravel()
        (field, coefficients), new_field = self._split(latent, q), self._split(rescaled, q)[0]
        log_jacobian = len(latent) / len(scale_ratios) * float(np.log(scale_ratios).sum())
        for column in self._columns:
            j, ratio = column.index, scale_ratios[column.index]
            trend = column.matrix @ coefficients[:, j]
            old = column.signs * (field[column.sites, j] + trend)
            surprisal = softplus(old)
            log_old, log_new = old - surprisal, np.log(-np.expm1(-ratio * surprisal))  # the log likelihoods
            new_field[column.sites, j] = (ratio * surprisal + log_new) / column.signs - ratio * trend
            log_jacobian += float((log_old - log_new).sum())
            parts.append((surprisal, log_old - log_new))

        def chain_rule(gradient: Floats) -> Floats:
            result = (gradient.reshape(-1, len(scale_ratios)) * scale_ratios).ravel()
            on_field, on_coefficients = self._split(result, q)
            for column, (surprisal, log_slope) in zip(self._columns, parts, strict=True):
                j, slope = column.index, np.exp(log_slope)
                from_jacobian = column.signs * (
                    np.exp(-surprisal) - np.exp(-scale_ratios[j] * surprisal) * scale_ratios[j] * slope
                )
                extra = on_field[column.sites, j] * (slope - 1) + from_jacobian
                on_field[column.sites, j] += extra
                on_coefficients[:, j] += extra @ column.matrix
            return result

        return rescaled, log_jacobian, chain_rule
