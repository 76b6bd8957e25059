"""NetCDF files whose paths are not ASCII. Off Windows, its way of opening them is forced."""

import shutil
import sys

import numpy as np
import pytest
import xarray as xr
from pyproj import CRS

from geobayes.errors import GeoBayesError
from geobayes.geo.rasters import names
from tests.geo.raster_helpers import opened

LON, LAT = np.array([0.0, 10, 20]), np.array([5.0, -5])


@pytest.fixture(autouse=True)
def as_on_windows(monkeypatch):
    monkeypatch.setattr(names, "_ASCII_ONLY", True)


def saved(path, variables=("t",), engine="h5netcdf", plus=0):
    """Write variables whose value is the longitude plus the latitude."""
    coords = {"lat": ("lat", LAT, {"units": "degrees_north"}), "lon": ("lon", LON, {"units": "degrees_east"})}
    values = (("lat", "lon"), LAT[:, None] + LON + plus)
    path.parent.mkdir(exist_ok=True)
    xr.Dataset(dict.fromkeys(variables, values), coords).to_netcdf(path, engine=engine)
    return path


def read(path):
    raster, notices = opened(path, "t")
    assert (raster.crs, notices) == (CRS(4326), [])
    return raster.sample(np.array([0.0, 20]), np.array([5.0, -5]), raster.crs).tolist()


@pytest.mark.parametrize("short_names", [True, False])
@pytest.mark.parametrize("engine", ["h5netcdf", "scipy"])
@pytest.mark.parametrize("variables", [("t",), ("u", "t")])
@pytest.mark.parametrize("name", ["Ɓauchi/a.nc", "a/Ɓauchi é 雨.nc"])
def test_any_letters_may_be_in_the_path(tmp_path, monkeypatch, name, variables, engine, short_names):
    if not short_names:
        monkeypatch.setattr(names, "_short", lambda path: path)
    assert read(saved(tmp_path / name, variables, engine)) == [5, 15]


def test_a_file_that_is_replaced_is_read_anew(tmp_path, monkeypatch):
    monkeypatch.setattr(names, "_short", lambda path: path)
    monkeypatch.setattr(names.os, "link", shutil.copyfile)  # as from another disk
    path = saved(tmp_path / "Ɓ.nc")
    assert str(names.gdal_name(path)).isascii()
    assert read(path) == [5, 15]
    assert read(saved(path, plus=100)) == [105, 115]


@pytest.mark.skipif(sys.platform == "win32", reason="a short name would be found")
def test_a_path_with_no_stand_in_is_refused(tmp_path, monkeypatch):
    path = saved(tmp_path / "Ɓ" / "a.nc")
    monkeypatch.setattr("tempfile.tempdir", str(path.parent))
    with pytest.raises(GeoBayesError, match="plain English letters.*Rename the file"):
        read(path)
