"""Roads from OpenStreetMap files. Ways join at shared nodes only, so a bridge does not meet what it crosses."""

import re
from collections.abc import Callable, Sequence
from pathlib import Path

import geopandas as gpd

from geobayes.errors import GeoBayesError, notify
from geobayes.geo.roads.graph import Graph
from geobayes.geo.roads.osm_text import scan_json, scan_xml
from geobayes.geo.roads.pbf import scan_pbf
from geobayes.geo.roads.profiles import Profile
from geobayes.geo.roads.tags import unpack_tags
from geobayes.geo.roads.ways import Ways
from geobayes.messages import tr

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
        notify(
            tr(
                "In {path}, {count:,} of the roads name nodes that the file lacks. They were cut at the gaps.",
                path=path.name,
                count=clipped,
            )
        )
    return ways.join()


def tagged_lines(path: Path, tags: Sequence[str]) -> gpd.GeoDataFrame:
    """Return the roads of an XML or PBF file as GDAL reads them, with a column for each of the tags that any has."""
    from pyogrio.errors import DataLayerError, DataSourceError

    try:
        lines = gpd.read_file(path, layer="lines", use_arrow=False)
    except (DataSourceError, DataLayerError):
        raise GeoBayesError(f"The tags of {path} cannot be covariates. Save it as .osm.pbf, or as a layer.") from None
    lines = lines[lines["highway"].notna()].reset_index(drop=True)
    others = [unpack_tags(cell)[0] for cell in lines["other_tags"]]
    found = {tag: [own.get(tag) for own in others] for tag in tags if any(tag in own for own in others)}
    return lines.drop(columns="other_tags").assign(**found)
