"""Joint draws of the surface's mean over polygons, at one time or several."""

import math
from collections.abc import Collection, Sequence
from dataclasses import dataclass

import geopandas as gpd
import numpy as np
import shapely
from scipy import sparse

from geobayes.core.arrays import Floats, Integers
from geobayes.errors import GeoBayesError, assume, notify
from geobayes.geo.inputs import CrsLike, RasterLike
from geobayes.geo.rasters.changing import Changing, Moment, at_moment
from geobayes.geo.rasters.covariates import BandRaster, Covariate, Raster
from geobayes.geo.rasters.grid import Grid, apply_transform, cells, coarsened, covering_in, tiles
from geobayes.geo.rasters.opening import open_covariates
from geobayes.geo.rasters.overlay import Pieces, overlay
from geobayes.geo.rasters.population import as_people
from geobayes.geo.space import align, check_overlap, map_crs, metres_per_unit
from geobayes.geo.tables.columns import name_rows
from geobayes.geo.vectors.seams import check_leaps, on_the_map, outlines, reprojected
from geobayes.parallel.executor import Executor, Resources
from geobayes.parallel.pools import one_thread
from geobayes.prediction.area_limits import check_draws, check_size
from geobayes.prediction.extrapolation import RangeCheck
from geobayes.prediction.maps import MapPlan
from geobayes.prediction.offsets import OffsetCheck
from geobayes.prediction.surface import Surface
from geobayes.progress import report
from geobayes.survey.survey import Rows, Survey

DEFAULT_CELLS = 40_000
_BLOCK = 16_384
_FRAME_SIDE = 1000  # Cells across a frame whose people are only counted. It may be far larger than the areas.


@dataclass(frozen=True)
class AreaDraws:
    """The `means` (areas, moments, quantities, draws) of a layer's areas, NaN where an area has none.

    `whole` (areas, moments) is each area's weight, and `covered` the share of that which had a value. `unit` says what
    the weights count, "population" or a unit of area, if totals are wanted. `outside` is the share of the people
    within the grid's frame who are in no area. The `untotalled` quantities have no meaningful total.
    """

    layer: gpd.GeoDataFrame
    names: Sequence[str]
    moments: Sequence[Moment | None]
    means: Floats
    whole: Floats
    covered: Floats
    unit: str | None
    outside: float | None = None
    untotalled: Collection[str] = ()

    @property
    def multipliers(self) -> Floats:
        """What turns each mean into a total, (areas, moments, quantities). It is NaN where there is none."""
        return self.whole[:, :, None] * np.where([name in self.untotalled for name in self.names], np.nan, 1.0)


def polygons_of(areas: gpd.GeoDataFrame, survey: Survey) -> gpd.GeoSeries:
    """Check that a layer holds polygons that can be laid over the data, and return them by position."""
    shapes = on_the_map(areas.geometry.reset_index(drop=True))
    usable = shapely.area(reprojected(shapes, shapes.crs, what="areas")) > 0
    if not usable.any():
        raise GeoBayesError("The areas must be polygons, such as districts. For points, use predict.")
    align(shapes, survey.crs, what="areas")  # for its messages, which name rows
    check_leaps(shapes, what="areas")
    check_overlap(survey.places.geometry, align(outlines(shapes[usable]), survey.crs, what="areas"), what="areas")
    return shapes[usable] if (domain := survey.metric.domain) is None else _clipped(shapes[usable], domain)


def _clipped(shapes: gpd.GeoSeries, domain: gpd.GeoSeries) -> gpd.GeoSeries:
    """Keep the part of each area in which the quantity exists, so that no total counts fish on land."""
    whole = reprojected(shapes, domain.crs, what="areas")
    inside = gpd.GeoSeries(shapely.intersection(whole, domain.iloc[0]), shapes.index, crs=domain.crs)
    if not (kept := shapely.area(inside.to_numpy())).any():
        raise GeoBayesError("No area reaches into the fit's --within polygons. Check the areas, and their CRS.")
    if (kept < 0.99 * shapely.area(whole)).any():
        assume("Each area's figures are for its part inside the polygons of the fit.")
    return inside[kept > 0]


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


