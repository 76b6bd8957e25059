"""An OpenStreetMap extract, converted to each form in which people have roads."""

import json
import re
import warnings

import geopandas as gpd
import osmium
import osmnx
import pyogrio
import shapely

from geobayes.geo.roads.profiles import TAGS

GEOFABRIK = re.compile(
    r"(motorway|trunk|primary|secondary|tertiary)(_link)?|unclassified|residential|living_street|pedestrian|busway"
    r"|service|track|bridleway|cycleway|footway|path|steps"
)


def highways(pbf):
    """List the highways as (id, tags, nodes), each node as (id, lon, lat), with no place if the extract lacks it."""
    reader = osmium.FileProcessor(pbf).with_locations().with_filter(osmium.filter.EntityFilter(osmium.osm.WAY))
    return [
        (way.id, dict(way.tags), [(n.ref, n.lon, n.lat) if n.location.valid() else (n.ref,) for n in way.nodes])
        for way in reader.with_filter(osmium.filter.KeyFilter("highway"))
    ]


def whole_pieces(ways):
    """Cut ways at absent nodes, as an exporter must."""
    for number, tags, nodes in ways:
        piece = []
        for node in [*nodes, ()]:
            if len(node) == 3:
                piece.append(node)
                continue
            if len(piece) > 1:
                yield number, tags, piece
            piece = []


def write_xml(pbf, path):
    with osmium.SimpleWriter(path) as writer:
        osmium.apply(osmium.io.Reader(pbf), writer)
    return path


def write_overpass_json(ways, path):
    """Write the reply to ``out geom``."""
    elements = [
        {
            "type": "way",
            "id": number,
            "nodes": [node[0] for node in nodes],
            "geometry": [{"lat": node[2], "lon": node[1]} if len(node) == 3 else None for node in nodes],
            "tags": tags,
        }
        for number, tags, nodes in ways
    ]
    path.write_text(json.dumps({"version": 0.6, "osm3s": {}, "elements": elements}))
    return path


def write_gdal(pbf, path):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", RuntimeWarning)  # GDAL says that it cuts long text
        pyogrio.read_dataframe(pbf, layer="lines").to_file(path)
    return path


def write_geofabrik(ways, path):
    rows = [
        {
            "osm_id": str(number),
            "fclass": tags["highway"],
            "oneway": {"yes": "F", "-1": "T"}.get(tags.get("oneway"), "B"),
            "maxspeed": int(tags.get("maxspeed", 0)),
            "layer": int(tags.get("layer", 0)),
            "bridge": "FT"["bridge" in tags],
            "tunnel": "FT"["tunnel" in tags],
            "geometry": shapely.LineString([node[1:] for node in nodes]),
        }
        for number, tags, nodes in whole_pieces(ways)
        if GEOFABRIK.fullmatch(tags["highway"])
    ]
    gpd.GeoDataFrame(rows, crs=4326).to_file(path)
    return path


def write_plain_xml(ways, path):
    """Write whole ways only, since OSMnx refuses others, with the tags that bear on routes."""
    pieces = list(whole_pieces(ways))
    with osmium.SimpleWriter(path) as writer:
        for number, lon, lat in sorted({node for _, _, nodes in pieces for node in nodes}):
            writer.add_node(osmium.osm.mutable.Node(id=number, location=(lon, lat)))
        for number, (_, tags, nodes) in enumerate(pieces, 1):
            writer.add_way(osmium.osm.mutable.Way(id=number, nodes=[node[0] for node in nodes], tags=tags))
    return path


def osmnx_graph(xml, *, every_tag, **settings):
    """Build an unsimplified graph, with OSMnx's own choice of tags or with every tag that geobayes reads."""
    settings |= {"useful_tags_way": list(TAGS)} if every_tag else {}
    before = {name: getattr(osmnx.settings, name) for name in settings}
    vars(osmnx.settings).update(settings)
    try:
        return osmnx.graph_from_xml(xml, simplify=False, retain_all=True)
    finally:
        vars(osmnx.settings).update(before)
