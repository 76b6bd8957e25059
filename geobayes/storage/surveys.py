"""A survey as part of a fit's contents."""

import dataclasses

import geopandas as gpd
import xarray as xr
from pyproj import CRS

from geobayes.core.likelihood.values import Values
from geobayes.geo.space import LOCAL
from geobayes.geo.vectors.layers import attributes
from geobayes.storage.contents import Contents
from geobayes.storage.metrics import pack_metric, unpack_metric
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
    record = {"crs": crs_to_text(survey.crs), **survey.notes}
    if survey.timeline is not None:
        observed["time"], record["timeline"] = ("row", survey.time), dataclasses.asdict(survey.timeline)
    if survey.instant is not None:
        observed["instant"] = ("row", survey.instant)
    tables = {"variables": survey.frame, "places": attributes(survey.places)}
    return Contents(record, {"observed": observed}, tables) | pack_metric(survey.metric)


def unpack_survey(contents: Contents) -> Survey:
    """Invert `pack_survey`."""
    observed, crs = contents.groups["observed"], contents.record["crs"]
    points = gpd.points_from_xy(*observed["location"].to_numpy().T)
    places = gpd.GeoDataFrame(contents.tables["places"], geometry=points, crs=crs_from_text(crs))
    places.attrs = {"crs": LOCAL} if crs == LOCAL else {}
    frame = contents.tables["variables"].set_axis(observed["row"].to_numpy())
    y, size, site = (observed[name].to_numpy() for name in ("y", "size", "site_of_row"))
    sides = observed["sides"].to_numpy() if "sides" in observed else None
    notes = {UNITS: contents.record[UNITS]} if UNITS in contents.record else {}
    survey = Survey(frame, Values(y, size, sides), site, places, notes, metric=unpack_metric(contents))
    if "time" not in observed:
        return survey
    timeline = Timeline(**contents.record["timeline"])
    instant = observed["instant"].to_numpy() if "instant" in observed else None
    return dataclasses.replace(survey, timeline=timeline, time=observed["time"].to_numpy(), instant=instant)


def crs_to_text(crs: CRS | None) -> str:
    """Return `local`, a code such as EPSG:32628, or well-known text."""
    if crs is None:
        return LOCAL
    code = crs.to_authority(min_confidence=100)
    return ":".join(code) if code else crs.to_wkt()


def crs_from_text(text: str) -> CRS | None:
    """Invert `crs_to_text`."""
    if text == LOCAL:
        return None
    return CRS.from_wkt(text) if "[" in text else CRS.from_authority(*text.split(":"))
