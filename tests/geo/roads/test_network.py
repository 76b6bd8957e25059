import json
import pickle

import geopandas as gpd
import networkx as nx
import numpy as np
import pandas as pd
import pytest
import shapely
from pyproj import Geod

import geobayes as gb
from geobayes.errors import GeoBayesError, collecting
from geobayes.geo.roads import routing
from geobayes.geo.roads.packing import pack, unpack
from geobayes.geo.roads.reach import streets_within
from tests.geo.roads.sketches import cost, points, streets

RING = [(0, 0), (100, 0), (100, 100), (0, 100), (0, 0)]


@pytest.fixture
def ring():
    return streets(RING, columns={"oneway": ["yes"]}, mode="drive")


@pytest.mark.parametrize("crs", [27700, 4326, 3857])
def test_soho_matches_the_reference(shared, crs):
    layers = {
        name: gpd.read_file(shared / "data/snow/snow.gpkg", layer=name) for name in ("houses", "pumps", "streets")
    }
    reference = pd.read_csv(shared / "reference/snow_street_distances.csv", index_col=0).loc[layers["houses"]["ID"]]
    network = gb.RoadNetwork.read(layers["streets"].to_crs(crs))
    assert np.abs(network.distances(layers["houses"], layers["pumps"].to_crs(4326)) - reference.to_numpy()).max() < 0.5


def test_two_points_on_one_edge(ring):
    assert cost(ring, (20, -3), (70, -4)) == pytest.approx(57)
    assert cost(ring, (70, -4), (20, -3)) == pytest.approx(357)
    assert cost(streets(RING, columns={"oneway": ["yes"]}), (70, -4), (20, -3)) == pytest.approx(57)


def test_either_side_cutoff_and_sparse_agree(ring, monkeypatch):
    monkeypatch.setattr(routing, "_BLOCK_SEARCHES", 2)
    many = points(*np.random.default_rng(0).uniform(-20, 120, (12, 2)), (0, 0))
    full = ring.distances(many, many)
    np.testing.assert_allclose(ring.distances(many, many[8:]), full[:, 8:])
    for destinations, part in ((many, full), (many[8:], full[:, 8:])):
        np.testing.assert_allclose(ring.distances(many, destinations, cutoff=150), np.where(part > 150, np.inf, part))
        found = ring.distances(many, destinations, cutoff=150, sparse=True).tocoo()
        assert found.nnz == (part <= 150).sum()
        assert (found.data == 0).sum() == 1
        np.testing.assert_allclose(found.data, part[found.row, found.col])


def test_scraps_and_stubs_are_avoided_but_islands_are_not():
    lines = RING, [(40, 10), (45, 10)], [(100, 0), (150, 0)], [(0, 500), (100, 500)]
    with collecting() as notices:
        network = streets(*lines, columns={"oneway": [0, 0, 1, 0]}, mode="drive")
    assert "--join-tolerance" in notices[-1]
    assert "--join-crossings" in notices[-1]
    assert cost(network, (42, 11), (0, 0)) == pytest.approx(53)
    assert cost(network, (150, 0), (0, 0)) == pytest.approx(150)
    assert cost(network, (0, 500), (0, 0)) == np.inf
    assert cost(network, (0, 500), (30, 500)) == pytest.approx(30)


def test_a_lone_one_way_street():
    network = streets([(0, 0), (100, 0)], columns={"ONEWAY": [-1.0]}, mode="bike")
    assert (cost(network, (90, 0), (10, 0)), cost(network, (10, 0), (90, 0))) == (pytest.approx(80), np.inf)


@pytest.mark.parametrize("gap", [0, 0.005, 0.4])
def test_an_end_joins_the_middle_of_a_line(gap):
    lines = [(0, 0), (100, 0)], [(50, gap), (50, 80)]
    assert cost(streets(*lines), (0, 0), (50, 80)) == pytest.approx(130 if gap < 0.01 else np.inf)
    assert cost(streets(*lines, join_tolerance=0.5), (0, 0), (50, 80)) == pytest.approx(130)


def test_joining_closes_a_ring_and_cuts_no_corner():
    network = streets([(0, 0), (1, 0), (1, 1), (100, 1), (100, 100), (0, 100), (0, 2)], join_tolerance=2)
    assert cost(network, (0, 0), (0, 50)) == pytest.approx(50)
    corner = streets([(0, 0), (1, 0), (1, 1), (1, 50)], [(0, 0), (-50, 0)], join_tolerance=2)
    assert cost(corner, (-50, 0), (1, 50)) == pytest.approx(101)


def test_a_junction_of_tunnels_does_not_join_the_street_above():
    street, tunnels = [(0, 0), (100, 0)], ([(50, 0.002), (50, 80)], [(50, -80), (50, 0.002)])
    assert cost(streets(street, *tunnels, columns={"layer": [0, -4, -4]}), (0, 0), (50, 80)) == np.inf
    assert cost(streets(street, *tunnels, columns={"layer": [0, -4, 0]}), (0, 0), (50, 80)) == pytest.approx(130)
    assert cost(streets(street, tunnels[0], columns={"layer": [0, -1]}), (0, 0), (50, 80)) == pytest.approx(130)


def test_crossings_join_on_request_except_at_bridges():
    lines, trip = ([(0, 0), (100, 0)], [(30, -50), (30, 50)]), ((0, 0), (30, 50))
    assert cost(streets(*lines), *trip) == np.inf
    assert cost(streets(*lines, join_crossings=True), *trip) == pytest.approx(80)
    assert cost(streets(*lines, columns={"bridge": [None, "yes"]}, join_crossings=True), *trip) == np.inf


