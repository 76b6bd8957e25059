"""The bridge distribution for the logit link, in one dimension and in many."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from geobayes.core import linalg
from geobayes.core.arrays import Floats
from geobayes.errors import GeoBayesError
from geobayes.samplers.bridge.mixing import draw_mixing, mixing_log_density

Seed = int | np.random.Generator | None


@dataclass(frozen=True)
class Bridge:
    """The distribution of u for which the mean of expit(x + u) is expit(attenuation * x), for every x.

    Its density is sin(phi pi) / (2 pi (cosh(phi u) + cos(phi pi))), with phi the attenuation.

    >>> round(float(Bridge(0.7).cdf(Bridge(0.7).ppf(0.9))), 6)
    0.9
    """

    attenuation: float

    def __post_init__(self) -> None:
        if not 0 < self.attenuation < 1:
            raise GeoBayesError(f"The attenuation must lie strictly between 0 and 1; got {self.attenuation}.")

    @property
    def variance(self) -> float:
        """The variance. The mean is 0."""
        return math.pi**2 / 3 * (self.attenuation**-2 - 1)

    def logpdf(self, u: ArrayLike) -> Floats:
        """Return the log density."""
        angle, size = math.pi * self.attenuation, self.attenuation * np.abs(u)
        denominator = np.expm1(-size) ** 2 + 4 * math.cos(angle / 2) ** 2 * np.exp(-size)
        return math.log(math.sin(angle) / math.pi) - size - np.log(denominator)

    def pdf(self, u: ArrayLike) -> Floats:
        """Return the density."""
        return np.exp(self.logpdf(u))

    def cdf(self, u: ArrayLike) -> Floats:
        """Return the probability of a value up to u."""
        angle, decay = math.pi * self.attenuation, np.exp(-self.attenuation * np.abs(u))
        tail = np.arctan2(decay * math.sin(angle), 1 + decay * math.cos(angle)) / angle
        return np.where(np.less(u, 0), tail, 1 - tail)[()]

    def ppf(self, probability: ArrayLike) -> Floats:
        """Return the quantile: the inverse of `cdf`, and NaN outside 0 to 1."""
        angle, p = math.pi * self.attenuation, np.asarray(probability, dtype=float)
        p = np.where((p >= 0) & (p <= 1), p, np.nan)
        with np.errstate(divide="ignore"):
            return (np.log(np.sin(angle * p)) - np.log(np.sin(angle * (1 - p)))) / self.attenuation

    def rvs(self, size: int | tuple[int, ...] | None = None, *, seed: Seed = None) -> Floats:
        """Draw at random."""
        return self.ppf(np.random.default_rng(seed).random(size))


class MultivariateBridge:
    """N(0, lambda * correlation), mixed over lambda so that every margin is `Bridge(attenuation)`.

    Points have the dimensions along their last axis.
    """

    def __init__(self, attenuation: float, correlation: ArrayLike) -> None:
        self._margin = Bridge(attenuation)
        self._correlation = matrix = np.array(correlation, dtype=float, ndmin=2)
        fault = GeoBayesError(
            "The correlation must be a symmetric, positive definite matrix with ones on its diagonal."
        )
        if matrix.shape != (len(matrix),) * 2 or not (
            np.allclose(matrix, matrix.T) and np.allclose(matrix.diagonal(), 1)
        ):
            raise fault
        try:
            self._factor = linalg.cholesky(matrix)
        except np.linalg.LinAlgError:
            raise fault from None

    def _points(self, u: ArrayLike) -> Floats:
        points = np.array(u, dtype=float, ndmin=1)
        if points.shape[-1] != len(self._factor):
            raise GeoBayesError(f"Each point needs {len(self._factor)} values on the last axis; got {points.shape}.")
        return points

    def _quadrature(self, step: float, largest_square: float = 0.0) -> tuple[Floats, Floats]:
        """Return variances and log weights that integrate over the mixing distribution."""
        phi = self._margin.attenuation
        low = math.log(((1 - phi) / phi) ** 2 / (10 + len(self._factor)))
        high = math.log(80 / phi**2 + 3 * math.sqrt(largest_square) / phi)
        variances = np.exp(np.arange(low, high, step))
        return variances, np.log(step * variances) + [mixing_log_density(value, phi) for value in variances]

    def logpdf(self, u: ArrayLike) -> Floats:
        """Return the log density."""
        points, size = self._points(u), len(self._factor)
        squares = (linalg.forward(self._factor, points.reshape(-1, size).T) ** 2).sum(axis=0)
        largest = float(squares[np.isfinite(squares)].max(initial=0.0))
        variances, log_weights = self._quadrature(0.5 / math.sqrt(10 + size + math.sqrt(largest)), largest)
        terms = log_weights - 0.5 * (size * np.log(2 * math.pi * variances) + squares[:, None] / variances)
        log_density = special.logsumexp(terms, axis=1) - linalg.half_log_determinant(self._factor)
        return log_density.reshape(points.shape[:-1])[()]

    def pdf(self, u: ArrayLike) -> Floats:
        """Return the density."""
        return np.exp(self.logpdf(u))

    def cdf(self, u: ArrayLike) -> Floats:
        """Return the probability that every component is at most its value in u, to about 1e-5."""
        from scipy.stats import multivariate_normal

        points = self._points(u)
        variances, log_weights = self._quadrature(0.4)
        normal = multivariate_normal(cov=self._correlation, seed=0)
        scaled = points.reshape(-1, 1, points.shape[-1]) / np.sqrt(variances)[:, None]
        return (normal.cdf(scaled).reshape(*points.shape[:-1], -1) @ np.exp(log_weights))[()]

    def ppf(self, probability: float) -> float:
        """Return the equicoordinate quantile: the value below which all components lie with this probability."""
        from scipy.optimize import brentq

        size = len(self._factor)
        if not 0 < probability < 1:
            return float(self._margin.ppf(probability))
        low, high = self._margin.ppf([probability / 2, 1 - (1 - probability) / (2 * size)])
        return brentq(lambda value: self.cdf(np.full(size, value)) - probability, low, high, xtol=1e-6)

    def rvs(self, size: int | None = None, *, seed: Seed = None) -> Floats:
        """Draw `size` points, or one."""
        rng, count = np.random.default_rng(seed), 1 if size is None else size
        spread = np.sqrt(draw_mixing(self._margin.attenuation, count, rng))
        draws = spread[:, None] * (rng.standard_normal((count, len(self._factor))) @ self._factor.T)
        return draws[0] if size is None else draws
