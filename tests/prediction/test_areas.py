import json

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import rasterio
import shapely
from scipy import special
from scipy.spatial.distance import cdist

import geobayes as gb
from geobayes.geo.rasters.opening import open_covariates
from geobayes.geo.rasters.overlay import overlay
from geobayes.models.fit import analysis_of
from tests import simulate
from tests.tiers import slow

X, Y = simulate.ORIGIN
CONSTANTS = {"rain": 0.2, "age": 4, "cover": "town"}


def districts(*shapes):
    return (
        gpd.GeoDataFrame({"name": list("abcdefgh")[: len(shapes)]}, geometry=list(shapes), crs=32628)
        .translate(X, Y)
        .to_frame("geometry")
    )


def write(path, values, transform, crs=32628):
    with rasterio.open(
        path, "w", "GTiff", values.shape[1], values.shape[0], 1, crs, transform, "float64", -1
    ) as raster:
        raster.write(values, 1)
    return path


def test_a_small_case_matches_the_dense_calculation(survey, tmp_path):
    local = survey.set_crs(None, allow_override=True)
    fit = gb.BridgeLogistic("cases ~ 1", trials="tested").fit(local, crs="local", seed=1, chains=2, draws=500)
    people = np.random.default_rng(0).uniform(0, 100, (6, 6))
    weights = write(tmp_path / "people.tif", people, rasterio.Affine(2000, 0, X + 4000, 0, -2000, Y + 16_000), None)
    area = gpd.GeoSeries([shapely.box(X + 4000, Y + 4000, X + 15_000, Y + 16_000)])
    found = fit.aggregate(area, weights=weights, grid=gb.Grid.like(weights), exceedance=0.4).iloc[0]

    people[:, -1] /= 2
    east, north = np.meshgrid(X + np.array([5, 7, 9, 11, 13, 14.5]) * 1000, Y + np.arange(15, 4, -2) * 1000)
    both = np.vstack([fit.sites().get_coordinates(), np.column_stack([east.ravel(), north.ravel()])])
    rng = np.random.default_rng(1)
    means = []
    draws = fit.posterior.assign(analysis_of(fit).contents.groups["latent"]).stack(sample=("chain", "draw"))
    for coef, variance, range_, field in zip(
        draws["coef"].values[0], draws["variance"].values, draws["range"].values, draws["field"].values.T, strict=True
    ):
        joint = np.exp(-cdist(both, both) / range_)
        gain = np.linalg.solve(joint[:30, :30], joint[:30, 30:]).T
        noise = np.linalg.cholesky(variance * (joint[30:, 30:] - gain @ joint[:30, 30:])) @ rng.normal(size=(36, 10))
        means += list(people.ravel() @ special.expit(coef + (gain @ field)[:, None] + noise) / people.sum())
    spread = np.std(means)  # 1,000 draws give a mean to 0.03 sd, an sd to 2.2% and a 97.5% quantile to 0.085 sd
    assert found["prevalence_mean"] == pytest.approx(np.mean(means), abs=0.12 * spread)
    assert found["prevalence_sd"] == pytest.approx(spread, rel=0.09)
    assert found["prevalence_q975"] == pytest.approx(np.quantile(means, 0.975), abs=0.34 * spread)
    assert found["prevalence_exceeds_0.4"] == pytest.approx(np.mean(np.greater(means, 0.4)), abs=0.06)
    assert found["population"] == pytest.approx(people.sum())
    assert found["prevalence_total_mean"] == pytest.approx(found["prevalence_mean"] * people.sum())


@pytest.mark.parametrize("cell", [0.003, 0.06])
def test_population_on_another_grid_is_conserved(tmp_path, cell):
    west, north = gpd.GeoSeries.from_xy([X + 2000], [Y + 18_000], crs=32628).to_crs(4326).get_coordinates().iloc[0]
    people = np.random.default_rng(0).uniform(0, 100, (round(0.12 / cell),) * 2)
    people[0, 0] = -1
    raster = open_covariates(
        {"w": write(tmp_path / "p.tif", people, rasterio.Affine(cell, 0, west, 0, -cell, north), 4326)}
    )["w"]
    disc = shapely.Point(9000, 11_000).buffer(4321)
    parts = districts(disc, shapely.box(0, 0, 20_000, 20_000) - disc).geometry
    results = [overlay(parts.iloc[[i]], gb.Grid.covering(parts, 1000), raster) for i in range(2)]
    assert sum(pieces.weight.sum() for pieces, _ in results) == pytest.approx(people.sum() + 1, rel=1e-6)
    assert all(whole == pytest.approx(pieces.weight.sum()) for pieces, whole in results)


def test_part_covered_cells_have_their_exact_areas_and_centroids():
    shape = shapely.Point(5000, 5000).buffer(3300) - shapely.Point(5200, 4100).buffer(900)
    polygon = districts(shape).geometry.set_crs(None, allow_override=True)
    pieces, whole = overlay(polygon, gb.Grid.covering(polygon.envelope, 13, crs="local"), None)
    assert whole == pytest.approx(shape.area, rel=1e-6)
    assert np.average(pieces.x, weights=pieces.weight) - X == pytest.approx(shape.centroid.x, abs=1)


def test_tiny_empty_and_overhanging_areas(small_fit, survey):
    areas = districts(
        shapely.Point(7000, 9000).buffer(2), shapely.box(10_000, 0, 30_000, 10_000), shapely.Polygon()
    ).set_axis([7, 3, 5])
    grid = gb.Grid.covering(districts(shapely.box(0, 0, 20_000, 20_000)), 1000)
    with pytest.warns(gb.GeoBayesWarning, match="partly off the map"):
        result = small_fit.aggregate(areas.to_crs(4326), grid=grid, covariates=CONSTANTS)
    assert list(result.index) == [7, 3, 5]
    np.testing.assert_allclose(result["covered"], [1, 0.5, 0], atol=1e-3)
    point = small_fit.predict(areas.iloc[:1].centroid, covariates=CONSTANTS).iloc[0]
    assert result["prevalence_mean"][7] == pytest.approx(point["prevalence_mean"], abs=0.15 * point["prevalence_sd"])
    assert np.isnan(result["prevalence_mean"][5])
    with pytest.raises(gb.GeoBayesError, match="polygons"):
        small_fit.aggregate(survey, covariates=CONSTANTS)


@slow
@pytest.mark.parametrize("name", ["prevalence", "rates", "joint", "radii"])
def test_the_verb_serves_every_model(cli, name, tmp_path, saved_fits):
    districts(shapely.box(0, 0, 9000, 20_000), shapely.box(9000, 0, 20_000, 20_000)).to_file(tmp_path / "areas.gpkg")
    people = write(tmp_path / "p.tif", np.full((4, 4), 10.0), rasterio.Affine(5000, 0, X, 0, -5000, Y + 20_000))
    options = (
        "--weights",
        people,
        "--resolution",
        2500,
        "--covariate",
        "rain=0",
        "--covariate",
        "cover=crop",
        "--out",
        tmp_path,
    )
    assert cli("aggregate", saved_fits / name, "--areas", tmp_path / "areas.gpkg", *options)[0] == 0
    table = pd.read_csv(tmp_path / "areas.csv")
    np.testing.assert_allclose(table["population"], [72, 88])
    assert table.notna().all(axis=None)
    assert len(gpd.read_file(tmp_path / "results.gpkg", layer="areas")) == 2
    assert json.loads((tmp_path / "run.json").read_text())["weights"] == str(people)
