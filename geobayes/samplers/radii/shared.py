"""One radius for all sites: fixed, or sampled with an independence proposal.

The posterior of a shared radius (delta) is rugged and often has several modes. So its interval is cut into cells, and
Laplace's approximation (Tierney and Kadane, 1986) gives each cell's marginal likelihood. An iteration has these steps:

1. Update the coefficients and dispersion given the radius.
2. Propose radius and coefficients together from that table, independently of the current state (Tierney, 1994).
3. Move the radius by a random walk.

The tabulated proposal is this project's own. The nearest published idea is the griddy Gibbs sampler (Ritter and Tanner,
1992), which has no Metropolis correction.
"""

import math
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np

from geobayes.core import linalg
from geobayes.core.arrays import Floats
from geobayes.core.likelihood.regression import ScoringStep
from geobayes.core.mcmc import metropolis
from geobayes.core.mcmc.chains import Sampler
from geobayes.samplers.radii.problem import OutcomeState, RadiiProblem

_FIRST_CELLS, _MOST_CELLS = 200, 2500
_DEGREES = 12.0


@dataclass
class SharedState:
    """The outcome model and the radius."""

    outcome: OutcomeState
    radius: float


class FixedSampler(Sampler[SharedState]):
    """The usual buffer analysis: an ordinary regression on the exposure at `problem.high`."""

    warmup = 300

    def __init__(self, problem: RadiiProblem) -> None:
        self.problem = problem
        self.radius, self.dispersion = problem.best_shared()

    def start(self, rng: np.random.Generator) -> SharedState:
        return SharedState(self.problem.start(self.problem.buffers.at(self.radius), self.dispersion, rng), self.radius)

    def step(self, state: SharedState, rng: np.random.Generator, warmed: float | None) -> None:
        self.problem.update(state.outcome, self._matrix(state.radius), rng, warmed)

    def _matrix(self, radius: float) -> Floats:
        return self.problem.matrix(self.problem.buffers.at(radius))

    def parameters(self, state: SharedState) -> dict[str, Any]:
        return self.problem.report(state.outcome, {"radius": state.radius})

    def latent(self, state: SharedState) -> dict[str, Floats]:
        return {"shared_radius": np.array(state.radius)}


class SharedSampler(FixedSampler):
    """Proposes a cell of radii by its Laplace evidence, a radius in it, and coefficients that suit that cell.

    The proposal ignores the current state, so it passes between modes. Metropolis makes the result exact.
    """

    def __init__(self, problem: RadiiProblem) -> None:
        super().__init__(problem)
        self._edges, modes = self._tabulate()
        self._means, self._factors = np.array([m.mean for m in modes]), np.array([m.factor for m in modes])
        evidence, width = np.array([mode.log_evidence for mode in modes]), np.diff(self._edges)
        # A cell's middle may misjudge the rest of it, so flatter versions of the table get a share of the proposals.
        masses = [width * np.exp(power * (evidence - evidence.max())) for power in (1, 0.4, 0)]
        chance = sum(share * mass / mass.sum() for share, mass in zip((0.85, 0.13, 0.02), masses, strict=True))
        self._cumulative, self._log_density = np.cumsum(chance), np.log(chance / width)

    def _tabulate(self) -> tuple[Floats, list[ScoringStep]]:
        """Cut the radius's range into cells, splitting those that matter until the exposures are even in each."""
        problem, regression = self.problem, self.problem.regression.at(self.dispersion)
        steps = problem.buffers.steps()
        steps = steps[(steps > problem.low) & (steps < problem.high)]
        smooth = problem.buffers.kind == "spherical"
        edges = np.linspace(problem.low, problem.high, _FIRST_CELLS + 1)
        if not smooth:
            breaks = np.array([problem.low, *steps, problem.high])
            edges = np.unique(breaks[breaks.searchsorted(edges)])
        found: dict[tuple[float, float], ScoringStep] = {}
        while True:
            cells = list(pairwise(edges))
            for cell in cells:
                if cell not in found:
                    found[cell] = regression.mode(self._matrix(sum(cell) / 2), tolerance=0.05)
            evidence = np.array([found[cell].log_evidence for cell in cells])
            padded = np.pad(evidence, 1, mode="edge")
            near = np.max([padded[:-2], evidence, padded[2:]], axis=0)
            cuts = []
            for index in np.argsort(-near, kind="stable")[: max(0, (_MOST_CELLS - len(found)) // 4)]:
                left, right = cells[index]
                inner = steps[steps.searchsorted(left, "right") : steps.searchsorted(right)]
                if near[index] < evidence.max() - 12:
                    break
                if smooth and np.ptp(padded[index : index + 3]) > 1 and right - left > 1e-7 * problem.high:
                    cuts.append((left + right) / 2)
                elif not smooth and len(inner):
                    cuts.append(inner[len(inner) // 2])
            if not cuts:
                return edges, [found[cell] for cell in cells]
            edges = np.union1d(edges, cuts)

    def start(self, rng: np.random.Generator) -> SharedState:
        radius = self._propose(rng, 0.8)[0]
        return SharedState(self.problem.start(self.problem.buffers.at(radius), self.dispersion, rng), radius)

    def _propose(self, rng: np.random.Generator, spread: float = 1.0) -> tuple[float, Floats]:
        cell = self._cumulative.searchsorted((0.5 + spread * (rng.random() - 0.5)) * self._cumulative[-1])
        noise = rng.standard_normal(len(self._means[cell])) * math.sqrt(_DEGREES / rng.chisquare(_DEGREES))
        coefficients = self._means[cell] + linalg.backward(self._factors[cell], noise)
        return rng.uniform(self._edges[cell], self._edges[cell + 1]), coefficients

    def _log_proposal(self, radius: float, coefficients: Floats) -> float:
        cell = min(int(self._edges.searchsorted(radius, "right")), len(self._means)) - 1
        gap = (coefficients - self._means[cell]) @ self._factors[cell]
        student = -0.5 * (_DEGREES + len(gap)) * math.log1p(gap @ gap / _DEGREES)
        return self._log_density[cell] + linalg.half_log_determinant(self._factors[cell]) + student

    def step(self, state: SharedState, rng: np.random.Generator, warmed: float | None) -> None:
        problem, outcome = self.problem, state.outcome
        current = problem.update(outcome, self._matrix(state.radius), rng, warmed).log_density
        regression = problem.regression.at(problem.dispersion(outcome))
        for is_independence in (True, False):
            if is_independence:
                radius, coefficients = self._propose(rng)
                correction = self._log_proposal(state.radius, outcome.coefficients) - self._log_proposal(
                    radius, coefficients
                )
            else:  # a step of any size from a ten-thousandth to a tenth of the range
                radius = state.radius + (problem.high - problem.low) * 10 ** rng.uniform(-4, -1) * rng.standard_normal()
                coefficients, correction = outcome.coefficients, 0.0
            if problem.low < radius < problem.high:
                linear = regression.offset + self._matrix(radius) @ coefficients
                density = regression.log_kernel(linear) + regression.log_prior(coefficients)
                if metropolis.accept(density - current + correction, rng):
                    state.radius, outcome.coefficients, current = radius, coefficients, density
