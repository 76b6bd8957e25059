import numpy as np
import pandas as pd
import pytest

from geobayes.errors import GeoBayesError, GeoBayesWarning
from geobayes.geo.tables.columns import find_column, name_rows, numeric, tidy


def test_names_forgive_case_spaces_and_unicode_form():
    assert find_column(["Age", "age"], "age") == "age"
    assert find_column([" Net  Use", 3], "net use") == " Net  Use"
    assert find_column(["re\u0301gion"], "R\u00e9gion") == "re\u0301gion"


def test_wrong_or_unclear_names_are_explained():
    with pytest.raises(GeoBayesError, match="trials column 'examind'.*'examined'.*pos, examined"):
        find_column(["pos", "examined"], "examind", role="trials column")
    with pytest.raises(GeoBayesError, match="'Age', 'AGE'"):
        find_column(["Age", "AGE"], "age")


def test_rows_count_from_one():
    assert name_rows([False, True]) == "row 2"
    assert name_rows([0, 1]) == "rows 1 and 2"
    assert name_rows([3, 8, 11, *range(20, 51)]) == "rows 4, 9, 12 and 31 more"


@pytest.mark.parametrize(
    "values",
    [
        pd.Series([1, None, 0], dtype="Int64"),
        pd.Series([True, None, False], dtype="boolean"),
        pd.Series([True, pd.NA, False], dtype=object),
        pd.Series([" 1 ", "N/A", "0,0"], dtype="string"),
        pd.Series([1.0, "-", "0"]),
        pd.Series(["\uff11", "", "0"]),
        pd.Series(["1", None, "0"], dtype="category"),
    ],
)
def test_every_storage_gives_the_same_numbers(values):
    np.testing.assert_array_equal(numeric(values), [1, np.nan, 0])


@pytest.mark.parametrize(
    ("values", "message"),
    [
        (["1", "2", "<5"], r"'age'.*row 3 \('<5'\).*C\(age\)"),
        (["12", "1,234"], "ambiguous in row 2"),
        (["1.5", "2,5"], "mixes decimal points, in row 1"),
        (["a", "b", "3"], "text in rows 1 and 2"),
        ([1, np.inf], "infinite in row 2"),
    ],
)
def test_faults_name_their_rows(values, message):
    with pytest.raises(GeoBayesError, match=message):
        numeric(pd.Series(values, name="age"))


def test_text_stays_text_and_twin_levels_are_noticed():
    with pytest.warns(GeoBayesWarning, match="'Urban' and 'urban'"):
        result = tidy(pd.Series([" Urban", "urban", "NA", "none"], index=list("abcd"), name="area"))
    assert result.dropna().to_dict() == {"a": "Urban", "b": "urban", "d": "none"}
