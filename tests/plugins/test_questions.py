"""Shares, averaging, people, change, simulations and comparisons, from their parameters to their layers."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import rasterio
from affine import Affine

import geobayes as gb
from geobayes.messages.addressing import addressed, in_terminal
from tests import simulate
from tests.geo.raster_helpers import write_raster
from tests.plugins.test_algorithms import assert_same, assert_same_map
from tests.tiers import slow

PREVIEW = {"PREVIEW": True, "SEED": 0, "JOBS": 1, "NO_REPORT": True}
LATER = {"JOBS": 1, "NO_REPORT": True}
DOUBTS, DRAWS = "Uncertainty and exceedance", "Change and simulations"
COLOURS = "singlebandpseudocolor"


@pytest.fixture
def villages():
    rows = simulate.survey(sites=25, rows=3)
    return rows.assign(haz=rows["level"] - 2 + 0.1 * rows["age"], year=[2010, 2011, 2012] * 25)


@pytest.fixture
def survey(villages, tmp_path):
    villages.to_file(tmp_path / "survey.gpkg")
    return tmp_path / "survey.gpkg"


@pytest.fixture
def people(tmp_path):
    """Cells of 25 km2 over the survey, with 1 to 16 in them."""
    cells, corner = np.arange(1.0, 17).reshape(4, 4), Affine.translation(*simulate.ORIGIN + np.array([0, 20_000]))
    return write_raster(tmp_path / "people.tif", cells, crs="EPSG:32628", transform=corner @ Affine.scale(5000, -5000))


def load(qgis, *runs):
    # QGIS would save a raster's statistics beside it, which the engine takes for a change to the raster.
    return qgis.scenario("loading", json.dumps(runs, default=str))


def listed(run, *traits):
    return [tuple(layer[trait] for trait in traits) for layer in run["layers"]]


def record(run):
    return json.loads(Path(run["results"]["RECORD"]).read_text())


def test_each_dialog_has_the_questions_that_its_model_can_answer(qgis):
    shares, timed = {"SHARE_BELOW", "SHARE_ABOVE"}, {"CHANGE"}
    radii = {"POPULATION", "POPULATION_PER", "SIMULATIONS"}
    expected = {
        "radii": radii,
        "prevalence": {*radii, "AVERAGE_OVER", *timed},
        "areas": {*radii, "AVERAGE_OVER", *timed},
        "events": {*radii, *timed},
        "rates": {*radii, "AVERAGE_OVER", *shares},
        "joint": {*radii, "AVERAGE_OVER", *shares},
        "map": {*radii, "AVERAGE_OVER", *shares, *timed},
        "predict": {*radii, "AVERAGE_OVER", *shares, *timed, "NEW_OBSERVATION"},
        "plan": {"POPULATION", "POPULATION_PER", "AVERAGE_OVER", *shares},
        "aggregate": {"WEIGHTS", "POPULATION_PER", "AVERAGE_OVER", *shares, *timed},
    }
    every = set().union(*expected.values())
    shown = {verb: every & set(names) for verb, names in qgis.scenario("shown_parameters").items()}
    assert {verb: names for verb, names in shown.items() if names} == expected


@slow
def test_the_engine_is_asked_the_question_that_was_meant(qgis, survey, people, tmp_path, echoing):
    fit, weighed = {"FIT": str(tmp_path / "fit.nc")}, f"--population={people}"
    both = ["--average-over=age", "--average-over=cover"]
    radii = {"SOURCES": str(survey), "MAX_RADIUS": 1, "POPULATION": str(people), "SIMULATIONS": 2}
    cases = [
        ("map", {}, []),
        ("map", {"SHARE_BELOW": -2}, ["--share-below=-2"]),
        ("rates", {"SHARE_ABOVE": 0}, ["--share-above=0"]),
        ("joint", {"SHARE_BELOW": "0.00000025"}, ["--share-below=0.00000025"]),
        ("prevalence", {"AVERAGE_OVER": ["age", "cover"], "COVARIATES": ["rain", "age"]}, both),
        ("radii", radii, [weighed, "--simulations=2"]),
        ("predict", fit | {"AVERAGE_OVER": "age; cover", "SHARE_BELOW": "none"}, [*both, "--share-below=none"]),
        ("predict", fit | {"AVERAGE_OVER": ["age", "cover"], "NO_POPULATION": True}, [*both, "--population=none"]),
        ("aggregate", fit | {"WEIGHTS": str(people)}, [weighed]),
        ("aggregate", fit | {"POPULATION": str(people), "POPULATION_PER": "km2"}, [weighed, "--population-per=km2"]),
    ]
    twice = ("aggregate", fit | {"WEIGHTS": str(people), "POPULATION": str(people)})
    given = json.dumps([*(case[:2] for case in cases), twice])
    *runs, (refusal, _) = qgis.scenario("commands", survey, tmp_path / "out", given, env=echoing)
    for (verb, _, expected), (words, _) in zip(cases, runs, strict=True):
        assert verb in words
        assert [word for word in words if word.startswith(("--av", "--sh", "--pop", "--sim"))] == expected
    assert "--formula=`high zinc` ~ rain + age + cover" in runs[4][0]
    assert refusal[0] == "Give either 'Population raster' or 'POPULATION', not both."


@slow
def test_qgis_process_takes_a_negative_limit_a_list_and_the_hidden_population(qgis, people, tmp_path, echoing):
    given = {"SHARE_BELOW": -2, "AVERAGE_OVER": ["age", "cover"], "POPULATION": people}
    said = qgis.refusal("aggregate", env=echoing, FIT=tmp_path / "fit.nc", OUTPUT=tmp_path / "out", **given)
    sent = {"--share-below=-2", "--average-over=age", "--average-over=cover", f"--population={people}"}
    assert sent <= set(said.split())
    assert "In QGIS, --population is 'Population raster' (WEIGHTS)" in said
    assert "(POPULATION)" not in said


@slow
def test_a_share_below_a_negative_limit_from_map_to_areas_and_points(qgis, survey, villages, people, tmp_path):
    simulate.districts().to_file(areas := tmp_path / "areas.gpkg")
    question = {"SHARE_BELOW": -0.5, "AVERAGE_OVER": ["age"], "POPULATION": people, "POPULATION_PER": "km2"}
    given = {"INPUT": survey, "RESPONSE": "haz", "LIKE": people, "EXCEEDANCE": "5% 20%", "SIMULATIONS": 3, **PREVIEW}
    saved = {"FIT": tmp_path / "fit/fit.nc", "LOAD": False, **LATER}
    mapped, inherited, plain, new, again = load(
        qgis,
        ("map", {**given, **question, "OUTPUT": tmp_path / "fit"}),
        ("aggregate", {**saved, "AREAS": areas, "OUTPUT": tmp_path / "inherited"}),
        ("aggregate", {**saved, "SHARE_BELOW": "none", "NO_POPULATION": True, "OUTPUT": tmp_path / "plain"}),
        ("predict", {**saved, "POINTS": survey, "NEW_OBSERVATION": True, "OUTPUT": tmp_path / "new"}),
        ("map", {**given, **question, "EXCEEDANCE": "10%", "OVERWRITE": True, "OUTPUT": tmp_path / "fit"}),
    )
    name, fit = "share_below_-0.5", gb.load(tmp_path / "fit")
    asked = {"share_below": -0.5, "average_over": "age"}
    expected = fit.predict_raster(gb.Grid.like(people), **asked)
    assert_same_map(mapped["results"]["MAP"], expected[f"{name}_mean"])
    assert mapped["results"]["MAPS"] == [str(tmp_path / f"fit/{name}.tif")]
    assert mapped["results"]["SIMULATION_MAPS"] == [str(tmp_path / f"fit/{name}_simulations.tif")]
    assert mapped["results"]["CHANGE_MAP"] is mapped["results"]["FAMILIES"] is None
    assert listed(mapped, "name", "group", "on", "drawn", "band") == [
        ("Sites", "", True, "graduatedSymbol", None),
        (f"{name}: simulations", DRAWS, False, COLOURS, 1),
        (f"{name}: zones for 0.05", DOUBTS, False, "categorizedSymbol", None),
        (f"{name}: zones for 0.2", DOUBTS, False, "categorizedSymbol", None),
        (f"{name}: above 0.05?", DOUBTS, False, COLOURS, 6),
        (f"{name}: above 0.2?", DOUBTS, False, COLOURS, 7),
        (f"{name}: uncertainty (sd)", DOUBTS, False, COLOURS, 2),
        (name, "", True, COLOURS, 1),
    ]
    zones = fit.zones(fit.predict_raster(gb.Grid.like(people), exceedance=[0.05, 0.2], **asked))
    assert [rows for title, rows in listed(mapped, "name", "rows") if "zones" in title] == list(
        zones.groupby("threshold").size()
    )
    sentence = (
        "The figures are of this: The share of single observations with haz below -0.5, averaged over the survey's own "
        "mix of age, weighted by population."
    )
    assert sentence in mapped["log"]["info"]
    assert sentence in inherited["log"]["info"]

    figures = pd.read_csv(inherited["results"]["TABLE"])
    np.testing.assert_allclose(figures["population"], 25 * np.array([28, 32, 36, 40]), rtol=0.01)
    weights = np.arange(1.0, 17).reshape(4, 4)
    strips = np.average(expected[f"{name}_mean"], weights=weights, axis=0)
    np.testing.assert_allclose(figures[f"{name}_mean"], strips, atol=0.02)
    assert record(plain)["question"]["sentence"] == (
        "The mean of haz, averaged over the survey's own mix of age, weighted by ground."
    )
    assert_same(new["results"]["PREDICTIONS"], fit.predict(villages, new_observation=True))

    assert listed(again, "name", "drawn", "rows")[0] == ("Sites", "graduatedSymbol", 25)
    assert sorted(title for (title,) in listed(again, "name")) == [
        "Sites",
        name,
        *(f"{name}: {words}" for words in ("above 0.1?", "simulations", "uncertainty (sd)", "zones for 0.1")),
    ]


@slow
def test_change_and_simulations_are_no_times_of_a_map_whatever_it_is_called(qgis, villages, people, tmp_path):
    villages.assign(forest_change=villages["level"]).to_file(survey := tmp_path / "survey.gpkg")
    given = {"INPUT": survey, "RESPONSE": "forest_change", "LIKE": people, **PREVIEW}
    timed = {"TIME": "year", "CHANGE": "2010 2012", "SIMULATIONS": 2}
    run, untimed = load(
        qgis,
        ("map", {**given, **timed, "OUTPUT": tmp_path / "timed"}),
        ("map", {**given, "OUTPUT": tmp_path / "untimed"}),
    )
    results, maps = run["results"], ["forest_change_2010", "forest_change_2012"]
    assert [Path(path).stem for path in (results["MAP"], *results["MAPS"])] == [maps[0], *maps]
    assert Path(results["DOUBTS"]).name == "forest_change_2010.sd.qml"
    assert listed(run, "name", "group", "on", "band")[1:] == [
        ("forest_change: change", DRAWS, False, 1),
        ("forest_change: uncertainty of the change (sd)", DRAWS, False, 2),
        *((f"{name}: simulations", DRAWS, False, 1) for name in maps),
        *((f"{name}: uncertainty (sd)", DOUBTS, False, 2) for name in maps),
        *((name, "", True, 1) for name in maps),
    ]
    assert {layer["drawn"] for layer in run["layers"][1:]} == {COLOURS}
    expected = gb.load(tmp_path / "timed").predict_raster(gb.Grid.like(people), change=(2010, 2012), simulations=2)
    assert_same_map(results["CHANGE_MAP"], expected["forest_change_change_mean"])
    for path, drawn in zip(results["SIMULATION_MAPS"], expected["forest_change_simulations"], strict=True):
        with rasterio.open(path) as raster:
            np.testing.assert_allclose(raster.read(), drawn, rtol=1e-5)
    assert (Path(untimed["results"]["MAP"]).name, untimed["results"]["CHANGE_MAP"]) == ("forest_change.tif", None)


@slow
def test_the_best_family_and_a_comparison_open_as_tables(qgis, survey, tmp_path):
    given, fits = {"INPUT": survey, "RESPONSE": "haz", **PREVIEW}, [tmp_path / "plain/fit.nc", tmp_path / "rain/fit.nc"]
    best, _, compared = load(
        qgis,
        ("map", {**given, "FAMILY": "best", "OUTPUT": fits[0].parent}),
        ("map", {**given, "COVARIATES": ["rain", "age"], "LOAD": False, "OUTPUT": fits[1].parent}),
        ("compare", {"FITS": fits, "OUTPUT": tmp_path / "ranking"}),
    )
    families = pd.read_csv(best["results"]["FAMILIES"])
    assert set(families["family"]) == {"gaussian", "student-t"}
    assert {("Families tried", 2), ("Ranking of fits", 2)} <= set(listed(compared, "name", "rows"))
    ranking = pd.read_csv(compared["results"]["RANKING"], index_col=0)
    assert list(ranking.index) == [str(fits[1]), str(fits[0])]
    np.testing.assert_allclose(ranking, gb.compare([gb.load(fit) for fit in fits]), rtol=1e-6)
    scripted = qgis.run("compare", FITS=fits, OUTPUT=tmp_path / "scripted")["results"]
    pd.testing.assert_frame_equal(pd.read_csv(scripted["RANKING"], index_col=0), ranking)
    assert "Give two or more fits" in qgis.refusal("compare", FITS=fits[0], OUTPUT=tmp_path / "alone")


@slow
def test_a_failed_check_is_one_warning_in_the_fit_and_in_its_later_use(qgis, tmp_path):
    rows = simulate.survey(sites=60, rows=4)
    # Most values lie close together and a few far below, which a lognormal's mean overshoots.
    rows["skewed"] = np.where(np.arange(len(rows)) % 5, 10 + rows["age"] / 10, 0.01)
    rows.to_file(survey := tmp_path / "survey.gpkg")
    runs = load(
        qgis,
        ("map", {"INPUT": survey, "RESPONSE": "skewed", "FAMILY": "lognormal", **PREVIEW, "OUTPUT": tmp_path / "fit"}),
        ("predict", {"FIT": tmp_path / "fit/fit.nc", "POINTS": survey, **LATER, "OUTPUT": tmp_path / "new"}),
    )
    for run in runs:
        checks = record(run)["checks"]
        with in_terminal():
            warned = {check["name"]: run["log"]["warning"].count(addressed(check["words"])) for check in checks}
        assert warned == {check["name"]: int(not check["passed"]) for check in checks}
        assert warned["gives_back_survey"] == 1


@slow
def test_a_varying_slope_opens_in_a_group_of_its_own(qgis, survey, people, tmp_path):
    given = {"INPUT": survey, "RESPONSE": "haz", "SLOPES": ["age"], "AVERAGE_OVER": ["age"], "LIKE": people, **PREVIEW}
    (run,) = load(qgis, ("map", {**given, "OUTPUT": tmp_path / "fit"}))
    assert [Path(path).name for path in run["results"]["MAPS"]] == ["haz.tif"]
    assert [layer[::2] for layer in listed(run, "name", "group", "band") if layer[1] == "Slopes"] == [
        ("slope_age", 1),
        ("slope_age: positive?", 6),
        ("slope_age: uncertainty (sd)", 2),
    ]
    expected = gb.load(tmp_path / "fit").predict_raster(gb.Grid.like(people), average_over="age")
    assert_same_map(*run["results"]["SLOPE_MAPS"], expected["slope_age_mean"])
