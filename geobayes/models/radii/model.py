"""The public model of radii."""

from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field
from functools import cached_property
from typing import Any, ClassVar, cast

import geopandas as gpd
import numpy as np

from geobayes.checks.convergence import Selection, label
from geobayes.core.arrays import Floats
from geobayes.core.covariance.kernels import Kernel, diameter
from geobayes.core.covariance.kriging import Field
from geobayes.core.likelihood.families import FAMILIES, Gaussian
from geobayes.core.mcmc.chains import Sampler, Sampling, run_chains
from geobayes.core.priors import POSITIVE, Prior, RootPrior, parse_priors
from geobayes.core.specs import choose, to_number
from geobayes.errors import GeoBayesError, notify
from geobayes.formula.syntax import Parsed, parse
from geobayes.geo.rasters.covariates import Covariate
from geobayes.geo.roads.reach import streets_within
from geobayes.geo.space import LOCAL
from geobayes.geo.vectors.discs import discs
from geobayes.models.base import Model
from geobayes.models.fit import Covariates, Fit
from geobayes.models.radii.assembly import build_problem, trend_design
from geobayes.models.radii.prediction import RadiusLink, RadiusSurface, consequence_table, exposed_rows, site_columns
from geobayes.models.radii.sources import SourcedSurvey, Sources
from geobayes.models.spatial import Approximation, describe_coefficient_prior
from geobayes.prediction.points import expected_counts, new_rows
from geobayes.prediction.statistics import as_columns, tabulate
from geobayes.prediction.surface import Member, Surface
from geobayes.samplers.radii import sweep
from geobayes.samplers.radii.exposure import BUFFERS
from geobayes.samplers.radii.shared import FixedSampler, SharedSampler
from geobayes.samplers.radii.spatial import SpatialSampler
from geobayes.storage.contents import Contents
from geobayes.survey.intake import Response
from geobayes.survey.survey import Rows, Survey
from geobayes.survey.variables import lookup, variables_of


