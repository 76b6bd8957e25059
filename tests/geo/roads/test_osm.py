import json
import socket
import threading
from http.server import BaseHTTPRequestHandler, HTTPServer
from itertools import pairwise

import networkx as nx
import numpy as np
import osmium
import osmnx
import pytest
from pyproj import Geod

import geobayes as gb
from geobayes.errors import GeoBayesError, collecting
from geobayes.geo.roads.profiles import Profile
from tests.geo.roads.sketches import points

NODES = {1: (3, 45), 2: (3.001, 45), 3: (3.001, 45.001), 4: (3, 45.001)}
WAYS = [
    ([1, 2], {"highway": "residential", "oneway": "yes"}),
    ([3, 2], {"highway": "residential", "oneway": "-1"}),
    ([3, 4, 1], {"highway": "residential", "junction": "roundabout"}),
    ([1, 3], {"highway": "residential", "motor_vehicle": "no"}),
    ([2, 4], {"waterway": "river"}),
    ([1, 2, 4, 1], {"building": "yes"}),
]
CORNERS = points(*NODES.values(), crs=4326)
AREA = (2.99, 44.99, 3.01, 45.01)
DRIVEN = {"motorway", "trunk", "primary", "secondary", "tertiary", "unclassified", "residential", "road", "service"}


def write_osm(path, sign=1, ways_first=False):
    nodes = [f'<node id="{sign * n}" lon="{x}" lat="{y}"/>' for n, (x, y) in NODES.items()]
    ways = [
        f'<way id="{number}">'
        + "".join([*(f'<nd ref="{sign * n}"/>' for n in refs), *(f'<tag k="{k}" v="{v}"/>' for k, v in tags.items())])
        + "</way>"
        for number, (refs, tags) in enumerate(WAYS, 1)
    ]
    path.write_text(f'<osm version="0.6">{"".join(ways + nodes if ways_first else nodes + ways)}</osm>')
    return path


def plain_driving_graph(path):
    """Build the drivable streets with no code of ours."""
    graph, geod = nx.DiGraph(), Geod(ellps="WGS84")
    for way in osmium.FileProcessor(path).with_locations().with_filter(osmium.filter.EntityFilter(osmium.osm.WAY)):
        tags = dict(way.tags)
        kind = tags.get("highway", "")
        own = tags.get("motorcar", tags.get("motor_vehicle"))
        barred = (own or tags.get("vehicle", tags.get("access"))) in {"no", "private", "emergency", "psv", "bus"}
        driven = kind.removesuffix("_link") in DRIVEN or kind == "living_street"
        if (
            barred
            or not kind
            or tags.get("area") == "yes"
            or not (driven or own in {"yes", "destination", "designated"})
        ):
            continue
        oneway = tags.get("oneway", "yes" if tags.get("junction") == "roundabout" or kind == "motorway" else "no")
        for a, b in pairwise((node.lon, node.lat) for node in way.nodes):
            for tail, head, closed in ((a, b, "-1"), (b, a, "yes")):
                if oneway != closed:
                    graph.add_edge(tail, head, weight=geod.inv(*a, *b)[2])
    return graph


@pytest.mark.parametrize("name", ["monaco.osm.pbf", "West-Oakland.osm", "West-Oakland.osm.bz2"])
def test_driving_matches_networkx(shared, name):
    path = shared / "data/osm" / name
    graph = plain_driving_graph(path)
    core = sorted(max(nx.strongly_connected_components(graph), key=len))
    nodes = [core[i] for i in np.random.default_rng(0).choice(len(core), 25, replace=False)]
    searches = [nx.single_source_dijkstra_path_length(graph, node) for node in nodes]
    expected = np.array([[found[node] for node in nodes] for found in searches])
    assert np.abs(expected - expected.T).max() > 10
    network, places = gb.RoadNetwork.read(path, mode="drive"), points(*nodes, crs=4326)
    np.testing.assert_allclose(network.distances(places, places), expected, atol=0.01)
    np.testing.assert_allclose(network.distances(places, places[:5]), expected[:, :5], atol=0.01)


def test_a_clipped_extract_is_cut_at_its_gaps(shared):
    with collecting() as notices:
        edges = gb.RoadNetwork.read(shared / "data/osm/Helsinki.osm.pbf").edges()
    assert "cut at the gaps" in notices[0]
    assert edges["usable"].mean() > 0.9
    assert edges["length"].max() < 500


@pytest.mark.parametrize("layout", [{}, {"sign": -1}, {"ways_first": True}])
def test_rivers_and_buildings_are_not_roads(tmp_path, layout):
    path = write_osm(tmp_path / "town.osm", **layout)
    walked, driven = (gb.RoadNetwork.read(path, mode=mode).edges() for mode in ("walk", "drive"))
    assert (len(walked), len(driven)) == (5, 4)
    assert np.isinf(driven[["forward", "backward"]]).sum(axis=1).tolist() == [1] * 4


def test_an_osmnx_graph_loses_its_rivers(tmp_path):
    graph = osmnx.graph_from_xml(write_osm(tmp_path / "town.osm"), simplify=False)
    assert len(gb.RoadNetwork.from_graph(graph).edges()) == 5


