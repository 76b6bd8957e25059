"""Non-centred moves for data in which most sites are all positive or all negative.

Such data fix little more than the field's signs. The field can then be huge, and given Polya-Gamma weights it hardly
moves. These moves use the likelihood itself, which is nearly flat there, and write the field as its sd times a
`unit_field` (sites,): the non-centred form of Papaspiliopoulos, Roberts and Sköld (2007). A random walk moves the
variance, and a preconditioned Crank-Nicolson proposal (Cotter, Roberts, Stuart and White, 2013) the unit field.

Adding them to the Polya-Gamma sampler is this project's own. The nearest published idea is the interweaving of centred
and non-centred updates (Yu and Meng, 2011).
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from geobayes.core.arrays import Floats
from geobayes.core.likelihood.families import Binomial
from geobayes.core.mcmc import metropolis
from geobayes.samplers.prevalence.problem import PrevalenceProblem

_ROUNDS = 4


def is_saturated(problem: PrevalenceProblem) -> bool:
    """Say whether fewer than half of the sites have both outcomes."""
    cases, trials = np.bincount(problem.site, problem.cases), np.bincount(problem.site, problem.trials)
    return bool(np.mean((cases > 0) & (cases < trials)) < 0.5)


@dataclass(frozen=True)
class NonCentred:
    """The variance on its free scale, the coefficients, and the field over its sd."""

    free_variance: float
    coefficients: Floats
    unit_field: Floats

    def sd(self, problem: PrevalenceProblem) -> float:
        """Return the field's sd."""
        return math.sqrt(problem.variance_prior.value(self.free_variance))


def move_non_centred(
    problem: PrevalenceProblem,
    here: NonCentred,
    mixture: Floats,
    draw_field: Callable[[], Floats],
    rng: np.random.Generator,
) -> NonCentred:
    """Alternate random-walk moves of the variance with preconditioned Crank-Nicolson moves of the unit field."""
    precision, shift = problem.coefficient_prior.gaussian(mixture)

    def log_density(at: NonCentred) -> float:
        linear = problem.offset + problem.matrix @ at.coefficients + at.sd(problem) * at.unit_field[problem.site]
        likelihood = Binomial().kernel(problem.cases, problem.trials, linear)[0].sum()
        prior = at.coefficients @ (shift - 0.5 * precision @ at.coefficients)
        return float(likelihood + prior + problem.variance_prior.log_density(at.free_variance))

    current = log_density(here)
    for index in range(2 * _ROUNDS):
        if index % 2:
            angle, log_jacobian = 10 ** rng.uniform(-1.5, 0), 0.0
            proposed = math.cos(angle) * here.unit_field + math.sin(angle) * draw_field()
            other = NonCentred(here.free_variance, here.coefficients, proposed)
        else:  # every other time the coefficients grow too, which keeps each row's sign
            step = rng.standard_normal() * 10 ** rng.uniform(-0.5, 0.5)
            log_scale = step / 2 if index % 4 else 0.0
            other = NonCentred(here.free_variance + step, here.coefficients * math.exp(log_scale), here.unit_field)
            log_jacobian = len(shift) * log_scale
        if metropolis.in_bounds(np.array(other.free_variance)):
            density = log_density(other)
            if metropolis.accept(density - current + log_jacobian, rng):
                here, current = other, density
    return here
