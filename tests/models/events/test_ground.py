"""Simulated events in a window, and among people."""

import json

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely
import xarray as xr

import geobayes as gb
from benchmarks.studies.districts import World
from benchmarks.studies.event_cases import scattered
from geobayes.models.events import counting
from geobayes.survey import patches
from tests.tiers import slow

QUICK = {"seed": 1, "sampler": "laplace"}


def said(fit):
    return " ".join(fit.record["warnings"])


def fitted(world, events, formula="~ 1", settings=None, **inputs):
    model = gb.EventIntensity(formula, **{"cell": 3000} | (settings or {}))
    return model.fit(events, **{"window": world.layer} | inputs, **QUICK)


@pytest.fixture(scope="module")
def known():
    world = World()
    truth = 3 * np.exp(0.6 * world.x + 0.6 * world.field)
    events = scattered(world, truth)
    return world, events, truth, fitted(world, events, "~ x", {"cell": None}, covariates={"x": world.raster("x")})


def test_the_map_adds_up_to_the_events_and_follows_the_truth(known):
    _, events, truth, fit = known
    mean, low, high = (
        fit.predict_raster()[f"intensity_{name}"].to_numpy().ravel() for name in ("mean", "q025", "q975")
    )
    assert mean.sum() == pytest.approx(len(events), rel=0.01)
    assert ((low < truth) & (truth < high)).mean() > 0.9
    assert fit.summary().loc["coef:x", "mean"] == pytest.approx(0.6, abs=3 * fit.summary().loc["coef:x", "sd"])


def test_areas_get_expected_counts_beside_those_recorded(known):
    world, events, truth, fit = known
    found, counts = fit.aggregate(world.layer), [events.within(shape).sum() for shape in world.layer.geometry]
    np.testing.assert_allclose(found["events"], counts)
    np.testing.assert_allclose(found["area_km2"], world.layer.area / 1e6, rtol=1e-3)
    np.testing.assert_allclose(found["intensity_direct"], counts / found["area_km2"])
    assert found["intensity_total_mean"].sum() == pytest.approx(
        fit.aggregate()["intensity_total_mean"].item(), rel=1e-4
    )
    assert (np.abs(found["intensity_total_mean"] - world.shares @ truth) < 4 * found["intensity_total_sd"]).all()
    sides = fit.aggregate(world.layer.assign(side=np.arange(30) % 2).to_crs(4326), group_by="side")
    np.testing.assert_allclose(sides["events"], [sum(counts[::2]), sum(counts[1::2])], atol=2)


def test_hot_spots_are_above_a_multiple_of_the_overall_intensity(known):
    world, events, truth, fit = known
    zones = fit.zones(fit.predict_raster(exceedance=["2x", "0.5x"])).set_index(["multiple", "zone"])
    assert zones.loc[(2, "likely above"), "threshold"] == pytest.approx(2 * len(events) / 24**2, rel=2e-3)
    hot = shapely.contains_xy(zones.geometry[2, "likely above"], *world.centres.T)
    assert hot.sum() > 10
    assert (truth[hot] > 2 * len(events) / 24**2).mean() > 0.85
    assert set(fit.zones(fit.predict_raster())["multiple"]) == {2}


def test_points_have_the_map_s_values_and_a_scenario_moves_them_by_the_slope(known):
    world, _, _, fit = known
    points = gpd.GeoSeries.from_xy(
        *np.vstack([world.centres[[5, 300]], world.centres[0] - 5000]).T, crs=world.layer.crs
    )
    cells = fit.predict_raster()["intensity_mean"].to_numpy().ravel()
    np.testing.assert_allclose(fit.predict(points)["intensity_mean"], [*cells[[5, 300]], np.nan], rtol=1e-4)
    low, high = (fit.predict(points[:2], covariates={"x": x})["intensity_mean"] for x in (0, 1))
    np.testing.assert_allclose(np.log(high / low), fit.summary().loc["coef:x", "mean"], atol=0.02)


def test_a_saved_fit_needs_no_raster_to_map_again(known, tmp_path):
    fit = known[3]
    fit.save(tmp_path / "fit.nc")
    assert gb.load(tmp_path / "fit.nc").predict_raster().equals(fit.predict_raster())


