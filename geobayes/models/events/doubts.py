"""Signs that events are not where they seem to be, or that the window is not where they were looked for."""

import geopandas as gpd
import numpy as np
import shapely
from pyproj import CRS

from geobayes.core.arrays import Booleans, Floats, Integers
from geobayes.errors import assume, notify
from geobayes.formula.levels import listed
from geobayes.geo.longitudes import wrapped
from geobayes.geo.rasters.grid import middle_x
from geobayes.geo.space import convert_xy, embed_xy
from geobayes.models.events.extent import Extent
from geobayes.survey.patches import distinct_rows
from geobayes.survey.window import Events, Streets

_STACK, _SOME, _MANY, _GRAINS = 5, 0.02, 0.1, 3000
"""A stack has so many events, and so many times those of the places around. It matters from these shares of all. Two
events are at one place within the map's width over `_GRAINS`."""

_OFF_ROAD, _SPANNED = 50.0, 0.5


def outside(extent: Extent, part: Integers, points: gpd.GeoDataFrame) -> dict[str, Booleans]:
    """Mark the points that are in no part, by the reason."""
    if not isinstance(extent.parts, Streets):
        return {f"a place outside the {'population raster' if extent.polygon is None else 'window'}": part < 0}
    beyond = extent.size[part] == 0
    if extent.polygon is not None:
        inside = shapely.STRtree(points.geometry.to_numpy()).query(extent.polygon.iloc[0], "intersects")
        beyond |= ~np.isin(np.arange(len(part)), inside)
    return {f"a place {extent.parts.metric.beyond}": part < 0, "a place outside the window": beyond}


def doubt_holes(extent: Extent, size: Floats, names: list[str]) -> None:
    """Say how much is left out for lack of some variables, given the `size` that remains."""
    if names:
        lost = 1 - size.sum() / extent.size.sum()
        words = f"{lost:.2%} of the window has no value of {listed(names)}, and is left out of the map and of totals."
        notify(words, fault=words * bool(lost > _MANY))


def doubt_places(extent: Extent, events: Events, crs: CRS | None, *, counted: bool) -> None:
    """Warn of stacked events, unless each place is `counted`; of events far from roads; and of too wide a window."""
    parts = extent.parts
    if not counted:
        _doubt_stacks(events, crs)
    if isinstance(parts, Streets):
        some = slice(None, None, 1 + len(events.x) // 20_000)
        gaps = parts.gaps(events.x[some], events.y[some], crs)[1]
        if (share := (gaps > _OFF_ROAD).mean()) > _SOME:
            words = f"{share:.0%} of the events are over {_OFF_ROAD:g} m from any road, and were moved to the nearest."
            mend = "Check that --mode opens the roads that they are on, or leave them out with a lower --max-snap."
            notify(f"{words} {mend}", fault=words * bool(share > _MANY))
    if extent.polygon is None:
        x, y = convert_xy(events.x, events.y, crs, parts.grid.crs)
        x = wrapped(x, parts.grid.crs, middle_x(parts.grid.transform, parts.grid.shape))
        hull = shapely.convex_hull(shapely.linestrings(x, y))
        shapely.prepare(hull)
        share = np.average(shapely.intersects_xy(hull, *parts.centres), weights=extent.size)
        what = "the roads" if isinstance(parts, Streets) else "the people of the population raster"
        assume(f"With no --window, events are taken to have been recorded for all {what}.")
        if share < _SPANNED and hull.area:
            words = f"The events span just {share:.0%} of {what}. If nobody looked elsewhere, every figure is too low."
            notify(f"{words} Give the area that was watched with --window (window= in Python).", fault=words)


def _doubt_stacks(events: Events, crs: CRS | None) -> None:
    places = embed_xy(events.x, events.y, crs)
    places = (places - places.min(axis=0)) / (np.ptp(places, axis=0).max() or 1) * _GRAINS
    firsts, place = distinct_rows(places.T.astype(int))
    counts, square = np.bincount(place), distinct_rows((places[firsts] / 30).T.astype(int))[1]
    others = (np.bincount(square, counts)[square] - counts) / np.maximum(np.bincount(square)[square] - 1, 1)
    stacked = (counts >= _STACK) & (counts > _STACK * others - _STACK)
    stacked &= counts > others + 6 * np.sqrt(others) * (others > 2)
    if (share := counts[stacked].sum() / counts.sum()) > _SOME:
        top = firsts[np.argmax(counts * stacked)]
        words = (
            f"{share:.0%} of the events are stacked at {stacked.sum():,} points, with {counts[place[top]]:,} at "
            f"x = {events.x[top]:.8g}, y = {events.y[top]:.8g}. If they were placed at the centre of a town or "
            "district for lack of an address, those hot spots are false."
        )
        notify(f"{words} Then count the events by district, and use geobayes areas.", fault=words * bool(share > _MANY))
