"""A fit at a glance: its overall level, and the colour scale that its maps and layers share."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import geopandas as gpd
import numpy as np

from geobayes.core.arrays import Floats
from geobayes.errors import notify
from geobayes.geo.looks import scale_for
from geobayes.geo.rasters.changing import Changing, values_of
from geobayes.geo.rasters.covariates import Raster
from geobayes.geo.rasters.grid import Grid, cells, tiles
from geobayes.geo.rasters.overlay import ground_areas
from geobayes.messages import sentences, tr
from geobayes.prediction.in_window import parts_on
from geobayes.prediction.maps import MapPlan
from geobayes.prediction.people import peopled_cells
from geobayes.prediction.question import Question
from geobayes.prediction.statistics import statistic_names, tabulate
from geobayes.prediction.surface import Surface
from geobayes.survey.moments import moments_of
from geobayes.survey.survey import Rows

Scales = dict[str, tuple[float, float]]
"""The two ends of each quantity's colours."""

_FOR_LEVEL, _FOR_SCALE, _FEWEST = 8000, 1000, 2000
_PARTS = 100_000
_LEFT_OUT = 0.05


@dataclass(frozen=True)
class Overall:
    """Draws (times, quantities, draws) of the mean over the map if it is `mapped`, and else over the survey.

    If it is over the map's `people`, that is how many they are at the last time. For events, it is over this
    `size` of their window.
    """

    draws: Floats
    times: Sequence[str | float | None]
    mapped: bool
    people: float | None = None
    size: float | None = None


def spread_cells(grid: Grid, most: int) -> tuple[Floats, Floats]:
    """Return the centres of a map's cells, or of an even lattice of about `most` of them."""
    stride, found = math.ceil(math.sqrt(grid.width * grid.height / (2 * most))), []
    for tile in tiles(grid):
        inside, x, y = cells(grid, tile)
        row, column = np.nonzero(inside)
        kept = ((row + tile.row) % stride == stride // 2) & ((column + tile.column) % stride == stride // 2)
        found.append([x[kept], y[kept]])
    x, y = np.hstack(found)
    return x, y


def _mean(surface: Surface, rows: Rows, weights: Floats) -> tuple[Floats, float]:
    """Return draws (quantities, draws) of the mean over rows with `weights` (rows, quantities), and what had one."""
    total, counted = np.zeros((len(surface.names), surface.count)), np.zeros(len(surface.names))
    for batch, draws in surface.draws(rows):
        total += np.einsum("rq,rqs->qs", weights[batch], draws)
        counted += weights[batch].sum(axis=0)
    return total / np.where(counted > 0, counted, np.nan)[:, None], float(counted[0])


def _weighed_cells(question: Question, plans: Sequence[MapPlan]) -> list[Floats]:
    """Return, for each map, the x, y and weight (3, cells) of cells that stand for its people, or else its ground."""
    grid, most = plans[0].grid, max(_FOR_LEVEL // len(plans), _FEWEST)
    if question.survey.window is not None:
        return [parts_on(question.survey, grid, _PARTS)] * len(plans)
    if question.population is None:
        x, y = spread_cells(grid, most)
        return [np.array([x, y, ground_areas(x.astype(float), y.astype(float), grid.transform, grid.crs)])] * len(plans)
    changes = isinstance(question.population, Changing)
    rasters = filter(None, (question.people_at(plan.moment) for plan in (plans if changes else plans[:1])))
    return [peopled_cells(grid, raster, 2 * most) for raster in rasters] * (1 if changes else len(plans))


def overall(surface: Surface, question: Question, plans: Sequence[MapPlan]) -> Overall:
    """Return the mean over the people or the ground of the maps; or with none, over the survey's own rows."""
    survey, count = question.survey, len(surface.names)
    weighed = _weighed_cells(question, plans) if plans else []
    if plans and all(own.shape[1] for own in weighed):
        steps = np.array([plan.moment.step for plan in plans if plan.moment])
        joint = surface.jointly(plans[0].places_of(*np.unique(np.hstack(weighed)[:2], axis=1)), steps)
        pairs = zip(plans, weighed, strict=True)
        found = [_mean(joint, plan.rows_at(x, y), np.tile(weight[:, None], count)) for plan, (x, y, weight) in pairs]
        if np.isfinite(draws := np.array([own for own, _ in found])).all():
            people = None if question.population is None else found[-1][1]
            if people is not None and (lost := 1 - people / weighed[-1][2].sum()) > _LEFT_OUT:
                words = tr(
                    "The overall figure leaves out the {share:.0%} of the people whose cells lack a covariate.",
                    share=lost,
                )
                notify(sentences(words, tr("Mend the raster, or cut the map to your region with --mask.")), fault=words)
            size = None if survey.window is None else found[-1][1]
            return Overall(draws, values_of([plan.moment for plan in plans]), mapped=True, people=people, size=size)
    weights = np.where(np.isfinite(survey.y), question.observed(survey.y)[1], 0.0)
    weights = weights if survey.window is None else survey.window.recorded(len(weights))[1][:, None]
    steps = survey.pairs.time[survey.pairs.of_row]
    turns = [np.flatnonzero(steps == step) for step in np.unique(steps)]
    times = values_of(moments_of(survey, "all" if survey.timeline else None))
    draws = np.array([_mean(surface, survey.rows(own), weights[own])[0] for own in turns])
    return Overall(draws, times, mapped=False, size=None if survey.window is None else survey.window.size.sum())


def glance(surface: Surface, plans: Sequence[MapPlan], people: Raster | None = None) -> Floats:
    """Return the statistics (cells, quantities, statistics) of cells spread evenly over the maps, or their `people`."""
    places = None
    if plans:
        grid = plans[0].grid
        places = (
            spread_cells(grid, _FOR_SCALE) if people is None else tuple(peopled_cells(grid, people, _FOR_SCALE)[:2])
        )
    if places is None or not len(places[0]):
        return np.empty((0, len(surface.names), len(statistic_names())))
    return np.concatenate(
        [tabulate(surface.draws(own.rows_at(*places)), len(places[0]), len(surface.names)) for own in plans]
    )


def scales(centres: Mapping[str, str], sites: gpd.GeoDataFrame, table: Floats) -> Scales:
    """Span all but the highest and lowest 2% of a `glance`, and most of the sites, between round numbers.

    `centres` has the statistic that is shown of each quantity.
    """
    found = {}
    for j, (name, centre) in enumerate(centres.items()):
        own = table[:, j, statistic_names().index(centre)]
        mapped, tail = own[np.isfinite(own)], 0.1 if np.isfinite(own).any() else 0.02
        ends = np.quantile(sites[f"{name}_{centre}"], [tail, 1 - tail])
        ends = np.append(ends, np.quantile(mapped, [0.02, 0.98]) if len(mapped) else [])
        if limits := scale_for(ends, mapped if len(mapped) else sites[f"{name}_{centre}"].to_numpy()):
            found[name] = limits
    return found
