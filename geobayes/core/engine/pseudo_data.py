"""Gaussian pseudo-data: a quadratic approximation of each row's log likelihood in its linear predictor z.

Around a point z0 the approximation is slope (z - z0) - weight (z - z0)^2 / 2. That is the likelihood of observing z0 +
slope / weight with variance 1 / weight: the working response of iteratively reweighted least squares. Under it the
latent vector's posterior is normal, which is the Gaussian approximation of Rue, Martino and Chopin (2009).

Averaging the expansion over warm-up draws, and adjusting it to other dispersions, are this project's own. The nearest
published idea is the Gaussian variational approximation of Opper and Archambeau (2009), which also depends on the mean
slope and curvature.
"""

from dataclasses import dataclass, field, replace

import numpy as np

from geobayes.core.arrays import Floats
from geobayes.core.engine.observations import Likelihood, Observations
from geobayes.core.engine.precision import Regression
from geobayes.core.likelihood.families import Gamma, Normal
from geobayes.core.mcmc.chains import Cached


@dataclass
class PseudoData(Cached):
    """The log likelihood's slopes and curvatures (`weights`) by row around `latent`, at `dispersions` and `shapes`.

    `log_scales` are the reference scales of the `Rescaling`, if it is in use. The `regression` is kept here
    for `PosteriorPrecision` to reuse. All of this affects speed alone, and is frozen after warm-up.
    """

    latent: Floats
    slopes: Floats
    weights: Floats
    dispersions: Floats
    shapes: Floats | None = None
    log_scales: Floats | None = None
    regression: Regression | None = None
    expansion: tuple[Floats, Floats, Floats] | None = field(default=None, init=False, metadata={"cache": True})

    @classmethod
    def at(cls, data: Observations, latent: Floats, dispersions: Floats, shapes: Floats | None = None) -> "PseudoData":
        """Expand the likelihood around one latent vector."""
        likelihood, z = Likelihood(data, dispersions, shapes), data.predictors(latent)
        return cls(latent, likelihood.kernel(z)[1], likelihood.curvatures(z), dispersions, shapes)

    def averaged_with(self, other: "PseudoData", share: float) -> "PseudoData":
        """Return the running mean with one more expansion."""
        latent, slopes, weights = (
            old + share * (new - old)
            for old, new in ((self.latent, other.latent), (self.slopes, other.slopes), (self.weights, other.weights))
        )
        return replace(self, latent=latent, slopes=slopes, weights=weights, regression=None)

    def rescaled(self, data: Observations, likelihood: Likelihood) -> tuple[Floats, Floats]:
        """Return the slopes, and the curvatures clipped at zero, for another likelihood's dispersions and shapes."""
        slopes, weights = self.slopes.copy(), np.maximum(self.weights, 0)
        for j, (response, family, span, dispersion) in enumerate(likelihood.parts):
            if dispersion == self.dispersions[j] and self.shapes is None:
                continue
            if self.expansion is None:
                own, z = Likelihood(data, self.dispersions, self.shapes), data.predictors(self.latent)
                self.expansion = z, own.kernel(z)[1], own.information(z)
            z, old_slope, old = (values[span] for values in self.expansion)
            new = family.information(response.size, z, dispersion)
            ratio = np.divide(new, old, out=np.ones_like(new), where=old > 0)
            slopes[span] *= ratio
            weights[span] *= ratio
            if isinstance(family, Normal):  # a lognormal's median moves with its dispersion
                slopes[span] += family.kernel(response.y, response.size, z, dispersion)[1] - ratio * old_slope
            elif isinstance(family, Gamma) and dispersion < self.dispersions[j]:
                # Vanishing noise pins z to log y, and any other expansion would miss that by many of its sds.
                share = (1 - dispersion / self.dispersions[j]) ** 2
                slopes[span] += share * (new * (family.guess(response.y, response.size) - z) - slopes[span])
                weights[span] += share * (new - weights[span])
        return slopes, weights
