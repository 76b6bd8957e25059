"""Sampling weights and strata, at points and among the respondents of areas."""

import numpy as np
import pandas as pd
import pytest
from scipy import special

import geobayes as gb
from tests import simulate
from tests.tiers import slow

QUICK = {"seed": 1, "sampler": "laplace"}


def said(fit):
    return " ".join(fit.record["warnings"])


def fitted(data, formula="cases ~ 1", **settings):
    return gb.SpatialGLM(formula, **{"trials": "tested"} | settings).fit(data, **QUICK)


def by_hand(rows, inside):
    """Return a ratio and its variance, where each row is a cluster."""
    people = rows.w * rows.tested * inside
    ratio = (rows.w * rows.cases * inside).sum() / people.sum()
    gaps = ((rows.w * rows.cases * inside - ratio * people) / people.sum()).groupby(rows.stratum)
    return ratio, (gaps.var() * gaps.size()).sum()


def test_weights_undo_an_oversampling_of_towns(country):
    survey, truth = country.oversampled()
    plain = fitted(survey).aggregate(country.regions, resolution=16_000)
    fit = fitted(survey, survey_weight="w", strata="stratum")
    found = fit.aggregate(country.regions, resolution=16_000)
    assert (plain["prevalence_mean"] - truth).mean() < -0.03
    assert abs((found["prevalence_mean"] - truth).mean()) < 0.025
    assert (np.abs(found["prevalence_mean"] - truth) < 3.5 * found["prevalence_sd"]).all()
    assert fit.checks()["passed"].all()
    assert "pseudo-posterior" in said(fit)

    strips = country.regions.dissolve(np.arange(16) % 2)
    found = fit.aggregate(strips.set_geometry(strips.buffer(-9000)), resolution=16_000)
    expected = [by_hand(survey, survey.within(shape)) for shape in found.geometry]
    np.testing.assert_allclose(np.c_[found["prevalence_direct"], found["prevalence_direct_se"] ** 2], expected, 1e-6)


@pytest.mark.parametrize("settings", [QUICK, {"seed": 1, "draws": 20, "warmup": 20}], ids=["preview", "exact"])
def test_equal_weights_change_nothing_and_their_unit_does_not_matter(survey, settings):
    def summary(weights):
        model = gb.SpatialGLM("cases ~ rain", trials="tested", survey_weight=None if weights is None else "w")
        return model.fit(survey.assign(w=weights), **settings).summary()

    pd.testing.assert_frame_equal(summary(7.0), summary(None))
    pd.testing.assert_frame_equal(summary(survey.hours * 1e6), summary(survey.hours))
    assert not summary(survey.hours).equals(summary(None))


def test_the_mix_and_the_validation_are_weighted():
    survey = simulate.survey(sites=40, rows=6)
    survey = survey.assign(old=(old := survey.age > 5) * 1.0, w=np.where(old, 1, 5), level=survey.level + 4 * old)
    fit = fitted(survey, "level ~ old", trials=None, family="gaussian", survey_weight="w")
    assert fit.predict(survey.geometry, average_over="old")["level_mean"].mean() == pytest.approx(
        np.average(survey.level, weights=survey.w), abs=0.1
    )
    check = fit.validate(folds=2, blocks="random", sampler="laplace")
    rows = check.rows.query("model == 'spatial'")
    assert check.scores["log_score"].iloc[0] == pytest.approx(
        np.average(rows["log_score"], weights=survey.w.iloc[rows["row"]])
    )


def test_a_column_that_looks_like_a_weight_is_named_and_the_advice_works(run, survey, tmp_path):
    survey.assign(hv005=survey.hours * 1e6).to_file(tmp_path / "a.gpkg")
    first = run(tmp_path / "a.gpkg", "cases ~ 1", "--trials", "tested")
    assert "'hv005' is not used" in first.said
    second = first.again("cases ~ 1", "--trials", "tested", first.mend("--survey-weight"), "hv005")
    assert "is not used" not in second.said
    assert "survey's design" in second.record["question"]["sentence"]
    assert "not used" not in said(fitted(survey.assign(weight=survey.hours), "level ~ 1", trials=None))


def test_bad_weights_are_refused_or_counted(survey):
    with pytest.raises(gb.GeoBayesError, match="negative or infinite in row"):
        fitted(survey.assign(w=np.r_[-9, survey.hours[1:]]), survey_weight="w")
    fit = fitted(survey.assign(w=np.r_[0, np.nan, 1e5, survey.hours[3:]]), survey_weight="w", strata="village")
    assert fit.record["rows"]["dropped"] == 2
    assert any("carry nearly all the weight" in fault for fault in fit.record["faults"])
    assert "strata have a single cluster" in said(fit)


def test_a_verb_with_no_weights_names_those_that_have_them(cli, tmp_path):
    code, _, error = cli("rates", "a.csv", "--survey-weight", "w", "--out", tmp_path)
    assert (code, "map" in error, "areas" in error) == (2, True, True)


@slow
def test_king_county_matches_summer(shared):
    """SUMMER's prior on the spatial share has 2/3 below a half, as this one has, but another shape."""
    folder, priors = shared / "data/king_county", {"sd:area": f"exponential:{np.log(100)}"}
    model = gb.AreaGLM(
        "diabetes ~ 1",
        survey_weight="weight",
        strata="stratum",
        field="neighbours",
        priors=priors | {"spatial_share": f"beta:1,{np.log2(3)}"},
    )
    fit = model.fit(folder / "areas.gpkg", table=folder / "respondents.csv", key="area", seed=1, draws=2000)
    found = fit.aggregate().set_index("area").loc[["Auburn-North", "Auburn-South"]]
    np.testing.assert_allclose(found["prevalence_direct"], [0.1040315, 0.2329329], rtol=5e-7)
    np.testing.assert_allclose(found["prevalence_direct_se"] ** 2, [0.0004612837, 0.002398844], rtol=5e-7)
    logits = special.logit(found[["prevalence_q025", "prevalence_q50", "prevalence_q975"]].to_numpy())
    gaps = logits - special.logit([[0.075, 0.101, 0.137], [0.108, 0.157, 0.228]])
    assert (np.abs(gaps) / np.sqrt([[0.0297], [0.0515]]) < [0.3, 0.15, 0.3]).all()


def test_respondents_in_clusters_get_their_design_errors(country):
    clusters, truth = country.oversampled(each=12)
    rows = clusters.loc[clusters.index.repeat(clusters.tested)].reset_index(names="village")
    rows = rows.assign(ill=rows.groupby("village").cumcount() < rows.cases, region=rows.stratum // 2)
    model = gb.AreaGLM("ill ~ 1", survey_weight="w", strata="stratum", cluster="village", field="neighbours")
    table = pd.DataFrame(rows[["ill", "w", "stratum", "village", "region"]])
    found = model.fit(country.regions.reset_index(names="region"), table=table, key="region", **QUICK).aggregate()
    expected = [by_hand(clusters, clusters.stratum // 2 == k) for k in range(16)]
    np.testing.assert_allclose(np.c_[found["prevalence_direct"], found["prevalence_direct_se"] ** 2], expected, 1e-6)
    assert (np.abs(found["prevalence_mean"] - truth) < 4 * found["prevalence_sd"]).all()
