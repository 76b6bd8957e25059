"""How a prevalence model is sampled, and how it predicts."""

import dataclasses
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import geopandas as gpd
import numpy as np
import xarray as xr

from geobayes.analysis.method import Method
from geobayes.analysis.spatial import (
    MAX_EXACT_SITES,
    Approximation,
    default_range_prior,
    describe_coefficient_prior,
    notify_if_noisy,
)
from geobayes.core.arrays import Floats
from geobayes.core.covariance.kriging import Field
from geobayes.core.covariance.structures import Knots, Structure, space_filling_knots
from geobayes.core.covariance.vecchia import Vecchia
from geobayes.core.engine.transport.mode_search import find_pilot
from geobayes.core.likelihood.families import Binomial
from geobayes.core.mcmc.chains import Sampler, Sampling, run_chains
from geobayes.core.priors import CoefficientPrior, Parameter, Prior, RootPrior
from geobayes.errors import GeoBayesError, notify
from geobayes.messages import tr
from geobayes.prediction.fields import Kriged
from geobayes.prediction.surface import Member, Surface
from geobayes.report.findings import Findings
from geobayes.samplers.prevalence import pairwise
from geobayes.samplers.prevalence.collapsed import CollapsedSampler
from geobayes.samplers.prevalence.latent import PrevalenceModel, Share, suits_polya_gamma
from geobayes.samplers.prevalence.mixing import BridgePrior
from geobayes.samplers.prevalence.problem import PrevalenceProblem
from geobayes.samplers.prevalence.published import ParticleSampler
from geobayes.storage.contents import Contents
from geobayes.storage.draws import Selection, label
from geobayes.survey.survey import Survey
from geobayes.terms.noise import Nugget
from geobayes.terms.priors import Priors
from geobayes.terms.regression import TermsRegression, parts_with_noise, sample_predictors


