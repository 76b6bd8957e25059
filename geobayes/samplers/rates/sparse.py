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
from geobayes.core.covariance.structures import Structure
from geobayes.core.covariance.vecchia import Vecchia
from geobayes.core.covariance.vecchia.structure import SparseWhitener
from geobayes.core.engine.algebra.graph import Elimination, prior_precision
from geobayes.core.engine.algebra.precision import PosteriorPrecision
from geobayes.core.engine.algebra.products import prior_times
from geobayes.core.engine.chain.sampler import Engine
from geobayes.core.engine.transport.mode_search import find_pilot
from geobayes.core.latent.blocks import Spatial
from geobayes.core.latent.likelihood import Likelihood
from geobayes.core.latent.model import LatentModel, Theta
from geobayes.core.likelihood.families import Family, Poisson
from geobayes.core.likelihood.values import Values
from geobayes.samplers.rates.problem import Candidate, Data, Point, kernel_at


class SparsePrior:
    """The twin of `DensePrior`. Its Hessian's determinant is that of the incomplete factor."""

    def __init__(self, structure: Vecchia, graph: Elimination, candidate: Candidate, point: Point) -> None:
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
    return partial(SparsePrior, structure, Elimination(RatesModel.of(data, Poisson(), structure)))  # any family serves


@dataclass(frozen=True)
class RatesModel(LatentModel):
    """At a fixed xi, a position is the log variance."""

    data: Data
    range: float
    start: float

    @classmethod
    def of(cls, data: Data, family: Family, structure: Structure, range_: float = 1, start: float = 1) -> "RatesModel":
        """Return the model with this family, kernel and range."""
        response = Likelihood(family, Values(data.y, data.size), np.arange(len(data.y)))
        return cls(
            [response], data.matrix, data.offset, {"field": Spatial.over(structure, data.site)}, data, range_, start
        )

    def guess(self) -> Floats:
        return np.log([self.start])

    def theta(self, position: Floats) -> Theta:
        data, variance = self.data, math.exp(position[0])
        mean, precision = data.prior
        log_prior = -0.5 * ((data.degrees + len(mean)) * position[0] + data.degrees * data.scale / variance)
        return Theta(
            {"range": self.range}, {"field": np.array([[variance]])}, [{}], mean, precision / variance, log_prior
        )

    def report(self, theta: Theta, coefficients: Floats, rng: np.random.Generator) -> dict[str, Any]:
        coef = self.data.coefficient_prior.to_user @ coefficients[:, 0]
        return {"coef": coef, "variance": theta.covariances["field"][0, 0]}


def engine_at(structure: Structure, candidate: Candidate, point: Point, variance: float) -> Engine:
    """Return the sampler of the posterior at xi, given about the likeliest variance."""
    shaped = dataclasses.replace(structure, kernel=kernel_at(candidate.kernel, point), nugget=point["nugget"])
    return Engine(find_pilot(RatesModel.of(candidate.data, candidate.family(point), shaped, point["range"], variance)))
