"""Gaussian pseudo-data: a quadratic approximation of each row's log likelihood in its linear predictor z.

Around a point z0 the approximation is slope (z - z0) - weight (z - z0)^2 / 2. That is the likelihood of observing z0 +
slope / weight with variance 1 / weight: the working response of iteratively reweighted least squares. Under it the
latent vector's posterior is normal, which is the Gaussian approximation of Rue, Martino and Chopin (2009). `slopes` and
`weights` have one array (rows,) for each response.

Averaging the expansion over warm-up draws, and adjusting it to other dispersions, are this project's own. The nearest
published idea is the Gaussian variational approximation of Opper and Archambeau (2009), which also depends on the mean
slope and curvature.
"""

from dataclasses import dataclass, replace

import numpy as np

from geobayes.core.arrays import Floats
from geobayes.core.engine.observations import Observations
from geobayes.core.engine.precision import FieldRegression


@dataclass
class PseudoData:
    """The log likelihood's slopes and curvatures (`weights`) by row around `latent`, at `dispersions` and `shapes`.

    `log_scales` are the reference scales of the `Rescaling`, if it is in use. `field_regression` is kept here
    for `PosteriorPrecision` to reuse. All of this affects speed alone, and is frozen after warm-up.
    """

    latent: Floats
    slopes: list[Floats]
    weights: list[Floats]
    dispersions: Floats
    shapes: Floats | None = None
    log_scales: Floats | None = None
    field_regression: FieldRegression | None = None

    @classmethod
    def at(cls, data: Observations, latent: Floats, dispersions: Floats, shapes: Floats | None = None) -> "PseudoData":
        """Expand the likelihood around one latent vector."""
        data = data.shaped(shapes)
        slopes, weights = data.likelihood(latent, dispersions)[1], data.curvatures(latent, dispersions)
        return cls(latent, slopes, weights, dispersions, shapes)

    def averaged_with(self, other: "PseudoData", share: float) -> "PseudoData":
        """Return the running mean with one more expansion."""
        slopes: list[Floats] = [old + share * (new - old) for old, new in zip(self.slopes, other.slopes, strict=True)]
        weights: list[Floats] = [
            old + share * (new - old) for old, new in zip(self.weights, other.weights, strict=True)
        ]
        latent = self.latent + share * (other.latent - self.latent)
        return replace(self, latent=latent, slopes=slopes, weights=weights, field_regression=None)

    def rescaled(self, data: Observations, dispersions: Floats) -> tuple[list[Floats], list[Floats]]:
        """Return the slopes, and the curvatures clipped at zero, for other dispersions and the shapes in `data`."""
        slopes, weights = list(self.slopes), [np.maximum(values, 0) for values in self.weights]
        for j in np.flatnonzero((dispersions != self.dispersions) | (self.shapes is not None)).tolist():
            response, z = data.responses[j], data.predictors(self.latent)[j]
            new = response.family.information(response.size, z, dispersions[j])
            old = data.shaped(self.shapes).responses[j].family.information(response.size, z, self.dispersions[j])
            ratio = np.divide(new, old, out=np.ones_like(new), where=old > 0)
            slopes[j], weights[j] = slopes[j] * ratio, weights[j] * ratio
            if response.family.name == "gamma" and dispersions[j] < self.dispersions[j]:
                # Vanishing noise pins z to log y, and any other expansion would miss that by many of its sds.
                share = (1 - dispersions[j] / self.dispersions[j]) ** 2
                slopes[j] += share * (new * (response.family.guess(response.y, response.size) - z) - slopes[j])
                weights[j] += share * (new - weights[j])
        return slopes, weights
