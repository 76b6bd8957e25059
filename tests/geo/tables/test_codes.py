from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import pyogrio
import pytest
from geopandas.testing import assert_geodataframe_equal

from geobayes.errors import GeoBayesError, collecting
from geobayes.geo.conventions import stating
from geobayes.geo.tables.codes import suspect_codes
from geobayes.geo.times.reading import holds_dates
from geobayes.geo.vectors.layers import read_layer
from geobayes.geo.vectors.points import read_points

CASES = Path(__file__).parents[2] / "cases/missing_codes"
RNG = np.random.default_rng(1)
COLUMNS = {
    "minutes": RNG.gamma(2, 15, 400).round(),
    "age": RNG.integers(15, 86, 400),
    "lifetime": RNG.integers(0, 98, 400),
    "yes or no": RNG.integers(0, 2, 400),
    "one to five": RNG.integers(1, 6, 400),
    "year": RNG.integers(2015, 2024, 400),
    "celsius": RNG.normal(8, 4, 400).round(1),
    "altitude": RNG.uniform(0, 3000, 400).round(),
    "income": RNG.lognormal(3, 1.5, 400).round(),
    "per cent": RNG.integers(0, 20, 400) * 5,
    "tested": np.full(400, 100),
    "plates": RNG.choice([24, 48], 400),
}


@pytest.mark.parametrize(
    ("name", "added", "suspected"),
    [
        ("minutes", [999], [999]),
        ("minutes", [-9999, 997, 998] * 3, [-9999, 997, 998]),
        ("minutes", [999] * 20 + [1440], [999]),
        ("minutes", [-9] * 20, [-9]),
        ("age", [98, 99] * 5, [98, 99]),
        ("age", [88] + [999] * 20, [999]),
        ("yes or no", [8, 9] * 4, [8, 9]),
        ("one to five", [88, 99] * 3, [88, 99]),
        ("one to five", [999], [999]),
        ("year", [99, 9999], [99, 9999]),
        ("celsius", [-99.9], [-99.9]),
        ("celsius", [float(np.float32(999.9))], [float(np.float32(999.9))]),
        ("celsius", [-3.4e38], [-3.4e38]),
        ("altitude", [-99], [-99]),
        ("altitude", [-32768, 9999], [-32768, 9999]),
        # Real values, however extreme
        ("minutes", [1000, 2500], []),
        ("income", [9999], []),
        ("income", [99, 999], []),
        ("lifetime", [98, 99, 99], []),
        ("altitude", [999, 999, -7], []),
        ("celsius", [-9, -8], []),
        ("yes or no", [-1] * 100, []),
        ("per cent", [99] * 20, []),
        ("tested", [98, 99, 88] * 5, []),
        ("plates", [96] * 50, []),
    ],
)
def test_codes_are_suspected_and_real_extremes_are_not(name, added, suspected):
    assert suspect_codes(np.append(COLUMNS[name], added).astype(float)) == suspected


def test_simulated_columns_without_codes_seldom_raise_an_alarm():
    rng = np.random.default_rng(2)
    columns = [rng.lognormal(rng.uniform(0, 6), rng.uniform(0.2, 2), 150).round() for _ in range(300)]
    columns += [rng.negative_binomial(0.7, rng.uniform(0.01, 0.7), 150).astype(float) for _ in range(300)]
    assert sum(bool(suspect_codes(column)) for column in columns) <= 3


def test_no_column_of_the_reference_data_raises_an_alarm(shared):
    tables = {path: pd.read_csv(path) for path in (shared / "data").glob("*/*.csv")}
    for path in (shared / "data").glob("*/*.gpkg"):
        for layer, _ in pyogrio.list_layers(path):
            tables[path / layer] = pyogrio.read_dataframe(path, layer=layer, read_geometry=False)
    numbers = {(path, name): table[name] for path, table in tables.items() for name in table.select_dtypes("number")}
    assert len(numbers) > 200
    alarms = {
        key: codes for key, values in numbers.items() if (codes := suspect_codes(values.dropna().to_numpy(float)))
    }
    assert alarms == {}
    assert not [key for key, values in numbers.items() if holds_dates(values)]


@pytest.mark.parametrize("form", ["children.csv", "children.dta", "gpkg", "frame"])
def test_stated_codes_are_missing_in_any_input(tmp_path, form):
    source = CASES / form
    if form == "gpkg":
        read_points(CASES / "children.csv").to_file(source := tmp_path / "children.gpkg")
    elif form == "frame":
        source = pd.read_csv(CASES / "children.csv")
    points = read_points(source, missing={"Water_Min": [997, 998, 999]})
    np.testing.assert_array_equal(points["water_min"], pd.read_csv(CASES / "clean.csv")["water_min"])
    assert any("34 cells missing: 34 in 'water_min'" in notice for notice in points.attrs["notices"])


def test_reading_twice_says_nothing_more_and_leaves_the_users_frame():
    given = pd.DataFrame({"lon": [1, 2, -99], "lat": 5, "age": [-99, 3, 4], "job": pd.Categorical(["?", "a", "b"])})
    before = given.copy()
    once = read_points(given, missing=[-99, "?"])
    with collecting() as notices:
        twice = read_points(once, missing=[-99, "?"])
    assert_geodataframe_equal(once, twice)
    assert (notices, twice.attrs) == ([], once.attrs)
    assert (list(once["job"].cat.categories), list(once.geometry.isna())) == (["a", "b"], [False, False, True])
    pd.testing.assert_frame_equal(given, before)
    assert not given.attrs


def test_words_among_numbers_and_codes_of_one_column(tmp_path):
    (path := tmp_path / "a.csv").write_text("lon,lat,dose,age\n1,2,1.234,99\n1,2,Don't know,5\n1,2,99.0,6\n1,2,99,7\n")
    points = read_points(path, missing=["don't know", "age=99"])
    np.testing.assert_array_equal(points[["dose", "age"]].T, [[1.234, np.nan, 99, 99], [np.nan, 5, 6, 7]])
    assert "2 cells missing: 1 in 'dose', 1 in 'age'" in points.attrs["notices"][-1]


def test_coordinates_that_are_codes(tmp_path):
    table = pd.DataFrame({"lon": [34.5, 999], "lat": [-14, 999]})
    with pytest.raises(GeoBayesError, match="row 2.*--missing 999"):
        read_points(table)
    layer = gpd.GeoDataFrame(geometry=gpd.points_from_xy(table.lon, table.lat), crs=4326)
    for source in (table, layer, layer.to_wkt()):
        assert list(read_points(source, crs=4326, missing=999).geometry.isna()) == [False, True]
    assert layer.geometry.notna().all()
    located = read_points(table.replace(999, 88))
    assert list(read_points(located, missing="lat=88").geometry.isna()) == [False, True]


def test_areas_and_roads_lose_only_codes_that_name_their_column():
    layer = gpd.GeoDataFrame({"oneway": [-1], "people": [-1]}, geometry=gpd.points_from_xy([1], [2]), crs=4326)
    with stating(missing=[-1, "people=-1"]):
        np.testing.assert_array_equal(read_layer(layer)[["oneway", "people"]], [[-1, np.nan]])
