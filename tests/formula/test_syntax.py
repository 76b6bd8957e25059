from contextlib import suppress

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from geobayes.errors import GeoBayesError
from geobayes.formula.design import Design, prepare
from geobayes.formula.syntax import evaluate, parse
from tests.tiers import slow

ALLOWED = {"I", "C", "log", "log2", "log10", "log1p", "exp", "sqrt", "abs", "sin", "cos", "scale", "center"}
ALLOWED |= {"poly", "bs", "cr", "offset"}
TABLE = pd.DataFrame({"a": np.arange(12.0), "b": np.cos(np.arange(12)), "g": list("uvw") * 4})
EXPRESSIONS = st.recursive(
    st.sampled_from(["a", "b", "g", "a", "b", "0", "1", "3", "1e300", "'u'", "[1, 2]", "df=3", "a.__class__"]),
    lambda inner: st.one_of(
        st.tuples(inner, st.sampled_from([*"+-*/:^>&,", "=="]), inner).map("".join),
        st.builds("{}({})".format, st.sampled_from([*sorted(ALLOWED), "", "-", "eval", "np.load"]), inner),
    ),
    max_leaves=5,
)


@settings(max_examples=400)
@given(EXPRESSIONS)
def test_accepted_formulas_hold_only_allowed_nodes_and_build_finite_designs(text):
    with suppress(GeoBayesError):
        parsed = parse(text, response=False)
        assert {n.name for part in parsed.parts + parsed.offsets for n in part.walk() if n.kind == "call"} <= ALLOWED
        assert np.isfinite(Design(parsed, prepare(parsed, TABLE)).matrix).all()


@slow
@settings(max_examples=200)
@given(st.one_of(st.text(), st.text("ab1.~+-*^()[]`'=,: I"), EXPRESSIONS))
def test_any_text_gives_a_result_or_our_error(text):
    with suppress(GeoBayesError):
        assert parse(text, response=True).response
    with suppress(GeoBayesError):
        assert len(evaluate(text, TABLE)) == len(TABLE)


@pytest.mark.parametrize(
    ("right", "message"),
    [
        ("__import__('os')", "not allowed"),
        ("a.sum()", "not allowed"),
        ("I((a).real)", "attribute"),
        ("a[0]", "Subscripts"),
        ("I(lambda: 1)", "not allowed"),
        ("I(a * 9**9**9)", "too large"),
        ("I('a' * 99)", "compared"),
        ("(a + b)**20", "order"),
        ("(" + "+".join(f"x{i}" for i in range(40)) + ")**3", "500"),
        ("poly(a, 10**6)", "1 to 10"),
        ("(" * 30 + "a" + ")" * 30, "nested"),
        ("a+" * 1000 + "a", "2,000"),
        ("a^2", r"I\(a \^ 2\)"),
        ("(1 | g)", "Group effects"),
        ("net use", "backticks"),
    ],
    ids=lambda text: text[:20],
)
def test_refusals_say_why(right, message):
    with pytest.raises(GeoBayesError, match=message):
        parse(f"y ~ {right}", response=True)


def test_awkward_names():
    parsed = parse("pres.abs ~ `net use` + höhe + class + C(C) + I(I^2) + log(log) + offset(range)", response=True)
    assert parsed.response == "pres.abs"
    assert parsed.variables == ("net use", "höhe", "class", "C", "I", "log", "range")
    table = pd.DataFrame({"a": [5.0], "b": [3.0], "A - B": [7.0]})
    assert evaluate("a - b", table).tolist() == [7]
    assert evaluate("a - b", table[["a", "b"]]).tolist() == [2]


@pytest.mark.parametrize(("text", "response"), [("~ a", True), ("a", True), ("y ~ a", False)])
def test_left_side_is_demanded_or_forbidden(text, response):
    with pytest.raises(GeoBayesError, match="response"):
        parse(text, response=response)


def test_evaluate_keeps_missing_values_and_names_rows_by_index():
    frame = pd.DataFrame({"X": [0, np.nan, 2], "g": ["u", "v", None]}, index=[3, 5, 8])
    np.testing.assert_array_equal(evaluate("I(x > 0)", frame), [0, np.nan, 1])
    np.testing.assert_array_equal(evaluate('I(g == "u")', frame), [1, 0, np.nan])
    np.testing.assert_array_equal(evaluate("-x^2 + 1", frame), [1, np.nan, -3])
    with pytest.raises(GeoBayesError, match="row 4"):
        evaluate("np.log(x)", frame)
