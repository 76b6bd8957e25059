import json
from itertools import combinations
from xml.etree import ElementTree

import geopandas as gpd
import numpy as np
import pytest
import shapely
from matplotlib.figure import Figure

import geobayes as gb
from geobayes.geo.looks import ALARM, CLASSES, is_logarithmic, scale_for
from geobayes.geo.styles import RasterStyle
from geobayes.report.figures import mapping, themes
from geobayes.report.figures.frames import Context
from geobayes.report.quantities import Quantity
from geobayes.report.surfaces import Subject, by_time, where_it_is_high
from tests import simulate
from tests.report.pages import parts_of
from tests.tiers import slow

CELLS = ["--resolution", 2500, "--exceedance", 0.4]


def stops(path):
    return [(float(own.get("value")), own.get("color")) for own in ElementTree.parse(path).iter("item")]


@slow
def test_words_and_colours_reach_page_and_style_and_later_verbs_but_change_no_number(cli, tmp_path, survey):
    survey.to_file(tmp_path / "survey.gpkg")
    simulate.districts().to_file(tmp_path / "areas.gpkg")
    fit = ["map", tmp_path / "survey.gpkg", "--formula", "cases ~ age", "--trials", "tested", "--covariate", "age=5"]
    fit += ["--sampler", "laplace", "--seed", 1, *CELLS]
    looks = [
        "--subjects",
        "goats",
        "--source",
        "Herd book",
        "--dates",
        "May 2020",
        "--unit",
        "age=years",
        "--per",
        1000,
    ]
    assert cli(*fit, *looks, "--scale", 0.2, 0.6, "--low-is-bad", "--out", tmp_path / "own")[0] == 0
    assert cli(*fit, "--no-report", "--out", tmp_path / "plain")[0] == 0
    for name in ("prevalence.tif", "summary.csv"):
        assert (tmp_path / "own" / name).read_bytes() == (tmp_path / "plain" / name).read_bytes()
    main, appendix = parts_of(tmp_path / "own/report.html")
    for words in (f"{survey.tested.sum()} goats", "per 1,000 goats", "Herd book", "May 2020", " years", "above 400"):
        assert words in main
    assert "--scale 0.2 0.6" in appendix
    assert stops(tmp_path / "own/prevalence.qml")[::8] == [(0.2, ALARM[-1]), (0.6, ALARM[0])]
    assert stops(tmp_path / "plain/prevalence.qml")[0][1] == ALARM[0]
    assert [own[1] for own in stops(next((tmp_path / "own").rglob("*exceeds*.qml")))] == list(CLASSES[::-1])

    later = ["aggregate", tmp_path / "own", "--areas", tmp_path / "areas.gpkg", "--group-by", "side"]
    assert cli(*later, "--out", tmp_path / "later")[0] == 0
    main, appendix = parts_of(tmp_path / "later/report.html")
    assert "per 1,000 goats" in main
    assert " a west " in " ".join(main.split())
    assert appendix.index("geobayes map survey.gpkg") < appendix.index("geobayes aggregate own --areas areas.gpkg")
    assert json.loads((tmp_path / "own/run.json").read_text())["reuse"]["scales"] == {"prevalence": [0.2, 0.6]}


@pytest.mark.parametrize(
    ("asked", "words"),
    [
        ({"scale": (20, 60)}, "give 0.2 and 0.6"),
        ({"scale": (0.6, 0.2)}, "low end and then the high"),
        ({"palette": "virdis"}, "viridis"),
        ({"palette": "tab10"}, "no ramp"),
        ({"language": "de"}, "must be one of en, es, fr, pt"),
        ({"unit": {"rian": "mm"}}, "rain"),
        ({"per": 0}, "positive"),
    ],
)
def test_a_faulty_option_is_refused_before_anything_is_written(small_fit, tmp_path, asked, words):
    with pytest.raises(gb.GeoBayesError, match=words):
        small_fit.export(tmp_path / "out", **asked)
    assert not list(tmp_path.glob("out/*.*"))


