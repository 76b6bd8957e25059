from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import geobayes as gb
from geobayes.formula.design import Design, prepare
from geobayes.formula.syntax import parse

TEXT = ["01/01/2023", "02/07/2024", "31/12/2021", "01/01/2020"]
YEARS = np.array([2023, 2024.5, 2021 + 364 / 365, 2020])


def learn(text, dates):
    parsed = parse(text, response=False)
    return Design(parsed, prepare(parsed, pd.DataFrame({"date": dates})))


@pytest.mark.parametrize("dates", [TEXT, pd.Categorical(TEXT), pd.to_datetime(TEXT, dayfirst=True), YEARS])
def test_years_alone_and_in_expressions(dates):
    matrix = learn("years(date) + I(years(Date) > 2022)", dates).matrix
    np.testing.assert_allclose(matrix[:, 1:].T, [YEARS, YEARS > 2022], rtol=1e-15)


def test_a_column_may_be_a_date_and_a_category_at_once():
    design = learn("years(date) + I(date == '2023-01-01')", ["2023-01-01", "2024-07-02", "2020-01-01"])
    np.testing.assert_array_equal(design.matrix[:, 1:].T, [[2023, 2024.5, 2020], [1, 0, 0]])


def test_doubt_is_an_error_that_a_stated_order_mends():
    with pytest.raises(gb.GeoBayesError, match=r"in doubt.*years\(date, 'dmy'\)"):
        learn("years(date)", TEXT[:2])
    matrix, _ = learn("years(date, order='dmy')", TEXT[:2]).build(pd.DataFrame({"date": [TEXT[1], None]}))
    np.testing.assert_array_equal(matrix, [[1, 2024.5], [np.nan, np.nan]])


@pytest.mark.parametrize("text", ["years()", "years(log(date))", "years(date, 'ydm')", "years(date, 2)"])
def test_wrong_arguments(text):
    with pytest.raises(gb.GeoBayesError, match="a column of dates"):
        parse(text, response=False)


def test_a_saved_fit_predicts_new_dates(tmp_path):
    model = gb.BridgeLogistic("pos ~ years(date)", trials="n")
    fit = model.fit(Path(__file__).parents[1] / "cases/dates/s.xlsx", seed=1, chains=1, draws=50, warmup=50)
    fit.save(tmp_path / "fit.nc")
    new = pd.DataFrame({"lon": 34.0, "lat": -13.0, "date": ["13 Jan 2023", "2023-02-01", "14/02/2023"]})
    expected = fit.predict(new.assign(date=2023 + np.array([12, 31, 44]) / 365))["prevalence_mean"]
    assert expected.nunique() == 3
    np.testing.assert_allclose(gb.load(tmp_path / "fit.nc").predict(new)["prevalence_mean"], expected)
