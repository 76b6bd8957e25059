import numpy as np
import pandas as pd
import pytest

from geobayes.errors import GeoBayesError, collecting
from geobayes.geo.times.axes import read_axis
from geobayes.geo.times.reading import read_times
from geobayes.survey.timeline import Timeline


def day(text):
    return np.datetime64(text, "us")


@pytest.mark.parametrize(
    ("cells", "start", "end", "period"),
    [
        (
            [202304, "202304", "2023-04", "2023m4", "April 2023", "04/2023", pd.Period("2023-04")],
            "2023-04",
            "2023-05",
            "month",
        ),
        (["2023Q2", "2023-q2", "Q2 2023", pd.Period("2023Q2")], "2023-04", "2023-07", "quarter"),
        (["2023W05", "2023-W5", "2023w5"], "2023-01-30", "2023-02-06", "week"),
        (["2020W53"], "2020-12-28", "2021-01-04", "week"),
        (["2023S2", "2023h2"], "2023-07", "2024-01", "half-year"),
        (["2018/19", "2018-19", "2018/2019", "FY2018-19"], "2018-07", "2019-07", "season"),
        (["2023-032"], "2023-02-01", "2023-02-02", "day"),
        (["2023-05-20/2023-05-22", "2023-05-20/22", "20 May 2023 to 22 May 2023"], "2023-05-20", "2023-05-23", ""),
        ([45046, "45046"], "2023-04-30", "2023-04-30", ""),
    ],
)
def test_forms_of_one_period(cells, start, end, period):
    for cell in cells:
        spans = read_times(pd.Series([cell]))
        assert (spans.start[0], spans.end[0], spans.period) == (day(start), day(end), period), cell


@pytest.mark.parametrize("cell", ["202313", "2023Q5", "2023W53", "2023-366", "2023-05-22/2023-05-20", "spring", 1e9])
def test_what_is_no_time_is_refused(cell):
    with pytest.raises(GeoBayesError, match="no readable date"):
        read_times(pd.Series([cell], name="when"))


@pytest.mark.parametrize(
    ("cells", "steps", "names"),
    [
        ([202212, 202301, 202303], [0, 1, 3], ["202212", "202301", "202303"]),
        (["2022Q4", "2023Q1"], [0, 1], ["2022Q4", "2023Q1"]),
        (["2020W52", "2021W01"], [0, 2], ["2020W52", "2021W01"]),
        (["2010-11", "2011-12", "2013-14"], [0, 1, 3], ["2010-11", "2011-12", "2013-14"]),
        (["2010-11", "2010-12"], [0, 1], ["2010-11", "2010-12"]),
    ],
)
def test_periods_are_their_own_steps_and_their_names_read_back(cells, steps, names):
    timeline = Timeline.of(values := pd.Series(cells, name="when"), None)
    assert list(timeline.steps(values)) == steps
    assert [timeline.start(step).name for step in steps] == names
    assert [timeline.moment(name).step for name in names] == steps


def test_a_time_that_is_longer_than_a_step_is_a_fault():
    with collecting() as notices:
        Timeline.of(pd.Series(["2023-01-05", "2023-01/2023-09"], name="when"), "month")
    assert "longer than a step, in row 2" in notices[-1]


@pytest.mark.parametrize(
    ("values", "tags", "names"),
    [
        ([59, 365], {"units": "days since 2020-1-1", "calendar": "noleap"}, ["2020-03-01", "2021-01-01"]),
        ([59, 360], {"units": "days since 2021-01-01", "calendar": "360_day"}, ["2021-02-28", "2022-01-01"]),
        ([1, 14], {"units": "months since 2020-01-01"}, ["2020-02-01", "2021-03-01"]),
        ([0, 2], {"units": "years since 2000-1-1 00:00:00"}, ["2000-01-01", "2002-01-01"]),
        ([0, 36], {"units": "hours since 2020-01-01T00:00:00Z"}, ["2020-01-01T00:00", "2020-01-02T12:00"]),
        ([20200115.5, 20200215.5], {"units": "day as %Y%m%d.%f"}, ["2020-01-15", "2020-02-15"]),
    ],
)
def test_a_time_axis_in_any_calendar(values, tags, names):
    axis = read_axis("time", np.array(values, float), tags, None)
    assert (axis.names, axis.fault) == (names, "")


@pytest.mark.parametrize(
    "tags",
    [
        {"units": "days"},
        {"units": "days since the flood"},
        {"units": "days since 2020-01-01", "calendar": "none"},
        {"units": "days since 2020-01-01", "climatology": "climatology_bounds"},
    ],
)
def test_an_axis_that_is_not_understood_has_no_dates(tags):
    axis = read_axis("time", np.array([2019.0, 2020.0]), tags, None)
    assert (axis.spans, bool(axis.fault)) == (None, True)
