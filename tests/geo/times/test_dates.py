import datetime

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from geobayes.errors import GeoBayesError, GeoBayesWarning
from geobayes.geo.times.reading import holds_dates, read_times
from geobayes.geo.times.years import decimal_years


def dates(*cells, order=None):
    return read_times(pd.Series(cells, name="visit"), order=order).at


@pytest.mark.parametrize(
    "cell",
    [
        *("2023-04-30", "2023/4/30", "30/04/2023", "4/30/2023", "30.04.2023", "30 April 2023", "Apr 30th, 2023"),
        *("30apr2023", "20230430", 20230430, "2023-04-30 00:00:00", "2023-04-30T00:00:00.000+02:00"),
        *("4/30/2023 12:00 AM", datetime.date(2023, 4, 30), pd.Timestamp("2023-04-30", tz="Asia/Tokyo")),
    ],
    ids=str,
)
def test_forms_of_one_date(cell):
    np.testing.assert_array_equal(dates(cell, None), np.array(["2023-04-30", "NaT"], "datetime64[us]"))


@given(st.lists(st.dates(datetime.date(1900, 1, 1), datetime.date(2100, 1, 1)), max_size=5), st.booleans())
def test_one_telling_date_settles_the_column(days, day_first):
    days = [*days, datetime.date(2020, 1, 13)]
    texts = [day.strftime("%d/%m/%Y" if day_first else "%m/%d/%Y") for day in days]
    np.testing.assert_array_equal(dates(*texts), np.array(days, "datetime64[us]"))


@pytest.mark.parametrize(
    ("cells", "message"),
    [
        (("2023-01-02", "03/04/2023"), "in doubt.*'visit', row 2.*2023-04-03 or 2023-03-04"),
        (("25/04/23",), "in doubt.*2023-04-25 or 2025-04-23"),
        (("13/04/2023", "14/04/2023", "04/15/2023"), "mixes.*row 3"),
        (("2023-04-30", "2023-02-30", "soon"), "no readable date in rows 2 and 3"),
        ((23130,), "do not say what they count"),
    ],
)
def test_doubts_are_errors(cells, message):
    with pytest.raises(GeoBayesError, match=message):
        dates(*cells)


def test_a_stated_order_and_short_years():
    with pytest.warns(GeoBayesWarning, match="'03/04/23' is 2023-03-04"):
        read = dates("03/04/23", "03/04/99", "2001-02-03", "2005-06", order="mdy")
    np.testing.assert_array_equal(read, np.array(["2023-03-04", "1999-03-04", "2001-02-03", "2005-06-01"], "M8[us]"))


def test_decimal_years_allow_for_leap_years():
    read = dates("2023-01-01", "2023-07-02 12:00", "2024-07-02", "1959-12-31", None)
    np.testing.assert_allclose(decimal_years(read), [2023, 2023.5, 2024.5, 1959 + 364 / 365, np.nan], rtol=1e-15)


@pytest.mark.parametrize("cells", [["0-4", "5-14"], ["2019-20", "2020-21"], ["may", "june"], ["1.2.3"], ["20230430"]])
def test_other_categories_are_not_dates(cells):
    assert not holds_dates(pd.Series(cells))
