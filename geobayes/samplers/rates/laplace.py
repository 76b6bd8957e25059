"""Laplace's approximation to the marginal likelihood of xi, with the variance integrated by quadrature.

At one xi and `variance` (sigma^2), Newton's method finds the mode of the `latent` vector (sites + terms,): the field,
then the coefficients less their prior mean. The normal distribution with the curvature at that mode integrates the
vector out (Tierney and Kadane, 1986), and the trapezoid rule then integrates over log variance. See Evangelou and Roy
(2019, sections 3.2 and A.2).
"""

import math
from dataclasses import dataclass
from typing import Protocol

import numpy as np
from scipy import special

from geobayes.core import linalg
from geobayes.core.arrays import Floats
from geobayes.core.likelihood.families import Family
from geobayes.core.likelihood.values import Values
from geobayes.samplers.rates.problem import Candidate, Data, Point

FAILED = -1e12
"""The log likelihood at a point where no mode can be found."""


class Hessian(Protocol):
    """The curvature of the log posterior of (field, coefficients), factorised."""

    @property
    def half_log_determinant(self) -> float: ...

    def solve(self, vector: Floats) -> Floats: ...


class LatentPrior(Protocol):
    """The normal prior of (field, coefficients less their mean), at unit variance."""

    half_log_determinant: float

    def times(self, vector: Floats) -> Floats:
        """Apply the precision."""

    def hessian(self, variance: float, weights: Floats) -> Hessian:
        """Add the curvature of each row's likelihood, and factorise."""


@dataclass(frozen=True)
class DenseHessian:
    """A Cholesky factor."""

    factor: Floats

    @property
    def half_log_determinant(self) -> float:
        return linalg.half_log_determinant(self.factor)

    def solve(self, vector: Floats) -> Floats:
        return linalg.solve(self.factor, vector)


class DensePrior:
    """The exact prior, with its precision as a matrix."""

    def __init__(self, candidate: Candidate, point: Point) -> None:
        self._data = data = candidate.data
        factor, n = linalg.cholesky(candidate.correlation(point)), len(data.sites)
        self.precision = np.zeros((n + data.matrix.shape[1],) * 2)
        self.precision[:n, :n], self.precision[n:, n:] = linalg.inverse(factor), data.prior[1]
        self.half_log_determinant = 0.5 * np.linalg.slogdet(data.prior[1])[1] - linalg.half_log_determinant(factor)

    def times(self, vector: Floats) -> Floats:
        return self.precision @ vector

    def hessian(self, variance: float, weights: Floats) -> DenseHessian:
        data, total = self._data, self.precision / variance
        n, weighted = len(data.sites), data.matrix * weights[:, None]
        total.flat[: n * (len(total) + 1) : len(total) + 1] += data.by_site(weights)
        total[:n, n:] = data.by_site(weighted)
        total[n:, :n], total[n:, n:] = total[:n, n:].T, total[n:, n:] + data.matrix.T @ weighted
        return DenseHessian(linalg.cholesky(total))


@dataclass(frozen=True)
class Mode:
    """The mode of (field, coefficients less their mean) at one xi and variance.

    `log_density` approximates log p(y, log variance | xi). `canonical` is each row's fitted mean on the canonical
    scale, which is much the same under every link and so makes a good start for the next search.
    """

    latent: Floats
    variance: float
    hessian: Hessian
    log_density: float
    canonical: Floats


def linear_predictor(data: Data, latent: Floats) -> Floats:
    """Return z (..., rows) from (..., sites + terms)."""
    n = len(data.sites)
    return data.offset + (data.prior[0] + latent[..., n:]) @ data.matrix.T + latent[..., data.site]


def design_transposed_times(data: Data, by_row: Floats) -> Floats:
    """Turn a gradient with respect to z (..., rows) into one with respect to the latent vector."""
    return np.concatenate([data.by_site(by_row.T).T, by_row @ data.matrix], axis=-1)


