"""Predictions on the pieces of road of a fit by road."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import geopandas as gpd
import numpy as np
import shapely

from geobayes.errors import GeoBayesError, collecting
from geobayes.formula.syntax import Parsed
from geobayes.geo.metrics.along import AlongRoads
from geobayes.geo.rasters.changing import Moment
from geobayes.geo.rasters.covariates import Covariate
from geobayes.prediction import statistics
from geobayes.prediction.points import new_rows
from geobayes.prediction.surface import Surface
from geobayes.survey.moments import covariates_at
from geobayes.survey.survey import Rows, Survey
from geobayes.survey.variables import match_covariates


def lacking(survey: Survey, formula: Parsed, covariates: Mapping[str, Covariate], moment: Moment | None) -> str:
    """Say which covariates the roads still need, and how to give them; or nothing."""
    matched = match_covariates([formula], covariates_at(covariates, moment, survey, [formula]), survey.frame)
    if not (missing := [name for name in formula.variables if name not in matched]):
        return ""
    return (
        f"Predicting on the roads needs a value of {', '.join(map(repr, missing))} on every piece. Give each a raster "
        f"or a constant: --covariate {missing[0]}=FILE or --covariate {missing[0]}=VALUE (covariates= in Python)."
    )


@dataclass(frozen=True)
class RoadPlan:
    """The `pieces`, and their midpoints as `rows` at each of the `moments`."""

    pieces: gpd.GeoDataFrame
    rows: Sequence[Rows]
    moments: Sequence[Moment | None]
    thresholds: Sequence[float]

    @classmethod
    def checked(
        cls,
        survey: Survey,
        formula: Parsed,
        covariates: Mapping[str, Covariate],
        thresholds: Sequence[float],
        moments: Sequence[Moment | None],
    ) -> "RoadPlan":
        """Plan the layer. This needs no fit."""
        if not isinstance(survey.metric, AlongRoads):
            raise GeoBayesError("This fit has no roads. Fit again with --roads (roads= in Python).")
        if fault := lacking(survey, formula, covariates, moments[0]):
            raise GeoBayesError(fault)
        pieces = gpd.GeoDataFrame(geometry=survey.metric.pieces())
        middles = pieces.set_geometry(gpd.GeoSeries(shapely.centroid(pieces.geometry.to_numpy()), crs=pieces.crs))
        with collecting():  # says each thing once
            rows = [new_rows(middles, survey, [formula], covariates, moment) for moment in moments]
        return cls(pieces if survey.crs is None else pieces.to_crs(survey.crs), rows, moments, thresholds)

    def predict(self, surface: Surface) -> gpd.GeoDataFrame:
        """Return a line for each piece and time."""
        count, names = len(self.pieces), surface.names
        tables = [statistics.tabulate(surface.draws(rows), count, len(names), self.thresholds) for rows in self.rows]
        columns = statistics.as_columns(np.concatenate(tables), names, self.thresholds)
        return statistics.attach(*statistics.at_times(self.pieces, self.moments, columns))
