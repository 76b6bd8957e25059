"""Simulated responses that go wrong, with the value that each was simulated from. Every mend is followed."""

import numpy as np
import pandas as pd
import pytest

import geobayes as gb
from tests.advice import CASES, holds
from tests.tiers import slow

TRUE = pd.read_csv(CASES / "censor_flag/truth.csv")
LOW = TRUE["conc"] < 1
MEAN, RATE = 1.58, 0.00617


def has_the_true_mean(fit, name="conc"):
    """Taking the limits as values gives 1.72, and leaving them out 2.64. The variance of the logs is 0.81."""
    spread = fit.summary.loc["dispersion"]
    return spread["q025"] < 0.81 < spread["q975"] and holds(fit.aggregate().iloc[0], MEAN, f"{name}_", within=0.05)


def saved(tmp_path, table=TRUE, **columns):
    table.assign(**columns).to_csv(tmp_path / "survey.csv", index=False)
    return tmp_path / "survey.csv"


@slow
def test_a_zero_among_limits_is_below_the_limit(run):
    fit = run("censor_zero/one_zero.csv", "conc ~ 1")
    fit.mend("zeros of 'conc' are taken to be below the limit of 1")
    assert has_the_true_mean(fit)


@slow
@pytest.mark.parametrize(("file", "name"), [("flag", "conc"), ("blank", "ResultMeasureValue")])
def test_a_column_of_flags_is_noticed(run, file, name):
    doubted = run(f"censor_flag/{file}.csv", f"{name} ~ 1")
    assert any("below a limit" in fault for fault in doubted.record["faults"])
    assert has_the_true_mean(doubted.following(r"--censored \w+"), name)


@slow
@pytest.mark.parametrize("file", ["nd", "lod"])
def test_a_non_detect_asks_for_its_limit(run, file):
    refused = run(f"censor_flag/{file}.csv", "conc ~ 1")
    assert (refused.code, "binomial" in refused.said, "empty" in refused.said) == (2, False, False)
    assert has_the_true_mean(refused.following("--limit VALUE", VALUE="1"))


@slow
@pytest.mark.parametrize("stand_in", [1, 0.5, 0.7071, -1])
def test_a_heap_at_the_minimum_is_noticed(run, tmp_path, stand_in):
    doubted = run(saved(tmp_path, conc=TRUE["conc"].mask(LOW, stand_in)), "conc ~ 1")
    doubted.mend("--censored COLUMN")
    assert has_the_true_mean(doubted.following(r"--limit [\d.]+"))


@slow
def test_flags_the_wrong_way_round_are_refused(run, tmp_path):
    refused = run(saved(tmp_path, conc=TRUE["conc"].clip(1), seen=~LOW), "conc ~ 1", "--censored", "seen")
    assert refused.code == 2
    assert has_the_true_mean(refused.following("--censored 'seen == [^']*'"))


@slow
def test_unknown_flags_are_mended_by_a_comparison(run, tmp_path):
    file = saved(tmp_path, conc=TRUE["conc"].clip(1), code=np.where(LOW, "K", "A"))
    refused = run(file, "conc ~ 1", "--censored", "code")
    comparison = refused.mend(r'code == "\w"').replace('"A"', '"K"')
    assert has_the_true_mean(refused.again("conc ~ 1", "--censored", comparison))


@slow
def test_half_limits_are_mended_by_the_column_of_limits(run, tmp_path):
    file = saved(tmp_path, conc=TRUE["conc"].mask(LOW, 0.5), flag=np.where(LOW, "U", ""), MDL=1)
    assert has_the_true_mean(run(file, "conc ~ 1", "--censored", "flag").following("--limit MDL"))


@slow
def test_other_words_are_mended_by_writing_the_limit(run, tmp_path):
    refused = run(saved(tmp_path, conc=TRUE["conc"].astype(str).mask(LOW, "trace")), "conc ~ 1")
    refused.mend("write it like <0.5")
    assert has_the_true_mean(run("censor_flag/inline.csv", "conc ~ 1"))


