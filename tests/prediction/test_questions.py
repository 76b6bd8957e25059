"""Each part of a question, on simulated surveys whose truth is known."""

import json

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import rasterio
import shapely
from scipy import stats
from sklearn.model_selection import RepeatedKFold

import geobayes as gb
from geobayes.errors import collecting, faults
from geobayes.formula.design import Design
from geobayes.formula.syntax import parse
from geobayes.survey.mixes import mix_of
from tests import simulate
from tests.advice import CASES, holds
from tests.children import QUICK, Children
from tests.tiers import slow


@pytest.fixture(scope="module")
def children():
    return Children()


@slow
@pytest.mark.parametrize(
    ("formula", "options", "name"),
    [("haz ~ s(age)", {"share_below": -2}, "share_below_-2"), ("I(haz < -2) ~ s(age)", {}, "prevalence")],
)
def test_stunting_is_right_overall_and_by_district(children, formula, options, name):
    fit, districts = children.fit(formula), simulate.districts().assign(country="all")
    options |= {"average_over": "age", "resolution": 1000}
    with collecting() as notices:
        areas, whole = (fit.aggregate(districts, group_by=column, **options) for column in (None, "country"))
    truths = [children.stunted(shape) for shape in districts.geometry]
    assert all(holds(areas.iloc[k], truth, f"{name}_", within=0.2) for k, truth in enumerate(truths))
    assert holds(whole.iloc[0], np.mean(truths), f"{name}_", within=0.1)
    assert not faults(notices)
    assert "averaged over the survey's own mix of age, weighted by ground" in areas.attrs["question"]


def test_a_mix_keeps_the_moments_and_the_categories_of_its_rows():
    rng = np.random.default_rng(0)
    rows, weights = pd.DataFrame({"age": rng.gamma(2, 10, 3000), "sex": rng.choice(["f", "m"], 3000)}), rng.random(3000)
    rows["age"] += 20 * (rows["sex"] == "f")
    mix = mix_of(rows, weights, [Design(parse("~ age * sex", response=False), rows)])
    for figure in (lambda own: own["age"], lambda own: (own["sex"] == "f") * np.exp(-own["age"] / 30)):
        assert mix.weights @ figure(mix.frame) == pytest.approx(np.average(figure(rows), weights=weights), rel=0.005)
    assert len(mix.frame) == 20


@pytest.mark.parametrize("term", ["I(age < 1)", "I(age == 17)", "I(abs(age - 30) > 28)", "I(age^-2)"])
def test_a_mix_keeps_what_a_formula_makes_of_rare_values(term):
    rows = pd.DataFrame({"age": np.random.default_rng(0).integers(60, size=3000) + 0.1 * ("^" in term)})
    design = Design(parse(f"~ {term}", response=False), rows)
    mix = mix_of(rows, np.ones(3000), [design])
    assert mix.weights @ design.build(mix.frame)[0][:, 1] == pytest.approx(design.matrix[:, 1].mean(), rel=0.005)


@slow
@pytest.mark.parametrize(
    ("family", "column", "side", "limit"),
    [
        ("gaussian", "level", "share_below", 1),
        ("student-t", "level", "share_above", 2),
        ("lognormal", "amount", "share_below", 2),
        ("gamma", "amount", "share_above", 3),
        ("poisson", "count", "share_below", 8),
        ("negative-binomial", "count", "share_above", 8),
        ("tweedie", "catch", "share_above", 0),
        ("hurdle-gamma", "catch", "share_below", 2),
        ("hurdle-negative-binomial", "seen", "share_above", 8),
    ],
)
def test_a_share_is_that_of_new_observations(survey, family, column, side, limit):
    """The two share no calculation: one integrates the family's distribution, and the other draws from it."""
    present = survey["level"] > 1.2
    survey = survey.assign(catch=survey["amount"] * present, seen=survey["count"] * present)
    model = gb.SpatialGLM(f"{column} ~ rain + (1 | cover)", family=family, nugget="estimate")
    fit, points = model.fit(survey, seed=1, chains=2, draws=25, warmup=25), survey.drop(columns="cover").iloc[::2]
    points = points.set_geometry(points.translate(300, 300))
    drawn = fit.draws(points, new_observation=True)
    beyond = np.sign(next(iter(drawn.values())).to_numpy() - limit) == (1 if side == "share_above" else -1)
    shares = fit.predict(points, **{side: limit})[f"{side}_{limit}_mean"]
    assert np.abs(shares - beyond.mean(axis=0)).max() < 4.5 * 0.5 / np.sqrt(len(beyond))
    assert abs(shares.mean() - beyond.mean()) < 4.5 * beyond.mean(axis=1).std() / np.sqrt(len(beyond))


