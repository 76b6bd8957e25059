import dataclasses

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely
from scipy import special
from scipy.spatial.distance import cdist

import geobayes as gb
from tests import simulate
from tests.agreement import assert_matches
from tests.tiers import slow

PRIORS = {"coefficients": "normal:0,100", "effect": "normal:0,30"}
GAUSSIAN = {"family": "gaussian", "priors": PRIORS | {"variance": "invgamma:0.01,0.01"}}
SHORT = {"seed": 1, "chains": 2, "draws": 100, "warmup": 100}
SMALL = gb.BufferRadii("level ~ rain", family="gaussian", max_radius=8000, radius_formula="~ rain")
SOURCES = simulate.sources()


@pytest.fixture(scope="module")
def reference(shared):
    people, sources = (
        gb.read_points(shared / f"reference/buffers/{name}.csv", crs="local") for name in ("people", "sources")
    )
    return lambda formula, seed=1, **settings: gb.BufferRadii(formula, max_radius=20_000, **settings).fit(
        people, sources=sources, seed=seed
    )


def covered(fit, shared):
    truth, sites = pd.read_csv(shared / "reference/buffers/truth.csv")["radius"], fit.sites()
    return truth.between(sites["radius_q025"], sites["radius_q975"]).mean()


@slow
@pytest.mark.parametrize("seed", [1, 2])
def test_reference_shared(reference, seed):
    summary = reference("y_single ~ x1", seed, radius="shared", **GAUSSIAN).summary()
    expected = {"coef:Intercept": (-0.782, 0.095), "coef:x1": (0.170, 0.089), "effect:Intercept": (0.865, 0.030)}
    assert_matches(summary, expected | {"radius": (9002, 41)})


@slow
def test_reference_spatial_gaussian(reference, shared):
    fit = reference("y_gauss ~ x1", radius_formula="~ w1", **GAUSSIAN)
    expected = {"coef:Intercept": (-0.982, 0.151), "coef:x1": (0.415, 0.095), "effect:Intercept": (0.896, 0.020)}
    assert_matches(fit.summary(), expected | {"mean_radius": (13728, 207), "radius_field_sd": (0.87, 0.10)})
    radii = pd.read_csv(shared / "reference/buffers/posterior_radii_y_gauss.csv")
    assert (abs(fit.sites()["radius_mean"] - radii["mean"]) < 0.2 * radii["sd"]).all()
    assert covered(fit, shared) == pytest.approx(0.94, abs=0.03)


@slow
def test_reference_spatial_binary(reference, shared):
    fit = reference("y_bin ~ x1", radius_formula="~ w1", family="binomial", priors=PRIORS)
    expected = {"coef:Intercept": (-5.37, 0.77), "coef:x1": (0.80, 0.30), "effect:Intercept": (0.93, 0.13)}
    assert_matches(fit.summary(), expected | {"mean_radius": (13920, 556), "radius_field_sd": (0.87, 0.11)})
    assert covered(fit, shared) == pytest.approx(0.96, abs=0.03)


@slow
@pytest.mark.parametrize(("by_street", "expected"), [(True, (250, 18)), (False, (185.6, 2.3))])
def test_soho(shared, by_street, expected):
    path = shared / "data/snow/snow.gpkg"
    houses, pumps = (gb.read_points(path, layer=layer) for layer in ("houses", "pumps"))
    roads = gb.RoadNetwork.read(path, layer="streets") if by_street else None
    model = gb.BufferRadii("I(deaths > 0) ~ 1", family="binomial", radius="shared", buffer="presence", max_radius=500)
    summary = model.fit(houses, sources=pumps[pumps["ID"] == 1], roads=roads, seed=1).summary()
    assert_matches(summary, {"radius": expected})
    assert summary.loc["effect:Intercept", "mean"] == pytest.approx(2.2, abs=0.15)


@pytest.mark.parametrize("buffer", ["count", "spherical", "presence"])
@pytest.mark.parametrize("family", ["gaussian", "binomial", "poisson", "negative-binomial"])
@pytest.mark.parametrize("radius", ["shared", "spatial"])
def test_simulated_truth_is_recovered(family, buffer, radius):
    rng = np.random.default_rng([0, 2])  # not the stream that placed the sites, or noise would follow location
    data = simulate.survey(sites=60, rows=3)
    sources = simulate.sources(25)
    xy = data.get_coordinates().to_numpy()
    varying = 0.5 * simulate.field(xy[::3], 15_000, rng)[:, 0].repeat(3) if radius == "spatial" else 0
    radii = 6000 * special.ndtr(varying + np.zeros(len(data)))
    effect = {"count": 0.8, "spherical": 1.6, "presence": 1.5}[buffer]
    linear = -1 + 0.3 * data["rain"] + effect * simulate.exposure(cdist(xy, sources.get_coordinates()), radii, buffer)
    data = data.assign(y=simulate.outcome(family, linear, rng, trials=40), n=40)
    size = {"gaussian": {}, "binomial": {"trials": "n"}}.get(family, {"exposure": "n"})
    model = gb.BufferRadii("y ~ rain", family=family, buffer=buffer, radius=radius, max_radius=6000, **size)
    summary = model.fit(data, sources=sources, seed=1, chains=1, draws=500, warmup=300).summary()
    truth = {
        "coef:rain": 0.3,
        "effect:Intercept": effect,
        "radius": 3000,
        "mean_radius": radii.mean(),
        "sigma": 0.5,
        "dispersion": 0.25,
    }
    for name in summary.index.intersection(list(truth)):
        assert abs(summary.loc[name, "mean"] - truth[name]) < 3.5 * summary.loc[name, "sd"], name
    assert summary.loc["effect:Intercept", "sd"] < effect / 3
    assert summary.loc["radius" if radius == "shared" else "mean_radius", "sd"] < 700  # the prior's is 1,700


