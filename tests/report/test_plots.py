import dataclasses
import io
from xml.etree import ElementTree

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from matplotlib.colors import to_rgba
from matplotlib.figure import Figure
from pyproj import CRS
from rasterio import Affine

import geobayes as gb
from geobayes.geo.looks import ALARM
from geobayes.report.figures import checks
from geobayes.report.figures.canvas import as_svg, panels, titles
from geobayes.report.figures.cells import MapCells
from geobayes.report.figures.features import Features
from geobayes.report.figures.frames import Context
from geobayes.report.figures.mapping import map_figure
from geobayes.report.figures.themes import estimate, exceedance
from geobayes.report.quantities import Quantity
from tests import simulate
from tests.tiers import slow

SHARE = Quantity("p", "p", share=True)


def drawn(shown, theme=None):
    return map_figure({"": shown}, theme or estimate(SHARE, None), Context())


@pytest.mark.parametrize("name", ["prevalence", "rates", "joint", "radii"])
def test_every_plot_of_every_model(saved_fits, name):
    fit = gb.load(saved_fits / name)
    plots = [fit.plot_map, fit.plot_coefficients, fit.plot_variogram, fit.plot_calibration]
    assert all(isinstance(plot(), Figure) for plot in plots)
    assert titles(fit.plot_traces()) == list(fit.summary()["rhat"].dropna().index)
    if name == "rates":
        assert [axes.get_title() for axes in fit.plot_bayes_factors().axes] == ["link_shape", "range", "nugget"]
    else:
        with pytest.raises(gb.GeoBayesError, match="Only a fit of rates"):
            fit.plot_bayes_factors()


def test_a_map_shows_the_chosen_quantity(saved_fits):
    fit = gb.load(saved_fits / "joint")
    raster = fit.predict_raster(gb.Grid.covering(fit.sites(), 2000), covariates={"rain": 0}, jobs=1)
    figure = fit.plot_map(raster, quantity="cases")
    mean, margin = (axes.images[0] for axes in figure.axes if axes.images)
    np.testing.assert_array_equal(mean.get_array().filled(np.nan), raster["cases_mean"])
    np.testing.assert_array_equal(2 * margin.get_array().filled(np.nan), raster["cases_q975"] - raster["cases_q025"])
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
    assert MapCells.upright(values, Affine(1, 0, 0, 0, 1, 0), None, 2).values[0].tolist() == [[3, 4], [1, 2]]
    assert MapCells.upright(values, Affine(0, 1, 0, 1, 0, 0), None, 2).values[0].tolist() == [[2, 4], [1, 3]]


@pytest.mark.parametrize("crs", [4326, 3857])
def test_the_scale_bar_is_true_in_any_crs(saved_fits, crs):
    fit = gb.load(saved_fits / "prevalence")
    places = fit.sites().to_crs(crs)
    cells = MapCells(np.ones((2, 3, 3)), tuple(places.total_bounds[[0, 2, 1, 3]]), places.crs)
    axes = drawn(cells).axes[0]
    ends = type(places.geometry).from_xy(*axes.lines[0].get_data(), crs=crs).to_crs(32628)
    # UTM itself is true to 0.1%, and the bar lies off the map's centre.
    kilometres = float(axes.texts[0].get_text().removesuffix(" km"))
    ticks = type(places.geometry).from_xy(axes.get_xticks(), [axes.get_ylim()[0]] * len(axes.get_xticks()), crs=crs)
    assert [text.get_text() for text in axes.get_xticklabels()] == [f"{-x:.6g}°W" for x in ticks.to_crs(4326).x]
    assert ends[0].distance(ends[1]) == pytest.approx(1000 * kilometres, rel=0.005)


@slow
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
    binned, histogram = checks.calibration(rows).axes
    np.testing.assert_allclose(binned.lines[1].get_data(), [[0.2, 0.8], [0.15, 0.9]])
    assert [histogram.patches[i].get_height() for i in (0, 1, -1)] == pytest.approx([20 / 3, 0, 10 / 3])


@pytest.mark.parametrize("values", [[0, 0], [5, 5], [np.nan] * 2, [-1e-9, 3e-9], [1e6, 1e6 + 1], [0.1, np.inf]])
def test_any_values_get_a_colour_scale(saved_fits, values):
    fit = gb.load(saved_fits / "prevalence")
    cells = MapCells(
        np.tile(np.array(values, float), (2, 2, 1)), tuple(fit.sites().total_bounds[[0, 2, 1, 3]]), CRS(32628)
    )
    figure = drawn(cells)
    assert as_svg(figure).count(b"<image") >= 1
    scale = figure.axes[0].images[0].norm
    assert scale.vmin < scale.vmax


def test_cells_get_the_ramps_colours(saved_fits):
    fit = gb.load(saved_fits / "prevalence")
    cells = MapCells(
        np.tile([[0, 1], [np.nan, 1]], (2, 1, 1)), tuple(fit.sites().total_bounds[[0, 2, 1, 3]]), CRS(32628)
    )
    image = drawn(cells).axes[0].images[0]
    low, high = to_rgba(ALARM[0]), to_rgba(ALARM[-1])
    np.testing.assert_allclose(image.to_rgba(image.get_array()), [[low, high], [(0, 0, 0, 0), high]], atol=1e-6)


def test_a_legend_is_pointed_where_it_clips_and_exceedance_has_three_classes():
    cells = MapCells(np.array([[[0.05, 0.1], [0.5, 0.9]]], np.float32), (0, 2, 0, 2), None, ["mean"])
    for limits, ends in (((0, 1), 0), ((0.2, 1), 1), ((0, 0.6), 1), ((0.2, 0.6), 2)):
        assert len(drawn(cells, estimate(SHARE, limits)).axes[1].patches) == ends
    figure = drawn(dataclasses.replace(cells, bands=["exceeds_0.3"]), exceedance(SHARE, "exceeds_0.3"))
    image = figure.axes[0].images[0]
    assert image.norm(image.get_array()).tolist() == [[0, 0], [1, 2]]
    assert [text.get_text() for text in figure.legends[0].texts] == ["Likely above 30%", "Unclear", "Likely below 30%"]


@slow
def test_100000_sites_make_a_small_picture():
    x, y = np.random.default_rng(0).random((2, 100_000))
    sites = gpd.GeoDataFrame({"p_mean": y.round(), "p_sd": x.round()}, geometry=gpd.points_from_xy(x, y))
    figure = drawn(Features(sites, "p_", None))
    assert len(as_svg(figure)) < 1_000_000  # as circles they would take 25 MB


def test_names_in_any_script_stay_text_in_the_page():
    figure, _ = panels(["降水量 <b> & $x\x07"])
    assert "降水量 <b> & $x " in ElementTree.fromstring(as_svg(figure)).itertext()