@slow
@pytest.mark.parametrize("metal", ["cadmium", "zinc"])
def test_intervals_for_new_observations_hold_unseen_samples(metal):
    """The share moves by three points from one division into folds to another, so it is the mean of several."""
    soil, held = gb.datasets.load("meuse"), []
    for fitted, left in RepeatedKFold(n_splits=5, n_repeats=4, random_state=0).split(soil):
        fit = gb.SpatialGLM(f"{metal} ~ sqrt(dist)").fit(soil.iloc[fitted], seed=1, jobs=1)
        found = fit.predict(soil.iloc[left], new_observation=True)
        held += list(found[metal].between(found[f"{metal}_q025"], found[f"{metal}_q975"]))
    assert 0.92 <= np.mean(held) <= 0.98


def test_a_new_observation_has_its_own_trials(small_fit, survey):
    drawn = small_fit.draws(survey.iloc[:2].assign(tested=[1, 4]), new_observation=True)["prevalence"].to_numpy()
    assert (set(drawn[:, 0]), set(drawn[:, 1])) == ({0, 1}, {0, 0.25, 0.5, 0.75, 1})


def test_a_single_site_with_no_noise_names_new_observations(small_fit, survey):
    with pytest.warns(gb.GeoBayesWarning, match="--new-observation"):
        small_fit.predict(survey, single_site=True)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"share_below": -2, "share_above": 2}, "different questions"),
        ({"average_over": "weight"}, "'weight' was not found"),
        ({"average_over": "age", "covariates": {"age": 3}}, "both as a covariate"),
        ({}, "--average-over age"),
        ({"average_over": "age", "simulations": 0}, "from 1 to 1,000"),
        ({"average_over": "age", "change": (1, 2)}, "has no time"),
        ({"average_over": "age", "population_per": "km2"}, "Give that too"),
    ],
)
def test_a_question_that_cannot_be_answered(children, options, message):
    with pytest.raises(gb.GeoBayesError, match=message):
        children.fit("haz ~ s(age)").predict_raster(children.grid, **options)


@slow
def test_a_bin_stands_for_its_whole_period(run):
    options = ["--time", "year", "--time-step", 5, "--crs", 32633]
    curve = run("time_bins/bins.csv", "pos ~ s(year)", "--trials", "n", *options)
    assert list(curve.aggregate("--at-time", "all")["prevalence_mean"]) == pytest.approx([0.48, 0.21], abs=0.02)
    curve.mend("for 2000 to 2004 and 2005 to 2009")
    assert curve.aggregate("--at-time", "2000.01")["prevalence_mean"][0] == pytest.approx(0.58, abs=0.03)
    assert curve.aggregate("--at-time", 2010)["prevalence_mean"][0] < 0.12  # evenly over 2010 to 2014
    groups = run("time_bins/bin.csv", "v ~ (1 | year)", *options).aggregate("--at-time", "all")
    assert list(groups["v_mean"])[1:] == pytest.approx([72.4, 57.8], abs=0.5)


@slow
@pytest.mark.parametrize("term", ["(1 | label)", "C(label)", "decade"])
def test_what_the_time_determines_follows_it(term):
    data, rng = simulate.survey(sites=60, rows=1), np.random.default_rng(1)
    data["year"] = np.resize([2000, 2001, 2002], len(data))
    data = data.assign(label="y" + data["year"].astype(str), decade=(data["year"] - 2000) / 10)
    data["v"] = 100 * data["decade"] + rng.normal(0, 0.5, len(data))
    fit = gb.SpatialGLM(f"v ~ {term}", family="gaussian", time="year").fit(data, **QUICK)
    grid = gb.Grid.covering(data, 5000)
    assert list(fit.aggregate(grid=grid, times="all")["v_mean"]) == pytest.approx([0, 10, 20], abs=0.5)
    assert list(fit.predict(data[["year", "geometry"]].iloc[:3])["v_mean"]) == pytest.approx([0, 10, 20], abs=1)


