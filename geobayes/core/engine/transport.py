"""A transport map from nearly standard normal coordinates to the latent vector, at one value of theta.

Given theta, the prior and the pseudo-data make a normal distribution with a `mean` and a precision P. With T T' close
to P^-1, the map is

    latent = rescaling(mean + T white)

where the rescaling is the identity unless a response is yes/no. The chain's target is the true posterior of (theta,
white), Jacobian included, so a poor map costs speed and never accuracy. For that the map must depend on theta and the
pseudo-data alone, and not on the current latent vector.

See Parno and Marzouk (2018) for transport maps in MCMC, and Christensen, Roberts and Sköld (2006) for standardising a
spatial field by an approximation of its conditional posterior.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from geobayes.core import linalg
from geobayes.core.arrays import Floats
from geobayes.core.covariance.structures import Whitener
from geobayes.core.engine import solves
from geobayes.core.engine.graph import prior_precision
from geobayes.core.engine.hyperparameters import Hyperparameters
from geobayes.core.engine.layout import Layout
from geobayes.core.engine.observations import Likelihood
from geobayes.core.engine.precision import PosteriorPrecision
from geobayes.core.engine.products import add_design_transposed, design_times, prior_times
from geobayes.core.engine.pseudo_data import PseudoData
from geobayes.core.engine.rescaling import Rescaled


class Gaussian(NamedTuple):
    """The linear part of a map: its mean, its square root T, and minus log det T."""

    mean: Floats
    root: solves.Root
    half_log_determinant: float


def _of_fields(theta: Hyperparameters) -> tuple[object, ...]:
    """Return what the fields' correlations depend on."""
    return theta.range, theta.persistence, theta.stretch


