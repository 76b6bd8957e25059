"""Prevalence: spatial logistic regression with a bridge or Gaussian process."""

from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field
from functools import cached_property
from typing import Any, ClassVar

import numpy as np
import xarray as xr

from geobayes.checks.convergence import Selection, label
from geobayes.core.arrays import Floats
from geobayes.core.covariance.kernels import Kernel, diameter
from geobayes.core.covariance.kriging import Field
from geobayes.core.covariance.structures import Knots, Structure, cover
from geobayes.core.covariance.vecchia import Vecchia
from geobayes.core.likelihood.families import Binomial
from geobayes.core.mcmc.chains import Sampler, Sampling, run_chains
from geobayes.core.priors import POSITIVE, CoefficientPrior, Prior, RootPrior, parse_priors
from geobayes.core.specs import choose, to_number
from geobayes.errors import GeoBayesError, notify
from geobayes.formula.syntax import Parsed, parse
from geobayes.geo.space import embed
from geobayes.geo.vectors.points import read_points
from geobayes.models.base import Model
from geobayes.models.spatial import MAX_EXACT_SITES, Approximation, default_range_prior, describe_coefficient_prior
from geobayes.prediction.surface import Member, Surface
from geobayes.samplers.bridge import pairwise
from geobayes.samplers.bridge.collapsed import CollapsedSampler
from geobayes.samplers.bridge.latent import engine_for, suits_polya_gamma
from geobayes.samplers.bridge.mixing import BridgePrior
from geobayes.samplers.bridge.problem import Problem
from geobayes.samplers.bridge.published import ParticleSampler
from geobayes.storage.contents import Contents
from geobayes.survey.intake import Response
from geobayes.survey.survey import Survey

_PRIORS = {"coefficients": ("normal", "t", "cauchy"), "range": POSITIVE, "sd": POSITIVE, "variance": POSITIVE}


