import sqlite3
import sys
from contextlib import closing

import geopandas as gpd
import numpy as np
import pandas as pd
import pyogrio
import pytest
import rasterio
import shapely

from geobayes.errors import GeoBayesError, collecting
from geobayes.geo.vectors.geopackage import write_layers
from tests.geo.raster_helpers import TRANSFORM, disk_full_at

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


def everything_else(path):
    """Every table's definition and rows, but for those that describe the layer `sites`."""
    with closing(sqlite3.connect(path)) as database:
        return {line for line in database.iterdump() if "sites" not in line and "layer_styles" not in line}


def test_tables_rasters_views_styles_and_logged_edits_are_kept(tmp_path):
    path, frame = tmp_path / "a.gpkg", gpd.GeoDataFrame({"a": [1, 2, 3]}, geometry=POINTS, crs=4326)
    shape = {"width": 2, "height": 2, "count": 1, "dtype": "float32", "crs": 4326, "transform": TRANSFORM}
    with rasterio.open(path, "w", driver="GPKG", raster_table="dem", **shape) as raster:
        raster.write(np.full((1, 2, 2), 7, "float32"))
    write_layers(path, {"sites": frame, "areas": frame})
    pyogrio.write_dataframe(pd.DataFrame({"note": ["mine"]}), path, layer="notes")
    with closing(sqlite3.connect(path)) as database:
        database.executescript("""
            PRAGMA journal_mode = WAL;
            CREATE TABLE qgis_projects (name TEXT);
            INSERT INTO qgis_projects VALUES ('in the log');
            CREATE VIEW large AS SELECT * FROM areas WHERE a > 1;
            INSERT INTO layer_styles (f_table_name, styleName, styleQML, useAsDefault)
                VALUES ('sites', 'sites', 'q', 1);
            UPDATE layer_styles SET styleQML = 'changed' WHERE f_table_name = 'areas';
        """)
        before = everything_else(path)
        if sys.platform == "win32":  # it replaces no open file, so the log is left as a crash would leave it
            left = {file: file.read_bytes() for file in (path, tmp_path / "a.gpkg-wal")}
            database.close()
            for file, content in left.items():
                file.write_bytes(content)
        write_layers(path, {"sites": frame.iloc[:1]})
    assert everything_else(path) == before
    assert len(gpd.read_file(path, layer="sites")) == 1
    with rasterio.open(path) as raster:
        assert raster.read(1).tolist() == [[7, 7], [7, 7]]
    styles = gpd.read_file(path, layer="layer_styles")
    assert styles[["styleName", "useAsDefault"]].to_numpy().tolist() == [["areas", 1], ["sites", 1], ["geobayes", 0]]
    assert styles["styleQML"][:2].tolist() == ["changed", "q"]


def test_a_table_whose_name_differs_only_by_case_is_not_replaced(tmp_path):
    frame = gpd.GeoDataFrame(geometry=POINTS, crs=4326)
    frame.to_file(tmp_path / "a.gpkg", layer="Areas")
    with pytest.raises(GeoBayesError, match="has a table 'Areas'"):
        write_layers(tmp_path / "a.gpkg", {"areas": frame})


def test_a_folder_with_an_exclamation_mark(tmp_path):
    frame = gpd.GeoDataFrame(geometry=POINTS, crs=4326)
    for name in ("sites", "areas"):
        write_layers(tmp_path / "done! é/a.gpkg", {name: frame})
    (tmp_path / "done! é").rename(tmp_path / "plain")
    assert [path.name for path in (tmp_path / "plain").iterdir()] == ["a.gpkg"]
    assert [len(gpd.read_file(tmp_path / "plain/a.gpkg", layer=name)) for name in ("sites", "areas")] == [3, 3]
