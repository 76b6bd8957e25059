"""The five correlation kernels, and distances between points."""

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy import special
from scipy.spatial.distance import cdist

from geobayes.core.arrays import Floats
from geobayes.core.interpolation import CubicTable
from geobayes.core.specs import split_spec
from geobayes.errors import GeoBayesError

JITTER = 1e-6
"""Added to the diagonal of every correlation matrix, so that close points and smooth kernels factorise."""

NAMES = ("exponential", "matern", "power", "spherical", "gaussian")
SHAPE_BOUNDS = {"matern": (0.1, 10.0), "power": (0.1, 2.0)}
DEFAULT_SHAPE = 1.5


@dataclass(frozen=True)
class Kernel:
    """An isotropic correlation function of h = distance / range.

    exponential exp(-h); matern h^s K_s(h) / (2^(s-1) Gamma(s)); power exp(-h^s); gaussian exp(-h^2);
    spherical 1 - 1.5 h + 0.5 h^3 up to h = 1. `shape` is s, or None where the user gave none.
    """

    name: str = "exponential"
    shape: float | None = None

    @classmethod
    def parse(cls, text: str) -> "Kernel":
        """Read `exponential`, `matern:2.5` and the like."""
        name, numbers = split_spec(text, NAMES, "kernel")
        if not numbers:
            return cls(name)
        if name not in SHAPE_BOUNDS:
            raise GeoBayesError(f"The {name} kernel has no shape: write '{name}', not '{text}'.")
        low, high = SHAPE_BOUNDS[name]
        if len(numbers) > 1 or not low <= numbers[0] <= high:
            raise GeoBayesError(f"The {name} kernel takes one shape from {low:g} to {high:g}; got '{text}'.")
        return cls(name, numbers[0])

    def __str__(self) -> str:
        return self.name if self.shape is None else f"{self.name}:{self.shape:g}"

    @property
    def _shape(self) -> float:
        return DEFAULT_SHAPE if self.shape is None else self.shape

    @property
    def exponent(self) -> float:
        """The power of h at which the correlation leaves 1. Dense data pin down variance / range^exponent."""
        return {"matern": min(2 * self._shape, 2.0), "power": self._shape, "gaussian": 2.0}.get(self.name, 1.0)

    def __call__(self, distance: Floats, range_: float) -> Floats:
        """Return the correlation at each distance, without jitter."""
        if self.name == "exponential":
            scaled = distance * (-1 / range_)
            return np.exp(scaled, out=scaled)
        h = distance / range_
        if self.name == "matern":
            return _matern(h, self._shape)
        if self.name == "spherical":
            h = np.minimum(h, 1.0)
            return 1 - h * (1.5 - 0.5 * h * h)
        return np.exp(-(h**self.exponent))

    def matrix(self, distance: Floats, range_: float, nugget: float = 0.0) -> Floats:
        """Return the correlation matrix of a square distance matrix, with jitter and nugget on its diagonal."""
        matrix = self(distance, range_)
        matrix.flat[:: len(matrix) + 1] += JITTER + nugget
        return matrix

    def range_reaching(self, distance: float, correlation: float = 0.05) -> float:
        """Return the range at which points `distance` apart have this correlation."""
        low, high = -30.0, 30.0
        for _ in range(60):
            middle = (low + high) / 2
            low, high = (middle, high) if self(np.exp([middle]), 1.0)[0] > correlation else (low, middle)
        return distance / math.exp(low)


def _matern(h: Floats, smoothness: float) -> Floats:
    if smoothness == 0.5:
        return np.exp(-h)
    if smoothness == 1.5:
        return (1 + h) * np.exp(-h)
    if smoothness == 2.5:
        return (1 + h * (1 + h / 3)) * np.exp(-h)
    # Bessel functions are slow, so interpolate: cubic pieces in log h, good to 1e-9.
    return np.where(h > 0, _matern_table(smoothness)(np.log(np.maximum(h, 1e-300))), 1.0)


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