@slow
def test_a_region_does_not_follow_the_year_in_which_it_was_surveyed():
    data = simulate.survey(sites=60, rows=1)
    east = data.geometry.x > simulate.ORIGIN[0] + 10_000
    data = data.assign(year=2000 + east, region=np.where(east, "east", "west"))
    fit = gb.SpatialGLM("level ~ C(region)", time="year").fit(data, seed=1, draws=10, warmup=10)
    with pytest.raises(gb.GeoBayesError, match="needs a value of 'region'"):
        fit.predict_raster(gb.Grid.covering(data, 5000))


@slow
def test_a_time_far_from_the_survey(run):
    fit = run("time_typo/zy.csv", "v ~ 1", "--time", "year", "--crs", 32633)
    assert fit.aggregate("--at-time", 21) is None
    assert fit.aggregate("--at-time", fit.mend(r"(?<=write it like )\d+")) is not None
    assert "far outside" not in fit.said
    assert fit.aggregate("--at-time", 2040) is not None
    fit.mend("2040 is far outside")


@slow
def test_groups_add_up_to_their_areas(run):
    fit = run("group_total/rd.csv", "v ~ 1", "--crs", 32633, "--roads", CASES / "group_total/road.geojson")
    areas = fit.aggregate("--areas", CASES / "group_total/A.geojson", "--group-by", "prov", "--total-per", "km2")
    groups = pd.read_csv(fit.folder / "areas/areas_prov.csv", index_col="prov")["v_total_mean"]
    assert groups.to_dict() == pytest.approx(areas.groupby("prov")["v_total_mean"].sum().to_dict())
    fit.mend("leave out the areas that have none")


@slow
@pytest.mark.parametrize("own_map", [[], ["--resolution", 3000, "--mask", CASES / "stale_and_mask/tri.geojson"]])
def test_a_mask_is_totalled_whole_on_coarse_cells(run, cli, own_map):
    fit = run("stale_and_mask/trend.csv", "v ~ 1", "--crs", 32633, *own_map)
    options = [
        "--mask",
        CASES / "stale_and_mask/tri.geojson",
        "--total-per",
        "km2",
        *["--resolution", 3000] * (not own_map),
    ]
    assert cli("aggregate", fit.folder / "fit", *options, "--no-report", "--out", fit.folder / "whole")[0] == 0
    whole = pd.read_csv(fit.folder / "whole/areas.csv").iloc[0]
    assert (whole["area_km2"], whole["covered"]) == pytest.approx((50, 1), rel=0.002)


def test_ranks_and_extents_are_those_of_the_draws(children):
    fit, districts = children.fit("haz ~ s(age)"), simulate.districts()
    options = {"average_over": "age", "population": children.people, "resolution": 1000}
    areas, drawn = fit.aggregate(districts, exceedance=-1, **options), fit.draws(districts, **options)["haz"].to_numpy()
    ranks = np.quantile(stats.rankdata(-drawn, axis=1), [0.025, 0.5, 0.975], axis=0, method="inverted_cdf")
    np.testing.assert_array_equal(areas.filter(like="_rank_").T, ranks)
    cells = fit.predict_raster(children.grid, average_over="age", exceedance=-1, population=children.people)
    people = float(cells["population"].sum()), float((cells["population"] * cells["haz_exceeds_-1"]).sum())
    assert (areas["population"].sum(), areas["population_above_-1_mean"].sum()) == pytest.approx(people, rel=0.02)
    np.testing.assert_allclose(
        areas["population_above_-1_q975"], areas["haz_extent_above_-1_q975"] * areas["population"]
    )


