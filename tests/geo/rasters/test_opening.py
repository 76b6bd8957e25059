import pickle
import subprocess
import sys
import tracemalloc

import numpy as np
import pytest
import rasterio
import rioxarray
import xarray as xr
from affine import Affine
from pyproj import CRS, Transformer

from geobayes import datasets
from geobayes.errors import GeoBayesError
from geobayes.geo.rasters.opening import open_covariates
from tests.geo.raster_helpers import TRANSFORM, write_raster

UTM = CRS(32631)
X = np.array([500_001, 500_019, 500_005, 500_015, 499_999, 500_005, np.nan, np.inf])
Y = np.array([4_999_999, 4_999_991, 4_999_985, 4_999_985, 4_999_995, 4_999_979, 0, 0])
EXPECTED = [100.5, 101, 100] + [np.nan] * 5


def one(spec, name="a", **options):
    return pickle.loads(pickle.dumps(open_covariates({name: spec}, **options)[name]))


@pytest.fixture
def scaled(tmp_path):
    path = write_raster(tmp_path / "scaled.tif", np.int16([[1, 2], [0, -9]]), nodata=-9)
    with rasterio.open(path, "r+") as raster:
        raster.scales, raster.offsets = [0.5], [100]
    return path


@pytest.fixture
def stack(tmp_path):
    return write_raster(tmp_path / "my stack.tif", [[[1.0]], [[2.0]], [[3.0]]], descriptions=["Rain", "t:max", "2019"])


@pytest.mark.parametrize(("spec", "value"), [(3, 3), (True, 1), (np.False_, 0), ("-1e3", -1000), (np.float32(2), 2)])
def test_numbers_are_constants(spec, value):
    sampled = one(spec).sample(X, Y, UTM)
    assert (one(spec).constant, sampled.dtype, sampled.tolist()) == (True, float, [value] * 8)


@pytest.mark.parametrize("level", ["forest", "urban/rural", "St.Ann", "10:30", "a:b", "~5", "x" * 300])
def test_text_is_a_level(level):
    sampled = one(level).sample(X, Y, None)
    assert (one(level).describe(), sampled.dtype, sampled.tolist()) == (level, object, [level] * 8)


@pytest.mark.parametrize("crs", [32631, 4326, 3857])
def test_the_cell_under_the_point_is_scaled_and_gaps_are_missing(scaled, crs):
    x, y = Transformer.from_crs(UTM, crs, always_xy=True).transform(X, Y)
    np.testing.assert_array_equal(one(scaled).sample(x, y, CRS(crs)), EXPECTED)
    assert one(scaled).sample(x[:1], y[:1], CRS(crs)).tolist() == [100.5]
    assert one(scaled).sample([], [], CRS(crs)).shape == (0,)


@pytest.mark.parametrize("options", [{}, {"masked": True}, {"mask_and_scale": True}])
def test_arrays_agree_with_files(scaled, options):
    with rioxarray.open_rasterio(scaled, **options) as array:
        for view in (array, array.sortby("y"), array.transpose("x", "band", "y"), array.rename(x="lon", y="lat")):
            np.testing.assert_array_equal(one(view.compute()).sample(X, Y, UTM), EXPECTED)
        np.testing.assert_array_equal(one(array.isel(x=[1]).compute()).sample(X[:2], Y[:2], UTM), [np.nan, 101])


def test_bands_are_chosen_by_number_description_or_name(stack):
    specs = {"a": f"{stack}:2", "b": f"{stack}:t:max", "c": (stack, 3), "d": (str(stack), "2019"), "rain": stack}
    assert [band.sample(X[:1], Y[:1], UTM)[0] for band in open_covariates(specs).values()] == [2, 2, 3, 3, 1]
    for spec in (stack, f"{stack}:0", f"{stack}:4", (stack, "snow")):
        with pytest.raises(GeoBayesError, match=r"1 \(Rain\), 2 \(t:max\), 3 \(2019\)"):
            one(spec)


@pytest.mark.parametrize("spec", ["gone.tif", "gone.TIF:2", r"C:\maps\gone.tif:rain", r"C:\maps\gone", "./gone"])
def test_an_absent_file_is_not_taken_for_a_level(spec):
    with pytest.raises(GeoBayesError, match=r"gone(\.tif|\.TIF)? does not exist"):
        one(spec)


def test_every_fault_is_reported_on_opening(tmp_path):
    (tmp_path / "text.tif").write_text("no raster")
    cut = write_raster(tmp_path / "cut.tif", np.ones((300, 300)))
    cut.write_bytes(cut.read_bytes()[:50_000])
    uneven = xr.DataArray(np.ones((2, 3)), coords={"y": [0, 1], "x": [0, 1, 5]})
    specs = {"a": tmp_path / "text.tif", "b": cut, "c": "nan", "d": None, "e": " ", "f": uneven, "g": uneven.x}
    with pytest.raises(GeoBayesError) as caught:
        open_covariates(specs)
    assert [line[11] for line in str(caught.value).splitlines()] == list(specs)


