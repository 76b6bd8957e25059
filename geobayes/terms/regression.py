"""One response as a sum of terms: the model of `geobayes map`, and without its field the baseline of validation."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from geobayes.core.covariance.dynamic.dynamics import Dynamics
from geobayes.core.covariance.kernels import Exponential
from geobayes.core.covariance.structures import Structure
from geobayes.core.engine.drawing import draw
from geobayes.core.engine.transport.mode_search import Pilot, find_pilot
from geobayes.core.latent.additive import Additive
from geobayes.core.latent.pooled import Pooled
from geobayes.core.latent.weighted import Weighted
from geobayes.core.likelihood.amounts import Tweedie
from geobayes.core.likelihood.families import Binomial, Family, Gamma, NegativeBinomial
from geobayes.core.likelihood.hurdles import Hurdle, PositiveCount
from geobayes.core.likelihood.values import Values
from geobayes.core.mcmc.chains import Sampling
from geobayes.core.priors import Prior
from geobayes.errors import GeoBayesError
from geobayes.formula.design import Design
from geobayes.prediction.hurdle import HurdleSurface, two_parts
from geobayes.prediction.surface import Surface
from geobayes.storage.contents import Contents
from geobayes.storage.draws import label
from geobayes.survey.survey import Survey
from geobayes.terms.noise import Nugget, SiteNoise, copies, tells_noise
from geobayes.terms.predictor import Groups, Predictor, terms_of
from geobayes.terms.priors import Priors

PRESENCE, AMOUNT = "presence:", "amount:"

_REACH, _LOG_SD = 0.2, 1.5
"""The distance at which the correlation falls to 0.05 is lognormal, around this share of the data's diameter."""