def test_areas_stand_beside_their_own_data(children):
    districts = simulate.districts()
    districts.loc[4] = ["one", "west", children.survey.geometry[0].buffer(1)]
    districts.loc[5] = ["none", "west", shapely.Point(simulate.ORIGIN).buffer(1)]
    districts = districts.set_crs(32628, allow_override=True)
    areas = children.fit("haz ~ s(age)").aggregate(districts, average_over="age", share_below=-2, resolution=2000)
    rows = children.survey[children.survey.within(districts.geometry[0])]
    by_site = (rows["haz"] < -2).groupby(rows.geometry.x).mean()
    found = areas[[f"share_below_-2_{name}" for name in ("direct", "direct_se", "sites")]].to_numpy()
    np.testing.assert_allclose(found[0], [by_site.mean(), by_site.sem(), len(by_site)])
    np.testing.assert_array_equal(found[4:, 1:], [[np.nan, 1], [np.nan, 0]])


@slow
def test_the_first_map_is_by_people_and_later_verbs_remember_its_question(children, cli, tmp_path):
    children.people.rio.to_raster(tmp_path / "people.tif")
    simulate.districts().to_file(tmp_path / "districts.gpkg")
    options = {"average_over": ["age"], "share_below": -2, "population": tmp_path / "people.tif"}
    children.fit("haz ~ s(age)").export(tmp_path / "fit", grid=children.grid, exceedance=0.2, simulations=30, **options)
    code, out, _ = cli(
        "aggregate", tmp_path / "fit", "--areas", tmp_path / "districts.gpkg", "--out", tmp_path / "areas"
    )
    areas, pages = (
        pd.read_csv(tmp_path / "areas/areas.csv"),
        [(tmp_path / f"{own}/report.html").read_text() for own in ("fit", "areas")],
    )
    national = areas["share_below_-2_total_mean"].sum() / areas["population"].sum()
    assert national == pytest.approx(children.stunted(simulate.districts().union_all(), by_people=True), abs=0.03)
    assert all(f"below -2: {national:.0%} " in page and "weighted by population" in page for page in pages)
    assert "The grey land is home to under 1%" in pages[0]
    records = [json.loads((tmp_path / own / "run.json").read_text()) for own in ("fit", "areas")]
    assert records[0]["question"]["sentence"] == records[1]["question"]["sentence"]
    assert (code, records[1]["question"]["sentence"] in out, records[1]["question"]["of"]) == (0, True, "share_below")

    with (
        rasterio.open(tmp_path / "fit/share_below_-2.tif") as file,
        rasterio.open(tmp_path / "fit/share_below_-2_simulations.tif") as drawn,
    ):
        (mean, sd), chance, maps = file.read([1, 2]), file.read(6), drawn.read()
    assert (len(maps), np.abs((maps.mean(axis=0) - mean) / sd).max() < 4.5 / np.sqrt(30)) == (30, True)
    zones = gpd.read_file(tmp_path / "fit/results.gpkg", layer="zones").set_index("zone")
    assert zones.loc["likely above"].geometry.area == pytest.approx(1e6 * (chance >= 0.9 - 1e-6).sum())
    assert zones["area_km2"].sum() == pytest.approx(400, rel=0.002)

    plain = ["--share-below", "none", "--population", "none", "--no-report"]
    assert cli("aggregate", tmp_path / "fit", *plain, "--out", tmp_path / "plain")[0] == 0
    assert {"haz_mean", "population"} & set(pd.read_csv(tmp_path / "plain/areas.csv")) == {"haz_mean"}


def test_a_raster_of_change_has_the_intervals_of_joint_draws(saved_fits):
    fit = gb.load(saved_fits.with_name("format2") / "time")
    grid, rain = gb.Grid.covering(simulate.districts(), 5000), {"rain": 0}
    cells = fit.predict_raster(grid, covariates=rain, change=(2001, 2004))
    x, y = (own.ravel() for own in np.meshgrid(cells["x"], cells["y"]))
    drawn = fit.draws(gpd.GeoSeries(gpd.points_from_xy(x, y), crs=32628), covariates=rain, times=[2001, 2004])["rate"]
    change = drawn.sel(time=2004) - drawn.sel(time=2001)
    assert np.abs(cells["rate_change_fell"].to_numpy().ravel() - (change < 0).mean("draw")).max() < 4.5 * 0.5 * np.sqrt(
        1 / 400 + 1 / 1000
    )
    widths = (cells["rate_change_q975"] - cells["rate_change_q025"]).mean() / np.diff(
        change.quantile([0.025, 0.975], "draw"), axis=0
    ).mean()
    assert widths == pytest.approx(1, abs=0.15)
