"""A radius for each site, tied to its neighbours' by a Gaussian process.

radius = low + (high - low) Phi(probit), and probit = trend_matrix trend + field, as in EpiBuffer (Warren and
colleagues). In symbols, `probits` (sites,) are t, `trend` (terms,) is gamma and `field_sd` is tau. An iteration has
these steps:

1. Move the radii one by one, then all together (see `sweep`).
2. Update the coefficients and dispersion given the radii.
3. Either move trend and field by a preconditioned Crank-Nicolson proposal (Cotter, Roberts, Stuart and White, 2013), or
   move the range with the whitened field held, which is a non-centred update. The coefficients shift with the radii.
4. Move the field's sd and range given the probits, which is a centred update, and draw the trend.

The combination, and the shift of the coefficients, are this project's own. The nearest published ideas are the
interweaving of Yu and Meng (2011) and the joint updates of Knorr-Held and Rue (2002).
"""

import dataclasses
import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import special

from geobayes.core import linalg
from geobayes.core.arrays import Floats
from geobayes.core.covariance.structures import Structure, Whitener
from geobayes.core.likelihood.regression import ScoringStep
from geobayes.core.mcmc import metropolis
from geobayes.core.mcmc.chains import Cached, Sampler
from geobayes.core.mcmc.metropolis import AdaptiveProposal, StepSize
from geobayes.core.priors import Prior
from geobayes.samplers.radii.problem import OutcomeState, RadiiProblem
from geobayes.samplers.radii.sweep import COMPILED_FAMILIES, group_moves, sweep

_SD_PRIOR = Prior("uniform", (0.0, 1.0))
SWEEPS, GROUP_MOVES = 12, 24

Fitted = tuple[Floats, ScoringStep]
"""The current design matrix, and the scoring step from the current coefficients."""


@dataclass
class SpatialState(Cached):
    """`position` is (field sd, range) on their free scales, and `whitener` belongs to that range."""

    outcome: OutcomeState
    probits: Floats
    trend: Floats
    position: Floats
    proposal: AdaptiveProposal
    crank_nicolson: StepSize
    whitener: Whitener = dataclasses.field(metadata={"cache": True})


