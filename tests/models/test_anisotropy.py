import numpy as np
import pandas as pd
import pytest
import shapely
import xarray as xr
from scipy.spatial.distance import cdist

import geobayes as gb
from geobayes.checks.convergence import summarise
from geobayes.core.covariance import anisotropy
from geobayes.core.covariance.kernels import Exponential
from geobayes.core.covariance.vecchia import Vecchia
from geobayes.core.latent.blocks import Spatial
from tests import ways
from tests.report.pages import parts_of
from tests.tiers import slow

SHORT = {"seed": 1, "chains": 1, "draws": 200, "warmup": 150}
MODEL = gb.SpatialGLM("value ~ 1", anisotropy=True, approximation="vecchia:10")


def test_a_stretch_lengthens_the_range_along_its_bearing():
    vector = tuple(anisotropy.stretches(np.array([4.0, 30.0])))
    along, across = [0.5, 0.75**0.5, 7], [0.75**0.5, -0.5, 7]
    moved = anisotropy.stretched(np.array([along, across]), vector)
    np.testing.assert_allclose(moved, [np.multiply(along, [0.5, 0.5, 1]), np.multiply(across, [2, 2, 1])])
    np.testing.assert_allclose(anisotropy.ratio_and_bearing(vector), [4, 30])


def test_the_sparse_factor_at_any_stretch_is_the_dense_one():
    sites, stretch = np.random.default_rng(0).random((15, 3)), (0.7, -1.1)
    pilot = Vecchia(Exponential(), anisotropy.stretched(sites, (0.3, 0.2)), 14)
    factor = Spatial(15, np.arange(15)[None], pilot, sites).whitener(0.4, stretch).whiten(np.eye(15))
    moved = anisotropy.stretched(sites, stretch)
    np.testing.assert_allclose(np.linalg.inv(factor.T @ factor), np.exp(-cdist(moved, moved) / 0.4), atol=1e-5)


def test_a_bearing_is_summarised_on_the_circle():
    bearings = np.random.default_rng(0).normal(178, 5, (2, 2000, 1)) % 180
    posterior = xr.Dataset({"anisotropy": (("chain", "draw", "aspect"), bearings)}, {"aspect": ["bearing"]})
    row = summarise(posterior).iloc[0]
    assert row[["mean", "sd", "q025", "q975"]].tolist() == pytest.approx([178, 5, 168.2, 7.8], abs=0.6)


@slow
@pytest.mark.parametrize("crs", [4326, 3413])  # in the second, north on the map is 48 degrees from true north
def test_simulated_anisotropy_is_recovered_in_any_crs(crs):
    fit = MODEL.fit(ways.directed(250, 5, 60).to_crs(crs), **SHORT)
    summary = fit.summary()
    for name, truth in {"anisotropy:ratio": 5, "anisotropy:bearing": 60, "range": 2000}.items():
        assert abs(summary.loc[name, "mean"] - truth) < 3 * summary.loc[name, "sd"]
    assert summary.loc["anisotropy:bearing", "sd"] < 5
    assert "stretched from north-east to south-west" in str(fit)


@slow
def test_isotropic_data_are_not_called_anisotropic(tmp_path):
    fit = gb.BridgeLogistic("cases ~ 1", trials="tested", anisotropy=True).fit(ways.directed(90, 1, 0), **SHORT)
    assert "has no clear direction" in str(fit)
    fit.export(tmp_path)
    assert "has no clear direction" in parts_of(tmp_path / "report.html")[0]
    assert (tmp_path / "figures/direction.png").is_file()


@slow
def test_predictions_follow_the_direction_as_dense_kriging_does():
    data, new = ways.directed(120, 8, 120), ways.directed(40, 1, 0, seed=1)
    fit = gb.SpatialGLM("value ~ 1", anisotropy=True, approximation="exact").fit(data, **SHORT)
    draws, means = fit.posterior.isel(chain=0), []
    both = pd.concat([data, new]).get_coordinates().to_numpy() / 0.9996
    for k in range(0, 200, 2):
        own = draws.isel(draw=k)
        (ratio, bearing), mean = own["anisotropy"].to_numpy(), own["coef"].item()
        sine, cosine = np.sin(np.radians(bearing)), np.cos(np.radians(bearing))
        xy = both @ np.array([[sine, cosine * ratio], [cosine, -sine * ratio]]) / ratio**0.5
        covariance = own["sd"].item() ** 2 * np.exp(-cdist(xy, xy[:120]) / own["range"].item())
        weights = np.linalg.solve(covariance[:120] + own["dispersion"].item() * np.eye(120), data["value"] - mean)
        means.append(mean + covariance[120:] @ weights)
    found = fit.predict(new)
    assert (abs(found["value_mean"] - np.mean(means, axis=0)) < 0.15 * found["value_sd"]).all()


@slow
def test_a_hurdle_over_time_has_a_direction_for_each_part(tmp_path):
    data = ways.directed(50, 4, 0).assign(year=[1, 2] * 25, catch=lambda d: d["value"].clip(0))
    model = gb.SpatialGLM("catch ~ 1", family="hurdle-gamma", time="year", anisotropy=True)
    model.fit(data, **SHORT | {"draws": 40, "warmup": 30}).save(tmp_path / "fit.nc")
    fit = gb.load(tmp_path)
    assert {"presence:anisotropy:ratio", "amount:anisotropy:bearing"} <= set(fit.summary().index)
    assert np.isfinite(fit.score(data)["pointwise"])
    square = ways.placed([shapely.box(0, 0, 20_000, 20_000)])
    assert fit.aggregate(square, resolution=4000, times="all")["catch_q025"].gt(0).tolist() == [True, True]


def test_the_prior_is_centred_on_no_anisotropy():
    with pytest.raises(gb.GeoBayesError, match=r"Write anisotropy=normal:0,2"):
        gb.SpatialGLM("value ~ 1", anisotropy=True, priors={"anisotropy": "normal:1,2"}).fit(ways.directed(9, 1, 0))


@slow
def test_the_dogfish_bearing_is_sdmtmbs(shared):
    model = gb.SpatialGLM("present ~ log(depth) + I(log(depth)^2)", kernel="matern:1", nugget=0, anisotropy=True)
    summary = model.fit(shared / "data/fish_bc/dogfish.csv", crs=4326, **SHORT).summary()
    assert (abs(summary["mean"][:3] - [-47, 19.4, -1.94]) < [7.5, 3.0, 0.29]).all()
    for name, value in {"anisotropy:bearing": 132, "range": 21_000, "sd:field": 1.27}.items():
        assert summary.loc[name, "q025"] < value < summary.loc[name, "q975"]
    assert summary.loc["anisotropy:bearing", "sd"] < 10
