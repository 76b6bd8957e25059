"""The bridge distribution for the logit link, in one dimension and in many."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from geobayes.core import linalg
from geobayes.core.arrays import Floats
from geobayes.errors import GeoBayesError
from geobayes.samplers.prevalence.mixing import draw_mixing, mixing_log_density

Seed = int | np.random.Generator | None


@dataclass(frozen=True)
class Bridge:
    """The distribution of a site's effect under which a logistic model stays logistic when averaged over sites.

    `BridgeLogistic` gives its spatial effects this distribution, so that a coefficient can be read as a log odds
    ratio both at one site and, multiplied by the attenuation, for the whole population. You need this class only to
    simulate or plot such effects. It is bell-shaped about 0, with heavier tails than a normal distribution.

    Parameters
    ----------
    attenuation
        Strictly between 0 and 1, with no unit. Near 1 sites hardly differ; near 0 they differ greatly.

    Notes
    -----
    The mean of expit(x + u) over effects u is expit(attenuation * x), for every x. The density is
    sin(phi pi) / (2 pi (cosh(phi u) + cos(phi pi))), with phi the attenuation (Wang and Louis, 2003, Biometrika).

    Examples
    --------
    Log odds of 2 at a typical site are 0.7 * 2 over all sites:

    >>> import geobayes as gb
    >>> from scipy.special import expit, logit
    >>> effects = gb.Bridge(0.7).rvs(100_000, seed=1)
    >>> round(float(logit(expit(2 + effects).mean())), 1)
    1.4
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
        """Return the log density, which stays accurate far in the tails, where `pdf` rounds to 0.

        Parameters
        ----------
        u
            One effect or an array of them, in log odds.

        Returns
        -------
        float or numpy.ndarray
            Natural logarithms, in the shape of `u`.

        Examples
        --------
        >>> import geobayes as gb
        >>> round(float(gb.Bridge(0.5).logpdf(0)), 3)
        -1.838
        """
        angle, size = math.pi * self.attenuation, self.attenuation * np.abs(u)
        denominator = np.expm1(-size) ** 2 + 4 * math.cos(angle / 2) ** 2 * np.exp(-size)
        return math.log(math.sin(angle) / math.pi) - size - np.log(denominator)

    def pdf(self, u: ArrayLike) -> Floats:
        """Return the density, for example to draw it over a histogram of effects.

        Parameters
        ----------
        u
            One effect or an array of them, in log odds.

        Returns
        -------
        float or numpy.ndarray
            Densities, in the shape of `u`.

        Examples
        --------
        >>> import geobayes as gb
        >>> gb.Bridge(0.5).pdf([-2, 0, 2]).round(3)
        array([0.103, 0.159, 0.103])
        """
        return np.exp(self.logpdf(u))

    def cdf(self, u: ArrayLike) -> Floats:
        """Return the probability of a value up to `u`: the share of sites with an effect no larger.

        Parameters
        ----------
        u
            One effect or an array of them, in log odds.

        Returns
        -------
        float or numpy.ndarray
            Probabilities, in the shape of `u`.

        Examples
        --------
        >>> import geobayes as gb
        >>> gb.Bridge(0.5).cdf([0, 2]).round(3)
        array([0.5  , 0.776])
        """
        angle, decay = math.pi * self.attenuation, np.exp(-self.attenuation * np.abs(u))
        tail = np.arctan2(decay * math.sin(angle), 1 + decay * math.cos(angle)) / angle
        return np.where(np.less(u, 0), tail, 1 - tail)[()]

    def ppf(self, probability: ArrayLike) -> Floats:
        """Return the quantile, the inverse of `cdf`, for example to find the range that holds most sites' effects.

        Parameters
        ----------
        probability
            One probability or an array of them, from 0 to 1.

        Returns
        -------
        float or numpy.ndarray
            Effects in log odds, in the shape of `probability`; NaN where that is outside 0 to 1.

        Examples
        --------
        >>> import geobayes as gb
        >>> gb.Bridge(0.5).ppf([0.025, 0.975]).round(2)
        array([-6.47,  6.47])
        """
        angle, p = math.pi * self.attenuation, np.asarray(probability, dtype=float)
        p = np.where((p >= 0) & (p <= 1), p, np.nan)
        with np.errstate(divide="ignore"):
            return (np.log(np.sin(angle * p)) - np.log(np.sin(angle * (1 - p)))) / self.attenuation

    def rvs(self, size: int | tuple[int, ...] | None = None, *, seed: Seed = None) -> Floats:
        """Draw independent effects at random, for example to simulate a survey.

        Parameters
        ----------
        size
            The number of draws, or the shape of an array of them. None gives one number.
        seed
            A number or a NumPy generator. The same number gives the same draws.

        Returns
        -------
        float or numpy.ndarray
            Effects in log odds.

        Examples
        --------
        >>> import geobayes as gb
        >>> gb.Bridge(0.5).rvs((2, 3), seed=1).shape
        (2, 3)
        """
        return self.ppf(np.random.default_rng(seed).random(size))


