"""Maps: a surface predicted over a grid, tile by tile."""

import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import product
from typing import Any

import numpy as np
import pandas as pd
from pyproj import CRS
from scipy.spatial import KDTree

from geobayes.core.arrays import Booleans, Floats, Integers
from geobayes.errors import GeoBayesError, assume, collecting, notify
from geobayes.formula.design import Design
from geobayes.geo.longitudes import middle_of, wrapped
from geobayes.geo.metrics.straight import Metric
from geobayes.geo.rasters.changing import Moment
from geobayes.geo.rasters.covariates import Covariate
from geobayes.geo.rasters.grid import Grid, Tile, cells, confined, tiles
from geobayes.geo.space import convert_xy, embed_xy
from geobayes.messages import Message, tr
from geobayes.parallel.executor import Executor, Resources
from geobayes.prediction.extrapolation import RangeCheck
from geobayes.prediction.fine import in_areas
from geobayes.prediction.in_window import in_window
from geobayes.prediction.misgivings import doubt_reach
from geobayes.prediction.people import mapped_outline
from geobayes.prediction.question import Question
from geobayes.prediction.slopes import Slopes
from geobayes.prediction.statistics import statistic_names, tabulate
from geobayes.prediction.surface import Surface
from geobayes.progress import report
from geobayes.survey.survey import Mix, Rows, Survey
from geobayes.survey.variables import match_covariates, variables_of
from geobayes.survey.window import Ground, Streets

_MAX_VALUES_IN_MEMORY = 500_000_000


