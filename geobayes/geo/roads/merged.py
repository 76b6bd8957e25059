"""What OSMnx does to tags, in its graphs and in the layers saved from them: it merges ways, and turns them round."""

import math
from collections.abc import Mapping
from itertools import product
from statistics import fmean

from geobayes.errors import notify
from geobayes.geo.roads.profiles import DIRECTIONS, TAGS, Profile, Rates, Tags, speed_limit
from geobayes.geo.roads.tags import MERGED, tag_text
from geobayes.messages import tr

OWN_DIRECTIONS = ("oneway:bicycle", "oneway:foot")
ATTRIBUTES = ("osmid", "reversed", "speed_kph", "travel_time", "length")
"""What `restore` reads besides tags."""
SEVERAL = "several ways"
"""A tag of our own, "yes" on an edge that is made of several ways."""

_OPPOSITE = {(True, False): "-1", (False, True): "yes"}


def edge_tags(data: Mapping[str, object]) -> dict[str, str]:
    """Give the attributes of an edge that bear on its cost, as text."""
    return {key: tag_text(value) for key, value in data.items() if key in TAGS or key in ATTRIBUTES}


def restore(edge: Tags) -> dict[str, str]:
    """Give an edge the tags of a way that is drawn in the edge's own direction."""
    tags = {key: value for key, value in edge.items() if key not in ATTRIBUTES}
    tags[SEVERAL] = "yes" if MERGED in edge.get("osmid", "") else ""
    if speed := _stated_speed(edge):
        tags["maxspeed"] = speed
    if "oneway" in tags:  # OSMnx draws a one-way street in the direction of travel
        tags["oneway"] = tag_text(["yes" if way in ("-1", "reverse") else way for way in tags["oneway"].split(MERGED)])
    turned = [each in ("true", "1") for each in edge.get("reversed", "").split(MERGED)]
    for key in OWN_DIRECTIONS:
        if opposite := _OPPOSITE.get(DIRECTIONS.get(tags.get(key, ""), (True, True))):
            tags[key] = tag_text([opposite if each else tags[key] for each in turned])
    return tags


def _stated_speed(edge: Tags) -> str:
    """Give ``speed_kph``, unless it is only OSMnx's mean of merged limits, which ignores how long each holds."""
    speed = edge.get("speed_kph", "")
    if MERGED in speed:  # times that were found before simplifying have been summed, and are exact
        length, seconds = speed_limit(edge.get("length", "")), speed_limit(edge.get("travel_time", ""))
        return str(3.6 * length / seconds) if length and seconds else speed
    limits = [limit for each in edge.get("maxspeed", "").split(MERGED) if (limit := speed_limit(each))]
    return "" if len(limits) > 1 and abs(fmean(limits) - (speed_limit(speed) or math.inf)) < 1 else speed


def strictest(tags: Tags, profile: Profile, classed: bool) -> tuple[Rates, bool]:
    """Give the highest rates that any choice among merged values allows, and whether merging leaves them in doubt."""
    choices = [dict(zip(tags, each, strict=True)) for each in product(*(text.split(MERGED) for text in tags.values()))]
    found = {profile.rates(choice, classed=classed) for choice in choices}
    rates = max(along for along, _ in found), max(against for _, against in found)
    if tags.get(SEVERAL):  # a tag with one value may have come from only one of the ways
        bare = ({key: choice.get(key, "") for key in ("highway", "oneway")} for choice in choices)
        found |= {profile.rates(choice, classed=classed) for choice in bare}
    return rates, len(found) > 1


def notify_merged(count: int, label: str) -> None:
    """Say how many edges `strictest` found in doubt."""
    if count:
        notify(
            tr(
                "In {layer}, {count:,} of the edges merge several ways, and do not say where each tag applies. The "
                "strictest class, access and speed were used for the whole edge, so routes may be too long or missing. "
                "Build the graph with simplify=False, or give the OpenStreetMap file itself.",
                layer=label,
                count=count,
            )
        )
