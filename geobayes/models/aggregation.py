"""A request for figures over areas: reading and checking it, and drawing them."""

from collections.abc import Sequence
from dataclasses import dataclass

import geopandas as gpd

from geobayes.core.specs import choose
from geobayes.errors import GeoBayesError, assume
from geobayes.geo.inputs import Covariates, CrsLike, LayerLike, RasterLike
from geobayes.geo.rasters.changing import Moment
from geobayes.geo.rasters.grid import Grid, confined
from geobayes.geo.rasters.population import PER
from geobayes.geo.space import LOCAL
from geobayes.geo.vectors.layers import read_layer
from geobayes.models.analysis import Analysis, plan_maps
from geobayes.parallel.executor import Resources
from geobayes.prediction.area_figures import POPULATION, SQUARE_METRES, levels_of
from geobayes.prediction.areas import (
    AreaDraws,
    default_grid,
    draw_areas,
    open_weights,
    outline_of,
    people_outside,
    polygons_of,
)
from geobayes.prediction.offsets import doubt_offset
from geobayes.prediction.totals import without_totals
from geobayes.survey.moments import moments_of
from geobayes.survey.survey import Survey
from geobayes.survey.timeline import Time


@dataclass(frozen=True)
class Aggregation:
    """The arguments of `Fit.aggregate` that decide the draws. `group_by` is only checked."""

    areas: LayerLike | None
    weights: RasterLike | None
    total_per: str | None
    covariates: Covariates | None
    resolution: float | None
    grid: Grid | None
    crs: CrsLike | None
    group_by: Sequence[str] = ()
    counts_outside: bool = False
    population_per: str | None = None

    def __post_init__(self) -> None:
        if self.grid is not None and self.resolution is not None:
            raise GeoBayesError("Give a grid or a resolution, not both.")
        if self.areas is None and self.grid is None:
            raise GeoBayesError(
                "Give --areas. Or, for one figure over a whole map, give that map: --like RASTER or --resolution "
                "METRES (grid= in Python)."
            )
        if self.weights is not None and self.total_per is not None:
            raise GeoBayesError("--weights totals over people and --total-per over ground. Give one of them.")
        if self.weights is None and self.population_per is not None:
            raise GeoBayesError("--population-per says what the raster of --weights holds. Give that too.")

    def draw(self, analysis: Analysis, moments: Sequence[Moment | None], resources: Resources) -> AreaDraws:
        """Check all the inputs, and then draw the areas' means."""
        survey, crs = analysis.survey, analysis.survey.crs_for_others(self.crs)
        unit = POPULATION if self.weights is not None else None
        if self.total_per is not None:
            unit = choose(self.total_per, SQUARE_METRES, "unit for --total-per")
            if survey.crs is None:
                assume(f"The coordinates are local, and are taken to be in metres for the totals per {unit}.")
        untotalled = [] if unit is None else without_totals(analysis.method.mapped_responses, refuse=unit != POPULATION)
        layer, polygons, grid = self._layout(survey, crs)
        for column in self.group_by:
            levels_of(layer, column)
        per = self.population_per and choose(self.population_per, PER, "unit for --population-per")
        weights = open_weights(self.weights, per, survey, crs)
        plans = plan_maps(analysis.method, survey, grid, self.covariates, None, crs, moments, scan=False)
        if unit in SQUARE_METRES:
            doubt_offset(analysis.predictor.design, plans[0], survey, str(unit))
        surface = analysis.predictor
        means, whole, covered = draw_areas(surface, survey, plans, polygons, len(layer), weights, resources)
        whole = whole / SQUARE_METRES.get(str(unit), 1.0)
        outside = None
        if self.counts_outside and weights is not None and polygons is not None:
            outside = people_outside(polygons, grid, weights, moments[-1], survey)
        return AreaDraws(layer, surface.names, moments, means, whole, covered, unit, outside, untotalled)

    def _layout(self, survey: Survey, crs: CrsLike | None) -> tuple[gpd.GeoDataFrame, gpd.GeoSeries | None, Grid]:
        if self.areas is not None:
            layer = read_layer(self.areas, crs=crs, what="areas")
            polygons = polygons_of(layer, survey)
            return layer, polygons, self.grid or default_grid(polygons, survey, self.resolution)
        if not isinstance(grid := self.grid, Grid):
            raise GeoBayesError("The grid must come from Grid.covering(area, resolution) or Grid.like(raster).")
        grid = confined(grid, survey.metric.domain)
        shapes = outline_of(grid) if grid.mask is None else outline_of(grid).intersection(grid.mask)
        layer = gpd.GeoDataFrame({"name": ["The whole map"]}, geometry=shapes)
        layer.attrs = {"crs": LOCAL} if grid.crs is None else {}
        return layer, None, grid


def read_change(survey: Survey, change: Sequence[Time]) -> tuple[Moment, Moment]:
    """Read the two times of a change, in the order in which they are given."""
    if isinstance(change, str) or not hasattr(change, "__len__") or len(change) != 2 or "all" in map(str, change):
        raise GeoBayesError("A change is between two times, as in --change 2003 2017, or change=(2003, 2017).")
    before, after = (moments_of(survey, time)[0] for time in change)
    assert before is not None and after is not None  # noqa: PT018 - a fit with no time has refused them
    if before == after:
        raise GeoBayesError(f"--change needs two different times, and both are {before.name}.")
    return before, after
