"""Rates on a Vecchia structure: the Laplace step through its incomplete factor, and the chain through the engine."""

import dataclasses
import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from geobayes.core.arrays import Floats
from geobayes.core.covariance.vecchia import Vecchia
from geobayes.core.covariance.vecchia.structure import SparseWhitener
from geobayes.core.engine.frame import Parameters, Setting
from geobayes.core.engine.observations import Observations, Observed
from geobayes.core.engine.sampler import Engine
from geobayes.core.engine.system import Precision, System
from geobayes.samplers.flexlink.problem import Candidate, Data, Point, kernel_at


def _observations(candidate: Candidate, point: Point) -> Observations:
    data = candidate.data
    return Observations(
        [Observed(candidate.family(point), data.y, data.size, data.offset, data.matrix, data.site)], len(data.sites)
    )


class SparsePrior:
    """The twin of `DensePrior`. Its Hessian's determinant is that of the incomplete factor."""

    def __init__(self, structure: Vecchia, candidate: Candidate, point: Point) -> None:
        entries = structure.pattern.entries(kernel_at(candidate.kernel, point), point["range"], point["nugget"])
        self._unit = Precision(SparseWhitener(structure.pattern, entries), np.ones((1, 1)), candidate.data.prior[1])
        self._data = _observations(candidate, point)
        self.half_log_determinant = (
            self._unit.whitener.log_determinant + 0.5 * np.linalg.slogdet(self._unit.coefficients)[1]
        )

    def times(self, vector: Floats) -> Floats:
        return self._unit.times(vector)

    def hessian(self, variance: float, weights: Floats) -> System:
        prior = Precision(self._unit.whitener, self._unit.cross / variance, self._unit.coefficients / variance)
        return System(self._data, prior, [np.maximum(weights, 0)])


@dataclass(frozen=True)
class VarianceAlone(Parameters):
    """At a fixed xi, a position is the log variance."""

    data: Data
    point: Point
    start: float

    def guess(self) -> Floats:
        return np.log([self.start])

    def setting(self, position: Floats) -> Setting:
        data, variance = self.data, math.exp(position[0])
        mean, precision = data.prior
        log_prior = -0.5 * ((data.degrees + len(mean)) * position[0] + data.degrees * data.scale / variance)
        dispersions = np.array([self.point.get("dispersion", 1.0)])
        return Setting(self.point["range"], np.array([[variance]]), dispersions, mean, precision / variance, log_prior)

    def report(self, setting: Setting, coefficients: Floats, rng: np.random.Generator) -> dict[str, Any]:
        return {"coef": self.data.coefficient_prior.to_user @ coefficients[:, 0], "variance": setting.covariance[0, 0]}


def engine_at(structure: Vecchia, candidate: Candidate, point: Point, variance: float) -> Engine:
    """Return the sampler of the posterior at xi, given about the likeliest variance."""
    shaped = dataclasses.replace(structure, kernel=kernel_at(candidate.kernel, point), nugget=point["nugget"])
    return Engine(_observations(candidate, point), shaped, VarianceAlone(candidate.data, point, variance))
