"""Fits of real events beside other programs' figures."""

import math

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import rioxarray
import shapely
from affine import Affine
from rasterio.enums import Resampling

import geobayes as gb
from benchmarks import events
from tests.models.events.mesh import fitted_on_mesh
from tests.tiers import slow


def whole_cells(window):
    """Return the transform and shape of square cells, 30 across a window, and those whose centres it holds."""
    west, south, east, north = window.total_bounds
    side = (east - west) / 30
    rows = math.ceil((north - south) / side)
    x, y = np.reshape(np.meshgrid(west + side * np.arange(31), south + side * np.arange(rows + 1)), (2, rows + 1, 31))
    boxes = gpd.GeoSeries(shapely.box(x[:-1, :-1], y[:-1, :-1], x[1:, 1:], y[1:, 1:]).ravel(), crs=window.crs)
    return Affine(side, 0, west, 0, -side, y.max()), (rows, 30), boxes[boxes.centroid.within(window.union_all())]


def on_cells(path, transform, shape):
    """Interpolate a raster's logarithm to the centres of cells."""
    with rioxarray.open_rasterio(path, masked=True) as raster:
        band, crs = raster.squeeze("band", drop=True), raster.rio.crs
        logs = np.log(band.where(band > 0)).rio.write_crs(crs).rio.write_nodata(np.nan)
        moved = logs.rio.reproject(crs, shape=shape, transform=transform, resampling=Resampling.bilinear)
        return np.exp(moved).rio.write_crs(crs)


@slow
def test_toronto_agrees_with_inla_on_cells_like_its_own(shared):
    """INLA's range is ours times the root of 8. Its cells are known only by their number: see docs/validation.md."""
    folder = shared / "data/toronto"
    transform, shape, window = whole_cells(gpd.read_file(folder / "window.gpkg"))
    income, people = (on_cells(folder / f"{name}.tif", transform, shape) for name in ("income", "population_density"))
    priors = {"sd": "pc:0.5,0.05", "range": f"pc:{10_000 / 8**0.5},0.4"}
    model = gb.EventIntensity("~ log(income)", cell=transform.a, kernel="matern:1", priors=priors)
    inputs = {"window": window, "covariates": {"income": income}, "population": people, "population_per": "hectare"}
    summary = model.fit(folder / "events.gpkg", **inputs, seed=1).summary()
    assert summary.loc["coef:log(income)", "mean"] == pytest.approx(-1.254, abs=0.326 / 2)
    assert summary.loc["coef:log(income)", "sd"] == pytest.approx(0.326, rel=0.15)
    assert 0.679 < summary.loc["sd:field", "q50"] < 0.937


@slow
def test_bei_differs_from_sdmtmb_by_its_mesh(shared):
    """The trees clump at scales under any mesh or cell, so each range follows the grain at which it is measured."""
    trees, window = shared / "data/bei/trees.csv", shared / "data/bei/window.gpkg"
    places = pd.read_csv(trees)[["x", "y"]].to_numpy()
    published, coarser = (fitted_on_mesh(places, (1000, 500), spacing, 10) for spacing in (15, 20))
    assert published == pytest.approx([57.49, 1.73], rel=0.05)
    model = gb.EventIntensity(kernel="matern:1", cell=10)
    summary = model.fit(trees, window=window, crs="local", seed=1, sampler="laplace").summary()
    assert published[0] < summary.loc["range", "q50"] * 8**0.5 < coarser[0]
    assert summary.loc["sd:field", "q025"] < published[1] < summary.loc["sd:field", "q975"]


@slow
@pytest.mark.usefixtures("shared")
def test_the_chicago_streets_converge_by_default():
    model, data, inputs = events.chicago()
    fit = model.fit(data, **inputs, seed=1)
    whole = fit.aggregate().iloc[0]
    assert fit.converged
    assert (whole["road_km"], whole["intensity_direct"]) == pytest.approx((9.4946, 12.22), rel=1e-3)
    assert whole["intensity_total_mean"] == pytest.approx(116, rel=0.02)
