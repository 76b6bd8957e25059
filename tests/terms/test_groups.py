import tracemalloc

import numpy as np
import pytest
from scipy import stats

import geobayes as gb
from tests import simulate
from tests.tiers import slow

SHORT = {"seed": 1, "chains": 1, "draws": 150, "warmup": 100}


@slow
def test_thousands_of_levels_are_recovered_without_a_square_matrix():
    data, rng = simulate.survey(sites=50, rows=160), np.random.default_rng(0)
    data["house"], effects = rng.permutation(8000) % 4000, rng.normal(0, 0.8, 4000)
    data["level"] = effects[data["house"]] + rng.normal(0, 0.5, 8000)
    model = gb.SpatialGLM("level ~ (1 | house)", family="gaussian", nugget=0)
    model.fit(data.iloc[::40], seed=1, chains=1, draws=10, warmup=0)  # compiles
    tracemalloc.start()
    fit = model.fit(data, **SHORT | {"draws": 60, "warmup": 40})
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 4000**2 * 8
    assert fit.summary().loc["sd:(1|house)", "mean"] == pytest.approx(0.8, abs=0.04)  # its sd is 0.01
    found = fit.effects().astype({"level": int}).set_index("level")["mean"].sort_index()
    assert stats.pearsonr(found, effects).statistic > 0.88  # the best possible is 0.915


@slow
def test_a_known_level_has_its_effect_and_any_other_is_averaged_over():
    data = simulate.survey(sites=30, rows=4)
    data["boat"] = np.tile(list("abcd"), 30)
    data["count"] = np.random.default_rng(0).poisson(np.tile([5, 10, 20, 40], 30))
    fit = gb.SpatialGLM("count ~ (1 | boat)", family="poisson", priors={"sd": "exponential:4"}).fit(data, **SHORT)
    place = data.iloc[[0] * 4].assign(boat=["a", "d", "new", None])
    rates = fit.predict(place)["rate_q50"].to_numpy()
    np.testing.assert_allclose(rates[:2], data.groupby("boat")["count"].mean()[["a", "d"]], rtol=0.1)
    assert rates[2] == rates[3] == fit.predict(place.drop(columns="boat"))["rate_q50"].iloc[0]
    assert rates[2] == pytest.approx(18.75, rel=0.3)


@slow
def test_nested_groups_keep_equal_names_apart(survey):
    survey["house"] = np.tile([1, 2], 30)
    fit = gb.SpatialGLM("level ~ (1 | cover/house)", family="gaussian").fit(survey, **SHORT | {"draws": 10})
    assert fit.effects().groupby("term").size().to_dict() == {"(1|cover)": 3, "(1|cover:house)": 6}
