"""Response families: the distribution of y given the linear predictor."""

from abc import ABC, abstractmethod
from dataclasses import dataclass

from scipy import special

from geobayes.core.arrays import Floats
from geobayes.core.links import Link

Dispersion = Floats | float


@dataclass(frozen=True)
class Family(ABC):
    """A distribution for y with expectation size * link.mean(z); `size` holds trials or exposures."""

    link: Link

    @abstractmethod
    def log_density(self, y: Floats, size: Floats, z: Floats, dispersion: Dispersion = 1.0) -> Floats:
        """Return log p(y | z), with all its constants."""


class Binomial(Family):
    """Cases out of `size` trials."""

    def log_density(self, y: Floats, size: Floats, z: Floats, dispersion: Dispersion = 1.0) -> Floats:
        ways = special.gammaln(size + 1) - special.gammaln(y + 1) - special.gammaln(size - y + 1)
        return ways + y * self.link.log_mean(z) + (size - y) * self.link.log_complement(z)
