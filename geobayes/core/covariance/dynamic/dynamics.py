"""How a field carries over from one time to another. Each kind is a Markov process of unit scale."""

from abc import ABC, abstractmethod
from typing import ClassVar

import numpy as np

from geobayes.core.arrays import Floats, Real
from geobayes.core.registry import Registry


class Dynamics(ABC):
    """A covariance in time. All arguments broadcast."""

    name: ClassVar[str]
    persists: ClassVar[bool] = False
    """Whether it has the parameter `persistence`, the correlation of times one step apart."""
    carries: ClassVar[bool] = True
    """Whether one time says anything of another."""
    stationary: ClassVar[bool] = True

    @abstractmethod
    def covariance(self, first: Real, second: Real, persistence: Real) -> Floats:
        """Return the covariance between two times."""

    def sd(self, time: Real) -> Floats:
        """Return the standard deviation at a time."""
        return np.sqrt(self.covariance(time, time, 0.5))

    def correlation(self, first: Real, second: Real, persistence: Real) -> Floats:
        """Return the correlation between two times."""
        return self.covariance(first, second, persistence) / (self.sd(first) * self.sd(second))


DYNAMICS: Registry[Dynamics] = Registry()


@DYNAMICS.add
class Autoregressive(Dynamics):
    """persistence^(steps apart), so gaps count."""

    name, persists = "ar1", True

    def covariance(self, first: Real, second: Real, persistence: Real) -> Floats:
        return np.power(persistence, np.abs(np.subtract(first, second)))


@DYNAMICS.add
class Fresh(Dynamics):
    """A new field at each time."""

    name, carries = "independent", False

    def covariance(self, first: Real, second: Real, persistence: Real) -> Floats:
        return np.equal(first, second) * 1.0


@DYNAMICS.add
class Walk(Dynamics):
    """Changes that add up. The first time has the variance of one step, and the walk leads away from it both ways."""

    name, stationary = "walk", False

    def covariance(self, first: Real, second: Real, persistence: Real) -> Floats:
        return 1 + (np.abs(first) + np.abs(second) - np.abs(np.subtract(first, second))) / 2
