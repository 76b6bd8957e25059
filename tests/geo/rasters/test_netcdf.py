import numpy as np
import pytest
import xarray as xr
from pyproj import CRS

import geobayes as gb
from geobayes.errors import GeoBayesError, collecting
from tests.geo.raster_helpers import CASES, mapped_cells, opened

FOLDER, WGS84 = CASES / "netcdf", CRS(4326)
ENGINES = ["scipy", "h5netcdf"]
LON, LAT = np.array([-10.0, 0, 20, 170]), np.array([-20.0, 10, 0, 20])


def climate(lon=range(0, 360, 10), lat=range(20, -30, -10), steps=1):
    """A simulated variable whose value spells its step, latitude and longitude."""
    lon, lat, time = np.array(lon, float), np.array(lat, float), np.arange(steps)
    values = 1000 * time[:, None, None] + lat[:, None] * 10 + lon % 360 / 10
    coords = {
        "time": ("time", time * 31.0, {"units": "days since 2020-01-01"}),
        "lat": ("lat", lat, {"units": "degrees_north"}),
        "lon": ("lon", lon, {"units": "degree_E"}),
    }
    return xr.Dataset({"t": (("time", "lat", "lon"), values)}, coords)


def saved(dataset, tmp_path, engine="scipy"):
    packing = {"dtype": "int16", "scale_factor": 0.5, "add_offset": 100, "_FillValue": -32767}
    dataset.to_netcdf(tmp_path / "a.nc", engine=engine, encoding={"t": packing})
    return tmp_path / "a.nc"


@pytest.mark.parametrize(("table", "crs"), [("sites.csv", None), ("utm.csv", 32630)])
@pytest.mark.parametrize("file", ["one.nc", "one.nc:1", "one.nc:t2m", "two.nc:t2m", "two.nc:T2M:1", "two.nc"])
def test_axes_in_degrees_are_wgs84_whatever_the_table_is_in(table, crs, file):
    sites, points = gb.read_points(FOLDER / "sites.csv"), gb.read_points(FOLDER / table, crs=crs)
    with xr.open_dataset(FOLDER / "two.nc") as dataset:
        place = {"longitude": xr.DataArray((sites.lon + 2.5) % 360 - 2.5), "latitude": xr.DataArray(sites.lat)}
        expected = dataset.t2m.sel(place, method="nearest").squeeze()
        for spec in (FOLDER / file, dataset.t2m):
            raster, notices = opened(spec, "t2m", crs=crs)
            assert (raster.crs, notices) == (WGS84, [])
            np.testing.assert_allclose(raster.sample(points.geometry.x, points.geometry.y, points.crs), expected)


def test_a_file_of_several_variables_asks_which():
    for ask in (lambda: opened(FOLDER / "two.nc"), lambda: gb.Grid.like(FOLDER / "two.nc")):
        with pytest.raises(GeoBayesError, match=r"several rasters: t2m, d2m\. Choose one, as in .*two\.nc:t2m"):
            ask()
    with pytest.raises(GeoBayesError, match=r"no variable 'rain'.*t2m, d2m"):
        opened((FOLDER / "two.nc", "rain"))
    grid = gb.Grid.like(f"{FOLDER}/two.nc:d2m", crs=32630)
    assert (grid.crs, grid.shape, mapped_cells(grid)) == (WGS84, (9, 72), 648)


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize("lat", [range(20, -30, -10), range(-20, 30, 10)])
@pytest.mark.parametrize(
    "lon", [range(0, 360, 10), range(-180, 180, 10), range(350, -10, -10), [340, 350, *range(0, 190, 10)]]
)
def test_packed_values_on_any_layout_of_the_axes(tmp_path, engine, lat, lon):
    dataset = climate(lon, lat)
    for spec in (dataset.t, dataset.t.T, saved(dataset, tmp_path, engine)):
        np.testing.assert_allclose(opened(spec)[0].sample(LON, LAT, WGS84), LAT * 10 + LON % 360 / 10)


def test_a_time_axis_needs_a_step(tmp_path):
    dataset = climate(steps=3).assign(time_bnds=(("time", "nv"), np.zeros((3, 2))))
    path = saved(dataset, tmp_path)
    for spec in (path, f"{path}:t"):
        with pytest.raises(GeoBayesError, match="3 steps along time, from 2020-01-01 to 2020-03-03"):
            opened(spec, "t")
    for spec in (f"{path}:2", f"{path}:t:2", f"{path}:t:2020-02-01", (path, "2020-02-01")):
        assert opened(spec)[0].sample([0], [0], WGS84) == 1000
    with collecting() as notices:
        assert gb.Grid.like(path).shape == gb.Grid.like(f"{path}:t:3").shape == (5, 36)
    assert ["3 steps along time" in notice for notice in notices] == [True]


def test_both_kinds_of_declared_gap_are_missing(tmp_path):
    dataset = climate()
    dataset.t.attrs = {"missing_value": 2.0, "_FillValue": 17.0}
    dataset.to_netcdf(tmp_path / "a.nc", engine="scipy")
    for spec in (dataset.t, tmp_path / "a.nc"):
        np.testing.assert_array_equal(opened(spec)[0].sample([20, 170, 30], [0] * 3, WGS84), [np.nan, np.nan, 3])


def test_axes_that_would_misplace_cells_are_refused(tmp_path):
    uneven = [0, 1, 2, 9, 10, 11, 12, 13, 14, 15, 16]
    for dataset in (climate(lat=uneven), climate(lon=uneven), climate().transpose("time", "lon", "lat")):
        with pytest.raises(GeoBayesError, match="evenly spaced"):
            opened(saved(dataset, tmp_path))


def test_a_gaussian_grid_is_even_enough(tmp_path):
    lat = np.degrees(np.arcsin(np.polynomial.legendre.leggauss(94)[0]))
    sampled = opened(saved(climate(lat=lat), tmp_path))[0].sample(np.zeros(94), lat, WGS84)
    np.testing.assert_allclose(sampled, lat * 10, atol=0.25)
