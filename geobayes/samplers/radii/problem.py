"""What every radius sampler is given, and the moves of the outcome's parameters that they share.

Given the radii, the model of EpiBuffer (Warren and colleagues) is a generalised linear model. The `covariates` (x) have
coefficients beta. The `exposure` (z), which is (sites,), times the `modifiers` (q) has coefficients eta, reported as
`effect`. Both move together by Metropolis-Hastings with the Fisher-scoring proposal of Gamerman (1997), mixed with a
random walk. The dispersion moves by adaptive Metropolis.
"""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from geobayes.core import linalg
from geobayes.core.arrays import Floats, Integers
from geobayes.core.likelihood.regression import Regression, ScoringStep
from geobayes.core.mcmc import metropolis
from geobayes.core.mcmc.metropolis import AdaptiveProposal
from geobayes.core.priors import Prior, RootPrior
from geobayes.samplers.radii.exposure import Buffers


@dataclass
class OutcomeState:
    """A chain's outcome model: standardised coefficients (beta, then eta), and the dispersion on its free scale."""

    coefficients: Floats
    free_dispersion: Floats
    proposal: AdaptiveProposal


@dataclass(frozen=True)
class RadiiProblem:
    """link(E y) = offset + covariates beta + exposure[site] * modifiers eta, with radii between `low` and `high`.

    `covariates` and `modifiers` are standardised, (rows, terms); `to_user` takes (beta, eta) to the user's scale.
    """

    regression: Regression
    covariates: Floats
    modifiers: Floats
    to_user: Floats
    site: Integers
    buffers: Buffers
    low: float
    high: float
    dispersion_prior: Prior | RootPrior | None

    def matrix(self, exposure: Floats) -> Floats:
        """Return the design matrix at the sites' exposures."""
        return np.concatenate([self.covariates, self.modifiers * exposure[self.site, None]], axis=1)

    def dispersion(self, outcome: OutcomeState) -> float:
        """Return the dispersion, or 1 for a family that has none."""
        return 1.0 if self.dispersion_prior is None else self.dispersion_prior.value(outcome.free_dispersion[0])

    def _dispersion_density(self, prior: Prior | RootPrior, linear: Floats, free: float) -> float:
        model = self.regression.at(prior.value(free))
        return float(model.family.log_density(model.y, model.size, linear).sum()) + prior.log_density(free)

    def best_shared(self) -> tuple[float, float]:
        """Return the best of a few shared radii, and the dispersion that suits it: a place to start."""
        radii, dispersion = self.low + (self.high - self.low) * (np.arange(24) + 0.5) / 24, 1.0
        prior = self.dispersion_prior
        if self.regression.family.name == "gaussian":
            dispersion = float(np.var(self.regression.y - self.regression.offset))
        for _ in range(1 if prior is None else 2):
            modes = [self.regression.at(dispersion).mode(self.matrix(self.buffers.at(radius))) for radius in radii]
            best = int(np.argmax([mode.log_evidence for mode in modes]))
            if prior is not None:
                grid = prior.free(dispersion) + np.arange(-10, 4, 0.1)
                dispersion = prior.value(
                    max(grid, key=lambda free: self._dispersion_density(prior, modes[best].linear, free))
                )
        return float(radii[best]), dispersion

    def start(self, exposure: Floats, dispersion: float, rng: np.random.Generator) -> OutcomeState:
        """Return an outcome model that fits these exposures."""
        free = np.array([0.0 if self.dispersion_prior is None else self.dispersion_prior.free(dispersion)])
        coefficients = self.regression.at(dispersion).mode(self.matrix(exposure)).draw(rng)
        return OutcomeState(coefficients, free, AdaptiveProposal.around(free, 2 / math.sqrt(len(self.site))))

    def update(
        self, outcome: OutcomeState, matrix: Floats, rng: np.random.Generator, warmed: float | None
    ) -> ScoringStep:
        """Update the dispersion and coefficients at fixed exposures, and return the scoring step from them."""
        regression, prior = self.regression, self.dispersion_prior
        if prior is not None:
            linear = regression.offset + matrix @ outcome.coefficients
            outcome.free_dispersion = outcome.proposal.move(
                outcome.free_dispersion, lambda free: self._dispersion_density(prior, linear, free[0]), rng, warmed
            )
        regression = regression.at(self.dispersion(outcome))
        here = regression.score(matrix, outcome.coefficients)
        if regression.family.name == "gaussian" or rng.random() < 0.8:
            other = regression.score(matrix, here.draw(rng))
            log_ratio = other.log_proposal(here.coefficients) - here.log_proposal(other.coefficients)
        else:  # a short step, which leaves the tails in which scoring overshoots
            noise = rng.standard_normal(len(here.mean))
            step = linalg.backward(here.factor, noise) / math.sqrt(len(noise))
            other = regression.score(matrix, here.coefficients + step)
            back = step @ other.factor
            log_ratio = 0.5 * float(noise @ noise - len(noise) * back @ back)
            log_ratio += linalg.half_log_determinant(other.factor) - linalg.half_log_determinant(here.factor)
        if metropolis.accept(log_ratio + other.log_density - here.log_density, rng):
            here, outcome.coefficients = other, other.coefficients
        return here

    def report(self, outcome: OutcomeState, radius: dict[str, Any]) -> dict[str, Any]:
        """Name one draw's parameters, on the user's scale."""
        coef, effect = np.split(self.to_user @ outcome.coefficients, [self.covariates.shape[1]])
        named = {"coef": coef, "effect": effect, **radius}
        if self.regression.family.name == "gaussian":
            named["sigma"] = math.sqrt(self.dispersion(outcome))
        elif self.dispersion_prior is not None:
            named["dispersion"] = self.dispersion(outcome)
        return named
