"""A request for figures over areas: reading and checking it, and drawing them."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import TypeVar

import geopandas as gpd
import numpy as np
from scipy import sparse

from geobayes.analysis.answer import Answer
from geobayes.core.specs import choose
from geobayes.errors import GeoBayesError, assume, notify
from geobayes.geo.inputs import LayerLike, RasterLike
from geobayes.geo.rasters.changing import Changing
from geobayes.geo.rasters.grid import Grid, confined
from geobayes.geo.space import LOCAL, align
from geobayes.geo.vectors.layers import read_layer
from geobayes.geo.wording import noun
from geobayes.messages import sentences, tr
from geobayes.parallel.executor import Resources
from geobayes.prediction.area_figures import POPULATION, SQUARE_METRES, levels_of
from geobayes.prediction.area_limits import check_size
from geobayes.prediction.areas import (
    WHOLE_MAP,
    WHOLE_WINDOW,
    AreaDraws,
    default_grid,
    draw_areas,
    people_outside,
    polygons_of,
)
from geobayes.prediction.direct import Direct
from geobayes.prediction.in_window import counted_in
from geobayes.prediction.maps import plan_maps
from geobayes.prediction.misgivings import doubt_reach
from geobayes.prediction.offsets import doubt_offset
from geobayes.prediction.own_areas import (
    UNKNOWN,
    area_weights,
    fitted_means,
    is_as_fitted,
    known_ground,
    patch_weights,
    raw_figures,
)
from geobayes.prediction.people import mapped_outline
from geobayes.prediction.question import Question
from geobayes.prediction.totals import without_totals
from geobayes.report.question import Scope
from geobayes.survey.moments import moments_of
from geobayes.survey.survey import Survey
from geobayes.survey.tiling import EXPOSURE, GROUND, Tiling
from geobayes.survey.window import Window

Given = TypeVar("Given", bound=RasterLike | None)

_UNLIKE = 3


def population_of(population: Given, weights: Given) -> Given:
    """Return the population raster, under either of its names."""
    if population is not None and weights is not None:
        raise GeoBayesError("--weights is another name for --population. Give one of them.")
    return weights if population is None else population


def own_areas(answer: Answer, resources: Resources) -> AreaDraws:
    """Draw the polygons of a fit of areas: by its own weights, and at every surveyed time unless some are stated."""
    if answer.own_areas is None:
        question, survey = answer.question, answer.question.survey
        moments = question.moments if question.stated or survey.timeline is None else moments_of(survey, "all")
        own = Answer(answer.analysis, replace(question, moments=moments, population=None))
        if own.question.needed == question.needed:
            own.surface = answer.surface
        own.checks = answer.checks
        answer.own_areas = Aggregation(None, None, None, None).draw(own, resources)
        answer.scope = own.scope
    return answer.own_areas


def _people_in(question: Question, tiling: Tiling, polygons: gpd.GeoSeries, count: int) -> list[sparse.csr_array]:
    """Return the people (areas, patches) at each moment."""
    moments = question.needed if isinstance(question.population, Changing) else question.needed[:1]
    rasters = [own for own in map(question.people_at, moments) if own is not None]
    check_size(polygons, tiling.patches.grid, rasters)
    doubt_reach(question, rasters[-1], polygons, areas=True)
    return [tiling.people_in(polygons, count, own) for own in rasters] * (len(question.needed) // len(moments))


def _for_other_people(drawn: AreaDraws, survey: Survey, shares: sparse.csr_array) -> AreaDraws:
    """Say what totals are under a population that is not the fit's own, or leave them out if they mean nothing."""
    assert survey.tiling is not None
    if "relative_risk" in drawn.names:
        assume(
            tr("A relative risk times people is no count, so there are no totals. For those, leave out --population.")
        )
        return replace(drawn, untotalled=drawn.names)
    assume(tr("The totals are for the population that is given, and not for the weights of the fit itself."))
    ratio = drawn.whole[:, -1].sum() / patch_weights(survey, shares, drawn.moments[-1]).sum()
    if survey.tiling.unit in (EXPOSURE, GROUND) and drawn.names[0] == "rate" and not 1 / _UNLIKE < ratio < _UNLIKE:
        words = tr(
            "The population is {ratio:.3g} times the {unit} that the rate is per. Unless that is people too, the "
            "totals mean nothing.",
            ratio=ratio,
            unit=noun(survey.tiling.unit),
        )
        notify(sentences(words, tr("For the fitted counts, leave out --population.")), fault=words)
    return drawn