def test_a_scale_that_misses_the_values_is_warned_of(small_fit, tmp_path):
    with pytest.warns(gb.GeoBayesWarning, match="hardly more than one colour"):
        small_fit.export(tmp_path, scale=(0, 0.001), report=False)


def test_only_skewed_values_get_a_log_scale_and_qgis_follows_it():
    skewed, even = np.exp(np.linspace(4.8, 7.5, 100)), np.linspace(0.04, 0.8, 100)
    assert scale_for(skewed[[0, -1]], skewed) == (100, 1900)
    assert not is_logarithmic(scale_for(even[[0, -1]], even))
    values = [float(own.get("value")) for own in ElementTree.fromstring(RasterStyle((1, 256)).qml()).iter("item")]
    np.testing.assert_allclose(values, 2.0 ** np.arange(9))
    norm = themes.estimate(Quantity("x", "x"), (1, 256)).norm(skewed)
    assert norm(np.array([16.0, 0.0])).tolist() == [pytest.approx(0.5), pytest.approx(-np.log(10) / np.log(256))]


def test_names_cover_no_other_and_a_crowd_gets_an_inset():
    large = [shapely.box(x, y, x + 5e4, y + 5e4) for x in (0, 5e4) for y in np.arange(1, 6) * 5e4]
    small = [shapely.box(x, y, x + 1e4, y + 1e4) for x in np.arange(5) * 1e4 for y in np.arange(5) * 1e4]
    names = [f"Borough{k}" for k in range(35)]
    layer = gpd.GeoDataFrame({"x_mean": np.arange(35.0)}, geometry=large + small, crs=32631)
    context = Context(layer.geometry, named=layer.geometry.set_axis(names))
    figure = mapping.map_figure(by_time(layer, "x_", None), themes.estimate(Quantity("x", "x"), None), context)
    figure.draw_without_rendering()
    seen = [[own for own in axes.texts if own.get_visible() and own.get_text() in names] for axes in figure.axes[:2]]
    assert [{own.get_text() for own in texts} for texts in seen] == [set(names[:10]), set(names[10:])]
    for texts in seen:
        assert not any(a.get_window_extent().overlaps(b.get_window_extent()) for a, b in combinations(texts, 2))
        assert all(context.named[own.get_text()].contains(shapely.Point(own.get_position())) for own in texts)


@pytest.mark.parametrize(("ridge", "words"), [(False, "mostly in the north-east"), (True, None)])
def test_high_values_get_a_compass_point_or_no_words(ridge, words):
    x, y = np.indices((30, 30)).reshape(2, -1)
    values = -np.abs(np.hypot(x - 14.5, y - 14.5) - 13) if ridge else x + y
    layer = gpd.GeoDataFrame({"x_mean": values}, geometry=gpd.points_from_xy(x, y))
    said = where_it_is_high(Subject(Quantity("x", "x"), by_time(layer, "x_", None), None), None)
    assert words in said if words else "highest" not in said


def test_plots_draw_in_a_users_axes_and_any_band_is_mapped(small_fit):
    raster = small_fit.predict_raster(
        gb.Grid.covering(simulate.survey(), 4000), covariates={"rain": 0, "age": 5, "cover": "crop"}, exceedance=0.4
    )
    figure = Figure()
    axes = figure.subplots(2, 3).ravel()
    assert small_fit.plot_map(raster, band="q975", ax=axes[0]) is figure
    small_fit.plot_map(raster["prevalence_sd"], ax=axes[1])
    small_fit.plot_map(raster, band="exceeds_0.4", ax=axes[2])
    for own, band in zip(axes, ("q975", "sd", "exceeds_0.4"), strict=False):
        np.testing.assert_array_equal(own.images[0].get_array().filled(np.nan), raster[f"prevalence_{band}"])
    assert small_fit.plot_variogram(ax=axes[3]) is figure
    assert axes[3].lines
    with pytest.raises(gb.GeoBayesError, match="2 panels"):
        small_fit.plot_coefficients(ax=axes[4])
    with pytest.raises(gb.GeoBayesError, match="prevalence_q975"):
        small_fit.plot_map(raster, band="q97")
