"""Dates as people store and write them. Where day and month could be either way round, nothing is guessed."""

import re
from datetime import datetime, timedelta

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from geobayes.errors import GeoBayesError, assume
from geobayes.geo.tables.columns import fold, name_cells
from geobayes.geo.tables.numbers import Cells

ORDERS = ("dmy", "mdy", "ymd")
Dates = NDArray[np.datetime64]

_NAMES = "january february march april may june july august september october november december"
_MONTHS = {name[:size]: number for number, name in enumerate(_NAMES.split(), 1) for size in (3, 4, 9)}
_MOMENT = re.compile(
    r"(?P<date>.+?)(?:(?:t|,? |:)(?P<hour>\d\d?):(?P<minute>\d\d)(?::(?P<second>\d\d(?:[.,]\d+)?))?"
    r" ?(?P<half>am|pm)? ?(?:z|utc|gmt)?(?:[+-]\d\d(?::?\d\d)?)?)?"
)
_FIELD = re.compile(r"(\d+)(?:st|nd|rd|th)?|([a-z]+)")
_LAST_SHORT_YEAR = 68  # as in POSIX: 68 is 2068, and 69 is 1969


class DateOrderError(GeoBayesError):
    """The dates of a column can be read in more than one order. The caller adds how to state it."""


def read_dates(values: pd.Series, *, order: str | None = None) -> Dates:
    """Return a column as dates, NaT where missing. Clock times stay as written, whatever their time zone.

    `order`, one of `ORDERS`, settles text such as 03/04/2023. Without it, the column's other dates must.
    """
    if values.dtype.kind == "M":
        return values.dt.tz_localize(None).to_numpy("datetime64[us]")
    cells = Cells(_without_decimals(values))
    codes, texts = pd.factorize(cells.text)
    readings = [_readings(text) for text in texts]

    def rows(marks: list[bool]) -> str:
        return name_cells(cells.text, np.array([*marks, False])[codes])

    orders = ORDERS if order is None else (order,)
    if any(unread := [not reading.keys() & orders for reading in readings]):
        raise GeoBayesError(
            f"Column {values.name!r} has no readable date{f' in the order {order}' if order else ''} in "
            f"{rows(unread)}. Write dates like 2023-04-30, or store them as dates; leave unknown ones empty."
        )
    fitting = [one for one in orders if all(one in reading for reading in readings)]
    if not fitting:
        usual = max(orders, key=lambda one: sum(one in reading for reading in readings))
        raise GeoBayesError(
            f"Column {values.name!r} mixes orders of day, month and year: most dates fit {usual}, but not "
            f"{rows([usual not in reading for reading in readings])}. Write them all like 2023-04-30."
        )
    if any(doubted := [len({reading[one] for one in fitting}) > 1 for reading in readings]):
        first = readings[doubted.index(True)]
        meanings = " or ".join(dict.fromkeys(first[one].date().isoformat() for one in fitting))
        raise DateOrderError(
            f"The order of day, month and year is in doubt in column {values.name!r}, {rows(doubted)}: the first "
            f"could be {meanings}. Write the dates like 2023-04-30."
        )
    dates = np.array([*(reading[fitting[0]] for reading in readings), None], dtype="datetime64[us]")
    if short := [position for position, text in enumerate(texts) if not re.search(r"\d{4}", text)]:
        assume(
            f"Column {values.name!r} has years of two digits, which were read as 1969 to 2068: "
            f"{texts[short[0]]!r} is {dates[short[0]].astype('datetime64[D]')}."
        )
    return dates[codes]


def holds_dates(values: pd.Series) -> bool:
    """Say whether most of a column's distinct values are written as dates."""
    texts = [text for text in map(str, values.dropna().unique()[:50]) if not text.replace(".", "", 1).isdigit()]
    return 2 * sum(bool(_readings(text)) for text in texts) > min(values.nunique(), 50)


def decimal_years(dates: Dates) -> NDArray[np.float64]:
    """Return each date's year plus the share of that year gone by: 2023.0 at the start of 1 January 2023."""
    year = dates.astype("datetime64[Y]")
    start, end = year.astype(dates.dtype), (year + np.timedelta64(1, "Y")).astype(dates.dtype)
    return 1970 + year.astype(np.int64) + (dates - start) / (end - start)


def _without_decimals(values: pd.Series) -> pd.Series:
    """Write 20230430.0, as a column of numbers with gaps holds it, as 20230430."""
    if not pd.api.types.is_float_dtype(values.dtype):
        return values
    return values.map(lambda number: str(number).removesuffix(".0"), na_action="ignore")


def _readings(text: str) -> dict[str, datetime]:
    """Return what a text means under each order that can read it. A date that is plain means the same under all."""
    match = _MOMENT.fullmatch(fold(text))
    if match is None or (time := _time_of_day(match)) is None or re.search(r"[^\w\s/.,-]", match["date"]):
        return {}
    fields = [number or word for number, word in _FIELD.findall(match["date"])]
    if len(fields) == 1 and len(fields[0]) == 8:
        fields = [fields[0][:4], fields[0][4:6], fields[0][6:]] if fields[0][:2] in ("18", "19", "20") else []
    elif len(fields) == 2 and "." not in match["date"].replace(". ", " "):  # a month stands for its first day
        fields.sort(key=lambda field: not (field.isdigit() and len(field) == 4))
        fields = [*fields, "1"] if len(fields[0]) == 4 else []
    if len(fields) != 3:
        return {}
    days = {order: day + time for order in ORDERS if (day := _day(**dict(zip(order, fields, strict=True))))}
    plain = any(len(field) == 4 for field in fields if field.isdigit()) and not (
        "".join(fields).isdigit() and len(fields[2]) == 4
    )
    return dict.fromkeys(ORDERS, *days.values()) if plain and len(days) == 1 else days


def _day(y: str, m: str, d: str) -> datetime | None:
    if len(y) not in (2, 4) or len(d) > 2 or (m.isdigit() and len(m) > 2):
        return None
    try:
        century = 0 if len(y) == 4 else 2000 if int(y) <= _LAST_SHORT_YEAR else 1900
        return datetime(century + int(y), _MONTHS.get(m) or int(m), int(d))
    except ValueError:
        return None


def _time_of_day(match: re.Match[str]) -> timedelta | None:
    hour, minute, second = (float((match[part] or "0").replace(",", ".")) for part in ("hour", "minute", "second"))
    if hour > (12 if match["half"] else 23) or minute > 59 or second >= 61:
        return None
    if match["half"]:
        hour = hour % 12 + 12 * (match["half"] == "pm")
    return timedelta(hours=hour, minutes=minute, seconds=second)