@dataclass(frozen=True)
class MapPlan:
    """A grid and where each of the formula's variables comes from on it, at one `moment` if the fit has a time."""

    grid: Grid
    covariates: Mapping[str, Covariate]
    thresholds: Sequence[float]
    survey_crs: CRS | None
    coordinate_columns: Mapping[str, int]
    sites: KDTree
    survey_middle: float
    metric: Metric
    moment: Moment | None = None
    mix: Mix | None = None
    holes: int = 0
    """The cells that lack a covariate."""
    areas: Survey | None = None
    """The survey, if it is of areas or events. It supplies any variable that has no covariate."""

    @classmethod
    def checked(cls, grid: Grid, question: Question, moment: Moment | None, *, scan: bool = True) -> "MapPlan":
        """Plan a map, and with `scan` raise now any error that its cells would raise. This needs no fit."""
        survey, design = question.survey, question.survey.design(question.formulas[0])
        if not isinstance(grid, Grid):
            raise GeoBayesError("The grid must come from Grid.covering(area, resolution) or Grid.like(raster).")
        if (grid.crs is None) != (survey.crs is None):
            raise GeoBayesError(
                "One of the data and the map's grid has a CRS and the other has local coordinates, so they cannot be "
                "laid over each other. Give the right --crs (crs= in Python), or a mask or template like the data."
            )
        covariates, mix = question.at(moment, variables_of([design.parsed], groups=True))
        matched = match_covariates([design.parsed], covariates, survey.fine.frame)
        wanting = [name for name in design.parsed.variables if name not in matched and not survey.knows_its_ground]
        axes = _coordinate_columns(survey, wanting)
        if missing := [name for name in wanting if name not in axes]:
            raise GeoBayesError(
                f"The map needs a value of {', '.join(map(repr, missing))} in every cell. {how_to_give(missing[0])}"
            )
        middle = middle_of(survey.places.geometry.x.to_numpy(), survey.crs)
        areas = survey if survey.knows_its_ground else None
        events = None if survey.window is None else survey.window.events
        sites = KDTree(survey.ground if events is None else embed_xy(events.x, events.y, survey.crs))
        plan = cls(
            grid, matched, question.thresholds, survey.crs, axes, sites, middle, survey.metric, moment, mix, areas=areas
        )
        return replace(plan, holes=plan._scan(survey, design)) if scan else plan

    @property
    def bands(self) -> list[str]:
        """The names of each raster's bands. The last is the distance to the nearest site or event."""
        return [*statistic_names(self.thresholds), "distance"]

    def rows(self, tile: Tile) -> tuple[Booleans, Rows, Floats]:
        """Return which cells of a tile are on the map, those cells as rows, and their places for straight lines."""
        inside, x, y = cells(self.grid, tile)
        return inside, self.rows_at(x, y), embed_xy(wrapped(x, self.grid.crs), y, self.grid.crs)

    def rows_at(self, x: Floats, y: Floats, patch: Integers | None = None) -> Rows:
        """Return points in the grid's CRS as rows. Under a fit of areas or events, each one's `patch` may be known."""
        time = None if self.moment is None else np.full(len(x), self.moment.step)
        if self.areas is not None and self.areas.window is not None:
            rows = Rows(self._frame_at(x, y), np.empty((len(x), 0)), None, time=time, mix=self.mix)
            return in_window(self.areas, rows, x, y, self.grid.crs, patch)
        rows = Rows(self._frame_at(x, y), self.places_of(x, y), None, time=time, mix=self.mix)
        return rows if self.areas is None else in_areas(self.areas, rows, x, y, self.grid.crs, patch)

    def _frame_at(self, x: Floats, y: Floats) -> pd.DataFrame:
        values = {name: covariate.sample(x, y, self.grid.crs) for name, covariate in self.covariates.items()}
        if self.coordinate_columns:
            own = convert_xy(x, y, self.grid.crs, self.survey_crs)
            own[0] = wrapped(own[0], self.survey_crs, self.survey_middle)
            values |= {name: own[axis] for name, axis in self.coordinate_columns.items()}
        return pd.DataFrame(values, index=pd.RangeIndex(len(x)))

    def places_of(self, x: Floats, y: Floats) -> Floats:
        """Return points in the grid's CRS as kernels see them. Under a fit of events, its cells stand for any."""
        if self.areas is not None and self.areas.window is not None:
            return self.areas.coordinates
        return self.metric.place(wrapped(x, self.grid.crs), y, self.grid.crs)

    def _scan(self, survey: Survey, design: Design) -> int:
        """Check every cell, and return how many lack a covariate."""
        total, reached, usable, gap = 0, 0, 0, np.inf
        centre, check = survey.ground.mean(axis=0), RangeCheck(survey, design, tuple(self.coordinate_columns))
        for tile in tiles(self.grid):
            _, rows, ground = self.rows(tile)
            frame = rows.frame[np.isfinite(rows.coordinates).all(axis=1) | np.isnan(ground).any(axis=1)]
            total, reached = total + len(ground), reached + len(frame)
            if len(frame):
                matrix, offset = design.build(frame)
                check.add(frame)
                usable += np.isfinite(matrix.sum(axis=1) + offset).sum()
                gap = np.nanmin(np.linalg.norm(ground - centre, axis=1), initial=gap)
        if not reached:
            raise GeoBayesError(f"Every cell of the map is {self.metric.beyond}. Check its place and its CRS.")
        if reached < total and self.areas is None:
            assume(
                tr(
                    "{count:,} of the map's {total:,} cells are {where}, and are left empty.",
                    count=total - reached,
                    total=total,
                    where=self.metric.beyond,
                )
            )
        if not usable:
            raise GeoBayesError(
                "No cell of the map has a value for every covariate. "
                "Check that the covariate rasters cover the map, and that their CRS is right."
            )
        check.notify(tr("cells of the map"))
        if usable < reached:
            notify(
                tr(
                    "{count:,} of the map's {total:,} cells lack a covariate value, and are left empty.",
                    count=reached - usable,
                    total=total,
                )
            )
        if gap > 2 * np.linalg.norm(survey.ground - centre, axis=1).max():
            notify(
                tr(
                    "The map lies far from all the data. Check its CRS, and that latitude and longitude are not "
                    "swapped."
                ),
                fault=tr("The map lies far from all the data, which say little about it."),
            )
        return int(reached - usable)


def how_to_give(name: str) -> Message:
    """Say how a variable gets its values."""
    return tr(
        "Give each a raster or a constant: --covariate {name}=FILE or --covariate {name}=VALUE (covariates= in "
        "Python). Or, for the survey's own mix of it, give --average-over {name} (average_over=).",
        name=name,
    )


def own_grid(survey: Survey) -> Any:
    """Return the cells of a fit of events on the ground, and else None."""
    return survey.window.parts.grid if survey.window and isinstance(survey.window.parts, Ground) else None


