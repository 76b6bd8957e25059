import numpy as np
import pytest
import rasterio
import rioxarray
import xarray as xr
from affine import Affine
from pyproj import CRS

from geobayes.errors import GeoBayesError
from geobayes.geo.rasters.grid import apply_transform
from tests.geo.raster_helpers import TRANSFORM, every_cell, opened, write_raster

pytestmark = pytest.mark.filterwarnings("ignore:(Scales|Offsets) differ across bands")
EXPECTED = np.array([[0.55, 0.1234, np.nan]])


def packed(tmp_path, scales=(1e-4,), offsets=(0,), nodata=-3000, fill=-3000, **options):
    path = write_raster(tmp_path / "a.tif", np.int16([[[5500, 1234, fill]]] * len(scales)), nodata=nodata)
    with rasterio.open(path, "r+") as file:
        file.scales, file.offsets = scales, offsets
    with rioxarray.open_rasterio(path, **options) as array:
        return array.load()


@pytest.mark.parametrize("masked", [False, True])
@pytest.mark.parametrize("offset", [0, -0.2, 273.15])
def test_an_array_that_the_user_scaled_is_not_scaled_again(tmp_path, masked, offset):
    array = packed(tmp_path, offsets=[offset], masked=masked)
    with xr.set_options(keep_attrs=True):
        raster, notices = opened(array * array.scale_factor + offset)
    np.testing.assert_allclose(every_cell(raster), EXPECTED + offset, rtol=1e-6)
    # Beside a large offset, single precision cannot show steps of the scale, so the reading is said to be assumed.
    assert ["not applied" in notice for notice in notices] == [True] * (offset > 1)


def test_scaling_in_place_is_seen_too(tmp_path):
    array = packed(tmp_path, masked=True)
    array *= array.scale_factor
    np.testing.assert_allclose(every_cell(opened(array)[0]), EXPECTED, rtol=1e-6)


def test_values_that_are_neither_packed_nor_plainly_scaled_are_kept_with_a_notice(tmp_path):
    with xr.set_options(keep_attrs=True):
        raster, (notice,) = opened(packed(tmp_path, masked=True) / 7)
    np.testing.assert_allclose(every_cell(raster), EXPECTED * 1e4 / 7, rtol=1e-6)
    assert "not applied" in notice


@pytest.mark.parametrize("options", [{}, {"masked": True}, {"mask_and_scale": True}])
def test_each_band_is_scaled_once_by_its_own_scale(tmp_path, options):
    array = packed(tmp_path, scales=[1e-4, 1e-2], offsets=[0, 5], **options)
    for band, expected in ((1, EXPECTED), (2, EXPECTED * 100 + 5)):
        raster, notices = opened(array.sel(band=band))
        np.testing.assert_allclose(every_cell(raster), expected, rtol=1e-6)
        assert ["look packed" in notice for notice in notices] == ([] if "mask_and_scale" in options else [True])


def test_a_band_that_has_lost_its_number_is_refused(tmp_path):
    with pytest.raises(GeoBayesError, match="mask_and_scale=True"):
        opened(packed(tmp_path, scales=[1e-4, 1e-2], offsets=[0, 0]).sel(band=2, drop=True))


def test_an_untagged_fill_is_found_after_scaling(tmp_path):
    raster, (notice,) = opened(packed(tmp_path, nodata=None, fill=-9999, mask_and_scale=True))
    np.testing.assert_allclose(every_cell(raster), EXPECTED, rtol=1e-6)
    assert "-9999" in notice


@pytest.mark.parametrize(
    "cut", [{"x": slice(2, 6), "y": slice(1, 4)}, {"x": slice(None, None, -2)}, {"x": [3], "y": slice(2, None)}]
)
def test_a_cropped_rotated_array_reads_the_right_cell(tmp_path, cut):
    values, transform = np.arange(42.0).reshape(6, 7), TRANSFORM * Affine.rotation(30)
    with rioxarray.open_rasterio(write_raster(tmp_path / "a.tif", values, transform=transform)) as array:
        part = array.load().isel(cut)
    kept = part.to_numpy().ravel()
    x, y = apply_transform(transform, kept % 7 + 0.5, kept // 7 + 0.5)
    for view in (part, part.transpose("x", "y", "band")):
        np.testing.assert_array_equal(opened(view)[0].sample(x, y, CRS(32631)), kept)
