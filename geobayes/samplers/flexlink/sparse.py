"""Rates on a Vecchia structure: the Laplace step through its incomplete factor, and the chain through the engine.

The Laplace approximation needs solves with the Hessian, and its determinant. Here the first come from conjugate
gradients and the second from the incomplete Cholesky factor, both in linear time. This extension of Evangelou and Roy
(2019) is the project's own. The nearest published idea is the Vecchia-Laplace approximation of Zilber and Katzfuss
(2021).
"""

import dataclasses
import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from geobayes.core.arrays import Floats
from geobayes.core.covariance.vecchia import Vecchia
from geobayes.core.covariance.vecchia.structure import SparseWhitener
from geobayes.core.engine.graph import Graph, prior_precision
from geobayes.core.engine.hyperparameters import Hyperparameters, Parameterisation
from geobayes.core.engine.mode_search import find_pilot
from geobayes.core.engine.observations import Observations, Observed
from geobayes.core.engine.precision import PosteriorPrecision
from geobayes.core.engine.products import prior_times
from geobayes.core.engine.sampler import Engine
from geobayes.core.likelihood.families import Family, Poisson
from geobayes.samplers.flexlink.problem import Candidate, Data, Point, kernel_at


def _observations(data: Data, family: Family) -> Observations:
    return Observations([Observed(family, data.y, data.size, data.offset, data.matrix, data.site)], len(data.sites))


class SparsePrior:
    """The twin of `DensePrior`. Its Hessian's determinant is that of the incomplete factor."""

    def __init__(self, structure: Vecchia, graph: Graph, candidate: Candidate, point: Point) -> None:
        entries = structure.pattern.entries(kernel_at(candidate.kernel, point), point["range"], point["nugget"])
        whitener, coefficients = SparseWhitener(structure.pattern, entries), candidate.data.prior[1]
        self._graph, self._unit = graph, prior_precision([whitener], np.ones((1, 1, 1)), coefficients)
        self.half_log_determinant = whitener.log_determinant + 0.5 * np.linalg.slogdet(coefficients)[1]

    def times(self, vector: Floats) -> Floats:
        return prior_times(self._graph.rows, self._unit, vector)

    def hessian(self, variance: float, weights: Floats) -> PosteriorPrecision:
        unit = self._unit
        prior = unit._replace(crosses=unit.crosses / variance, coefficients=unit.coefficients / variance)
        return PosteriorPrecision(self._graph, prior, np.maximum(weights, 0))


def sparse_priors(structure: Vecchia, data: Data) -> Callable[[Candidate, Point], SparsePrior]:
    """Return what makes the prior at any xi."""
    return partial(SparsePrior, structure, Graph(_observations(data, Poisson()), [structure]))  # any family serves


@dataclass(frozen=True)
class VarianceParameterisation(Parameterisation):
    """At a fixed xi, a position is the log variance."""

    data: Data
    point: Point
    start: float

    def guess(self) -> Floats:
        return np.log([self.start])

    def hyperparameters(self, position: Floats) -> Hyperparameters:
        data, variance = self.data, math.exp(position[0])
        mean, precision = data.prior
        log_prior = -0.5 * ((data.degrees + len(mean)) * position[0] + data.degrees * data.scale / variance)
        dispersions = np.array([self.point.get("dispersion", 1.0)])
        return Hyperparameters(
            self.point["range"], np.array([[variance]]), dispersions, mean, precision / variance, log_prior
        )

    def report(
        self, hyperparameters: Hyperparameters, coefficients: Floats, rng: np.random.Generator
    ) -> dict[str, Any]:
        return {
            "coef": self.data.coefficient_prior.to_user @ coefficients[:, 0],
            "variance": hyperparameters.covariance[0, 0],
        }


def engine_at(structure: Vecchia, candidate: Candidate, point: Point, variance: float) -> Engine:
    """Return the sampler of the posterior at xi, given about the likeliest variance."""
    shaped = dataclasses.replace(structure, kernel=kernel_at(candidate.kernel, point), nugget=point["nugget"])
    data = _observations(candidate.data, candidate.family(point))
    return Engine(find_pilot(data, shaped, VarianceParameterisation(candidate.data, point, variance)))
