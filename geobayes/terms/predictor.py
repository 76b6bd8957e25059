"""One linear predictor: its terms, from the survey to the engine, and from draws to a surface."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
import xarray as xr

from geobayes.core.arrays import Booleans
from geobayes.core.covariance.anisotropy import Stretch, alike, stretches
from geobayes.core.covariance.dynamic.dynamics import Dynamics
from geobayes.core.covariance.structures import Structure
from geobayes.core.covariance.vecchia import Vecchia
from geobayes.core.engine.observations import Observed
from geobayes.core.likelihood.censored import censored
from geobayes.core.likelihood.families import Family
from geobayes.formula.design import Design
from geobayes.prediction.statistics import describe, statistic_names
from geobayes.prediction.surface import PREDICTION_DRAWS, Member
from geobayes.samplers.terms.assembly import Problem, assemble
from geobayes.samplers.terms.parameters import Priors
from geobayes.storage.draws import Selection
from geobayes.survey.survey import Survey, Values
from geobayes.terms.base import Term
from geobayes.terms.dynamic import DynamicTerm
from geobayes.terms.field import SpatialField
from geobayes.terms.groups import GroupEffect
from geobayes.terms.noise import SiteNoise
from geobayes.terms.smooths import Smooth

Groups = dict[str, xr.Dataset]


def terms_of(
    survey: Survey, design: Design, structure: Structure | None, dynamics: Dynamics | None, *, noise: bool
) -> list[Term]:
    """Return the fields if there is a `structure`, any site noise, and the formula's group effects and smooths."""
    terms: list[Term] = [] if structure is None else [SpatialField(structure)]
    if dynamics is not None and isinstance(structure, Vecchia):
        terms.append(DynamicTerm(survey, structure, dynamics))
    terms += [SiteNoise(survey)] if noise else []
    terms += [GroupEffect(survey, grouping, i) for i, grouping in enumerate(design.parsed.groupings)]
    return terms + [Smooth(survey, design, call, i) for i, call in enumerate(design.parsed.smooths)]


@dataclass(frozen=True)
class Predictor:
    """A design and terms for one column of `values`. In a fit, its parameters' names start with the `prefix`."""

    survey: Survey
    design: Design
    family: Family
    values: Values
    terms: Sequence[Term]
    prefix: str = ""

    @property
    def seen(self) -> Booleans:
        """The rows that have a value."""
        return np.isfinite(self.values.y[:, 0])

    def observed(self) -> Observed:
        """Return the response with its standardised design."""
        seen, design = self.seen, self.design
        values, matrix = self.values[seen], design.matrix[seen] @ design.standardiser()
        family = censored(self.family, None if values.sides is None else values.sides[:, 0])
        return Observed(family, values.y[:, 0], values.size[:, 0], design.offset[seen], matrix, self.survey.site[seen])

    def problem(self, priors: Priors, *, reports_variance: bool = False) -> Problem:
        """Return what the engine takes."""
        blocks = {term.key: term.block() for term in self.terms}
        return assemble(self.observed(), self.seen, blocks, priors, reports_variance=reports_variance)

    def axes(self) -> tuple[dict[str, Sequence[str]], dict[str, Sequence[str]]]:
        """Return the axes of its draws, and their labels."""
        component = f"{self.prefix.replace(':', '_')}component"
        axes = {"coef": "term", "marginal": "term", "sd": component, "anisotropy": "aspect"}
        axes |= {term.key: term.axis for term in self.terms}
        labels = {"term": self.design.terms, component: [t.name for t in self.terms], "aspect": ["ratio", "bearing"]}
        return {self.prefix + name: [axis] for name, axis in axes.items()}, labels

    def members(self, groups: Groups, count: int | None) -> list[Member]:
        """Return `count` of its posterior draws, or else all that were kept. Anisotropic ones are grouped."""
        draws = Selection(groups["posterior"], groups["latent"], count, self.prefix)
        if f"{self.prefix}anisotropy" not in draws.posterior:
            return [self._member(draws, None)]
        vectors = stretches(draws["anisotropy"])
        return [self._member(replace(draws, part=own), tuple(vectors[:, own].mean(axis=1))) for own in alike(vectors)]

    def _member(self, draws: Selection, stretch: Stretch | None) -> Member:
        family = self.family
        if family.shape_name is not None:
            family = replace(family, shape=draws[family.shape_name])
        dispersion = draws["dispersion"][None] if family.dispersed else None
        member = Member([family], draws["coef"][:, None], None, dispersion, stretch=stretch)
        for i, term in enumerate(self.terms):
            member = term.add_to(member, draws, draws["sd"][i : i + 1] ** 2)
        return member

    def effects(self, groups: Groups) -> list[pd.DataFrame]:
        """Describe each smooth along its covariate, and each group effect by level, on the link's scale."""
        draws, tables = Selection(groups["posterior"], groups["latent"], PREDICTION_DRAWS, self.prefix), []
        for term in self.terms:
            if (described := term.describe(draws)) is not None:
                rows = described[0].reindex(columns=["level", "value"]).astype({"level": object})
                rows.insert(0, "term", self.prefix + term.name)
                tables.append(rows.assign(**dict(zip(statistic_names(), describe(described[1]).T, strict=True))))
        return tables
