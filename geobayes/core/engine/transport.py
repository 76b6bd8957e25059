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

import numpy as np

from geobayes.core import linalg
from geobayes.core.arrays import Floats
from geobayes.core.covariance.structures import Whitener
from geobayes.core.engine.elimination import Nesting
from geobayes.core.engine.hyperparameters import Hyperparameters
from geobayes.core.engine.observations import Observations
from geobayes.core.engine.precision import PosteriorPrecision, PriorPrecision
from geobayes.core.engine.pseudo_data import PseudoData
from geobayes.core.engine.rescaling import Rescaled, Rescaling


class Layout:
    """The observations, and what every map derives from their design alone."""

    def __init__(self, data: Observations) -> None:
        self.data, self.nesting, self.rescaling = data, Nesting(data), Rescaling(data)


class TransportMap:
    """The map from `white` to `latent` at one theta, and the posterior density in both coordinates."""

    def __init__(
        self,
        layout: Layout,
        hyperparameters: Hyperparameters,
        whitener: Whitener,
        pseudo_data: PseudoData,
        *,
        tolerance: float = 1.0,
    ) -> None:
        data, rescaling, variances = (
            layout.data.shaped(hyperparameters.shapes),
            layout.rescaling,
            hyperparameters.variances,
        )
        self.data, self.hyperparameters, self.whitener, self._rescaling = data, hyperparameters, whitener, rescaling
        factor = linalg.cholesky(hyperparameters.covariance)
        self._prior = PriorPrecision(whitener, linalg.inverse(factor), hyperparameters.precision, 1 / variances)
        self.log_scales = rescaling.log_scales(hyperparameters.covariance, self._prior.cross, whitener)
        self._scale_ratios = scale_ratios = np.exp(
            self.log_scales - (self.log_scales if pseudo_data.log_scales is None else pseudo_data.log_scales)
        )
        coefficient_ratios = np.tile(scale_ratios, len(hyperparameters.mean) // len(scale_ratios))
        reference_prior = PriorPrecision(
            whitener,
            self._prior.cross * scale_ratios * scale_ratios[:, None],
            hyperparameters.precision * coefficient_ratios * coefficient_ratios[:, None],
            scale_ratios**2 / variances,
        )
        slopes, weights = pseudo_data.rescaled(data, hyperparameters.dispersions)
        self.precision = PosteriorPrecision(
            data, layout.nesting, reference_prior, weights, pseudo_data.field_regression
        )
        gradient = data.design_transposed_times(slopes) - reference_prior.times(
            data, self._centred(pseudo_data.latent, hyperparameters.mean / coefficient_ratios)
        )
        self.mean = pseudo_data.latent + self.precision.solve(gradient, steps=6, tolerance=tolerance)
        log_normaliser = len(factor) * whitener.log_determinant - data.sites * linalg.half_log_determinant(factor)
        log_normaliser -= 0.5 * float(np.dot(data.counts, np.log(variances).sum(axis=1)))
        self._constant = (
            hyperparameters.log_prior
            + data.constant(hyperparameters.dispersions)
            + log_normaliser
            - self.precision.half_log_determinant
        )

    def _centred(self, latent: Floats, mean: Floats) -> Floats:
        centred = latent.copy()
        centred[self.data.random_size :] -= mean
        return centred

    def _forward(self, white: Floats) -> Rescaled:
        return self._rescaling(self.mean + self.precision.colour(white), self._scale_ratios)

    def latent(self, white: Floats) -> Floats:
        """Return the latent vector at these coordinates."""
        return self._forward(white)[0]

    def evaluate(self, latent: Floats) -> tuple[float, Floats]:
        """Return the log density of theta and a latent vector, plus log det T, and its gradient in that vector."""
        data, centred = self.data, self._centred(latent, self.hyperparameters.mean)
        value, slopes = data.likelihood(latent, self.hyperparameters.dispersions)
        prior_term = self._prior.times(data, centred)
        value -= 0.5 * float(centred @ prior_term)
        if (heavy_tailed := self.hyperparameters.heavy_tailed) is not None:
            own = slice(data.random_size, data.random_size + len(heavy_tailed.mean))
            log_prior, slope = heavy_tailed.log_density(latent[own])
            value += log_prior + 0.5 * float(centred[own] @ prior_term[own])
            prior_term[own] = -slope
        return value + self._constant, data.design_transposed_times(slopes) - prior_term

    def density(self, white: Floats) -> float:
        """Return the log density of (theta, white)."""
        latent, log_jacobian, _ = self._forward(white)
        return self.evaluate(latent)[0] + log_jacobian

    def target(self, white: Floats) -> tuple[Floats, Floats]:
        """Return the log density and its gradient, for a batch of one chain."""
        latent, log_jacobian, chain_rule = self._forward(white[0])
        value, gradient = self.evaluate(latent)
        return np.array([value + log_jacobian]), self.precision.colour_transposed(chain_rule(gradient))[None]
