"""Cutting the ground, the people or the roads in which events could have been seen into parts."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from pyproj import CRS

from geobayes.core.arrays import Floats
from geobayes.errors import GeoBayesError, assume, notify
from geobayes.geo.metrics.along import AlongRoads
from geobayes.geo.rasters.covariates import Raster
from geobayes.geo.rasters.grid import Grid
from geobayes.geo.rasters.overlay import in_cells, share_beyond
from geobayes.geo.roads.network import RoadNetwork, graph_of
from geobayes.geo.space import LOCAL, align, check_overlap, map_crs, metres_per_unit
from geobayes.geo.vectors.seams import check_leaps, on_the_map, outlines, reprojected
from geobayes.messages import sentences, tr
from geobayes.parallel.pools import one_thread
from geobayes.prediction.people import outline_of
from geobayes.survey import patches
from geobayes.survey.tiling import GROUND, PEOPLE, Tiling
from geobayes.survey.window import ROAD, Ground, Parts, Streets

FEWEST_PARTS, MOST_CELLS = 40_000, 200_000
"""The parts that the ground is cut into at least, roughly; and the most cells that a user may ask for."""

_SPLIT, _MOST_SPLIT = 4, 640_000
"""Where covariates are on different grids, the finest cells are split so many ways across, up to so many parts."""

_LANDMARKS, _UNCOVERED = 2000, 0.05


@dataclass(frozen=True)
class Extent:
    """Some `parts`, with their `size` in the `unit`. `polygon` is the window, if the user gave one.

    If they are of ground with rasters, so many go `across` a cell of the finest.
    """

    parts: Parts
    size: Floats
    unit: str
    polygon: gpd.GeoSeries | None
    across: int = 0


def one_polygon(layer: gpd.GeoDataFrame, points: gpd.GeoSeries) -> gpd.GeoSeries:
    """Join a layer's polygons into one window, in the CRS of some points."""
    shapes = on_the_map(layer.geometry.reset_index(drop=True))
    if not (usable := shapely.area(reprojected(shapes, shapes.crs, what="window")) > 0).any():
        raise GeoBayesError("--window takes polygons, such as a reserve's border. For lines, give --roads.")
    check_leaps(shapes, what="window")
    check_overlap(points, align(outlines(shapes[usable]), points.crs, what="window"), what="window")
    return gpd.GeoSeries([shapely.union_all(reprojected(shapes[usable], points.crs, what="window"))], crs=points.crs)


def on_ground(
    polygon: gpd.GeoSeries | None, crs: CRS | None, people: Raster | None, rasters: Sequence[Raster], cell: float | None
) -> Extent:
    """Cut a window by the cells of the finest raster. With none, it is the whole raster of `people`."""
    window = polygon
    if window is None:
        assert people is not None
        frame = outline_of(Grid(people.crs, people.transform, *people.shape[::-1]))
        window = gpd.GeoSeries(reprojected(frame, crs, what="population raster"), crs=crs)
    elif people is not None and (beyond := share_beyond(window, people)[0]) > _UNCOVERED:
        notify(
            tr(
                "{share:.0%} of the window lies beyond the edge of the population raster, and is left out.",
                share=beyond,
            )
        )
    plane = map_crs(outlines(window), window)
    area, fewest = (
        shapely.area(reprojected(window, plane, what="window"))[0] * metres_per_unit(plane) ** 2,
        FEWEST_PARTS,
    )
    if cell is not None:
        check_cell(area / cell**2, cell)
        fewest = area * (max(math.ceil(cell / math.sqrt(area / fewest)), 2) / cell) ** 2
    finest = max((shapely.area(in_cells(window, own)).sum() for own in rasters), default=0)
    if len({(own.crs, own.transform) for own in rasters}) > 1:
        fewest = max(fewest, min(_SPLIT**2 * finest, _MOST_SPLIT))
    grid = patches.grid_for(window, plane, [*rasters, *filter(None, [people])], fewest)
    cut, whole = patches.cut(window, grid, people)
    if people is not None and not whole.any():
        raise GeoBayesError(f"The population raster {people.describe()} has nobody in the window. Check its CRS.")
    layer = gpd.GeoDataFrame(geometry=window)
    layer.attrs = {"crs": LOCAL} if crs is None else {}
    ground = Ground(Tiling(layer, cut, None, None, None))
    size, unit = (cut.ground / 1e6, GROUND) if people is None else (cut.shares * whole[0], PEOPLE)
    across = math.sqrt(shapely.area(in_cells(window, grid)).sum() / finest) if rasters else 0
    return Extent(ground, size, unit, polygon, max(math.floor(across + 0.01), int(bool(rasters))))


def check_cell(count: float, cell: float) -> None:
    """Refuse a size of cell that would give too many."""
    if count > MOST_CELLS:
        raise GeoBayesError(
            f"Cells of {cell:g} would number about {count:,.0f}, and the field can have {MOST_CELLS:,}. --cell (cell= "
            "in Python) is in metres. Raise it, or leave it out."
        )


def on_roads(network: RoadNetwork, polygon: gpd.GeoSeries | None) -> Extent:
    """Cut roads into short pieces. Only what is inside any window has a size."""
    roads = graph_of(network)
    if roads.profile.cost != "length":
        raise GeoBayesError("Events are counted per km of road, so distance is length. Leave out --cost.")
    middles = gpd.GeoSeries.from_xy(*roads.segments[roads.usable].reshape(-1, 2).T, crs=roads.plane)
    if polygon is not None:
        inside = middles.sindex.query(reprojected(polygon, roads.plane, what="window")[0], "intersects")
        middles = middles.iloc[np.sort(inside)] if len(inside) > 3 else middles
    with one_thread():
        streets = Streets(AlongRoads.of(roads, middles.iloc[:: 1 + len(middles) // _LANDMARKS]))
    size = streets.metric.graph.lengths / 1000
    size = size if polygon is None else size * streets.shares_in(polygon, 1).toarray()[0]
    if not size.any():
        raise GeoBayesError("No road is inside the window. Check the CRS of each.")
    lost = roads.lengths[~roads.usable].sum() / 1000
    words = tr(
        "Events are counted on {length:,.4g} km of road that is open to --mode {mode}.",
        length=size.sum(),
        mode=roads.profile.mode,
    )
    rest = tr("Another {length:,.3g} km is left out, as it is cut off from the rest.", length=lost)
    assume(sentences(words, rest * bool(lost)))
    return Extent(streets, size, ROAD, polygon)


def road_columns(lines: gpd.GeoDataFrame, streets: Streets) -> pd.DataFrame:
    """Return the columns of the line that each piece is of."""
    middles = shapely.points(streets.centres.T)
    nearest = shapely.STRtree(align(lines.geometry, streets.grid.crs, what="roads").to_numpy()).nearest(middles)
    return pd.DataFrame(lines.drop(columns=lines.geometry.name)).iloc[nearest].reset_index(drop=True)
