"""The Gibbs sampler of Mukherjee, Hazra and Vats (2025, section S3), kept as a cross-check and a baseline.

An iteration has these steps:

1. Draw the `covariance` (Sigma) and `coefficients` (B) from their conjugate conditional given the `predictor` (W).
2. Move the range by random-walk Metropolis.
3. Update each column of W by elliptical slice sampling (Murray, Adams and MacKay, 2010), and then its dispersion by
   Metropolis. The paper takes dispersions as known.

It mixes far too slowly for more than about a hundred sites.
"""

import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from geobayes.core import linalg
from geobayes.core.arrays import Floats
from geobayes.core.covariance.structures import Structure, Whitener
from geobayes.core.mcmc import metropolis
from geobayes.core.mcmc.chains import Cached, Sampler
from geobayes.core.mcmc.metropolis import AdaptiveProposal
from geobayes.samplers.joint.latent import JointModel


@dataclass
class SliceState(Cached):
    """`predictor` is the paper's W = X B + field, (sites, q). `noise` has the dispersions on their free scales."""

    predictor: Floats
    coefficients: Floats
    covariance: Floats
    free_range: Floats
    noise: list[Floats]
    proposals: list[AdaptiveProposal]
    whitener: Whitener | None = field(default=None, metadata={"cache": True})


class SliceSampler(Sampler[SliceState]):
    """`matrix` (sites, terms) holds the covariates, which must not vary within sites."""

    chains, warmup, draws = 2, 2000, 4000

    def __init__(self, model: JointModel, structure: Structure, matrix: Floats) -> None:
        self.model, self.structure, self.matrix, self._site = model, structure, matrix, model.blocks["field"].nodes[0]

    def start(self, rng: np.random.Generator) -> SliceState:
        model, columns = self.model, []
        for r in model.responses:
            guess, site, n = r.guess() - model.offset[r.rows], self._site[r.rows], len(self.matrix)
            columns.append((np.bincount(site, guess, n) + 0.2 * guess.mean()) / (np.bincount(site, None, n) + 0.2))
        free_range = model.range_prior.free(model.typical_range) + rng.uniform(-0.5, 0.5, 1)
        noise = [
            np.array([0.0 if isinstance(d, float) else d.free(0.3 * s)])
            for d, s in zip(model.dispersions, model.scales, strict=True)
        ]
        proposals = [AdaptiveProposal.around(start, 0.2) for start in (*noise, free_range)]
        return SliceState(np.column_stack(columns), model.mean, np.diag(model.scales), free_range, noise, proposals)

    def step(self, state: SliceState, rng: np.random.Generator, warmed: float | None) -> None:
        whitener = state.whitener or self.structure.whitener(self.model.range_prior.value(state.free_range[0]))
        self._draw_conjugate(state, whitener, rng)
        state.whitener = whitener = self._move_range(state, whitener, rng, warmed)
        for j in range(len(self.model.responses)):
            self._elliptical_slice(state, whitener, j, rng)
            self._move_dispersion(state, j, rng, warmed)

    def _draw_conjugate(self, state: SliceState, whitener: Whitener, rng: np.random.Generator) -> None:
        """Draw Sigma given W, then B given both."""
        model, (n, q) = self.model, state.predictor.shape
        design, residual = whitener.whiten(self.matrix), whitener.whiten(state.predictor - self.matrix @ model.mean)
        factor = linalg.cholesky(design.T @ design + model.row_precision)
        shift = linalg.forward(factor, design.T @ residual)
        squares = np.diag(model.scales) + residual.T @ residual - shift.T @ shift
        if model.separate:
            root = np.diag(np.sqrt(squares.diagonal() / rng.chisquare(model.degrees - q + 1 + n, q)))
        else:
            bartlett = np.tril(rng.standard_normal((q, q)), -1) + np.diag(
                np.sqrt(rng.chisquare(model.degrees + n - np.arange(q)))
            )
            root = linalg.forward(bartlett, linalg.cholesky(squares).T).T
        state.covariance = root @ root.T
        state.coefficients = model.mean + linalg.backward(factor, shift + rng.standard_normal(shift.shape) @ root.T)

    def _field(self, state: SliceState) -> Floats:
        return state.predictor - self.matrix @ state.coefficients

    def _move_range(
        self, state: SliceState, whitener: Whitener, rng: np.random.Generator, warmed: float | None
    ) -> Whitener:
        prior, proposal = self.model.range_prior, state.proposals[-1]
        scaled = linalg.forward(linalg.cholesky(state.covariance), self._field(state).T).T

        def log_density(free: float, at: Whitener) -> float:
            return (
                prior.log_density(free)
                + scaled.shape[1] * at.log_determinant
                - 0.5 * float((at.whiten(scaled) ** 2).sum())
            )

        position, _ = proposal.random_walk(state.free_range, rng)
        other = self.structure.whitener(prior.value(position[0]))
        log_ratio = log_density(position[0], other) - log_density(state.free_range[0], whitener)
        if warmed is not None:
            proposal.tune(log_ratio)
        if not metropolis.accept(log_ratio, rng):
            return whitener
        state.free_range = position
        return other

    def _dispersion(self, state: SliceState, j: int) -> float:
        given = self.model.dispersions[j]
        return given if isinstance(given, float) else given.value(state.noise[j][0])

    def _elliptical_slice(self, state: SliceState, whitener: Whitener, j: int, rng: np.random.Generator) -> None:
        """Update one column given the others. The slice level is drawn once."""
        r = self.model.responses[j].at({"dispersion": self._dispersion(state, j)})
        offset, site, cross = self.model.offset[r.rows], self._site[r.rows], np.linalg.inv(state.covariance)

        def log_likelihood(column: Floats) -> float:
            return float(r.kernel(offset + column[site])[0].sum())

        gap = self._field(state) @ cross[j] / cross[j, j]
        centre = state.predictor[:, j] - gap
        other = whitener.colour(rng.standard_normal(len(gap))) / math.sqrt(cross[j, j])
        level = log_likelihood(state.predictor[:, j]) - rng.standard_exponential()
        angle = rng.uniform(0, 2 * math.pi)
        low, high = angle - 2 * math.pi, angle
        while (
            not log_likelihood(column := centre + gap * math.cos(angle) + other * math.sin(angle)) > level
            and high - low > 1e-12
        ):
            low, high = (angle, high) if angle < 0 else (low, angle)
            angle = rng.uniform(low, high)
        state.predictor[:, j] = column

    def _move_dispersion(self, state: SliceState, j: int, rng: np.random.Generator, warmed: float | None) -> None:
        prior, r = self.model.dispersions[j], self.model.responses[j]
        if isinstance(prior, float):
            return
        z = self.model.offset[r.rows] + state.predictor[self._site[r.rows], j]

        def log_density(free: Floats) -> float:
            own = r.at({"dispersion": prior.value(free[0])})
            return prior.log_density(free[0]) + float(own.kernel(z)[0].sum()) + own.constant()

        state.noise[j] = state.proposals[j].move(state.noise[j], log_density, rng, warmed)

    def parameters(self, state: SliceState) -> dict[str, Any]:
        dispersions = [self._dispersion(state, j) for j in range(len(state.noise))]
        return self.model.name(
            state.coefficients, state.covariance, dispersions, self.model.range_prior.value(state.free_range[0])
        )

    def latent(self, state: SliceState) -> dict[str, Floats]:
        return {"field": self._field(state)}
