"""Tables and boundaries that would count somebody twice, or leave somebody out."""

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely

import geobayes as gb
from tests.models.areas.test_tables import QUICK, SMOOTH, said


def faults(fit):
    return " ".join(fit.record["faults"])


def halves(layer):
    west, south, east, north = layer.total_bounds
    edges = [south, (south + north) / 2, north]
    return gpd.GeoDataFrame(geometry=shapely.box(west, edges[:2], east, edges[1:]), crs=layer.crs)


@pytest.fixture
def layer(world):
    return world.counted(200)[0]


@pytest.fixture
def ages(world, layer):
    young = layer.assign(age="young", cases=world.rng.binomial(layer["cases"], 0.2), pop=0.7 * layer["pop"])
    old = layer.assign(age="old", cases=layer["cases"] - young["cases"], pop=0.3 * layer["pop"])
    return pd.concat([young, old], ignore_index=True)


def test_sound_tables_raise_no_fault(layer, ages):
    assert faults(SMOOTH.fit(layer, **QUICK)) == faults(SMOOTH.fit(ages, **QUICK)) == ""


def test_people_given_only_later_are_shared_out_polygon_by_polygon(world, layer):
    fit, areas = SMOOTH.fit(layer, **QUICK), halves(layer)
    shared = shapely.area(shapely.intersection(areas.geometry.to_numpy()[:, None], layer.geometry.to_numpy()))
    people = np.array([world.overlap(layer.intersection(half)) @ world.people for half in areas.geometry])
    found = fit.aggregate(areas, population=world.raster("people"))
    assert (shared > 0).all(axis=0).any()
    np.testing.assert_allclose(found["rate_total_mean"], people @ fit.aggregate()["rate_mean"], rtol=1e-3)
    assert found["rate_total_mean"].sum() == pytest.approx(layer["cases"].sum(), rel=0.01)


def test_an_area_with_no_exposure_is_named_wherever_a_total_lacks_it(layer):
    layer = layer.assign(pop=layer["pop"].mask(layer.index == layer.area.argmax()), side=layer.index % 2)
    fit = SMOOTH.fit(layer, **QUICK)
    assert f"A count of {layer['cases'][layer.area.argmax()]} has no 'pop'" in said(fit)
    with pytest.warns(gb.GeoBayesWarning, match="whose exposure is not known"):
        covered = fit.aggregate(layer.dissolve())["covered"].item()
    assert covered == pytest.approx(1 - layer.area.max() / layer.area.sum(), rel=1e-3)
    with pytest.warns(gb.GeoBayesWarning, match="leave out areas that have no total"):
        assert (fit.aggregate(group_by="side")["covered"] < 1).sum() == 1


def test_a_blank_count_for_one_age_is_a_fault_that_standardising_mends(layer, ages):
    gaps = ages.assign(cases=ages["cases"].mask(ages.index == 30))
    assert "only some of their people" in faults(SMOOTH.fit(gaps, **QUICK))
    fit = gb.AreaGLM("cases ~ 1", exposure="pop", standardise="age", field="neighbours").fit(gaps, **QUICK)
    low, high = fit.aggregate().loc[0, ["relative_risk_total_q025", "relative_risk_total_q975"]]
    assert not faults(fit)
    assert low < layer["cases"][0] < high


def test_the_whole_population_on_each_row_is_a_fault(layer, ages):
    inputs = {"table": ages[["code", "age", "cases"]], "key": "code", **QUICK}
    assert "counts once for each of its rows" in faults(SMOOTH.fit(layer.drop(columns="cases"), **inputs))
    with pytest.raises(gb.GeoBayesError, match="the people of each group"):
        gb.AreaGLM("cases ~ 1", exposure="pop", standardise="age").fit(layer.drop(columns="cases"), **inputs)


def test_totals_are_found_by_their_values(layer, ages):
    assert "totals beside their parts" in faults(SMOOTH.fit(pd.concat([ages, layer.assign(age="0-99")]), **QUICK))


def test_copied_rows_and_split_polygons_are_faults(layer):
    assert "there twice" in faults(SMOOTH.fit(pd.concat([layer, layer[:1]]), **QUICK))
    parts = [layer[:1].set_geometry(layer[:1].intersection(half)) for half in halves(layer[:1]).geometry]
    split = pd.concat([*parts, layer[1:]]).assign(fid=np.arange(31))
    assert "once for each of their parts" in faults(SMOOTH.fit(split, **QUICK))


def test_only_a_rate_per_person_is_totalled_over_people(world, layer, ages):
    risks = gb.AreaGLM("cases ~ 1", exposure="pop", standardise="age", field="neighbours").fit(ages, **QUICK)
    assert risks.aggregate(halves(layer), population=world.raster("people"))["relative_risk_total_mean"].isna().all()
    with pytest.warns(gb.GeoBayesWarning, match="The population is 100 times the exposure"):
        SMOOTH.fit(layer.assign(pop=layer["pop"] / 100), **QUICK).aggregate(population=world.raster("people"))


def test_errors_in_another_unit_are_a_fault_whose_advice_mends_it(world):
    income = np.exp(10 + world.mean(world.field))
    layer = world.layer.assign(income=income, error=0.01 * income)
    model = gb.AreaGLM("log(income) ~ 1", se="error", field="neighbours")
    assert "another unit" in faults(model.fit(layer, **QUICK))
    found = model.fit(layer.assign(error=layer["error"] / income), **QUICK).aggregate()
    np.testing.assert_allclose(found["log(income)_mean"], np.log(income), atol=0.01)


def test_cases_where_the_raster_has_nobody_name_the_area(world, layer):
    people = world.raster("empty", world.people * (world.shares.toarray()[0] == 0))
    with pytest.raises(gb.GeoBayesError, match="'District 1' have cases, but nobody"):
        gb.AreaGLM("cases ~ 1", field="neighbours").fit(layer, population=people, **QUICK)


def test_the_record_names_the_weight_that_was_used(cli, world, layer, tmp_path):
    layer.to_file(path := tmp_path / "districts.gpkg")
    words = ["--formula", "cases ~ 1", "--exposure", "pop", "--population", world.raster("people"), "--no-report"]
    code, printed, _ = cli(
        "areas", path, *words, "--field", "neighbours", "--sampler", "laplace", "--out", tmp_path / "a"
    )
    assert code == 0
    assert "weighted by exposure" in printed
