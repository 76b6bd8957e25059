"""A radius for each site, tied to its neighbours' by a Gaussian process.

radius = low + (high - low) Phi(probit), and probit = trend_matrix trend + field. In the model's notation `probit` is
t, `trend` is gamma and `field_sd` is tau.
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
from geobayes.core.likelihood.regression import Scored
from geobayes.core.mcmc import metropolis
from geobayes.core.mcmc.chains import Cached, Sampler
from geobayes.core.mcmc.metropolis import Proposal, Stride
from geobayes.core.priors import Prior
from geobayes.samplers.radii.problem import Outcome, Problem
from geobayes.samplers.radii.sweep import COMPILED_FAMILIES, slide, sweep

_SD_PRIOR = Prior("uniform", (0.0, 1.0))
SWEEPS, SLIDES = 12, 24

Fitted = tuple[Floats, Scored]
"""The current design matrix, and the posterior as seen from the current coefficients."""


@dataclass
class State(Cached):
    """`position` is (field sd, range) on their free scales, and `whitener` belongs to that range."""

    outcome: Outcome
    probits: Floats
    trend: Floats
    position: Floats
    proposal: Proposal
    turn: Stride
    whitener: Whitener = dataclasses.field(metadata={"cache": True})


class SpatialSampler(Sampler[State]):
    """`trend_matrix` is (sites, terms), standardised; `to_user` takes the trend to the user's scale."""

    warmup, least_block = 1000, 10

    def __init__(
        self,
        problem: Problem,
        structure: Structure,
        trend_matrix: Floats,
        to_user: Floats,
        range_prior: Prior,
        diameter: float,
    ) -> None:
        self.problem, self.structure, self.range_prior = problem, structure, range_prior
        self.trend_matrix, self.to_user, self.diameter = trend_matrix, to_user, diameter
        self._radius, self._dispersion = problem.best_shared()
        self._pilot = problem.regression.working(self._dispersion)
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

    def start(self, rng: np.random.Generator) -> State:
        problem = self.problem
        position = np.array([0.0, self.range_prior.free(self.diameter / 4)]) + rng.uniform(-1, 1, 2)
        whitener = self._whitener(position)
        level = special.ndtri((self._radius - problem.low) / (problem.high - problem.low))
        probits = level + 0.2 * whitener.colour(rng.standard_normal(len(self.trend_matrix)))
        outcome = problem.start(problem.buffers.at(self._radii(probits)), self._dispersion, rng)
        trend = np.linalg.lstsq(self.trend_matrix, probits)[0]
        return State(outcome, probits, trend, position, Proposal.around(position, 0.5), Stride(), whitener)

    def step(self, state: State, rng: np.random.Generator, warmed: float | None) -> None:
        state.whitener = state.whitener or self._whitener(state.position)
        matrix = self.problem.matrix(self._sweep(state, rng))
        scored = self.problem.update(state.outcome, matrix, rng, warmed)
        if rng.random() < 0.3:
            self._turn(state, (matrix, scored), rng, warmed)
        else:
            self._stretch(state, (matrix, scored), rng)
        self._move_given_probits(state, rng, warmed)

    def _field(self, state: State) -> Floats:
        return state.probits - self.trend_matrix @ state.trend

    def _sweep(self, state: State, rng: np.random.Generator) -> Floats:
        """Update each site in turn, then slide all together, and return the exposures."""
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
        steps = rng.standard_normal(SLIDES) * 10 ** rng.uniform(-1.3, 0.2, SLIDES)
        levels = -rng.standard_exponential(SLIDES)
        field_sd = slide(state.probits, exposures, state.trend, self.trend_matrix, field_sd, *data, steps, levels)
        state.position = np.array([special.logit(field_sd), state.position[1]])
        return exposures

    def _carry(
        self, state: State, here: Fitted, probits: Floats, log_ratio: float, rng: np.random.Generator
    ) -> tuple[bool, float]:
        """Decide on moving all radii at once, with coefficients that follow along the ridge of radius and effect.

        They shift by the change in a rough fit that depends on the radii alone, so the reverse move undoes it.
        """
        problem, regression, (old, scored) = self.problem, self.problem.regression, here
        matrix = problem.matrix(problem.buffers.at(self._radii(probits)))
        coefficients = (
            scored.coefficients + regression.rough_fit(matrix, self._pilot) - regression.rough_fit(old, self._pilot)
        )
        linear = regression.offset + matrix @ coefficients
        log_ratio += regression.log_kernel(linear, problem.dispersion(state.outcome)) + regression.log_prior(
            coefficients
        )
        log_ratio -= scored.log_density
        if accepted := metropolis.accept(log_ratio, rng):
            state.probits, state.outcome.coefficients = probits, coefficients
        return accepted, log_ratio

    def _turn(self, state: State, here: Fitted, rng: np.random.Generator, warmed: float | None) -> None:
        """Turn trend and field part of the way toward a fresh draw from their prior."""
        field_sd, trend_sd = self._scales(state.position)
        fresh = state.turn.size
        kept = math.sqrt(1 - fresh**2)
        trend = kept * state.trend + fresh * trend_sd * rng.standard_normal(len(state.trend))
        field = kept * self._field(state) + fresh * field_sd * state.whitener.colour(
            rng.standard_normal(len(state.probits))
        )
        accepted, log_ratio = self._carry(state, here, self.trend_matrix @ trend + field, 0.0, rng)
        if accepted:
            state.trend = trend
        if warmed is not None:
            state.turn.tune(log_ratio)

    def _stretch(self, state: State, here: Fitted, rng: np.random.Generator) -> None:
        """Move the range, holding the whitened field. This mixes well where the data are weak."""
        position = state.position + np.array([0, rng.standard_normal() * 10 ** rng.uniform(-0.7, 0.5)])
        if not metropolis.in_bounds(position):
            return
        whitener = self._whitener(position)
        probits = self.trend_matrix @ state.trend + whitener.colour(state.whitener.whiten(self._field(state)))
        if self._carry(state, here, probits, self._log_prior(position) - self._log_prior(state.position), rng)[0]:
            state.position, state.whitener = position, whitener

    def _move_given_probits(self, state: State, rng: np.random.Generator, warmed: float | None) -> None:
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
            volume = whitener.log_determinant - len(white) * math.log(field_sd) - len(shift) * math.log(trend_sd)
            fit = 0.5 * float(shift @ shift - gram[-1, -1])
            return self._log_prior(position) + volume - linalg.half_log_determinant(factor) + fit

        state.position = state.proposal.move(state.position, log_density, rng, warmed)
        state.whitener, factor, shift = seen[state.position.tobytes()]
        state.trend = linalg.backward(factor, shift + rng.standard_normal(len(shift)))

    def parameters(self, state: State) -> dict[str, Any]:
        radius = {
            "radius": self.to_user @ state.trend,
            "radius_field_sd": self._scales(state.position)[0],
            "range": self.range_prior.value(state.position[1]),
            "mean_radius": self._radii(state.probits).mean(),
        }
        return self.problem.report(state.outcome, radius)

    def latent(self, state: State) -> dict[str, Floats]:
        return {"field": self._field(state)}