@slow
def test_a_word_for_unmeasured_is_mended_by_missing(run, tmp_path):
    file = saved(tmp_path, conc=TRUE["conc"].astype(str).mask(TRUE.index < 5, "ND"))
    fit = run(file, "conc ~ 1").following('--missing "conc=ND"')
    assert (fit.record["rows"]["used"], has_the_true_mean(fit)) == (145, True)


@slow
@pytest.mark.parametrize("response", ["log(conc)", "I(conc > 0.5)"])
def test_limits_inside_an_expression_name_the_lognormal(run, response):
    family = run("censor_flag/inline.csv", f"{response} ~ 1").mend("--family lognormal").split()
    assert has_the_true_mean(run("censor_flag/inline.csv", "conc ~ 1", *family))


@slow
def test_a_comparison_that_the_limit_decides_is_fitted(run):
    fit = run("censor_flag/inline.csv", "I(conc >= 2) ~ 1")
    assert holds(fit.aggregate().iloc[0], (TRUE["conc"] >= 2).mean(), "prevalence_", within=0.1)


@slow
def test_a_family_without_limits_names_one_with(run):
    assert has_the_true_mean(
        run("censor_flag/inline.csv", "conc ~ 1", "--family", "gamma").following("--family lognormal")
    )


@slow
@pytest.mark.parametrize(
    ("formula", "options", "name"),
    [
        ("cases ~ 1", ["--exposure", "pop"], "rate"),
        ("cases ~ 1", ["--exposure", "pop", "--family", "poisson"], "rate"),
        ("cases ~ 1", ["--trials", "pop"], "prevalence"),
        ("cases ~ offset(log(pop))", [], "rate"),
    ],
)
def test_suppressed_counts_are_censored_counts(run, formula, options, name):
    fit = run("suppressed_counts/suppressed.csv", formula, *options)
    areas = fit.aggregate(*["--covariate", "pop=1"] * (not options))
    assert holds(areas.iloc[0], RATE, f"{name}_", within=0.05)


@slow
def test_a_gaussian_count_with_its_population_is_mended(run):
    file = "suppressed_counts/suppressed.csv"
    refused = run(file, "cases ~ 1", "--exposure", "pop", "--family", "gaussian")
    family = refused.mend("(?<=use the family )[a-z-]+")
    fit = refused.again("cases ~ 1", "--exposure", "pop", "--family", family)
    assert holds(fit.aggregate().iloc[0], RATE, "rate_", within=0.05)
    run(file, "cases ~ offset(log(pop))", "--family", "gaussian").mend("leave out the offset and --family.*--exposure")


def test_a_gaussian_amount_with_an_exposure_is_mended_by_dividing(run, tmp_path):
    hours = 1 + TRUE.index % 4
    refused = run(
        saved(tmp_path, conc=TRUE["conc"] * hours - 2 * hours, hours=hours), "conc ~ 1", "--exposure", "hours"
    )
    response = refused.mend(r"I\(conc / hours\)")
    assert holds(refused.again(f"{response} ~ 1").aggregate().iloc[0], MEAN - 2, f"{response}_", within=0.1)


@slow
@pytest.mark.parametrize(("file", "ceiling"), [("pct0", 100), pytest.param("share0", 1, marks=slow)])
def test_shares_are_not_taken_for_counts_in_silence(run, tmp_path, file, ceiling):
    table = pd.read_csv(CASES / f"percent_family/{file}.csv")
    doubted = run(f"percent_family/{file}.csv", "v ~ 1", "--crs", 32633)
    assert any("shares" in fault for fault in doubted.record["faults"])
    mended = doubted.following("--family beta")
    assert not mended.record["faults"]
    assert gb.load(tmp_path / "fit").sites()["v_mean"].mean() == pytest.approx(table["v"].mean(), rel=0.01)
    whole = mended.aggregate().iloc[0]  # which has ground between and beyond the sites too
    assert 0 < whole["v_q025"] < table["v"].mean() < whole["v_q975"] < ceiling


