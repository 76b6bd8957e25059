"""A survey as part of a fit's contents."""

import dataclasses
from typing import Any

import geopandas as gpd
import xarray as xr

from geobayes.core.likelihood.values import Values
from geobayes.geo.space import LOCAL, crs_from_text, crs_to_text
from geobayes.geo.vectors.layers import attributes
from geobayes.storage.contents import Contents
from geobayes.storage.metrics import pack_metric, unpack_metric
from geobayes.storage.tilings import pack_tiling, unpack_tiling
from geobayes.storage.windows import pack_window, unpack_window
from geobayes.survey.classes import CLASSES
from geobayes.survey.survey import Survey
from geobayes.survey.timeline import Timeline
from geobayes.survey.units import UNITS

_OF_VALUES = ("sides", "errors", "weights", "powers")
_OF_SURVEY = {
    "area": ("site",),
    "time": ("row",),
    "instant": ("row",),
    "stratum": ("row",),
    "direct": ("row", "figure"),
}
"""The arrays that only some surveys have."""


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
    optional: dict[str, tuple[tuple[str, ...], Any]] = {
        name: (("row", "response"), getattr(survey.values, name)) for name in _OF_VALUES
    }
    optional |= {name: (axes, getattr(survey, name)) for name, axes in _OF_SURVEY.items()}
    observed.update({name: own for name, own in optional.items() if own[1] is not None})
    record = {"crs": crs_to_text(survey.crs), **survey.notes}
    if survey.timeline is not None:
        record["timeline"] = dataclasses.asdict(survey.timeline)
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
    of_values, of_survey = (
        {name: observed[name].to_numpy() for name in names if name in observed} for names in (_OF_VALUES, _OF_SURVEY)
    )
    notes = {name: contents.record[name] for name in (UNITS, CLASSES) if name in contents.record}
    values, metric = Values(y, size, **of_values), unpack_metric(contents)
    survey = Survey(frame, values, site, places, notes, metric=metric, **of_survey)  # type: ignore[arg-type]
    if survey.area is not None:
        survey = dataclasses.replace(survey, tiling=unpack_tiling(contents, places))
    if "window" in contents.groups:
        survey = dataclasses.replace(survey, window=unpack_window(contents, places, survey.metric))
    if survey.time is None:
        return survey
    return dataclasses.replace(survey, timeline=Timeline(**contents.record["timeline"]))
