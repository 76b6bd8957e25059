"""A continuous field under simulated polygons: its map, and figures for other boundaries."""

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely
from scipy.special import expit

import geobayes as gb
from benchmarks.studies.districts import World, voronoi
from tests.agreement import ERRORS
from tests.tiers import slow

QUICK = {"seed": 1, "sampler": "laplace"}


@pytest.fixture(scope="module")
def known():
    world = World()
    layer, rate = world.counted(300)
    return world, layer, rate, gb.AreaGLM("cases ~ x").fit(layer, **world.inputs, **QUICK)


def cells(fit, world, band="rate_mean", **question):
    return fit.predict_raster(gb.Grid.like(world.raster("x")), **question)[band].to_numpy().ravel()


@slow
def test_the_map_adds_up_to_the_counts_and_follows_the_truth(known):
    world, layer, rate, fit = known
    mapped = cells(fit, world)
    assert mapped @ world.people == pytest.approx(layer["cases"].sum(), rel=0.01)
    raw = world.shares.T @ (layer["cases"] / layer["pop"])
    assert np.std(np.log(mapped / rate)) < 0.8 * np.std(np.log(raw / rate))
    assert fit.summary().loc["coef:x", "q025"] < 0.6 < fit.summary().loc["coef:x", "q975"]


@slow
def test_its_own_polygons_get_their_fitted_totals_however_they_are_given(known):
    _, layer, _, fit = known
    fitted = fit.aggregate()["rate_total_mean"]
    np.testing.assert_allclose(fitted, fit.sites()["rate_mean"] * layer["pop"], rtol=1e-3)
    np.testing.assert_allclose(fit.aggregate(layer)["rate_total_mean"], fitted, rtol=1e-3)
    np.testing.assert_allclose(fit.aggregate(layer.to_crs(4326))["rate_total_mean"], fitted, rtol=1e-3)


@slow
def test_other_boundaries_share_out_the_same_total_with_intervals(known):
    world, _, rate, fit = known
    others = voronoi(np.random.default_rng(1), 40, world.side)
    found, truth = fit.aggregate(others), world.overlap(others) @ (rate * world.people)
    assert found["rate_total_mean"].sum() == pytest.approx(fit.aggregate()["rate_total_mean"].sum(), rel=1e-3)
    np.testing.assert_allclose(found["population"], world.overlap(others) @ world.people, rtol=0.02)
    assert ((found["rate_total_q025"] < truth) & (truth < found["rate_total_q975"])).mean() >= 0.8
    assert found["rate_direct"].isna().all()


@slow
def test_groups_of_its_polygons_have_their_raw_rates(known):
    _, layer, _, fit = known
    layer = layer.assign(side=np.arange(len(layer)) % 2)
    sums = layer.groupby("side")[["cases", "pop"]].sum()
    found = fit.aggregate(layer, group_by="side")
    np.testing.assert_allclose(found["rate_direct"], sums["cases"] / sums["pop"], rtol=1e-5)
    np.testing.assert_allclose(found["rate_total_mean"], sums["cases"], rtol=0.02)


@slow
def test_points_have_the_map_s_values_and_none_outside(known):
    world, _, _, fit = known
    places = np.vstack([world.centres[[5, 300]], world.centres[0] - 50_000])
    found = fit.predict(gpd.GeoSeries.from_xy(*places.T, crs=world.layer.crs))["rate_mean"]
    np.testing.assert_allclose(found, [*cells(fit, world)[[5, 300]], np.nan], rtol=1e-4)


@slow
def test_a_saved_fit_needs_no_raster_to_map_again(known, tmp_path):
    world, _, _, fit = known
    fit.save(tmp_path / "fit.nc")
    np.testing.assert_allclose(cells(gb.load(tmp_path / "fit.nc"), world), cells(fit, world), rtol=1e-5)
    pd.testing.assert_frame_equal(gb.load(tmp_path / "fit.nc").aggregate(), fit.aggregate())


@slow
def test_merging_neighbours_shows_that_a_strong_covariate_beats_an_even_rate():
    world = World(60)  # joined in fours, 30 polygons would be too few to give the slope
    fit = gb.AreaGLM("cases ~ x").fit(world.counted(300, slope=1, sd=0.2)[0], **world.inputs, **QUICK)
    scores = fit.validate(blocks="merge").scores.set_index("model")
    assert scores.loc["spatial", "misplaced"] < 0.5 * scores.loc["even", "misplaced"]


@slow
def test_held_out_polygons_fall_within_their_intervals(known):
    scores = known[3].validate(blocks="random", folds=3).scores
    assert (scores["observations"] == 30).all()
    assert (scores["pit_coverage"] > 0.8).all()


