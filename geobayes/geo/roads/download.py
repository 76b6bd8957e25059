"""Roads from an Overpass server, through OSMnx."""

import socket
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

import geopandas as gpd
import shapely

from geobayes.errors import GeoBayesError
from geobayes.geo.cache import cache_folder
from geobayes.geo.inputs import AreaLike
from geobayes.geo.roads.graph import Graph
from geobayes.geo.roads.profiles import TAGS, Profile
from geobayes.geo.roads.ways import Ways
from geobayes.geo.space import WGS84, align
from geobayes.geo.vectors.layers import read_layer

if TYPE_CHECKING:
    from requests import Response

_MEND = (
    "Try again later, with a smaller area or another overpass_url=, or give an .osm.pbf extract to RoadNetwork.read."
)


def download_roads(area: AreaLike, profile: Profile, overpass_url: str | None) -> Graph:
    """Fetch every highway in an area, so that one cached answer serves all modes, and keep those of the profile."""
    import osmnx

    polygon = _polygon(area)
    with _settings(overpass_url):
        try:
            source = osmnx.graph_from_polygon(
                polygon, custom_filter='["highway"]', simplify=False, retain_all=True, truncate_by_edge=True
            )
        except (OSError, ValueError, KeyError) as error:  # requests' errors are OSErrors, and OSMnx's ValueErrors
            raise GeoBayesError(
                f"No roads came from {osmnx.settings.overpass_url} ({error}). Check that the area has roads, and is "
                f"in longitude and latitude order. {_MEND}"
            ) from error
    ways = Ways(profile, locations={node: (data["x"], data["y"]) for node, data in source.nodes(data=True)})
    for tail, head, data in source.edges(data=True):
        turned = data.get("oneway") in ("-1", "reverse", "T")  # OSMnx turns such ways round but keeps the tag
        if rates := ways.rates(data.items()):
            ways.found.append(([head, tail] if turned else [tail, head], rates))
    return ways.join()


def _polygon(area: AreaLike) -> shapely.Geometry:
    if isinstance(area, tuple | list):
        try:
            west, south, east, north = map(float, area)
        except (TypeError, ValueError):
            raise GeoBayesError(f"Give the area as (west, south, east, north) in degrees; got {area!r}.") from None
        if not (west < east and south < north):
            raise GeoBayesError(f"The area {area!r} is not in the order (west, south, east, north).")
        area = shapely.box(west, south, east, north)
    if isinstance(area, shapely.Geometry):
        area = gpd.GeoSeries([area], crs=WGS84)
    shapes = align(read_layer(area, what="area"), WGS84, what="area").geometry.make_valid().explode()
    polygon = shapes[shapes.geom_type.isin(["Polygon", "MultiPolygon"])].union_all()
    if polygon.is_empty:
        raise GeoBayesError("The area has no polygons. Give a boundary, or (west, south, east, north) in degrees.")
    return polygon


def _check_answer(response: "Response", **_: object) -> None:
    """Stop at a refusal, which OSMnx would retry for ever, and at an answer cut short, which it would use."""
    if response.request.method != "POST":
        return
    if not response.ok:
        raise GeoBayesError(f"{response.url} answered {response.status_code} {response.reason}. {_MEND}")
    if b'"remark"' in response.content and (remark := response.json().get("remark")):
        raise GeoBayesError(f"{response.url} did not finish ({remark}). {_MEND}")


@contextmanager
def _settings(overpass_url: str | None) -> Iterator[None]:
    """Set OSMnx's global settings for one download, and put them back, with the name resolver that it replaces."""
    from osmnx import settings

    wanted = {
        "use_cache": True,
        "cache_only_mode": False,
        "cache_folder": cache_folder() / "overpass",
        "all_oneway": True,  # each way once, with its tags as they are
        "useful_tags_way": list(TAGS),
        "doh_url_template": None,  # never ask a third party for the server's address
        "requests_kwargs": {**settings.requests_kwargs, "hooks": {"response": _check_answer}},
    }
    if overpass_url is not None:  # other servers seldom have the status page, without which OSMnx waits a minute
        wanted |= {"overpass_url": overpass_url, "overpass_rate_limit": False}
    found, resolver = {name: getattr(settings, name) for name in wanted}, socket.getaddrinfo
    vars(settings).update(wanted)
    try:
        yield
    finally:
        vars(settings).update(found)
        socket.getaddrinfo = resolver
