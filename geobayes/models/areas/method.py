"""How polygons are taken in, and how their model is sampled."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import geopandas as gpd
import numpy as np

from geobayes.analysis.method import Method
from geobayes.analysis.people import one_population
from geobayes.core.likelihood.families import Binomial, Support
from geobayes.errors import GeoBayesError, assume
from geobayes.geo.conventions import stated
from geobayes.geo.inputs import Covariates, LayerLike
from geobayes.geo.rasters.opening import open_covariates
from geobayes.geo.space import LOCAL
from geobayes.geo.vectors.layers import attributes
from geobayes.geo.vectors.points import read_shapes
from geobayes.messages import Message, tr
from geobayes.models.map.choice import has_log_offset
from geobayes.models.map.estimates import choose_for_estimates
from geobayes.models.map.lookalikes import doubt_cases, doubt_classes
from geobayes.models.map.method import BEST, MapMethod
from geobayes.storage.contents import Contents
from geobayes.survey.censoring import Bounded
from geobayes.survey.measuring import measured
from geobayes.survey.polygons import Districts, Laying
from geobayes.survey.respondents import EFFECTIVE, Estimates
from geobayes.survey.responses import Response
from geobayes.survey.survey import Survey

COUNTS = ("poisson", "negative-binomial")


@dataclass(frozen=True, kw_only=True)
class AreasMethod(MapMethod):
    """The general model, with a predictor for each cell of a polygon. Rows that are respondents have `answers`."""

    by_neighbours: bool
    standardise: Sequence[str]
    cluster: str | None
    answers: Response | None

    of_areas = True

    def read(self, data: LayerLike, source: Mapping[str, Any], inputs: dict[str, Any]) -> gpd.GeoDataFrame:
        table, key = inputs.pop("table"), inputs["key"]
        if key and table is None and inputs["neighbours"] is None:
            raise GeoBayesError("--key joins a table to the polygons. Give that with --table (table= in Python).")
        inputs["districts"] = districts = Districts.of(read_shapes(data, **source), table, key)
        return districts.rows

    def settle(self, points: gpd.GeoDataFrame) -> dict[str, Any]:
        if self.wanted not in (None, BEST):
            return {}
        response = self.answers or self.responses[0]
        name, written = response.expression, response.written(attributes(points))
        y = np.asarray(written.values if isinstance(written, Bounded) else written, object)
        y = np.array([own for own in y if isinstance(own, float | int) and np.isfinite(own)], float)
        if response.trials is not None:
            doubt_cases(response.expression)
            family, reason = "binomial", tr("'{name}' counts cases out of trials", name=name)
        elif self.answers is not None:
            family, reason = (
                ("binomial", tr("'{name}' is a yes or no", name=name))
                if np.isin(y, (0, 1)).all()
                else ("gaussian", tr("'{name}' is a number", name=name))
            )
            if family == "gaussian":
                doubt_classes(response.expression, y, counted=False)
        elif response.se is not None:
            family, reason = choose_for_estimates(name, y)
        elif response.exposure is not None or self.standardise or ((y == y.round()) & (y >= 0)).all():
            family, reason = "poisson", tr("'{name}' holds counts", name=name)
        else:
            raise GeoBayesError(
                f"'{response.expression}' holds no counts. For a rate, give its count with --exposure; for an "
                "estimate, its standard error with --se; or, for a plain measurement, --family gaussian."
            )
        if self.wanted is None:
            assume(
                tr(
                    "The family is {family}, because {reason}. To choose another, give --family.",
                    family=family,
                    reason=reason,
                )
            )
        return {"family": family}

    def rivals(self, settled: Method, survey: Survey) -> list[str]:
        return list(COUNTS) * (self.wanted == BEST and settled.responses[0].family.support is Support.COUNTS)

    @property
    def mend(self) -> Message:
        return tr(
            "Check the exposures and the join. The model may also lack a covariate, or need s(x) for a curved effect."
        )

    def take_in(self, points: gpd.GeoDataFrame, covariates: Covariates | None, **inputs: Any) -> Survey:
        if has_log_offset(self.formulas[0]) and self.responses[0].exposure is None:
            raise GeoBayesError(
                "For areas, give the population or the expected count with --exposure (exposure= in Python), in place "
                "of its offset. Rates and totals are then per unit of that."
            )
        if inputs["neighbours"] is not None and not self.by_neighbours:
            raise GeoBayesError("--neighbours are for --field neighbours (field= in Python). Give that too.")
        crs, timed = LOCAL if points.crs is None else stated().crs, self.timing is not None
        people = one_population(inputs["population"], inputs["population_per"], crs, "areas")
        time, step = (None, None) if self.timing is None else (self.timing.column, self.timing.step)
        keys = [inputs["key"]] if isinstance(inputs["key"], str) else list(inputs["key"] or ())
        key = keys[0].rpartition("=")[2].strip() if len(keys) == 1 else None
        opened = open_covariates(covariates, crs=crs, timed=timed)
        districts, estimates = inputs["districts"], None
        if self.answers is not None:
            estimates = Estimates.of(
                districts, self.formulas[0], self.answers, self.fieldwork, self.cluster, (time, step)
            )
            districts = estimates.districts
        response = self._as_counts if estimates and EFFECTIVE in districts.rows else self.responses[0]
        laying = Laying(self.formulas[0], response, time, step, self.standardise, self.by_neighbours)
        survey = laying.survey(districts, opened, people, inputs["neighbours"], key)
        survey = survey if estimates is None else estimates.kept_in(survey)
        return measured(survey, self.every_kernel, anisotropy=self.anisotropy)

    @property
    def _as_counts(self) -> Response:
        """The response of respondents among whom cases are rare."""
        return replace(self.responses[0], family=Binomial(), trials=EFFECTIVE, se=None)

    def suited_to(self, survey: Survey) -> "AreasMethod":
        counted = self.answers is not None and survey.values.errors is None
        return replace(self, responses=[self._as_counts]) if counted else self

    def review(self, contents: Contents, survey: Survey) -> None:
        Method.review(self, contents, survey)
