"""A generalised linear model with a normal prior: its mode, and Metropolis proposals built on Fisher scoring.

A scoring step fits the working response by weighted least squares (McCullagh and Nelder, 1989). Repeated, it finds the
mode. Taken once, it gives a normal approximation of the posterior, which is the proposal of Gamerman (1997). `matrix`
is (rows, terms), and `linear` is the linear predictor (rows,).
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from geobayes.core import linalg
from geobayes.core.arrays import Floats
from geobayes.core.likelihood.families import Family


@dataclass(frozen=True)
class ScoringStep:
    """The log posterior at `coefficients`, and the normal approximation that one scoring step from there gives."""

    coefficients: Floats
    linear: Floats
    log_density: float
    mean: Floats
    factor: Floats

    def draw(self, rng: np.random.Generator) -> Floats:
        """Draw from the normal."""
        return self.mean + linalg.backward(self.factor, rng.standard_normal(len(self.mean)))

    def log_proposal(self, coefficients: Floats) -> float:
        """Return the normal's log density, up to a constant."""
        gap = (coefficients - self.mean) @ self.factor
        return linalg.half_log_determinant(self.factor) - 0.5 * float(gap @ gap)

    @property
    def log_evidence(self) -> float:
        """At the mode: Laplace's approximation to the log marginal likelihood, up to a constant."""
        return self.log_density - linalg.half_log_determinant(self.factor)


@dataclass(frozen=True)
class Regression:
    """y ~ family(offset + matrix b), where b has a normal prior with this `precision` and `shift` = precision mean."""

    family: Family
    y: Floats
    size: Floats
    offset: Floats
    precision: Floats
    shift: Floats

    def at(self, dispersion: float) -> "Regression":
        """Return the regression with this dispersion, if its family has one."""
        return replace(self, family=self.family.at({"dispersion": dispersion})) if self.family.priors else self

    def log_kernel(self, linear: Floats) -> float:
        """Return the log likelihood without the terms that are free of the linear predictor."""
        return float(self.family.kernel(self.y, self.size, linear)[0].sum())

    def log_prior(self, coefficients: Floats) -> float:
        """Return the log prior, up to a constant."""
        return float(coefficients @ (self.shift - 0.5 * self.precision @ coefficients))

    def score(self, matrix: Floats, coefficients: Floats) -> ScoringStep:
        """Take a scoring step. Where the likelihood overflows, the log density is minus infinity."""
        linear = self.offset + matrix @ coefficients
        value, slope = self.family.kernel(self.y, self.size, linear)
        curvature = (matrix.T * self.family.information(self.size, linear)) @ matrix + self.precision
        try:
            factor = linalg.cholesky(curvature)
        except np.linalg.LinAlgError:
            return ScoringStep(coefficients, linear, -math.inf, coefficients, np.eye(len(coefficients)))
        step = linalg.solve(factor, slope @ matrix + self.shift - self.precision @ coefficients)
        return ScoringStep(
            coefficients, linear, float(value.sum()) + self.log_prior(coefficients), coefficients + step, factor
        )

    def working(self) -> tuple[Floats, Floats]:
        """Return Gaussian pseudo-data: each row's working response, an estimate of matrix b, and its weight."""
        guess = self.family.guess(self.y, self.size + 1e-300)
        return guess - self.offset, self.family.information(self.size, guess)

    def weighted_least_squares(self, matrix: Floats, working: tuple[Floats, Floats]) -> Floats:
        """Return the posterior mean under the pseudo-data `working`."""
        weighted = matrix.T * working[1]
        return linalg.solve(linalg.cholesky(weighted @ matrix + self.precision), weighted @ working[0] + self.shift)

    def mode(self, matrix: Floats, *, tolerance: float = 1e-3) -> ScoringStep:
        """Find the posterior mode, to `tolerance` posterior standard deviations."""
        with np.errstate(all="ignore"):
            start = self.weighted_least_squares(matrix, self.working())
            best, share = self.score(matrix, start), 1.0
            for _ in range(100):
                step = share * (best.mean - best.coefficients)
                if np.linalg.norm(step @ best.factor) < tolerance:
                    break
                other = self.score(matrix, best.coefficients + step)
                best, share = (other, 1.0) if other.log_density >= best.log_density else (best, share / 2)
        return best
