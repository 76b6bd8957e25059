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
from geobayes.messages import Message, sentences, tr
from geobayes.models.events.extent import Extent
from geobayes.survey.stacks import TALL, Stacks
from geobayes.survey.tiling import PEOPLE
from geobayes.survey.window import Events, Streets

_SOME, _MANY, _SAMPLE = 0.02, 0.1, 2000
"""The shares of the events that are worth a warning and a fault, and how many events are looked at."""

_OFF_ROAD, _SPANNED, _CLUMP = 50.0, 0.5, 2.0


def outside(extent: Extent, part: Integers, points: gpd.GeoDataFrame) -> dict[Message, Booleans]:
    """Mark the points that are in no part, by the reason."""
    if not isinstance(extent.parts, Streets):
        reason = (
            tr("a place outside the population raster") if extent.polygon is None else tr("a place outside the window")
        )
        return {reason: part < 0}
    beyond = extent.size[part] == 0
    if extent.polygon is not None:
        inside = shapely.STRtree(points.geometry.to_numpy()).query(extent.polygon.iloc[0], "intersects")
        beyond |= ~np.isin(np.arange(len(part)), inside)
    return {tr("a place {where}", where=extent.parts.metric.beyond): part < 0, tr("a place outside the window"): beyond}


def doubt_holes(extent: Extent, size: Floats, names: list[str]) -> None:
    """Say how much is left out for lack of some variables, given the `size` that remains."""
    if names:
        lost = 1 - size.sum() / extent.size.sum()
        words = tr(
            "{share:.2%} of the window has no value of {variables}, and is left out of the map and of totals.",
            share=lost,
            variables=listed(names),
        )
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
            tr(
                "{count:,} events are at the very place of an earlier one. They are taken to have come with it, as the "
                "victims of one crash do: each place counts once, and the map is then multiplied by {factor:.3g}. To "
                "count each on its own, put a column of ones on the formula's left side.",
                count=together,
                factor=events.clump,
            )
        )
    if isinstance(parts, Streets):
        some = slice(None, None, 1 + len(events.x) // _SAMPLE)
        gaps = parts.gaps(events.x[some], events.y[some], crs)[1]
        if (share := (gaps > _OFF_ROAD).mean()) > _SOME:
            words = tr(
                "{share:.0%} of the events are over {distance:g} m from any road, and were moved to the nearest.",
                share=share,
                distance=_OFF_ROAD,
            )
            mend = tr("Check that --mode opens the roads that they are on, or leave them out with a lower --max-snap.")
            notify(sentences(words, mend), fault=words * bool(share > _MANY))
    if extent.polygon is None:
        x, y = convert_xy(events.x, events.y, crs, parts.grid.crs)
        x = wrapped(x, parts.grid.crs, middle_x(parts.grid.transform, parts.grid.shape))
        hull = shapely.convex_hull(shapely.linestrings(x, y))
        shapely.prepare(hull)
        share = np.average(shapely.intersects_xy(hull, *parts.centres), weights=extent.size)
        if isinstance(parts, Streets):
            assume(tr("With no --window, events are taken to have been recorded for all the roads."))
            words = tr("The events span just {share:.0%} of the roads.", share=share)
        else:
            assume(
                tr(
                    "With no --window, events are taken to have been recorded for all the people of the population "
                    "raster."
                )
            )
            words = tr("The events span just {share:.0%} of the people of the population raster.", share=share)
        if share < _SPANNED and hull.area:
            words = sentences(words, tr("If nobody looked elsewhere, every figure is too low."))
            notify(
                sentences(words, tr("Give the area that was watched with --window (window= in Python).")),
                fault=words,
            )


def doubt_offsets(extent: Extent, formula: Parsed) -> None:
    """Say that an offset is part of the intensity."""
    if names := formula.offset_variables:
        variables = listed(list(names))
        mend = tr("To take that out, predict with one value everywhere, as in --covariate {name}=1.", name=names[0])
        if extent.unit == PEOPLE:
            words = tr(
                "The intensity rises and falls with {variables} of the offset, and is for each person of the "
                "population raster as it stands.",
                variables=variables,
            )
            notify(sentences(words, mend))
        else:
            words = tr("The intensity rises and falls with {variables} of the offset.", variables=variables)
            assume(sentences(words, mend))


def _doubt_counts(counts: Integers) -> None:
    if (clump := counts @ counts / counts.sum()) > _CLUMP:
        words = tr(
            "A typical event is at a point that stands for {events:.3g}, and the model takes each as a chance of its "
            "own. If they came together, as the victims of one crash do, the map may have false hot spots.",
            events=clump,
        )
        notify(
            sentences(words, tr("Then map the points, with no left side in the formula.")),
            fault=words * bool(clump > TALL),
        )


def _doubt_stacks(events: Events, stacks: Stacks) -> None:
    some, here = stacks.sample
    if (share := (here >= TALL).mean()) > _SOME:
        top = np.argmax(here)
        words = tr(
            "{share:.0%} of the events are stacked at a few points, with {count:,} at x = {x:.8g}, y = {y:.8g}. If "
            "they were placed at the centre of a town or district for lack of an address, those hot spots are false, "
            "and so are the covariates there.",
            share=share,
            count=here[top],
            x=events.x[some][top],
            y=events.y[some][top],
        )
        notify(
            sentences(words, tr("Then count the events by district, and use geobayes areas.")),
            fault=words * bool(share > _MANY),
        )
        if (most := stacks.dispersion(stacks.places[some]).max()) > 1:
            assume(
                tr(
                    "Where stacks are the rule, up to {most:.2g} events count as one chance, so the map is smoother "
                    "and less sure there. To count each on its own, put a column of ones on the formula's left side.",
                    most=most,
                )
            )