def open_weights(given: RasterLike | None, per: str | None, survey: Survey, crs: CrsLike | None) -> Covariate | None:
    """Open the population raster, if there is one, as people in each cell. It may change over time."""
    if given is None:
        return None
    opened = open_covariates({"weights": given}, crs=crs, timed=survey.timeline is not None)["weights"]

    def counted(moment: Moment | None) -> Covariate:
        raster = at_moment(opened, moment)
        return as_people(raster, per) if isinstance(raster, BandRaster) else raster

    return Changing(opened.origin, counted) if isinstance(opened, Changing) else counted(None)


def _weights_at(weights: Covariate | None, moment: Moment | None, survey: Survey) -> Raster | None:
    if weights is None:
        return None
    if not isinstance(raster := at_moment(weights, moment), Raster):
        raise GeoBayesError(f"--weights must be a raster of people; '{weights.describe()}' is no such file.")
    x, y = survey.places.get_coordinates().to_numpy()[:2].T
    raster.sample(x, y, survey.crs)  # raises if the CRSs cannot meet
    return raster


def people_outside(
    polygons: gpd.GeoSeries, grid: Grid, weights: Covariate, moment: Moment | None, survey: Survey
) -> float:
    """Return the share of the people within a grid's frame who are in none of the polygons."""
    raster, plain = _weights_at(weights, moment, survey), coarsened(grid, _FRAME_SIDE)
    union = gpd.GeoSeries([shapely.union_all(shapely.make_valid(polygons.to_numpy()))], crs=polygons.crs)
    inside, framed = (overlay(shape, plain, raster)[0].weight.sum() for shape in (union, outline_of(grid)))
    return float(np.clip(round(1 - inside / framed, 6), 0, 1)) if framed else 0.0


def outline_of(grid: Grid) -> gpd.GeoSeries:
    """Return the polygon that a grid's cells fill."""
    columns, rows = np.array([0, 1, 1, 0]) * grid.width, np.array([0, 0, 1, 1]) * grid.height
    return gpd.GeoSeries(
        [shapely.Polygon(np.column_stack(apply_transform(grid.transform, columns, rows)))], crs=grid.crs
    )


@dataclass(frozen=True)
class _Cut:
    """The pieces of all areas, each piece's area, and each area's whole weight."""

    pieces: Pieces
    area: Integers
    whole: Floats

    @classmethod
    def of(cls, polygons: gpd.GeoSeries | None, count: int, grid: Grid, weights: Raster | None) -> "_Cut":
        """Cut polygons by a grid. With none, the one area is the cells that the grid maps."""
        whole, parts = np.zeros(count), []
        shapes = outline_of(grid) if polygons is None else polygons
        for done, index in enumerate(shapes.index):
            report("Cutting areas into cells", done, len(shapes))
            pieces, whole[index] = overlay(shapes.loc[[index]], grid, weights)
            parts.append([pieces.x, pieces.y, pieces.weight, np.full(len(pieces.x), index)])
        table = np.hstack(parts)
        if polygons is None:
            mapped = np.empty(grid.shape, bool)
            for tile in tiles(grid):
                mapped[tile.slices] = cells(grid, tile)[0]
            column, row = np.array(apply_transform(~grid.transform, *table[:2])).astype(int)
            table = table[:, mapped[row, column]]
        return cls(Pieces(*table[:3]), table[3].astype(int), whole)


