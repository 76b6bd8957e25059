"""A fit at a glance: its overall level, and the colour scale that its maps and layers share."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import geopandas as gpd
import numpy as np

from geobayes.core.arrays import Floats
from geobayes.geo.rasters.changing import values_of
from geobayes.geo.rasters.grid import Grid, cells, tiles
from geobayes.geo.rasters.overlay import ground_areas
from geobayes.prediction.maps import MapPlan
from geobayes.prediction.statistics import tabulate
from geobayes.prediction.surface import Surface
from geobayes.survey.moments import moments_of
from geobayes.survey.survey import Rows, Survey

Scales = dict[str, tuple[float, float]]
"""The two ends of each quantity's colours."""

_FOR_LEVEL, _FOR_SCALE, _FEWEST = 8000, 1000, 2000


@dataclass(frozen=True)
class Overall:
    """Draws (times, quantities, draws) of the mean over the map if it is `mapped`, and else over the survey."""

    draws: Floats
    times: Sequence[str | float | None]
    mapped: bool


def _spread_cells(grid: Grid, most: int) -> tuple[Floats, Floats]:
    """Return the centres of a map's cells, or of an even lattice of about `most` of them."""
    stride, found = math.ceil(math.sqrt(grid.width * grid.height / (2 * most))), []
    for tile in tiles(grid):
        inside, x, y = cells(grid, tile)
        row, column = np.nonzero(inside)
        kept = ((row + tile.row) % stride == stride // 2) & ((column + tile.column) % stride == stride // 2)
        found.append([x[kept], y[kept]])
    x, y = np.hstack(found)
    return x, y


def _mean(surface: Surface, rows: Rows, weights: Floats) -> Floats:
    """Return draws (quantities, draws) of the mean over rows, with `weights` (rows, quantities)."""
    total, counted = np.zeros((len(surface.names), surface.count)), np.zeros(len(surface.names))
    for batch, draws in surface.draws(rows):
        total += np.einsum("rq,rqs->qs", weights[batch], draws)
        counted += weights[batch].sum(axis=0)
    return total / np.where(counted > 0, counted, np.nan)[:, None]


def overall(surface: Surface, survey: Survey, plans: Sequence[MapPlan]) -> Overall:
    """Return the mean over the ground of the maps; or with none, over the survey's trials or exposure."""
    if plans:
        first = plans[0]
        x, y = _spread_cells(first.grid, max(_FOR_LEVEL // len(plans), _FEWEST))
        weights = np.tile(
            ground_areas(x.astype(float), y.astype(float), first.grid.transform, first.grid.crs)[:, None],
            len(surface.names),
        )
        joint = surface.jointly(first.places_of(x, y), np.array([plan.moment.step for plan in plans if plan.moment]))
        draws = np.array([_mean(joint, plan.rows_at(x, y), weights) for plan in plans] if len(x) else np.nan)
        if np.isfinite(draws).all():
            return Overall(draws, values_of([plan.moment for plan in plans]), mapped=True)
    weights, steps = np.where(np.isfinite(survey.y), survey.size, 0.0), survey.pairs.time[survey.pairs.of_row]
    turns = [np.flatnonzero(steps == step) for step in np.unique(steps)]
    times = values_of(moments_of(survey, "all" if survey.timeline else None))
    return Overall(np.array([_mean(surface, survey.rows(rows), weights[rows]) for rows in turns]), times, mapped=False)


def scales(surface: Surface, sites: gpd.GeoDataFrame, plans: Sequence[MapPlan]) -> Scales:
    """Span all but the highest and lowest 2% of any maps, and most of the sites, between round numbers."""
    means: Floats = np.empty((0, len(surface.names)))
    found = {}
    if plans and len((places := _spread_cells(plans[0].grid, _FOR_SCALE))[0]):
        tables = [tabulate(surface.draws(plan.rows_at(*places)), len(places[0]), len(surface.names)) for plan in plans]
        means = np.concatenate(tables)[:, :, 0]
    for name, own in zip(surface.names, means.T, strict=True):
        mapped, tail = own[np.isfinite(own)], 0.1 if np.isfinite(own).any() else 0.02
        ends = np.quantile(sites[f"{name}_mean"], [tail, 1 - tail])
        ends = np.append(ends, np.quantile(mapped, [0.02, 0.98]) if len(mapped) else [])
        if np.ptp(ends) > 1e-6 * np.abs(ends).max():
            grain = 10.0 ** math.floor(math.log10(np.ptp(ends) / 5))
            low, high = math.floor(ends.min() / grain) * grain, math.ceil(ends.max() / grain) * grain
            found[name] = float(f"{low:.12g}"), float(f"{high:.12g}")
    return found
