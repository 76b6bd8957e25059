"""The posterior at one xi, by Hamiltonian Monte Carlo in coordinates that the Laplace approximation makes simple.

One basis makes both the prior precision and the Hessian at the mode diagonal, so the Gaussian approximation is known at
every `variance` (sigma^2) without another factorisation. An iteration has these steps:

1. Hamiltonian Monte Carlo moves the latent vector, standardised by that approximation.
2. A random walk moves the log variance, with the standardised vector held.
3. The variance is drawn from its scaled inverse chi-square conditional.

The sampler is this project's own, for the posterior of Evangelou and Roy (2019, section 3). The nearest published ideas
are the standardisation of Christensen, Roberts and Sköld (2006) and, for steps 2 and 3, the interweaving of Yu and Meng
(2011).
"""

import math
from dataclasses import dataclass
from typing import Any, cast

import numpy as np

from geobayes.core import linalg
from geobayes.core.arrays import Floats
from geobayes.core.mcmc.chains import Sampler
from geobayes.core.mcmc.hamiltonian import Hamiltonian
from geobayes.samplers.rates.laplace import (
    ConditionalPosterior,
    DenseHessian,
    DensePrior,
    Mode,
    design_transposed_times,
    linear_predictor,
)


@dataclass
class BatchState:
    """A batch of chains that move in step: coordinates (chains, dimensions) and variances (chains,)."""

    white: Floats
    variance: Floats
    hamiltonian: Hamiltonian


class DenseSampler(Sampler[BatchState]):
    """latent = mode + basis white, where the basis makes both the prior and the Laplace Hessian diagonal.

    In each coordinate the prior holds a `share` of the precision and the data the rest. So the approximate
    posterior is known at every variance, and a move of the variance can hold the standardised latent vector.
    """

    warmup, draws = 100, 500

    def __init__(self, at: ConditionalPosterior, mode: Mode, batch: int = 1) -> None:
        self.data, self.family, self.batch = at.data, at.family, batch
        self._centre, self._variance = mode.latent, mode.variance
        factor, precision = cast(DenseHessian, mode.hessian).factor, cast(DensePrior, at.prior).precision
        share, rotation = np.linalg.eigh(linalg.forward(factor, linalg.forward(factor, precision / mode.variance).T))
        self._share = np.maximum(share, 1e-300)
        self._basis = np.ascontiguousarray(linalg.backward(factor, rotation))
        self._prior_mean = -(mode.latent @ factor) @ rotation  # where the prior is centred
        self._step_size = 2.4 / math.sqrt(0.5 + 0.5 * float((np.maximum(1 - share, 0) ** 2).sum()))

    def latents(self, white: Floats) -> Floats:
        """Return (chains, sites + terms): the field, and the coefficients less their prior mean."""
        return self._centre + white @ self._basis.T

    def _approximation(self, variance: Floats) -> tuple[Floats, Floats, Floats]:
        """Return the prior's precision, and the approximate posterior's mean and sd, of each coordinate."""
        prior = self._share * (self._variance / variance[:, None])
        total = prior + np.maximum(1 - self._share, 0)
        return prior, (prior - self._share) * self._prior_mean / total, total**-0.5

    def _likelihood(self, white: Floats) -> tuple[Floats, Floats]:
        data = self.data
        value, slope = self.family.kernel(data.y, data.size, linear_predictor(data, self.latents(white)))
        return value.sum(axis=1), slope

    def start(self, rng: np.random.Generator) -> BatchState:
        white = rng.standard_normal((self.batch, len(self._centre)))
        for _ in range(30):  # a link may rule out some starts
            white[~(self._likelihood(white)[0] > -1e100)] *= 0.5
        return BatchState(white, np.full(self.batch, self._variance), Hamiltonian())

    def step(self, state: BatchState, rng: np.random.Generator, warmed: float | None) -> None:
        prior, mean, sd = self._approximation(state.variance)

        def target(standard: Floats) -> tuple[Floats, Floats]:
            white = mean + sd * standard
            likelihood, slope = self._likelihood(white)
            gap = white - self._prior_mean
            prior_term = prior * gap
            gradient = design_transposed_times(self.data, slope) @ self._basis - prior_term
            return likelihood - 0.5 * np.einsum("ij,ij->i", gap, prior_term), sd * gradient

        start = (state.white - mean) / sd
        standard, (density, _) = state.hamiltonian.move(start, target(start), target, rng, tune=warmed is not None)
        state.white = mean + sd * standard
        self._move_variance(state, standard, density + self._variance_terms(state.variance, sd), rng)
        squares = self._variance * ((state.white - self._prior_mean) ** 2 @ self._share)
        degrees = self.data.degrees + len(self._centre)
        state.variance = (self.data.degrees * self.data.scale + squares) / rng.chisquare(degrees, self.batch)

    def _variance_terms(self, variance: Floats, sd: Floats) -> Floats:
        """Return the terms of the log density of (log variance, standardised latent) that the latent is not in."""
        data = self.data
        power = (data.degrees + len(self._centre)) / 2
        return np.log(sd).sum(axis=1) - power * np.log(variance) - data.degrees * data.scale / (2 * variance)

    def _move_variance(self, state: BatchState, standard: Floats, density: Floats, rng: np.random.Generator) -> None:
        """Move the variance with the standardised latent held. Where data are weak, nothing else moves it far."""
        variance = state.variance * np.exp(self._step_size * rng.standard_normal(self.batch))
        prior, mean, sd = self._approximation(variance)
        white = mean + sd * standard
        other = (
            self._likelihood(white)[0]
            - 0.5 * (prior * (white - self._prior_mean) ** 2).sum(axis=1)
            + self._variance_terms(variance, sd)
        )
        accepted = -rng.standard_exponential(self.batch) < other - density
        state.white[accepted], state.variance[accepted] = white[accepted], variance[accepted]

    def parameters(self, state: BatchState) -> dict[str, Any]:
        n = len(self.data.sites)
        coefficients = self.data.prior[0] + self._centre[n:] + self._basis[n:] @ state.white[0]
        return {"coef": self.data.coefficient_prior.to_user @ coefficients, "variance": state.variance[0]}

    def latent(self, state: BatchState) -> dict[str, Floats]:
        return {"field": self.latents(state.white)[0, : len(self.data.sites)]}


CHAINS, _WARMUP = 24, 20


def draw_batch(at: ConditionalPosterior, mode: Mode, length: int, rng: np.random.Generator) -> Floats:
    """Return latent vectors (length, CHAINS, sites + terms). Many short chains in step cost little more than one."""
    sampler = DenseSampler(at, mode, CHAINS)
    state, draws = sampler.start(rng), []
    for iteration in range(_WARMUP + length):
        sampler.step(state, rng, 1.0 if iteration < _WARMUP else None)
        draws.append(state.white)
    return sampler.latents(np.array(draws[_WARMUP:]))
