import dataclasses
import json

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from scipy.spatial.distance import cdist

import geobayes as gb
from tests import simulate
from tests.agreement import assert_matches, assert_same_posterior
from tests.tiers import slow

PRIORS = {"coefficients": "normal:0,10", "covariance": "invwishart:3,1"}


def coefficients(response, *values):
    return {f"coef:{response}:{term}": value for term, value in zip(("Intercept", "x", "y"), values, strict=True)}


@slow
def test_reference_with_100_sites(shared):
    model = gb.MixedType(
        {"present": "binomial", "caught": "poisson"}, "~ x + y", priors=PRIORS | {"range": "uniform:0,0.46942"}
    )
    summary = model.fit(shared / "reference/binary_poisson_100.csv", crs="local", seed=1, draws=6000).summary()
    expected = coefficients("present", (2.67, 1.49), (4.69, 2.26), (-4.28, 2.08))
    expected |= coefficients("caught", (-0.79, 0.86), (1.44, 1.01), (0.93, 0.94))
    expected |= {"range": (0.163, 0.085), "cov:present:caught": (1.08, 0.75), "cov:caught:caught": (1.18, 0.46)}
    assert_matches(summary, expected, skewed=("cov", "range"))
    # On the log scale this variance has an sd of 0.9: allow 0.2 sd at the median, and twice that in the tails.
    gaps = np.log(summary.loc["cov:present:present", ["q025", "q50", "q975"]] / [0.22, 1.23, 7.7])
    assert (abs(gaps) < [0.36, 0.18, 0.36]).all()


@slow
def test_reference_with_2500_sites(shared):
    responses = {"y_gauss": "gaussian", "y_count": "poisson"}
    model = gb.MixedType(responses, "~ x + y", dispersion={"y_gauss": 1}, priors=PRIORS | {"range": "uniform:0,0.472"})
    fit = model.fit(shared / "reference/gaussian_poisson_2500.csv", crs="local", seed=1)
    expected = coefficients("y_gauss", (-0.22, 0.76), (1.90, 1.00), (2.06, 0.98))
    expected |= coefficients("y_count", (-1.41, 0.61), (0.78, 0.80), (2.31, 0.78))
    expected |= {
        "cov:y_gauss:y_gauss": (3.14, 0.53),
        "cov:y_gauss:y_count": (2.32, 0.40),
        "cov:y_count:y_count": (2.07, 0.34),
    }
    assert_matches(fit.summary(), expected | {"range": (0.105, 0.019)}, skewed=("cov", "range"))
    assert fit.converged
    assert fit.record["approximation"] == "vecchia:20"
    assert np.corrcoef(fit.sites()["y_gauss_mean"], fit.sites()["w1"])[0, 1] > 0.95


@slow
@pytest.mark.parametrize("approximation", ["exact", "vecchia:19"])
def test_gaussian_responses_match_the_closed_form(approximation):
    data = simulate.survey(sites=20).set_crs(None, allow_override=True)
    data.loc[::3, "level"], data.loc[4:11, "age"] = np.nan, np.nan
    priors = {"coefficients": "normal:1,3", "range": "uniform:4999.99,5000.01"}
    known = {"dispersion": {"level": 0.3, "age": 5}, "variance": {"level": 0.7, "age": 2}, "priors": priors}
    model = gb.MixedType({"level": "gaussian", "age": "gaussian"}, "~ hours", approximation=approximation, **known)
    fit = model.fit(data, crs="local", seed=1, draws=1000)

    xy = data.get_coordinates()
    design = np.column_stack([np.ones(40), data["hours"]])
    y = data[["level", "age"]].to_numpy().ravel()
    seen, mean = np.isfinite(y), design.sum(axis=1).repeat(2)
    rows = np.exp(-cdist(xy, xy) / 5000) + 9 * design @ design.T
    correlations = np.linspace(-0.995, 0.995, 200)  # uniform under the default prior
    weights = []
    coefficients_ = []
    for rho in correlations:
        sigma = np.array([[0.7, rho * 1.4**0.5], [rho * 1.4**0.5, 2]])
        total = (np.kron(rows, sigma) + np.diag(np.tile([0.3, 5], 40)))[np.ix_(seen, seen)]
        weights.append(stats.multivariate_normal(mean[seen], total).logpdf(y[seen]))
        coefficients_.append(1 + np.kron(9 * design.T, sigma)[:, seen] @ np.linalg.solve(total, (y - mean)[seen]))
    weights = np.exp(weights - np.max(weights))
    names = ["coef:level:Intercept", "coef:age:Intercept", "coef:level:hours", "coef:age:hours", "corr:level:age"]
    expected, found = weights @ np.column_stack([coefficients_, correlations]) / weights.sum(), fit.summary().loc[names]
    assert (abs(found["mean"] - expected) < 4.5 * found["sd"] / np.sqrt(found["ess_bulk"])).all()