@dataclass(frozen=True, kw_only=True)
class PrevalenceMethod(Method):
    """`knots` are the user's own, in the kernels' space."""

    process: str
    attenuation: str | float
    nugget: Nugget
    knots: Sequence[Sequence[float]] | None

    samplers = ("auto", "laplace", "published")
    reports_criteria = True

    def __post_init__(self) -> None:
        if self.approximation.name not in ("auto", "knots") and self.knots is not None:
            raise GeoBayesError(f"Knots are given, but the approximation is '{self.approximation}'. Leave one out.")
        priors = self.priors
        if self.process == "gaussian" and self.attenuation != "bayes":
            raise GeoBayesError(
                "A Gaussian process has no attenuation. Leave out --attenuation, or use --process bridge."
            )
        if "variance" in priors and "sd" in priors:
            raise GeoBayesError("Give a prior for the field's variance or for its sd, not for both.")
        if self.process == "bridge" and ("variance" in priors or self._sd_prior.name != "halfcauchy"):
            raise GeoBayesError(
                "The bridge process has its own prior on the variance. Set its scale with --prior sd=halfcauchy:SCALE, "
                "or use --process gaussian."
            )
        self._check_terms()

    def _check_terms(self) -> None:
        formula = self.formulas[0]
        own = [name for name in self.priors if name.startswith("sd:") and not name.startswith("sd:s(")]
        if self.process == "bridge" and own:
            raise GeoBayesError(
                f"In the bridge process {own[0]} is a share of one variance, and has no prior of its own. Set that "
                "variance's scale with --prior sd=halfcauchy:SCALE, or use --process gaussian."
            )
        if self.process == "bridge" and self.dynamics is not None and not self.dynamics.stationary:
            raise GeoBayesError(
                "A walk's variance grows with time, so no one odds ratio holds for the population. "
                "Use --dynamics ar1, or --process gaussian."
            )
        if "sd:site" in own and isinstance(self.nugget, float):
            raise GeoBayesError("The prior for sd:site needs site noise to be estimated. Give --nugget estimate.")
        if self.attenuation == "pairwise" and (formula.has_effects or self.timing):
            raise GeoBayesError(
                "The pairwise attenuation takes no time, group effects or smooths. Use --attenuation bayes."
            )
        if self._may_have_terms and (self.knots is not None or self.approximation.name == "knots"):
            raise GeoBayesError(
                "Knots take no time, anisotropy, site noise, group effects or smooths. Use --approximation vecchia."
            )

    @property
    def _may_have_terms(self) -> bool:
        """Whether the model may have more than the paper's one field."""
        formula = self.formulas[0]
        return bool(self.nugget or self.timing or self.anisotropy or formula.has_effects)

    @property
    def _sd_prior(self) -> Prior:
        return self.priors.get("sd:field") or self.priors.get("sd", Prior("halfcauchy", (1.0,)))

    def review(self, contents: Contents, survey: Survey) -> None:
        super().review(contents, survey)
        if self.nugget == 0:
            notify_if_noisy(survey, self.formulas[0], self.responses, self.kernel, self.dynamics)

    def findings(self, contents: Contents, survey: Survey, sites: Callable[[], gpd.GeoDataFrame]) -> Findings:
        return dataclasses.replace(super().findings(contents, survey, sites), prints_odds_ratios=True)

    def _variance_prior(self, survey: Survey, matrix: Floats, offset: Floats) -> BridgePrior | RootPrior | Prior:
        if self.process == "gaussian":
            return self.priors.get("variance") or RootPrior(self._sd_prior)
        if self.attenuation != "pairwise":
            return BridgePrior(
                None if self.attenuation == "bayes" else float(self.attenuation), self._sd_prior.numbers[0]
            )
        cases, trials = survey.y[:, 0], survey.size[:, 0]
        log_odds = pairwise.marginal_log_odds(cases, trials, matrix, offset)
        estimate = pairwise.pairwise_attenuation(cases, trials, log_odds, survey.site)
        if min(abs(estimate - bound) for bound in pairwise.BOUNDS) < 1e-3:
            notify(
                tr(
                    "The pairwise attenuation is at its limit, {estimate:.3f}. --attenuation bayes is safer here.",
                    estimate=estimate,
                )
            )
        return BridgePrior(estimate)

    def _problem(self, survey: Survey) -> PrevalenceProblem:
        design, extent = survey.design(self.formulas[0]), survey.extent
        to_user = design.standardiser()
        matrix = design.matrix @ to_user
        return PrevalenceProblem(
            cases=survey.y[:, 0],
            trials=survey.size[:, 0],
            matrix=matrix,
            offset=design.offset,
            site=survey.site,
            coefficient_prior=CoefficientPrior.resolve(
                self.priors.get("coefficients"), to_user, intercept=design.intercept
            ),
            variance_prior=self._variance_prior(survey, matrix, design.offset),
            range_prior=self.priors.get("range") or default_range_prior(self.kernel, survey),
            diameter=extent,
        )

    def _structure(self, survey: Survey, approximation: Approximation, knots: Floats | None) -> Structure | Knots:
        if knots is None:
            return approximation.structure(self.kernel, survey)
        return Knots(survey.calibrated(self.kernel), survey.coordinates, knots)

    def _choose_knots(self, survey: Survey, sampler: str) -> tuple[Approximation, Floats | None]:
        if self.timing is not None:
            return self.timing.approximation(self.approximation, survey), None
        if self.knots is None:
            limit = MAX_EXACT_SITES if sampler == "published" else 200
            approximation = self.approximation.resolve(len(survey.places), exact_up_to=limit)
            if approximation.name != "knots":
                return approximation, None
            return approximation, space_filling_knots(survey.coordinates, approximation.size)
        if survey.metric.way:
            raise GeoBayesError(f"Your own knots cannot be placed {survey.metric.way}. Use --approximation knots:Q.")
        knots = np.array(self.knots)
        if knots.shape[1] != survey.coordinates.shape[1]:
            raise GeoBayesError("Of the knots and the data, one has a CRS and the other is local. Give both the same.")
        return Approximation("knots", len(knots)), knots

    def _regression(self, survey: Survey, approximation: Approximation) -> TermsRegression:
        structure = approximation.structure(self.kernel, survey)
        return TermsRegression(
            survey, survey.design(self.formulas[0]), Binomial(), structure, self.nugget, dynamics=self.dynamics
        )

    def _on_engine(
        self, survey: Survey, problem: PrevalenceProblem, approximation: Approximation, sampling: Sampling
    ) -> tuple[Contents, dict[str, str]]:
        """Sample, and return the priors of any terms too. Those that share the bridge's variance have none."""
        (predictor,), own = self._regression(survey, approximation).predictors, problem.variance_prior
        bridge = own if isinstance(own, BridgePrior) else None
        given = {name: prior for name, prior in self.priors.items() if name != "sd" or bridge is None}
        priors = Priors(given, problem.range_prior, problem.diameter / 10)
        blocks = predictor.blocks(priors)
        for term in predictor.terms:
            variance = blocks[term.key].variance
            if isinstance(variance, Parameter) and (term.key == "field" or (bridge and term.random)):
                blocks[term.key] = dataclasses.replace(
                    blocks[term.key], variance=variance._replace(scale=Share() if bridge else own)
                )
                words = str(own.sd) if isinstance(own, RootPrior) else tr("{prior} on its square", prior=own)
                priors.used[f"sd:{term.name}"] = tr("a share of the variance, flat Dirichlet") if bridge else words
        plain = not self._may_have_terms
        model = PrevalenceModel(*predictor.regression(), blocks, problem.coefficient_prior, {}, None, bridge, plain)
        return sample_predictors([predictor], {"": find_pilot(model)}, sampling), {} if plain else priors.used

    def sample(self, survey: Survey, sampling: Sampling, sampler: str) -> Contents:
        if self._may_have_terms and sampler == "published":
            raise GeoBayesError(
                "The published sampler takes no time, anisotropy, site noise, group effects or smooths. "
                "Leave out --sampler."
            )
        (approximation, knots), problem = self._choose_knots(survey, sampler), self._problem(survey)
        structure, priors = self._structure(survey, approximation, knots), dict[str, str]()
        if self._may_have_terms or (chain := _papers_chain(problem, structure, sampling, sampler)) is None:
            contents, priors = self._on_engine(survey, problem, approximation, sampling)
        else:
            draws, terms = run_chains(chain, sampling), survey.design(self.formulas[0]).terms
            groups = label(draws, {"coef": ["term"], "marginal": ["term"], "field": ["site"]}, {"term": terms})
            groups |= {} if knots is None else {"knots": xr.Dataset({"knots": (("knot", "axis"), knots)})}
            contents = Contents(draws.record("published" if sampler == "published" else "collapsed"), groups)
        used = {
            "coefficients": describe_coefficient_prior(self.priors.get("coefficients")),
            "range": str(problem.range_prior),
        }
        if "variance" in self.priors:
            used["variance"] = str(self.priors["variance"])
        elif self.attenuation == "bayes":
            used["sd"] = str(self._sd_prior)
        return Contents({"priors": used | priors, "approximation": str(approximation)}) | contents

    def surface(self, contents: Contents, survey: Survey, count: int | None) -> Surface:
        if self._may_have_terms:
            regression = self._regression(survey, Approximation.used(contents))
            regression = dataclasses.replace(regression, noisy=parts_with_noise(contents.groups))
            return regression.surface(self.quantities[0], contents.groups, count)
        draws = Selection(contents.groups["posterior"], contents.groups["latent"], count)
        knots = contents.groups["knots"]["knots"].to_numpy() if "knots" in contents.groups else None
        spatial = Field(
            self._structure(survey, Approximation.used(contents), knots),
            draws["field"][:, None],
            draws["range"],
            draws["variance"][:, None, None],
        )
        member = Member([Binomial()], draws["coef"][:, None], [Kriged(spatial)], draws.origins)
        return Surface(self.quantities, survey.design(self.formulas[0]), [member])


def _papers_chain(
    problem: PrevalenceProblem, structure: Structure | Knots, sampling: Sampling, sampler: str
) -> Sampler[Any] | None:
    """Choose a sampler for the paper's model, or return None if the engine suits it better."""
    if sampler == "published":
        if isinstance(structure, Vecchia) or not isinstance(problem.variance_prior, BridgePrior):
            raise GeoBayesError(
                "The published sampler is for the bridge process, exact or with knots. Leave out --sampler."
            )
        return ParticleSampler(problem, structure, problem.variance_prior)
    if isinstance(structure, Knots) and sampling.approximate:
        raise GeoBayesError("The quick approximation takes no knots. Leave out the knots, or --sampler laplace.")
    if isinstance(structure, Knots) or (
        not (isinstance(structure, Vecchia) or sampling.approximate) and suits_polya_gamma(problem)
    ):
        return CollapsedSampler(problem, structure)
    return None