def test_local_and_real_coordinates_do_not_mix(tmp_path, scaled):
    bare = write_raster(tmp_path / "bare.tif", [[7.0]], crs=None)
    assert one(bare).sample(X[:1], Y[:1], None) == one(bare, crs=32631).sample(X[:1], Y[:1], UTM) == 7
    with pytest.raises(GeoBayesError, match="has no CRS"):
        one(bare).sample(X, Y, UTM)
    with pytest.raises(GeoBayesError, match="local coordinates"):
        one(scaled, crs="local").sample(X, Y, None)


def test_longitudes_wrap(tmp_path):
    path = write_raster(tmp_path / "a.tif", [[1.0, 2.0]], crs="EPSG:4326", transform=Affine(1, 0, 179, 0, -1, 1))
    np.testing.assert_array_equal(one(path).sample([179.5, -179.5, 0], [0.5] * 3, CRS(4326)), [1, 2, np.nan])


@pytest.mark.parametrize("tiled", [True, False])
def test_windows_agree_with_reading_everything(tmp_path, tiled):
    rng = np.random.default_rng(1)
    values = rng.random((700, 1100), dtype=np.float32)
    rows, columns = rng.integers(700, size=5000), rng.integers(1100, size=5000)
    band = one(write_raster(tmp_path / "a.tif", values, tiled=tiled))
    np.testing.assert_array_equal(band.sample(500_000 + 10 * columns, 5e6 - 10 * rows, UTM), values[rows, columns])


def test_scattered_points_on_a_huge_raster_need_little_memory(tmp_path):
    layout = {"width": 50_000, "height": 50_000, "count": 1, "dtype": "uint8", "tiled": True, "sparse_ok": True}
    with rasterio.open(tmp_path / "a.tif", "w", crs="EPSG:32631", transform=TRANSFORM, nodata=0, **layout) as raster:
        raster.write(np.uint8([[[9]]]), window=((49_999, 50_000), (49_999, 50_000)))
    band, offsets = one(tmp_path / "a.tif"), np.linspace(5, 499_995, 300)
    tracemalloc.start()
    values = band.sample(500_000 + offsets, 5e6 - offsets, UTM)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    np.testing.assert_array_equal(values, [np.nan] * 299 + [9])
    assert peak < 20e6


def test_real_points_off_a_real_raster():
    fulmar = datasets.load("fulmar")
    depth = one(datasets.path("fulmar", "fulmar_grid.tif"), "depth").sample(fulmar.x, fulmar.y, fulmar.crs)
    assert np.isnan(depth).sum() == 41


def test_rasterio_is_not_imported_until_a_raster_is_touched():
    code = (
        "import sys, geobayes.geo.rasters.geotiff, geobayes.geo.rasters.opening as r;"
        "r.open_covariates({'a': '1', 'b': 'forest'});"
        "print({'rasterio', 'rioxarray', 'xarray'} & set(sys.modules))"
    )
    assert subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stdout == "set()\n"


@pytest.mark.parametrize("west", [-180, 0, -0.5, 20])
@pytest.mark.parametrize("cell", [1, 0.9999999])
def test_a_global_raster_has_no_gap_at_its_seam(tmp_path, west, cell):
    path = write_raster(tmp_path / "a.tif", [np.arange(360.0)], crs=4326, transform=Affine(cell, 0, west, 0, -1, 1))
    offsets = np.array([0, -1e-13, 0.5, 180.5, -0.5, -3e-5])
    for turns in (-360, 0, 360):
        sampled = one(path).sample(west + offsets + turns, [0.5] * 6, CRS(4326))
        assert sampled.tolist() == [0, 0, 0, 180, 359, 359]


@pytest.mark.parametrize("crs", [4326, 32760, 3832])
def test_either_convention_gives_the_same_people(tmp_path, crs):
    people = np.tile(np.arange(1.0, 31), (20, 1))
    world = np.roll(np.pad(people, ((0, 0), (0, 3570))), -20, axis=1)
    lon, lat = np.array([178.05, 179.95, -179.95, 180.05, -179.05]), np.full(5, -17.0)
    x, y = Transformer.from_crs(4326, crs, always_xy=True).transform(lon, lat)
    for west, values in ((178, people), (-182, people), (-180, world), (0, np.roll(world, 1800, axis=1))):
        path = write_raster(tmp_path / "a.tif", values, crs=4326, transform=Affine(0.1, 0, west, 0, -0.1, -16))
        assert one(path).sample(x, y, CRS(crs)).tolist() == [1, 20, 21, 21, 30]


def test_a_mercator_raster_may_run_past_the_antimeridian(tmp_path):
    path = write_raster(tmp_path / "a.tif", [[1.0, 2.0]], crs=3857, transform=Affine(1e5, 0, 19_937_508, 0, -1e5, 0))
    np.testing.assert_array_equal(one(path).sample([179.5, -179.5, 0], [-0.5] * 3, CRS(4326)), [1, 2, np.nan])
