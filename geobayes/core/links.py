"""Links between a mean and the linear predictor z. Probabilities are handled as logs: their tails underflow."""

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np

from geobayes.core.arrays import Floats


def softplus(z: Floats) -> Floats:
    """Return log(1 + exp(z)). Several times faster than `np.logaddexp`."""
    return np.maximum(z, 0) + np.log1p(np.exp(-np.abs(z)))


class Link(ABC):
    """The mean as an increasing function of z."""

    @abstractmethod
    def mean(self, z: Floats) -> Floats:
        """Return the mean."""

    def log_mean(self, z: Floats) -> Floats:
        """Return the log of the mean."""
        return np.log(self.mean(z))

    def log_complement(self, z: Floats) -> Floats:
        """Return log(1 - mean), where the mean is a probability."""
        return np.log1p(-self.mean(z))


@dataclass(frozen=True)
class Logit(Link):
    """mean = 1 / (1 + exp(-z))."""

    def mean(self, z: Floats) -> Floats:
        with np.errstate(over="ignore"):
            return 1 / (1 + np.exp(-z))

    def log_mean(self, z: Floats) -> Floats:
        return -softplus(-z)

    def log_complement(self, z: Floats) -> Floats:
        return -softplus(z)