class TransportMap:
    """The map from `white` to `latent` at one theta, and the posterior density in both coordinates.

    The mean is found to within about the root of `tolerance`, in sds. Below 1, the map is smooth in theta too.
    One that is given its `gaussian` part factorises nothing, and has no `precision`.
    """

    def __init__(
        self,
        layout: Layout,
        hyperparameters: Hyperparameters,
        pseudo_data: PseudoData,
        near: "TransportMap | None" = None,
        *,
        tolerance: float = 1.0,
        gaussian: Gaussian | None = None,
    ) -> None:
        data, graph, variances = layout.data, layout.graph, hyperparameters.variances
        self.data, self.hyperparameters, self._graph, self._rescaling = data, hyperparameters, graph, layout.rescaling
        same = near is not None and _of_fields(near.hyperparameters) == _of_fields(hyperparameters)
        whiteners = near.whiteners if near and same else layout.whiteners(hyperparameters)
        self.whiteners: Sequence[Whitener] = whiteners
        self._likelihood = Likelihood(data, hyperparameters.dispersions, hyperparameters.shapes)
        factor, q = linalg.cholesky(hyperparameters.covariance), len(data.responses)
        crosses = np.concatenate([linalg.inverse(factor)[None], np.eye(q) / variances[:, None]])
        self._prior = reference = prior_precision(whiteners, crosses, hyperparameters.precision)
        self.log_scales = layout.rescaling.log_scales(hyperparameters.covariance, crosses[0], whiteners[0])
        self._scale_ratios: Floats = np.ones(q)
        mean = hyperparameters.mean
        if layout.rescaling.active and pseudo_data.log_scales is not None:
            ratios = layout.rescaling.ratios(self.log_scales, pseudo_data.log_scales)[pseudo_data.unseen]
            self._scale_ratios = ratios
            if gaussian is None:
                tiled = np.tile(ratios, len(mean) // q)
                coefficients, mean = hyperparameters.precision * tiled * tiled[:, None], mean / tiled
                reference = prior_precision(whiteners, crosses * ratios * ratios[:, None], coefficients)
        # The field's variance given its neighbours, which are themselves seen with noise; and that of the rest.
        local = 1.5 * math.exp(-2 * whiteners[0].log_determinant / data.sites) if data.sites else 0.0
        self.cavities: Floats = local * hyperparameters.covariance.diagonal() + variances.sum(axis=0) + 1e-12
        for whitener, count, variance in zip(whiteners[1:], data.counts, variances, strict=False):
            self.cavities = self.cavities + (1.5 * math.exp(-2 * whitener.log_determinant / count) - 1) * variance
        if gaussian is None:
            slopes, weights = pseudo_data.rescaled(data, self._likelihood, self.cavities)
            precision = PosteriorPrecision(graph, reference, weights, pseudo_data.regression, smooth=tolerance < 1)
            gradient = -prior_times(graph.rows, reference, self._centred(pseudo_data.latent, mean))
            add_design_transposed(graph.design, slopes, gradient)
            centre = pseudo_data.latent + precision.solve(gradient, steps=6, tolerance=tolerance)
            gaussian, self.precision = Gaussian(centre, precision.root, precision.half_log_determinant), precision
        self.gaussian, self.mean = gaussian, gaussian.mean
        log_normaliser = q * sum(own.log_determinant for own in whiteners)
        log_normaliser -= data.sites * linalg.half_log_determinant(factor)
        log_normaliser -= 0.5 * sum(n * math.log(v) for n, row in zip(data.counts, variances, strict=True) for v in row)
        self._constant = (
            hyperparameters.log_prior + self._likelihood.constant() + log_normaliser - gaussian.half_log_determinant
        )

    def recentred(self, pseudo_data: PseudoData) -> PseudoData:
        """Return the pseudo-data that made this map as they are at its theta, expanded around its mean.

        The slopes there are free of Monte Carlo noise, which matters where the weights are large.
        """
        slopes, weights = pseudo_data.rescaled(self.data, self._likelihood, self.cavities)
        slopes -= weights * design_times(self._graph.design, self.mean - pseudo_data.latent)
        own, kept = self.hyperparameters, (pseudo_data.log_scales, pseudo_data.unseen, self.precision.regression)
        return PseudoData(self.mean, slopes, weights, own.dispersions, own.shapes, self.cavities, *kept)

    def resembles(self, pseudo_data: PseudoData) -> bool:
        """Say whether the data are about as precise here as at the pseudo-data's own dispersions."""
        z, own = self.data.predictors(self.mean), Likelihood(self.data, pseudo_data.dispersions, pseudo_data.shapes)
        here, there = self._likelihood.information(z), own.information(z)
        return all(0.4 * there[span].sum() <= here[span].sum() <= 2.5 * there[span].sum() for span in self.data.spans)

    def _centred(self, latent: Floats, mean: Floats) -> Floats:
        centred = latent.copy()
        centred[self.data.random_size :] -= mean
        return centred

    def _forward(self, white: Floats) -> Rescaled:
        return self._rescaling(
            self.mean + solves.colour(self._graph.rows, self.gaussian.root, white), self._scale_ratios
        )

    def latent(self, white: Floats) -> Floats:
        """Return the latent vector at these coordinates."""
        return self._forward(white)[0]

    def likely_white(self, rng: np.random.Generator) -> Floats:
        """Draw coordinates to start from. They are shrunk if they lie where the likelihood is far from normal."""
        white, at_mean = rng.standard_normal(self.data.size), self.evaluate(self.mean)[0]
        while not self.density(white) > at_mean - len(white) and white @ white > 1e-6:
            white *= 0.7
        return white

    def evaluate(self, latent: Floats) -> tuple[float, Floats]:
        """Return the log density of theta and a latent vector, plus log det T, and its gradient in that vector."""
        data, centred = self.data, self._centred(latent, self.hyperparameters.mean)
        value, slopes = self._likelihood.kernel(data.predictors(latent))
        gradient = -prior_times(self._graph.rows, self._prior, centred)
        value += 0.5 * float(centred @ gradient)
        if (heavy_tailed := self.hyperparameters.heavy_tailed) is not None:
            own = slice(data.random_size, data.random_size + len(heavy_tailed.mean))
            log_prior, slope = heavy_tailed.log_density(latent[own])
            value += log_prior - 0.5 * float(centred[own] @ gradient[own])
            gradient[own] = slope
        add_design_transposed(self._graph.design, slopes, gradient)
        return value + self._constant, gradient

    def density(self, white: Floats) -> float:
        """Return the log density of (theta, white)."""
        latent, log_jacobian, _ = self._forward(white)
        return self.evaluate(latent)[0] + log_jacobian

    def target(self, white: Floats) -> tuple[Floats, Floats]:
        """Return the log density and its gradient, for a batch of one chain."""
        latent, log_jacobian, chain_rule = self._forward(white[0])
        value, gradient = self.evaluate(latent)
        slope = solves.colour_transposed(self._graph.rows, self.gaussian.root, chain_rule(gradient))
        return np.array([value + log_jacobian]), slope[None]
