import pickle

import formulaic
import numpy as np
import pandas as pd
import pytest

from geobayes.errors import GeoBayesError, GeoBayesWarning
from geobayes.formula.design import Design, prepare
from geobayes.formula.syntax import parse


@pytest.fixture
def table():
    rng = np.random.default_rng(1)
    numbers = {"a": rng.normal(size=60), "b": rng.uniform(1, 2, 60), "x": 5e5 + rng.uniform(0, 900, 60)}
    return pd.DataFrame({**numbers, "g": list("uvw") * 20, "soil": [1, 2, 10, 2] * 15, "flag": [True, False] * 30})


def learn(text, frame):
    parsed = parse(text, response=False)
    return Design(parsed, prepare(parsed, frame))


@pytest.mark.parametrize(
    "text",
    [
        *("1", "a * g", "0 + g + a", "g * C(soil)", "g:C(soil) - 1", "g / a", "(a + b + g)**2 - a:b"),
        *("scale(a) + center(b)", "poly(a, 3)", "bs(a, df=5)", "I(a / 365) + np.log(b)", "x + I(x**2)"),
    ],
)
def test_agrees_with_formulaic_and_rebuilds_after_pickling(text, table):
    design = pickle.loads(pickle.dumps(learn(text, table)))
    expected = formulaic.model_matrix(text, table)
    assert sorted(design.terms) == sorted(expected.columns)
    np.testing.assert_allclose(design.matrix, expected[list(design.terms)].to_numpy(float), atol=1e-12)
    np.testing.assert_allclose(design.build(prepare(design.parsed, table[:1]))[0], design.matrix[:1], atol=1e-12)


def test_levels(table):
    design = learn("C(soil, ref=2)", table)
    assert design.terms == ("Intercept", "C(soil)[T.1]", "C(soil)[T.10]")
    assert design.factors == {"soil"}
    matrix, _ = design.build(pd.DataFrame({"soil": [10, 10.0, "10", None]}))
    np.testing.assert_array_equal(matrix, [[1, 0, 1]] * 3 + [[np.nan] * 3])
    with pytest.raises(GeoBayesError, match="'7' in row 1"):
        design.build(pd.DataFrame({"soil": [7.0]}))
    declared = table.assign(g=pd.Categorical(table.g, ["z", "w", "v", "u"]))
    assert learn("g", declared).terms == ("Intercept", "g[T.v]", "g[T.u]")
    mixed = table.assign(g=["1", 2.0, "2", 1, "2", "other"] * 10)
    assert learn("C(g)", mixed).terms == ("Intercept", "C(g)[T.2]", "C(g)[T.other]")


def test_new_rows_beyond_bounds_or_missing(table):
    design = learn("bs(a, df=4) + cr(x, df=3) + offset(log(b))", table)
    new = pd.DataFrame({"a": [99, table.a.max(), np.nan, 0], "x": 4e5, "b": [1, 1, 1, 0]})
    with pytest.warns(GeoBayesWarning, match="end values"):
        matrix, offset = design.build(new)
    np.testing.assert_allclose(matrix[0], matrix[1], equal_nan=False)
    assert np.isnan(matrix[2:]).all()
    np.testing.assert_array_equal(offset, [0, 0, np.nan, np.nan])
    assert design.build(new[:0])[0].shape == (0, 8)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("a + b + x + I(2 * a - x)", "collinear with a, x"),
        ("I(a * 0 + 3)", "constant"),
        ("log(soil - 1)", "rows 1, 5"),
        ("C(a) + b", "only 60 rows"),
        ("C(a):C(b)", "500"),
        ("poly(soil, 3)", "3 distinct"),
        ("C(g, levels=['u', 'v'])", "'w'"),
    ],
)
def test_learn_errors(text, message, table):
    with pytest.raises(GeoBayesError, match=message):
        learn(text, table)


def test_standardiser(table):
    design = learn("x + flag", table)
    standard = design.matrix @ design.standardiser()
    np.testing.assert_allclose(standard.mean(axis=0), [1, 0, 0], atol=1e-10)
    np.testing.assert_allclose(standard.std(axis=0, ddof=1), [0, 0.5, table.flag.std()])


def test_infinite_new_values_give_nan_rows(table):
    matrix, _ = learn("I(a > 0) + C(soil)", table).build(pd.DataFrame({"a": [np.inf, 1, 1], "soil": [1, -np.inf, 1]}))
    np.testing.assert_array_equal(np.isnan(matrix).all(axis=1), [True, True, False])


def test_dates_are_categories_only_on_request(table):
    dated = table.assign(day=pd.to_datetime(["2020-01-01", "2020-01-02"] * 30))
    assert len(learn("C(day)", dated).terms) == 2
    with pytest.raises(GeoBayesError, match="dates"):
        learn("day", dated)