def _sum_block(surface: Surface, task: tuple[Rows, Floats, Integers]) -> tuple[Floats, Floats]:
    """Return the weighted sums (areas, quantities, draws) of some pieces, and the weights that had a value."""
    rows, weight, area = task
    sums, counted = np.zeros((area.max() + 1, len(surface.names), surface.count)), np.zeros(area.max() + 1)
    for batch, draws in surface.draws(rows):
        present, position = np.unique(area[batch], return_inverse=True)
        shares = sparse.csr_array((weight[batch], (position, np.arange(len(batch)))))
        sums[present] += (shares @ draws.reshape(len(batch), -1)).reshape(-1, *sums.shape[1:])
        counted[present] += shares.sum(axis=1)
    return sums, counted


def draw_areas(
    surface: Surface,
    survey: Survey,
    plans: Sequence[MapPlan],
    polygons: gpd.GeoSeries | None,
    count: int,
    weights: Covariate | None,
    resources: Resources,
) -> tuple[Floats, Floats, Floats]:
    """Return the `means`, `whole` and `covered` of `count` areas, of which `polygons` are those that have a shape.

    One draw of the surface serves every area and time, so that sums and differences have the right intervals.
    """
    grid, changes = plans[0].grid, isinstance(weights, Changing)
    rasters = [_weights_at(weights, plan.moment, survey) for plan in (plans if changes else plans[:1])]
    check_draws(shape := (count, len(plans), len(surface.names), surface.count))
    check_size(outline_of(grid) if polygons is None else polygons, grid, rasters)
    cuts = [_Cut.of(polygons, count, grid, raster) for raster in rasters] * (1 if changes else len(plans))
    check = RangeCheck(survey, surface.design, tuple(plans[0].coordinate_columns))
    twice = OffsetCheck(surface, survey, plans[0], rasters[0])
    blocks = [(k, slice(at, at + _BLOCK)) for k, cut in enumerate(cuts) for at in range(0, len(cut.area), _BLOCK)]

    def prepare(block: tuple[int, slice]) -> tuple[Rows, Floats, Integers]:
        (k, own), cut = block, cuts[block[0]]
        rows = plans[k].rows_at(cut.pieces.x[own], cut.pieces.y[own])
        surface.design.build(rows.frame)  # raises here for a value that it cannot take
        check.add(rows.frame)
        return rows, cut.pieces.weight[own], cut.area[own] - cut.area[own][0]

    twice.add(cuts[0].pieces.x, cuts[0].pieces.y)
    twice.judge()
    report("Drawing the surface", 0, 1)
    with one_thread():
        steps = np.array([plan.moment.step for plan in plans if plan.moment is not None])
        joint = surface.jointly(plans[0].places_of(cuts[0].pieces.x, cuts[0].pieces.y), steps)
    sums = np.zeros(shape, np.float32)
    counted = np.zeros((count, len(plans)))
    with Executor(joint, resources) as executor:
        for done, (part, weight) in enumerate(executor.map(_sum_block, blocks, prepare)):
            k, own = blocks[done]
            areas = slice(first := cuts[k].area[own][0], first + len(weight))
            sums[areas, k] += part
            counted[areas, k] += weight
            report("Summing over areas", done + 1, len(blocks))
    whole = counted if polygons is None else np.column_stack([cut.whole for cut in cuts])
    with np.errstate(invalid="ignore"):
        sums /= counted[:, :, None, None]
        covered = np.minimum(np.nan_to_num(counted / whole), 1)
    _judge(covered)
    check.notify("cells of the areas")
    return sums, whole, covered


def _judge(covered: Floats) -> None:
    if not covered.any():
        raise GeoBayesError(
            "No area has a cell with a value for every covariate and, under --weights, with people in it. "
            "Check that the areas, the grid and the rasters overlap, and that their CRSs are right."
        )
    if (empty := (covered == 0).any(axis=1)).any():
        notify(
            f"{empty.sum():,} areas have no shape, no population or no cell with every covariate: {name_rows(empty)}."
        )
    if (partial := ((covered > 0) & (covered < 0.99)).any(axis=1)).any():
        notify(
            f"{partial.sum():,} areas lie partly off the map or its covariates ({name_rows(partial)}). Their figures "
            "take the missing part to be like the rest: see the column 'covered'."
        )
