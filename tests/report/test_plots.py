import io

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from matplotlib.figure import Figure
from rasterio import Affine

import geobayes as gb
from geobayes.report.figures import checks
from geobayes.report.figures.mapping import Cells, map_chart
from geobayes.report.figures.marks import Axis
from tests import simulate


@pytest.mark.parametrize("name", ["prevalence", "rates", "joint", "radii"])
def test_every_plot_of_every_model(saved_fits, name):
    fit = gb.load(saved_fits / name)
    plots = [fit.plot_map, fit.plot_coefficients, fit.plot_variogram, fit.plot_calibration]
    assert all(isinstance(plot(), Figure) for plot in plots)
    assert [panel.title for panel in checks.traces(fit, 24).panels] == list(fit.summary()["rhat"].dropna().index)
    if name == "rates":
        assert [axes.get_title() for axes in fit.plot_bayes_factors().axes] == ["link_shape", "range", "nugget"]
    else:
        with pytest.raises(gb.GeoBayesError, match="Only a fit of rates"):
            fit.plot_bayes_factors()


def test_a_map_shows_the_chosen_quantity(saved_fits):
    fit = gb.load(saved_fits / "joint")
    raster = fit.predict_raster(gb.Grid.covering(fit.sites(), 2000), covariates={"rain": 0}, jobs=1)
    figure = fit.plot_map(raster, quantity="cases")
    mean, sd = (axes.images[0] for axes in figure.axes if axes.images)
    np.testing.assert_array_equal(mean.get_array().filled(np.nan), raster["cases_mean"])
    np.testing.assert_array_equal(sd.get_array().filled(np.nan), raster["cases_sd"])
    assert mean.get_extent() == pytest.approx(np.array(raster.rio.bounds())[[0, 2, 1, 3]])
    assert figure._repr_png_().startswith(b"\x89PNG")
    with pytest.raises(gb.GeoBayesError, match="Did you mean 'cases'"):
        fit.plot_map(quantity="case")
    for wrong in ("map.tif", xr.Dataset()):
        with pytest.raises(gb.GeoBayesError, match="predict_raster"):
            fit.plot_map(wrong)
    with pytest.raises(gb.GeoBayesError, match="validate"):
        fit.plot_calibration("held out")


def test_flipped_and_rotated_grids_are_shown_north_up():
    values = np.tile([[1.0, 2], [3, 4]], (2, 1, 1))
    assert Cells._upright(values, Affine(1, 0, 0, 0, 1, 0), None, 2).values[0].tolist() == [[3, 4], [1, 2]]
    assert Cells._upright(values, Affine(0, 1, 0, 1, 0, 0), None, 2).values[0].tolist() == [[2, 4], [1, 3]]


@pytest.mark.parametrize("crs", [4326, 3857])
def test_the_scale_bar_is_true_in_any_crs(saved_fits, crs):
    fit = gb.load(saved_fits / "prevalence")
    places = fit.sites().to_crs(crs)
    cells = Cells(np.ones((2, 3, 3)), tuple(places.total_bounds[[0, 2, 1, 3]]), places.crs)
    panel = map_chart(fit, "prevalence", cells).panels[0]
    ends = type(places.geometry).from_xy(panel.marks[-1].x, panel.marks[-1].y, crs=crs).to_crs(32628)
    # UTM itself is true to 0.1%, and the bar lies off the map's centre.
    assert ends[0].distance(ends[1]) == pytest.approx(1000 * float(panel.notes[0][2].removesuffix(" km")), rel=0.005)


def test_dollar_signs_are_not_mathematics():
    data = simulate.survey(sites=12)
    data["cover"] = data["cover"] + r"$\nonsense{$"
    fit = gb.BridgeLogistic("cases ~ cover", trials="tested").fit(data, seed=1, chains=2, draws=25, warmup=25, jobs=1)
    figure = fit.plot_coefficients()
    figure.savefig(io.BytesIO())
    assert all(label.get_text().count("$") == 2 for label in figure.axes[0].get_yticklabels())
    assert not any(axes.title.get_parse_math() for axes in fit.plot_traces().axes)


def test_calibration_pools_by_size_and_leaves_out_the_baseline():
    rows = pd.DataFrame(
        {"observed": [1, 5, 9], "size": [10, 30, 10], "predicted": [2, 6, 8], "pit": [0.05, 0.05, 0.95]}
    )
    rows = pd.concat([rows.assign(model="spatial"), rows.assign(model="baseline", observed=0)]).assign(response="y")
    binned, histogram = checks.calibration(rows).panels
    np.testing.assert_allclose([binned.marks[1].x, binned.marks[1].y], [[0.2, 0.8], [0.15, 0.9]])
    assert histogram.marks[1].y[[1, 3, -2]] == pytest.approx([20 / 3, 0, 10 / 3])


@pytest.mark.parametrize("values", [[0, 0], [5, 5], [np.nan], [-1e-9, 3e-9], [1e6, 1e6 + 1], [0.1, np.inf, 0.7]])
def test_any_values_get_an_axis_with_distinct_ticks(values):
    ticks = Axis.around("", values).ticks()
    assert 2 <= len(set(ticks.values())) == len(ticks) <= 7
