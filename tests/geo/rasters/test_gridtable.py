import pickle

import numpy as np
import pandas as pd
import pytest
from pyproj import CRS

import geobayes as gb
from geobayes.errors import GeoBayesError
from geobayes.geo.conventions import stating
from tests.geo.raster_helpers import every_cell, mapped_cells, opened

KM = "+proj=utm +zone=9 +datum=WGS84 +units=km"


@pytest.fixture
def table():
    """A simulated grid of 4 by 5 cells that lacks a column and a corner, in no order."""
    y, x = np.mgrid[:4, :5].reshape(2, -1)
    full = pd.DataFrame({"x": 100 + 2 * x, "y": 50 + 3 * y, "depth": 10.5 * y + x, "bed": np.where(x, "mud", "rock")})
    return full[(x != 2) & (x + y < 7)].sample(frac=1, random_state=0)


def saved(table, tmp_path, **options):
    table.to_csv(tmp_path / "grid.csv", index=False, **options)
    return tmp_path / "grid.csv"


@pytest.mark.parametrize("options", [{}, {"sep": ";", "decimal": ","}])
def test_points_are_the_centres_of_cells(table, tmp_path, options):
    path = saved(table, tmp_path, **options)
    for spec in (path, f"{path}:depth", (path, "DEPTH"), f"{path}:1"):
        raster, notices = opened(spec, "depth")
        raster = pickle.loads(pickle.dumps(raster))
        np.testing.assert_array_equal(raster.sample(table.x + 0.9, table.y - 1.4, None), table.depth)
        assert (np.isfinite(every_cell(raster)).sum(), notices) == (15, [])
    assert opened(path, "bed")[0].sample([100, 102, 104], [50] * 3, None).tolist() == ["rock", "mud", None]
    grid = gb.Grid.like(path)
    assert (grid.crs, grid.bounds, mapped_cells(grid)) == (None, (99, 48.5, 109, 60.5), 15)


def test_fills_and_codes_in_a_column(table, tmp_path):
    path = saved(table.assign(depth=table.depth.mask(table.x == 100, -9999)), tmp_path)
    assert mapped_cells(gb.Grid.like(f"{path}:depth")) == 11
    with stating(missing="depth=1"):
        assert np.isfinite(every_cell(opened(path, "depth")[0])).sum() == 10


@pytest.mark.parametrize(("west", "turn"), [(38, 180), (179.9, 180), (359.9, 0)])
def test_rounded_degrees_across_any_seam(tmp_path, west, turn):
    row, column = np.mgrid[:3, :40].reshape(2, -1)
    lon, lat = (west + column / 120 + turn) % 360 - turn, row / 120
    raster, (notice,) = opened(saved(pd.DataFrame({"lon": lon, "lat": lat, "v": column}).round(4), tmp_path), crs=32631)
    assert (raster.shape, "WGS 84" in notice) == ((3, 40), True)
    np.testing.assert_array_equal(raster.sample(lon, lat, CRS(4326)), column)


def test_a_projected_grid_may_have_degrees_beside_it_and_its_system_in_a_prj(table, tmp_path):
    degrees = gb.read_points(table, crs=KM).to_crs(4326).geometry
    path = saved(table.assign(lon=degrees.x.to_numpy(), lat=degrees.y.to_numpy()), tmp_path)
    np.testing.assert_array_equal(opened(path, "depth", crs=KM)[0].sample(degrees.x, degrees.y, CRS(4326)), table.depth)
    with pytest.raises(GeoBayesError, match=r"\.prj.*units=km"):
        opened(path, "depth")[0].sample(degrees.x, degrees.y, CRS(4326))
    path.with_suffix(".prj").write_text(KM)
    np.testing.assert_array_equal(opened(path, "depth")[0].sample(degrees.x, degrees.y, CRS(4326)), table.depth)


def test_repeated_points_must_agree(table, tmp_path):
    path = saved(pd.concat([table.assign(year=1), table.assign(year=2)]), tmp_path)
    assert mapped_cells(gb.Grid.like(path)) == 15
    assert "30 rows for 15 cells" in opened(path, "depth")[1][0]
    with pytest.raises(GeoBayesError, match="repeats a point with another value in rows 16, 17, 18"):
        opened(path, "year")


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda table: table, r"columns are 1 \(depth\), 2 \(bed\)"),
        (lambda table: table.assign(x=table.x + np.sqrt(np.arange(15))), "regular grid"),
        (lambda table: table.assign(x=np.arange(15) ** 2, y=np.arange(15) ** 3), "regular grid"),
        (lambda table: table.assign(x=[None, *table.x[1:]]), "no coordinates in row 1"),
        (lambda table: table[["x", "y"]], "coordinates alone"),
        (lambda table: table[["depth", "bed"]], "columns named x and y"),
        (lambda table: table[:0], "regular grid"),
    ],
)
def test_what_is_no_raster_is_refused(table, tmp_path, change, message):
    with pytest.raises(GeoBayesError, match=message):
        opened(saved(change(table), tmp_path))


@pytest.mark.parametrize(
    "text", ["ncols 2\nnrows 2\nxllcorner 0\nyllcorner 0\ncellsize 2\n1 2\n3 4\n", "1 3 1\n3 3 2\n1 1 3\n3 1 4\n"]
)
def test_rasters_with_the_ending_of_a_table(tmp_path, text):
    (tmp_path / "a.txt").write_text(text)
    assert every_cell(opened(tmp_path / "a.txt")[0]).tolist() == [[1, 2], [3, 4]]


def test_a_real_grid_in_kilometres(shared):
    folder = shared / "data/fish_bc"
    trawls, (depth, notices) = pd.read_csv(folder / "pcod.csv"), opened(folder / "qcs_grid.csv", "depth", crs=KM)
    expected = opened(folder / "pcod_depth.tif")[0].sample(trawls.X * 1000, trawls.Y * 1000, CRS(32609))
    points = gb.read_points(folder / "pcod.csv", crs=KM).geometry
    np.testing.assert_allclose(depth.sample(points.x, points.y, points.crs), expected, rtol=1e-6)
    np.testing.assert_allclose(depth.sample(trawls.lon, trawls.lat, CRS(4326)), expected, rtol=1e-6)
    assert (np.isfinite(expected).sum() > 2000, notices) == (True, [])
    grid = gb.Grid.like(folder / "qcs_grid.csv", crs=KM)
    assert (grid.bounds, mapped_cells(grid)) == ((341, 5635, 583, 5839), 7314)
    with pytest.raises(GeoBayesError, match="regular grid"):
        gb.Grid.like(folder / "pcod.csv")
