"""Rows for simulated polygons: joins, strata, hidden counts, estimates, and neighbours."""

import json

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely
from scipy.special import expit

import geobayes as gb
from benchmarks.studies.area_cases import squares
from geobayes.survey.joining import plain_key
from tests.tiers import slow

QUICK = {"seed": 1, "sampler": "laplace"}
SMOOTH = gb.AreaGLM("cases ~ 1", exposure="pop", field="neighbours")


def said(fit):
    return " ".join(fit.record["warnings"])


@pytest.fixture
def layer(world):
    return world.counted(20)[0]


@pytest.mark.parametrize(
    ("one", "other", "same"),
    [
        ("01001", 1001, True),
        (7.0, "007", True),
        ("Sèmè-Kpodji", "SEME KPODJI ", True),
        ("3.1.10", "3.1.1", False),
        ("1-12", "11-2", False),
        ("E0100", "E01", False),
    ],
)
def test_keys_match_whatever_their_spelling(one, other, same):
    assert (plain_key(one) == plain_key(other)) == same


def test_keys_that_do_not_match_are_named_on_both_sides(world, layer):
    table = layer[["name", "cases", "pop"]].rename(columns={"name": "district"})
    table["district"] = table["district"].str.upper().replace({"DISTRICT 3": "Distrct 3"})
    fit = SMOOTH.fit(world.layer, table=table[::-1], key="district=name", **QUICK)
    assert "Is 'Distrct 3' the layer's 'District 3'?" in said(fit)
    assert "have no row in the table: 'District 3'" in said(fit)
    found = fit.aggregate()
    np.testing.assert_allclose(found["rate_direct"], (layer["cases"] / layer["pop"]).mask(layer.index == 2), rtol=1e-5)
    assert found["rate_mean"].notna().all()
    assert found["rate_total_mean"].isna().tolist() == (layer.index == 2).tolist()


def test_standardising_takes_out_an_old_population(world):
    old = np.linspace(0.1, 0.9, 30)
    rows = pd.concat(
        pd.DataFrame({"code": world.layer["code"], "age": age, "pop": 1e5 * share, "risk": risk})
        for age, share, risk in (("young", 1 - old, 0.001), ("old", old, 0.02))
    )
    rows["cases"] = world.rng.poisson(rows["pop"] * rows["risk"] * np.where(rows["code"] == "00001", 2, 1))
    model = gb.AreaGLM("cases ~ 1", exposure="pop", standardise="age", field="neighbours")
    found = model.fit(world.layer, table=rows, key="code", **QUICK).aggregate()
    np.testing.assert_allclose(found["relative_risk_mean"], [2, *[1] * 29], rtol=0.15)
    assert found["relative_risk_total_mean"].sum() == pytest.approx(rows["cases"].sum(), rel=0.005)
    model = gb.AreaGLM("cases ~ age", exposure="pop", field="neighbours")
    crude, sums = model.fit(world.layer, table=rows, key="code", **QUICK).aggregate(), rows.groupby("code")["cases"]
    np.testing.assert_allclose(crude["rate_total_mean"], sums.sum(), rtol=0.08)


def test_totals_among_the_rows_are_a_fault(world, layer):
    halves = [layer.assign(sex=sex) for sex in ("female", "male")]
    rows = pd.concat([*halves, layer.assign(sex="Total", cases=2 * layer["cases"], pop=2 * layer["pop"])])
    assert "counted twice" in " ".join(SMOOTH.fit(rows, **QUICK).record["faults"])


@slow
def test_suppressed_counts_are_intervals(world):
    layer = world.counted(8)[0]
    hidden = layer["cases"] < 5
    found = SMOOTH.fit(layer.assign(cases=layer["cases"].astype(str).mask(hidden, "<5")), **QUICK).aggregate()
    assert hidden.sum() > 8
    seen, gone = (
        SMOOTH.fit(own, **QUICK).aggregate() for own in (layer, layer.assign(cases=layer["cases"].mask(hidden)))
    )
    totals = [own["rate_total_mean"][hidden].sum() for own in (found, seen, gone)]
    assert abs(totals[0] - totals[1]) < 0.4 * abs(totals[2] - totals[1])
    assert found["rate_direct"][hidden].isna().all()


@pytest.mark.parametrize("field", ["distance", "neighbours"])
def test_estimates_are_smoothed_by_their_errors(world, field):
    truth, errors = world.mean(5 + world.field), np.resize([0.01, 1.0], 30)
    layer = world.layer.assign(y=world.rng.normal(truth, errors), error=errors)
    found = gb.AreaGLM("y ~ 1", se="error", field=field).fit(layer, **QUICK).aggregate()
    np.testing.assert_allclose(found["y_mean"][::2], layer["y"][::2], atol=0.005)
    assert np.std((found["y_mean"] - truth)[1::2]) < 0.7 * np.std((layer["y"] - truth)[1::2])


