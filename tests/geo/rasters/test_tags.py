"""What simulated rasters state of their numbers: a valid range, a sign, a unit."""

from contextlib import nullcontext

import numpy as np
import pandas as pd
import pytest
import rasterio
import xarray as xr
from affine import Affine
from pyproj import Geod

import geobayes as gb
from geobayes.errors import GeoBayesError, collecting
from geobayes.geo.rasters.population import as_people
from geobayes.survey.timeline import Timeline
from tests import simulate
from tests.geo.raster_helpers import every_cell, opened, write_raster
from tests.tiers import slow

AXES = {"lat": ("lat", [1.0, 0], {"units": "degrees_north"}), "lon": ("lon", [0.0, 1, 2], {"units": "degrees_east"})}


def forms(tmp_path, engine, values, **attributes):
    """The variable as a file, as xarray decodes it, and as it is stored."""
    path = tmp_path / "a.nc"
    xr.Dataset({"a": (("lat", "lon"), values, attributes)}, AXES).to_netcdf(path, engine=engine)
    return [path, *(xr.load_dataset(path, mask_and_scale=decoded)["a"] for decoded in (True, False))]


@pytest.mark.parametrize("engine", ["scipy", "h5netcdf"])
@pytest.mark.parametrize("stated", [{"valid_range": np.int16([0, 100])}, {"valid_max": np.int16(100)}])
@pytest.mark.parametrize("scale", [None, 0.5])
def test_a_number_outside_the_valid_range_is_missing(tmp_path, engine, stated, scale):
    packing = {"scale_factor": scale} if scale else {}
    for form in forms(tmp_path, engine, np.int16([[0, 10, 254], [30, 40, 100]]), **stated, **packing):
        raster, notices = opened(form)
        np.testing.assert_array_equal(every_cell(raster), np.array([[0, 10, np.nan], [30, 40, 100]]) * (scale or 1))
        assert any("valid range" in notice for notice in notices)


def test_a_valid_range_that_arithmetic_has_outdated_is_not_applied(tmp_path):
    values = np.array([[280.0, 281, 282], [283, 284, 285]])
    raster, notices = opened(forms(tmp_path, "scipy", values, valid_range=[-50.0, 50])[1])
    np.testing.assert_array_equal(every_cell(raster), values)
    assert "not applied" in notices[0]


@pytest.mark.parametrize("engine", ["scipy", "h5netcdf"])
def test_unsigned_bytes(tmp_path, engine):
    values = np.uint8([[0, 127, 128], [200, 250, 255]])
    for form in forms(tmp_path, engine, values.view("i1"), _Unsigned="true", _FillValue=np.int8(-1)):
        np.testing.assert_array_equal(every_cell(opened(form)[0]), [[0, 127, 128], [200, 250, np.nan]])


def with_unit(path, unit, values=None, **options):
    write_raster(path, np.full((2, 2), 5.0) if values is None else values, **options)
    with rasterio.open(path, "r+") as raster:
        raster.units = [unit]
    return path


@pytest.mark.parametrize(
    ("unit", "metres"),
    [
        *((unit, 1e6) for unit in ("persons per square km", "people/km2", "km-2", "Persons per km²", "hab./km^2")),
        *((unit, 1e4) for unit in ("people per hectare", "ha-1")),
        ("m-2", 1),
        ("persons per square mile", 1609.344**2),
    ],
)
def test_a_density_becomes_people_by_each_cells_own_area(tmp_path, unit, metres):
    path = with_unit(tmp_path / "a.tif", unit, crs="EPSG:4326", transform=Affine(0.1, 0, 10, 0, -0.1, 60.2))
    area = Geod(ellps="WGS84").polygon_area_perimeter([10, 10.2, 10.2, 10], [60, 60, 60.2, 60.2])[0]
    assert every_cell(as_people(opened(path)[0], None)).sum() == pytest.approx(5 * area / metres, rel=1e-4)