def test_a_simplified_osmnx_graph_keeps_its_distances(shared):
    graph = osmnx.graph_from_xml(shared / "data/osm/West-Oakland.osm", simplify=False, retain_all=True)
    graph.remove_edges_from([e[:3] for e in graph.edges(keys=True, data="highway") if e[3] not in DRIVEN])
    graph.remove_edges_from([e[:3] for e in graph.edges(keys=True, data="access") if e[3] == "private"])
    graph = osmnx.simplify_graph(osmnx.truncate.largest_component(graph, strongly=True))
    places = points(*[(data["x"], data["y"]) for _, data in graph.nodes(data=True)], crs=4326)
    found = gb.RoadNetwork.from_graph(osmnx.project_graph(graph), mode="drive").distances(places, places)
    np.testing.assert_allclose(found, nx.floyd_warshall_numpy(graph, weight="length"), atol=0.01)


def test_a_damaged_file(tmp_path):
    (tmp_path / "town.osm.pbf").write_text("not a map")
    with pytest.raises(GeoBayesError, match="town.osm.pbf cannot be read"):
        gb.RoadNetwork.read(tmp_path / "town.osm.pbf")


@pytest.mark.parametrize(
    ("tags", "walk", "bike", "drive"),
    [
        ({"highway": "motorway"}, 0, 0, 1),
        ({"highway": "footway"}, 2, 0, 0),
        ({"highway": "footway", "bicycle": "yes"}, 2, 2, 0),
        ({"highway": "construction", "foot": "yes"}, 0, 0, 0),
        ({"highway": "service", "access": "private", "foot": "yes"}, 2, 0, 0),
        ({"highway": "primary", "foot": "no", "oneway": "yes", "oneway:bicycle": "no"}, 0, 2, 1),
        ({"highway": "primary", "junction": "roundabout"}, 2, 1, 1),
        ({"highway": "primary", "oneway": "reversible"}, 2, 0, 0),
        ({"highway": "primary", "oneway": "alternating"}, 2, 2, 2),
        ({"highway": "service", "motor_vehicle": "delivery"}, 2, 2, 0),
        ({"highway": "service", "vehicle": "agricultural; forestry"}, 2, 0, 0),
        ({"highway": "service", "access": "private;customers"}, 2, 2, 2),
        ({"highway": "track", "motorcar": "delivery;destination"}, 2, 2, 2),
    ],
)
def test_directions_open_to_each_mode(tags, walk, bike, drive):
    found = [np.isfinite(Profile(mode, "length", 1).rates(tags)).sum() for mode in ("walk", "bike", "drive")]
    assert found == [walk, bike, drive]


@pytest.fixture
def overpass(tmp_path, monkeypatch):
    """A stand-in for Overpass on the loopback address, while every other address is closed."""
    elements = [{"type": "node", "id": n, "lon": x, "lat": y} for n, (x, y) in NODES.items()]
    elements += [{"type": "way", "id": n, "nodes": refs, "tags": tags} for n, (refs, tags) in enumerate(WAYS, 1)]

    class Handler(BaseHTTPRequestHandler):
        def do_POST(self):
            self.rfile.read(int(self.headers["Content-Length"]))
            server.asked += 1
            self.send_response(server.status)
            self.end_headers()
            self.wfile.write(json.dumps(server.answer).encode())

        def log_message(self, *_):
            pass

    server = HTTPServer(("127.0.0.1", 0), Handler)
    server.asked, server.status, server.answer = 0, 200, {"elements": elements}
    server.url = f"http://127.0.0.1:{server.server_port}/api"
    connect, resolve = socket.socket.connect, socket.gethostbyname

    def only_the_server(self, address):
        assert address == server.server_address
        return connect(self, address)

    def only_loopback(host):
        assert host == "127.0.0.1"
        return resolve(host)

    monkeypatch.setattr(socket.socket, "connect", only_the_server)
    monkeypatch.setattr(socket, "gethostbyname", only_loopback)
    monkeypatch.setenv("no_proxy", "*")
    monkeypatch.setenv("GEOBAYES_CACHE", str(tmp_path / "cache"))
    threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
    yield server
    server.shutdown()
    server.server_close()


def test_a_download_equals_the_file_and_is_cached(overpass, tmp_path):
    before = dict(vars(osmnx.settings)), socket.getaddrinfo
    for mode in ("drive", "walk"):
        fetched = gb.RoadNetwork.download(AREA, mode=mode, overpass_url=overpass.url)
        read = gb.RoadNetwork.read(write_osm(tmp_path / "town.osm"), mode=mode)
        np.testing.assert_allclose(fetched.distances(CORNERS, CORNERS), read.distances(CORNERS, CORNERS), atol=1e-6)
    assert overpass.asked == len(list((tmp_path / "cache").rglob("*.json"))) == 1
    assert (vars(osmnx.settings), socket.getaddrinfo) == before


@pytest.mark.parametrize(
    ("status", "change", "words"),
    [(429, {}, "answered 429"), (200, {"remark": "timed out"}, "timed out"), (200, {"elements": []}, "No roads came")],
)
def test_a_failed_download(overpass, status, change, words):
    overpass.status, overpass.answer = status, overpass.answer | change
    before = dict(vars(osmnx.settings))
    with pytest.raises(GeoBayesError, match=words):
        gb.RoadNetwork.download(AREA, overpass_url=overpass.url)
    assert vars(osmnx.settings) == before
