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
from collections.abc import Callable, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from geobayes.core.arrays import Floats
from geobayes.core.covariance.graphs import GraphWhitener
from geobayes.core.covariance.structures import Whitener
from geobayes.core.engine.algebra import solves
from geobayes.core.engine.algebra.graph import prior_precision
from geobayes.core.engine.algebra.precision import PosteriorPrecision
from geobayes.core.engine.algebra.products import prior_times
from geobayes.core.engine.algebra.tailoring import Layout
from geobayes.core.engine.transport.constraints import Conditioning
from geobayes.core.engine.transport.pseudo_data import PseudoData
from geobayes.core.latent.loadings import add_design_transposed, design_times
from geobayes.core.latent.model import Theta
from geobayes.core.latent.rescaling import Rescaled
from geobayes.core.linalg import cholesky, half_log_determinant


class LinearMap(NamedTuple):
    """The linear part of a map: its mean, its square root T, and minus log det T."""

    mean: Floats
    root: solves.Root
    half_log_determinant: float


class Point:
    """A `latent` vector, the log `density` of its whitened coordinates, and what finds that density's gradient."""

    def __init__(self, latent: Floats, density: float, gradient: Callable[[], Floats]) -> None:
        self.latent, self.density, self._gradient = latent, density, gradient

    @cached_property
    def target(self) -> tuple[Floats, Floats]:
        """The log density and its gradient, for a batch of one chain."""
        return np.array([self.density]), self._gradient()[None]