@dataclass(frozen=True)
class Aggregation:
    """Over which areas and cells a question is answered. `group_by` is only checked."""

    areas: LayerLike | None
    total_per: str | None
    resolution: float | None
    grid: Grid | None
    group_by: Sequence[str] = ()
    counts_outside: bool = False

    def __post_init__(self) -> None:
        if self.grid is not None and self.resolution is not None:
            raise GeoBayesError("Give a grid or a resolution, not both.")

    def draw(self, answer: Answer, resources: Resources) -> AreaDraws:
        """Check all the inputs, draw the areas' means, and hold them against the data."""
        question, survey, method = answer.question, answer.question.survey, answer.analysis.method
        if survey.tiling is not None:
            return self._under_areas(answer, survey.tiling, resources)
        if survey.window is not None:
            return self._in_window(answer, survey.window, resources)
        unit = self._unit(answer)
        means = {name: own for name, own in method.mapped_responses.items() if name in question.quantities}
        untotalled = [] if unit is None else without_totals(means, refuse=unit != POPULATION)
        layer, polygons, grid = self._layout(survey)
        for column in self.group_by:
            levels_of(layer, column)
        plans = plan_maps(question, grid, scan=False)
        if unit in SQUARE_METRES:
            doubt_offset(answer.surface.design, plans[0], survey, str(unit))
        drawn = draw_areas(answer.surface, question, plans, layer, polygons, resources)
        drawn = replace(drawn, whole=drawn.whole / SQUARE_METRES.get(str(unit), 1.0), unit=unit, untotalled=untotalled)
        if people := question.people_at(plans[-1].moment):
            doubt_reach(question, people, layer.geometry if polygons is None else polygons, areas=polygons is not None)
            if self.counts_outside and polygons is not None:
                drawn = replace(drawn, outside=people_outside(polygons, grid, people))
        direct, whole = Direct.of(question, answer.analysis.filled, layer.geometry), question.ceilings.values()
        drawn = replace(drawn, direct=direct, reading=question.reading, whole_value=max(1, *whole))
        answer.check_path(plans)
        answer.check_areas(drawn)
        return drawn

    def _under_areas(self, answer: Answer, tiling: Tiling, resources: Resources) -> AreaDraws:
        """Draw from a fit of areas. Its own patches and weights serve, unless a population is given."""
        question, survey = answer.question, answer.question.survey
        layer, polygons = self._over_patches(survey, tiling.layer, "areas")
        plans, shares = plan_maps(question, tiling.patches.grid, scan=False), tiling.shares_in(polygons, len(layer))
        as_fitted, people, means = is_as_fitted(question), question.population is not None, None
        if as_fitted and polygons is None and not people and not question.formulas[0].fields:
            means = fitted_means(answer.surface, question)
        if means is None:
            shapes = layer.geometry if polygons is None else polygons
            weights = (
                _people_in(question, tiling, shapes, len(layer))
                if people
                else [patch_weights(survey, shares, moment) for moment in question.needed]
            )
            centres = np.array([tiling.patches.x, tiling.patches.y])
            drawn = draw_areas(answer.surface, question, plans, layer, shapes, resources, (centres, weights))
        else:
            whole = np.column_stack([area_weights(survey, moment) for moment in question.needed])
            names, none, covered = answer.surface.names, means[:, :, :0], np.ones(whole.shape)
            drawn = AreaDraws(layer, names, question.needed, means, whole, covered, question.thresholds, none, [], none)
        if people:
            drawn = _for_other_people(drawn, survey, shares)
        elif polygons is not None:
            drawn = replace(drawn, covered=drawn.covered * known_ground(survey, shares)[:, None])
        drawn = replace(
            drawn,
            unit=POPULATION if people else tiling.unit,
            extents=drawn.extents[:, :, :0] if polygons is None or tiling.neighbours else drawn.extents,
            summed=np.where(drawn.whole > 10 * UNKNOWN, drawn.whole, np.nan),
            direct=raw_figures(question, shares),
            fitted=polygons is None,
        )
        answer.scope = Scope(timed=True, weighted=True, own_weights=not people)
        answer.check_areas(drawn)
        return drawn

    def _in_window(self, answer: Answer, window: Window, resources: Resources) -> AreaDraws:
        """Draw from a fit of events, whose own parts and their sizes serve."""
        question, survey, parts = answer.question, answer.question.survey, window.parts
        whole = gpd.GeoDataFrame(
            {"name": [str(WHOLE_WINDOW)]}, geometry=align(parts.outline, survey.crs, what="window").array
        )
        whole.attrs = {"crs": LOCAL} if survey.crs is None else {}
        layer, polygons = self._over_patches(survey, whole, "events")
        shares = (
            sparse.csr_array(np.ones((1, len(window.size))))
            if polygons is None
            else parts.shares_in(polygons, len(layer))
        )
        plans = plan_maps(question, parts.grid, scan=False)
        patches = parts.centres, [sparse.csr_array(shares * window.size)] * len(plans)
        drawn = draw_areas(answer.surface, question, plans, layer, layer.geometry, resources, patches)
        drawn = replace(drawn, unit=window.unit, direct=counted_in(question, polygons, shares))
        answer.scope = Scope(timed=True, weighted=True)
        answer.check_areas(drawn)
        return drawn

    def _over_patches(
        self, survey: Survey, own: gpd.GeoDataFrame, verb: str
    ) -> tuple[gpd.GeoDataFrame, gpd.GeoSeries | None]:
        """Return the layer and its polygons, for a fit that has patches. With none, it is the fit's `own`."""
        if self.total_per is not None:
            raise GeoBayesError(f"A fit of {verb} has totals of its own. Leave out --total-per (total_per= in Python).")
        if self.resolution is not None or self.grid is not None:
            assume(tr("A fit of {kind} is summed over its own cells, and no others are used.", kind=noun(verb)))
        layer, polygons = own, None
        if self.areas is not None or (self.grid is not None and self.grid.mask is not None):
            layer, polygons, _ = self._layout(survey)
            polygons = layer.geometry if polygons is None else polygons
        for column in self.group_by:
            levels_of(layer, column)
        return layer, polygons

    def _unit(self, answer: Answer) -> str | None:
        """Return what totals count, if there are any."""
        if answer.question.population is not None and self.total_per is not None:
            raise GeoBayesError(
                "--population (--weights) totals over people and --total-per over ground. Give one of them."
            )
        if self.total_per is None:
            return None if answer.question.population is None else POPULATION
        unit = choose(self.total_per, SQUARE_METRES, "unit for --total-per")
        if answer.question.survey.crs is None:
            assume(
                tr(
                    "The coordinates are local, and are taken to be in metres for the totals per {unit}.",
                    unit=noun(unit),
                )
            )
        return unit

    def _layout(self, survey: Survey) -> tuple[gpd.GeoDataFrame, gpd.GeoSeries | None, Grid]:
        if self.areas is not None:
            layer = read_layer(self.areas, crs=survey.crs_for_others, what="areas")
            polygons = polygons_of(layer, survey)
            return layer, polygons, self.grid or default_grid(polygons, survey, self.resolution)
        if self.grid is None:
            raise GeoBayesError(
                "Give --areas. Or, for one figure over a whole map, give that map: --like RASTER or --resolution "
                "METRES (grid= in Python)."
            )
        if not isinstance(grid := self.grid, Grid):
            raise GeoBayesError("The grid must come from Grid.covering(area, resolution) or Grid.like(raster).")
        grid = confined(grid, survey.metric.domain)
        layer = gpd.GeoDataFrame({"name": [str(WHOLE_MAP)]}, geometry=mapped_outline(grid))
        layer.attrs = {"crs": LOCAL} if grid.crs is None else {}
        return layer, None, grid
