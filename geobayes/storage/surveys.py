"""A survey as part of a fit's contents."""

import dataclasses

import geopandas as gpd
import xarray as xr

from geobayes.core.likelihood.values import Values
from geobayes.geo.space import LOCAL, crs_from_text, crs_to_text
from geobayes.geo.vectors.layers import attributes
from geobayes.storage.contents import Contents
from geobayes.storage.metrics import pack_metric, unpack_metric
from geobayes.storage.tilings import pack_tiling, unpack_tiling
from geobayes.storage.windows import pack_window, unpack_window
from geobayes.survey.survey import Survey
from geobayes.survey.timeline import Timeline
from geobayes.survey.units import UNITS


def pack_survey(survey: Survey) -> Contents:
    """Return the survey as groups and tables."""
    observed = xr.Dataset(
        {
            "y": (("row", "response"), survey.y),
            "size": (("row", "response"), survey.size),
            "site_of_row": ("row", survey.site),
            "location": (("site", "axis"), survey.places.get_coordinates().to_numpy()),
        },
        coords={"row": survey.frame.index.to_numpy()},
    )
    if survey.values.sides is not None:
        observed["sides"] = (("row", "response"), survey.values.sides)
    if survey.values.errors is not None:
        observed["errors"] = (("row", "response"), survey.values.errors)
    if survey.area is not None:
        observed["area"] = ("site", survey.area)
    record = {"crs": crs_to_text(survey.crs), **survey.notes}
    if survey.timeline is not None:
        observed["time"], record["timeline"] = ("row", survey.time), dataclasses.asdict(survey.timeline)
    if survey.instant is not None:
        observed["instant"] = ("row", survey.instant)
    tables = {"variables": survey.frame, "places": attributes(survey.places)}
    extents = pack_tiling(survey.tiling) | pack_window(survey.window)
    return Contents(record, {"observed": observed}, tables) | pack_metric(survey.metric) | extents


def unpack_survey(contents: Contents) -> Survey:
    """Invert `pack_survey`."""
    observed, crs = contents.groups["observed"], contents.record["crs"]
    points = gpd.points_from_xy(*observed["location"].to_numpy().T)
    places = gpd.GeoDataFrame(contents.tables["places"], geometry=points, crs=crs_from_text(crs))
    places.attrs = {"crs": LOCAL} if crs == LOCAL else {}
    frame = contents.tables["variables"].set_axis(observed["row"].to_numpy())
    y, size, site = (observed[name].to_numpy() for name in ("y", "size", "site_of_row"))
    sides, errors, area = (
        observed[name].to_numpy() if name in observed else None for name in ("sides", "errors", "area")
    )
    notes = {UNITS: contents.record[UNITS]} if UNITS in contents.record else {}
    survey = Survey(frame, Values(y, size, sides, errors), site, places, notes, metric=unpack_metric(contents))
    if area is not None:
        survey = dataclasses.replace(survey, area=area, tiling=unpack_tiling(contents, places))
    if "window" in contents.groups:
        survey = dataclasses.replace(survey, window=unpack_window(contents, places, survey.metric))
    if "time" not in observed:
        return survey
    timeline = Timeline(**contents.record["timeline"])
    instant = observed["instant"].to_numpy() if "instant" in observed else None
    return dataclasses.replace(survey, timeline=timeline, time=observed["time"].to_numpy(), instant=instant)
