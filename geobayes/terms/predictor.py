"""One linear predictor: its terms, from the survey to the engine, and from draws to a surface."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
import xarray as xr

from geobayes.core.arrays import Floats
from geobayes.core.covariance.anisotropy import alike, stretches
from geobayes.core.covariance.dynamic.dynamics import Dynamics
from geobayes.core.covariance.structures import Structure
from geobayes.core.covariance.vecchia import Vecchia
from geobayes.core.latent.blocks import Block
from geobayes.core.latent.likelihood import Likelihood
from geobayes.core.likelihood.families import Family
from geobayes.core.likelihood.values import Values
from geobayes.core.priors import PENALISED
from geobayes.formula.design import Design
from geobayes.formula.syntax import Parsed
from geobayes.prediction.statistics import describe, statistic_names
from geobayes.prediction.surface import PREDICTION_DRAWS, Member
from geobayes.storage.draws import Selection
from geobayes.survey.survey import Survey
from geobayes.terms import slopes, smooths  # noqa: F401 - they add to CALLED
from geobayes.terms.areas import AreaNoise, Neighbourly
from geobayes.terms.base import CALLED, Term
from geobayes.terms.dynamic import DynamicTerm
from geobayes.terms.field import SpatialField
from geobayes.terms.groups import GroupEffect, by_group, group_name
from geobayes.terms.noise import Nugget, SiteNoise
from geobayes.terms.priors import Priors

Groups = dict[str, xr.Dataset]


def terms_of(
    survey: Survey, design: Design, structure: Structure | None, dynamics: Dynamics | None, noise: Nugget
) -> list[Term]:
    """Return the fields if there is a `structure`, site noise unless that is 0, and the formula's own terms."""
    tiling, survey, ratio = survey.tiling, survey.fine, None if isinstance(noise, str) else noise
    terms: list[Term] = []
    if structure is not None and tiling is not None and (graph := tiling.neighbours) is not None:
        kinds = [None, *[dynamics] * (dynamics is not None)]
        terms, noise = [Neighbourly(survey, graph, smooth, own) for own in kinds for smooth in (True, False)], 0
    elif structure is not None:
        terms = [SpatialField(survey, structure)]
        if dynamics is not None and isinstance(structure, Vecchia):
            terms.append(DynamicTerm(survey, structure, dynamics))
    if noise:
        terms.append(SiteNoise(survey, ratio) if tiling is None else AreaNoise(survey, len(tiling.layer), ratio))
    terms += [GroupEffect(survey, design, *own, i) for i, own in enumerate(by_group(design.parsed))]
    calls = [call for call in design.parsed.calls if structure is not None or not CALLED[call.name].spatial]
    return terms + [CALLED[call.name](survey, design, structure, call) for call in calls]


def allowed_priors(formula: Parsed) -> dict[str, Sequence[str]]:
    """Return the distributions that the parameters of a model with this formula may take, but for its family's."""
    sds = [f"sd:{name}" for name in ("field", "site", *(group_name(*own) for own in by_group(formula)))]
    own = {f"{name}:{call.text}": kinds for call in formula.calls for name, kinds in CALLED[call.name].allowed.items()}
    return {"coefficients": ("normal", "t", "cauchy"), **dict.fromkeys(["range", "sd", *sds], PENALISED), **own}


@dataclass(frozen=True)
class Predictor:
    """A design and terms for one column of `values`. In a fit, its parameters' names start with the `prefix`."""

    survey: Survey
    design: Design
    family: Family
    values: Values
    terms: Sequence[Term]
    prefix: str = ""

    def regression(self) -> tuple[list[Likelihood], Floats, Floats]:
        """Return the response, the standardised design and the offset, as a latent model takes them."""
        design = self.design
        return [Likelihood.of(self.family, self.values)], design.matrix @ design.standardiser(), design.offset

    def blocks(self, priors: Priors) -> dict[str, Block]:
        """Return each term's block, with its priors."""
        return {
            t.key: replace(t.block(), variance=t.variance(priors), parameters=t.parameters(priors)) for t in self.terms
        }

    @property
    def _components(self) -> list[str]:
        """The names of its sds, which terms of one name share."""
        return list(dict.fromkeys(term.name for term in self.terms))

    def axes(self) -> tuple[dict[str, Sequence[str]], dict[str, Sequence[str]]]:
        """Return the axes of its draws, and their labels."""
        component = f"{self.prefix.replace(':', '_')}component"
        axes = {"coef": "term", "marginal": "term", "sd": component, "anisotropy": "aspect"}
        axes |= {term.key: term.axis for term in self.terms}
        labels = {"term": self.design.terms, component: self._components, "aspect": ["ratio", "bearing"]}
        return {self.prefix + name: [axis] for name, axis in axes.items()}, labels

    def members(self, groups: Groups, count: int | None) -> list[Member]:
        """Return `count` of its posterior draws, or else all that were kept. Anisotropic ones are grouped."""
        draws = Selection(groups["posterior"], groups["latent"], count, self.prefix)
        if "anisotropy" not in draws:
            return [self._member(draws)]
        return [self._member(replace(draws, part=own)) for own in alike(stretches(draws["anisotropy"]))]

    def _member(self, draws: Selection) -> Member:
        seeds = np.roll(np.arange(len(self.terms)), 1).tolist()  # the predictions of saved fits depend on these
        sds = [draws["sd"][[self._components.index(term.name)]] for term in self.terms]
        effects = [term.effect(draws, sd**2, seed) for term, sd, seed in zip(self.terms, sds, seeds, strict=True)]
        family = self.family.at({name: draws[name] for name in self.family.parameters})
        return Member([family], draws["coef"][:, None], effects, draws.origins)

    def effects(self, groups: Groups) -> list[pd.DataFrame]:
        """Describe each smooth along its covariate, and each group effect by level, on the link's scale."""
        draws, tables = Selection(groups["posterior"], groups["latent"], PREDICTION_DRAWS, self.prefix), []
        for term in self.terms:
            if (described := term.describe(draws)) is not None:
                rows = described[0].reindex(columns=["level", "value"]).astype({"level": object})
                rows.insert(0, "term", self.prefix + term.name)
                tables.append(rows.assign(**dict(zip(statistic_names(), describe(described[1]).T, strict=True))))
        return tables
