"""Joint draws of the surface's mean over polygons, at one time or several."""

import math
from collections.abc import Collection, Sequence
from dataclasses import dataclass, field

import geopandas as gpd
import numpy as np
import shapely
from scipy import sparse

from geobayes.core.arrays import Floats, Integers
from geobayes.errors import GeoBayesError, assume, notify
from geobayes.geo.rasters.changing import Changing, Moment
from geobayes.geo.rasters.covariates import Raster
from geobayes.geo.rasters.grid import Grid, coarsened, covering_in
from geobayes.geo.rasters.overlay import Pieces, overlay
from geobayes.geo.space import align, check_overlap, map_crs, metres_per_unit
from geobayes.geo.tables.columns import name_rows
from geobayes.geo.vectors.seams import check_leaps, on_the_map, outlines, reprojected
from geobayes.messages import tr, trn
from geobayes.parallel.executor import Executor, Resources
from geobayes.parallel.pools import one_thread
from geobayes.prediction.area_limits import check_draws, check_size
from geobayes.prediction.direct import Direct
from geobayes.prediction.extrapolation import RangeCheck
from geobayes.prediction.maps import MapPlan
from geobayes.prediction.offsets import OffsetCheck
from geobayes.prediction.people import mapped_pieces, outline_of
from geobayes.prediction.question import Question
from geobayes.prediction.readings import Reading
from geobayes.prediction.slopes import Slopes
from geobayes.prediction.surface import Surface
from geobayes.progress import report
from geobayes.survey.survey import Rows, Survey

DEFAULT_CELLS = 40_000
WHOLE_MAP, WHOLE_WINDOW = tr("The whole map"), tr("The whole window")
"""The name of the one area that is summed where none is given. A layer holds it as plain text."""
_BLOCK = 16_384
_FRAME_SIDE = 1000  # Cells across a frame whose people are only counted. It may be far larger than the areas.


@dataclass(frozen=True)
class AreaDraws:
    """The `means` (areas, moments, quantities, draws) of a layer's areas, NaN where an area has none.

    `whole` (areas, moments) is each area's weight, and `covered` the share of that which had a value. `unit` says what
    the weights count, "population" or a unit of area, if totals are wanted. `outside` is the share of the people
    within the grid's frame who are in no area. The `untotalled` quantities have no meaningful total. A total is
    over the whole weight, unless only some of that is `summed`.

    `extents` (areas, moments, quantities * thresholds, draws) are the shares of the weight above the `thresholds`.
    `slopes` (areas, moments, slopes, draws) are the means of any slopes that vary. The areas may be those `fitted`.
    """

    layer: gpd.GeoDataFrame
    names: Sequence[str]
    moments: Sequence[Moment | None]
    means: Floats
    whole: Floats
    covered: Floats
    thresholds: Sequence[float]
    extents: Floats
    slope_names: Sequence[str]
    slopes: Floats
    unit: str | None = None
    outside: float | None = None
    untotalled: Collection[str] = ()
    summed: Floats | None = None
    direct: Direct | None = None
    fitted: bool = False
    reading: Reading = field(default_factory=Reading)
    whole_value: float = 1.0
    """The quantity's value where all of an area's weight counts toward its total, which is 100 for a percentage."""

    @property
    def multipliers(self) -> Floats:
        """What turns each mean into a total, (areas, moments, quantities). It is NaN where there is none."""
        weight = self.whole if self.summed is None else self.summed
        return weight[:, :, None] * np.where(
            [name in self.untotalled for name in self.names], np.nan, 1 / self.whole_value
        )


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
        assume(tr("Each area's figures are for its part inside the polygons of the fit."))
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


def people_outside(polygons: gpd.GeoSeries, grid: Grid, raster: Raster) -> float:
    """Return the share of the people within a grid's frame who are in none of the polygons."""
    plain = coarsened(grid, _FRAME_SIDE)
    union = gpd.GeoSeries([shapely.union_all(shapely.make_valid(polygons.to_numpy()))], crs=polygons.crs)
    inside, framed = (overlay(shape, plain, raster)[0].weight.sum() for shape in (union, outline_of(grid)))
    return float(np.clip(round(1 - inside / framed, 6), 0, 1)) if framed else 0.0


@dataclass(frozen=True)
class _Cut:
    """The pieces of all areas, each piece's area, and each area's whole weight. Those of a fit's own have a `patch`."""

    pieces: Pieces
    area: Integers
    whole: Floats
    patch: Integers | None = None

    @classmethod
    def of_patches(cls, centres: Floats, weights: sparse.csr_array) -> "_Cut":
        """Take the `weights` (areas, patches) of a fit's own patches, which have these x and y."""
        pieces = weights.tocoo()
        area, patch, weight = (own[pieces.data > 0] for own in (pieces.row.astype(int), pieces.col, pieces.data))
        return cls(Pieces(centres[0, patch], centres[1, patch], weight), area, weights.sum(axis=1), patch)

    @classmethod
    def of(cls, polygons: gpd.GeoSeries | None, count: int, grid: Grid, weights: Raster | None) -> "_Cut":
        """Cut polygons by a grid. With none, the one area is what the grid maps."""
        whole, parts = np.zeros(count), [np.empty((4, 0))]
        found = (
            ((0, own) for own in mapped_pieces(grid, weights))
            if polygons is None
            else ((index, overlay(polygons.loc[[index]], grid, weights)) for index in polygons.index)
        )
        for index, (pieces, weight) in found:
            report("Cutting areas into cells", index, count)
            whole[index] += weight
            parts.append(np.array([pieces.x, pieces.y, pieces.weight, np.full(len(pieces.x), index)]))
        table = np.hstack(parts)
        return cls(Pieces(*table[:3]), table[3].astype(int), whole)


