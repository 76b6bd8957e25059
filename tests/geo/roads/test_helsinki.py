"""In any form, Helsinki's roads give the routes of the .pbf, or the run says what the form has lost."""

from functools import cache

import geopandas as gpd
import numpy as np
import osmnx
import pytest
import shapely

from tests.geo.roads import forms
from tests.geo.roads.sketches import opened

SPHERE = 0.005  # OSMnx's lengths are on a sphere, which at 60 degrees north is up to 0.4% too small
PATHS = {"footway", "steps", "cycleway", "trail", "platform"}  # left out of the graphs unless open to cars


@pytest.fixture(scope="module")
def helsinki(shared, tmp_path_factory):
    """Convert the extract to a form, once."""
    pbf, folder = shared / "data/osm/Helsinki.osm.pbf", tmp_path_factory.mktemp("helsinki")
    ways = forms.highways(pbf)
    driven = [way for way in ways if way[1]["highway"] not in PATHS or way[1].keys() & {"motorcar", "motor_vehicle"}]
    streets = forms.write_plain_xml(driven, folder / "streets.osm")

    def save(write, name):
        write(form("osmnx, ways apart"), folder / name)
        return folder / name

    makers = {
        "pbf": lambda: pbf,
        "xml": lambda: forms.write_xml(pbf, folder / "all.osm"),
        "overpass": lambda: forms.write_overpass_json(ways, folder / "reply.json"),
        "gdal": lambda: forms.write_gdal(pbf, folder / "lines.gpkg"),
        "gdal shapefile": lambda: forms.write_gdal(pbf, folder / "lines.shp"),
        "geofabrik": lambda: forms.write_geofabrik(ways, folder / "gis_osm_roads_free_1.shp"),
        "osmnx, every tag": lambda: forms.osmnx_graph(streets, every_tag=True),
        "osmnx": lambda: forms.osmnx_graph(streets, every_tag=False),
        "osmnx, ways apart": lambda: osmnx.simplify_graph(form("osmnx, every tag"), edge_attrs_differ=["osmid"]),
        "osmnx, simplified": lambda: osmnx.simplify_graph(form("osmnx, every tag")),
        "graphml": lambda: save(osmnx.save_graphml, "graph.graphml"),
        "geopackage": lambda: save(osmnx.save_graph_geopackage, "graph.gpkg"),
    }
    form = cache(lambda name: makers[name]())
    return form


@pytest.fixture(scope="module")
def compare(helsinki):
    """Give a form's travel times between 60 places, those of the .pbf, and the form's notices."""

    @cache
    def reference(mode):
        network = opened(helsinki("pbf"), mode=mode, cost="time")[0]
        edges = network.edges().query("usable").sample(60, random_state=0)
        places = gpd.GeoSeries(shapely.centroid(edges.geometry.to_numpy()), crs=4326)
        return places, network.distances(places, places)

    def run(form, mode):
        places, expected = reference(mode)
        options = {"layer": "edges"} if form == "geopackage" else {}
        network, notices = opened(helsinki(form), mode=mode, cost="time", **options)
        return network.distances(places, places), expected, notices

    return run


@pytest.mark.parametrize(
    ("form", "mode", "tolerance"),
    [
        ("xml", "drive", 1e-9),
        ("overpass", "walk", 1e-9),
        ("gdal", "drive", 1e-9),
        ("gdal", "bike", 1e-9),
        ("osmnx, every tag", "drive", SPHERE),
        ("graphml", "drive", SPHERE),
        ("geopackage", "drive", 1e-9),
    ],
)
def test_a_whole_form_gives_the_same_routes_and_no_alarm(compare, form, mode, tolerance):
    found, expected, notices = compare(form, mode)
    assert np.isfinite(expected).mean() > 0.8
    np.testing.assert_allclose(found, expected, rtol=tolerance, atol=1e-6)
    assert all("cut at the gaps" in notice or "separate parts" in notice for notice in notices.splitlines())


@pytest.mark.parametrize(
    ("form", "mode", "loss"),
    [
        ("gdal", "walk", "squares and platforms"),
        ("gdal shapefile", "drive", "cut short"),
        ("geofabrik", "drive", "no access tags"),
        ("osmnx", "drive", "no access tags"),
        ("osmnx, simplified", "drive", "merge several ways"),
    ],
)
def test_any_other_form_names_its_loss(compare, form, mode, loss):
    found, expected, notices = compare(form, mode)
    assert loss in notices
    assert not np.allclose(found, expected, rtol=SPHERE)
    routed = np.isfinite(expected) & (expected > 0)
    assert np.median(found[routed] / expected[routed]) == pytest.approx(1, abs=0.02)
