"""The joint model's priors, and its hyperparameters on free scales.

In the notation of Mukherjee, Hazra and Vats (2025, section 2.2), the `coefficients` (terms, q) are B and the
`covariance` (q, q) is Sigma, under a matrix normal, inverse Wishart prior. For Metropolis moves, Sigma is split into
variances and canonical partial correlations (Lewandowski, Kurowicka and Joe, 2009), any values of which give a valid
matrix. Each variance is divided by a power of the range, since dense data identify that ratio and not its parts (Zhang,
2004).

A yes/no result is the sign of its predictor plus the link's own noise. Where the field is rough and outweighs that
noise, the data fix the correlations of the sum, and say little of how it divides. In the usual coordinates that is a
long, curved ridge, at whose ends chains stick. So such a response comes last, and has other coordinates: the partial
correlations of the sum, and the inverse cube root of the variance that the other responses leave unexplained. The
posterior is the same. These coordinates are this project's own.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from geobayes.core import linalg
from geobayes.core.arrays import Floats, Integers
from geobayes.core.latent.model import LatentModel, Theta
from geobayes.core.priors import LogScale, Prior, RootPrior

_NO_NOISE = 1e-12
"""The ratio for a response that has no site noise beside one that has."""


@dataclass(frozen=True)
class JointModel(LatentModel):
    """B | Sigma ~ MatrixNormal(`mean`, `row_precision`^-1, Sigma); Sigma ~ InverseWishart(diag `scales`, `degrees`).

    With `separate`, Sigma is diagonal and each variance has that prior's margin. `variances` is NaN except where a
    variance is held fixed. That variance is integrated out of the prior: conditioning on a large one would push its
    correlations to -1 and 1. Each of `dispersions` is a number or a prior. If there is site `noise`, each response has
    a prior on its variance, or a fixed ratio to its field's.

    A position is the log range; the log of each free variance over range^`exponent`, which dense data pin down;
    the inverse tanh of each canonical partial correlation; the free dispersions; and the free noises.
    `blurs` has the variance of the link's own noise for a yes/no response, and 0 for any other.
    """

    mean: Floats
    row_precision: Floats
    to_user: Floats
    degrees: float
    scales: Floats
    separate: bool
    variances: Floats
    blurs: Floats
    dispersions: Sequence[float | Prior | RootPrior]
    range_prior: Prior
    typical_range: float
    exponent: float
    noise: Sequence[float | RootPrior] = ()

    @cached_property
    def _layout(self) -> tuple[Integers, tuple[Any, Any], list[int]]:
        q = len(self.scales)
        estimated = [j for j, value in enumerate(self.dispersions) if not isinstance(value, float)]
        return np.flatnonzero(np.isnan(self.variances)), np.tril_indices(0 if self.separate else q, -1), estimated

    @cached_property
    def _order(self) -> tuple[Integers, Floats]:
        """The responses in the order of the partial correlations, and their blurs if their variances are free."""
        blurs = np.where(np.isnan(self.variances), self.blurs, 0.0)
        order = np.argsort(blurs > 0, kind="stable")
        return order, blurs[order]

    @property
    def first_bounds(self) -> tuple[float, float]:
        return LogScale(self.range_prior).bounds

    def guess(self) -> Floats:
        free, (rows, _), _ = self._layout
        noise = [
            value.free(0.3 * self.scales[j]) for j, value in enumerate(self.dispersions) if not isinstance(value, float)
        ]
        noise += [p.free(0.3 * self.scales[j]) for j, p in enumerate(self.noise) if not isinstance(p, float)]
        return np.concatenate(
            [[LogScale(self.range_prior).free(self.typical_range)], np.zeros(len(free)), np.zeros(len(rows)), noise]
        )

    def _sigma(self, logs: Floats, angles: Floats, range_: float) -> tuple[Floats, Floats, float, float]:
        """Return Sigma, its inverse, half its log determinant, and the log prior density of its coordinates."""
        (free, (rows, columns), _), (order, blurs), q = self._layout, self._order, len(self.scales)
        variances, cube_root = self.variances.copy(), (self.blurs[free] > 0) & (logs > 0)
        roots = np.where(cube_root, 1 - logs / 3, np.exp(-logs / 3))
        if not (roots > 0).all():
            raise np.linalg.LinAlgError("A variance is infinite")
        variances[free] = self.scales[free] * roots**-3 * (range_ / self.typical_range) ** self.exponent
        variances, partial, log_prior = variances[order], np.zeros((q, q)), -np.log(roots[cube_root]).sum()
        partial[rows, columns] = np.tanh(angles)
        for index in np.flatnonzero(blurs[rows])[::-1]:  # each adds to the variance what one more response explains
            j, angle = rows[index], angles[index]
            gain = np.sqrt(1 + blurs[j] / variances[j])
            growth = 1 + (gain * np.sinh(angle)) ** 2
            partial[j, columns[index]], variances[j] = gain * np.sinh(angle) / np.sqrt(growth), variances[j] * growth
            log_prior += np.log(gain * np.cosh(angle) / np.sqrt(growth))
        left = np.sqrt(np.cumprod(np.column_stack([np.ones(q), 1 - partial[:, :-1] ** 2]), axis=1))
        factor = np.sqrt(variances)[:, None] * left * (partial + np.eye(q))
        if not (factor.diagonal() > 0).all():
            raise np.linalg.LinAlgError("The responses are perfectly correlated")
        back = np.ix_(*[np.argsort(order)] * 2)
        cross, half_log = linalg.inverse(factor)[back], linalg.half_log_determinant(factor)
        penalties = np.where(
            np.isnan(self.variances), self.scales * cross.diagonal(), self.degrees * np.log(cross.diagonal())
        )
        log_prior -= 0.5 * penalties.sum()
        if self.separate:
            log_prior -= (self.degrees - q + 1) * half_log
        else:  # with the Jacobians of the variances and of the partial correlations
            log_prior += -(self.degrees + q + 1) * half_log + (q + 1) / 2 * np.log(variances).sum()
            log_prior += (q - columns) / 2 @ np.log1p(-(partial[rows, columns] ** 2))
        return (factor @ factor.T)[back], cross, half_log, log_prior

    def theta(self, position: Floats) -> Theta:
        free, (rows, _), estimated = self._layout
        range_ = LogScale(self.range_prior).value(position[0])
        logs, angles, noise = np.split(position[1:], [len(free), len(free) + len(rows)])
        covariance, cross, half_log, log_prior = self._sigma(logs, angles, range_)
        log_prior += LogScale(self.range_prior).log_density(position[0]) - len(self.mean) * half_log
        dispersions = np.array([value if isinstance(value, float) else np.nan for value in self.dispersions])
        for j, value in zip(estimated, noise, strict=False):
            prior: Any = self.dispersions[j]
            dispersions[j], log_prior = prior.value(value), log_prior + prior.log_density(value)
        site_variances, rest = np.empty(len(self.noise)), iter(noise[len(estimated) :])
        for j, given in enumerate(self.noise):
            if isinstance(given, float):
                site_variances[j] = max(given, _NO_NOISE) * covariance[j, j]
            else:
                site_variances[j] = given.value(value := next(rest))
                log_prior += given.log_density(value)
        precision = np.einsum("ab,ij->aibj", self.row_precision, cross).reshape(self.mean.size, -1)
        covariances = {"field": covariance, "noise": np.diag(site_variances)}
        families = [{"dispersion": value} for value in dispersions.tolist()]
        return Theta({"range": range_}, covariances, families, self.mean.ravel(), precision, float(log_prior))

    def report(self, theta: Theta, coefficients: Floats, rng: np.random.Generator) -> dict[str, Any]:
        dispersions = [family["dispersion"] for family in theta.families]
        named = self.name(coefficients, theta.covariances["field"], dispersions, theta.values["range"])
        if self.noise:
            named["sd"] = np.sqrt(theta.covariances["noise"].diagonal()[[given != 0 for given in self.noise]])
        return named

    def kept(self, latent: Floats) -> dict[str, Floats]:
        return {key: values.reshape(len(values), -1) for key, values in super().kept(latent).items()}

    def name(
        self, coefficients: Floats, covariance: Floats, dispersions: Sequence[float], range_: float
    ) -> dict[str, Any]:
        """Name one draw's parameters, on the user's scale."""
        q, sd = len(covariance), np.sqrt(covariance.diagonal())
        covariance = np.where(np.diag(np.isfinite(self.variances)), self.variances, covariance)  # exactly, so constant
        named = {"coef": (self.to_user @ coefficients).T, "cov": covariance[np.triu_indices(q)]}
        if q > 1:
            named["corr"] = (covariance / np.outer(sd, sd))[np.triu_indices(q, 1)]
        if any(dispersed := [bool(response.family.priors) for response in self.responses]):
            named["dispersion"] = np.array(dispersions)[dispersed]
        return named | {"range": range_}
