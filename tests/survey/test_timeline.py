import datetime

import numpy as np
import pandas as pd
import pytest

import geobayes as gb
from geobayes.survey.timeline import Timeline, read_step

DATES = ["2019-02-20", "2019-12-31", "2020-01-01", None, "2021-07-04"]


@pytest.mark.parametrize(
    ("values", "step", "steps", "names"),
    [
        ([2003, 2004.5, 2011], None, [0, 1.5, 8], ["2003", "2004.5", "2011"]),
        ([1976, 1980, 1981, 2013], 5, [0, 0, 1, 7], ["1976", "1976", "1981", "2011"]),
        ([0.1, 0.4, 0.7], "0.3", [0, 1, 2], ["0.1", "0.4", "0.7"]),
        (["2003", "2004.5", "2006"], "2 years", [0, 0, 1], ["2003", "2003", "2005"]),
        (DATES, "year", [0, 0, 1, np.nan, 2], ["2019", "2019", "2020", "2021"]),
        (DATES, "Quarter", [0, 3, 4, np.nan, 10], ["2019-01", "2019-10", "2020-01", "2021-07"]),
        (DATES, "6 months", [0, 1, 1, np.nan, 4], ["2019-02", "2019-08", "2019-08", "2021-02"]),
        (DATES, "12 months", [0, 0, 0, np.nan, 2], ["2019-02", "2019-02", "2019-02", "2021-02"]),
        (pd.to_datetime(DATES[1:3], utc=True), "week", [0, 0], ["2019-12-31"] * 2),
        ([20190220, 20190301], "month", [0, 1], ["2019-02", "2019-03"]),
    ],
)
def test_times_fall_into_bins_that_are_named_by_their_start(values, step, steps, names):
    column = pd.Series(values, name="when")
    timeline = Timeline.of(column, read_step(step))
    np.testing.assert_array_equal(timeline.steps(column), steps)
    assert [timeline.start(step).name for step in steps if step >= 0] == names
    assert [timeline.moment(name).step for name in names] == [step for step in steps if step >= 0]


def test_a_time_within_a_bin_keeps_its_own_value_for_the_formula():
    timeline = Timeline.of(pd.Series(DATES, name="when"), "year")
    moments = timeline.moments([datetime.date(2023, 7, 2), 2018, "all", "2019-01-01"], np.array([0.0, 2]))
    assert [(m.name, m.bin, m.step) for m in moments] == [
        ("2018", "2018", -1),
        ("2019", "2019", 0),
        ("2021", "2021", 2),
        ("2023-07-02", "2023", 4),
    ]
    assert moments[-1].number == pytest.approx(2023.5, abs=0.002)
    with pytest.raises(gb.GeoBayesError, match="Write it like 2019"):
        timeline.moment("soon")


@pytest.mark.parametrize(
    ("values", "step", "said"),
    [
        (DATES, None, "--time-step year"),
        (DATES, 5, "--time-step year"),
        ([2003, 2004], "month", "holds years"),
        ([2003, 2004], "fortnight", "must be a number"),
        ([2003, 2004], 0, "above 0"),
        ([2003, 2004], "0 days", "above 0"),
        (["spring", "autumn"], "year", "no readable date"),
        (["2003", "2004", "2oo5"], None, "has text in row 3"),
        ([None, None], None, "is empty"),
    ],
)
def test_times_that_cannot_be_binned_are_refused(values, step, said):
    with pytest.raises(gb.GeoBayesError, match=said):
        Timeline.of(pd.Series(values, name="when"), read_step(step))