@pytest.mark.parametrize("unit", ["", "persons", "people per pixel", "number of persons per grid cell"])
def test_a_count_stays_as_it_is(tmp_path, unit):
    with collecting() as notices:
        assert every_cell(as_people(opened(with_unit(tmp_path / "a.tif", unit))[0], None)).sum() == 20
    assert not notices


@pytest.mark.parametrize("unit", ["thousands of people", "people per dunam", "log10 people/km2"])
def test_any_other_unit_is_refused_until_the_user_speaks(tmp_path, unit):
    raster = opened(with_unit(tmp_path / "a.tif", unit))[0]
    with pytest.raises(GeoBayesError, match="--population-per"):
        as_people(raster, None)
    assert every_cell(as_people(raster, "cell")).sum() == 20


@slow
def test_a_raster_in_another_unit_than_the_fits_is_a_fault(tmp_path, survey):
    place = {"crs": "EPSG:32628", "transform": Affine(5000, 0, simulate.ORIGIN[0], 0, -5000, simulate.ORIGIN[1] + 25e3)}
    heat = np.arange(30.0).reshape(6, 5)
    files = {unit: with_unit(tmp_path / f"{unit}.tif", unit, heat, **place) for unit in ("degC", "Celsius", "K")}
    gb.SpatialGLM("level ~ heat").fit(survey, covariates={"heat": files["degC"]}, sampler="laplace").save(
        tmp_path / "f.nc"
    )
    for unit, file in files.items():
        with collecting() as notices:
            gb.load(tmp_path / "f.nc").predict(survey, covariates={"heat": file})
        assert any("fitted in the unit 'degC'" in notice for notice in notices) == (unit == "K")


@pytest.mark.parametrize(
    ("tags", "people"),
    [
        ({"units": "people/km2"}, 0.002),
        ({"TIFFTAG_IMAGEDESCRIPTION": "Persons per hectare"}, 0.2),
        ({"long_name": "Population count, derived from density in people per km2"}, 20),
        ({"long_name": "Population (thousands)"}, None),
        ({"long_name": "log10 population density (people per km2)"}, None),
    ],
)
def test_what_the_whole_file_says_of_its_people(tmp_path, tags, people):
    with rasterio.open(write_raster(tmp_path / "a.tif", np.full((2, 2), 5.0)), "r+") as file:
        file.update_tags(**tags)
    with pytest.raises(GeoBayesError, match="Convert it") if people is None else nullcontext():
        assert every_cell(as_people(opened(file.name)[0], None)).sum() == pytest.approx(people, rel=1e-3)


@pytest.mark.parametrize(
    ("steps", "units", "times", "taken", "partly"),
    [
        ([2018, 2019, 2020], "year", ["2018/19", "2019/20"], [0, 1], True),
        ([2018, 2019, 2020], "year", ["2019-03", "2020-11"], [1, 2], False),
        (2020 + np.arange(3) / 12, "year", ["2020-02", "2020-03"], [1, 2], False),
        ([0, 744, 1440], "hours since 2020-01-01 00:00:00 +10:00", ["2020-02", "2020-03"], [1, 2], False),
    ],
)
def test_each_time_takes_its_step_from_a_file_and_from_its_array(tmp_path, steps, units, times, taken, partly):
    values = np.arange(3.0)[:, None, None] * np.ones((2, 3))
    axes = AXES | {"time": ("time", np.array(steps, float), {"units": units})}
    xr.Dataset({"a": (("time", "lat", "lon"), values)}, axes).to_netcdf(tmp_path / "a.nc")
    timeline = Timeline.of(pd.Series(times, name="when"), None)
    for form in (tmp_path / "a.nc", xr.load_dataset(tmp_path / "a.nc")["a"]):
        with collecting() as notices:
            found = [every_cell(opened(form, timed=True)[0].at(timeline.moment(time)))[0, 0] for time in times]
        assert (found, any("covers only 50%" in notice for notice in notices)) == (taken, partly)
