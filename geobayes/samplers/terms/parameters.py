"""The hyperparameters of a sum of terms, on free scales.

A position is the range; each term's variance, unless that is tied to the field's; then the persistence, the stretch,
the dispersion and the shape, if the model has them. Where there is a field and noise, their two coordinates are those
of `trade`.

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
from geobayes.core.covariance.anisotropy import StretchPrior, ratio_and_bearing
from geobayes.core.engine.hyperparameters import Hyperparameters, Parameterisation
from geobayes.core.engine.observations import Observations
from geobayes.core.likelihood.amounts import Tweedie
from geobayes.core.likelihood.families import Family, Gamma, NegativeBinomial
from geobayes.core.priors import CoefficientPrior, LogScale, Persistence, Prior, RootPrior
from geobayes.samplers.bridge.mixing import BridgePrior
from geobayes.samplers.terms.blocks import Block, Columns, Independent, Spatial, Timed
from geobayes.samplers.terms.trade import Trade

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
    persistence: Prior | Persistence | None = None
    stretch: StretchPrior | None = None


def _on_log_scale(prior: VariancePrior | None) -> VariancePrior | None:
    """Return the same prior with the log of the variance as its free scale, if it can have that."""
    if isinstance(prior, RootPrior):
        return None if prior.sd.name == "uniform" else RootPrior(prior.sd)
    return None if isinstance(prior, Prior) and prior.name == "uniform" else prior


@dataclass(frozen=True)
class TermsParameterisation(Parameterisation):
    """`blocks` are by key, with any field first. `noise` is the key of the site noise."""

    family: Family
    blocks: Mapping[str, Block]
    priors: Priors
    reports_variance: bool = False
    noise: str | None = None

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

    @cached_property
    def _pair(self) -> tuple[int, Trade] | None:
        """The coordinate of the noise that trades with the field, if there is one and both have a log scale."""
        field = next(iter(self.blocks.values()), None)
        free = [key for key in self.blocks if not isinstance(self.priors.variances[key], float)]
        others = [None] * ((self.priors.persistence is not None) + 2 * (self.priors.stretch is not None))
        priors: list[Any] = [None, *(self.priors.variances[key] for key in free), *others, self.priors.dispersion]
        if not isinstance(field, Spatial):
            return None
        noise = 1 + free.index(self.noise) if self.noise in free else len(priors) - 1
        if all(_on_log_scale(priors[k]) is not None for k in (1, noise)) and (self.noise in free or self._is_noise):
            return noise, Trade.of(field.structure)
        return None

    @property
    def _is_noise(self) -> bool:
        """Whether the dispersion is about a variance on the link's scale."""
        return isinstance(self.priors.dispersion, RootPrior) and not isinstance(self.family, Tweedie)

    @cached_property
    def _scales(self) -> list[Any]:
        """The prior of each coordinate, before any pair is put in polar form."""
        priors: list[Any] = [
            LogScale(self.priors.range),
            *(p for p in self._variance_priors if not isinstance(p, float)),
        ]
        own = self.priors
        priors += filter(None, (own.persistence, own.stretch, own.stretch, own.dispersion, own.shape))
        for k in (1, self._pair[0]) if self._pair else ():
            priors[k] = _on_log_scale(priors[k])
        return priors

    def _position(self, values: Sequence[float]) -> Floats:
        position = np.array([prior.free(value) for prior, value in zip(self._scales, values, strict=True)])
        if self._pair:
            noise, trade = self._pair
            position[[1, noise]] = trade.polar(position[1], position[noise], values[0])
        return position

    def _values(self, position: Floats) -> tuple[list[float], float]:
        """Return each coordinate's parameter, and the log prior density without the bridge's part."""
        free, log_prior = position.tolist(), 0.0
        if self._pair:
            noise, trade = self._pair
            free[1], free[noise], log_prior = trade.log_variances(free[1], free[noise], self._scales[0].value(free[0]))
        pairs = list(zip(self._scales, free, strict=True))
        log_prior += sum(prior.log_density(x) for prior, x in pairs if not isinstance(prior, BridgePrior))
        return [prior.value(x) for prior, x in pairs], log_prior

    def guess(self) -> Floats:
        priors, variance = self.priors, 0.3 * self.priors.spread**2
        values = [priors.range.value(priors.range.free(priors.typical_range))]
        values += [variance for prior in self._variance_priors if not isinstance(prior, float)]
        values += [] if priors.persistence is None else [priors.persistence.value(0.0)]
        values += [] if priors.stretch is None else [0.0, 0.0]
        values += [variance] * (priors.dispersion is not None) + [float(self.family.shape)] * (priors.shape is not None)
        return self._position(values)

    @property
    def _has_skewed_noise(self) -> bool:
        return self._has_field and isinstance(self.family, NegativeBinomial | Gamma)

    def field_takes_noise(self, position: Floats) -> bool:
        """Say whether a rough field has taken the place of the family's own noise, whose shape the data refuse."""
        if self._pair is None or self.noise is not None or not self._has_skewed_noise:
            return False
        return self._pair[1].is_all_field(position[self._pair[0]])

    def rival(self, mode: Floats) -> Floats | None:
        """Skewed noise can be put down to the family or to a rough field, and each of those can be a mode."""
        if not self._has_skewed_noise:
            return None
        *values, dispersion = self._values(mode)[0]
        return self._position([*values, dispersion / 10_000])

    def hyperparameters(self, position: Floats) -> "TermsHyperparameters":
        priors, (values, log_prior) = self.priors, self._values(position)
        free = iter(values)
        range_, variances, shares = next(free), list[float](), list[float]()
        for prior in self._variance_priors:
            variances.append(prior * variances[0] if isinstance(prior, float) else next(free))
            if isinstance(prior, BridgePrior):
                shares.append(variances[-1])
            elif isinstance(prior, float) and shares:
                shares[0] += variances[-1]
        if self._bridge is not None:  # on log scales, a flat Dirichlet density is the product of the shares
            log_prior += self._bridge.log_density(math.log(sum(shares))) + np.log(np.divide(shares, sum(shares))).sum()
        persistence = 0.5 if priors.persistence is None else next(free)
        stretch = None if priors.stretch is None else (next(free), next(free))
        dispersion = 1.0 if priors.dispersion is None else next(free)
        shapes = None if priors.shape is None else np.array([next(free)])
        if shapes is not None and priors.typical is not None:
            dispersion *= replace(self.family, shape=shapes[0]).dispersion_unit(priors.typical)
        (mean, precision), penalised = self._fixed_effects, np.repeat(variances, self._widths)
        blocks = zip(self.blocks.values(), variances, strict=True)
        return TermsHyperparameters(
            range=range_,
            covariance=np.array([[variances[0] if self._has_field else 1.0]]),
            dispersions=np.array([dispersion]),
            mean=mean,
            precision=precision + np.diag(np.concatenate([np.zeros(len(mean) - len(penalised)), 1 / penalised])),
            log_prior=float(log_prior - 0.5 * np.log(penalised).sum()),
            heavy_tailed=None if math.isinf(priors.coefficients.degrees) else priors.coefficients,
            variances=np.array([variance for block, variance in blocks if isinstance(block, Timed | Independent)])[
                :, None
            ],
            shapes=shapes,
            persistence=persistence,
            stretch=stretch,
            by_block=dict(zip(self.blocks, variances, strict=True)),
            total=sum(shares),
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
        if self.priors.persistence is not None:
            named["persistence"] = hyperparameters.persistence
        if hyperparameters.stretch is not None:
            named["anisotropy"] = ratio_and_bearing(hyperparameters.stretch)
        if self.family.dispersed:
            named["dispersion"] = hyperparameters.dispersions[0]
        if hyperparameters.shapes is not None:
            named[str(self.family.shape_name)] = hyperparameters.shapes[0]
        return named

    def kept(self, data: Observations, latent: Floats) -> dict[str, Floats]:
        (field, coefficients), effects = data.split(latent), iter(data.effects(latent))
        columns = np.split(coefficients[len(self.priors.coefficients.mean) :], np.cumsum(self._widths))
        kept = {}
        for (key, block), own in zip(self.blocks.items(), columns, strict=False):
            kept[key] = field if isinstance(block, Spatial) else own if isinstance(block, Columns) else next(effects)
        return {key: values[:, 0] for key, values in kept.items()}


@dataclass(frozen=True, kw_only=True)
class TermsHyperparameters(Hyperparameters):
    """With each block's variance by its key, and the `total` that the bridge process shares out, or else 0."""

    by_block: Mapping[str, float]
    total: float