@slow
def test_percentages_of_a_known_number_are_mended_by_trials(run, tmp_path):
    table = pd.read_csv(CASES / "percent_family/pct0.csv")
    mended = run(saved(tmp_path, table, n=100), "v ~ 1", "--crs", 32633).mend("--trials")
    fit = run(tmp_path / "survey.csv", "v ~ 1", "--crs", 32633, mended, "n")
    assert holds(fit.aggregate().iloc[0], table["v"].mean() / 100, "prevalence_", within=0.1)


@slow
def test_yes_and_no_coded_one_and_two(run):
    doubted = run("percent_family/onetwo.csv", "v ~ 1", "--crs", 32633)
    response = doubted.mend(r"I\(v == 2\)")
    truth = (pd.read_csv(CASES / "percent_family/onetwo.csv")["v"] == 2).mean()
    assert holds(doubted.again(f"{response} ~ 1", "--crs", 32633).aggregate().iloc[0], truth, "prevalence_", within=0.1)


@slow
def test_classes_are_mended_by_a_comparison(run, tmp_path):
    classes = np.digitize(TRUE["conc"], [0.4, 0.8, 1.2, 2]) + 1
    doubted = run(saved(tmp_path, v=classes), "v ~ 1")
    fit = doubted.again(doubted.mend(r"I\(v >= 3\)") + " ~ 1")
    assert holds(fit.aggregate().iloc[0], (classes >= 3).mean(), "prevalence_", within=0.05)


@slow
def test_a_categorical_column_is_never_a_count(run, tmp_path):
    TRUE.assign(v=pd.Categorical(list("0123") * 37 + ["1", "2"])).to_parquet(tmp_path / "a.parquet")
    refused = run(tmp_path / "a.parquet", "v ~ 1")
    assert refused.code == 2
    fit = refused.again(refused.mend(r"I\(v == 2\)") + " ~ 1")
    assert holds(fit.aggregate().iloc[0], 38 / 150, "prevalence_", within=0.05)


@slow
@pytest.mark.parametrize(
    ("values", "options", "mend", "name", "truth"),
    [
        (
            TRUE["conc"].where(~LOW, 0),
            ["--family", "lognormal"],
            "--family tweedie",
            "v",
            TRUE["conc"][~LOW].sum() / 150,
        ),
        (TRUE["conc"] - 1, ["--family", "tweedie"], "--family gaussian", "v", MEAN - 1),
        (TRUE["conc"], ["--family", "hurdle-gamma", "--nugget", 0], "--family gamma", "v", MEAN),
        (TRUE["conc"].mask(TRUE.index < 3, -999), ["--family", "lognormal"], r"--missing \S+-999\"?", "v", MEAN),
        (TRUE.index % 5, ["--family", "binomial"], "--trials", "prevalence", 0.2),
    ],
    ids=["zeros", "negative", "no zeros", "code", "no trials"],
)
def test_a_value_that_its_family_cannot_take(run, tmp_path, values, options, mend, name, truth):
    refused = run(saved(tmp_path, v=values, n=10), "v ~ 1", *options)
    assert refused.code == 2
    fit = refused.again("v ~ 1", *options, mend, "n") if mend == "--trials" else refused.following(mend)
    assert holds(fit.aggregate().iloc[0], truth, f"{name}_", within=0.08)


def test_words_that_are_not_yes_or_no(run, tmp_path):
    refused = run(saved(tmp_path, v=np.where(LOW, "clean", "dirty")), "v ~ 1")
    fit = refused.again(refused.mend(r'I\(v == "dirty"\)') + " ~ 1")
    assert holds(fit.aggregate().iloc[0], (~LOW).mean(), "prevalence_", within=0.05)
