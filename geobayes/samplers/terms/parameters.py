"""The hyperparameters of a sum of terms, on free scales.

A position is the range; the log of each term's variance, unless that is tied to the field's; then the dispersion and
the shape, if the family has them.

In the bridge process of Lee and Dunson (2024), the variance lambda of a normal effect has the mixing distribution that
makes the effect bridge-distributed. Here the field, the site noise and the group effects share lambda, under a flat
Dirichlet prior. Their sum at any row is still normal with variance lambda, so it is bridge-distributed too. That
division is this project's own; the nearest published idea is that of Fuglstad and others (2020).
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from geobayes.core.arrays import Floats
from geobayes.core.engine.hyperparameters import Hyperparameters, Parameterisation
from geobayes.core.engine.observations import Observations
from geobayes.core.likelihood.families import Family
from geobayes.core.priors import CoefficientPrior, LogScale, Prior, RootPrior
from geobayes.samplers.bridge.mixing import BridgePrior
from geobayes.samplers.terms.blocks import Block, Columns, Independent, Spatial

VariancePrior = Prior | RootPrior | BridgePrior | float
"""A term's own prior; or the bridge's, on a total that it shares; or a fixed ratio to the field's variance."""


@dataclass(frozen=True)
class Priors:
    """The priors of one predictor. `variances` has one for each term, by the key of its block.

    `spread` is the scale of the linear predictor. If there is a `typical` response, the dispersion's prior is for a
    response in that unit.
    """

    coefficients: CoefficientPrior
    range: Prior
    typical_range: float
    variances: Mapping[str, VariancePrior]
    spread: float = 1.0
    dispersion: Prior | RootPrior | None = None
    typical: float | None = None
    shape: Prior | None = None


@dataclass(frozen=True)
class TermsParameterisation(Parameterisation):
    """`blocks` are by key, with any field first and the independent blocks in the engine's order."""

    family: Family
    blocks: Mapping[str, Block]
    priors: Priors
    reports_variance: bool = False

    @cached_property
    def _variance_priors(self) -> Sequence[VariancePrior]:
        return [self.priors.variances[key] for key in self.blocks]

    @cached_property
    def _bridge(self) -> BridgePrior | None:
        return next((prior for prior in self._variance_priors if isinstance(prior, BridgePrior)), None)

    @cached_property
    def _has_field(self) -> bool:
        return any(isinstance(block, Spatial) for block in self.blocks.values())

    @cached_property
    def _widths(self) -> list[int]:
        return [block.matrix.shape[1] if isinstance(block, Columns) else 0 for block in self.blocks.values()]

    @cached_property
    def _fixed_effects(self) -> tuple[Floats, Floats]:
        """The mean and precision of all the coefficients, with zeros for those of the terms."""
        precision, shift = self.priors.coefficients.gaussian()
        extra = (0, sum(self._widths))
        return np.pad(np.linalg.solve(precision, shift), extra), np.pad(precision, extra)

    @property
    def first_bounds(self) -> tuple[float, float]:
        return LogScale(self.priors.range).bounds

    def guess(self) -> Floats:
        priors, start = self.priors, 0.3 * self.priors.spread**2
        position = [LogScale(priors.range).free(priors.range.value(priors.range.free(priors.typical_range)))]
        position += [prior.free(start) for prior in self._variance_priors if not isinstance(prior, float)]
        position += [] if priors.dispersion is None else [priors.dispersion.free(start)]
        position += [] if priors.shape is None else [priors.shape.free(float(self.family.shape))]
        return np.array(position)

    def hyperparameters(self, position: Floats) -> "TermsHyperparameters":
        priors, free = self.priors, iter(position.tolist())
        first = next(free)
        log_prior, variances, shares = LogScale(priors.range).log_density(first), list[float](), list[float]()
        for prior in self._variance_priors:
            if isinstance(prior, float):
                variances.append(prior * variances[0])
                shares[:1] = [share + variances[-1] for share in shares[:1]]
                continue
            variances.append(prior.value(value := next(free)))
            if isinstance(prior, BridgePrior):
                shares.append(variances[-1])
            else:
                log_prior += prior.log_density(value)
        if self._bridge is not None:  # on log scales, a flat Dirichlet density is the product of the shares
            log_prior += self._bridge.log_density(math.log(sum(shares))) + np.log(np.divide(shares, sum(shares))).sum()
        dispersion, shapes = 1.0, None
        if priors.dispersion is not None:
            dispersion = priors.dispersion.value(value := next(free))
            log_prior += priors.dispersion.log_density(value)
        if priors.shape is not None:
            shapes = np.array([priors.shape.value(value := next(free))])
            log_prior += priors.shape.log_density(value)
            if priors.typical is not None:
                dispersion *= replace(self.family, shape=shapes[0]).dispersion_unit(priors.typical)
        (mean, precision), penalised = self._fixed_effects, np.repeat(variances, self._widths)
        blocks = zip(self.blocks.values(), variances, strict=True)
        return TermsHyperparameters(
            range=LogScale(priors.range).value(first),
            covariance=np.array([[variances[0] if self._has_field else 1.0]]),
            dispersions=np.array([dispersion]),
            mean=mean,
            precision=precision + np.diag(np.concatenate([np.zeros(len(mean) - len(penalised)), 1 / penalised])),
            log_prior=float(log_prior - 0.5 * np.log(penalised).sum()),
            heavy_tailed=None if math.isinf(priors.coefficients.degrees) else priors.coefficients,
            variances=np.array([variance for block, variance in blocks if isinstance(block, Independent)])[:, None],
            shapes=shapes,
            by_block=dict(zip(self.blocks, variances, strict=True)),
            total=sum(shares),
            log_hyperprior=float(log_prior),
        )

    def report(
        self, hyperparameters: Hyperparameters, coefficients: Floats, rng: np.random.Generator
    ) -> dict[str, Any]:
        assert isinstance(hyperparameters, TermsHyperparameters)
        to_user = self.priors.coefficients.to_user
        named: dict[str, Any] = {"coef": to_user @ coefficients[: len(to_user), 0]}
        if self._bridge is not None:
            attenuation = self._bridge.draw_attenuation(math.log(hyperparameters.total), rng)
            named |= {"marginal": attenuation * named["coef"], "attenuation": attenuation}
        if self.reports_variance:
            named["variance"] = hyperparameters.total or hyperparameters.covariance[0, 0]
        if self.blocks:
            named["sd"] = np.sqrt([hyperparameters.by_block[key] for key in self.priors.variances])
        if self._has_field:
            named["range"] = hyperparameters.range
        if self.family.dispersed:
            named["dispersion"] = hyperparameters.dispersions[0]
        if hyperparameters.shapes is not None:
            named[str(self.family.shape_name)] = hyperparameters.shapes[0]
        return named

    def kept(self, data: Observations, latent: Floats) -> dict[str, Floats]:
        (field, coefficients), effects = data.split(latent), iter(data.effects(latent))
        columns = np.split(coefficients[len(self.priors.coefficients.mean) :], np.cumsum(self._widths))
        return {
            key: (field if isinstance(block, Spatial) else next(effects) if isinstance(block, Independent) else own)[
                :, 0
            ]
            for (key, block), own in zip(self.blocks.items(), columns, strict=False)
        }


@dataclass(frozen=True, kw_only=True)
class TermsHyperparameters(Hyperparameters):
    """With each block's variance by its key, and the `total` that the bridge process shares out, or else 0."""

    by_block: Mapping[str, float]
    total: float
    log_hyperprior: float
    """Theta's own density, without the coefficients' normalising constant."""
