import numpy as np
import pytest
import rasterio
import rioxarray

import geobayes as gb
from geobayes.analysis.people import open_people
from geobayes.errors import collecting
from geobayes.geo.conventions import stating
from geobayes.geo.rasters.fills import Fills, find_fills
from tests.geo.raster_helpers import CASES, TRANSFORM, every_cell, mapped_cells, opened, write_raster

RAIN = CASES / "untagged_nodata"
FLOAT32 = np.finfo(np.float32)


def spread(low, high, dtype, size=1600):
    return np.random.default_rng(0).uniform(low, high, size).astype(dtype)


def plus(values, value, count):
    return np.append(values, np.full(count, value, np.asarray(values).dtype))


@pytest.mark.parametrize(("file", "value"), [("rain.tif", "-9999"), ("rain_e38.tif", "-3.4e+38")])
def test_an_untagged_fill_is_read_as_the_tagged_one(file, value):
    tagged, silence = opened(RAIN / "rain_tagged.tif")
    assert (np.isnan(every_cell(tagged)).sum(), silence) == (240, [])
    with rioxarray.open_rasterio(RAIN / file) as array:
        for spec in (RAIN / file, array):
            rain, (notice,) = opened(spec, "rain")
            np.testing.assert_array_equal(every_cell(rain), every_cell(tagged))
            assert f"--missing rain={value};" in notice
            with stating(missing=f"rain={value}"):
                assert opened(spec, "rain")[1] == []
    with collecting() as notices:
        assert mapped_cells(gb.Grid.like(RAIN / file)) == 1360
    assert [f"--missing like={value};" in notice for notice in notices] == [True]


def test_the_effect_of_rain_survives_an_untagged_fill():
    model, covariates = gb.BridgeLogistic("pos ~ rain", trials="n"), {"rain": RAIN / "rain.tif"}
    fit = model.fit(RAIN / "sites.csv", covariates=covariates, seed=1, chains=1, draws=100, warmup=50)
    assert fit.summary().loc["coef:rain", "mean"] == pytest.approx(0.019, abs=0.003)


def test_weights_have_their_own_name():
    with collecting() as notices:
        assert np.nanmin(every_cell(open_people(RAIN / "rain.tif", None, timed=False))) == 30
    assert "--missing weights=-9999" in notices[0]


@pytest.mark.parametrize(
    ("dtype", "fills"),
    [
        ("uint8", [255]),
        ("int8", [-128, 127, -99]),
        ("int16", [-32768, -32767, 32767, -9999, -999, 999, 9999]),
        ("uint16", [65535]),
        ("int32", [-(2**31), 1 - 2**31, 2**31 - 1, -99999, 99999]),
        ("uint32", [2**32 - 1]),
        ("float32", [FLOAT32.min, FLOAT32.max, -3.4e38, 9.96921e36, 1e20, -1e30, -999.9, -99.99, -9999, 2**31 - 1]),
        ("float64", [np.finfo(float).min, FLOAT32.min, -999.9, np.float32(-999.9), -999999]),
    ],
)
def test_every_usual_fill_is_found(dtype, fills):
    for fill in fills:
        values = plus(spread(1, 90, dtype), fill, 40)
        assert find_fills(values).found == (float(values[-1]),)


@pytest.mark.parametrize(
    ("values", "found"),
    [
        (plus(spread(-6000, 5000, "int16"), -9999, 40), (-9999,)),
        (plus(spread(0, 2e5, "float32"), -999, 1), (-999,)),
        (plus(spread(30, 170, "float32"), 9999, 1), (9999,)),
        (plus(plus(spread(0, 50, "int16"), -9999, 9), -32768, 9), (-32768, -9999)),
        (np.uint8([1, 2, 3, 255] * 9), (255,)),
        (np.int16([1, -9999] * 9), (-9999,)),
    ],
)
def test_fills_beside_depths_or_classes_or_each_other(values, found):
    assert find_fills(values).found == found


@pytest.mark.parametrize(
    "values",
    [
        plus(spread(-10_900, 0, "int16"), -9999, 5),
        plus(spread(-9990, 0, "int16"), -9999, 1),
        plus(spread(-990, -10, "float32"), -999, 30),
        plus(spread(0, 2000, "int16"), 999, 30),
        plus(spread(0, 999, "float32"), 999, 400),  # capped
        plus(spread(0, 255, "uint8"), 255, 400),  # saturated
        plus(spread(0, 20, "int32"), 999, 1),  # a town
        plus(spread(300, 900, "int16"), 0, 400),  # the sea
        np.uint8([0, 255] * 50),
        np.uint8([0, 128, 255] * 50),
        np.float32([999] * 50),
        np.int16([-4000, -1000, -200, -50] * 50),
    ],
)
def test_real_values_raise_no_alarm(values):
    fills = find_fills(values)
    assert fills == Fills(expected=fills.expected)


