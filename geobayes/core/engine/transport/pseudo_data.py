"""Gaussian pseudo-data: a quadratic approximation of each row's log likelihood in its linear predictor z.

Around a point z0 the approximation is slope (z - z0) - weight (z - z0)^2 / 2. That is the likelihood of observing z0 +
slope / weight with variance 1 / weight: the working response of iteratively reweighted least squares. Under it the
latent vector's posterior is normal, which is the Gaussian approximation of Rue, Martino and Chopin (2009).

Averaging the expansion over warm-up draws, and adjusting it to other dispersions, are this project's own. The nearest
published ideas are the Gaussian variational approximation of Opper and Archambeau (2009), which also depends on the
mean slope and curvature, and the cavity distribution of expectation propagation: what all other rows say of a row's z.
"""

from dataclasses import dataclass, field, replace

import numpy as np

from geobayes.core.arrays import Floats
from geobayes.core.engine.algebra.precision import Absorption
from geobayes.core.latent.likelihood import Likelihoods
from geobayes.core.latent.model import LatentModel
from geobayes.core.likelihood.families import Normal, Support
from geobayes.core.mcmc.chains import Cached

Expansion = tuple[Floats, Floats]
"""Slopes and weights by row."""

_PAIR = np.array([[0.0], [1e-5]])


@dataclass
class PseudoData(Cached):
    """The log likelihood's slopes and curvatures (`weights`) by row around `latent`, at these parameters of `families`.

    `cavities` (q,) are the variances of z given the other rows, and `log_scales` the reference scales of the
    `Rescaling`. The `regression` is kept here for `PosteriorPrecision` to reuse. All of
    this affects speed alone, and is frozen after warm-up.
    """

    latent: Floats
    slopes: Floats
    weights: Floats
    families: list[dict[str, float]]
    cavities: Floats | None = None
    log_scales: Floats | None = None
    regression: Absorption | None = None
    own: tuple[Floats, list[Expansion]] | None = field(default=None, metadata={"cache": True})

    @classmethod
    def at(cls, model: LatentModel, latent: Floats, families: list[dict[str, float]]) -> "PseudoData":
        """Expand the likelihood around one latent vector."""
        likelihood, z = model.likelihood(families), model.predictors(latent)
        return cls(latent, likelihood.kernel(z)[1], likelihood.curvature(z), families)

    def averaged_with(self, other: "PseudoData", share: float) -> "PseudoData":
        """Return the running mean with one more expansion."""
        latent, slopes, weights = (
            old + share * (new - old)
            for old, new in ((self.latent, other.latent), (self.slopes, other.slopes), (self.weights, other.weights))
        )
        return replace(self, latent=latent, slopes=slopes, weights=weights, regression=None, own=None)

    def rescaled(self, model: LatentModel, families: list[dict[str, float]], cavities: Floats) -> Expansion:
        """Return the slopes, and the curvatures clipped at zero, for other parameters of the families."""
        slopes, weights, likelihood = self.slopes.copy(), np.maximum(self.weights, 0), model.likelihood(families)
        own_cavities = cavities if self.cavities is None else self.cavities
        for j, (response, span) in enumerate(likelihood.parts):
            if families[j] == self.families[j]:
                continue
            if self.own is None:
                z, own = model.predictors(self.latent), model.likelihood(self.families)
                self.own = z, [self._expand(own, k, z, own_cavities[k], own_cavities[k]) for k in range(len(cavities))]
            z, (old_slope, old) = self.own[0], self.own[1][j]
            slope, new = self._expand(likelihood, j, z, own_cavities[j], cavities[j])
            ratio = np.divide(new, old, out=np.ones_like(new), where=old > 0)
            if isinstance(response.family, Normal):
                slopes[span], weights[span] = slope + ratio * (slopes[span] - old_slope), ratio * weights[span]
            elif (
                response.family.support is Support.REAL
            ):  # at an outlier one expansion says little, so the mean is kept
                slopes[span], weights[span] = ratio * slopes[span], ratio * weights[span]
            else:  # what averaging adds to one expansion shrinks with the posterior variance of z
                kept = np.minimum((old + 1 / own_cavities[j]) / (new + 1 / cavities[j]), 1) * np.minimum(ratio, 1e3)
                slopes[span] = slope + kept * (slopes[span] - old_slope)
                weights[span] = np.maximum(new + kept * (weights[span] - old), 0)
        return slopes, weights

    def _expand(self, likelihood: Likelihoods, j: int, z: Floats, own_cavity: float, cavity: float) -> Expansion:
        """Expand one response where each row's z is likeliest, given its cavity. Slopes are carried back to `z`.

        Less dispersion pulls z toward the observation, and an expansion that stayed behind would miss it by many sds.
        """
        response, span = likelihood.parts[j]
        family, start = response.family, z[span]
        if isinstance(family, Normal) or family.support is Support.REAL or family.by_information or not family.priors:
            return response.kernel(start)[1], response.information(start)
        centre, mode = start - own_cavity**0.5 * np.clip(own_cavity**0.5 * self.slopes[span], -5, 5), start
        for _ in range(10):
            slope, above = response.kernel(mode + _PAIR)[1]
            weight = np.maximum((slope - above) / _PAIR[1], 0)
            step = (slope - (mode - centre) / cavity) / (weight + 1 / cavity)
            expansion = slope + weight * (mode - start), weight
            if not (step**4 * weight).max() > 0.1:
                break
            mode = mode + np.clip(step, -1.5, 1.5)
        return expansion
