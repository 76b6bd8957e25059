"""Simulated events along roads."""

import geopandas as gpd
import numpy as np
import pytest
import shapely

import geobayes as gb
from tests.models.events.test_ground import QUICK, said

ORIGIN = np.array([500_000, 1_000_000])


@pytest.fixture(scope="module")
def town():
    """A grid of ten streets of 4 km. Those that run east are main roads, with four times the crashes."""
    rng, steps = np.random.default_rng(0), 1000 * np.arange(5)
    lines = [[(x, y) for x in steps] for y in steps] + [[(x, y) for y in steps] for x in steps]
    kinds = ["primary"] * 5 + ["residential"] * 5
    roads = gpd.GeoDataFrame({"highway": kinds}, geometry=shapely.linestrings(np.array(lines) + ORIGIN), crs=32631)
    on = roads.geometry.repeat(rng.poisson([160] * 5 + [40] * 5))
    crashes = on.interpolate(rng.random(len(on)), normalized=True).translate(0.1, 0.1).reset_index(drop=True)
    return roads, crashes, gb.EventIntensity("~ highway", cell=500).fit(crashes, roads=roads, **QUICK)


def test_the_pieces_add_up_to_the_events_and_have_their_class_s_rate(town):
    _, crashes, fit = town
    pieces = fit.predict_roads()
    assert pieces["road_km"].sum() == pytest.approx(40, rel=1e-3)
    assert pieces["intensity_mean"] @ pieces["road_km"] == pytest.approx(len(crashes), rel=0.01)
    east = np.ptp(pieces.bounds[["miny", "maxy"]].to_numpy(), axis=1) < 1
    np.testing.assert_allclose(pieces["intensity_mean"].groupby(east).mean(), [10, 40], rtol=0.15)


def test_a_road_along_a_border_is_shared_between_its_areas(town):
    _, crashes, fit = town
    areas = gpd.GeoSeries(shapely.box([-10, 2000], -10, [2000, 4010], 4010), crs=32631).translate(*ORIGIN)
    found = fit.aggregate(areas)
    np.testing.assert_allclose(found["road_km"], 20, rtol=2e-3)
    assert found["events"].sum() == len(crashes)
    assert found["intensity_total_mean"].sum() == pytest.approx(len(crashes), rel=0.01)


def test_a_window_cuts_the_roads_and_their_events(town):
    roads, crashes, _ = town
    west = gpd.GeoSeries([shapely.box(-10, -10, 1500, 4010)], crs=32631).translate(*ORIGIN)
    whole = gb.EventIntensity(cell=500).fit(crashes, roads=roads, window=west, **QUICK).aggregate().iloc[0]
    assert whole["road_km"] == pytest.approx(2 * 4 + 5 * 1.5, rel=1e-3)
    assert whole["intensity_total_mean"] == pytest.approx(crashes.within(west[0]).sum(), rel=0.01)


def test_events_on_roads_that_the_mode_closes_are_a_fault_and_its_advice_finds_them(town):
    roads, crashes, _ = town
    roads = roads.assign(highway=roads["highway"].mask(roads.index.isin([1, 2, 3]), "motorway"), oneway="no")
    walked = gb.EventIntensity(cell=500).fit(crashes, roads=roads, **QUICK)
    assert "Check that --mode opens" in said(walked)
    driven = gb.EventIntensity(cell=500).fit(crashes, roads=gb.RoadNetwork.read(roads, mode="drive"), **QUICK)
    assert (driven.record["window"]["size"], driven.record["faults"]) == (pytest.approx(40, rel=1e-3), [])


def test_the_tags_of_an_openstreetmap_file_are_covariates(town, tmp_path):
    roads, crashes, fit = town
    nodes, ways = {}, []
    for number, (kind, line) in enumerate(roads.to_crs(4326).to_numpy(), 1):
        refs = "".join(f'<nd ref="{nodes.setdefault(xy, len(nodes) + 1)}"/>' for xy in line.coords)
        lanes = 2 if kind == "primary" else 1
        ways.append(f'<way id="{number}">{refs}<tag k="highway" v="{kind}"/><tag k="lanes" v="{lanes}"/></way>')
    points = "".join(f'<node id="{number}" lon="{x:.7f}" lat="{y:.7f}"/>' for (x, y), number in nodes.items())
    (path := tmp_path / "town.osm").write_text(f'<?xml version="1.0"?><osm version="0.6">{points}{"".join(ways)}</osm>')
    slope = gb.EventIntensity("~ lanes", cell=500).fit(crashes, roads=path, **QUICK).summary().loc["coef:lanes"]
    assert slope["mean"] == pytest.approx(-fit.summary()["mean"].filter(like="highway").item(), abs=slope["sd"] / 2)


def test_it_makes_no_raster_and_names_the_roads_own_columns(town):
    roads, crashes, fit = town
    with pytest.raises(gb.GeoBayesError, match="road_pieces"):
        fit.predict_raster(gb.Grid.covering(roads, 100))
    with pytest.raises(gb.GeoBayesError, match="own columns are 'highway'"):
        gb.EventIntensity("~ speed").fit(crashes, roads=roads)
