"""Sampling weights and strata at points."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import geobayes as gb
from benchmarks.designs import measured
from benchmarks.studies.national import SITE_SD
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


@slow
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


@slow
@pytest.mark.parametrize("settings", [QUICK, {"seed": 1, "draws": 20, "warmup": 20}], ids=["preview", "exact"])
def test_equal_weights_change_nothing_and_their_unit_does_not_matter(survey, settings):
    def summary(weights):
        model = gb.SpatialGLM("cases ~ rain", trials="tested", survey_weight=None if weights is None else "w")
        return model.fit(survey.assign(w=weights), **settings).summary()

    pd.testing.assert_frame_equal(summary(7.0), summary(None))
    pd.testing.assert_frame_equal(summary(survey.hours * 1e6), summary(survey.hours))
    assert not summary(survey.hours).equals(summary(None))


@slow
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


@slow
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
def test_weights_that_say_nothing_do_not_pass_the_field_off_as_noise():
    """At single measurements, uncorrected powers would. The correction errs on the side of too little noise."""
    rng, held, noises = np.random.default_rng(0), [], []
    for survey, places in (measured(rng, 0.3) for _ in range(6)):
        fit = gb.SpatialGLM("y ~ 1", family="gaussian", survey_weight="w").fit(survey, crs="local", **QUICK)
        at = fit.predict(places)
        held.append(at["truth"].between(at["y_q025"], at["y_q975"]).mean())
        noises.append(fit.summary().loc["dispersion", "q50"] ** 0.5)
    assert np.mean(held) == pytest.approx(0.95, abs=3 * stats.sem(held))
    assert np.mean(noises) < 0.3 + 3 * stats.sem(noises)


@slow
def test_weights_that_say_nothing_leave_the_true_site_noise(country):
    """Two hundred sites could not tell that noise from a rough field."""
    rows = country.clusters(country.rng.choice(32**2, 600), shift=country.rng.normal(0, 0.7, 600), w=[0.2, 1.8] * 300)
    found = fitted(rows, survey_weight="w").summary().loc["sd:site"]
    assert found["mean"] == pytest.approx(np.hypot(0.7, SITE_SD), abs=2 * found["sd"])
    assert found["mean"] > 5 * found["sd"]


@slow
def test_an_oversampled_province_keeps_its_own_figure(country):
    cells = np.arange(0, 32**2, 5)
    west = country.region[cells] % 4 < 2
    rows = country.clusters(cells, shift=1.5 * west, w=np.where(west, 0.03, 1))
    plain, weighted = (
        fitted(rows, survey_weight=own).aggregate(country.regions[::4], resolution=16_000) for own in (None, "w")
    )
    assert (np.abs(weighted["prevalence_mean"] - plain["prevalence_mean"]) < plain["prevalence_sd"]).all()


@slow
def test_both_parts_of_a_hurdle_are_weighted(country):
    rows = country.clusters(np.arange(0, 32**2, 17).repeat(8), w=[1, 9] * 244)
    rows["catch"] = (country.rng.random(488) < rows.w / 10) * country.rng.gamma(4, size=488)
    fit = fitted(
        rows.set_geometry(rows.geometry.array[np.arange(488) // 8 * 8]),
        "catch ~ 1",
        trials=None,
        family="hurdle-gamma",
        survey_weight="w",
    )
    assert fit.sites()["catch_mean"].mean() == pytest.approx(np.average(rows.catch, weights=rows.w), rel=0.05)


@slow
@pytest.mark.parametrize("noise", [0, 2])
def test_weights_do_not_decide_whether_site_noise_is_called_for(noise):
    rng = np.random.default_rng(0)
    sites = measured(rng, noise)[0]
    rows = sites.loc[sites.index.repeat(3)].assign(y=lambda own: own.y + rng.normal(0, 0.6, len(own)))
    models = (gb.SpatialGLM("y ~ 1", family="gaussian", nugget=0, survey_weight=weight) for weight in (None, "w"))
    assert ["nugget" in said(model.fit(rows, crs="local", **QUICK)) for model in models] == [noise > 0] * 2
