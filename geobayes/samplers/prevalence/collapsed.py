"""A partially collapsed Gibbs sampler for prevalence, by Polya-Gamma augmentation.

An iteration has these steps:

1. Draw the Polya-Gamma `weights` (omega), which make the model Gaussian (Polson, Scott and Windle, 2013).
2. Move the variance (lambda) and range by adaptive Metropolis, with the coefficients, field and attenuation integrated
   out. Then draw the attenuation (phi) given the variance.
3. Draw the coefficients (beta) and the field (u) exactly.
4. If most sites are all positive or all negative, make the non-centred moves of `saturated`.

The scheme follows Lee and Dunson (2024, section 3.1); see van Dyk and Park (2008) for why the order matters. Step 2 is
this project's own variant: integrating phi out of lambda's prior removes the need for the paper's particles.
"""

import math
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from scipy import sparse

from geobayes.core.arrays import Floats
from geobayes.core.covariance.structures import Exact, Knots
from geobayes.core.mcmc import metropolis
from geobayes.core.mcmc.chains import Sampler
from geobayes.core.mcmc.metropolis import AdaptiveProposal
from geobayes.samplers.prevalence.polya_gamma import draw_polya_gamma
from geobayes.samplers.prevalence.problem import PrevalenceProblem
from geobayes.samplers.prevalence.saturated import NonCentred, is_saturated, move_non_centred
from geobayes.samplers.prevalence.working import Collapsed, WorkingModel


@dataclass
class CollapsedState:
    """`position` is what Metropolis moves: two parameters on free scales, of which the range is the second."""

    position: Floats
    proposal: AdaptiveProposal
    coefficients: Floats
    field: Floats
    particles: Floats
    variance: float = 1.0
    attenuation: float = math.nan


class CollapsedSampler(Sampler[CollapsedState]):
    """The position is the variance and range on their free scales; the attenuation is integrated out."""

    warmup, draws = 300, 600

    def __init__(self, problem: PrevalenceProblem, structure: Exact | Knots) -> None:
        self.problem, self.structure = problem, structure
        rows = len(problem.site)
        self._to_sites = sparse.csr_array((np.ones(rows), (problem.site, np.arange(rows))))
        self._saturated = is_saturated(problem)

    def start(self, rng: np.random.Generator) -> CollapsedState:
        position = self.problem.guess() + rng.uniform(-1, 1, 2)
        coefficients, field = np.zeros(self.problem.matrix.shape[1]), np.zeros(len(self.structure.sites))
        return CollapsedState(position, AdaptiveProposal.around(position, 0.5), coefficients, field, np.empty(0))

    def step(self, state: CollapsedState, rng: np.random.Generator, warmed: float | None) -> None:
        problem = self.problem
        linear = problem.offset + problem.matrix @ state.coefficients + state.field[problem.site]
        weights = draw_polya_gamma(problem.trials, linear, rng)
        mixture = problem.coefficient_prior.draw_weights(state.coefficients, rng)
        working = WorkingModel.given(problem, self._to_sites, weights, mixture)
        model = self._move_hyperparameters(state, working, rng, warmed)
        state.coefficients, state.field = model.draw(rng)
        if self._saturated:
            here = NonCentred(state.position[0], state.coefficients, state.field / math.sqrt(state.variance))
            here = move_non_centred(problem, here, mixture, partial(model.correlation.draw, rng), rng)
            state.position, state.coefficients = np.array([here.free_variance, state.position[1]]), here.coefficients
            state.variance, state.field = here.sd(problem) ** 2, here.sd(problem) * here.unit_field
            state.attenuation = problem.draw_attenuation(here.free_variance, rng)
        if warmed is not None:
            state.proposal.learn(state.position)

    def _collapse(self, working: WorkingModel, position: Floats) -> tuple[Collapsed, float]:
        problem = self.problem
        correlation = self.structure.at(problem.range_prior.value(position[1]))
        model = Collapsed(working, correlation, problem.variance_prior.value(position[0]))
        log_prior = problem.variance_prior.log_density(position[0]) + problem.range_prior.log_density(position[1])
        return model, model.log_likelihood + log_prior

    def _move_hyperparameters(
        self, state: CollapsedState, working: WorkingModel, rng: np.random.Generator, warmed: float | None
    ) -> Collapsed:
        """Update the variance, range and attenuation, and return the working model at the result."""
        model, log_density = self._collapse(working, state.position)
        adapted = warmed is None or warmed > 0.3
        for is_random_walk in (not adapted, True, not adapted):
            position, log_ratio = (state.proposal.random_walk if is_random_walk else state.proposal.independence)(
                state.position, rng
            )
            if not metropolis.in_bounds(position):
                continue
            try:
                other, other_density = self._collapse(working, position)
            except np.linalg.LinAlgError:  # only at variances too large to matter
                continue
            log_ratio += other_density - log_density
            if metropolis.accept(log_ratio, rng):
                state.position, model, log_density = position, other, other_density
            if is_random_walk and warmed is not None:
                state.proposal.tune(log_ratio)
        state.variance = model.variance
        state.attenuation = self.problem.draw_attenuation(state.position[0], rng)
        return model

    def parameters(self, state: CollapsedState) -> dict[str, Any]:
        range_ = self.problem.range_prior.value(state.position[1])
        return self.problem.report(state.coefficients, state.attenuation, state.variance, range_)

    def latent(self, state: CollapsedState) -> dict[str, Floats]:
        return {"field": state.field}
