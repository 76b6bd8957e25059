import numpy as np
import pandas as pd
import pytest

from geobayes.core.likelihood.families import read_family
from geobayes.errors import GeoBayesError, collecting
from geobayes.survey.censoring import Limits
from geobayes.survey.responses import Response


def read(family, cells, limits=None, trials=None, **columns):
    response = Response("v", read_family(family, "map"), trials, censorable=True, limits=limits or Limits())
    y, _, sides = response.read(pd.DataFrame({"v": cells, **columns}))
    return list(zip(y.tolist(), sides.tolist(), strict=True))


def test_limits_of_counts_become_the_last_count_that_they_allow():
    cells = ["<5", "<=5", ">9", "9+", "<1", "7"]
    assert read("poisson", cells) == [(4, -1), (5, -1), (10, 1), (9, 1), (0, 0), (7, 0)]
    assert read("poisson", ["<5", "0", "*"], Limits(limit=5)) == [(4, -2), (0, 0), (4, -2)]
    assert read("binomial", ["<5", "6"], trials="n", n=[3, 8]) == [(3, -1), (6, 0)]


@pytest.mark.parametrize(
    "flags",
    [
        ["<", None],
        ["U", "J"],
        ["Not Detected", "Detected"],
        [True, False],
        [1, 0],
        ["yes", "no"],
        [-1, 0],
        ["<LOD", "="],
    ],
)
def test_forms_of_flags(flags):
    assert read("lognormal", [1, 3], Limits("flag"), flag=flags) == [(1, -1), (3, 0)]


def test_each_row_has_its_own_limit():
    rows = read("lognormal", ["ND", "0,5", "<2", "bdl", ">9"], LOD=[0.1, 0.1, 1, 0.3, 1])
    assert rows == [(0.1, -1), (0.5, 0), (2, -1), (0.3, -1), (9, 1)]
    assert read("lognormal", [0, 0.3, 4], Limits(limit="L"), L=[1, 0.2, 1]) == [(1, -1), (0.3, 0), (4, 0)]


def test_a_gaussian_zero_stays_a_zero():
    assert read("gaussian", ["<1", "0", "3"]) == [(1, -1), (0, 0), (3, 0)]


@pytest.mark.parametrize("column", [{"setting": list("UR") * 20}, {"wet": ["yes", "no"] * 20}, {"census": [1, 0] * 20}])
def test_other_columns_are_no_flags(column):
    with collecting() as notices:
        read("lognormal", np.tile([1.0, 5], 20) + np.arange(40) / 100, **column)
    assert not notices


@pytest.mark.parametrize("columns", [{"zinc": [30, 40], "zinc_LOD": [2, 2]}, {"MDL": [500, 500]}])
def test_the_limit_of_another_response_or_unit_is_not_used(columns):
    with pytest.raises(GeoBayesError, match="no limit is given"):
        read("lognormal", ["ND", "3"], **columns)
    assert read("lognormal", ["ND", "3"], **columns, v_LOD=[1, 1]) == [(1, -1), (3, 0)]