@slow
@pytest.mark.parametrize("blocks", ["thinning", "spatial"])
def test_with_its_covariate_it_beats_a_kernel_density(known, blocks):
    world, events, _, fit = known
    result = fit.validate(blocks=blocks, folds=3)
    scores = result.scores.set_index("model")
    assert (scores["observations"] == len(events)).all()
    assert scores.loc["spatial", "log_score"] > scores.loc["kernel", "log_score"] >= 0
    assert result.sites["observed"].sum() == pytest.approx(len(events))
    if blocks == "thinning":
        assert scores["bias"].abs().max() < 0.03
        plain = fitted(world, events).validate(blocks=blocks, folds=3)
        assert gb.compare({"plain": plain, "x": result}).index[0] == "x"


def test_among_people_the_intensity_is_per_person(world):
    people = world.people * (np.arange(24**2) >= 24)
    events = pd.concat([scattered(world, 0.02 * people), scattered(world, 1.0 * (people == 0))], ignore_index=True)
    fit = fitted(world, events, population=world.raster("people", people), window=None)
    whole, north = fit.aggregate().iloc[0], (events.geometry.y > world.centres[0, 1] - 500).sum()
    assert f"Dropped {north} of {len(events):,} rows with a place where nobody lives" in said(fit)
    assert whole["population"] == pytest.approx(people.sum(), rel=1e-4)
    assert whole["intensity_total_mean"] == pytest.approx(len(events) - north, rel=0.01)
    np.testing.assert_allclose(fit.predict_raster()["intensity_mean"].to_numpy().ravel()[24:], 0.02, rtol=0.15)
    with pytest.raises(gb.GeoBayesError, match="is per person"):
        fit.aggregate(population=world.raster("people"))


def test_events_outside_the_window_or_the_rasters_are_counted_and_left_out(world):
    events, window = scattered(world, np.full(24**2, 2.0)), world.layer[:20]
    holed = world.raster("holed", np.where(world.centres[:, 0] < world.centres[2, 0], np.nan, world.x))
    fit, inside = (
        fitted(world, events, "~ x", window=window, covariates={"x": holed}),
        events.within(window.union_all()),
    )
    lacking = inside & (events.geometry.x < world.centres[2, 0] - 500)
    reasons = {"a place outside the window": (~inside).sum(), "no value of 'x' at their place": lacking.sum()}
    assert fit.record["rows"]["reasons"] == reasons
    assert fit.aggregate()["intensity_total_mean"].item() == pytest.approx((inside & ~lacking).sum(), rel=0.01)


def test_degrees_and_counted_points_give_the_same_total(world):
    events = scattered(world, np.full(24**2, 1.0))
    counted = events.assign(nests=3).to_crs(4326)
    whole = fitted(world, counted, "nests ~ 1", window=world.layer.to_crs(3857)).aggregate().iloc[0]
    assert (whole["events"], whole["area_km2"]) == pytest.approx((3 * len(events), 24**2), rel=1e-3)
    assert whole["intensity_total_mean"] == pytest.approx(3 * len(events), rel=0.01)


def test_a_rare_class_keeps_its_effect_when_the_raster_is_thinned(monkeypatch):
    world = World(2, 120)
    rare = world.rng.random(120**2) < 0.01
    monkeypatch.setattr(patches, "MOST_CELLS", 4000)
    events, cover = scattered(world, 0.1 + 1.9 * rare), world.raster("cover", rare.astype("uint8"))
    fit = fitted(world, events, "~ C(cover)", {"cell": 20_000}, covariates={"cover": cover})
    assert "The fit reads one in every 4" in said(fit)
    assert fit.summary()["mean"].filter(like="cover").item() == pytest.approx(np.log(20), abs=0.45)


def test_pooling_into_bands_hardly_moves_a_slope(known, monkeypatch):
    world, events, _, _ = known
    whole = fitted(world, events, "~ x", {"cell": 6000}, covariates={"x": world.raster("x")}).summary().loc["coef:x"]
    monkeypatch.setattr(counting, "MOST_ROWS", 250)
    pooled = fitted(world, events, "~ x", {"cell": 6000}, covariates={"x": world.raster("x")})
    assert "bands" in said(pooled)
    assert pooled.summary().loc["coef:x", "mean"] == pytest.approx(whole["mean"], abs=0.5 * whole["sd"])


