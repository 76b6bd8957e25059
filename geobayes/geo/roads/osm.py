"""Roads from OpenStreetMap files. Ways join at shared nodes only, so a bridge does not meet what it crosses."""

from collections.abc import Iterable
from itertools import pairwise
from pathlib import Path

import numpy as np

from geobayes.errors import GeoBayesError, notify
from geobayes.geo.roads.graph import Graph
from geobayes.geo.roads.profiles import TAGS, Profile
from geobayes.geo.space import WGS84

_FORMATS = {".osm": "osm", ".osm.bz2": "osm.bz2", ".osm.gz": "osm.gz", ".pbf": "pbf"}

Way = tuple[list[int], tuple[float, float]]
"""A way's nodes, and its rates along and against."""
Locations = dict[int, tuple[float, float]]


def osm_format(name: str) -> str | None:
    """Give osmium's name for a file's format, or None if it is not an OpenStreetMap file."""
    return next((kind for suffix, kind in _FORMATS.items() if name.lower().endswith(suffix)), None)


def read_osm(path: Path, profile: Profile) -> Graph:
    """Read the ways that a profile may use."""
    import osmium

    try:
        ways, locations = _scan(path, profile)
    except (RuntimeError, ValueError, osmium.InvalidLocationError) as error:
        raise GeoBayesError(f"{path} cannot be read as OpenStreetMap data ({error}). Download it again.") from error
    if clipped := sum(not all(node in locations for node in nodes) for nodes, _ in ways):
        notify(f"In {path.name}, {clipped:,} of the roads name nodes that the file lacks. They were cut at the gaps.")
    return join_ways(ways, locations, profile)


def join_ways(ways: Iterable[Way], locations: Locations, profile: Profile) -> Graph:
    """Make a graph of ways, leaving out each step to or from a node with no location."""
    number = {node: position for position, node in enumerate(locations)}
    ends, rates = [], []
    for nodes, rate in ways:
        for first, second in pairwise(nodes):
            if first in number and second in number:
                ends.append((number[first], number[second]))
                rates.append(rate)
    xy = np.array(list(locations.values())).reshape(-1, 2)
    return Graph.build(xy, np.array(ends, np.int64).reshape(-1, 2), np.array(rates).reshape(-1, 2), WGS84, profile)


def _scan(path: Path, profile: Profile) -> tuple[list[Way], Locations]:
    import osmium
    from osmium.filter import EntityFilter, KeyFilter

    file = osmium.io.File(str(path.resolve()), osm_format(path.name) or "")
    reader = osmium.FileProcessor(file, osmium.osm.NODE | osmium.osm.WAY).with_locations()
    ways: list[Way] = []
    locations: Locations = {}
    for way in reader.with_filter(EntityFilter(osmium.osm.WAY)).with_filter(KeyFilter("highway")):
        assert isinstance(way, osmium.osm.Way)
        rates = profile.rates({key: value for key, value in way.tags if key in TAGS})
        if min(rates) < np.inf:
            ways.append(([node.ref for node in way.nodes], rates))
            locations.update({node.ref: (node.lon, node.lat) for node in way.nodes if node.location.valid()})
    missing = {node for nodes, _ in ways for node in nodes if node not in locations}
    # osmium's index misses nodes that follow their ways, as Overpass can write them, and an editor's negative ids.
    if missing and (min(missing) < 0 or osm_format(path.name) != "pbf"):
        for node in osmium.FileProcessor(file, osmium.osm.NODE):
            if isinstance(node, osmium.osm.Node) and node.id in missing and node.location.valid():
                locations[node.id] = node.lon, node.lat
    return ways, locations