class ConditionalPosterior:
    """The posterior at one xi."""

    def __init__(self, candidate: Candidate, point: Point, prior: LatentPrior) -> None:
        self.data, self.prior = candidate.data, prior
        self.family: Family = candidate.family(point)
        self._constant = float(self.family.constant(self.data.y, self.data.size).sum())

    def _log_joint(self, latent: Floats, variance: float) -> tuple[float, Floats, Floats]:
        data = self.data
        z, prior_term = linear_predictor(data, latent), self.prior.times(latent) / variance
        value, slope = self.family.kernel(data.y, data.size, z)
        return float(value.sum() - 0.5 * latent @ prior_term), design_transposed_times(data, slope) - prior_term, z

    def _hessian(self, z: Floats, variance: float) -> Hessian:
        weights = Values(self.data.y, self.data.size).curvature(self.family, z)
        try:
            return self.prior.hessian(variance, weights)
        except np.linalg.LinAlgError:  # a heavy-tailed link is not concave far from the mode
            return self.prior.hessian(variance, np.maximum(weights, 0))

    def _start(self, variance: float, canonical: Floats | None) -> Floats:
        """Return the posterior mean under Gaussian pseudo-data, formed at these fitted means."""
        data, family = self.data, self.family
        z = family.guess(data.y, data.size) if canonical is None else family.link.from_canonical(canonical)
        weights = family.information(data.size, z)
        shift = weights * (z - data.offset - data.matrix @ data.prior[0])
        if canonical is not None:
            shift += family.kernel(data.y, data.size, z)[1]
        latent = self.prior.hessian(variance, weights).solve(design_transposed_times(data, shift))
        if self._log_joint(latent, variance)[0] > FAILED:
            return latent
        if canonical is not None:
            return self._start(variance, None)
        # Box-Cox and GEV links rule out some z: shrink toward z = 0, which they allow.
        neutral = np.concatenate([-data.site_means[1], -data.prior[0]])
        shrunk = (neutral + share * (latent - neutral) for share in (0.9, 0.5, 0.1))
        return next((trial for trial in shrunk if self._log_joint(trial, variance)[0] > FAILED), neutral)

    def mode(self, variance: float, *, latent: Floats | None = None, canonical: Floats | None = None) -> Mode:
        """Find the mode by Newton's method, from a latent vector, or else from fitted means, or else from the data."""
        data = self.data
        latent = self._start(variance, canonical) if latent is None else latent
        log_joint, gradient, z = self._log_joint(latent, variance)
        for _ in range(60):
            hessian = self._hessian(z, variance)
            step = hessian.solve(gradient)
            if not step @ gradient > 1e-11:
                break
            for share in 0.4 ** np.arange(16):
                trial = self._log_joint(latent + share * step, variance)
                if trial[0] > log_joint - 1e-13 * abs(log_joint):
                    break
            else:
                break
            latent, (log_joint, gradient, z) = latent + share * step, trial
            # Close to the mode, steps with the old factor converge nearly as fast and cost far less.
            for _ in range(2 if share == 1 else 0):
                nearer = latent + hessian.solve(gradient)
                if not (trial := self._log_joint(nearer, variance))[0] > log_joint - 1e-13 * abs(log_joint):
                    break
                latent, (log_joint, gradient, z) = nearer, trial
        half, rate = data.degrees / 2, data.degrees * data.scale / 2
        log_prior = half * math.log(rate / variance) - rate / variance - math.lgamma(half)
        log_normaliser = (
            self.prior.half_log_determinant - len(latent) / 2 * math.log(variance) - hessian.half_log_determinant
        )
        total = log_joint + self._constant + log_normaliser + log_prior
        canonical = np.clip(self.family.link.canonical(z)[0], -30, 30)
        return Mode(latent, variance, hessian, total if total > FAILED else FAILED, canonical)

    def integrate(self, centre: Mode, spacing: float) -> tuple[float, Mode]:
        """Integrate over log variance by the trapezoid rule, outward from `centre`. Also return the best node."""
        nodes = [centre]
        for direction in (spacing, -spacing):
            node = centre
            for _ in range(60):
                node = self.mode(node.variance * math.exp(direction), latent=node.latent)
                nodes.append(node)
                if node.log_density < max(other.log_density for other in nodes) - 9:
                    break
        total = special.logsumexp([node.log_density for node in nodes]) + math.log(spacing)
        return float(total), max(nodes, key=lambda node: node.log_density)
