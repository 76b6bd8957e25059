"""What a model tells the engine about its hyperparameters, theta.

The field (sites, q) is matrix normal, with correlation K(`range`) between sites and `covariance` (Sigma, q x q) between
responses. Each response has one of the `dispersions` (q,). Metropolis moves act on a `position`, which is theta on free
(unconstrained) scales, and a model's `Parameterisation` turns that into `Hyperparameters`. This is the division of a
latent Gaussian model into likelihood, field and hyperparameters in Rue, Martino and Chopin (2009).
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from geobayes.core import linalg
from geobayes.core.arrays import Floats
from geobayes.core.covariance.anisotropy import Stretch
from geobayes.core.engine.observations import Observations
from geobayes.core.priors import CoefficientPrior


@dataclass(frozen=True)
class Hyperparameters:
    """The values of theta, and the priors that they imply.

    The coefficients, flat (terms, q), have a normal prior with this `mean` and `precision`, or else the
    `heavy_tailed` prior that it approximates, on as many of them as that has. `log_prior` is theta's density on its
    free scales, with any part of the coefficients' normalising constant that depends on theta. `variances` (blocks, q)
    are those of the other blocks. `shapes` (q,) replace the families' own. `persistence` is that of a dynamic field,
    and `stretch` the fields' anisotropy.
    """

    range: float
    covariance: Floats
    dispersions: Floats
    mean: Floats
    precision: Floats
    log_prior: float
    heavy_tailed: CoefficientPrior | None = None
    variances: Floats = field(default_factory=lambda: np.empty((0, 1)))
    shapes: Floats | None = None
    persistence: float = 0.5
    stretch: Stretch | None = None

    @property
    def log_hyperprior(self) -> float:
        """Theta's own log density, without the coefficients' normalising constant."""
        return self.log_prior - linalg.half_log_determinant(linalg.cholesky(self.precision))


class Parameterisation(ABC):
    """A model's hyperparameters, as a position on free scales."""

    @abstractmethod
    def guess(self) -> Floats:
        """Return a position from which to search for the mode."""

    def rival(self, mode: Floats) -> Floats | None:
        """Return the mode with its last coordinate moved to where the posterior may have another, if it may."""
        return None

    @property
    def first_bounds(self) -> tuple[float, float]:
        """The support of the first coordinate. The rest are unbounded. `hyperparameters` must work a little past it."""
        return -np.inf, np.inf

    @abstractmethod
    def hyperparameters(self, position: Floats) -> Hyperparameters:
        """Return the values at a position."""

    @abstractmethod
    def report(
        self, hyperparameters: Hyperparameters, coefficients: Floats, rng: np.random.Generator
    ) -> dict[str, Any]:
        """Name one draw's parameters on the user's scale, given its standardised coefficients (terms, q)."""

    def kept(self, data: Observations, latent: Floats) -> dict[str, Floats]:
        """Name the parts of a latent vector that a fit keeps for prediction."""
        return {"field": data.split(latent)[0][:, 0]}
