"""How a model of radii is sampled, and how it predicts."""

import dataclasses
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, cast

import geopandas as gpd
import numpy as np

from geobayes.analysis.method import DistancesLike, Method
from geobayes.analysis.spatial import Approximation, describe_coefficient_prior
from geobayes.core.arrays import Floats
from geobayes.core.covariance.kernels import diameter
from geobayes.core.covariance.kriging import Field
from geobayes.core.likelihood.families import Family, Gaussian
from geobayes.core.mcmc.chains import Sampler, Sampling, run_chains
from geobayes.core.priors import Prior, RootPrior
from geobayes.errors import GeoBayesError, notify
from geobayes.geo.inputs import Covariates
from geobayes.geo.rasters.changing import Moment
from geobayes.geo.roads.reach import streets_within
from geobayes.geo.space import LOCAL
from geobayes.geo.vectors.discs import discs
from geobayes.messages import Message, tr
from geobayes.models.radii.assembly import build_problem, trend_design
from geobayes.models.radii.packing import pack_sources, unpack_sources
from geobayes.models.radii.prediction import RadiusLink, RadiusSurface, consequence_table, exposed_rows, site_columns
from geobayes.models.radii.sources import SourcedSurvey, Sources
from geobayes.prediction.fields import Kriged
from geobayes.prediction.points import expected_counts, new_rows
from geobayes.prediction.question import Question
from geobayes.prediction.statistics import as_columns, tabulate
from geobayes.prediction.surface import Member, Surface
from geobayes.report.findings import Findings, Radii
from geobayes.samplers.radii.shared import FixedSampler, SharedSampler
from geobayes.samplers.radii.spatial import SpatialSampler
from geobayes.storage.contents import Contents
from geobayes.storage.draws import Selection, label
from geobayes.survey.responses import Response
from geobayes.survey.survey import Rows, Survey
from geobayes.survey.variables import lookup, variables_of


