"""The Gaussian model that holds given Polya-Gamma weights, with coefficients and field integrated out.

Given the `weights` (omega), each row is a normal working response (Polson, Scott and Windle, 2013). Rows at one site
share the field, so they reduce to a weighted mean and to contrasts that involve the coefficients alone. One
factorisation over the sites then gives both the marginal likelihood of the variance and range, and exact draws of the
coefficients (beta) and field (u). Compare Lee and Dunson (2024, section A.2). The field is drawn by Matheron's rule: a
draw from the prior plus a kriging correction.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from geobayes.core import linalg
from geobayes.core.arrays import Floats
from geobayes.core.covariance.structures import DenseCorrelation, LowRankCorrelation
from geobayes.samplers.prevalence.problem import PrevalenceProblem

Correlation = DenseCorrelation | LowRankCorrelation


@dataclass(frozen=True)
class WorkingModel:
    """Each site's weighted mean response is N(mean covariates b + field, noise).

    `columns` is (sites, terms + 1): the mean covariates, then the mean response. `gram` holds, in the same
    columns, what the prior and the contrasts within sites say about b.
    """

    columns: Floats
    noise: Floats
    gram: Floats

    @classmethod
    def given(
        cls, problem: PrevalenceProblem, to_sites: sparse.csr_array, weights: Floats, mixture: Floats
    ) -> "WorkingModel":
        """Reduce the rows to sites, given their Polya-Gamma `weights` and the prior's `mixture` weights."""
        terms = problem.matrix.shape[1]
        weighted = np.empty((len(weights), terms + 2))
        np.multiply(problem.matrix, weights[:, None], out=weighted[:, :terms])
        weighted[:, terms] = problem.cases - problem.trials / 2 - weights * problem.offset
        weighted[:, -1] = weights
        sums = to_sites @ weighted
        columns = sums[:, :-1] / sums[:, -1:]
        gram = problem.matrix.T @ weighted[:, :-1] - columns[:, :-1].T @ sums[:, :-1]
        precision, shift = problem.coefficient_prior.gaussian(mixture)
        gram[:, :-1] += precision
        gram[:, -1] += shift
        return cls(columns, 1 / sums[:, -1], gram)


class Collapsed:
    """The working model at one variance and range: its marginal likelihood, and exact draws from it."""

    def __init__(self, working: WorkingModel, correlation: Correlation, variance: float) -> None:
        self.working, self.correlation, self.variance = working, correlation, variance
        self._solve, half_log_determinant = correlation.with_noise(variance, working.noise)
        between = working.columns.T @ self._solve(working.columns)
        gram = working.gram + between[:-1]
        self._factor = linalg.cholesky(gram[:, :-1])
        self._shift = linalg.forward(self._factor, gram[:, -1])
        fit = 0.5 * float(self._shift @ self._shift - between[-1, -1])
        self.log_likelihood = fit - half_log_determinant - linalg.half_log_determinant(self._factor)

    def draw(self, rng: np.random.Generator) -> tuple[Floats, Floats]:
        """Draw the coefficients, then the field given them by correcting a draw from its prior."""
        columns, noise = self.working.columns, self.working.noise
        coefficients = linalg.backward(self._factor, self._shift + rng.standard_normal(len(self._shift)))
        prior = math.sqrt(self.variance) * self.correlation.draw(rng)
        gap = columns[:, -1] - columns[:, :-1] @ coefficients - prior - np.sqrt(noise) * rng.standard_normal(len(noise))
        return coefficients, prior + self.variance * self.correlation.times(self._solve(gap[:, None])[:, 0])
