"""The inner side of a model: its settings once they are read, and how it is sampled and predicts."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, ClassVar, TypeAlias

import geopandas as gpd
import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import sparse

from geobayes.analysis.people import open_population
from geobayes.analysis.spatial import Approximation, notify_if_bounded
from geobayes.analysis.timing import Timing
from geobayes.checks.convergence import summarise
from geobayes.core.arrays import Floats
from geobayes.core.covariance.dynamic.dynamics import Dynamics
from geobayes.core.covariance.kernels import Kernel
from geobayes.core.likelihood.imperfect import Tested
from geobayes.core.mcmc.chains import Sampling
from geobayes.core.priors import Prior
from geobayes.core.specs import choose
from geobayes.errors import GeoBayesError
from geobayes.formula.syntax import Parsed
from geobayes.geo.conventions import stated
from geobayes.geo.inputs import Covariates, FilePath, LayerLike
from geobayes.geo.rasters.changing import Moment
from geobayes.geo.rasters.opening import open_covariates
from geobayes.geo.space import LOCAL
from geobayes.geo.vectors.points import read_points
from geobayes.messages import Message, tr
from geobayes.messages.saving import recalled
from geobayes.prediction import statistics
from geobayes.prediction.classes import Classes
from geobayes.prediction.points import expected_counts, new_rows
from geobayes.prediction.question import Question
from geobayes.prediction.readings import Corrected, Reading
from geobayes.prediction.slopes import Slopes
from geobayes.prediction.surface import PREDICTION_DRAWS, Surface
from geobayes.report.findings import Findings
from geobayes.storage.contents import Contents
from geobayes.storage.surveys import pack_survey, unpack_survey
from geobayes.survey import intake
from geobayes.survey.joining import joined
from geobayes.survey.measuring import measured
from geobayes.survey.responses import Response
from geobayes.survey.survey import Rows, Survey
from geobayes.survey.weighting import Fieldwork

_ROUGH_RHAT = 1.05

DistancesLike: TypeAlias = ArrayLike | sparse.sparray | pd.DataFrame | FilePath
"""Distances to sources: a matrix with a row for each point, or a table as `geobayes distances` writes it."""


@dataclass(frozen=True, kw_only=True)
class Method(ABC):
    """What a public model hands to the rest of geobayes. Nothing here is public.

    `identity` is the model's name and settings, as a saved fit holds them. Of the `formulas`, the first is that of
    the mapped `quantities`, and the last that of the `responses`.
    """

    identity: Mapping[str, Any]
    title: Message
    formulas: Sequence[Parsed]
    responses: Sequence[Response]
    quantities: Sequence[str]
    kernel: Kernel
    approximation: Approximation
    priors: Mapping[str, Prior]
    timing: Timing | None = None
    anisotropy: bool = False
    fieldwork: Fieldwork = field(default_factory=Fieldwork)
    displacement: str | float | None = None

    samplers: ClassVar[Sequence[str]] = ("auto",)
    reports_criteria: ClassVar[bool] = False
    of_areas: ClassVar[bool] = False
    of_events: ClassVar[bool] = False

    @abstractmethod
    def sample(self, survey: Survey, sampling: Sampling, sampler: str) -> Contents:
        """Return the posterior's groups, and the priors and methods as used."""

    @abstractmethod
    def surface(self, contents: Contents, survey: Survey, count: int | None) -> Surface:
        """Return the predictor, with `count` posterior draws or else all that were kept."""

    def surface_of_posterior(self, contents: Contents, survey: Survey, count: int) -> Surface:
        """Return a predictor whose draws are all from the group `posterior`, as an ensemble's are not."""
        return self.surface(contents, survey, count)

    @property
    def tables(self) -> list[str]:
        """The tables of a fit that are written as CSV."""
        formula = self.formulas[-1]
        return ["summary", *["effects"] * bool(formula.groupings or formula.slopes or formula.smooths)]

    @property
    def dynamics(self) -> Dynamics | None:
        """How the field changes over time, if it does."""
        return None if self.timing is None else self.timing.dynamics

    @property
    def every_kernel(self) -> Sequence[Kernel]:
        """The kernel, or all those of an ensemble."""
        return [self.kernel]

    @property
    def response_names(self) -> list[str]:
        """Each response, as the user wrote it."""
        return [response.expression for response in self.responses]

    @property
    def mapped_responses(self) -> dict[str, Response]:
        """The responses whose means are the quantities, by the names of those."""
        if isinstance(reading := self.reading, Classes):
            return reading.responses
        return dict(zip(self.quantities, self.responses, strict=True))

    @property
    def reading(self) -> Reading:
        """What is read off the model, unless a user asks for something else."""
        if isinstance(family := self.responses[0].family, Tested):
            return Corrected(float(family.sensitivity), float(family.specificity))
        return Classes(self.responses[0]) if self.responses[0].classes else Reading()

    def suited_to(self, survey: Survey) -> "Method":
        """Return the method with what only a whole survey can tell it, such as the names of its classes."""
        return self

    def read(self, data: LayerLike, source: Mapping[str, Any], inputs: dict[str, Any]) -> gpd.GeoDataFrame:
        """Read the rows, as `read_points` does with the arguments in `source`. It may use up or add to the `inputs`."""
        points, table, key = read_points(data, **source), inputs.pop("table", None), inputs.pop("key", None)
        if key and table is None:
            raise GeoBayesError("--key joins a table to the points. Give that with --table (table= in Python).")
        return points if table is None else joined(points.reset_index(drop=True), table, key)[0]

    def settle(self, points: gpd.GeoDataFrame) -> dict[str, Any]:
        """Return the settings that the model leaves to the data."""
        return {}

    def rivals(self, settled: "Method", survey: Survey) -> list[str]:
        """Return the families among which the data are to choose, if they are. `settled` has one that suits them."""
        return []

    @property
    def mend(self) -> Message:
        """What to try if the model fails a check against the data."""
        if all(response.counts_cases for response in self.responses):
            return tr("The model may lack a covariate or site noise: try geobayes map, with s(x) for curved effects.")
        return tr("The family probably does not suit the data. Try geobayes map with --family best.")

    def review(self, contents: Contents, survey: Survey) -> None:
        """Warn of what a finished fit shows to be wrong with its model."""
        for name, prior in contents.record["priors"].items():
            if "range" in name.split(":")[:2] and name in contents.groups["posterior"]:
                notify_if_bounded(name, prior, contents.groups["posterior"][name].to_numpy())

    def take_in(self, points: gpd.GeoDataFrame, covariates: Covariates | None, **inputs: Any) -> Survey:
        """Check the points, as `read_points` gives them. `inputs` are any others that this kind of model takes."""
        crs, given = LOCAL if points.crs is None else stated().crs, inputs.pop("population", None)
        opened = open_covariates(covariates, crs=crs, timed=self.timing is not None)
        if given is not None and self.displacement is None:
            raise GeoBayesError(
                "A fit to points takes population= only with a displacement. Give it to export, predict_raster or "
                "aggregate instead."
            )
        people = open_population(given, inputs.pop("population_per", None), crs, timed=self.timing is not None)
        time, step = (None, None) if self.timing is None else (self.timing.column, self.timing.step)
        moved = {"fieldwork": self.fieldwork, "displacement": self.displacement, "people": people}
        survey = intake.take_in(points, self.formulas, self.responses, opened, time, step, **moved)
        return measured(survey, self.every_kernel, anisotropy=self.anisotropy, **inputs)

    def refit(self, survey: Survey, sampling: Sampling) -> tuple[Surface, bool]:
        """Fit part of a survey, and return the predictor and whether it is rough."""
        intake.check_survey(survey, self.formulas, self.responses)
        contents = self.sample(survey, sampling, "auto")
        if sampling.approximate:
            rough = bool(contents.record["doubts"])
        else:
            rough = summarise(contents.groups["posterior"])["rhat"].max() > _ROUGH_RHAT
        return self.surface(contents, survey, PREDICTION_DRAWS), rough

    def read_sampler(self, name: str) -> str:
        """Check a user's choice of sampler."""
        if str(name).strip().lower() == "laplace" and "laplace" not in self.samplers:
            raise GeoBayesError("Only map, prevalence and joint have the quick approximation. Leave out --sampler.")
        return choose(name, self.samplers, "sampler for this model")

    def pack(self, survey: Survey) -> Contents:
        """Return the survey as part of a fit's contents."""
        return pack_survey(survey)

    def unpack(self, contents: Contents) -> Survey:
        """Invert `pack`."""
        return unpack_survey(contents)

    def new_rows(
        self,
        question: Question,
        layer: gpd.GeoDataFrame,
        distances: DistancesLike | None = None,
        moment: Moment | None = None,
    ) -> Rows:
        """Prepare new points for prediction."""
        if distances is not None:
            raise GeoBayesError("Distances to sources are for a fit of radii alone. Leave them out.")
        return new_rows(layer, question, self.formulas, moment)

    def point_columns(
        self,
        surface: Surface,
        question: Question,
        layer: gpd.GeoDataFrame,
        distances: DistancesLike | None,
        moment: Moment | None,
    ) -> dict[str, Floats]:
        """Return the predictions at new points."""
        rows, thresholds = self.new_rows(question, layer, distances, moment), question.thresholds
        table = statistics.tabulate(surface.draws(rows), len(layer), len(surface.names), thresholds)
        columns = statistics.as_columns(table, surface.names, thresholds)
        for j, (name, response) in enumerate(zip(surface.names, self.responses, strict=False)):
            prefix = "" if len(surface.names) == 1 else f"{name}_"
            exposure = response.exposure if name == self.quantities[j] else None  # a share has no expected count
            columns |= expected_counts(layer, exposure, table[:, j], prefix)
        return columns | Slopes(surface).columns(rows)

    def site_columns(self, surface: Surface, survey: Survey) -> dict[str, Floats]:
        """Return the model's own additions to the `sites` layer."""
        pair = np.unique(survey.pairs.of_row, return_index=True)[1]
        return Slopes(surface).columns(survey.rows(pair))

    def layers(self, survey: Survey, sites: gpd.GeoDataFrame) -> dict[str, gpd.GeoDataFrame]:
        """Return the model's own layers of `results.gpkg`."""
        return {}

    def findings(self, contents: Contents, survey: Survey, sites: Callable[[], gpd.GeoDataFrame]) -> Findings:
        """Return what the report says of a fit. `sites` gives the `sites` layer, which may be slow."""
        return Findings(
            title=self.title,
            record=recalled(contents.record),
            tables=contents.tables,
            posterior=contents.groups["posterior"],
            latent=contents.groups["latent"],
            survey=survey,
            responses=self.responses,
            quantities=self.quantities,
            links=[response.family.link.name for response in self.responses],
            kernel=survey.calibrated(self.kernel),
            design=survey.design(self.formulas[-1]),
            usual=self.reading,
        )
