"""Fits of real events beside other programs' figures."""

import math

import geopandas as gpd
import numpy as np
import pytest
import rioxarray
from affine import Affine
from rasterio.enums import Resampling

import geobayes as gb
from benchmarks import events
from tests.tiers import slow


def on_cells(path, window):
    """Average a raster over square cells, 30 across a window."""
    west, south, east, north = window.total_bounds
    side = (east - west) / 30
    shape, transform = (math.ceil((north - south) / side), 30), Affine(side, 0, west, 0, -side, north)
    with rioxarray.open_rasterio(path, masked=True) as raster:
        band = raster.squeeze("band", drop=True)
        return band.rio.reproject(band.rio.crs, shape=shape, transform=transform, resampling=Resampling.average), side


@slow
def test_toronto_matches_inla_on_its_cells(shared):
    """INLA's range is ours times the root of 8. Its cells may have another origin, so the match is to half an sd."""
    folder = shared / "data/toronto"
    window = gpd.read_file(folder / "window.gpkg")
    (income, side), (people, _) = (
        on_cells(folder / f"{name}.tif", window) for name in ("income", "population_density")
    )
    priors = {"sd": "pc:0.5,0.05", "range": f"pc:{10_000 / 8**0.5},0.4"}
    model = gb.EventIntensity("~ log(income)", cell=side, kernel="matern:1", priors=priors)
    inputs = {"window": window, "covariates": {"income": income}, "population": people, "population_per": "hectare"}
    summary = model.fit(folder / "events.gpkg", **inputs, seed=1).summary()
    assert summary.loc["coef:log(income)", "mean"] == pytest.approx(-1.254, abs=0.326 / 2)
    assert summary.loc["coef:log(income)", "sd"] == pytest.approx(0.326, rel=0.15)
    assert summary.loc["sd:field", "q50"] == pytest.approx(0.794, abs=(0.937 - 0.679) / 8)


@slow
def test_bei_agrees_with_sdmtmb(shared):
    model = gb.EventIntensity(kernel="matern:1", cell=10)
    fit = model.fit(
        shared / "data/bei/trees.csv", window=shared / "data/bei/window.gpkg", crs="local", seed=1, sampler="laplace"
    )
    summary = fit.summary()
    assert summary.loc["coef:Intercept", "mean"] - np.log(1e6) == pytest.approx(-6.26, abs=0.17)
    assert summary.loc["range", "q025"] < 57.49 / 8**0.5 < summary.loc["range", "q975"]
    assert summary.loc["sd:field", "q025"] < 1.73 < summary.loc["sd:field", "q975"]


@slow
@pytest.mark.usefixtures("shared")
def test_the_chicago_streets_converge_by_default():
    model, data, inputs = events.chicago()
    fit = model.fit(data, **inputs, seed=1)
    whole = fit.aggregate().iloc[0]
    assert fit.converged
    assert (whole["road_km"], whole["intensity_direct"]) == pytest.approx((9.4946, 12.22), rel=1e-3)
    assert whole["intensity_total_mean"] == pytest.approx(116, rel=0.02)
