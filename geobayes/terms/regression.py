"""One response as a sum of terms: the model of `geobayes map`, and without its field the baseline of validation."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from geobayes.core.covariance.dynamic.dynamics import Dynamics
from geobayes.core.covariance.kernels import Exponential
from geobayes.core.covariance.structures import Structure
from geobayes.core.engine.mode_search import Pilot, find_pilot
from geobayes.core.likelihood.families import Binomial, Family
from geobayes.core.likelihood.hurdles import Hurdle, PositiveCount
from geobayes.core.mcmc.chains import Sampling
from geobayes.core.priors import Prior
from geobayes.errors import GeoBayesError
from geobayes.formula.design import Design
from geobayes.prediction.hurdle import HurdleSurface, two_parts
from geobayes.prediction.surface import Surface
from geobayes.samplers.drawing import draw
from geobayes.samplers.terms.parameters import Priors
from geobayes.storage.contents import Contents
from geobayes.storage.draws import label
from geobayes.survey.survey import Survey, Values
from geobayes.terms.noise import Nugget, copies, tells_noise
from geobayes.terms.predictor import Groups, Predictor, terms_of
from geobayes.terms.priors import default_priors, describe_priors, stretch_prior

PRESENCE, AMOUNT = "presence:", "amount:"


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
            noise = noise and not copies(family, self.survey.pairs.of_row, values).any()
        else:
            noise = self.nugget != 0
        terms = terms_of(self.survey, design, self.structure, self.dynamics, noise=noise)
        return Predictor(self.survey, design, family, values, terms, prefix)

    def priors(self, predictor: Predictor, given: Mapping[str, Prior]) -> Priors:
        """Return one predictor's priors."""
        kernel = Exponential() if self.structure is None else self.structure.kernel
        priors = default_priors(
            predictor.observed(), predictor.design, predictor.terms, self.nugget, kernel, self.survey.extent, given
        )
        return priors if self.structure is None else replace(priors, stretch=stretch_prior(self.survey, given))

    def sample(self, given: Mapping[str, Prior], sampling: Sampling) -> Contents:
        """Return the posterior's groups, the table of effects, and the priors as used."""
        predictors, pilots, used = [], {}, dict[str, str]()
        for predictor in self.predictors:
            prefix = predictor.prefix
            own = {**given, **{name.removeprefix(prefix): given[name] for name in given if name.startswith(prefix)}}
            settled, priors, pilots[prefix] = self._prepare(predictor, own)
            predictors.append(settled)
            described = describe_priors(priors, settled.terms, settled.family, own)
            used |= {prefix + name: text for name, text in described.items()}
        return sample_predictors(predictors, pilots, sampling) | Contents({"priors": used})

    def _prepare(self, predictor: Predictor, given: Mapping[str, Prior]) -> tuple[Predictor, Priors, Pilot]:
        """Find the posterior's mode. Where the field would collapse there to stand in for noise, add site noise."""
        priors = self.priors(predictor, given)
        data, structure, parameters, dynamic = predictor.problem(priors)
        pilot = find_pilot(data, structure, parameters, dynamic)
        if self.nugget == "auto" and parameters.field_takes_noise(pilot.centre):
            terms = terms_of(self.survey, predictor.design, self.structure, self.dynamics, noise=True)
            return self._prepare(replace(predictor, terms=terms), given)
        return predictor, priors, pilot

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
