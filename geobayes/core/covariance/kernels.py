"""Correlation kernels, and distances between points. A new kernel is one class here."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass, field
from functools import lru_cache
from typing import ClassVar

import numpy as np
from scipy import special
from scipy.spatial.distance import cdist

from geobayes.core.arrays import Floats
from geobayes.core.interpolation import CubicTable
from geobayes.core.registry import Registry, read_shaped

JITTER = 1e-6
"""Added to the diagonal of every correlation matrix, so that close points and smooth kernels factorise."""

DEFAULT_SHAPE = 1.5


@dataclass(frozen=True)
class Ruler:
    """For coordinates that stretch short distances: the logs of some `true` lengths, and of the same as `drawn`."""

    true: tuple[float, ...]
    drawn: tuple[float, ...]

    def to_drawn(self, length: float) -> float:
        """Return a true length as the coordinates have it."""
        return length * math.exp(np.interp(math.log(length), self.true, np.subtract(self.drawn, self.true)))

    def to_true(self, lengths: Floats) -> Floats:
        """Invert `to_drawn`."""
        logs = np.log(np.maximum(lengths, 1e-300))
        return lengths * np.exp(np.interp(logs, self.drawn, np.subtract(self.true, self.drawn)))


@dataclass(frozen=True)
class Kernel(ABC):
    """An isotropic correlation function of h = distance / range. `shape` is None where the user gave none.

    It must fall with distance, and be a valid covariance in any number of dimensions; or in three, if it is `compact`.
    With a `ruler`, ranges are true lengths, though distances are as the coordinates have them.
    """

    shape: float | None = None
    ruler: Ruler | None = field(default=None, kw_only=True, repr=False)

    name: ClassVar[str]
    shape_bounds: ClassVar[tuple[float, float] | None] = None
    starting_shape: ClassVar[float] = 1.0
    """Where the search starts, in a model that estimates the shape."""
    compact: ClassVar[bool] = False
    """Whether the correlation reaches zero. The likelihood then has many peaks along the range."""

    @abstractmethod
    def correlation(self, h: Floats) -> Floats:
        """Return the correlation at each h."""

    @property
    def exponent(self) -> float:
        """The power of h at which the correlation leaves 1. Dense data pin down variance / range^exponent."""
        return 1.0

    @property
    def gentle(self) -> bool:
        """Whether kriging weights change slowly with the range, so that they can be interpolated along it."""
        return not self.compact and self.exponent < 2

    @staticmethod
    def parse(text: str) -> "Kernel":
        """Read `exponential`, `matern:2.5` and the like."""
        kind, shape = read_shaped(text, KERNELS, "kernel")
        return kind(shape)

    def __str__(self) -> str:
        return self.name if self.shape is None else f"{self.name}:{self.shape:g}"

    @property
    def _shape(self) -> float:
        return DEFAULT_SHAPE if self.shape is None else self.shape

    def drawn(self, range_: float) -> float:
        """Return a range as the coordinates have it."""
        return range_ if self.ruler is None else self.ruler.to_drawn(range_)

    def true(self, distances: Floats) -> Floats:
        """Return distances between coordinates as true lengths."""
        return distances if self.ruler is None else self.ruler.to_true(distances)

    def __call__(self, distance: Floats, range_: float) -> Floats:
        """Return the correlation at each distance, without jitter."""
        return self.correlation(distance / self.drawn(range_))

    def matrix(self, distance: Floats, range_: float, nugget: float = 0.0) -> Floats:
        """Return the correlation matrix of a square distance matrix, with jitter and nugget on its diagonal."""
        matrix = self(distance, range_)
        matrix.flat[:: len(matrix) + 1] += JITTER + nugget
        return matrix

    def fall_to(self, correlation: float = 0.05) -> float:
        """Return the h at which the kernel has this correlation."""
        low, high = -30.0, 30.0
        for _ in range(60):
            middle = (low + high) / 2
            low, high = (middle, high) if self.correlation(np.exp([middle]))[0] > correlation else (low, middle)
        return math.exp(low)

    def range_reaching(self, distance: float, correlation: float = 0.05) -> float:
        """Return the range at which coordinates `distance` apart have this correlation."""
        return float(self.true(np.array(distance / self.fall_to(correlation))))

    def reach(self, range_: float) -> float:
        """Return the true length over which the correlation falls to 0.05."""
        return float(self.true(np.array(self.drawn(range_) * self.fall_to())))


KERNELS: Registry[Kernel] = Registry()


@KERNELS.add
class Exponential(Kernel):
    """exp(-h)."""

    name = "exponential"

    def correlation(self, h: Floats) -> Floats:
        return np.exp(-h)

    def __call__(self, distance: Floats, range_: float) -> Floats:
        scaled = distance * (-1 / self.drawn(range_))  # the default kernel is worth one pass over one array
        return np.exp(scaled, out=scaled)


@KERNELS.add
class Matern(Kernel):
    """h^s K_s(h) / (2^(s-1) Gamma(s)), where the shape s is the smoothness."""

    name = "matern"
    shape_bounds = (0.1, 10.0)
    starting_shape = 0.5

    @property
    def exponent(self) -> float:
        return min(2 * self._shape, 2.0)

    @property
    def gentle(self) -> bool:
        return self._shape <= 1.5

    def correlation(self, h: Floats) -> Floats:
        if self._shape == 0.5:
            return np.exp(-h)
        if self._shape == 1.5:
            return (1 + h) * np.exp(-h)
        if self._shape == 2.5:
            return (1 + h * (1 + h / 3)) * np.exp(-h)
        # Bessel functions are slow, so interpolate: cubic pieces in log h, good to 1e-9.
        return np.where(h > 0, _matern_table(self._shape)(np.log(np.maximum(h, 1e-300))), 1.0)


@KERNELS.add
class Power(Kernel):
    """exp(-h^s), the powered exponential with shape s."""

    name = "power"
    shape_bounds = (0.1, 2.0)

    @property
    def exponent(self) -> float:
        return self._shape

    def correlation(self, h: Floats) -> Floats:
        return np.exp(-(h**self._shape))


@KERNELS.add
class Spherical(Kernel):
    """1 - 1.5 h + 0.5 h^3 up to h = 1, and 0 beyond."""

    name = "spherical"
    compact = True

    def correlation(self, h: Floats) -> Floats:
        h = np.minimum(h, 1.0)
        return 1 - h * (1.5 - 0.5 * h * h)


@KERNELS.add
class SquaredExponential(Kernel):
    """exp(-h^2), which geostatisticians call Gaussian."""

    name = "gaussian"

    @property
    def exponent(self) -> float:
        return 2.0

    def correlation(self, h: Floats) -> Floats:
        return np.exp(-(h**2.0))


@lru_cache(maxsize=16)
def _matern_table(smoothness: float) -> CubicTable:
    logs = np.arange(math.log(1e-14), math.log(100), 0.015)
    h = np.exp(logs)
    scale = h**smoothness / (2 ** (smoothness - 1) * math.gamma(smoothness))
    return CubicTable(logs, scale * special.kv(smoothness, h), -h * scale * special.kv(smoothness - 1, h))


def distances(first: Floats, second: Floats) -> Floats:
    """Return the straight-line distances between two sets of coordinates, (len(first), len(second))."""
    return cdist(first, second)


def diameter(coordinates: Floats) -> float:
    """Return the largest distance between any two points, without an n x n matrix."""
    reach = np.linalg.norm(coordinates - coordinates.mean(axis=0), axis=1)
    best = float(distances(coordinates[[reach.argmax()]], coordinates).max())
    rim = coordinates[reach + reach.max() >= best]  # no other point can be the end of a longer pair
    return max([best, *(float(distances(rim[i : i + 256], rim[i:]).max()) for i in range(0, len(rim), 256))])