@dataclass(frozen=True, kw_only=True)
class RadiiMethod(Method):
    """The formulas are those of the radius, the effect and the outcome. `bounds` are the limits of the radius."""

    radius: str | float
    buffer: str
    bounds: tuple[float, float]

    reports_criteria = True

    def __post_init__(self) -> None:
        low, high = self.bounds
        if low < 0 or high <= 0 or (isinstance(self.radius, str) and low >= high):
            raise GeoBayesError(
                f"Radii need 0 <= --min-radius < --max-radius, or a --radius above 0; got {low:g} to {high:g}."
            )
        if self.radius != "spatial" and self.formulas[0].variables:
            raise GeoBayesError("--radius-formula makes the radius vary between sites, so it needs --radius spatial.")
        if "sigma" in self.priors and "variance" in self.priors:
            raise GeoBayesError("Give a prior for sigma or for its square, the variance, not for both.")

    @property
    def family(self) -> Family:
        """The outcome's family."""
        return self.responses[0].family

    @property
    def mapped_responses(self) -> dict[str, Response]:
        return {}

    @property
    def mend(self) -> Message:
        return tr("The outcome's family or its covariates probably do not suit the data. Try others.")

    @property
    def shares(self) -> dict[str, bool]:
        return dict.fromkeys(self.quantities, False)

    def take_in(self, points: gpd.GeoDataFrame, covariates: Covariates | None, **inputs: Any) -> Survey:
        survey, distances = super().take_in(points, covariates), inputs["distances"]
        trend, modifiers, _ = map(survey.design, self.formulas)
        if trend.has_offset or modifiers.has_offset or not trend.intercept:
            raise GeoBayesError("--radius-formula needs its intercept, and an offset belongs in --formula alone.")
        read = Sources.read(
            survey,
            inputs["sources"],
            inputs["roads"],
            supplied=distances is not None,
            crs=LOCAL if survey.crs is None else survey.crs_for_others,
        )
        return SourcedSurvey.measure(survey, read, distances, self.buffer, self.bounds[1])

    def pack(self, survey: Survey) -> Contents:
        return super().pack(survey) | pack_sources(cast(SourcedSurvey, survey))

    def unpack(self, contents: Contents) -> Survey:
        return unpack_sources(super().unpack(contents), contents, self.buffer)

    def sample(self, survey: Survey, sampling: Sampling, sampler: str) -> Contents:
        survey, priors = cast(SourcedSurvey, survey), self.priors
        trend, modifiers, covariates = map(survey.design, self.formulas)
        problem = build_problem(survey, self.family, (covariates, modifiers), priors, *self.bounds)
        used = {
            "coefficients": describe_coefficient_prior(priors.get("coefficients")),
            "effect": str(priors["effect"])
            if "effect" in priors
            else tr("normal, mean 0, scale 2.5 per two sds of the exposure"),
        }
        if isinstance(prior := problem.dispersion_prior, RootPrior):
            used["sigma" if self.family.name == "gaussian" else tr("root of dispersion")] = str(prior.sd)
        elif prior is not None:
            used["variance" if self.family.name == "gaussian" else "dispersion"] = str(prior)
        kernel: Sampler[Any]
        approximation = Approximation("exact")
        if self.radius == "spatial":
            approximation = self.approximation.resolve(len(survey.places), exact_up_to=200)
            extent = diameter(survey.coordinates)
            range_prior = priors.get("range") or Prior("invgamma", (1.0, extent))
            used["range"] = str(range_prior)
            structure = approximation.structure(self.kernel, survey)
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
        low, high = self.bounds
        if ((lower < 0) & (upper > 0)).all():
            notify(
                tr(
                    "The effect's 95% interval includes zero, so the radii only echo their prior: they are no findings."
                ),
                fault=tr("The sources have no clear effect, so the survey says little about their reach."),
            )
        elif np.median(parameters.get("mean_radius", parameters["radius"])) > high - 0.05 * (high - low):
            notify(
                tr("The radius presses on its upper limit of {limit:g}. Raise --max-radius and fit again.", limit=high)
            )

    def surface(self, contents: Contents, survey: Survey, count: int | None) -> Surface:
        draws = Selection(contents.groups["posterior"], contents.groups["latent"], count)
        trend, modifiers, covariates = map(survey.design, self.formulas)
        if self.radius == "spatial":
            structure = Approximation.used(contents).structure(self.kernel, survey)
            spatial = Field(
                structure, draws["field"][:, None], draws["range"], draws["radius_field_sd"][:, None, None] ** 2
            )
            member = Member(
                [Gaussian(RadiusLink(*self.bounds))], draws["radius"][:, None], [Kriged(spatial)], draws.origins
            )
        else:
            member = Member([Gaussian()], draws["radius"][None, None], [], draws.origins)
        drawn = {name: draws["sigma"] ** 2 if "sigma" in draws else draws[name] for name in self.family.priors}
        outcome = (self.family.at(drawn), covariates, modifiers, draws["coef"], draws["effect"])
        return RadiusSurface(self.quantities, trend, [member], *outcome)

    def site_columns(self, surface: Surface, survey: Survey) -> dict[str, Floats]:
        return site_columns(cast(RadiusSurface, surface), cast(SourcedSurvey, survey))

    def point_columns(
        self,
        surface: Surface,
        question: Question,
        layer: gpd.GeoDataFrame,
        distances: DistancesLike | None,
        moment: Moment | None,
    ) -> dict[str, Floats]:
        surface, survey = cast(RadiusSurface, surface), cast(SourcedSurvey, question.survey)
        covariates, thresholds = question.covariates, question.thresholds
        lacking = [
            v for v in variables_of(self.formulas[1:]) if not (lookup(layer.columns, v) or lookup(covariates, v))
        ]
        rows = new_rows(layer, question, self.formulas[:1] if lacking else self.formulas)
        columns = as_columns(tabulate(surface.draws(rows), len(layer), 1, thresholds), surface.names, thresholds)
        if distances is None and survey.sources.points is None:
            notify(
                tr(
                    "Only the radius is predicted. For the exposure and response give --distances (distances= in "
                    "Python)."
                )
            )
            return columns
        if lacking:
            notify(
                tr(
                    "The effect and response are not predicted, as the points lack {variables}.",
                    variables=", ".join(map(repr, lacking)),
                )
            )
        table, names = consequence_table(
            surface, exposed_rows(rows, survey, layer, distances, self.bounds[1]), whole=not lacking
        )
        return (
            columns
            | as_columns(table, names)
            | expected_counts(layer, None if lacking else self.responses[0].exposure, table[:, -1], "")
        )

    def new_rows(
        self,
        question: Question,
        layer: gpd.GeoDataFrame,
        distances: DistancesLike | None = None,
        moment: Moment | None = None,
    ) -> Rows:
        rows = new_rows(layer, question, self.formulas)
        return exposed_rows(rows, cast(SourcedSurvey, question.survey), layer, distances, self.bounds[1])

    def findings(self, contents: Contents, survey: Survey, sites: Callable[[], gpd.GeoDataFrame]) -> Findings:
        findings, measure = super().findings(contents, survey, sites), contents.record["distances"]
        unit = "minutes" if measure.endswith("time") else findings.distance_unit
        sources = cast(SourcedSurvey, survey).sources
        roads = sources.roads
        radii = Radii(
            sources=sources.points,
            streets=None if roads is None else lambda: roads.edges().geometry,
            kind=self.radius if isinstance(self.radius, str) else "fixed",
            buffer=self.buffer,
            unit="units of the supplied distances" if measure == "supplied" else unit,
            span=tuple(sites()["radius_mean"].agg(["min", "max"])) if self.radius == "spatial" else None,
        )
        return dataclasses.replace(findings, radii=radii)

    def layers(self, survey: Survey, sites: gpd.GeoDataFrame) -> dict[str, gpd.GeoDataFrame]:
        sources = cast(SourcedSurvey, survey).sources
        if sources.points is None:
            return {}  # supplied distances have no shape on the map
        radii = sites["radius_q50"].to_numpy()
        shapes = (
            discs(sites.geometry, radii)
            if sources.roads is None
            else streets_within(sources.roads, sites.geometry, radii)
        )
        return {"buffers": sites.assign(geometry=shapes.to_numpy()).set_crs(sites.crs)}
