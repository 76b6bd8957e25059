"""OSMnx's graphs and files, whose edges may each be several ways."""

import networkx as nx
import numpy as np
import osmnx
import pytest

from geobayes.errors import GeoBayesError
from geobayes.geo.roads.tags import tag_text
from tests.geo.roads.forms import osmnx_graph
from tests.geo.roads.sketches import CASES, cost, opened

SPEEDS, STEPS = (CASES / "osmnx_simplified" / name for name in ("speeds.osm", "steps.osm"))
ENDS = (10, 0), (10.01, 0)


def saved(graph, form, folder):
    """Give a source and its options."""
    if form in ("graphml", "networkx"):
        osmnx.save_graphml(graph, folder / "a.graphml")
        return (folder / "a.graphml" if form == "graphml" else nx.read_graphml(folder / "a.graphml")), {}
    if form == "gpkg":
        osmnx.save_graph_geopackage(graph, folder / "a.gpkg")
        return folder / "a.gpkg", {"layer": "edges"}
    if form == "frame":
        return osmnx.graph_to_gdfs(graph, nodes=False), {}
    return (osmnx.convert.to_undirected(graph) if form == "undirected" else graph), {}


def timed(graph):
    return osmnx.add_edge_travel_times(osmnx.add_edge_speeds(graph))


@pytest.mark.parametrize(
    ("build", "minutes"),
    [
        (lambda graph: graph, 2.15),
        (lambda graph: osmnx.simplify_graph(graph, edge_attrs_differ=["osmid"]), 2.15),
        (lambda graph: osmnx.simplify_graph(timed(graph)), 2.15),
        (lambda graph: osmnx.simplify_graph(osmnx.add_edge_speeds(graph)), 2.22),
        (lambda graph: timed(osmnx.simplify_graph(graph)), 2.22),
    ],
)
def test_times_are_exact_where_the_graph_allows(build, minutes):
    network, notices = opened(build(osmnx.graph_from_xml(SPEEDS, simplify=False)), cost="time")
    assert cost(network, *ENDS) == pytest.approx(minutes, abs=0.005)
    assert minutes == 2.15 or "strictest class" in notices


def test_a_speed_of_ones_own_is_kept():
    graph = osmnx.graph_from_xml(SPEEDS)
    nx.set_edge_attributes(graph, 10, "speed_kph")
    assert cost(opened(graph, cost="time")[0], *ENDS) == pytest.approx(6.67, abs=0.005)


@pytest.mark.parametrize("form", ["graph", "undirected", "graphml", "networkx", "gpkg", "frame"])
def test_the_strictest_tag_holds_in_every_form(tmp_path, form):
    source, options = saved(osmnx.graph_from_xml(SPEEDS), form, tmp_path)
    network, notices = opened(source, cost="time", **options)
    assert cost(network, *ENDS) == pytest.approx(2.225, abs=0.002)  # 1,112 m on the sphere, 1,113 m on the ellipsoid
    assert "strictest class" in notices
    source, options = saved(osmnx.graph_from_xml(STEPS), form, tmp_path)
    with pytest.raises(GeoBayesError, match="no roads for mode 'drive'"):
        opened(source, **options)
    network, notices = opened(source, mode="walk", **options)
    assert cost(network, *ENDS) == pytest.approx(1112.5, abs=0.8)
    assert "strictest class" not in notices


@pytest.mark.parametrize("all_oneway", [False, True])
@pytest.mark.parametrize("form", ["graph", "undirected", "graphml", "gpkg"])
def test_one_way_streets_survive(tmp_path, form, all_oneway):
    text = (CASES / "other_tags/town.osm").read_text().replace('v="yes"', 'v="-1"')
    (tmp_path / "town.osm").write_text(text)
    source, options = saved(osmnx_graph(tmp_path / "town.osm", every_tag=False, all_oneway=all_oneway), form, tmp_path)
    network, ends = opened(source, **options)[0], ((10, 50), (10.02, 50))
    assert (cost(network, *ends), cost(network, *ends[::-1])) == pytest.approx((3658, 1434), rel=0.005)


def test_a_graph_for_walking_has_lost_its_one_way_streets():
    graph = osmnx.graph_from_xml(CASES / "other_tags/town.osm", simplify=False, bidirectional=True)
    assert "no one-way streets" in opened(graph)[1]


def test_a_tag_from_one_of_the_ways_is_doubted(tmp_path):
    (tmp_path / "a.osm").write_text(SPEEDS.read_text().replace('<tag k="maxspeed" v="30"/>', ""))
    assert "do not say where each tag applies" in opened(osmnx.graph_from_xml(tmp_path / "a.osm"), cost="time")[1]


@pytest.mark.parametrize(
    "value",
    [
        ["30", 100.0, np.nan],
        np.array(["100", "30"]),
        "['100', '30']",
        '[ "100", "30" ]',
        "['100' '30']",
        "[np.float64(100.0), np.float64(30.0), nan]",
        "{100,30}",
        "(2:100,30)",
    ],
)
def test_each_spelling_of_a_list(value):
    assert tag_text(value) == "100 | 30"
