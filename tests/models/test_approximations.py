import dataclasses
import tracemalloc

import geopandas as gpd
import numpy as np
import pytest

import geobayes as gb
from tests import simulate
from tests.agreement import assert_same_posterior
from tests.tiers import slow

MODELS = {
    "prevalence": (gb.BridgeLogistic("cases ~ rain + age", trials="tested", priors={"coefficients": "t:4"}), {}),
    "rates": (gb.FlexibleLink("count ~ rain + age", family="poisson", exposure="hours", link="log", nugget=0.2), {}),
    "joint": (gb.MixedType({"level": "gaussian"}, "~ rain"), {}),
    "radii": (gb.BufferRadii("level ~ rain", family="gaussian", max_radius=6000), {"sources": simulate.sources()}),
}


@slow
@pytest.mark.parametrize(("name", "draws"), [("prevalence", 1500), ("radii", 6000)])
def test_vecchia_with_all_neighbours_is_the_exact_model(name, draws, survey):
    model, inputs = MODELS[name]
    survey["level"] = np.random.default_rng(1).normal(size=60)
    exact, sparse = (
        dataclasses.replace(model, approximation=text).fit(survey, seed=1, chains=2, draws=draws, **inputs)
        for text in ("exact", "vecchia:29")
    )
    assert name == "radii" or (exact.record["sampler"], sparse.record["sampler"]) == ("collapsed", "engine")
    assert_same_posterior(exact, sparse)


@slow
def test_the_engine_and_polya_gamma_agree_where_the_field_is_stretched():
    data = simulate.survey(sites=25, rows=1).assign(ill=lambda table: table["cases"] > 2)
    model = gb.BridgeLogistic("ill ~ rain", process="gaussian", priors={"variance": "lognormal:2.3,0.7"})
    assert_same_posterior(
        model.fit(data, seed=1, chains=2, draws=4000),
        dataclasses.replace(model, approximation="vecchia:24").fit(data, seed=1),
    )


@slow
def test_rates_with_all_neighbours_have_the_same_laplace_optimum_and_posterior(survey):
    model = MODELS["rates"][0]
    exact = model.fit(survey, seed=1)
    with pytest.warns(gb.GeoBayesWarning, match="without importance sampling"):
        sparse = dataclasses.replace(model, approximation="vecchia:29").fit(survey, seed=1)
    assert sparse.models()["range"][0] == pytest.approx(
        exact.record["estimation"][0]["laplace_optimum"]["range"], rel=0.01
    )
    assert_same_posterior(exact, sparse)


@slow
def test_a_rare_outcome_converges_on_the_engine(shared):
    fit = gb.BridgeLogistic("positive ~ wetness", trials="tested").fit(
        shared / "reference/rare_prevalence.csv", crs="local", seed=1
    )
    assert fit.converged
    assert fit.record["sampler"] == "engine"
    for name, truth in {"coef:Intercept": -4.5, "coef:wetness": 0.5, "variance": 6, "range": 90_000}.items():
        assert abs(fit.summary().loc[name, "mean"] - truth) < 3 * fit.summary().loc[name, "sd"]


@slow
@pytest.mark.parametrize("name", MODELS)
def test_the_vecchia_path_holds_no_square_matrix(name):
    (model, inputs), rng, count = MODELS[name], np.random.default_rng(0), 6000
    data = simulate.survey().sample(count, replace=True, random_state=rng, ignore_index=True)
    data = data.set_geometry(gpd.points_from_xy(*(simulate.ORIGIN + rng.uniform(0, 20_000, (count, 2))).T, crs=32628))
    with pytest.raises(gb.GeoBayesError, match="--approximation vecchia"):
        dataclasses.replace(model, approximation="exact").fit(data, **inputs)
    model = dataclasses.replace(model, approximation="vecchia:5", **({"range": 3000} if name == "rates" else {}))
    model.fit(data.iloc[:50], seed=1, chains=1, draws=10, warmup=0, **inputs).predict(data.iloc[50:52])  # compiles
    tracemalloc.start()
    fit = model.fit(data, seed=1, chains=1, draws=10, warmup=5, jobs=1, **inputs)
    fit.predict(data.set_geometry(data.translate(1, 1)).iloc[:50])
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < count**2 * 4
