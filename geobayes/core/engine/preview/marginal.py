"""Theta's marginal posterior near a centre, from exact draws of the whitened coordinates there.

For any transport map, p(theta) / p(centre) is the mean of p(theta, white) / p(centre, white) over draws of `white`
given the centre. If the map is good that ratio is nearly constant, and a few dozen draws give its mean. With the one
draw white = 0 this is Laplace's approximation. The draws remove its bias, and with it any error in the determinant of
the incomplete Cholesky factor. It is the Monte Carlo likelihood of Geyer and Thompson (1992), in whitened coordinates.

Draws from other thetas can be added. All then count as draws from one mixture, whose parts' constants come from reverse
logistic regression (Geyer, 1994).
"""

from dataclasses import replace

import numpy as np
from scipy import special

from geobayes.core.arrays import Floats
from geobayes.core.engine.transport.maps import TransportMap
from geobayes.core.engine.transport.mode_search import Pilot
from geobayes.core.engine.transport.pseudo_data import PseudoData

_ITERATIONS, _SETTLED = 2000, 1e-4


def averaged(pilot: Pilot, transport: TransportMap, whites: list[Floats], share: float) -> Pilot:
    """Return the pilot with its pseudo-data moved by a `share` toward their mean over these draws."""
    theta, mean = transport.theta, None
    for count, white in enumerate(whites, start=1):
        here = PseudoData.at(pilot.model, transport.latent(white), theta.families)
        mean = here if mean is None else mean.averaged_with(here, 1 / count)
    assert mean is not None
    if share < 1:
        mean = transport.recentred(pilot.pseudo_data).averaged_with(mean, share)
    mean.log_scales, mean.cavities = transport.log_scales, transport.cavities
    mean.regression = transport.precision.regression
    return replace(
        pilot, pseudo_data=TransportMap(pilot.layout, theta, mean, transport, tolerance=1e-4).recentred(mean)
    )


def _densities(transport: TransportMap, whites: list[Floats]) -> Floats:
    return np.array([transport.density(white) for white in whites]) - transport.theta.log_hyperprior


class Marginal:
    """The log marginal likelihood of theta, less that at the centre, where `transport` and `whites` are from."""

    def __init__(self, pilot: Pilot, transport: TransportMap, whites: list[Floats]) -> None:
        self._pilot, self._whites, self._sources, self._counts = pilot, whites, [pilot.centre], [len(whites)]
        self._drawn_from = _densities(transport, whites)
        self._at_sources = self._drawn_from[None]

    def extend(self, position: Floats, whites: list[Floats]) -> None:
        """Add exact draws from another theta."""
        columns = [_densities(self._pilot.map_at(source), whites) for source in self._sources]
        self._whites, self._sources = self._whites + whites, [*self._sources, position]
        self._counts.append(len(whites))
        row = _densities(self._pilot.map_at(position), self._whites)
        self._at_sources = table = np.nan_to_num(
            np.vstack([np.hstack([self._at_sources, columns]), row]), nan=-np.inf, neginf=-np.inf
        )
        shares, constants = np.log(np.divide(self._counts, len(self._whites))), np.zeros(len(table))
        for _ in range(_ITERATIONS):
            self._drawn_from = special.logsumexp(table + (shares - constants)[:, None], axis=0)
            before, constants = constants, special.logsumexp(table - self._drawn_from, axis=1)
            constants -= constants[0]
            if np.abs(constants - before).max() < _SETTLED:
                break

    def reach(self, position: Floats) -> tuple[float, float]:
        """Return the estimate, and the effective number of draws that it rests on, as a share of all."""
        ratios = self.log_ratios(position)
        weights = special.softmax(np.nan_to_num(ratios, nan=-np.inf))
        return _estimate(ratios)[0], float(1 / (len(weights) * weights @ weights))

    def log_ratios(self, position: Floats) -> Floats:
        """Return each draw's log ratio, which is NaN if theta is too extreme to evaluate."""
        try:
            return _densities(self._pilot.map_at(position), self._whites) - self._drawn_from
        except (np.linalg.LinAlgError, OverflowError):
            return np.full(len(self._whites), np.nan)

    def __call__(self, position: Floats) -> tuple[float, float]:
        """Return the estimate, and the variance of the log ratios, which says how far it can be trusted."""
        return _estimate(self.log_ratios(position))


def _estimate(ratios: Floats) -> tuple[float, float]:
    if np.isnan(ratios).all() or not np.isfinite(top := np.nanmax(ratios)):
        return np.nan, np.nan
    weights, (low, high) = np.nan_to_num(np.exp(ratios - top)), np.nanquantile(ratios, [0.16, 0.84])
    bias = -weights.var() / weights.mean() ** 2 / (2 * len(weights))  # of the log of a mean
    return float(top + np.log(weights.mean()) - bias), float((high - low) ** 2 / 4)
