"""How events are taken in, and how their model is sampled."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from geobayes.analysis.method import Method
from geobayes.analysis.people import one_population
from geobayes.analysis.spatial import Approximation
from geobayes.core.arrays import Floats
from geobayes.core.engine.transport.mode_search import highest_mode
from geobayes.core.likelihood.families import Poisson
from geobayes.errors import GeoBayesError, assume, notify
from geobayes.formula.levels import listed
from geobayes.geo.conventions import stated
from geobayes.geo.inputs import Covariates, LayerLike
from geobayes.geo.rasters.changing import at_moment
from geobayes.geo.rasters.covariates import Covariate, Raster
from geobayes.geo.rasters.opening import open_covariates
from geobayes.geo.roads.network import RoadNetwork, lines_of
from geobayes.geo.space import LOCAL
from geobayes.geo.tables.columns import find_column
from geobayes.geo.vectors.layers import attributes, read_layer
from geobayes.geo.vectors.points import TILES, read_points, read_shapes
from geobayes.messages import Message, tr, verbatim
from geobayes.models.events import cells, extent
from geobayes.models.events.counting import Counting
from geobayes.models.events.periods import Periods
from geobayes.models.map.method import MapMethod
from geobayes.parallel.pools import one_thread
from geobayes.prediction.surface import Surface
from geobayes.progress import report
from geobayes.storage.contents import Contents
from geobayes.survey import intake
from geobayes.survey.measuring import check_paths, measured
from geobayes.survey.responses import Response
from geobayes.survey.survey import Survey
from geobayes.survey.tiling import PEOPLE
from geobayes.survey.variables import lookup, match_covariates, variables_of
from geobayes.survey.window import Streets


@dataclass(frozen=True, kw_only=True)
class EventsMethod(MapMethod):
    """The general model, of counts in cells. It has no site noise, whose meaning would depend on the cell."""

    cell: float | None

    of_events = True

    def read(self, data: LayerLike, source: Mapping[str, Any], inputs: dict[str, Any]) -> gpd.GeoDataFrame:
        shapes = read_shapes(data, **source)
        several = (shapes.geom_type == "MultiPoint") & (shapely.get_num_geometries(shapes.geometry.to_numpy()) > 1)
        if several.any():
            assume(
                tr("Each point of a group of points is an event of its own. Rows are numbered after splitting those.")
            )
        points = read_points(shapes.explode(ignore_index=True) if several.any() else shapes)
        if points.attrs.get(TILES):
            raise GeoBayesError(
                "geobayes events takes the points of events. For counts in polygons, use geobayes areas."
            )
        return points.reset_index(drop=True)

    @property
    def mend(self) -> Message:
        return tr(
            "Try s(x) for a curved effect, or a smaller --cell; and test the map with validate --blocks thinning."
        )

    def take_in(self, points: gpd.GeoDataFrame, covariates: Covariates | None, **inputs: Any) -> Survey:
        for notice in points.attrs.get("notices", ()):
            notify(verbatim(notice))  # plain text, if the frame has been through a file
        formula, crs, table = self.formulas[0], LOCAL if points.crs is None else stated().crs, attributes(points)
        counts = (
            np.ones(len(points)) if formula.response is None else Response(formula.response, Poisson()).read(table)[0]
        )
        periods = None
        if self.timing is not None:
            column = table[find_column(table.columns, self.timing.column, role="--time column")]
            periods = Periods.of(column, self.timing.step, [formula])
        opened = open_covariates(covariates, crs=crs, timed=periods is not None)
        matched = match_covariates([formula], opened)
        rasters = {name: opened[str(lookup(opened, name))] for name, own in matched.items() if not own.constant}
        roads = inputs["roads"]
        roads = roads if isinstance(roads, RoadNetwork | None) else RoadNetwork.read(roads, crs=crs)
        space = self._extent(points, roads, rasters, periods, inputs)
        columns = self._columns(points, space, roads, rasters)
        counting = Counting.of(points, counts, formula, space, periods, rasters, columns)
        if points.crs is None and space.unit != PEOPLE:
            assume(tr("The coordinates are local, and are taken to be in metres for the intensity."))
        survey = cells.chosen(counting, self.cell, self.kernel, self._pilot)
        intake.check_survey(survey, [formula], self.responses)
        return measured(survey, self.every_kernel, anisotropy=self.anisotropy)

    def _extent(
        self,
        points: gpd.GeoDataFrame,
        roads: RoadNetwork | None,
        rasters: Mapping[str, Covariate],
        periods: Periods | None,
        inputs: Mapping[str, Any],
    ) -> extent.Extent:
        crs, located = LOCAL if points.crs is None else stated().crs, points.geometry.dropna()
        people = one_population(inputs["population"], inputs["population_per"], crs, "events")
        window = None if inputs["window"] is None else read_layer(inputs["window"], crs=crs, what="window")
        polygon = None if window is None else extent.one_polygon(window, located)
        first = [at_moment(own, None if periods is None else periods.moments[0]) for own in rasters.values()]
        found = [own for own in (*first, people) if isinstance(own, Raster)]
        for own in found:
            own.sample(located.x[:1], located.y[:1], points.crs)  # raises if the CRSs cannot meet
        if roads is not None:
            if people is not None:
                raise GeoBayesError(
                    "Events are per km of --roads or per person of --population. Give one of them. For traffic or "
                    "footfall, write offset(log(COLUMN)) in the formula."
                )
            check_paths(self.every_kernel, roads=True, anisotropy=self.anisotropy)
            return extent.on_roads(roads, polygon)
        if polygon is None and people is None:
            raise GeoBayesError(
                "A place with no event counts only if one could have been seen there. Give that area with --window, "
                "the roads with --roads, or the people with --population (window=, roads= or population= in Python)."
            )
        return extent.on_ground(polygon, points.crs, people, [own for own in found if own is not people], self.cell)

    def _columns(
        self,
        points: gpd.GeoDataFrame,
        space: extent.Extent,
        roads: RoadNetwork | None,
        rasters: Mapping[str, Covariate],
    ) -> pd.DataFrame:
        """Return the roads' columns for the variables that are neither rasters nor the time, or refuse those."""
        known = [*rasters, *([] if self.timing is None else [self.timing.column])]
        wanted = [name for name in variables_of(self.formulas, groups=True) if not lookup(known, name)]
        lines = lines_of(roads, wanted) if wanted and roads is not None else None
        for name in (name for name in wanted if lines is None or not lookup(lines.columns, name)):
            mend = f"Give its raster with --covariate {name}=FILE (covariates= in Python)."
            if lines is not None:
                mend += f" The roads' own columns are {listed(list(map(str, attributes(lines))))}."
            if lookup(points.columns, name):
                mend += " If it is their time, give it to --time. If it is their kind, map each kind on its own."
            raise GeoBayesError(f"'{name}' must be known everywhere, and not only at the events. {mend}")
        if lines is None or not isinstance(space.parts, Streets):
            return pd.DataFrame()
        return extent.road_columns(
            lines[[*{find_column(lines.columns, name) for name in wanted}, lines.geometry.name]], space.parts
        )

    def _pilot(self, survey: Survey) -> tuple[float, float]:
        report("Choosing the cells", 0, 1)
        intake.check_survey(survey, self.formulas, self.responses)
        approximation = Approximation("auto").resolve(len(survey.places), exact_up_to=100)
        regression = replace(self._regression(survey, approximation), dynamics=None)
        with one_thread():
            model = regression.model(regression.predictors[0], self.priors)[0]
            values = model.theta(highest_mode(model).position).values
        return values["field"], values["range"]

    def review(self, contents: Contents, survey: Survey) -> None:
        Method.review(self, contents, survey)

    def site_columns(self, surface: Surface, survey: Survey) -> dict[str, Floats]:
        window = survey.window
        assert window is not None
        events, size = (
            np.bincount(survey.pairs.of_row, own).astype(float) for own in window.recorded(len(survey.site))
        )
        return {"events": events, window.column: size, **super().site_columns(surface, survey)}
