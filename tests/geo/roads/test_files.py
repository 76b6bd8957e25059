"""OpenStreetMap files as JOSM and Overpass write them, and under any name."""

import bz2
import gzip
import json
import shutil

import osmium
import pytest

from geobayes.errors import GeoBayesError
from geobayes.geo.roads import pbf
from tests.geo.roads.sketches import CASES, cost, opened

FILES = CASES / "osm_files"
ENDS = (10, 0), (10.01, 0)
DELETED, GEOM = ((FILES / name).read_text() for name in ("josm_deleted.osm", "out_geom.osm"))
ROAD = {"type": "way", "id": 9, "tags": {"highway": "residential"}}
PLACES = [{"lon": x, "lat": y} for x, y in ENDS]
NODES = [{"type": "node", "id": number, **place} for number, place in enumerate(PLACES)]


def reply(*elements, **more):
    return json.dumps({"version": 0.6, "elements": elements, **more})


def written(path, content):
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    return path


@pytest.mark.parametrize(
    ("name", "metres"), [("josm_deleted", 5536), ("reversible", 5536), ("private_delivery", 5536), ("out_geom", 1113)]
)
def test_only_open_ways_are_driven(name, metres):
    network, notices = opened(FILES / f"{name}.osm")
    assert (cost(network, *ENDS), cost(network, *ENDS[::-1])) == pytest.approx((metres, metres), abs=0.5)
    assert not notices


VARIANTS = {
    "single_quotes.osm": (DELETED.replace('"', "'"), 5536),
    "invisible.osm": (DELETED.replace('action="delete"', 'visible="false"'), 5536),
    "modified.osm": (DELETED.replace("delete", "modify"), 1113),
    "packed.osm.gz": (gzip.compress(DELETED.encode()), 5536),
    "two_streams.OSM.BZ2": (bz2.compress(DELETED[:99].encode()) + bz2.compress(DELETED[99:].encode()), 5536),
    "utf16.xml": (DELETED.encode("utf-16"), 5536),
    "interpreter": (GEOM, 1113),
    "centre.osm": (GEOM.replace("<nd", '<center lat="0" lon="10"/><nd', 1), 1113),
    "no_ids.osm": (GEOM.replace('ref="1"', "").replace('ref="2"', ""), 1113),
    "body.json": (reply(ROAD | {"nodes": [0, 1]}, *NODES, {"type": "way", "id": 9, "nodes": [0, 1]}), 1113),
    "geom.json": (reply(ROAD | {"geometry": PLACES}), 1113),
}


@pytest.mark.parametrize("name", VARIANTS)
def test_each_way_of_saving(tmp_path, name):
    content, metres = VARIANTS[name]
    network, notices = opened(written(tmp_path / name, content))
    assert cost(network, *ENDS) == pytest.approx(metres, abs=0.5)
    assert not notices


def test_a_deleted_node_cuts_its_way(tmp_path):
    network, notices = opened(written(tmp_path / "a.osm", DELETED.replace('id="4"', 'id="4" action="delete"')))
    assert len(network.edges()) == 1
    assert "cut at the gaps" in notices


FAULTS = {
    "timeout.osm": ((FILES / "overpass_cut_short.osm").read_text(), "not complete.*timed out"),
    "memory.json": (reply(ROAD | {"geometry": PLACES}, remark="runtime error: out of memory"), "not complete"),
    "no_nodes.json": (reply(ROAD | {"nodes": [0, 1]}), "has roads, but.*out geom"),
    "half.osm": (DELETED[:300], "cannot be read"),
    "half.osm.gz": (gzip.compress(DELETED.encode())[:-20], "cannot be read"),
    "half.json": (reply(*NODES)[:-9], "cannot be read"),
    "busy.osm": ("<html><body>The server is too busy</body></html>", "cannot be read.*<html>"),
    "no_latitude.osm": (DELETED.replace('lat="0" ', ""), "cannot be read.*line 3 lacks 'lat'"),
    "entities.osm": ('<!DOCTYPE osm [<!ENTITY a "b">]><osm/>', "cannot be read.*entities"),
    "é.osm.pbf": ("not a map", "cannot be read"),
    "half.graphml": ("<graphml", "cannot be read as GraphML"),
}


@pytest.mark.parametrize("name", FAULTS)
def test_incomplete_files_are_refused(tmp_path, name):
    content, words = FAULTS[name]
    with pytest.raises(GeoBayesError, match=f"{name} .*{words}"):
        opened(written(tmp_path / name, content))


def test_binary_files_with_negative_ids_or_history(tmp_path):
    for name in ("new.osm.pbf", "old.osh.pbf"):
        with osmium.SimpleWriter(tmp_path / name) as writer:
            for number, place in enumerate(ENDS, -2):
                writer.add_node(osmium.osm.mutable.Node(id=number, location=place))
            writer.add_way(osmium.osm.mutable.Way(id=1, nodes=[-2, -1], tags=ROAD["tags"]))
    assert cost(opened(tmp_path / "new.osm.pbf")[0], *ENDS) == pytest.approx(1113, abs=0.5)
    with pytest.raises(GeoBayesError, match="history file"):
        opened(tmp_path / "old.osh.pbf")


@pytest.mark.parametrize("name", ["test.osm.pbf", "West-Oakland.osm.bz2"])
def test_a_path_with_accents_on_windows(shared, tmp_path, monkeypatch, name):
    """Simulate Windows, whose C library takes the UTF-8 name from osmium for text in the local code page."""
    file = osmium.io.File
    monkeypatch.setattr(osmium.io, "File", lambda path, kind: file(path.encode().decode("cp1252"), kind))
    monkeypatch.setattr(pbf, "_PIECE_BYTES", 1)
    (tmp_path / "José").mkdir()
    copy = tmp_path / "José" / name
    shutil.copyfile(shared / "data/osm" / name, copy)
    with pytest.raises(RuntimeError, match="Open failed"):
        osmium.io.Reader(osmium.io.File(str(copy), "pbf"))
    assert opened(copy)[0].edges().equals(opened(shared / "data/osm" / name)[0].edges())
    with pytest.raises(GeoBayesError, match="cannot be read"):
        opened(written(copy, copy.read_bytes()[:-50]))