@slow
def test_a_share_of_zero_is_not_taken_as_exact(world):
    share = expit(world.mean(world.field) / 2 - 1).round(3)
    layer = world.layer.assign(percent=[0, *100 * share[1:]], error=[0, *[3.0] * 29])
    fit = gb.AreaGLM("percent ~ 1", se="error", family="binomial", field="neighbours").fit(layer, **QUICK)
    assert "no usable error" in said(fit)
    found = fit.aggregate()
    blank = fit.model.fit(layer.assign(percent=layer["percent"].mask(layer.index == 0)), **QUICK).aggregate()
    np.testing.assert_allclose(found["prevalence_q025"], blank["prevalence_q025"], rtol=1e-6)
    np.testing.assert_allclose(found["prevalence_mean"][1:], share[1:], atol=0.06)


def grid_of_counts():
    layer = squares([(x, y) for x in range(4) for y in range(3)] + [(6, 0), (6, 1), (9, 9)], 1)
    return layer.assign(name=list("abcdefghijklmno"), cases=np.arange(15) + 5, pop=100)


def test_parts_islands_and_gaps_between_borders_are_reported():
    layer = grid_of_counts()
    exact, gapped = (SMOOTH.fit(layer.set_geometry(layer.buffer(-gap, join_style=2)), **QUICK) for gap in (0, 2))
    assert "There are 30 pairs of neighbours. They form 2 groups" in said(exact)
    assert "There are 30 pairs of neighbours, 30 of them across a small gap" in said(gapped)
    assert "overall level alone: 'o'" in said(exact)


def test_own_pairs_come_from_a_table_or_a_gal_file(tmp_path):
    layer, names = grid_of_counts(), list("abcdefghijklmno")
    pairs = pd.DataFrame({"one": names[:-1], "other": names[1:]})
    lines = [f"{a} {len(near)}\n{' '.join(near)}" for k, a in enumerate(names) if (near := names[k + 1 : k + 2])]
    (tmp_path / "chain.gal").write_text("\n".join(["0 15 layer name", *lines, "o 0", ""]))
    one, other = (SMOOTH.fit(layer, neighbours=own, **QUICK) for own in (pairs, tmp_path / "chain.gal"))
    assert "There are 14 pairs" in said(one)
    pd.testing.assert_frame_equal(one.summary(), other.summary())
    with pytest.raises(gb.GeoBayesError, match="'z' is no area's name"):
        SMOOTH.fit(layer, neighbours=pairs.replace({"o": "z"}))


def test_neighbours_make_no_raster_and_name_the_field_that_does(layer):
    with pytest.raises(gb.GeoBayesError, match="--field distance"):
        SMOOTH.fit(layer, **QUICK).predict_raster(gb.Grid.covering(layer, 1000))


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (lambda layer: layer.set_geometry(layer.centroid), "For points, use geobayes map"),
        (lambda layer: layer.assign(cases=layer["cases"] + 0.5), "whole"),
    ],
)
def test_bad_input_names_its_mend(layer, change, words):
    with pytest.raises(gb.GeoBayesError, match=words):
        SMOOTH.fit(change(layer), **QUICK)


def test_polygons_on_top_of_others_are_a_fault(layer):
    whole = gpd.GeoDataFrame({"cases": [600], "pop": [1e5]}, geometry=[shapely.box(*layer.total_bounds)], crs=layer.crs)
    assert "overlap" in " ".join(SMOOTH.fit(pd.concat([layer, whole]), **QUICK).record["faults"])


@slow
def test_map_calls_large_polygons_a_fault_and_its_advice_gives_the_total(cli, layer, tmp_path):
    layer.to_file(path := tmp_path / "districts.gpkg")
    words = [path, "--formula", "cases ~ 1", "--exposure", "pop", "--sampler", "laplace", "--resolution", 1000]
    assert cli("map", *words, "--no-report", "--out", tmp_path / "map")[0] == 0
    assert "Use geobayes areas" in json.loads((tmp_path / "map/run.json").read_text())["faults"][0]
    assert cli("areas", *words, "--exceedance", 0.01, "--out", tmp_path / "areas")[0] == 0
    figures = gpd.read_file(tmp_path / "areas/results.gpkg", layer="areas")
    assert figures.geom_equals(layer.geometry).all()
    assert figures["rate_total_mean"].sum() == pytest.approx(layer["cases"].sum(), rel=0.02)
    page = (tmp_path / "areas/report.html").read_text(encoding="utf-8")
    assert all(words in page for words in ("Likely above the overall figure", "Nothing was observed within an area"))


def test_small_polygons_are_points_to_map(layer):
    plots = layer.set_geometry(layer.centroid.buffer(20))
    assert not gb.SpatialGLM("cases ~ 1", exposure="pop").fit(plots, **QUICK).record["faults"]
