"""Roads from OpenStreetMap files. Ways join at shared nodes only, so a bridge does not meet what it crosses."""

import re
from collections.abc import Callable
from pathlib import Path

from geobayes.errors import GeoBayesError, notify
from geobayes.geo.roads.graph import Graph
from geobayes.geo.roads.osm_text import scan_json, scan_xml
from geobayes.geo.roads.pbf import scan_pbf
from geobayes.geo.roads.profiles import Profile
from geobayes.geo.roads.ways import Ways

Scan = Callable[[Path, Ways], None]

_XML_ENDINGS = (".osm", ".osm.bz2", ".osm.gz", ".osm.xml")
_OPEN_ENDINGS = ("", ".xml", ".json")  # a browser saves Overpass's reply as "interpreter" or "map"
_HEAD_BYTES = 4096


def osm_scanner(path: Path) -> Scan | None:
    """Choose the reader for a file, by its ending or else its first lines; None if it is not OpenStreetMap data."""
    name = path.name.lower()
    if name.endswith(".pbf"):
        return scan_pbf
    if not name.endswith(_XML_ENDINGS) and path.suffix.lower() not in _OPEN_ENDINGS:
        return None
    with path.open("rb") as file:
        head = file.read(_HEAD_BYTES).replace(b"\0", b"")  # UTF-16 too
    if re.search(rb'"(?:osm3s|elements)"\s*:', head) and b'"features"' not in head:
        return scan_json
    return scan_xml if name.endswith(_XML_ENDINGS) or re.search(rb"<osm[\s>]", head) else None


def read_osm(path: Path, scan: Scan, profile: Profile) -> Graph:
    """Read the ways that a profile may use."""
    ways = Ways(profile)
    try:
        scan(path, ways)
    except (RuntimeError, ValueError, OSError, EOFError) as error:
        raise GeoBayesError(f"{path} cannot be read as OpenStreetMap data ({error}). Download it again.") from error
    if ways.found and not ways.locations:
        raise GeoBayesError(
            f"{path} has roads, but not the places of their nodes. End the Overpass query with 'out geom;', or with "
            "'(._;>;); out;'."
        )
    if clipped := sum(not all(node in ways.locations for node in nodes) for nodes, _ in ways.found):
        notify(f"In {path.name}, {clipped:,} of the roads name nodes that the file lacks. They were cut at the gaps.")
    return ways.join()
