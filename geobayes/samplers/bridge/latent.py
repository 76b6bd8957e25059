"""Prevalence on the latent-field engine.

A bridge process is a scale mixture of Gaussian processes (Lee and Dunson, 2024, section 2.2). So the engine can treat
it as a Gaussian field whose variance (lambda) has the prior of `mixing`. The attenuation (phi) is drawn afterwards,
given each variance.
"""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from geobayes.core.arrays import Floats
from geobayes.core.covariance.structures import Structure
from geobayes.core.engine.hyperparameters import Hyperparameters, Parameterisation
from geobayes.core.engine.mode_search import Pilot, find_pilot
from geobayes.core.engine.observations import Observations, Observed
from geobayes.core.likelihood.families import Binomial
from geobayes.core.priors import LogScale
from geobayes.samplers.bridge.problem import Problem


@dataclass(frozen=True)
class PrevalenceParameterisation(Parameterisation):
    """A position is the log range, and the variance on its free scale."""

    problem: Problem

    def guess(self) -> Floats:
        variance, range_ = self.problem.guess()
        prior = self.problem.range_prior
        return np.array([LogScale(prior).free(prior.value(range_)), variance])

    @property
    def first_bounds(self) -> tuple[float, float]:
        return LogScale(self.problem.range_prior).bounds

    def hyperparameters(self, position: Floats) -> Hyperparameters:
        problem, prior = self.problem, self.problem.coefficient_prior
        log_prior = problem.variance_prior.log_density(position[1]) + LogScale(problem.range_prior).log_density(
            position[0]
        )
        precision, shift = prior.gaussian()
        variance, range_ = problem.variance_prior.value(position[1]), LogScale(problem.range_prior).value(position[0])
        heavy_tailed = None if math.isinf(prior.degrees) else prior
        return Hyperparameters(
            range_,
            np.array([[variance]]),
            np.ones(1),
            np.linalg.solve(precision, shift),
            precision,
            log_prior,
            heavy_tailed,
        )

    def report(
        self, hyperparameters: Hyperparameters, coefficients: Floats, rng: np.random.Generator
    ) -> dict[str, Any]:
        variance = hyperparameters.covariance[0, 0]
        return self.problem.report(
            coefficients[:, 0], self.problem.draw_attenuation(math.log(variance), rng), variance, hyperparameters.range
        )


def pilot_for(problem: Problem, structure: Structure) -> Pilot:
    """Return a prevalence problem as the engine takes it."""
    observed = Observed(Binomial(), problem.cases, problem.trials, problem.offset, problem.matrix, problem.site)
    return find_pilot(Observations([observed], len(structure.sites)), structure, PrevalenceParameterisation(problem))


def suits_polya_gamma(problem: Problem) -> bool:
    """Say whether the Polya-Gamma sampler is the quicker: it slows with trials and sites, and on rare outcomes."""
    share = problem.cases.sum() / problem.trials.sum()
    return bool(0.1 < share < 0.9 and problem.trials.mean() <= 10 and problem.site.max() < 120)
