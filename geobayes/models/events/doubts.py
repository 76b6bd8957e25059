"""Signs that events are not where they seem to be, or that the window is not where they were looked for."""

import geopandas as gpd
import numpy as np
import shapely
from pyproj import CRS

from geobayes.core.arrays import Booleans, Floats, Integers
from geobayes.errors import assume, notify
from geobayes.formula.levels import listed
from geobayes.formula.syntax import Parsed
from geobayes.geo.longitudes import wrapped
from geobayes.geo.rasters.grid import middle_x
from geobayes.geo.space import convert_xy
from geobayes.models.events.extent import Extent
from geobayes.survey.stacks import TALL, Stacks
from geobayes.survey.tiling import PEOPLE
from geobayes.survey.window import Events, Streets

_SOME, _MANY, _SAMPLE = 0.02, 0.1, 2000
"""The shares of the events that are worth a warning and a fault, and how many events are looked at."""

_OFF_ROAD, _SPANNED, _CLUMP = 50.0, 0.5, 2.0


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


def doubt_places(extent: Extent, events: Events, crs: CRS | None, stacks: Stacks | None) -> None:
    """Warn of events that are stacked, or else counted in clumps; of those far from roads; and of too wide a window."""
    parts = extent.parts
    if stacks is None:
        _doubt_counts(events.count)
    else:
        _doubt_stacks(events, stacks)
    if together := events.with_another.sum():
        assume(
            f"{together:,} events are at the very place of an earlier one. They are taken to have come with it, as the "
            f"victims of one crash do: each place counts once, and the map is then multiplied by {events.clump:.3g}. "
            "To count each on its own, put a column of ones on the formula's left side."
        )
    if isinstance(parts, Streets):
        some = slice(None, None, 1 + len(events.x) // _SAMPLE)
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


def doubt_offsets(extent: Extent, formula: Parsed) -> None:
    """Say that an offset is part of the intensity."""
    if names := formula.offset_variables:
        (notify if extent.unit == PEOPLE else assume)(
            f"The intensity rises and falls with {listed(list(names))} of the offset"
            + ", and is for each person of the population raster as it stands" * (extent.unit == PEOPLE)
            + f". To take that out, predict with one value everywhere, as in --covariate {names[0]}=1."
        )


def _doubt_counts(counts: Integers) -> None:
    if (clump := counts @ counts / counts.sum()) > _CLUMP:
        words = (
            f"A typical event is at a point that stands for {clump:.3g}, and the model takes each as a chance of its "
            "own. If they came together, as the victims of one crash do, the map may have false hot spots."
        )
        notify(f"{words} Then map the points, with no left side in the formula.", fault=words * bool(clump > TALL))


def _doubt_stacks(events: Events, stacks: Stacks) -> None:
    some, here = stacks.sample
    if (share := (here >= TALL).mean()) > _SOME:
        top = np.argmax(here)
        words = (
            f"{share:.0%} of the events are stacked at a few points, with {here[top]:,} at x = "
            f"{events.x[some][top]:.8g}, y = {events.y[some][top]:.8g}. If they were placed at the centre of a town or "
            "district for lack of an address, those hot spots are false, and so are the covariates there."
        )
        notify(f"{words} Then count the events by district, and use geobayes areas.", fault=words * bool(share > _MANY))
        if (most := stacks.dispersion(stacks.places[some]).max()) > 1:
            assume(
                f"Where stacks are the rule, up to {most:.2g} events count as one chance, so the map is smoother and "
                "less sure there. To count each on its own, put a column of ones on the formula's left side."
            )
