import numpy as np
import pytest
import rasterio
import rasterio.shutil
from affine import Affine
from pyproj import CRS

from geobayes.errors import GeoBayesError
from geobayes.geo.rasters.geotiff import to_dataset, write_rasters
from geobayes.geo.rasters.grid import Grid, tiles
from geobayes.geo.rasters.opening import open_covariates
from tests.geo.raster_helpers import TRANSFORM, disk_full_at

GRID = Grid(CRS(32631), TRANSFORM, 530, 300)
VALUES = np.random.default_rng(1).random((2, 2, 300, 530), dtype=np.float32)
VALUES[..., :256, :256] = -np.nan


def pieces(grid=GRID, size=256):
    return [(tile, VALUES[..., *tile.slices]) for tile in tiles(grid, size)]


@pytest.mark.parametrize("size", [100, 256])
def test_tiles_in_any_order_make_cloud_optimised_files(tmp_path, size):
    paths = [tmp_path / "a.tif", tmp_path / "b.tif"]
    (tmp_path / "a.tif.aux.xml").write_text("<PAMDataset/>")
    write_rasters(paths, GRID, ["mean", "sd"], reversed(pieces(size=size)))
    assert sorted(path.name for path in tmp_path.iterdir()) == [
        f"{name}.{ending}" for name in "ab" for ending in ("qml", "sd.qml", "tif")
    ]
    for path, values in zip(paths, VALUES, strict=True):
        with rasterio.open(path) as raster:
            np.testing.assert_array_equal(raster.read(), values, strict=True)
            assert (raster.descriptions, raster.crs.to_epsg(), raster.transform) == (("mean", "sd"), 32631, TRANSFORM)
            assert (raster.tags(ns="IMAGE_STRUCTURE")["LAYOUT"], raster.overviews(1)) == ("COG", [2, 4])
            assert np.isnan(raster.nodata)


@pytest.mark.parametrize("crs", [None, "+proj=laea +lat_0=5 +lon_0=9 +datum=WGS84", "+proj=eqearth +lon_0=9"])
def test_unusual_systems_survive(tmp_path, crs):
    grid = Grid(crs and CRS(crs), Affine(1, 0, 0, 0, -1, 0), 3, 2)
    write_rasters([tmp_path / "a.tif"], grid, ["mean"], [(next(tiles(grid)), np.ones((1, 1, 2, 3)))])
    read = Grid.like(tmp_path / "a.tif")
    assert (read.crs, read.bounds) == (grid.crs, grid.bounds)


def test_an_interruption_leaves_nothing(tmp_path):
    def interrupted():
        yield pieces()[1]
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        write_rasters([tmp_path / "a.tif", tmp_path / "b.tif"], GRID, ["mean", "sd"], interrupted())
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("room", [100_000, 600_000, 1_500_000, 2_600_000])
def test_a_full_disk_is_noticed(tmp_path, room):
    with pytest.raises(GeoBayesError, match="Cannot write"), disk_full_at(room):
        write_rasters([tmp_path / "a.tif", tmp_path / "b.tif"], GRID, ["mean", "sd"], pieces())
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("crs", [CRS(32631), None])
@pytest.mark.parametrize("transform", [TRANSFORM, Affine(8, 6, 500_000, 6, -8, 5_000_000)])
@pytest.mark.parametrize("height", [1, 2])
def test_a_dataset_knows_where_it_lies(crs, transform, height):
    array = to_dataset(Grid(crs, transform, 3, height), {"mean": np.arange(3.0 * height).reshape(height, 3)})["mean"]
    assert (array.dims, array.rio.transform()) == (("y", "x"), transform)
    assert (array.rio.crs and array.rio.crs.to_epsg()) == (crs and 32631)
    x, y = rasterio.transform.xy(transform, [0], [2])
    assert open_covariates({"a": array})["a"].sample(x, y, crs).tolist() == [2]


@pytest.mark.parametrize("share", [0.01, 0.3, 0.9, 0.999])
def test_a_disk_that_fills_during_conversion_keeps_the_old_maps(tmp_path, monkeypatch, share):
    paths = [tmp_path / "a.tif", tmp_path / "b.tif"]
    write_rasters(paths, GRID, ["mean", "sd"], pieces())
    old, copy = {path: path.read_bytes() for path in tmp_path.iterdir()}, rasterio.shutil.copy

    def cramped(*arguments, **options):
        with disk_full_at(int(share * len(old[paths[0]]))):
            copy(*arguments, **options)

    monkeypatch.setattr(rasterio.shutil, "copy", cramped)
    with pytest.raises(GeoBayesError, match="Cannot write"):
        write_rasters(paths, GRID, ["mean", "sd"], pieces())
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == old