@slow
@pytest.mark.parametrize("separate", [False, True])
def test_the_published_sampler_agrees(separate):
    data = simulate.survey(sites=8).assign(few=lambda table: table["count"] // 8)
    priors = {"coefficients": "normal:0,1", "covariance": "invwishart:8,3", "dispersion": "gamma:4,8"}
    model = gb.MixedType(
        {"cases": "binomial", "few": "negative-binomial"}, trials={"cases": "tested"}, separate=separate, priors=priors
    )
    assert_same_posterior(model.fit(data, seed=1), model.fit(data, seed=2, sampler="published", draws=5000))


@slow
def test_every_family_at_once_with_maps_and_held_out_scores(cli, tmp_path):
    data = simulate.survey(sites=40, rows=3).assign(ill=lambda table: table["cases"] > 2)
    data.iloc[:100].to_file(tmp_path / "fit.gpkg")
    data.iloc[100:].to_file(tmp_path / "held.gpkg")
    options = [
        word
        for text in ("level:gaussian", "cases:binomial:cloglog", "count:negative-binomial", "amount:gamma")
        for word in ("--response", text)
    ]
    options += [
        "--trials",
        "cases=tested",
        "--exposure",
        "count=hours",
        "--variance",
        "cases=0.5",
        "--formula",
        "~ rain",
    ]
    options += ["--holdout", tmp_path / "held.gpkg", "--resolution", 3000, "--covariate", "rain=0", "--seed", 1]
    assert (
        cli(
            "joint", tmp_path / "fit.gpkg", *options, "--draws", 150, "--warmup", 100, "--chains", 1, "--out", tmp_path
        )[0]
        == 0
    )
    assert {path.stem for path in tmp_path.glob("*.tif")} == {"level", "cases", "count", "amount"}
    summary = pd.read_csv(tmp_path / "summary.csv", index_col=0)
    truth = {"dispersion:level": 0.25, "dispersion:amount": 0.2, "coef:level:rain": 0.6, "coef:count:rain": 0.3}
    assert all(abs(summary.loc[name, "mean"] - value) < 3.5 * summary.loc[name, "sd"] for name, value in truth.items())
    assert list(summary.loc["cov:cases:cases", ["mean", "sd"]]) == [0.5, 0]
    scores = json.loads((tmp_path / "run.json").read_text())["holdout"]
    assert scores == gb.load(tmp_path).score(data.iloc[100:]).to_dict()
    assert scores["observations"] == 80
    one = gb.load(tmp_path).score(data.iloc[[110]])
    assert one["joint"] == pytest.approx(one["pointwise"])


@slow
def test_a_hidden_response_is_predicted_better_jointly():
    soil = gb.datasets.load("meuse")
    hidden = soil.index % 3 == 0
    model = gb.MixedType({"log(zinc)": "gaussian", "log(lead)": "gaussian"}, "~ sqrt(dist)")
    scores, errors = [], []
    for separate in (False, True):
        fit = dataclasses.replace(model, separate=separate).fit(
            soil.assign(lead=soil["lead"].mask(hidden)), seed=1, draws=300, warmup=200
        )
        scores.append(fit.score(soil[hidden].assign(zinc=np.nan))["pointwise"])
        errors.append((fit.sites()["log(lead)_mean"] - np.log(soil["lead"]))[hidden].std())
    assert scores[0] > scores[1] + 10
    assert errors[0] < 0.7 * errors[1]


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"responses": {}}, "--response"),
        ({"responses": {"a": "normal"}}, "Unknown family"),
        ({"responses": {"a": "poisson:logit"}}, "link for the poisson"),
        ({"trials": {"b": "n"}}, "response in --trials"),
        ({"dispersion": {"a": 2}}, "no dispersion"),
        ({"variance": {"a": 0}}, "above 0"),
        ({"formula": "a ~ b"}, "~"),
    ],
)
def test_mistakes(settings, message):
    with pytest.raises(gb.GeoBayesError, match=message):
        gb.MixedType(**({"responses": {"a": "poisson"}} | settings))
