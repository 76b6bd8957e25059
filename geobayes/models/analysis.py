"""The inner side of a fit: its contents, and the results that several of its uses share."""

from collections.abc import Sequence
from functools import cached_property

import geopandas as gpd
import numpy as np
import pandas as pd

from geobayes.checks import criteria, variogram
from geobayes.core.laplace.draws import DRAWS
from geobayes.errors import collecting, notify
from geobayes.geo.inputs import Covariates, CrsLike
from geobayes.geo.metrics.along import AlongRoads
from geobayes.geo.rasters.changing import Moment
from geobayes.geo.rasters.covariates import Covariate
from geobayes.geo.rasters.grid import Grid, confined
from geobayes.geo.rasters.opening import open_covariates
from geobayes.models.method import Method
from geobayes.parallel.pools import one_thread
from geobayes.prediction import overview, points, statistics
from geobayes.prediction.maps import MapPlan
from geobayes.prediction.roads import RoadPlan, lacking
from geobayes.prediction.statistics import Thresholds
from geobayes.prediction.surface import PREDICTION_DRAWS, Surface
from geobayes.report.findings import Evidence, Findings, Maps
from geobayes.storage.contents import Contents
from geobayes.survey.moments import moments_of
from geobayes.survey.survey import Survey
from geobayes.survey.timeline import Times


class Analysis:
    """All is derived from the `contents`, so a loaded fit is the same as a fresh one."""

    def __init__(self, method: Method, contents: Contents) -> None:
        self.method, self.contents = method, contents
        self.survey = method.unpack(contents)

    @cached_property
    def predictor(self) -> Surface:
        """The surface for points, maps and areas."""
        record = self.contents.record
        count = min(max(record["draws"], DRAWS), PREDICTION_DRAWS) if record.get("approximate") else PREDICTION_DRAWS
        return self.method.surface(self.contents, self.survey, count)

    def all_draws(self) -> Surface:
        """Return the surface with every draw that was kept. It is large, so it is not cached."""
        return self.method.surface(self.contents, self.survey, None)

    @cached_property
    def _few_draws(self) -> Surface:
        return self.method.surface(self.contents, self.survey, variogram.DRAWS)

    @cached_property
    def sites(self) -> gpd.GeoDataFrame:
        """The `sites` layer."""
        surface = self.all_draws()
        columns = statistics.as_columns(points.describe_sites(surface, self.survey), surface.names)
        places, timeline = self.survey.places, self.survey.timeline
        if timeline is not None:
            steps, turn = np.unique(self.survey.pairs.time, return_inverse=True)
            columns = {"time": np.array([timeline.start(step).value for step in steps.tolist()])[turn], **columns}
            places = places.iloc[self.survey.pairs.site].reset_index(drop=True)
            places = places.drop(columns=[name for name in places if name == timeline.column == "time"])
        return statistics.attach(places, columns | self.method.site_columns(surface, self.survey))

    @cached_property
    def findings(self) -> Findings:
        """What the summary and the report say."""
        return self.method.findings(self.contents, self.survey, lambda: self.sites)

    def evidence(self, plans: Sequence[MapPlan], maps: Maps, roads: gpd.GeoDataFrame | None) -> Evidence:
        """Return the slower results that the report shows. Its overall figure is over any maps that are planned."""
        overall = overview.overall(self.predictor, self.survey, plans)
        return Evidence(self.sites, self.variogram(), self.fitted(), overall, maps, roads)

    def criteria(self) -> dict[str, float]:
        """Return WAIC and PSIS-LOO, and keep them in the record."""
        record = self.contents.record
        if "criteria" not in record:
            record["criteria"] = criteria.information_criteria(self.all_draws(), self.survey)
        return record["criteria"]

    def fitted(self) -> pd.DataFrame:
        """Return each observation with its fitted mean."""
        return criteria.fitted_values(self._few_draws, self.survey, self.method.response_names)

    def variogram(self) -> pd.DataFrame:
        """Return the residuals' variogram, with its envelope."""
        with one_thread():
            return variogram.residual_variogram(self._few_draws, self.survey, self.method.response_names)


def open_for(survey: Survey, covariates: Covariates | None, crs: CrsLike | None) -> dict[str, Covariate]:
    """Open the covariates of a prediction."""
    return open_covariates(covariates, crs=survey.crs_for_others(crs), timed=survey.timeline is not None)


def plan_maps(
    method: Method,
    survey: Survey,
    grid: Grid,
    covariates: Covariates | None,
    exceedance: Thresholds | None,
    crs: CrsLike | None,
    moments: Sequence[Moment | None],
    *,
    scan: bool = True,
) -> list[MapPlan]:
    """Open a map's covariates and check it at each moment. This needs no draws, so it can come before sampling."""
    opened, design = open_for(survey, covariates, crs), survey.design(method.formulas[0])
    thresholds = statistics.read_thresholds(exceedance, method.shares)
    grid = confined(grid, survey.metric.domain) if scan else grid  # areas are clipped instead
    with collecting():  # says each thing once
        return [MapPlan.checked(grid, opened, thresholds, survey, design, moment, scan=scan) for moment in moments]


def plan_roads(
    method: Method,
    survey: Survey,
    covariates: Covariates | None,
    exceedance: Thresholds | None,
    crs: CrsLike | None,
    times: Times | None,
) -> RoadPlan | None:
    """Check the layer of road pieces, if the fit has roads and their covariates are given."""
    if not isinstance(survey.metric, AlongRoads):
        return None
    opened, moments = open_for(survey, covariates, crs), moments_of(survey, times)
    if fault := lacking(survey, method.formulas[0], opened, moments[0]):
        notify(f"The layer of roads is left out. {fault}")
        return None
    thresholds = statistics.read_thresholds(exceedance, method.shares)
    return RoadPlan.checked(survey, method.formulas[0], opened, thresholds, moments)