class SpatialSampler(Sampler[SpatialState]):
    """`trend_matrix` is (sites, terms), standardised; `to_user` takes the trend to the user's scale."""

    warmup, least_block = 1000, 10

    def __init__(
        self,
        problem: RadiiProblem,
        structure: Structure,
        trend_matrix: Floats,
        to_user: Floats,
        range_prior: Prior,
        diameter: float,
    ) -> None:
        self.problem, self.structure, self.range_prior = problem, structure, range_prior
        self.trend_matrix, self.to_user, self.diameter = trend_matrix, to_user, diameter
        self._radius, self._dispersion = problem.best_shared()
        self._working = problem.regression.at(self._dispersion).working()
        self._order = np.argsort(problem.site, kind="stable")
        self._starts = np.searchsorted(problem.site[self._order], np.arange(len(trend_matrix) + 1))

    def _radii(self, probits: Floats) -> Floats:
        return self.problem.low + (self.problem.high - self.problem.low) * special.ndtr(probits)

    def _scales(self, position: Floats) -> tuple[float, float]:
        """Return the prior sds of the field and of each trend coefficient."""
        sd = _SD_PRIOR.value(position[0])
        return sd, math.sqrt(_SD_PRIOR.value(-position[0]) * (1 + sd) / self.trend_matrix.shape[1])

    def _log_prior(self, position: Floats) -> float:
        return _SD_PRIOR.log_density(position[0]) + self.range_prior.log_density(position[1])

    def _whitener(self, position: Floats) -> Whitener:
        return self.structure.whitener(self.range_prior.value(position[1]))

    def start(self, rng: np.random.Generator) -> SpatialState:
        problem = self.problem
        position = np.array([0.0, self.range_prior.free(self.diameter / 4)]) + rng.uniform(-1, 1, 2)
        whitener = self._whitener(position)
        level = special.ndtri((self._radius - problem.low) / (problem.high - problem.low))
        probits = level + 0.2 * whitener.colour(rng.standard_normal(len(self.trend_matrix)))
        outcome = problem.start(problem.buffers.at(self._radii(probits)), self._dispersion, rng)
        trend = np.linalg.lstsq(self.trend_matrix, probits)[0]
        return SpatialState(
            outcome, probits, trend, position, AdaptiveProposal.around(position, 0.5), StepSize(), whitener
        )

    def step(self, state: SpatialState, rng: np.random.Generator, warmed: float | None) -> None:
        state.whitener = state.whitener or self._whitener(state.position)
        matrix = self.problem.matrix(self._move_radii(state, rng))
        scoring = self.problem.update(state.outcome, matrix, rng, warmed)
        if rng.random() < 0.3:
            self._move_crank_nicolson(state, (matrix, scoring), rng, warmed)
        else:
            self._move_range_non_centred(state, (matrix, scoring), rng)
        self._move_centred(state, rng, warmed)

    def _field(self, state: SpatialState) -> Floats:
        return state.probits - self.trend_matrix @ state.trend

    def _move_radii(self, state: SpatialState, rng: np.random.Generator) -> Floats:
        """Update each site in turn, then scale and shift all together, and return the exposures."""
        problem, model, order = self.problem, self.problem.regression, self._order
        terms, coefficients = problem.covariates.shape[1], state.outcome.coefficients
        base, slope = model.offset + problem.covariates @ coefficients[:terms], problem.modifiers @ coefficients[terms:]
        family, dispersion = COMPILED_FAMILIES.index(model.family.name), problem.dispersion(state.outcome)
        rows = (family, dispersion, self._starts, model.y[order], model.size[order], base[order], slope[order])
        exposures, white = problem.buffers.at(self._radii(state.probits)), state.whitener.whiten(self._field(state))
        shape = (SWEEPS, len(exposures))
        noise = rng.standard_normal(shape), -rng.standard_exponential(shape)
        field_sd, data = self._scales(state.position)[0], ((problem.low, problem.high), problem.buffers.packed, rows)
        sweep(state.probits, exposures, white, state.whitener.columns, field_sd, *data, *noise)
        steps = rng.standard_normal(GROUP_MOVES) * 10 ** rng.uniform(-1.3, 0.2, GROUP_MOVES)
        levels = -rng.standard_exponential(GROUP_MOVES)
        field_sd = group_moves(state.probits, exposures, state.trend, self.trend_matrix, field_sd, *data, steps, levels)
        state.position = np.array([special.logit(field_sd), state.position[1]])
        return exposures

    def _accept_jointly(
        self, state: SpatialState, here: Fitted, probits: Floats, log_ratio: float, rng: np.random.Generator
    ) -> tuple[bool, float]:
        """Decide on moving all radii at once, with coefficients that follow along the ridge of radius and effect.

        They shift by the change in a least-squares fit that depends on the radii alone, so the reverse move undoes it.
        """
        problem, (old, scoring) = self.problem, here
        regression = problem.regression.at(problem.dispersion(state.outcome))
        matrix = problem.matrix(problem.buffers.at(self._radii(probits)))
        coefficients = (
            scoring.coefficients
            + regression.weighted_least_squares(matrix, self._working)
            - regression.weighted_least_squares(old, self._working)
        )
        linear = regression.offset + matrix @ coefficients
        log_ratio += regression.log_kernel(linear) + regression.log_prior(coefficients) - scoring.log_density
        if accepted := metropolis.accept(log_ratio, rng):
            state.probits, state.outcome.coefficients = probits, coefficients
        return accepted, log_ratio

    def _move_crank_nicolson(
        self, state: SpatialState, here: Fitted, rng: np.random.Generator, warmed: float | None
    ) -> None:
        """Propose a blend of the trend and field with a fresh draw from their prior, which leaves that invariant."""
        field_sd, trend_sd = self._scales(state.position)
        size = state.crank_nicolson.size
        kept = math.sqrt(1 - size**2)
        trend = kept * state.trend + size * trend_sd * rng.standard_normal(len(state.trend))
        field = kept * self._field(state) + size * field_sd * state.whitener.colour(
            rng.standard_normal(len(state.probits))
        )
        accepted, log_ratio = self._accept_jointly(state, here, self.trend_matrix @ trend + field, 0.0, rng)
        if accepted:
            state.trend = trend
        if warmed is not None:
            state.crank_nicolson.tune(log_ratio)

    def _move_range_non_centred(self, state: SpatialState, here: Fitted, rng: np.random.Generator) -> None:
        """Move the range, holding the whitened field. This mixes well where the data are weak."""
        position = state.position + np.array([0, rng.standard_normal() * 10 ** rng.uniform(-0.7, 0.5)])
        if not metropolis.in_bounds(position):
            return
        whitener = self._whitener(position)
        probits = self.trend_matrix @ state.trend + whitener.colour(state.whitener.whiten(self._field(state)))
        if self._accept_jointly(state, here, probits, self._log_prior(position) - self._log_prior(state.position), rng)[
            0
        ]:
            state.position, state.whitener = position, whitener

    def _move_centred(self, state: SpatialState, rng: np.random.Generator, warmed: float | None) -> None:
        """Move the field's sd and range with the trend integrated out, then draw the trend."""
        columns = np.column_stack([self.trend_matrix, state.probits])
        seen = {}

        def log_density(position: Floats) -> float:
            whitener = state.whitener if position is state.position else self._whitener(position)
            field_sd, trend_sd = self._scales(position)
            white = whitener.whiten(columns) / field_sd
            gram = white.T @ white
            factor = linalg.cholesky(gram[:-1, :-1] + np.eye(len(gram) - 1) / trend_sd**2)
            shift = linalg.forward(factor, gram[:-1, -1])
            seen[position.tobytes()] = whitener, factor, shift
            log_normaliser = (
                whitener.log_determinant - len(white) * math.log(field_sd) - len(shift) * math.log(trend_sd)
            )
            fit = 0.5 * float(shift @ shift - gram[-1, -1])
            return self._log_prior(position) + log_normaliser - linalg.half_log_determinant(factor) + fit

        state.position = state.proposal.move(state.position, log_density, rng, warmed)
        state.whitener, factor, shift = seen[state.position.tobytes()]
        state.trend = linalg.backward(factor, shift + rng.standard_normal(len(shift)))

    def parameters(self, state: SpatialState) -> dict[str, Any]:
        radius = {
            "radius": self.to_user @ state.trend,
            "radius_field_sd": self._scales(state.position)[0],
            "range": self.range_prior.value(state.position[1]),
            "mean_radius": self._radii(state.probits).mean(),
        }
        return self.problem.report(state.outcome, radius)

    def latent(self, state: SpatialState) -> dict[str, Floats]:
        return {"field": self._field(state)}
