import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from scipy import special, stats

import geobayes as gb
from geobayes.checks.cavities import Cavity
from geobayes.checks.residuals import quantile_residuals
from geobayes.core.likelihood.families import Binomial, Gaussian, read_family
from geobayes.core.likelihood.values import ABOVE, BELOW, BELOW_BUT_NOT_ZERO, Values
from tests import simulate
from tests.saved.make import FITS, rain
from tests.saved.opened import saved

ROWS = 2000
OBSERVED = {"areas": "count", "joint": "cases", "prevalence": "cases", "radii": "level", "time": "count"}


def cavity(family, mean, variance=0.3):
    return Cavity(family, mean, np.full(len(mean), variance), np.zeros(len(mean)))


def is_normal(values):
    return stats.kstest(values, "norm").pvalue > 0.001


def test_a_normal_residual_is_its_z_score_far_into_the_tails():
    scores, parts = np.linspace(-6, 6, 13), [cavity(Gaussian(dispersion=0.7), np.full(13, 2.0))]
    values = Values(2 + scores[:, None], np.ones((13, 1)))
    np.testing.assert_allclose(
        quantile_residuals(Gaussian(), parts, values, np.random.default_rng(0)), scores, atol=1e-3
    )


def simulated(name, z, rng):
    """Return a family, and values that were drawn from it without it."""
    sides, size = np.zeros(ROWS, int), np.ones(ROWS)
    if name == "binomial":
        family, y, size = Binomial(), rng.binomial(3, special.expit(z)), 3 * size
    elif name == "tweedie":
        family = read_family(name, "map").at({"dispersion": 2.0, "power": 1.5})
        y = rng.gamma(rng.poisson(np.exp(z / 2)), np.exp(z / 2))
    elif name in ("gamma", "hurdle-gamma"):
        family, y = read_family("gamma", "map").at({"dispersion": 0.25}), rng.gamma(4, np.exp(z) / 4)
    elif name == "censored":
        family, y = Gaussian(), rng.normal(z)
        sides, y = np.select([y < 0, y > 1.5], [BELOW, ABOVE]), y.clip(0, 1.5)
    else:
        family, y = read_family("poisson", "map"), rng.poisson(np.exp(z))
        if name == "hidden":
            sides = np.select([(y > 0) & (y <= 2), y >= 5], [BELOW_BUT_NOT_ZERO, ABOVE])
            y = np.where(sides < 0, 2, y.clip(0, 5))
    return family, y.astype(float), size, sides


@pytest.mark.parametrize("name", ["binomial", "poisson", "gamma", "tweedie", "hurdle-gamma", "censored", "hidden"])
def test_residuals_are_normal_under_the_true_model_alone(name):
    rng = np.random.default_rng(0)
    mean, odds = rng.normal(0.3, 0.5, (2, ROWS))
    family, y, size, sides = simulated(name, rng.normal(mean, np.sqrt(0.3)), rng)
    presence = [cavity(Binomial(), odds)] * (name == "hurdle-gamma")
    y *= rng.logistic(size=ROWS) < rng.normal(odds, np.sqrt(0.3)) if presence else 1
    values = Values(y[:, None], size[:, None], sides[:, None])
    assert is_normal(quantile_residuals(family, [*presence, cavity(family, mean)], values, rng))
    assert not is_normal(quantile_residuals(family, [*presence, cavity(family, mean + 0.5)], values, rng))


def test_a_fit_s_residuals_are_normal_and_line_up_with_a_filtered_frame(tmp_path):
    data = simulate.survey(sites=220, rows=1).sample(200, random_state=0).rename_axis("plot")
    data.iloc[3, data.columns.get_loc("rain")] = np.nan
    fit = gb.SpatialGLM("count ~ rain", family="poisson", exposure="hours").fit(data, seed=1, sampler="laplace")
    found, used = fit.residuals(), data["rain"].notna()
    pd.testing.assert_index_equal(found.index, data.index)
    pd.testing.assert_series_equal(found["observed"], data["count"].where(used), check_names=False)
    assert found.geometry[used].geom_equals(data.geometry[used]).all()
    assert found.crs == data.crs
    assert is_normal(found["residual"][used])
    assert abs(found["residual"].std() - 1) < 3 / np.sqrt(2 * 200)
    np.testing.assert_allclose(found["fitted"], fit.predict(data, single_site=True)["expected_mean"], rtol=1e-4)
    fit.save(tmp_path / "fit.nc")
    pd.testing.assert_frame_equal(gb.load(tmp_path).residuals(), found)
    assert not fit.residuals(seed=1).equals(found)


def test_the_rows_of_a_joined_table_keep_its_index(tmp_path):
    data = simulate.survey(sites=12)
    table = pd.DataFrame(data[["village", "level"]]).iloc[::-1].set_index([data["cover"], data.index], drop=False)
    places = data.drop_duplicates("village")[["village", "geometry"]]
    fit = gb.SpatialGLM("level ~ 1", family="gaussian").fit(
        places, table=table, key="village", sampler="laplace", seed=1
    )
    fit.save(tmp_path / "fit.nc")
    pd.testing.assert_series_equal(gb.load(tmp_path).residuals()["observed"], table["level"], check_names=False)


@pytest.mark.parametrize("name", FITS)
def test_every_kind_of_fit_has_residuals(name):
    fit = saved(name)
    found, by_place = fit.residuals(), name in ("events", "road_events", "respondents")
    assert len(found) == (len(fit.sites()) if by_place else fit.record["rows"]["read"])
    assert found.notna().all(axis=None)
    if name == "events":
        assert found["observed"].sum() == simulate.survey(sites=12)["count"].sum()
    elif column := OBSERVED.get(name):
        np.testing.assert_array_equal(found.filter(like="observed").iloc[:, -1], simulate.survey(sites=12)[column])


def test_the_cells_of_events_have_normal_residuals():
    xy = simulate.ORIGIN + np.random.default_rng(0).uniform(0, 20_000, (400, 2))
    events = gpd.GeoDataFrame(geometry=gpd.points_from_xy(*xy.T), crs=32628)
    options = {"window": simulate.districts(), "covariates": {"rain": rain()}, "seed": 1, "sampler": "laplace"}
    found = gb.EventIntensity("~ rain", cell=3000).fit(events, **options).residuals()
    assert is_normal(found["residual"])
    np.testing.assert_allclose(found[["observed", "fitted", "predicted"]].sum(), 400, atol=np.sqrt(400))


def test_the_plot_shows_the_residuals_in_the_axes_given():
    fit, figure = saved("joint"), Figure()
    axes = figure.subplots(1, 2)
    assert fit.plot_residuals(axes) is figure
    np.testing.assert_allclose(axes[1].lines[-1].get_ydata(), np.sort(fit.residuals()["cases_residual"]))
    assert len(fit.plot_residuals().axes) == 2
    with pytest.raises(gb.GeoBayesError, match="has 2 panels"):
        fit.plot_residuals(axes[0])
    with pytest.raises(gb.GeoBayesError, match="seed= must be"):
        fit.residuals(seed=-1)
