from pathlib import Path

import numpy as np
import pandas as pd
import pyreadstat
import pytest
from scipy.special import expit

from geobayes.core.likelihood.families import FAMILIES
from geobayes.errors import GeoBayesError, collecting
from geobayes.formula.syntax import parse
from geobayes.geo.conventions import stating
from geobayes.geo.vectors.points import read_points
from geobayes.survey.intake import take_in
from geobayes.survey.responses import Response

CASES = Path(__file__).parents[1] / "cases"
SITES = pd.read_excel(CASES / "dates/s.xlsx", engine="openpyxl")


def intake(source, text, family="binomial", *, missing=None, crs=None, **sizes):
    """Return the survey, its design matrix, and the notices about codes and dates."""
    formula = parse(text, response=True)
    with stating(missing), collecting() as notices:
        response = Response(formula.response, FAMILIES[family](), **sizes)
        survey = take_in(read_points(source, crs=crs), [formula], [response], {})
    return survey, survey.design(formula).matrix, [n for n in notices if "--missing" in n or "dates" in n]


def odds_ratio(matrix, y):
    slopes = np.zeros(2)
    for _ in range(10):
        p = expit(matrix @ slopes)
        slopes += np.linalg.solve(matrix.T * (p * (1 - p)) @ matrix, matrix.T @ (y - p))
    return np.exp(slopes[1])


def test_codes_in_a_covariate_are_named_and_stating_them_restores_its_effect():
    children = CASES / "missing_codes/children.csv"
    survey, matrix, (notice,) = intake(children, "ill ~ water_min")
    assert "'water_min' is 997 or 998 or 999 in 34 of 600 rows" in notice
    assert "--missing water_min=997 --missing water_min=998 --missing water_min=999" in notice
    assert odds_ratio(matrix, survey.y[:, 0]) == pytest.approx(1, abs=0.001)
    survey, matrix, (notice,) = intake(children, "ill ~ water_min", missing=[997, 998, 999])
    assert "34 cells missing" in notice
    _, clean, notices = intake(CASES / "missing_codes/clean.csv", "ill ~ water_min")
    np.testing.assert_array_equal(matrix, clean)
    assert notices == []
    assert odds_ratio(matrix, survey.y[:, 0]) == pytest.approx(1.036, abs=0.003)


@pytest.mark.parametrize(
    ("column", "code", "text", "options"),
    [
        ("pos", 999, "pos ~ 1", {"family": "poisson"}),
        ("depth", 9999, "log(depth) ~ 1", {"family": "gaussian"}),
        ("n", 999, "pos ~ 1", {"trials": "n"}),
        ("depth", 9999, "pos ~ 1", {"family": "poisson", "exposure": "depth"}),
        ("lon", -99, "pos ~ 1", {"trials": "n"}),
        ("lat", 88, "pos ~ 1", {"trials": "n"}),
    ],
)
def test_codes_in_every_role(column, code, text, options):
    table = SITES.copy()
    table.loc[[3, 8], column] = code
    (notice,) = intake(table, text, **options)[2]
    assert f"--missing {column}={code}" in notice
    assert "rows 4 and 9" in notice
    assert len(intake(table, text, missing=f"{column}={code}", **options)[0].y) == len(table) - 2


def test_codes_that_cannot_be_values_are_errors_that_name_the_option():
    with pytest.raises(GeoBayesError, match="--missing pos=-99"):
        intake(SITES.replace({"pos": {4: -99}}), "pos ~ 1", trials="n")


def test_unused_columns_and_categories_are_not_doubted():
    table = SITES.replace({"village": {2: 999}, "depth": {130: -9999}})
    assert intake(table, "pos ~ C(village)", trials="n")[2] == []


def test_a_misspelt_name_is_noticed():
    (notice,) = intake(SITES, "pos ~ depth", trials="n", missing=["dpeth=99", "weights=-1"])[2]
    assert "'dpeth'" in notice


def test_labels_among_numbers_are_told(tmp_path):
    pyreadstat.write_sav(SITES, path := tmp_path / "a.sav", variable_value_labels={"depth": {130: "not measured"}})
    (notice,) = intake(path, "pos ~ depth", trials="n")[2]
    assert "130 is 'not measured'" in notice
    assert "--missing depth=130" in notice


def test_dates_stay_categories_with_a_warning():
    _, matrix, (notice,) = intake(CASES / "dates/s.xlsx", "pos ~ date", trials="n")
    assert matrix.shape[1] == 1 + 37
    assert "years(date)" in notice
    for text in ("pos ~ C(date)", "pos ~ years(date)"):
        assert intake(CASES / "dates/s.xlsx", text, trials="n")[2] == []