class TransportMap:
    """The map from `white` to `latent` at one theta, and the posterior density in both coordinates.

    The mean is found to within about the root of `tolerance`, in sds. Below 1, the map is smooth in theta too.
    One that is given its `gaussian` part factorises nothing, and has no `precision`.
    """

    def __init__(
        self,
        layout: Layout,
        theta: Theta,
        pseudo_data: PseudoData,
        near: "TransportMap | None" = None,
        *,
        tolerance: float = 1.0,
        gaussian: LinearMap | None = None,
    ) -> None:
        model, graph, q = layout.model, layout.graph, len(layout.model.responses)
        self.model, self.theta, self._graph, blocks = model, theta, graph, model.parts.values()
        self.settings = [block.setting(theta.values) for block in blocks]
        self.whiteners: Sequence[Whitener | GraphWhitener | None] = [
            near.whiteners[k] if near and near.settings[k] == setting else block.factor(*setting)
            for k, (block, setting) in enumerate(zip(blocks, self.settings, strict=True))
        ]
        self._likelihood, mean = model.likelihood(theta.families), theta.mean
        covariances = np.array([theta.covariances[key] for key in model.parts]).reshape(-1, q, q)
        crosses = np.linalg.inv(covariances) if q > 1 else 1 / covariances
        self._prior = reference = prior_precision(self.whiteners, crosses, theta.precision)
        self.log_scales = model.rescaling.log_scales(covariances, crosses, self.whiteners)
        self._scale_ratios: Floats = np.ones(q)
        if model.rescaling.active and pseudo_data.log_scales is not None:
            ratios = model.rescaling.ratios(self.log_scales, pseudo_data.log_scales)
            self._scale_ratios = ratios
            if gaussian is None:
                tiled = np.tile(ratios, len(mean) // q)
                coefficients, mean = theta.precision * tiled * tiled[:, None], mean / tiled
                reference = prior_precision(self.whiteners, crosses * ratios * ratios[:, None], coefficients)
        self.cavities: Floats = np.full(q, 1e-12)
        self._constant = theta.log_prior + model.constant(theta, self._likelihood)
        for block, whitener, covariance in zip(blocks, self.whiteners, covariances, strict=True):
            log_determinant = whitener.log_determinant if whitener else 0.0
            self._constant += q * log_determinant - (block.count - len(block.zero_sums)) * half_log_determinant(
                cholesky(covariance)
            )
            # A field counts with its variance given its neighbours, which are themselves seen with noise.
            self.cavities += (
                1.5 * math.exp(-2 * log_determinant / block.count) if whitener else 1
            ) * covariance.diagonal()
        self._held = None if gaussian is None else self._conditioning(gaussian.root)
        if gaussian is None:
            slopes, weights = pseudo_data.rescaled(model, theta.families, self.cavities)
            precision = PosteriorPrecision(graph, reference, weights, pseudo_data.regression, smooth=tolerance < 1)
            gradient = -prior_times(graph.rows, reference, self._centred(pseudo_data.latent, mean))
            add_design_transposed(graph.design, slopes, gradient)
            if held := self._conditioning(precision.root):
                self._held, gradient = held, held.free_part(gradient)
            centre = pseudo_data.latent + precision.solve(gradient, steps=6, tolerance=tolerance)
            gaussian, self.precision = LinearMap(centre, precision.root, precision.half_log_determinant), precision
        self.gaussian, self.mean = gaussian, gaussian.mean
        self._constant -= gaussian.half_log_determinant
        if self._held:
            self.mean, self._constant = self._held.nearest(self.mean), self._constant + self._held.log_jacobian

    def _conditioning(self, root: solves.Root) -> Conditioning | None:
        return Conditioning(self._graph.rows, root, self.model.zero_sums) if len(self.model.zero_sums) else None

    def recentred(self, pseudo_data: PseudoData) -> PseudoData:
        """Return the pseudo-data that made this map as they are at its theta, expanded around its mean.

        The slopes there are free of Monte Carlo noise, which matters where the weights are large.
        """
        slopes, weights = pseudo_data.rescaled(self.model, self.theta.families, self.cavities)
        slopes -= weights * design_times(self._graph.design, self.mean - pseudo_data.latent)
        kept = pseudo_data.log_scales, self.precision.regression
        return PseudoData(self.mean, slopes, weights, self.theta.families, self.cavities, *kept)

    def resembles(self, pseudo_data: PseudoData) -> bool:
        """Say whether the data are about as precise here as at the pseudo-data's own parameters."""
        z, own = self.model.predictors(self.mean), self.model.likelihood(pseudo_data.families)
        here, there = self._likelihood.information(z), own.information(z)
        return all(0.4 * there[span].sum() <= here[span].sum() <= 2.5 * there[span].sum() for span in self.model.spans)

    def _centred(self, latent: Floats, mean: Floats) -> Floats:
        centred = latent.copy()
        centred[self.model.random_size :] -= mean
        return centred

    def _forward(self, white: Floats) -> Rescaled:
        root, rows = self.gaussian.root, self._graph.rows
        if self._held:  # the model then has no rescaling, and the idle part's density takes its Jacobian's place
            idle = self._held.idle(white)
            return self.mean + solves.colour(rows, root, white - idle), -0.5 * float(idle @ idle), lambda own: own
        return self.model.rescaling(self.mean + solves.colour(rows, root, white), self._scale_ratios)

    def latent(self, white: Floats) -> Floats:
        """Return the latent vector at these coordinates."""
        return self._forward(white)[0]

    def likely_white(self, rng: np.random.Generator) -> Floats:
        """Draw coordinates to start from. They are shrunk if they lie where the likelihood is far from normal."""
        white, at_mean = rng.standard_normal(self.model.size), self.evaluate(self.mean)[0]
        while not self.density(white) > at_mean - len(white) and white @ white > 1e-6:
            white *= 0.7
        return white

    def evaluate(self, latent: Floats) -> tuple[float, Callable[[], Floats]]:
        """Return the log density of theta and a latent vector, plus log det T, and what finds its gradient, once."""
        model, (true, z, chain_rule) = self.model, self.model.unfolded(latent)
        centred, (value, slopes) = self._centred(true, self.theta.mean), self._likelihood.kernel(z)
        gradient = -prior_times(self._graph.rows, self._prior, centred)
        value += 0.5 * float(centred @ gradient)
        if (heavy_tailed := self.theta.heavy_tailed) is not None:
            own = slice(model.random_size, model.random_size + len(heavy_tailed.mean))
            log_prior, slope = heavy_tailed.log_density(latent[own])
            value += log_prior - 0.5 * float(centred[own] @ gradient[own])
            gradient[own] = slope
        return value + self._constant, lambda: chain_rule(slopes, gradient)

    def at(self, white: Floats) -> Point:
        """Evaluate the posterior of (theta, white)."""
        latent, log_jacobian, chain_rule = self._forward(white)
        value, gradient = self.evaluate(latent)

        def slope() -> Floats:
            found = solves.colour_transposed(self._graph.rows, self.gaussian.root, chain_rule(gradient()))
            return found - self._held.idle(found + white) if self._held else found

        return Point(latent, value + log_jacobian, slope)

    def density(self, white: Floats) -> float:
        """Return the log density of (theta, white)."""
        return self.at(white).density

    def target(self, white: Floats) -> tuple[Floats, Floats]:
        """Return the log density and its gradient, for a batch of one chain."""
        return self.at(white[0]).target
