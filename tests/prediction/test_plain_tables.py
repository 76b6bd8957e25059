import warnings

import numpy as np
import pandas as pd
import pytest

import geobayes as gb
from geobayes.errors import is_assumed
from tests import simulate

SAID = "read in the one given for the fit"
POINTS = simulate.survey(sites=20, rows=1)[["level", "rain", "geometry"]]


def table(points, x="x", y="y"):
    return pd.DataFrame(points.drop(columns="geometry")).assign(**{x: points.geometry.x, y: points.geometry.y})


def fitted(data, **options):
    return gb.SpatialGLM("level ~ rain", family="gaussian").fit(data, seed=1, sampler="laplace", **options)


@pytest.fixture(scope="module")
def fit():
    return fitted(table(POINTS), crs=32628)


def test_a_table_takes_the_stated_crs_aloud_also_after_reopening(fit, tmp_path):
    fit.save(tmp_path / "fit.nc")
    table(POINTS).to_csv(tmp_path / "new.csv", index=False)
    expected = fit.predict(POINTS)["level_mean"]
    for own, data in ((fit, table(POINTS)), (gb.load(tmp_path), tmp_path / "new.csv"), (fit, POINTS.to_wkt())):
        with pytest.warns(gb.GeoBayesWarning, match=f"{SAID}: WGS 84 / UTM zone 28N") as heard:
            found = own.predict(data)
        assert all(is_assumed(one.message) for one in heard)
        assert found.crs == 32628
        np.testing.assert_allclose(found["level_mean"], expected, rtol=1e-6)


def test_scores_and_draws_take_it_too(fit):
    pd.testing.assert_series_equal(fit.score(table(POINTS)), fit.score(POINTS))
    assert fit.draws(table(POINTS)).equals(fit.draws(POINTS))


@pytest.mark.parametrize(
    ("data", "crs"),
    [(POINTS.to_crs(3857), None), (table(POINTS.to_crs(3857)), 3857), (table(POINTS.to_crs(4326), "lon", "lat"), None)],
    ids=["own", "given", "degrees"],
)
def test_points_that_tell_their_crs_keep_it(fit, data, crs):
    with warnings.catch_warnings(record=True) as heard:
        warnings.simplefilter("always")
        found = fit.predict(data, crs=crs)
    assert not any(SAID in str(own.message) for own in heard)
    np.testing.assert_allclose(found["level_mean"], fit.predict(POINTS)["level_mean"], atol=1e-3)


@pytest.mark.parametrize("crs", [4230, 32628], ids=["another datum", "metres"])
def test_columns_named_as_degrees_are_read_as_the_fit_read_them(crs):
    data = table(POINTS.to_crs(crs), "lon", "lat")
    assert fitted(data, crs=crs).predict(data).crs == crs


def test_a_crs_that_was_never_stated_is_still_asked_for():
    with pytest.raises(gb.GeoBayesError, match="No coordinate system is known"):
        fitted(POINTS).predict(table(POINTS))


def test_draws_on_a_grid_say_that_they_are_one_mean_and_how_to_get_cells(fit):
    grid = gb.Grid.covering(POINTS, 4000)
    with pytest.warns(gb.GeoBayesWarning, match=r"one mean over the whole map.*simulations=100"):
        whole = fit.draws(grid=grid, covariates={"rain": 0})["level"]
    cells = fit.predict_raster(grid, simulations=100, covariates={"rain": 0})["level_simulations"]
    assert (whole.sizes["area"], cells.shape) == (1, (100, *grid.shape))
    assert abs(cells.mean() - whole.mean()) < 4 * whole.std() / np.sqrt(100)