@pytest.mark.parametrize(
    ("mode", "limit", "speed"),
    [("walk", "50", 5), ("bike", "50", 15), ("drive", None, 60), ("drive", "25 mph", 40.2336)],
)
def test_time_is_minutes_with_legs_on_foot(mode, limit, speed):
    network = streets(
        [(0, 0), (1000, 0)], columns={"highway": ["primary"], "maxspeed": [limit]}, mode=mode, cost="time"
    )
    assert cost(network, (0, 250), (1000, 0)) == pytest.approx(3 + 60 / speed)


def test_lengths_across_the_antimeridian():
    network = gb.RoadNetwork.read(gpd.GeoSeries([shapely.LineString([(179.9, -17), (-179.9, -17)])], crs=4326))
    expected = Geod(ellps="WGS84").inv(179.9, -17, -179.9, -17)[2]
    assert cost(network, (179.9, -17), (-179.9, -17)) == pytest.approx(expected, abs=0.01)


def test_plain_graphs():
    graph = nx.MultiDiGraph([((0, 0), (100, 0), {"length": 300}), ((0, 0), (100, 0), {"length": 200})])
    bent = shapely.LineString([(0, 0), (0, 50), (100, 50), (100, 0)])
    graph.add_edge((100, 0), (0, 0), geometry=bent)
    network = gb.RoadNetwork.from_graph(graph, crs="local")
    assert cost(network, (25, 0), (75, 0)) == pytest.approx(100)
    assert cost(network, (75, 0), (0, 50)) == pytest.approx(200)
    assert cost(gb.RoadNetwork.from_graph(nx.grid_2d_graph(3, 3), crs="local"), (2, 2), (0, 0.5)) == pytest.approx(3.5)


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: streets(RING, mode="fly"), "--mode"),
        (lambda: streets(RING, cost="money"), "--cost"),
        (lambda: streets(RING, max_snap=np.nan), "--max-snap"),
        (lambda: streets(RING, join_tolerance=-1), "--join-tolerance"),
        (lambda: streets(RING, columns={"highway": ["footway"]}, mode="drive"), "no roads for mode 'drive'"),
        (lambda: streets(RING, columns={"oneway": ["up"]}, mode="drive"), "'oneway'.*row 1"),
        (lambda: gb.RoadNetwork.read(points((0, 0), crs=4326)), "no lines"),
        (lambda: streets(RING).distances(points((0, 0), (0, 5000)), points((0, 0))), "origins in row 2.*--max-snap"),
        (lambda: streets(RING).distances(points((0, 0), crs=4326), points((0, 0))), "coordinate system"),
        (lambda: streets(RING).distances(points((0, 0)), gpd.GeoSeries([shapely.Point(0, 0), None])), "row 2"),
        (lambda: gb.RoadNetwork.from_graph(nx.path_graph(2), crs="local"), "Node 0"),
        (lambda: gb.RoadNetwork.from_graph(nx.Graph(), crs="local"), "no roads"),
        (lambda: gb.RoadNetwork.from_graph(nx.grid_2d_graph(2, 2)), "crs="),
    ],
)
def test_faults_are_named(call, words):
    with pytest.raises(GeoBayesError, match=words):
        call()


def test_streets_within_reach(ring):
    origins = points(*[(30, -10)] * 5)
    limits = np.array([5, 30, 130, 400, 1000])
    assert streets_within(ring, origins, limits).length.tolist() == pytest.approx([0, 20, 120, 390, 400])
    both_ways = streets_within(streets(RING), origins, limits)
    assert both_ways.length.tolist() == pytest.approx([0, 40, 240, 400, 400])
    assert both_ways[1].bounds == pytest.approx((10, 0, 50, 0))
    assert set(both_ways.geom_type) == {"MultiLineString"}


def test_streets_come_back_in_the_origins_system():
    network = gb.RoadNetwork.read(gpd.GeoSeries([shapely.LineString([(5e5, 0), (501e3, 0)])], crs=32631))
    reached = streets_within(network, points((500500, 0), crs=32631).to_crs(4326), np.array([100.0]))
    assert reached.to_crs(32631).length[0] == pytest.approx(200 * 0.9996)


def test_packing_and_pickling_keep_the_distances(ring):
    some = points((20, -3), (70, -4), (100, 60))
    expected = ring.distances(some, some)
    arrays, settings = pack(ring)
    for copy in (unpack(arrays, json.loads(json.dumps(settings))), pickle.loads(pickle.dumps(ring))):
        np.testing.assert_array_equal(copy.distances(some, some), expected)
        assert (copy.mode, copy.cost, copy.crs, copy.edges()["length"].sum()) == ("drive", "length", None, 400)


@pytest.mark.parametrize(
    "damage",
    [
        {"end": [1, 2, 3, 4]},
        {"start": [-1, 0, 1, 2]},
        {"start": [0.5, 0, 1, 2]},
        {"start": [0, 0, 0, 0]},
        {"forward": [-1, 1, 1, 1]},
        {"forward": [np.nan, 1, 1, 1]},
        {"x": [0, 1]},
        {"x": [0, 1, 2, np.inf]},
    ],
)
def test_damaged_arrays_are_refused(ring, damage):
    arrays, settings = pack(ring)
    with pytest.raises(ValueError, match="roads"):
        unpack(arrays | damage, settings)