def plan_maps(question: Question, grid: Grid, *, scan: bool = True) -> list[MapPlan]:
    """Check a map at each moment that the question needs. This needs no draws, so it can come before sampling."""
    if scan and (tiling := question.survey.tiling) is not None and tiling.neighbours is not None:
        raise GeoBayesError(
            "A fit by neighbours has one figure for each area, and makes no raster. Leave out the map's cells, or fit "
            "with --field distance (field= in Python)."
        )
    if scan and question.survey.window is not None and isinstance(question.survey.window.parts, Streets):
        raise GeoBayesError(
            "These events are per km of road, so their map is the layer road_pieces (predict_roads in Python), and no "
            "raster. Leave out the map's cells."
        )
    grid = confined(grid, question.survey.domain) if scan else grid  # areas are clipped instead
    with collecting():  # says each thing once
        rasters = [question.people_at(moment) for moment in question.needed]
        plans = [MapPlan.checked(grid, question, moment, scan=scan) for moment in question.needed]
        if scan and rasters[-1] is not None:
            doubt_reach(question, rasters[-1], mapped_outline(grid), areas=False)
        return plans


def _coordinate_columns(survey: Survey, names: Sequence[str]) -> dict[str, int]:
    """Find the variables that are the sites' own x (0) or y (1), as in `~ x + y`: a map knows these itself."""
    own = survey.places.get_coordinates().to_numpy()[survey.site]
    return {name: axis for name in names for axis in (0, 1) if np.array_equal(survey.frame[name], own[:, axis])}


def _predict_tile(
    shared: tuple[Surface | Slopes, Sequence[float], KDTree], task: tuple[Booleans, Rows, Floats]
) -> Floats:
    (surface, thresholds, sites), (inside, rows, ground) = shared, task
    bands = np.full((len(surface.names), len(statistic_names(thresholds)) + 1, *inside.shape), np.nan, np.float32)
    if inside.any():
        table = tabulate(surface.draws(rows), len(rows.frame), len(surface.names), thresholds)
        bands[:, :-1, inside] = table.transpose(1, 2, 0)
        valued = np.isfinite(bands[0, 0])
        bands[:, -1, valued] = sites.query(ground[valued[inside]])[0]
    return bands


def predict_tiles(
    surface: Surface | Slopes, plans: Sequence[MapPlan], resources: Resources
) -> Iterator[tuple[Tile, Floats]]:
    """Yield each tile with its (plans * quantities, bands, height, width). Covariates are read here, not by workers."""
    first = plans[0]
    every, parts = list(product(tiles(first.grid), plans)), []
    with Executor((surface, first.thresholds, first.sites), resources, heavy=len(every) > 8) as executor:
        report("Mapping", 0, len(every))
        for done, bands in enumerate(executor.map(_predict_tile, every, lambda item: item[1].rows(item[0]))):
            report("Mapping", done + 1, len(every))
            parts.append(bands)
            if len(parts) == len(plans):
                yield every[done][0], np.concatenate(parts)
                parts = []


def gathered(parts: Iterable[tuple[Tile, Floats]], grid: Grid, maps: int, bands: int) -> Floats:
    """Put tiles together in memory, as (maps, bands, rows, columns)."""
    if np.prod(shape := (maps, bands, *grid.shape)) > _MAX_VALUES_IN_MEMORY:
        raise GeoBayesError(
            "This map would take over 2 GB of memory. Stream it to disk with fit.export(folder, grid=...)."
        )
    whole = np.empty(shape, dtype=np.float32)
    for tile, values in parts:
        whole[:, :, *tile.slices] = values
    return whole


def raster_names(quantities: Sequence[str], moments: Sequence[Moment | None] = (None,)) -> list[str]:
    """Return QUANTITY.tif, or QUANTITY_TIME.tif, for each quantity and time, safe and distinct on every file system."""
    names: list[str] = []
    for moment, quantity in product(moments, quantities):
        stem = file_stem(quantity, "map") + ("" if moment is None else f"_{moment.name}")
        while f"{stem}.tif".casefold() in map(str.casefold, names):
            stem += "_"
        names.append(f"{stem}.tif")
    return names


def file_stem(text: str, fallback: str) -> str:
    """Make a user's words fit to name a file."""
    return re.sub(r"[^\w.\- ]+", "_", text).strip("._ ")[:100] or fallback
