"""One response whose predictor is a sum of blocks, each of which brings its own parameters."""

import math
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cached_property
from itertools import product
from typing import Any

import numpy as np

from geobayes.core.arrays import Floats
from geobayes.core.latent import trade
from geobayes.core.latent.blocks import Named, Spatial
from geobayes.core.latent.likelihood import Likelihoods
from geobayes.core.latent.model import LatentModel, Theta
from geobayes.core.latent.weighted import Weighted
from geobayes.core.likelihood.amounts import Tweedie
from geobayes.core.likelihood.families import Gamma, NegativeBinomial
from geobayes.core.priors import CoefficientPrior, ExponentialNoise, LogScale, Parameter, Prior, RootPrior, Scale

_IDLE = Parameter(Prior("normal", (0.0, 1.0)), 0.0)
"""The engine needs a coordinate to move, even in a model that has no parameter but its coefficients."""


def _on_log_scale(scale: Scale) -> Scale | None:
    """Return the same prior with the log of the variance as its free scale, if it can have that."""
    if isinstance(scale, RootPrior):
        return None if scale.sd.name == "uniform" else RootPrior(scale.sd)
    return None if isinstance(scale, Prior) and scale.name == "uniform" else scale


@dataclass(frozen=True)
class Additive(LatentModel):
    """A block's variance is the parameter with the block's key. The `family` has its own by name.

    If there is a `typical` response, the dispersion's prior is for a response in that unit. Where there is a field and
    noise, their two coordinates are those of `trade`. Blocks that were sampled with the rows are `weighted`.
    """

    coefficient_prior: CoefficientPrior
    family: Mapping[str, Parameter]
    typical: float | None = None
    weighted: Weighted | None = field(default=None, kw_only=True)

    @cached_property
    def _parameters(self) -> dict[str, Parameter]:
        """All of them, in the position's order. Only the first may be on a scale with bounds."""
        own = {name: parameter for block in self.blocks.values() for name, parameter in block.parameters.items()}
        bounded = {name: parameter for name, parameter in own.items() if isinstance(parameter.scale, LogScale)}
        variances = {key: block.variance for key, block in self.blocks.items() if isinstance(block.variance, Parameter)}
        return {**bounded, **variances, **own, **self.family} or {"": _IDLE}

    @cached_property
    def _pair(self) -> tuple[Spatial, str, str] | None:
        """The field, and the names of its variance and of a noise that it trades with, if both have a log scale."""
        key, field = next(iter(self.blocks.items()), ("", None))
        noise = next((name for name, block in self.blocks.items() if block.local and name in self._parameters), None)
        dispersion = self.family.get("dispersion", _IDLE).scale
        if not noise and isinstance(dispersion, RootPrior) and not isinstance(self.responses[0].family, Tweedie):
            noise = "dispersion"  # which is then about a variance on the link's scale
        if isinstance(field, Spatial) and noise and all(_on_log_scale(self._parameters[n].scale) for n in (key, noise)):
            return field, key, noise
        return None

    @cached_property
    def _scales(self) -> dict[str, Scale]:
        """The prior of each coordinate, before any pair is put in polar form."""
        scales = {name: parameter.scale for name, parameter in self._parameters.items()}
        return scales | {name: _on_log_scale(scales[name]) or scales[name] for name in (self._pair or ())[1:]}

    @cached_property
    def _coefficients(self) -> tuple[Floats, Floats, dict[str, int]]:
        """The mean and precision of all the coefficients, with zeros for those of blocks; and the widths of those."""
        precision, shift = self.coefficient_prior.gaussian()
        widths = {key: block.columns.shape[1] for key, block in self.blocks.items() if block.columns is not None}
        extra = (0, sum(widths.values()))
        return np.pad(np.linalg.solve(precision, shift), extra), np.pad(precision, extra), widths

    @property
    def first_bounds(self) -> tuple[float, float]:
        first = next(iter(self._scales.values()))
        return first.bounds if isinstance(first, LogScale) else super().first_bounds

    @property
    def limits(self) -> dict[int, tuple[float, float]]:
        walls = {name: own.LIMITS for name, own in self._scales.items() if isinstance(own, ExponentialNoise)}
        walls |= {self._pair[2]: trade.LIMITS} if self._pair else {}
        return super().limits | {list(self._scales).index(name): own for name, own in walls.items()}

    def _position(self, values: Named) -> Floats:
        free = {name: scale.free(values[name]) for name, scale in self._scales.items()}
        if self._pair:
            field, a, b = self._pair
            free[a], free[b] = trade.polar(free[a], free[b], field.log_semivariance(values))
        return np.array(list(free.values()))

    def _values(self, position: Floats) -> tuple[dict[str, float], float]:
        """Return the parameters, and their log prior density."""
        free, scales, log_prior = dict(zip(self._scales, position.tolist(), strict=True)), self._scales, 0.0
        if self._pair:
            field, a, b = self._pair
            own = {name: scales[name].value(free[name]) for name in field.parameters}
            free[a], free[b], log_prior = trade.log_variances(free[a], free[b], field.log_semivariance(own))
        log_prior += sum(scales[name].log_density(x) for name, x in free.items())
        return {name: scales[name].value(x) for name, x in free.items()}, log_prior

    def guess(self) -> Floats:
        return self._position({name: parameter.start for name, parameter in self._parameters.items()})

    @property
    def _has_skewed_noise(self) -> bool:
        has_field = any(isinstance(block, Spatial) for block in self.blocks.values())
        return has_field and isinstance(self.responses[0].family, NegativeBinomial | Gamma)

    def field_takes_noise(self, position: Floats) -> bool:
        """Say whether a rough field has taken the place of the family's own noise, whose shape the data refuse."""
        if self._pair is None or any(block.local for block in self.blocks.values()) or not self._has_skewed_noise:
            return False
        return trade.is_all_field(position[-1])

    def rival(self, mode: Floats) -> Floats | None:
        """Skewed noise can be put down to the family or to a rough field, and each of those can be a mode."""
        if not self._has_skewed_noise:
            return None
        values = self._values(mode)[0]
        return self._position(values | {"dispersion": values["dispersion"] / 10_000})

    def arms(self, mode: Floats) -> list[Floats]:
        """A field whose range is shorter than the gaps between sites is noise, so the two can then divide anyhow."""
        if self._pair is None or self._pair[0].range_name not in self._scales:
            return []
        (field, _, noise), names, found = self._pair, list(self._scales), []
        for share, angle in product((0.1, 0.4), (0.4, 0.8, 1.2)):
            with suppress(ValueError):  # sites may coincide, by road
                free = self._scales[field.range_name].free(share * float(field.gap[0]))
                found.append(mode.copy())
                found[-1][[names.index(field.range_name), names.index(noise)]] = free, angle
        return found

    def theta(self, position: Floats) -> Theta:
        (values, log_prior), (mean, precision, widths) = self._values(position), self._coefficients
        for key, block in self.blocks.items():
            if isinstance(block.variance, str):
                values[key] = values[block.variance]
            elif not isinstance(block.variance, Parameter):
                values[key] = block.variance * values[next(iter(self.blocks))]
        family = self.responses[0].family.natural({name: values[name] for name in self.family})
        if self.typical is not None and len(family) > 1 and "dispersion" in family:
            family["dispersion"] *= self.responses[0].family.at(family).dispersion_unit(self.typical)
        if widths:
            penalised = np.repeat([values[key] for key in widths], list(widths.values()))
            precision = precision + np.diag(np.append(np.zeros(len(mean) - len(penalised)), 1 / penalised))
            log_prior -= 0.5 * float(np.log(penalised).sum())
        heavy_tailed = None if math.isinf(self.coefficient_prior.degrees) else self.coefficient_prior
        covariances = {key: np.array([[values[key] * block.portion(values)]]) for key, block in self.parts.items()}
        return Theta(values, covariances, [family], mean, precision, log_prior, heavy_tailed)

    def rough(self, theta: Theta) -> float:
        """Return the variance of the field at a site that its nearest neighbour leaves unexplained."""
        key, first = next(iter(self.blocks.items()))
        near = 1 - math.exp(first.log_semivariance(theta.values)) if isinstance(first, Spatial) else 1
        return theta.values[key] * (1 - near**2)

    def constant(self, theta: Theta, likelihood: Likelihoods) -> float:
        rest = super().constant(theta, likelihood)
        if self.weighted is None:
            return rest
        return rest + self.weighted.log_factor(likelihood.parts[0][0].family, theta.values, self.rough(theta))

    def report(self, theta: Theta, coefficients: Floats, rng: np.random.Generator) -> dict[str, Any]:
        named: dict[str, Any] = {"coef": self.coefficient_prior.to_user @ coefficients[:, 0]}
        if self.blocks:
            named["sd"] = np.sqrt(
                [theta.values[key] for key, own in self.blocks.items() if not isinstance(own.variance, str)]
            )
        for block in self.blocks.values():
            named |= block.report(theta.values)
        return named | theta.families[0]
