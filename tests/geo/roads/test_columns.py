"""Layers of lines from Geofabrik, GDAL and QGIS."""

import geopandas as gpd
import numpy as np
import pytest
import shapely

from tests.geo.roads.sketches import CASES, cost, opened

ENDS = (10, 50), (10.02, 50)
PACKED = '"oneway"=>"yes","maxspeed"=>"20"'


@pytest.fixture
def geofabrik():
    return gpd.read_file(CASES / "geofabrik_fclass/geofabrik.geojson")


@pytest.fixture
def lines():
    return gpd.read_file(CASES / "other_tags/lines.geojson")


def both_ways(network):
    return cost(network, *ENDS), cost(network, *ENDS[::-1])


@pytest.mark.parametrize(
    "change",
    [
        lambda frame: frame,
        lambda frame: CASES / "geofabrik_fclass/geofabrik_renamed.geojson",
        lambda frame: frame[["fclass", "geometry"]].rename(columns={"fclass": "FCLASS"}),
        lambda frame: frame[["code", "geometry"]],
        lambda frame: frame.drop(columns="code").rename(columns={"fclass": "type"}),
        lambda frame: frame.assign(fclass=["track_grade2", "unknown", "primary", "primary"]),
    ],
)
def test_cars_keep_off_geofabriks_footway(geofabrik, change):
    network, notices = opened(change(geofabrik))
    assert both_ways(network) == pytest.approx((3658, 3658), abs=0.5)
    assert "no access tags" in notices
    assert "left out" not in notices
    assert cost(opened(change(geofabrik), mode="walk")[0], *ENDS) == pytest.approx(1434, abs=0.5)


@pytest.mark.parametrize(("letter", "minutes"), [("F", (3.658, np.inf)), ("T", (np.inf, 3.658))])
def test_geofabriks_directions_and_unknown_speed(geofabrik, letter, minutes):
    assert both_ways(opened(geofabrik.assign(oneway=letter), cost="time")[0]) == pytest.approx(minutes, abs=0.001)


@pytest.mark.parametrize("name", ["fclass", "type", "code"])
def test_another_maps_classes_are_not_taken_for_osms(geofabrik, name):
    frame = gpd.GeoDataFrame({name: ["local", "primary", "collector", "5113"]}, geometry=geofabrik.geometry)
    network, notices = opened(frame)
    assert len(network.edges()) == 4
    assert "cars may use every line" in notices
    assert not opened(frame, mode="walk")[1]


@pytest.mark.parametrize("name", ["town.osm", "lines.geojson"])
def test_other_tags_give_the_times_of_the_file(name):
    network, notices = opened(CASES / "other_tags" / name, cost="time")
    assert both_ways(network) == pytest.approx((4.30, 7.32), abs=0.005)
    assert not notices


@pytest.mark.parametrize(
    "columns",
    [
        {"other_tags": r'"note"=>"a \"b\", \"oneway\"=>\"no\" \\",' + PACKED},
        {"other_tags": '{"oneway":"yes","maxspeed":"20"}'},
        {"all_tags": PACKED.replace(",", ", ")},
        {"tags": {"oneway": "yes", "maxspeed": "20;50"}},
        {"tags": [("oneway", "yes"), ("maxspeed", "20")]},
        {"other_tags": PACKED.replace("20", "90"), "maxspeed": 20},
    ],
)
def test_each_way_of_packing_tags(lines, columns):
    frame = lines.drop(columns="other_tags").assign(**{name: [cell, None] for name, cell in columns.items()})
    network, notices = opened(frame, cost="time")
    assert both_ways(network) == pytest.approx((4.30, 7.32), abs=0.005)
    assert not notices


@pytest.mark.parametrize("text", [PACKED + ',"access"=>"priv', f'{PACKED},"name"=>"'.ljust(253, "x") + '"'])
def test_tags_before_a_cut_are_used(lines, text):
    network, notices = opened(lines.assign(other_tags=[text, None]), cost="time")
    assert both_ways(network) == pytest.approx((4.30, 7.32), abs=0.005)
    assert "cut short" in notices
    assert "row 1." in notices


def test_a_shapefiles_short_names(lines):
    assert cost(opened(lines.assign(motor_vehi=["no", None]))[0], *ENDS) == pytest.approx(3658, abs=0.5)
    assert both_ways(opened(lines.assign(oneway_bic="no"), mode="bike")[0]) == pytest.approx((1434, 1434), abs=0.5)


@pytest.mark.parametrize(("osm_id", "named"), [("7", False), (None, True)])
def test_rivers_go_quietly_but_an_added_line_is_named(lines, osm_id, named):
    network, notices = opened(lines.assign(highway=[None, "residential"], osm_id=[osm_id, "2"]))
    assert cost(network, *ENDS) == pytest.approx(3658, abs=0.5)
    assert ("left out" in notices) == named


def test_a_bridge_in_other_tags_is_not_joined(lines):
    crossing = shapely.linestrings([[(10, 50), (10.02, 50)], [(10.01, 49.99), (10.01, 50.01)]])
    frame = lines.set_geometry(crossing, crs=4326).assign(other_tags=['"bridge"=>"yes"', None])
    assert opened(frame, join_crossings=True)[0].edges()["part"].nunique() == 2


def test_the_reference_streets_raise_no_alarm(shared):
    for mode in ("walk", "bike"):
        assert not opened(shared / "data/snow/snow.gpkg", layer="streets", mode=mode)[1]
    assert not opened(shared / "data/osm/West-Oakland.osm")[1]