@slow
def test_shares_are_averaged_over_people_on_their_own_scale(world):
    share = expit(-1 + world.x + 0.5 * world.field)
    layer = world.layer.assign(n=2000, y=world.rng.binomial(2000, world.mean(share)))
    fit = gb.AreaGLM("y ~ x", trials="n").fit(layer, **world.inputs, **QUICK)
    fitted = fit.aggregate()
    np.testing.assert_allclose(fitted["prevalence_mean"], layer["y"] / 2000, atol=0.02)
    whole = fit.aggregate(layer.dissolve())["prevalence_mean"].item()
    assert whole == pytest.approx(np.average(fitted["prevalence_mean"], weights=world.population), rel=1e-3)
    assert cells(fit, world, "prevalence_mean") @ world.people / world.people.sum() == pytest.approx(whole, rel=0.01)


@slow
def test_classes_act_at_their_own_cells(world):
    cover = (world.x > 0).astype("uint8") + (world.x > 1)
    rate = 0.5 * np.exp(np.array([0, 0.7, 1.4])[cover])
    layer = world.layer.assign(cases=world.rng.poisson(world.population * world.mean(rate)))
    inputs = world.inputs | {"covariates": {"cover": world.raster("cover", cover)}}
    slopes = gb.AreaGLM("cases ~ C(cover)").fit(layer, **inputs, **QUICK).summary()["mean"].filter(like="cover")
    np.testing.assert_allclose(slopes, [0.7, 1.4], atol=0.1)


@slow
@pytest.mark.parametrize(
    ("terms", "settings"),
    [("s(x)", {}), ("field(x)", {}), ("x + (1 | side)", {"anisotropy": True}), ("x", {"family": "best"})],
)
def test_the_terms_of_map_keep_the_totals(world, terms, settings):
    layer = world.counted(100)[0].assign(side=np.arange(30) % 5)
    fit = gb.AreaGLM(f"cases ~ {terms}", **settings).fit(layer, **world.inputs, **QUICK)
    assert cells(fit, world) @ world.people == pytest.approx(layer["cases"].sum(), rel=0.02)


@slow
@pytest.mark.parametrize("field", ["distance", "neighbours"])
def test_a_fall_over_time_is_found_and_a_forecast_is_less_sure(world, field):
    rows = pd.concat(world.counted(cases)[0].assign(year=2020 + k) for k, cases in enumerate([400, 300, 200]))
    model = gb.AreaGLM("cases ~ x + year", exposure="pop", time="year", field=field)
    fit = model.fit(rows, **world.inputs, **QUICK)
    found = fit.aggregate(times=[2020, 2021, 2022, 2024]).groupby("time")
    totals = found["rate_total_mean"].sum().to_numpy()
    np.testing.assert_allclose(totals[:3], rows.groupby("year")["cases"].sum(), rtol=0.02)
    assert totals[3] == pytest.approx(100 * 30, rel=0.15)
    doubt = (found["rate_sd"].mean() / found["rate_mean"].mean()).to_numpy()
    assert doubt[3] > doubt[2]
    assert fit.aggregate(change=[2020, 2022])["rate_fell"].min() > 0.95
    if field == "distance":
        assert cells(fit, world, times=2021) @ world.people == pytest.approx(totals[1], rel=0.02)


@slow
def test_polygons_in_degrees_give_the_same_figures(known):
    world, layer, _, fit = known
    moved = layer.set_geometry(shapely.segmentize(layer.geometry.array, 500)).set_crs(layer.crs).to_crs(4326)
    again = gb.AreaGLM("cases ~ x").fit(moved, **world.inputs, **QUICK).aggregate()
    first = fit.aggregate()
    errors = np.hypot(first["rate_sd"], again["rate_sd"]) / np.sqrt(fit.record["draws"])
    assert (abs(again["rate_mean"] - first["rate_mean"]) < ERRORS * errors).all()


@slow
def test_with_no_people_the_rate_is_per_km2_and_says_so(world):
    layer = world.layer.assign(nests=world.rng.poisson(3 * world.layer.area / 1e6))
    fit = gb.AreaGLM("nests ~ 1").fit(layer, **QUICK)
    assert "the rate is per km²" in " ".join(fit.record["warnings"])
    np.testing.assert_allclose(fit.aggregate()["rate_mean"], 3, rtol=0.2)


@slow
def test_workers_give_the_same_numbers(world):
    layer, short = world.counted(50)[0], {"seed": 1, "draws": 40, "warmup": 40}
    one, two = (gb.AreaGLM("cases ~ x").fit(layer, **world.inputs, **short, jobs=jobs) for jobs in (1, 2))
    pd.testing.assert_frame_equal(one.summary(), two.summary())
    grid = gb.Grid.covering(layer, 100)
    assert one.predict_raster(grid, jobs=1).equals(two.predict_raster(grid, jobs=2))


@pytest.mark.parametrize("dynamics", ["ar1", "walk"])
def test_neighbours_whose_rates_never_change_are_previewed_over_time(world, dynamics):
    rows = pd.concat(world.counted(100)[0].assign(year=2020 + k) for k in range(6))
    fit = gb.AreaGLM("cases ~ 1", exposure="pop", time="year", field="neighbours", dynamics=dynamics).fit(rows, **QUICK)
    assert fit.summary().loc["sd:dynamic", "q50"] < 0.05
    assert fit.aggregate(times="all")["rate_total_mean"].sum() == pytest.approx(rows["cases"].sum(), rel=0.01)
