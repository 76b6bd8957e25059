"""A survey's sources, roads and distances as part of a fit's contents."""

import geopandas as gpd
import numpy as np
import xarray as xr

from geobayes.geo.roads import packing
from geobayes.models.radii.sources import SourcedSurvey, Sources
from geobayes.samplers.radii.exposure import Buffers
from geobayes.storage.contents import Contents
from geobayes.survey.survey import Survey


def pack_sources(survey: SourcedSurvey) -> Contents:
    """Return what a survey with sources has beyond a plain one."""
    buffers, sources = survey.buffers, survey.sources
    site = np.repeat(np.arange(buffers.sites), np.diff(buffers.starts))
    group = xr.Dataset({"site_of_pair": ("pair", site), "cost": ("pair", buffers.costs)})
    contents = Contents(groups={"sources": group})
    if sources.points is not None:
        group["location"] = (("source", "axis"), sources.points.get_coordinates().to_numpy())
    if sources.roads is not None:
        arrays, contents.record["roads"] = packing.pack(sources.roads)
        contents.groups["roads"] = xr.Dataset({name: (f"{name}_index", values) for name, values in arrays.items()})
    return contents


def unpack_sources(survey: Survey, contents: Contents, buffer: str) -> SourcedSurvey:
    """Invert `pack_sources`, given the plain survey and the kind of buffer."""
    group, places, points, roads = contents.groups["sources"], survey.places, None, None
    if "location" in group:
        points = gpd.GeoSeries.from_xy(*group["location"].to_numpy().T, crs=places.crs)
        points.attrs = places.attrs
    if "roads" in contents.groups:
        arrays = {str(name): values.to_numpy() for name, values in contents.groups["roads"].items()}
        roads = packing.unpack(arrays, contents.record["roads"])
    buffers = Buffers.from_pairs(buffer, len(places), group["site_of_pair"].to_numpy(), group["cost"].to_numpy())
    return SourcedSurvey(
        survey.frame, survey.values, survey.site, places, sources=Sources(points, roads), buffers=buffers
    )