@pytest.mark.parametrize(("low", "high", "value"), [(-3000, 0, -999), (0, 30_000, 9999), (0, 500, -200)])
def test_a_doubtful_value_is_kept_with_a_warning(tmp_path, low, high, value):
    values = plus(spread(low, high, "float32", 1400), value, 200).reshape(40, 40)
    raster, (notice,) = opened(write_raster(tmp_path / "a.tif", values))
    np.testing.assert_array_equal(every_cell(raster), values)
    assert f"--missing a={value} " in notice


def test_guessing_can_be_turned_off():
    with stating(missing="rain=none"):
        rain, notices = opened(RAIN / "rain.tif", "rain")
    assert (every_cell(rain).min(), notices) == (-9999, [])


def test_every_tile_of_a_large_raster_is_judged_alike(tmp_path):
    layout = {"width": 9000, "height": 9000, "count": 1, "dtype": "float32", "tiled": True, "sparse_ok": True}
    with rasterio.open(tmp_path / "a.tif", "w", crs=32631, transform=TRANSFORM, nodata=0, **layout) as file:
        file.write(np.arange(-2000, 0, dtype="float32").reshape(1, 40, 50), window=((0, 40), (0, 50)))
        file.write(np.float32([[[-9999, -999, FLOAT32.min, 7]]]), window=((600, 601), (600, 604)))  # between samples
    raster, notices = opened(tmp_path / "a.tif")
    x, y = 506_005 + 10 * np.arange(4), np.full(4, 4_993_995)
    with collecting() as later:
        alone = [raster.sample(x[[i]], y[[i]], raster.crs)[0] for i in range(4)]
        np.testing.assert_array_equal([alone, raster.sample(x, y, raster.crs)], [[np.nan, -999, np.nan, 7]] * 2)
    assert (notices, len(later)) == ([], 2)


@pytest.mark.parametrize("dtype", ["float32", "float64"])
@pytest.mark.parametrize("text", ["0.1", "0.10000000149011612", "-1234.567", "-3.40282e+38", "-3.4028235e38"])
def test_a_stated_decimal_matches_single_precision(tmp_path, dtype, text):
    code = FLOAT32.min if "e" in text else np.float32(text)
    path = write_raster(tmp_path / "a.tif", np.float32([[code, 0.1000001, -1234.566]]).astype(dtype))
    with stating(missing=f"A={text}"):
        raster, notices = opened(path)
    assert (np.isnan(every_cell(raster)).tolist(), notices) == ([[True, False, False]], [])


def test_stated_codes_keep_to_their_raster(tmp_path):
    path = write_raster(tmp_path / "a.tif", np.uint8([[1, 2, 3, 4]]))
    with stating(missing=["a=1", "like=2", "3", "a=-9999", "a=4.5", "refused"]):
        a, b, mapped = opened(path)[0], opened(path, "b")[0], mapped_cells(gb.Grid.like(path))
    np.testing.assert_array_equal([*every_cell(a), *every_cell(b)], [[np.nan, 2, np.nan, 4], [1, 2, np.nan, 4]])
    assert (mapped, mapped_cells(gb.Grid.like(path))) == (2, 4)


def test_a_code_in_a_scaled_band_is_its_value_or_an_outlying_stored_number(tmp_path):
    path = write_raster(tmp_path / "a.tif", np.int16([[-3000, 5, 50, 3]]))
    with rasterio.open(path, "r+") as file:
        file.scales = [0.1]
    with stating(missing=[-3000, 5]):
        np.testing.assert_allclose(every_cell(opened(path)[0]), [[np.nan, 0.5, np.nan, 0.3]])


def test_no_reference_raster_raises_an_alarm(shared):
    paths = sorted((shared / "data").glob("*/*.tif"))
    assert len(paths) >= 11
    for path in paths:
        with rasterio.open(path) as file:
            for band in file.indexes:
                raster, notices = opened((path, band))
                assert (np.isfinite(every_cell(raster)).sum(), notices) == (file.read(band, masked=True).count(), [])