@dataclass(frozen=True)
class BufferRadii(Model):
    """How far sources affect an outcome: the model of J. L. Warren and colleagues' R package EpiBuffer.

    Call `fit(data, sources=points)` for straight-line distances, add `roads=network` for distances or times by road,
    or give `distances=matrix` with a row for each row of the data and a column for each source.

    Parameters
    ----------
    formula
        The outcome and its covariates, such as "ill ~ age".
    family
        "gaussian", "binomial", "poisson" or "negative-binomial".
    max_radius, min_radius
        The limits of the radius, in the distances' unit: metres, or minutes for travel times.
    radius
        "spatial" for a radius that varies over the map, "shared" for one radius, or a fixed number.
    buffer
        The exposure: "count" of sources within the radius, "spherical" to weigh the near ones more, or "presence".
    radius_formula, effect_formula
        Covariates on a spatial radius, and on the effect of each unit of exposure, such as "~ rural".
    trials, exposure
        The column of trials for a binomial outcome; of time, area or population for a count.
    kernel, approximation, priors
        As in the other models. The first two concern the field of a spatial radius.

    """

    formula: str
    _: KW_ONLY
    family: str
    max_radius: float | None = None
    min_radius: float = 0.0
    radius: str | float = "spatial"
    buffer: str = "count"
    radius_formula: str = "~ 1"
    effect_formula: str = "~ 1"
    trials: str | None = None
    exposure: str | None = None
    kernel: str = "exponential"
    approximation: str = "auto"
    priors: Mapping[str, str] = field(default_factory=dict)

    _reports_criteria: ClassVar[bool] = True
    _survey_type: ClassVar[type[Survey]] = SourcedSurvey

    def __post_init__(self) -> None:
        named = isinstance(self.radius, str) and self.radius.strip()[:1].isalpha()
        self._set(
            family=choose(self.family, sweep.FAMILIES, "family for radii"),
            radius=choose(self.radius, ("spatial", "shared"), "radius")
            if named
            else to_number(self.radius, "--radius"),
            max_radius=None if self.max_radius is None else to_number(self.max_radius, "--max-radius"),
            min_radius=to_number(self.min_radius, "--min-radius"),
            buffer=choose(self.buffer, BUFFERS, "buffer"),
            kernel=str(Kernel.parse(self.kernel)),
            priors=self.priors or {},
        )
        _ = self._responses, self._priors, self._approximation
        if named and self.max_radius is None:
            raise GeoBayesError("Say how far a source could reach at most, with --max-radius (max_radius= in Python).")
        low, high = self._bounds
        if low < 0 or high <= 0 or (named and low >= high):
            raise GeoBayesError(
                f"Radii need 0 <= --min-radius < --max-radius, or a --radius above 0; got {low:g} to {high:g}."
            )
        if self.radius != "spatial" and self._formulas[0].variables:
            raise GeoBayesError("--radius-formula makes the radius vary between sites, so it needs --radius spatial.")

    @property
    def _bounds(self) -> tuple[float, float]:
        return (self.min_radius, self.max_radius or 0.0) if isinstance(self.radius, str) else (self.radius, self.radius)

    @cached_property
    def _formulas(self) -> Sequence[Parsed]:
        sides = [parse(text, response=False) for text in (self.radius_formula, self.effect_formula)]
        return [*sides, parse(self.formula, response=True)]

    @property
    def _responses(self) -> Sequence[Response]:
        return [Response(str(self._formulas[-1].response), self.family, self.trials, self.exposure)]

    @property
    def _quantities(self) -> Sequence[str]:
        return ["radius"]

    @property
    def _title(self) -> str:
        kind = self.radius if isinstance(self.radius, str) else "fixed"
        return f"Radii, {kind} radius, {self.buffer} buffer, {self.family} outcome: {self.formula}"

    @property
    def _priors(self) -> dict[str, Prior]:
        own = {"gaussian": ("sigma", "variance"), "negative-binomial": ("dispersion",)}.get(self.family, ())
        positive = dict.fromkeys([*own, *(["range"] if self.radius == "spatial" else ())], POSITIVE)
        priors = parse_priors(self.priors, {"coefficients": ("normal",), "effect": ("normal",), **positive})
        if "sigma" in priors and "variance" in priors:
            raise GeoBayesError("Give a prior for sigma or for its square, the variance, not for both.")
        return priors

    @property
    def _approximation(self) -> Approximation:
        return Approximation.parse(self.approximation)

    def _take_in(
        self,
        data: Any,
        covariates: Covariates,
        crs: Any,
        sources: Any = None,
        roads: Any = None,
        distances: Any = None,
        **inputs: Any,
    ) -> Survey:
        survey = super()._take_in(data, covariates, crs, **inputs)
        trend, modifiers, _ = map(survey.design, self._formulas)
        if trend.has_offset or modifiers.has_offset or not trend.intercept:
            raise GeoBayesError("--radius-formula needs its intercept, and an offset belongs in --formula alone.")
        read = Sources.read(
            survey, sources, roads, supplied=distances is not None, crs=LOCAL if survey.crs is None else crs
        )
        return SourcedSurvey.measure(survey, read, distances, self.buffer, self._bounds[1])

    def _sample(self, survey: Survey, sampling: Sampling, sampler: str) -> Contents:
        survey, priors = cast(SourcedSurvey, survey), self._priors
        trend, modifiers, covariates = map(survey.design, self._formulas)
        problem = build_problem(survey, FAMILIES[self.family](), (covariates, modifiers), priors, *self._bounds)
        used = {
            "coefficients": describe_coefficient_prior(priors.get("coefficients")),
            "effect": str(priors.get("effect") or "normal, mean 0, scale 2.5 per two sds of the exposure"),
        }
        if isinstance(prior := problem.dispersion_prior, RootPrior):
            used["sigma" if self.family == "gaussian" else "root of dispersion"] = str(prior.sd)
        elif prior is not None:
            used["variance" if self.family == "gaussian" else "dispersion"] = str(prior)
        kernel: Sampler[Any]
        approximation = Approximation("exact")
        if self.radius == "spatial":
            approximation = self._approximation.resolve(len(survey.places), exact_up_to=200)
            extent = diameter(survey.coordinates)
            range_prior = priors.get("range") or Prior("invgamma", (1.0, extent))
            used["range"] = str(range_prior)
            structure = approximation.structure(Kernel.parse(self.kernel), survey.coordinates)
            kernel = SpatialSampler(problem, structure, *trend_design(survey, trend), range_prior, extent)
        else:
            kernel = SharedSampler(problem) if self.radius == "shared" else FixedSampler(problem)
        draws = run_chains(kernel, sampling)
        self._caution(draws.parameters)
        dimensions = {"coef": ["term"], "effect": ["effect_term"], "field": ["site"]}
        if self.radius == "spatial":
            dimensions["radius"] = ["radius_term"]
        labels = {"term": covariates.terms, "effect_term": modifiers.terms, "radius_term": trend.terms}
        record = {"priors": used, "approximation": str(approximation), "sampler": "auto", "warmup": draws.warmup}
        return Contents(record, label(draws, dimensions, labels))

    def _caution(self, parameters: Mapping[str, Floats]) -> None:
        if not isinstance(self.radius, str):
            return
        lower, upper = np.quantile(parameters["effect"], [0.025, 0.975], axis=(0, 1))
        low, high = self._bounds
        if ((lower < 0) & (upper > 0)).all():
            notify("The effect's 95% interval includes zero, so the radii only echo their prior: they are no findings.")
        elif np.median(parameters.get("mean_radius", parameters["radius"])) > high - 0.05 * (high - low):
            notify(f"The radius presses on its upper limit of {high:g}. Raise --max-radius and fit again.")

    def _surface(self, contents: Contents, survey: Survey, count: int | None) -> Surface:
        draws = Selection(contents.groups["posterior"], contents.groups["latent"], count)
        trend, modifiers, covariates = map(survey.design, self._formulas)
        if self.radius == "spatial":
            structure = Approximation.used(contents).structure(Kernel.parse(self.kernel), survey.coordinates)
            spatial = Field(
                structure, draws["field"][:, None], draws["range"], draws["radius_field_sd"][:, None, None] ** 2
            )
            member = Member([Gaussian(RadiusLink(*self._bounds))], draws["radius"][:, None], spatial)
        else:
            member = Member([Gaussian()], draws["radius"][None, None], None)
        family = FAMILIES[self.family]()
        dispersion = (
            draws["sigma"] ** 2 if self.family == "gaussian" else draws["dispersion"] if family.dispersed else 1.0
        )
        outcome = (family, covariates, modifiers, draws["coef"], draws["effect"], dispersion)
        return RadiusSurface(self._quantities, trend, [member], *outcome)

    def _site_columns(self, surface: Surface, survey: Survey) -> dict[str, Floats]:
        return site_columns(cast(RadiusSurface, surface), cast(SourcedSurvey, survey))

    def _point_columns(
        self,
        fit: Fit,
        layer: gpd.GeoDataFrame,
        covariates: Mapping[str, Covariate],
        thresholds: Sequence[float],
        distances: Any,
    ) -> dict[str, Floats]:
        surface, survey = cast(RadiusSurface, fit._predictor), cast(SourcedSurvey, fit._survey)
        lacking = [
            v for v in variables_of(self._formulas[1:]) if not (lookup(layer.columns, v) or lookup(covariates, v))
        ]
        rows = new_rows(layer, survey, self._formulas[:1] if lacking else self._formulas, covariates)
        columns = as_columns(tabulate(surface.draws(rows), len(layer), 1, thresholds), surface.names, thresholds)
        if distances is None and survey.sources.points is None:
            notify(
                "Only the radius is predicted. For the exposure and response give --distances (distances= in Python)."
            )
            return columns
        if lacking:
            notify(f"The effect and response are not predicted, as the points lack {', '.join(map(repr, lacking))}.")
        table, names = consequence_table(
            surface, exposed_rows(rows, survey, layer, distances, self._bounds[1]), whole=not lacking
        )
        return (
            columns
            | as_columns(table, names)
            | expected_counts(layer, None if lacking else self.exposure, table[:, -1], "")
        )

    def _rows(
        self,
        survey: Survey,
        layer: gpd.GeoDataFrame,
        formulas: Sequence[Parsed],
        covariates: Mapping[str, Covariate],
        distances: Any,
    ) -> Rows:
        rows = new_rows(layer, survey, formulas, covariates)
        return exposed_rows(rows, cast(SourcedSurvey, survey), layer, distances, self._bounds[1])

    def _layers(self, fit: Fit) -> dict[str, gpd.GeoDataFrame]:
        sources, sites = cast(SourcedSurvey, fit._survey).sources, fit.sites()
        if sources.points is None:
            return {}  # supplied distances have no shape on the map
        radii = sites["radius_q50"].to_numpy()
        shapes = (
            discs(sites.geometry, radii)
            if sources.roads is None
            else streets_within(sources.roads, sites.geometry, radii)
        )
        return {"buffers": sites.assign(geometry=shapes.to_numpy()).set_crs(sites.crs)}