@dataclass(frozen=True)
class BridgeLogistic(Model):
    """Prevalence from 0/1 rows, or from cases out of `trials` (Lee and Dunson, arXiv:2412.04744).

    With the bridge process, one fit gives two kinds of odds ratio: site-specific (two people in the same
    place) and population-averaged (two people anywhere). Their logs differ by the factor `attenuation`.

    Parameters
    ----------
    formula
        Such as "positive ~ age + netuse".
    trials
        The column with the number examined, where the response counts cases.
    process
        "bridge", or "gaussian" for the usual model, which has no population-averaged coefficients.
    attenuation
        "bayes" to sample it, "pairwise" to fix it at its pairwise-likelihood estimate, or a number in (0, 1).
    kernel
        "exponential", "matern[:NU]", "power[:P]", "spherical" or "gaussian".
    approximation
        "auto", "exact", "vecchia:M" or "knots:Q".
    knots
        Points to use as knots, in place of Q chosen ones: a GeoDataFrame or a file.
    priors
        Such as {"range": "uniform:10,100000", "coefficients": "cauchy"}.

    """

    formula: str
    _: KW_ONLY
    trials: str | None = None
    process: str = "bridge"
    attenuation: str | float = "bayes"
    kernel: str = "exponential"
    approximation: str = "auto"
    knots: Any = field(default=None, repr=False)
    priors: Mapping[str, str] = field(default_factory=dict)

    _samplers: ClassVar[Sequence[str]] = ("auto", "published")
    _reports_criteria: ClassVar[bool] = True

    def __post_init__(self) -> None:
        self._set(
            process=choose(self.process, ("bridge", "gaussian"), "process"),
            attenuation=_read_attenuation(self.attenuation),
            kernel=str(Kernel.parse(self.kernel)),
            priors=self.priors or {},
            knots=_read_knots(self.knots),
        )
        _ = self._formulas
        if self._approximation.name not in ("auto", "knots") and self.knots is not None:
            raise GeoBayesError(f"Knots are given, but the approximation is '{self.approximation}'. Leave one out.")
        priors = self._priors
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

    @cached_property
    def _formulas(self) -> Sequence[Parsed]:
        return [parse(self.formula, response=True)]

    @property
    def _responses(self) -> Sequence[Response]:
        return [Response(str(self._formulas[0].response), "binomial", trials=self.trials)]

    @property
    def _quantities(self) -> Sequence[str]:
        return ["prevalence"]

    @property
    def _title(self) -> str:
        return f"Prevalence, {self.process} process, {self.kernel} kernel: {self.formula}"

    @property
    def _priors(self) -> dict[str, Prior]:
        return parse_priors(self.priors, _PRIORS)

    @property
    def _sd_prior(self) -> Prior:
        return self._priors.get("sd", Prior("halfcauchy", (1.0,)))

    @property
    def _approximation(self) -> Approximation:
        return Approximation.parse(self.approximation, ("auto", "exact", "vecchia", "knots"))

    def _variance_prior(self, survey: Survey, matrix: Floats, offset: Floats) -> BridgePrior | RootPrior | Prior:
        if self.process == "gaussian":
            return self._priors.get("variance") or RootPrior(self._sd_prior)
        if self.attenuation != "pairwise":
            return BridgePrior(
                None if self.attenuation == "bayes" else float(self.attenuation), self._sd_prior.numbers[0]
            )
        cases, trials = survey.y[:, 0], survey.size[:, 0]
        log_odds = pairwise.marginal_log_odds(cases, trials, matrix, offset)
        estimate = pairwise.pairwise_attenuation(cases, trials, log_odds, survey.site)
        if min(abs(estimate - bound) for bound in pairwise.BOUNDS) < 1e-3:
            notify(f"The pairwise attenuation is at its limit, {estimate:.3f}. --attenuation bayes is safer here.")
        return BridgePrior(estimate)

    def _problem(self, survey: Survey) -> Problem:
        design, extent = survey.design(self._formulas[0]), diameter(survey.coordinates)
        to_user = design.standardiser()
        matrix = design.matrix @ to_user
        return Problem(
            cases=survey.y[:, 0],
            trials=survey.size[:, 0],
            matrix=matrix,
            offset=design.offset,
            site=survey.site,
            coefficient_prior=CoefficientPrior.resolve(
                self._priors.get("coefficients"), to_user, intercept=design.intercept
            ),
            variance_prior=self._variance_prior(survey, matrix, design.offset),
            range_prior=self._priors.get("range") or default_range_prior(Kernel.parse(self.kernel), extent),
            diameter=extent,
        )

    def _structure(self, survey: Survey, approximation: Approximation, knots: Floats | None) -> Structure | Knots:
        kernel, sites = Kernel.parse(self.kernel), survey.coordinates
        return approximation.structure(kernel, sites) if knots is None else Knots(kernel, sites, knots)

    def _choose_knots(self, survey: Survey, sampler: str) -> tuple[Approximation, Floats | None]:
        if self.knots is None:
            limit = MAX_EXACT_SITES if sampler == "published" else 200
            approximation = self._approximation.resolve(len(survey.places), exact_up_to=limit)
            return approximation, cover(
                survey.coordinates, approximation.size
            ) if approximation.name == "knots" else None
        knots = np.array(self.knots)
        if knots.shape[1] != survey.coordinates.shape[1]:
            raise GeoBayesError("Of the knots and the data, one has a CRS and the other is local. Give both the same.")
        return Approximation("knots", len(knots)), knots

    def _sample(self, survey: Survey, sampling: Sampling, sampler: str) -> Contents:
        approximation, knots = self._choose_knots(survey, sampler)
        problem = self._problem(survey)
        method, kernel = _choose_sampler(problem, self._structure(survey, approximation, knots), sampler)
        draws = run_chains(kernel, sampling)
        dimensions = {"coef": ["term"], "marginal": ["term"], "field": ["site"]}
        groups = label(draws, dimensions, {"term": survey.design(self._formulas[0]).terms})
        if knots is not None:
            groups["knots"] = xr.Dataset({"knots": (("knot", "axis"), knots)})
        priors = {
            "coefficients": describe_coefficient_prior(self._priors.get("coefficients")),
            "range": str(problem.range_prior),
        }
        if "variance" in self._priors:
            priors["variance"] = str(self._priors["variance"])
        elif self.attenuation == "bayes":
            priors["sd"] = str(self._sd_prior)
        record = {"priors": priors, "approximation": str(approximation), "sampler": method, "warmup": draws.warmup}
        return Contents(record, groups)

    def _surface(self, contents: Contents, survey: Survey, count: int | None) -> Surface:
        draws = Selection(contents.groups["posterior"], contents.groups["latent"], count)
        knots = contents.groups["knots"]["knots"].to_numpy() if "knots" in contents.groups else None
        spatial = Field(
            self._structure(survey, Approximation.used(contents), knots),
            draws["field"][:, None],
            draws["range"],
            draws["variance"][:, None, None],
        )
        member = Member([Binomial()], draws["coef"][:, None], spatial)
        return Surface(self._quantities, survey.design(self._formulas[0]), [member])


def _choose_sampler(problem: Problem, structure: Structure | Knots, sampler: str) -> tuple[str, Sampler[Any]]:
    if sampler == "published":
        if isinstance(structure, Vecchia) or not isinstance(problem.variance_prior, BridgePrior):
            raise GeoBayesError(
                "The published sampler is for the bridge process, exact or with knots. Leave out --sampler."
            )
        return "published", ParticleSampler(problem, structure, problem.variance_prior)
    if isinstance(structure, Knots) or (not isinstance(structure, Vecchia) and suits_polya_gamma(problem)):
        return "collapsed", CollapsedSampler(problem, structure)
    return "engine", engine_for(problem, structure)


def _read_attenuation(value: str | float) -> str | float:
    if isinstance(value, str) and value.strip()[:1].isalpha():
        return choose(value, ("bayes", "pairwise"), "attenuation")
    number = to_number(value, "The attenuation")
    if not 0 < number < 1:
        raise GeoBayesError(f"The attenuation must be bayes, pairwise, or strictly between 0 and 1; got {value}.")
    return number


def _read_knots(knots: Any) -> tuple[tuple[float, ...], ...] | None:
    """Reduce knots to plain numbers in the kernels' space, which is the form in which a saved fit returns them."""
    if knots is None:
        return None
    if not isinstance(knots, list | tuple):
        knots = embed(read_points(knots).geometry.dropna())
    if np.ndim(knots) != 2:
        raise GeoBayesError("There are no knots. Give them as a GeoDataFrame or a file of points.")
    return tuple(map(tuple, np.unique(knots, axis=0).tolist()))
