"""Predictions on the pieces of road of a fit by road."""

from collections.abc import Sequence
from dataclasses import dataclass

import geopandas as gpd
import numpy as np
import shapely

from geobayes.errors import GeoBayesError, collecting, notify
from geobayes.geo.metrics.along import AlongRoads
from geobayes.geo.rasters.changing import Moment
from geobayes.messages import NOTHING, Message, sentences, tr
from geobayes.prediction import statistics
from geobayes.prediction.maps import how_to_give
from geobayes.prediction.points import new_rows
from geobayes.prediction.question import Question
from geobayes.prediction.slopes import Slopes
from geobayes.prediction.surface import Surface
from geobayes.survey.survey import Rows
from geobayes.survey.variables import match_covariates, variables_of


def _lacking(question: Question) -> Message:
    """Say which covariates the roads still need, and how to give them; or nothing."""
    formulas = question.formulas[:1]
    covariates, _ = question.at(question.moments[0], variables_of(formulas, groups=True))
    matched = match_covariates(formulas, covariates, question.survey.frame)
    if not (missing := [name for name in formulas[0].variables if name not in matched]) or question.survey.window:
        return NOTHING
    names = ", ".join(map(repr, missing))
    return sentences(
        tr("Predicting on the roads needs a value of {variables} on every piece.", variables=names),
        how_to_give(missing[0]),
    )


def plan_roads(question: Question) -> "RoadPlan | None":
    """Check the layer of road pieces, if the fit has roads and their covariates are given."""
    if not isinstance(question.survey.metric, AlongRoads):
        return None
    if fault := _lacking(question):
        notify(sentences(tr("The layer of roads is left out."), fault))
        return None
    return RoadPlan.checked(question)


@dataclass(frozen=True)
class RoadPlan:
    """The `pieces`, and their midpoints as `rows` at each of the `moments`."""

    pieces: gpd.GeoDataFrame
    rows: Sequence[Rows]
    moments: Sequence[Moment | None]
    thresholds: Sequence[float]

    @classmethod
    def checked(cls, question: Question) -> "RoadPlan":
        """Plan the layer. This needs no fit."""
        survey, moments = question.survey, question.moments
        if not isinstance(survey.metric, AlongRoads):
            raise GeoBayesError("This fit has no roads. Fit again with --roads (roads= in Python).")
        if fault := _lacking(question):
            raise GeoBayesError(fault)
        pieces = gpd.GeoDataFrame(geometry=survey.metric.pieces())
        if survey.window is not None:
            pieces = pieces.assign(road_km=survey.window.size)[survey.window.size > 0].reset_index(drop=True)
        middles = pieces.set_geometry(gpd.GeoSeries(shapely.centroid(pieces.geometry.to_numpy()), crs=pieces.crs))
        with collecting():  # says each thing once
            rows = [new_rows(middles, question, question.formulas[:1], moment) for moment in moments]
        return cls(pieces if survey.crs is None else pieces.to_crs(survey.crs), rows, moments, question.thresholds)

    def predict(self, surface: Surface) -> gpd.GeoDataFrame:
        """Return a line for each piece and time."""
        count, names = len(self.pieces), surface.names
        tables = [statistics.tabulate(surface.draws(rows), count, len(names), self.thresholds) for rows in self.rows]
        columns = statistics.as_columns(np.concatenate(tables), names, self.thresholds)
        slopes = [Slopes(surface).columns(rows) for rows in self.rows]
        columns |= {name: np.concatenate([own[name] for own in slopes]) for name in slopes[0]}
        return statistics.attach(*statistics.at_times(self.pieces, self.moments, columns))