def test_a_fixed_radius_is_ordinary_regression(survey):
    model = gb.BufferRadii("level ~ rain", family="gaussian", radius=5000, effect_formula="~ age")
    summary = model.fit(survey, sources=SOURCES, seed=1, chains=2).summary()
    count = simulate.exposure(cdist(survey.get_coordinates(), SOURCES.get_coordinates()), 5000, "count")
    fitted = np.linalg.lstsq(
        np.column_stack([np.ones(60), survey["rain"], count, count * survey["age"]]), survey["level"]
    )[0]
    assert (abs(summary["mean"][:4] - fitted) < 0.15 * summary["sd"][:4]).all()
    assert list(summary.loc["radius", ["mean", "sd"]]) == [5000, 0]


def test_supplied_distances_give_the_same_fit_in_every_form(survey):
    local = gb.read_points(survey.set_crs(None, allow_override=True), crs="local")
    costs = cdist(survey.get_coordinates(), SOURCES.get_coordinates())
    straight = SMALL.fit(local, sources=SOURCES.set_crs(None, allow_override=True), **SHORT)
    table = pd.DataFrame({"origin": np.arange(60).repeat(12), "cost": costs.ravel()})
    for distances in (costs, table):
        fit = SMALL.fit(local, distances=distances, **SHORT)
        pd.testing.assert_frame_equal(fit.summary(), straight.summary())
    pd.testing.assert_frame_equal(fit.predict(local, distances=costs), straight.predict(local))
    with pytest.raises(gb.GeoBayesError, match="same distances"):
        SMALL.fit(local, distances=np.roll(costs, 1, axis=0))
    with pytest.raises(gb.GeoBayesError, match="60 input rows"):
        SMALL.fit(local, distances=costs[1:])


@slow
def test_outputs_with_discs(survey, tmp_path):
    survey["level"] = np.tile([1.0, -1.0], 30)  # the same mean at every site
    with pytest.warns(gb.GeoBayesWarning, match="echo their prior"):
        fit = SMALL.fit(survey.to_crs(4326), sources=SOURCES, **SHORT)
    fit.export(tmp_path, grid=gb.Grid.covering(survey, 2000), covariates={"rain": 0})
    assert (tmp_path / "radius.tif").exists()
    buffers = gpd.read_file(tmp_path / "results.gpkg", layer="buffers").to_crs(32628)
    np.testing.assert_allclose(np.sqrt(buffers.area / np.pi), fit.sites()["radius_q50"], rtol=0.002)
    predicted = fit.predict(survey.iloc[::2])
    for column in ("radius_mean", "exposure_mean", "effect_mean"):
        np.testing.assert_allclose(predicted[column], fit.sites()[column], rtol=1e-3, atol=1e-3)


@slow
def test_a_fit_by_road_carries_its_network(cli, survey, tmp_path):
    (x, y), ticks = simulate.ORIGIN, np.arange(0, 20_001, 1000)
    lines = [[(x + t, y), (x + t, y + 20_000)] for t in ticks] + [[(x, y + t), (x + 20_000, y + t)] for t in ticks]
    for name, layer in (
        ("roads", gpd.GeoSeries(shapely.linestrings(lines), crs=32628)),
        ("survey", survey),
        ("wells", SOURCES),
    ):
        layer.to_file(tmp_path / f"{name}.gpkg")
    options = ("--family", "poisson", "--exposure", "hours", "--max-radius", 120, "--radius", "shared", "--draws", 50)
    roads = (
        "--roads",
        tmp_path / "roads.gpkg",
        "--join-crossings",
        "--cost",
        "time",
        "--sources",
        tmp_path / "wells.gpkg",
    )
    code, output, _ = cli(
        "radii", tmp_path / "survey.gpkg", "--formula", "count ~ rain", *options, *roads, "--out", tmp_path
    )
    assert code == 0
    assert "minutes" in output
    (tmp_path / "roads.gpkg").unlink()
    fit = gb.load(tmp_path)
    np.testing.assert_allclose(fit.predict(survey.iloc[::2])["exposure_mean"], fit.sites()["exposure_mean"], atol=1e-6)
    assert set(gpd.read_file(tmp_path / "results.gpkg", layer="buffers").geom_type.dropna()) == {"MultiLineString"}


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"max_radius": None}, "--max-radius"),
        ({"min_radius": 9000}, "--min-radius"),
        ({"max_radius": 0.05}, "No site has a source"),
        ({"radius": "shared"}, "--radius spatial"),
        ({"radius_formula": "~ age"}, "same in all its rows"),
        ({"trials": "tested"}, "binomial"),
        ({"approximation": "knots:9"}, "approximation"),
    ],
)
def test_mistakes(survey, settings, message):
    with pytest.raises(gb.GeoBayesError, match=message):
        dataclasses.replace(SMALL, **settings).fit(survey, sources=SOURCES)
