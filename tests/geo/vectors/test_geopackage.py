import sqlite3
from contextlib import closing

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely

from geobayes.errors import GeoBayesError, collecting
from geobayes.geo.vectors.geopackage import write_layers
from tests.geo.raster_helpers import disk_full_at

POINTS = [shapely.Point(0, 0), None, shapely.Point(1, 1)]


def test_clashing_names_lose_no_column_and_move_no_row(tmp_path):
    names = ["fid", "geom", "NAME", "name", "fid_1", 5]
    frame = gpd.GeoDataFrame({name: [9 + at, 2, 2] for at, name in enumerate(names)}, geometry=POINTS, crs=4326)
    with collecting() as notices:
        write_layers(tmp_path / "a.gpkg", {"sites": frame.set_axis([3, 3, 1]), "none": frame.iloc[:0, -1:]})
    read = gpd.read_file(tmp_path / "a.gpkg", layer="sites")
    assert list(read) == ["fid_2", "geom_1", "NAME_1", "name", "fid_1", "5", "geometry"]
    assert (read.to_numpy().tolist(), read.crs, len(notices)) == (frame.to_numpy().tolist(), frame.crs, 3)
    with closing(sqlite3.connect(tmp_path / "a.gpkg")) as database:
        assert database.execute("PRAGMA user_version").fetchone() == (10200,)
        assert database.execute("SELECT column_name FROM gpkg_geometry_columns").fetchall() == [("geom",)] * 2


@pytest.mark.parametrize(
    ("values", "expected"),
    [
        (pd.Series([1, None, 2], dtype=object), [1, 2]),
        (pd.Series([1, None, 2.5], dtype=object), [1, 2.5]),
        (pd.Series([True, None, False]), [1, 0]),
        (pd.Series(["a", None, 2]), ["a", "2"]),
        (pd.Series([[1], None, {"a": 2}]), ["[1]", "{'a': 2}"]),
        (pd.Series([2**70, None, 1]), [str(2**70), "1"]),
        (pd.Series(["b", None, "a"], dtype="category"), ["b", "a"]),
        (pd.Series([3, None, 1], dtype="Int64").astype("category"), [3, 1]),
        (pd.Series([1, np.nan, 2], dtype="float16"), [1, 2]),
        (pd.Series(pd.to_timedelta([1, None, 2], unit="D")), ["1 days 00:00:00", "2 days 00:00:00"]),
        (pd.Series(pd.to_datetime(["2020-01-01T01:00+01:00", None, None])), [pd.Timestamp("2020-01-01", tz="UTC")]),
        (pd.Series([None] * 3), []),
        (gpd.GeoSeries(POINTS), ["POINT (0 0)", "POINT (1 1)"]),
    ],
)
def test_any_column_is_stored_in_a_layer_with_no_crs(tmp_path, values, expected):
    write_layers(tmp_path / "a.gpkg", {"sites": gpd.GeoDataFrame({"a": values}, geometry=POINTS)})
    read = gpd.read_file(tmp_path / "a.gpkg", layer="sites")
    assert (read["a"].dropna().tolist(), read["a"].isna()[1], read.crs) == (expected, True, None)


def test_a_full_disk_keeps_the_old_file(tmp_path):
    frame = gpd.GeoDataFrame(geometry=gpd.points_from_xy(range(5000), range(5000)), crs=32631)
    path = tmp_path / "a.gpkg"
    write_layers(path, {"sites": frame})
    old = path.read_bytes()
    for share in (0.1, 0.5, 0.8, 0.98):
        with pytest.raises(GeoBayesError, match="Cannot write"), disk_full_at(int(share * len(old))):
            write_layers(path, {"sites": frame})
        assert [file.read_bytes() for file in tmp_path.iterdir()] == [old]
