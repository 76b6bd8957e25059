"""What every prevalence sampler is given, and what it reports.

In the notation of Lee and Dunson (2024, section 2.3), the `coefficients` are beta, the `field` is u, its `variance` is
lambda and the `attenuation` is phi. beta is site-specific, and phi beta, reported as `marginal`, is
population-averaged.
"""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from geobayes.core.arrays import Floats, Integers
from geobayes.core.priors import CoefficientPrior, Prior, RootPrior
from geobayes.samplers.prevalence.mixing import BridgePrior


@dataclass(frozen=True)
class PrevalenceProblem:
    """logit P = offset + matrix b + field[site], with field ~ N(0, variance K(range)).

    `cases`, `trials`, `offset` and `site` are (rows,); `matrix` is the standardised design (rows, terms).
    """

    cases: Floats
    trials: Floats
    matrix: Floats
    offset: Floats
    site: Integers
    coefficient_prior: CoefficientPrior
    variance_prior: BridgePrior | RootPrior | Prior
    range_prior: Prior
    diameter: float

    def guess(self) -> Floats:
        """Return a starting value of the variance and range, on their free scales."""
        return np.array([self.variance_prior.free(1.0), self.range_prior.free(self.diameter / 10)])

    def draw_attenuation(self, log_variance: float, rng: np.random.Generator) -> float:
        """Draw the attenuation given the variance; NaN for a Gaussian process, which has none."""
        prior = self.variance_prior
        return prior.draw_attenuation(log_variance, rng) if isinstance(prior, BridgePrior) else math.nan

    def report(self, coefficients: Floats, attenuation: float, variance: float, range_: float) -> dict[str, Any]:
        """Name one draw's parameters, on the user's scale."""
        coef = self.coefficient_prior.to_user @ coefficients
        bridge = {} if math.isnan(attenuation) else {"marginal": attenuation * coef, "attenuation": attenuation}
        return {"coef": coef, **bridge, "variance": variance, "range": range_}
