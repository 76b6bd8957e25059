import pickle
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

import geobayes as gb
from geobayes.models.fit import analysis_of
from tests.saved.make import FITS
from tests.saved.opened import saved

SAVED = Path(__file__).parents[1] / "saved"


@pytest.mark.parametrize("name", FITS)
def test_each_name_in_the_summary_gives_its_draws(name):
    fit = saved(name)
    posterior, summary = fit.posterior, fit.summary()
    assert all(name in posterior and posterior[name].dims == ("chain", "draw") for name in summary.index)
    np.testing.assert_allclose([posterior[name].mean() for name in summary.index], summary["mean"], rtol=1e-6)
    np.testing.assert_allclose(posterior[summary.index].to_dataframe().mean(), summary["mean"], rtol=1e-6)


def test_the_posterior_keeps_its_variables_and_its_names_through_use(tmp_path):
    posterior = gb.load(SAVED / "format3/roads").posterior
    assert list(posterior) == ["coef", "sd", "range", "dispersion"]
    rain = posterior["coef"].sel(term="rain", drop=True)
    xr.testing.assert_equal(pickle.loads(pickle.dumps(posterior))["coef:rain"], rain)
    xr.testing.assert_equal(posterior.sel(chain=1)["coef:rain"], rain.sel(chain=1))
    xr.testing.assert_allclose(posterior.mean(("chain", "draw"))["coef:rain"], rain.mean())
    posterior.to_netcdf(tmp_path / "draws.nc", engine="h5netcdf")
    assert xr.load_dataset(tmp_path / "draws.nc").equals(posterior)
    with pytest.raises(KeyError, match="coef:snow"):
        posterior["coef:snow"]


def test_a_bearing_that_crosses_north_has_its_circular_mean():
    fit = gb.load(SAVED / "format3/anisotropy")
    analysis_of(fit).contents.groups["posterior"]["anisotropy"][:, :, 1] = [[170], [4]]
    assert float(fit.posterior["anisotropy:bearing"].mean()) == pytest.approx(177)


def test_a_parameter_that_was_held_says_so():
    with pytest.warns(gb.GeoBayesWarning, match="'range' was held at one value"):
        assert len(np.unique(gb.load(SAVED / "format3/rates").posterior["range"])) == 1


def test_draws_points_to_the_posterior():
    fit = gb.load(SAVED / "format3/roads")
    with pytest.raises(gb.GeoBayesError, match=r"fit.posterior\['coef:rain'\]"):
        fit.draws("coef:rain")
    with pytest.raises(gb.GeoBayesError, match="use fit.posterior"):
        fit.draws()
