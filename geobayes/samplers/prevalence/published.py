"""The particle sampler of Lee and Dunson (2024, section A.2.2), kept as a cross-check and a baseline.

A proposal for the attenuation (phi) and range comes with new `particles`: values of the variance (lambda) from its
prior given phi. Their mean collapsed likelihood is an unbiased estimate of the likelihood with lambda integrated out,
and decides acceptance. This is particle marginal Metropolis-Hastings (Andrieu, Doucet and Holenstein, 2010). The other
steps are those of `collapsed`.
"""

import numpy as np

from geobayes.core.arrays import Floats
from geobayes.core.covariance.structures import Exact, Knots
from geobayes.core.mcmc import metropolis
from geobayes.core.priors import Prior
from geobayes.samplers.prevalence.collapsed import CollapsedSampler, CollapsedState
from geobayes.samplers.prevalence.mixing import BridgePrior, attenuation_of, draw_mixing
from geobayes.samplers.prevalence.problem import PrevalenceProblem
from geobayes.samplers.prevalence.working import Collapsed, WorkingModel

PARTICLES = 20


class ParticleSampler(CollapsedSampler):
    """The position is (log sd of the bridge distribution, free range); the variance is one of 20 particles.

    With a fixed attenuation the first coordinate follows its prior and touches nothing.
    """

    warmup, draws = 500, 1000

    def __init__(self, problem: PrevalenceProblem, structure: Exact | Knots, prior: BridgePrior) -> None:
        super().__init__(problem, structure)
        self._saturated = False  # the paper has no such moves
        self._fixed, self._sd_prior = prior.attenuation, Prior("halfcauchy", (prior.scale,))

    def _attenuation(self, position: Floats) -> float:
        return self._fixed or min(attenuation_of(position[0]), 1 - 1e-12)

    def start(self, rng: np.random.Generator) -> CollapsedState:
        state = super().start(rng)
        state.particles = draw_mixing(self._attenuation(state.position), PARTICLES, rng)
        state.variance = state.particles[0]
        return state

    def _collapse_particles(
        self, working: WorkingModel, position: Floats, particles: Floats
    ) -> tuple[list[Collapsed], float]:
        range_prior = self.problem.range_prior
        correlation = self.structure.at(range_prior.value(position[1]))
        models = [Collapsed(working, correlation, variance) for variance in particles]
        log_prior = self._sd_prior.log_density(position[0]) + range_prior.log_density(position[1])
        return models, np.logaddexp.reduce([model.log_likelihood for model in models]) + log_prior

    def _move_hyperparameters(
        self, state: CollapsedState, working: WorkingModel, rng: np.random.Generator, warmed: float | None
    ) -> Collapsed:
        models, log_density = self._collapse_particles(working, state.position, state.particles)
        position, _ = state.proposal.random_walk(state.position, rng)
        particles = draw_mixing(self._attenuation(position), PARTICLES, rng)
        others, other_density = self._collapse_particles(working, position, particles)
        if metropolis.accept(other_density - log_density, rng):
            state.position, state.particles, models = position, particles, others
        if warmed is not None:
            state.proposal.tune(other_density - log_density)
        # The variance must come from the particles now in force: the new ones, if they were accepted.
        chosen = models[int(np.argmax([model.log_likelihood for model in models] + rng.gumbel(size=PARTICLES)))]
        state.variance, state.attenuation = chosen.variance, self._attenuation(state.position)
        return chosen