def _sum_block(shared: tuple[Surface, Sequence[float]], task: tuple[Rows, Floats, Integers]) -> tuple[Floats, Floats]:
    """Return the weighted sums of some pieces, and the weights that had a value.

    The sums are (areas, figures, draws): of each quantity, of its being above each threshold, and of each slope.
    """
    (surface, thresholds), (rows, weight, area) = shared, task
    count, width = area.max() + 1, len(surface.names) * (1 + len(thresholds))
    slopes = Slopes(surface)
    sums, counted = np.zeros((count, width + len(slopes.names), surface.count)), np.zeros(count)

    def add(batch: Integers, draws: Floats, figures: slice) -> None:
        present, position = np.unique(area[batch], return_inverse=True)
        shares = sparse.csr_array((weight[batch], (position, np.arange(len(batch)))))
        sums[present, figures] += (shares @ draws.reshape(len(batch), -1)).reshape(-1, *draws.shape[1:])

    for batch, draws in surface.draws(rows):
        above = (
            (draws[:, :, None] > np.array(thresholds)[:, None]).reshape(len(batch), -1, surface.count)
            if thresholds
            else draws[:, :0]
        )
        add(batch, np.hstack([draws, above]), slice(width))
        np.add.at(counted, area[batch], weight[batch])
    for batch, draws in slopes.draws(rows) if slopes.names else ():
        add(batch, draws, slice(width, None))
    return sums, counted


def draw_areas(
    surface: Surface,
    question: Question,
    plans: Sequence[MapPlan],
    layer: gpd.GeoDataFrame,
    polygons: gpd.GeoSeries | None,
    resources: Resources,
    patches: tuple[Floats, Sequence[sparse.csr_array]] | None = None,
) -> AreaDraws:
    """Draw a layer's areas, of which `polygons` are those that have a shape. With none, its one area is the map.

    One draw of the surface serves every area and time, so that sums and differences have the right intervals. Under a
    fit that has `patches`, they are given as the x and y of those, and their weights (areas, patches) for each plan.
    """
    survey, grid, count, q = question.survey, plans[0].grid, len(layer), len(surface.names)
    changes = isinstance(question.population, Changing)
    rasters = [question.people_at(plan.moment) for plan in (plans if changes else plans[:1])]
    width, slopes = q * (1 + len(question.thresholds)), Slopes(surface).names
    check_draws(shape := (count, len(plans), width + len(slopes), surface.count))
    if patches is None:
        check_size(outline_of(grid) if polygons is None else polygons, grid, rasters)
        cuts = [_Cut.of(polygons, count, grid, raster) for raster in rasters] * (1 if changes else len(plans))
    else:
        cuts = [_Cut.of_patches(patches[0], own) for own in patches[1]]
    check = RangeCheck(survey, surface.design, tuple(plans[0].coordinate_columns))
    twice = OffsetCheck(surface, survey, plans[0], rasters[0])
    blocks = [(k, slice(at, at + _BLOCK)) for k, cut in enumerate(cuts) for at in range(0, len(cut.area), _BLOCK)]

    def prepare(block: tuple[int, slice]) -> tuple[Rows, Floats, Integers]:
        (k, own), cut = block, cuts[block[0]]
        rows = plans[k].rows_at(cut.pieces.x[own], cut.pieces.y[own], None if cut.patch is None else cut.patch[own])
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
    with Executor((joint, question.thresholds), resources) as executor:
        for done, (part, weight) in enumerate(executor.map(_sum_block, blocks, prepare)):
            k, own = blocks[done]
            areas = slice(first := cuts[k].area[own][0], first + len(weight))
            sums[areas, k] += part
            counted[areas, k] += weight
            report("Summing over areas", done + 1, len(blocks))
    whole = counted if polygons is None and grid.mask is None else np.column_stack([cut.whole for cut in cuts])
    with np.errstate(invalid="ignore"):
        sums /= counted[:, :, None, None]
        covered = np.minimum(np.nan_to_num(counted / whole), 1)
    _judge(covered, filled=polygons is not None)
    check.notify(tr("cells of the areas"))
    whole, moments = counted if polygons is None else whole, [plan.moment for plan in plans]
    means, extents, mean_slopes = np.split(sums, [q, width], axis=2)
    return AreaDraws(
        layer, surface.names, moments, means, whole, covered, question.thresholds, extents, slopes, mean_slopes
    )


def _judge(covered: Floats, *, filled: bool) -> None:
    if not covered.any():
        raise GeoBayesError(
            "No area has a cell with a value for every covariate and, under --population, with people in it. "
            "Check that the areas, the grid and the rasters overlap, and that their CRSs are right."
        )
    if (empty := (covered == 0).any(axis=1)).any():
        notify(
            trn(
                "{count:,} area has no shape, no population or no cell with every covariate: {rows}.",
                "{count:,} areas have no shape, no population or no cell with every covariate: {rows}.",
                count=int(empty.sum()),
                rows=name_rows(empty),
            )
        )
    if not filled and covered.min() < 0.99:
        notify(
            tr(
                "Only {share:.0%} of the mask has cells with a value, and the figures are for those alone.",
                share=covered.min(),
            )
        )
    elif (partial := ((covered > 0) & (covered < 0.99)).any(axis=1)).any():
        notify(
            tr(
                "{count:,} areas lie partly off the map or its covariates ({rows}). Their figures take the missing "
                "part to be like the rest: see the column 'covered'.",
                count=partial.sum(),
                rows=name_rows(partial),
            )
        )