@slow
def test_stacked_events_and_a_raster_far_wider_than_the_events_are_faults(world):
    events = scattered(world, 1.0 * (world.centres[:, 0] < world.centres[6, 0]))
    assert "span just" in " ".join(
        fitted(world, events, window=None, population=world.raster("people")).record["faults"]
    )
    stacked = pd.concat([events, *[events[:2]] * 20], ignore_index=True)
    assert "stacked" in " ".join(fitted(world, stacked).record["faults"])
    assert "stacked" not in said(fitted(world, events))
    assert "one chance" not in said(fitted(world, stacked))


def test_events_that_came_together_count_once_and_still_add_up(world):
    events = scattered(world, np.exp(0.6 * world.x))
    alone, together = (fitted(world, own) for own in (events, pd.concat([events, events[::10]], ignore_index=True)))
    more = 1 + len(events[::10]) / len(events)
    np.testing.assert_allclose(together.sites()["intensity_mean"], more * alone.sites()["intensity_mean"], rtol=0.05)
    assert together.sites()["events"].sum() == together.aggregate()["events"].item() == round(more * len(events))
    assert together.aggregate()["intensity_total_mean"].item() == pytest.approx(more * len(events), rel=0.01)


@slow
def test_where_stacks_are_the_rule_they_make_no_hot_spots(world, tmp_path):
    """The intensity is even, but in the east each eight events were put at one point."""
    east = world.centres[:, 0] > world.centres[:, 0].mean()
    events = pd.concat([scattered(world, 2.0 * ~east), *[scattered(world, 0.25 * east)] * 8], ignore_index=True)
    fitted(world, events, settings={"cell": 2000}).save(tmp_path / "fit.nc")
    fit, each = gb.load(tmp_path), fitted(world, events.assign(n=1), "n ~ 1", {"cell": 2000})
    assert fit.sites()["intensity_mean"].max() < 3 < 5 < each.sites()["intensity_mean"].max()
    assert fit.sites()[["events", "area_km2"]].sum().tolist() == pytest.approx([len(events), 24**2], rel=1e-3)
    assert fit.predict_raster().attrs["overall_intensity"] == pytest.approx(len(events) / 24**2, rel=1e-3)
    whole = fit.aggregate().iloc[0]
    assert whole["intensity_total_q025"] < len(events) < whole["intensity_total_q975"]
    scores = fit.validate(blocks="thinning", folds=2, sampler="laplace").scores
    assert scores["log_score"].abs().max() < 0.1  # no map can beat an even one, unless a stack gave itself away


def test_the_field_follows_a_covariate_s_own_cells(known):
    world, _, _, fit = known
    found = fit.sites().get_coordinates().sort_values(["x", "y"]).round()
    np.testing.assert_allclose(found, pd.DataFrame(world.centres).sort_values([0, 1]), atol=1)


@pytest.mark.parametrize(
    ("formula", "inputs", "words"),
    [
        ("~ 1", {"window": None}, "Give that area with --window"),
        ("~ cause", {}, "must be known everywhere, and not only at the events"),
        ("~ x", {"covariates": {"x": 3}}, "--covariate x=FILE"),
    ],
)
def test_bad_input_names_its_mend(world, formula, inputs, words):
    with pytest.raises(gb.GeoBayesError, match=words):
        fitted(world, scattered(world, np.ones(24**2)).assign(cause="fire"), formula, **inputs)


def test_polygons_are_sent_to_areas_and_a_tiny_cell_is_refused(world):
    with pytest.raises(gb.GeoBayesError, match="use geobayes areas"):
        fitted(world, world.layer)
    with pytest.raises(gb.GeoBayesError, match="is in metres"):
        fitted(world, scattered(world, np.ones(24**2)), settings={"cell": 0.01})


