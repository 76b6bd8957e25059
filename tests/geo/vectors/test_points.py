from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely
from geopandas.testing import assert_geodataframe_equal

from geobayes.errors import GeoBayesError, collecting
from geobayes.geo.vectors.points import read_points


def table(**columns):
    return pd.DataFrame(columns)


@pytest.mark.parametrize(
    "names", [("X", "y"), ("Xcoord", "Ycoord"), ("X_CENTROID", "Y_CENTROID"), ("Easting (m)", "Northing (m)")]
)
def test_coordinates_are_found_by_name_and_stay_as_columns(names):
    points = read_points(pd.DataFrame({names[1]: [2], "max": [9], names[0]: [1]}), crs="local")
    assert points.geometry[0] == shapely.Point(1, 2)
    assert points[names[0]][0] == 1


@pytest.mark.parametrize(("crs", "x"), [(None, -15), (4326, -15), (32628, 5e5), ("local", 5e5)])
def test_the_crs_chooses_between_two_pairs(crs, x):
    points = read_points(table(x=[5e5], y=[14e5], LON=[-15], LAT=[13]), crs=crs)
    assert points.geometry.x[0] == x
    assert "Coordinates were taken from" in points.attrs["notices"][0]


@pytest.mark.parametrize(
    "text", ["15°30'36\"W", "W 15 30 36", "-15:30:36", "15º 30.6′ w", "15,51°W", '15d30m36"W', "-15.510", "15°30'36''W"]
)
def test_angles(text):
    points = read_points(table(lon=[text], lat=["0°30'S"]))
    assert (points.geometry.x[0], points.geometry.y[0]) == pytest.approx((-15.51, -0.5))
    assert points.crs == 4326


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (table(x=[1], y=[2]), "--crs"),
        (table(a=[1], b=[2]), "--x and --y.*a, b"),
        (table(lon=[35], lat=[139]), "swapped"),
        (table(lon=[1, 5e5], lat=[2, 14e5]), "out of range.*row 2"),
        (table(lon=["13°N"], lat=["15°W"]), "'lon'.*row 1"),
        (table(lon=["13°75'E"], lat=["15°N"]), "below 60"),
        (table(lon=[1], longitude=[1], lat=[2]), "lon, longitude"),
        (table(lon=[np.nan], lat=[2]), "has a location"),
        (table(wkt=["POINT (1 2)", "POINT (1"]), "WKT in row 2"),
        (table(x=[], y=[]), "no rows"),
    ],
)
def test_faults_are_explained(data, message):
    with pytest.raises(GeoBayesError, match=message):
        read_points(data)


def test_shapes_become_points_and_rows_without_one_are_kept():
    ring = shapely.box(0, 0, 9, 9).difference(shapely.box(1, 1, 8, 8))
    shapes = [shapely.Point(1, 2, 3), shapely.MultiPoint([(4, 5)]), ring, shapely.Point(), None]
    given = gpd.GeoDataFrame(geometry=shapes, crs=32628, index=[7] * 5)
    points = read_points(given)
    first, second, inside, *absent = points.geometry
    assert (first, second, absent) == (shapely.Point(1, 2), shapely.Point(4, 5), [None, None])
    assert ring.contains(inside)
    assert points.attrs["notices"][0].endswith("row 3.")
    assert list(given.geometry) == shapes


def test_wkt_may_state_its_system():
    points = read_points(table(shape=["SRID=27700;POINT (1 2)", None]))
    assert (points.crs, list(points.geometry)) == (27700, [shapely.Point(1, 2), None])


@pytest.mark.parametrize("crs", [None, "local"])
def test_reading_again_is_silent_and_changes_nothing(crs):
    once = read_points(table(lon=[1, None], lat=[2, 3]), crs=crs)
    with collecting() as notices:
        twice = read_points(once)
    assert_geodataframe_equal(once, twice)
    assert not notices
    assert twice.attrs == once.attrs
    assert len(once.attrs["notices"]) == 1


@pytest.mark.parametrize("crs", [4326, "local"])
def test_options_that_a_file_overrules_are_noticed(tmp_path, crs):
    read_points(table(x=[1], y=[2]), crs=32628).to_file(tmp_path / "a.gpkg")
    points = read_points(tmp_path / "a.gpkg", x="y", y="x", crs=crs)
    assert (points.crs, len(points.attrs["notices"])) == (32628, 2)


@pytest.mark.parametrize(("name", "crs"), [("gambia", 32628), ("loaloa", None), ("rongelap", "local")])
def test_surveys_saved_the_european_way_give_identical_numbers(shared, tmp_path, name, crs):
    expected = pd.read_csv(shared / "data" / name / f"{name}.csv", float_precision="round_trip")
    expected.to_csv(tmp_path / "saved.csv", sep=";", decimal=",", encoding="utf-16", index=False)
    points = read_points(tmp_path / "saved.csv", crs=crs)
    np.testing.assert_array_equal(points[expected.columns].to_numpy(), expected.to_numpy())


@pytest.mark.parametrize("name", ["kobo.csv", "geopoint.csv"])
def test_kobo_exports(name):
    points = read_points(Path(__file__).parents[2] / "cases/kobo" / name)
    assert (points.crs, points.geometry[0], points["survey/pos"][0]) == (4326, shapely.Point(34.27955, -14.54843), 4)
    assert points.geometry.notna().all()


@pytest.mark.parametrize("name", ["home-gps-{}", "home/_gps_{}", "_Where is it?_{}", "gps:{}"])
def test_the_coordinates_of_a_question(name):
    data = pd.DataFrame({name.format("Latitude"): [-14.5], name.format("Longitude"): [34.25]})
    assert read_points(data).geometry[0] == shapely.Point(34.25, -14.5)
    assert read_points(data.assign(x=1, y=2), crs="local").geometry[0] == shapely.Point(1, 2)


def test_choosing_between_questions():
    with pytest.raises(GeoBayesError, match="_a_longitude, _a_latitude, _b_longitude, _b_latitude"):
        read_points(table(_a_latitude=[1], _a_longitude=[2], _b_latitude=[3], _b_longitude=[4]))
    data = table(home=["1.5 2.5 0 5", None], well=["3.5 4.5 0.0 5.0", "5 6"], crops=["1 2 3 4", "1 2"])
    with pytest.raises(GeoBayesError, match="geopoints: home, well\\."):
        read_points(data)
    assert list(read_points(data, x="well", y="well").geometry) == [shapely.Point(4.5, 3.5), shapely.Point(6, 5)]
    assert list(read_points(data.drop(columns="well"), crs=32736).geometry) == [shapely.Point(2.5, 1.5), None]
    with pytest.raises(GeoBayesError, match="no readable geopoint in row 2"):
        read_points(table(home=["1.5 2.5 0 5", "near the school"]))


def test_a_line_is_placed_at_its_middle():
    lines = ["LINESTRING (0 0, 4 0)", "LINESTRING (4 0, 0 0)", "LINESTRING (0 0, 0 1, 3 1)", "LINESTRING (2 2, 2 2)"]
    lines += ["MULTILINESTRING ((0 1, 0 4), (0 0, 0 1))", "LINESTRING (179 5, -178 5)"]
    points = read_points(gpd.GeoSeries.from_wkt(lines, crs=4326))
    assert points.get_coordinates().to_numpy().tolist() == [[2, 0], [2, 0], [1, 1], [2, 2], [0, 2], [-179.5, 5]]