class MultivariateBridge:
    """The joint distribution of correlated effects at several sites, each of which is `Bridge(attenuation)`.

    This is the spatial field of `BridgeLogistic` at a fixed set of sites. Use it to simulate such a field, or to find
    the chance that the effects at all the sites stay below a level.

    Parameters
    ----------
    attenuation
        Strictly between 0 and 1, as for `Bridge`.
    correlation
        The correlations between the sites, (sites, sites): symmetric and positive definite, with ones on the diagonal.

    Notes
    -----
    It is the normal distribution N(0, lambda * correlation), mixed over the variance lambda (Lee and Dunson). The
    sites share lambda, so even uncorrelated ones are not independent.

    Examples
    --------
    Three sites along a line, in metres, with a correlation that falls with distance:

    >>> import numpy as np
    >>> import geobayes as gb
    >>> x = np.array([0, 100, 1000])
    >>> field = gb.MultivariateBridge(0.7, np.exp(-abs(x - x[:, None]) / 500))
    >>> effects = field.rvs(5000, seed=1)
    >>> round(float(np.corrcoef(effects.T)[0, 1]), 1)  # between the two near sites
    0.8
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
        """Return the log density, which stays accurate with many sites, where `pdf` rounds to 0.

        Parameters
        ----------
        u
            Effects in log odds, (..., sites): the last axis has one for each site.

        Returns
        -------
        float or numpy.ndarray
            Natural logarithms, in the shape of `u` without its last axis.

        Examples
        --------
        >>> import geobayes as gb
        >>> pair = gb.MultivariateBridge(0.7, [[1, 0.5], [0.5, 1]])
        >>> round(float(pair.logpdf([0, 0])), 2)
        -1.95
        """
        points, size = self._points(u), len(self._factor)
        squares = (linalg.forward(self._factor, points.reshape(-1, size).T) ** 2).sum(axis=0)
        largest = float(squares[np.isfinite(squares)].max(initial=0.0))
        variances, log_weights = self._quadrature(0.5 / math.sqrt(10 + size + math.sqrt(largest)), largest)
        terms = log_weights - 0.5 * (size * np.log(2 * math.pi * variances) + squares[:, None] / variances)
        log_density = special.logsumexp(terms, axis=1) - linalg.half_log_determinant(self._factor)
        return log_density.reshape(points.shape[:-1])[()]

    def pdf(self, u: ArrayLike) -> Floats:
        """Return the density, to compare how plausible sets of effects are.

        Parameters
        ----------
        u
            Effects in log odds, (..., sites): the last axis has one for each site.

        Returns
        -------
        float or numpy.ndarray
            Densities, in the shape of `u` without its last axis.

        Examples
        --------
        >>> import geobayes as gb
        >>> pair = gb.MultivariateBridge(0.7, [[1, 0.5], [0.5, 1]])
        >>> pair.pdf([[1, 1], [1, -1]]).round(3)  # effects that agree are likelier
        array([0.061, 0.023])
        """
        return np.exp(self.logpdf(u))

    def cdf(self, u: ArrayLike) -> Floats:
        """Return the probability that the effect at every site is at most its value in `u`.

        Parameters
        ----------
        u
            Effects in log odds, (..., sites): the last axis has one for each site.

        Returns
        -------
        float or numpy.ndarray
            Probabilities, to about 1e-5, in the shape of `u` without its last axis.

        Examples
        --------
        >>> import geobayes as gb
        >>> pair = gb.MultivariateBridge(0.7, [[1, 0.5], [0.5, 1]])
        >>> round(float(pair.cdf([0, 0])), 3)
        0.333
        """
        from scipy.stats import multivariate_normal

        points = self._points(u)
        variances, log_weights = self._quadrature(0.4)
        normal = multivariate_normal(cov=self._correlation, seed=0)
        scaled = points.reshape(-1, 1, points.shape[-1]) / np.sqrt(variances)[:, None]
        return (normal.cdf(scaled).reshape(*points.shape[:-1], -1) @ np.exp(log_weights))[()]

    def ppf(self, probability: float) -> float:
        """Return the equicoordinate quantile: one upper bound that holds for all the sites at once.

        Parameters
        ----------
        probability
            The chance, from 0 to 1, that no site's effect is above the bound.

        Returns
        -------
        float
            The bound in log odds; NaN if `probability` is outside 0 to 1.

        Examples
        --------
        >>> import geobayes as gb
        >>> pair = gb.MultivariateBridge(0.7, [[1, 0.5], [0.5, 1]])
        >>> round(pair.ppf(0.95), 1)
        3.7
        """
        from scipy.optimize import brentq

        size = len(self._factor)
        if not 0 < probability < 1:
            return float(self._margin.ppf(probability))
        low, high = self._margin.ppf([probability / 2, 1 - (1 - probability) / (2 * size)])
        return brentq(lambda value: self.cdf(np.full(size, value)) - probability, low, high, xtol=1e-6)

    def rvs(self, size: int | None = None, *, seed: Seed = None) -> Floats:
        """Draw effects for all the sites at random, for example to simulate a spatial survey.

        Parameters
        ----------
        size
            The number of draws. None gives one.
        seed
            A number or a NumPy generator. The same number gives the same draws.

        Returns
        -------
        numpy.ndarray
            Effects in log odds, (size, sites), or (sites,) if `size` is None.

        Examples
        --------
        >>> import geobayes as gb
        >>> pair = gb.MultivariateBridge(0.7, [[1, 0.5], [0.5, 1]])
        >>> pair.rvs(5, seed=1).shape
        (5, 2)
        """
        rng, count = np.random.default_rng(seed), 1 if size is None else size
        spread = np.sqrt(draw_mixing(self._margin.attenuation, count, rng))
        draws = spread[:, None] * (rng.standard_normal((count, len(self._factor))) @ self._factor.T)
        return draws[0] if size is None else draws
