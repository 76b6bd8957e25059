"""Places and areas under a fit of events. Each point has the field of its cell, so that the map adds up."""

from dataclasses import replace
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from numpy.typing import NDArray
from pyproj import CRS
from scipy import sparse

from geobayes.core.arrays import Floats, Integers
from geobayes.errors import assume
from geobayes.formula.levels import listed
from geobayes.geo.longitudes import middle_of, wrapped
from geobayes.geo.rasters.grid import Grid, middle_x
from geobayes.geo.space import convert_xy
from geobayes.geo.vectors.seams import reprojected
from geobayes.messages import tr
from geobayes.prediction.direct import Direct
from geobayes.prediction.people import mapped_outline, thinned
from geobayes.prediction.question import Question
from geobayes.survey.survey import Rows, Survey


def in_window(survey: Survey, rows: Rows, x: Floats, y: Floats, crs: CRS | None, part: Integers | None = None) -> Rows:
    """Put rows at points into their cells and parts, whose variables they take where they have none."""
    window = survey.window
    assert window is not None
    part = window.parts.find(x, y, crs) if part is None else part
    kind, steps = np.where(part < 0, -1, window.kind[part]), np.unique(survey.pairs.time)
    turn = 0 if rows.time is None else ((steps[1:] + steps[:-1]) / 2).searchsorted(np.nan_to_num(rows.time))
    own = survey.frame.drop(columns=[name for name in rows.frame if name in survey.frame])
    fitted = rows.time is None or bool(np.isin(rows.time, steps).all())
    first, last = (own.iloc[span].reset_index(drop=True) for span in (slice(window.kinds), slice(-window.kinds, None)))
    if not fitted and (changing := [name for name in map(str, own) if not first[name].equals(last[name])]):
        assume(
            tr(
                "At a time with no records, {variables} is as it was at the nearest time that has some.",
                variables=listed(changing),
            )
        )
    own = own.iloc[turn * window.kinds + kind.clip(min=0)].reset_index(drop=True)
    site = survey.site[kind]
    return replace(
        rows,
        frame=pd.concat([rows.frame.reset_index(drop=True), own], axis=1),
        coordinates=np.where((kind >= 0)[:, None], survey.coordinates[site], np.nan),
        site=site if fitted else None,
    )


def parts_on(survey: Survey, grid: Grid, most: int) -> Floats:
    """Return the x, y and size (3, parts) of at most `most` parts, which stand for all those within a map."""
    window = survey.window
    assert window is not None
    x, y = convert_xy(*window.parts.placed, grid.crs)
    x, shape = wrapped(x, grid.crs, middle_x(grid.transform, grid.shape)), mapped_outline(grid).iloc[0]
    shapely.prepare(shape)
    return thinned(np.array([x, y, window.size])[:, shapely.intersects_xy(shape, x, y) & (window.size > 0)], most)


def _share_around(points: NDArray[Any], shapes: NDArray[Any], window: shapely.Geometry, crs: CRS | None) -> Floats:
    """Return each shape's share of the window that lies just around its point."""
    turns = np.linspace(0, 2 * np.pi, 24, endpoint=False)[:, None] + 0.1  # none is along a straight border
    (x, y), step = shapely.get_coordinates(points).T, 1e-8 if crs is not None and crs.is_geographic else 1e-3
    x, y = x + step * np.cos(turns), y + step * np.sin(turns)
    inside = shapely.contains_xy(window, x, y)
    inside |= ~inside.any(axis=0)
    return (shapely.contains_xy(shapes, x, y) & inside).sum(axis=0) / inside.sum(axis=0)


def counted_in(question: Question, polygons: gpd.GeoSeries | None, shares: sparse.csr_array) -> Direct:
    """Count the events in some polygons, or in the whole window. `shares` are those (areas, parts) of its parts."""
    survey, count = question.survey, shares.shape[0]
    window = survey.window
    assert window is not None
    events, steps = window.events, np.unique(survey.pairs.time)
    area, event = np.zeros(len(events.x), int), np.arange(len(events.x))
    weights = events.count.astype(float)
    if polygons is not None:
        middle = middle_of(events.x.astype(float), survey.crs)
        points = shapely.points(wrapped(events.x, survey.crs, middle), events.y)
        shapes = reprojected(polygons, survey.crs, middle, what="areas")
        area, event = shapely.STRtree(points).query(shapes, "intersects")
        shapely.prepare(shapes)
        on_border, weights = ~shapely.contains(shapes[area], points[event]), weights[event]
        whole = reprojected(window.parts.outline, survey.crs, middle, what="window")[0]
        weights[on_border] *= _share_around(points[event[on_border]], shapes[area[on_border]], whole, survey.crs)
        area = polygons.index.to_numpy()[area]
    sums, sizes = np.zeros((2, count, len(question.needed), 1))
    for k, moment in enumerate(question.needed):
        if moment is None or moment.step in steps:
            then = moment is None or steps[events.turn[event]] == moment.step
            sums[:, k, 0], sizes[:, k, 0] = np.bincount(area, weights * then, count), shares @ window.size
    return Direct(sums, sizes, sparse.eye_array(count, format="csr"), sums, of_events=True)