@dataclass(frozen=True)
class TermsRegression:
    """A survey's response number `column`. With no `structure` it has no field.

    `noisy` has the prefixes of the parts that have site noise, where a saved fit has settled that.
    """

    survey: Survey
    design: Design
    family: Family
    structure: Structure | None
    nugget: Nugget = "auto"
    column: int = 0
    noisy: Sequence[str] | None = None
    dynamics: Dynamics | None = None

    @cached_property
    def predictors(self) -> list[Predictor]:
        """The one predictor, or a hurdle's two."""
        values, family = self.survey.values.of(self.column), self.family
        if not isinstance(family, Hurdle):
            return [self._predictor(family, values, self.design, "")]
        y, amount = values.y, family.amount
        if not (y == 0).any():
            raise GeoBayesError(f"The response has no zeros, so it needs no hurdle. Use --family {amount.name}.")
        if isinstance(amount, PositiveCount):
            amount = replace(amount, typical=float(np.median(values.size[y >= 0])))
        above, amounts = two_parts(values)
        return [
            self._predictor(Binomial(), above, self.design.without_offset(), PRESENCE),
            self._predictor(amount, amounts, self.design, AMOUNT),
        ]

    def _predictor(self, family: Family, values: Values, design: Design, prefix: str) -> Predictor:
        if self.noisy is not None:
            noise = prefix in self.noisy
        elif self.nugget == "auto":
            noise = tells_noise(family, self.survey.site, values.size[:, 0], np.isfinite(values.y[:, 0]))
            # A slope's field would otherwise stand in for noise with a longer tail than these families have.
            noise |= bool(design.parsed.fields) and isinstance(family, Gamma | NegativeBinomial | Tweedie)
            noise = noise and not copies(family, self.survey.pairs.of_row, values).any()
        else:
            noise = self.nugget != 0
        terms = terms_of(self.survey, design, self.structure, self.dynamics, self.nugget if noise else 0)
        return Predictor(self.survey, design, family, values, terms, prefix)

    def model(self, predictor: Predictor, given: Mapping[str, Prior]) -> tuple[Additive, dict[str, str]]:
        """Return what the engine takes for one predictor, and its priors in words."""
        (response,), matrix, offset = predictor.regression()
        pools = self.survey.pools
        by_row = offset if pools is None else (pools.matrix(pools.shares) @ offset)[pools.of_row]
        centre, spread = predictor.family.scale(response.values.y, response.values.size, by_row[response.rows])
        reach = (self.structure.kernel if self.structure else Exponential()).range_reaching(_REACH * self.survey.extent)
        priors = Priors(given, Prior("lognormal", (math.log(reach), _LOG_SD)), reach, spread)
        coefficients, blocks = priors.of_coefficients(predictor.design, centre), predictor.blocks(priors)
        family, typical = (
            priors.of_family(predictor.family, response.values.y),
            None if "dispersion" in given else response.values.y.mean(),
        )
        levels = {own.key: own.sampled[response.rows] for own in predictor.terms if own.sampled is not None}
        rough, trades = None, "dispersion" in family and "field" in blocks and SiteNoise.key not in blocks
        if trades and response.values.powers is not None:
            rough = self._rough_unweighted(predictor, given)
            levels[SiteNoise.key] = self.survey.site[response.rows]
        z = centre + by_row[response.rows]
        weighted = Weighted.of(response.values, levels, z, spread, rough) if levels else None
        model = Additive([response], matrix, offset, blocks, coefficients, family, typical, weighted=weighted)
        fields = [key for key in ("field", "dynamic") if key in blocks]
        return model if pools is None else Pooled.of(model, pools, fields), priors.used

    def _rough_unweighted(self, predictor: Predictor, given: Mapping[str, Prior]) -> float:
        """Return the field's rough variance at the mode that it has without the weights."""
        model = self.model(replace(predictor, values=replace(predictor.values, powers=None)), given)[0]
        return model.rough(model.theta(find_pilot(model).centre))

    def sample(self, given: Mapping[str, Prior], sampling: Sampling) -> Contents:
        """Return the posterior's groups, the table of effects, and the priors as used."""
        predictors, pilots, used = [], {}, dict[str, str]()
        for predictor in self.predictors:
            prefix = predictor.prefix
            own = {**given, **{name.removeprefix(prefix): given[name] for name in given if name.startswith(prefix)}}
            settled, described, pilots[prefix] = self._prepare(predictor, own)
            predictors.append(settled)
            used |= {prefix + name: text for name, text in described.items()}
        return sample_predictors(predictors, pilots, sampling) | Contents({"priors": used})

    def _prepare(self, predictor: Predictor, given: Mapping[str, Prior]) -> tuple[Predictor, dict[str, str], Pilot]:
        """Find the posterior's mode. Where the field would collapse there to stand in for noise, add site noise."""
        model, used = self.model(predictor, given)
        pilot = find_pilot(model)
        if self.nugget == "auto" and model.field_takes_noise(pilot.centre):
            terms = terms_of(self.survey, predictor.design, self.structure, self.dynamics, "estimate")
            return self._prepare(replace(predictor, terms=terms), given)
        return predictor, used, pilot

    def surface(self, name: str, groups: Groups, count: int | None) -> Surface:
        """Return the predictor of the quantity with this name."""
        surfaces = [Surface([name], own.design, own.members(groups, count)) for own in self.predictors]
        if isinstance(self.family, Hurdle):
            return HurdleSurface([name], self.design, surfaces[1].members, surfaces[0], self.family)
        return surfaces[0]


def sample_predictors(predictors: Sequence[Predictor], pilots: Mapping[str, Pilot], sampling: Sampling) -> Contents:
    """Draw from each predictor's posterior, and label the draws."""
    draws = draw(pilots, sampling)
    axes, labels = (
        {name: value for part in parts for name, value in part.items()}
        for parts in zip(*(own.axes() for own in predictors), strict=True)
    )
    groups = label(draws, axes, labels)
    effects = [table for predictor in predictors for table in predictor.effects(groups)]
    tables = {"effects": pd.concat(effects, ignore_index=True)} if effects else {}
    return Contents(draws.record("engine"), groups, tables)


def parts_with_noise(groups: Groups) -> list[str]:
    """Return the prefixes of a fit's parts that have site noise."""
    return [prefix for prefix in ("", PRESENCE, AMOUNT) if f"{prefix}noise" in groups["latent"]]