@slow
def test_map_names_events_for_a_layer_with_no_response_and_that_gives_the_count(cli, world, tmp_path):
    events = scattered(world, np.exp(world.field))
    events.assign(seen=1).to_file(path := tmp_path / "nests.gpkg")
    world.layer.to_file(window := tmp_path / "reserve.gpkg")
    for formula in ([], ["--formula", "~ 1"], ["--formula", "seen ~ 1"]):
        code, _, error = cli("map", path, *formula, "--out", tmp_path / "map")
        assert (code, "geobayes events" in " ".join(error.split())) == (2, True)
    out = tmp_path / "out"
    assert cli("events", path, "--window", window, "--sampler", "laplace", "--out", out)[0] == 0
    assert cli("aggregate", out, "--areas", window, "--no-report", "--out", tmp_path / "areas")[0] == 0
    assert pd.read_csv(tmp_path / "areas/areas.csv")["intensity_total_mean"].sum() == pytest.approx(
        len(events), rel=0.01
    )
    assert json.loads((out / "run.json").read_text())["faults"] == []
    assert set(gpd.read_file(out / "results.gpkg", layer="zones")["multiple"]) == {2}
    page = (out / "report.html").read_text(encoding="utf-8")
    assert all(words in page for words in (f"{len(events):,} events recorded in 576", "map of recorded events"))


@pytest.mark.parametrize("formula", ["~ idle + x", "~ x + idle"])
@pytest.mark.parametrize(("shift", "scale"), [(0.5, 1), (0.13, 0.9)])
def test_a_raster_on_another_grid_does_not_flatten_a_slope(world, formula, shift, scale):
    x = world.rng.normal(size=len(world.x))
    steps = 1000 * scale * (np.arange(-2, 30) + 0.5 + shift)
    west, south = world.layer.total_bounds[:2]
    idle = xr.DataArray(world.rng.normal(size=(32, 32)), {"y": south + steps[::-1], "x": west + steps})
    covariates = {"x": world.raster("x", x), "idle": idle.assign_attrs(crs=world.layer.crs.to_string())}
    slopes = fitted(world, scattered(world, 2 * np.exp(x)), formula, {"cell": 8000}, covariates=covariates).summary()
    assert slopes.loc[["coef:x", "coef:idle"], "mean"].tolist() == pytest.approx([1, 0], abs=0.07)


@pytest.mark.parametrize("usual", [0.1, 10])
def test_at_one_effort_hot_spots_are_a_multiple_of_the_intensity_at_that_effort(world, usual):
    effort, truth = usual * np.where(world.x > 0, 4, 1), np.where(world.centres[:, 0] < world.centres[3, 0], 10, 1)
    effort[-24:] = 0
    events = scattered(world, effort * truth / usual)
    fit = fitted(world, events, "~ offset(log(effort))", covariates={"effort": world.raster("effort", effort)})
    assert "4.17% of the window has no value of 'effort'" in said(fit)
    hot = fit.zones(fit.predict_raster(covariates={"effort": 1})).set_index("zone").loc["likely above"]
    assert (hot["multiple"], hot["threshold"]) == pytest.approx((2, 2 * len(events) / effort.sum()), rel=2e-3)
    assert hot["area_km2"] == pytest.approx(3 * 23, rel=0.02)


@slow
def test_points_that_stand_for_many_events_are_doubted_and_hidden_whole(world):
    events = scattered(world, np.ones(len(world.x)))
    fit = fitted(world, events.assign(deaths=np.resize([1, 5], len(events))), "deaths ~ 1")
    assert "stands for 4.33" in said(fit)
    check = fit.validate(blocks="thinning", folds=2, sampler="laplace")
    assert check.rows.groupby("row")["fold"].nunique().max() == 1
    assert check.scores["log_score"].max() < 0.05


def test_events_on_borders_are_counted_alike_whatever_other_polygons_are_given(world):
    west, south, east, north = world.layer.total_bounds
    x, y = (own.ravel() for own in np.meshgrid(np.linspace(west, east, 13), np.linspace(south, north, 13)))
    whole = shapely.box(west, south, east, north)
    shapes = gpd.GeoSeries([shapely.box(west, south, (west + east) / 2, north), whole], crs=world.layer.crs)
    fit = fitted(world, gpd.GeoSeries.from_xy(x, y, crs=shapes.crs).to_frame("geometry"), window=shapes[1:])
    assert fit.aggregate(shapes)["events"].tolist() == pytest.approx([169 / 2, 169])
    assert fit.aggregate(shapes[:1])["events"].item() == pytest.approx(169 / 2)
