"""Means and totals over polygons, from joint draws of the surface."""

import math
from collections.abc import Sequence

import geopandas as gpd
import numpy as np
import shapely

from geobayes.core.arrays import Floats
from geobayes.errors import GeoBayesError, notify
from geobayes.geo.inputs import CrsLike, RasterLike
from geobayes.geo.rasters.covariates import Raster
from geobayes.geo.rasters.grid import Grid, covering_in
from geobayes.geo.rasters.opening import open_covariates
from geobayes.geo.rasters.overlay import overlay
from geobayes.geo.space import align, check_overlap, map_crs, metres_per_unit
from geobayes.geo.tables.columns import name_rows
from geobayes.geo.vectors.seams import check_leaps, on_the_map, outlines, reprojected
from geobayes.parallel.executor import Executor, Resources
from geobayes.prediction.extrapolation import RangeCheck
from geobayes.prediction.maps import MapPlan
from geobayes.prediction.offsets import OffsetCheck
from geobayes.prediction.statistics import as_columns, describe, statistic_names
from geobayes.prediction.surface import Surface
from geobayes.progress import report
from geobayes.survey.survey import Rows, Survey

DEFAULT_CELLS = 40_000


def polygons_of(areas: gpd.GeoDataFrame, survey: Survey) -> gpd.GeoSeries:
    """Check that a layer holds polygons that can be laid over the data, and return them by position."""
    shapes = on_the_map(areas.geometry.reset_index(drop=True))
    usable = shapely.area(reprojected(shapes, shapes.crs, what="areas")) > 0
    if not usable.any():
        raise GeoBayesError("The areas must be polygons, such as districts. For points, use predict.")
    align(shapes, survey.crs, what="areas")  # for its messages, which name rows
    check_leaps(shapes, what="areas")
    check_overlap(survey.places.geometry, align(outlines(shapes[usable]), survey.crs, what="areas"), what="areas")
    return shapes[usable]


def default_grid(polygons: gpd.GeoSeries, survey: Survey, resolution: float | None) -> Grid:
    """Return a grid over all the polygons, by default with about `DEFAULT_CELLS` cells inside them."""
    crs = map_crs(survey.places.geometry, polygons)
    shapes = reprojected(polygons, crs, what="areas")
    box = shapely.box(*shapely.total_bounds(shapes))
    if resolution is None:
        area = max(min(shapely.area(shapes).sum(), box.area), box.area / 400)
        resolution = float(f"{math.sqrt(area / DEFAULT_CELLS) * metres_per_unit(crs):.2g}")
    # A margin of one cell keeps the grid whole however small the polygons are.
    return covering_in(
        gpd.GeoSeries([box.buffer(abs(resolution) / metres_per_unit(crs), join_style="mitre")], crs=crs),
        resolution,
        crs,
    )


def open_weights(given: RasterLike | None, survey: Survey, crs: CrsLike | None) -> Raster | None:
    """Open and check the population raster, if there is one."""
    if given is None:
        return None
    weights = open_covariates({"weights": given}, crs=crs)["weights"]
    if not isinstance(weights, Raster):
        raise GeoBayesError(f"--weights must be a raster of people per cell; '{weights.describe()}' is no such file.")
    weights.sample(
        survey.places.geometry.x[:2], survey.places.geometry.y[:2], survey.crs
    )  # raises if the CRSs cannot meet
    return weights


def _aggregate_one(
    shared: tuple[Surface, Sequence[float]], task: tuple[int, Rows | None, Floats, float]
) -> tuple[Floats, float, float]:
    """Return the statistics of a polygon's mean (q, statistics), its weight, and the share of that with a value."""
    (surface, thresholds), (index, rows, weight, whole) = shared, task
    total, counted = np.zeros((len(surface.names), surface.count)), 0.0
    for batch, draws in () if rows is None else surface.jointly(index).draws(rows):
        total += np.tensordot(weight[batch], draws, 1)
        counted += float(weight[batch].sum())
    if not counted:
        return np.full((len(total), len(statistic_names(thresholds))), np.nan), whole, 0.0
    return describe(total / counted, thresholds), whole, min(counted / whole, 1.0)


def aggregate(
    surface: Surface,
    survey: Survey,
    plan: MapPlan,
    polygons: gpd.GeoSeries,
    count: int,
    weights: Raster | None,
    resources: Resources,
) -> dict[str, Floats]:
    """Return the result columns of `count` areas, of which `polygons` are those that have a shape."""
    thresholds: Sequence[float] = plan.thresholds
    table = np.full((count, len(surface.names), len(statistic_names(thresholds))), np.nan)
    whole, covered = np.zeros(count), np.zeros(count)
    check = RangeCheck(survey, surface.design, tuple(plan.coordinate_columns))
    twice = OffsetCheck(surface, survey, plan, weights)

    def cut(index: int) -> tuple[int, Rows | None, Floats, float]:
        pieces, weight = overlay(polygons.loc[[index]], plan.grid, weights)
        rows = plan.rows_at(pieces.x, pieces.y) if len(pieces.x) else None
        if rows is not None:
            surface.design.build(rows.frame)  # raises here for a value that it cannot take
            check.add(rows.frame)
            twice.add(pieces.x, pieces.y)
        return index, rows, pieces.weight, weight

    present = polygons.index.tolist()
    with Executor((surface, thresholds), resources) as executor:
        for done, (index, result) in enumerate(zip(present, executor.map(_aggregate_one, present, cut), strict=True)):
            table[index], whole[index], covered[index] = result
            report("Summing over areas", done + 1, len(present))
    if not covered.any():
        raise GeoBayesError(
            "No area has a cell with a value for every covariate and, under --weights, with people in it. "
            "Check that the areas, the grid and the rasters overlap, and that their CRSs are right."
        )
    twice.judge()
    check.notify("cells of the areas")
    if (empty := covered == 0).any():
        notify(
            f"{empty.sum():,} areas have no shape, no population or no cell with every covariate: {name_rows(empty)}."
        )
    if (partial := (covered > 0) & (covered < 0.99)).any():
        notify(
            f"{partial.sum():,} areas lie partly off the map or its covariates ({name_rows(partial)}). Their figures "
            "take the missing part to be like the rest: see the column 'covered'."
        )
    columns = as_columns(table, surface.names, thresholds)
    if weights is not None:
        totals = table[:, :, : len(statistic_names())] * whole[:, None, None]
        columns |= as_columns(totals, [f"{name}_total" for name in surface.names]) | {"population": whole}
    return columns | {"covered": covered}
