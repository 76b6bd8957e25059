"""The posterior at one value of the covariance parameters, in coordinates where it is nearly standard normal."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from geobayes.core import linalg
from geobayes.core.arrays import Floats
from geobayes.core.covariance.structures import Whitener
from geobayes.core.engine.observations import Observations
from geobayes.core.engine.system import Precision, System
from geobayes.core.engine.warp import Warp, Warped
from geobayes.core.priors import CoefficientPrior

_STALE = 0.1
"""At this share of the stand-in's dispersion the data are so much sharper that its border would trap a chain."""


@dataclass(frozen=True)
class Setting:
    """What the covariance parameters (theta) amount to.

    The coefficients, flat (terms, q), have a normal prior with this `mean` and `precision`, or else the `heavy`
    prior that it approximates. `log_prior` is theta's density on its free scales, with any part of the
    coefficients' normalising constant that depends on theta.
    """

    range: float
    covariance: Floats
    dispersions: Floats
    mean: Floats
    precision: Floats
    log_prior: float
    heavy: CoefficientPrior | None = None


class Parameters(ABC):
    """A model's covariance parameters, as a position on free scales."""

    single: ClassVar[bool] = True
    """Whether the model has one response by nature, so that its field is kept without that axis."""

    @abstractmethod
    def guess(self) -> Floats:
        """Return a position from which to search for the mode."""

    @property
    def first_bounds(self) -> tuple[float, float]:
        """The support of the first coordinate. The others have none, and `setting` must work a little beyond it."""
        return -np.inf, np.inf

    @abstractmethod
    def setting(self, position: Floats) -> Setting:
        """Return what a position amounts to."""

    @abstractmethod
    def report(self, setting: Setting, coefficients: Floats, rng: np.random.Generator) -> dict[str, Any]:
        """Name one draw's parameters on the user's scale, given its standardised coefficients (terms, q)."""


@dataclass
class StandIn:
    """A Gaussian stand-in for the likelihood: its slopes and curvatures by row around `latent`, at `dispersions`.

    `log_scales` are the reference scales of the `Warp`, if it is in use.
    It affects speed alone, and is frozen after warm-up.
    """

    latent: Floats
    slopes: list[Floats]
    weights: list[Floats]
    dispersions: Floats
    log_scales: Floats | None = None
    border: Floats | None = None

    @classmethod
    def at(cls, data: Observations, latent: Floats, dispersions: Floats) -> "StandIn":
        """Expand the likelihood around one latent vector."""
        return cls(latent, data.likelihood(latent, dispersions)[1], data.curvatures(latent, dispersions), dispersions)

    def blend(self, other: "StandIn", share: float) -> "StandIn":
        """Return the running mean with one more expansion."""
        slopes: list[Floats] = [old + share * (new - old) for old, new in zip(self.slopes, other.slopes, strict=True)]
        weights: list[Floats] = [
            old + share * (new - old) for old, new in zip(self.weights, other.weights, strict=True)
        ]
        return StandIn(
            self.latent + share * (other.latent - self.latent), slopes, weights, self.dispersions, self.log_scales
        )

    def rescaled(self, data: Observations, dispersions: Floats) -> tuple[list[Floats], list[Floats]]:
        """Return the slopes, and the curvatures clipped at zero, for other dispersions."""
        slopes, weights = list(self.slopes), [np.maximum(values, 0) for values in self.weights]
        for j in np.flatnonzero(dispersions != self.dispersions).tolist():
            response, z = data.responses[j], data.predictors(self.latent)[j]
            new, old = (response.family.information(response.size, z, d[j]) for d in (dispersions, self.dispersions))
            ratio = np.divide(new, old, out=np.ones_like(new), where=old > 0)
            slopes[j], weights[j] = slopes[j] * ratio, weights[j] * ratio
            if response.family.name == "gamma" and dispersions[j] < self.dispersions[j]:
                # Vanishing noise pins z to log y, and any other expansion would miss that by many of its sds.
                share = (1 - dispersions[j] / self.dispersions[j]) ** 2
                slopes[j] += share * (new * (response.family.guess(response.y, response.size) - z) - slopes[j])
                weights[j] += share * (new - weights[j])
        return slopes, weights


class Frame:
    """latent = warp(mean + T white), where the mean, T and gains depend on theta and the stand-in alone."""

    def __init__(
        self,
        data: Observations,
        warp: Warp,
        setting: Setting,
        whitener: Whitener,
        stand_in: StandIn,
        *,
        tolerance: float = 1.0,
    ) -> None:
        self.data, self.setting, self.whitener, self._warp = data, setting, whitener, warp
        factor = linalg.cholesky(setting.covariance)
        self._prior = Precision(whitener, linalg.inverse(factor), setting.precision)
        self.log_scales = warp.log_scales(setting.covariance, self._prior.cross, whitener)
        self._gains = gains = np.exp(
            self.log_scales - (self.log_scales if stand_in.log_scales is None else stand_in.log_scales)
        )
        each = np.tile(gains, len(setting.mean) // len(gains))
        unwarped = Precision(
            whitener, self._prior.cross * gains * gains[:, None], setting.precision * each * each[:, None]
        )
        slopes, weights = stand_in.rescaled(data, setting.dispersions)
        stale = (setting.dispersions < _STALE * stand_in.dispersions).any()
        self.system = System(data, unwarped, weights, None if stale else stand_in.border)
        gradient = data.gather(slopes) - unwarped.times(self._centred(stand_in.latent, setting.mean / each))
        self.mean = stand_in.latent + self.system.solve(gradient, steps=6, tolerance=tolerance)
        volume = len(factor) * whitener.log_determinant - data.sites * linalg.half_log_determinant(factor)
        self._constant = (
            setting.log_prior + data.constant(setting.dispersions) + volume - self.system.half_log_determinant
        )

    def _centred(self, latent: Floats, mean: Floats) -> Floats:
        centred = latent.copy()
        centred[self.data.field_size :] -= mean
        return centred

    def _stretch(self, white: Floats) -> Warped:
        return self._warp(self.mean + self.system.colour(white), self._gains)

    def latent(self, white: Floats) -> Floats:
        """Return the latent vector at these coordinates."""
        return self._stretch(white)[0]

    def evaluate(self, latent: Floats) -> tuple[float, Floats]:
        """Return the log density of theta and a latent vector, plus log det T, and its gradient in that vector."""
        data, centred = self.data, self._centred(latent, self.setting.mean)
        value, slopes = data.likelihood(latent, self.setting.dispersions)
        pull, edge = self._prior.times(centred), data.field_size
        if self.setting.heavy is None:
            value -= 0.5 * float(centred @ pull)
        else:
            log_prior, slope = self.setting.heavy.log_density(latent[edge:])
            value, pull[edge:] = value + log_prior - 0.5 * float(centred[:edge] @ pull[:edge]), -slope
        return value + self._constant, data.gather(slopes) - pull

    def density(self, white: Floats) -> float:
        """Return the log density of (theta, white)."""
        latent, log_jacobian, _ = self._stretch(white)
        return self.evaluate(latent)[0] + log_jacobian

    def target(self, white: Floats) -> tuple[Floats, Floats]:
        """Return the log density and its gradient, for a batch of one chain."""
        latent, log_jacobian, pull_back = self._stretch(white[0])
        value, gradient = self.evaluate(latent)
        return np.array([value + log_jacobian]), self.system.pull(pull_back(gradient))[None]
