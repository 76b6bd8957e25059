import numpy as np
import pandas as pd
import pytest

from geobayes.core.likelihood.families import FAMILIES, Binomial
from geobayes.errors import GeoBayesError, GeoBayesWarning
from geobayes.formula.responses import check_varies, read_response
from geobayes.formula.separation import _separable, separates


@pytest.mark.parametrize("pair", [("Yes", "no"), ("TRUE", "FALSE"), ("Positive", "Negative"), (True, False)])
def test_words_are_read_aloud(pair):
    with pytest.warns(GeoBayesWarning, match="as 1"):
        y, _ = read_response(pd.Series([*pair, None], name="pos"), Binomial())
    np.testing.assert_array_equal(y, [1, 0, np.nan])


@pytest.mark.parametrize(
    ("values", "family", "sizes", "message"),
    [
        (["ill", "well"], "binomial", {}, r'I\(y == "ill"\)'),
        ([0, 2], "binomial", {}, "above 1 in row 8.*--trials"),
        ([0, 0.5], "binomial", {}, "proportions"),
        ([0, 5], "binomial", {"trials": [4, 4]}, "above its trials"),
        ([0, 1], "binomial", {"trials": [4, 4.5]}, "whole"),
        ([0, -1], "poisson", {}, "negative"),
        ([0, 1], "poisson", {"exposure": [1, -1]}, "negative"),
        ([0, 1], "poisson", {"exposure": [1, 0]}, "no exposure"),
        ([1, 0], "gamma", {}, "not positive"),
    ],
)
def test_errors(values, family, sizes, message):
    sizes = {name: pd.Series(size, index=[2, 7], name="n") for name, size in sizes.items()}
    with pytest.raises(GeoBayesError, match=message):
        read_response(pd.Series(values, index=[2, 7], name="y"), FAMILIES[family](), **sizes)


def test_unusable_rows_and_constant_responses():
    y, size = read_response(pd.Series([0, 1, 2, 3]), Binomial(), trials=pd.Series([0, None, 2, 3]))
    np.testing.assert_array_equal(y, [np.nan, np.nan, 2, 3])
    with pytest.raises(GeoBayesError, match="constant"):
        check_varies(y, size, Binomial(), "y")
    with pytest.raises(GeoBayesError, match="no usable"):
        check_varies(y[:2], size[:2], Binomial(), "y")


def test_separation_by_one_covariate_matches_the_overlap_of_ranges():
    rng = np.random.default_rng(0)
    for _ in range(100):
        x = np.r_[0, 4, rng.integers(0, 5, 5)]
        y = rng.permutation(np.r_[0, 1, rng.integers(0, 2, 5)]).astype(float)
        expected = x[y == 0].max() <= x[y == 1].min() or x[y == 1].max() <= x[y == 0].min()
        assert separates(np.c_[np.ones(7), 5e5 + x], y, np.ones(7)) == expected
        assert _separable(np.c_[np.ones(7), x] * (2 * y - 1)[:, None]) == expected


def test_a_rare_level_without_cases_separates_a_large_table():
    rng = np.random.default_rng(0)
    matrix = np.c_[np.ones(20_000), rng.normal(size=20_000), np.arange(20_000) < 3]
    y = rng.integers(0, 2, 20_000).astype(float)
    y[:3] = 0
    assert separates(matrix, y, np.ones(20_000))
    y[0] = 1
    assert not separates(matrix, y, np.ones(20_000))
