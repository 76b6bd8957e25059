"""One stretch of time as people write it: a day, a week, a month, a quarter, a season or an interval."""

import re
from datetime import datetime, timedelta
from typing import NamedTuple

from geobayes.geo.times.dates import MONTHS, ORDERS, date_readings

LENGTHS = {
    "day": ("D", 1),
    "week": ("D", 7),
    "month": ("M", 1),
    "quarter": ("M", 3),
    "half-year": ("M", 6),
    "year": ("M", 12),
    "season": ("M", 12),
}
"""Each kind of period, as a number of days ("D") or months ("M")."""

INSTANT, INTERVAL, DAY_NUMBER = "instant", "interval", "day number"

_SPREADSHEET_ORIGIN = datetime(1899, 12, 30)
_DAY_NUMBERS = (25_569, 73_051)
"""1970 to 2099 in a spreadsheet. Today's counts of days in Stata, SAS and R are lower, so they are not mistaken."""

_YEAR, _GAP = r"(?P<year>[12]\d{3})", r"[ _./-]{0,3}"
_PARTS = {
    "week": r"(?:w|wk|week) ?(?P<number>\d\d?)",
    "month": r"m(?P<number>\d\d?)",
    "quarter": r"q(?P<number>\d)",
    "half-year": r"[hs](?P<number>\d)",
}
_NUMBERED = [
    *((kind, re.compile(_YEAR + _GAP + part)) for kind, part in _PARTS.items()),
    *((kind, re.compile(part + _GAP + _YEAR)) for kind, part in _PARTS.items()),
    ("month", re.compile(r"(?P<year>(?:18|19|20)\d\d)(?P<number>\d\d)")),
    ("month", re.compile(rf"{_YEAR}(?:[ ,/-]+|(?=[a-z]))(?P<number>\d\d?|[a-z]+)")),
    ("month", re.compile(rf"(?P<number>\d\d?|[a-z]+)(?:[ ,/-]+|\. |(?<=[a-z])){_YEAR}")),
    ("day", re.compile(rf"{_YEAR}-(?P<number>\d{{3}})")),
    ("year", re.compile(_YEAR)),
]
_SEASON = re.compile(rf"(?:fy ?)?{_YEAR} ?[/_\N{{EN DASH}}-] ?(?P<next>(?:\d\d)?\d\d)")
_BETWEEN = re.compile(r" to | - |\N{EN DASH}|--|/|(?<=^\d{4})-(?=\d{4}$)")


class Span(NamedTuple):
    """A stretch of time, up to but without its `end`. An instant ends where it starts."""

    start: datetime
    end: datetime
    kind: str


def readings(text: str) -> dict[str, Span]:
    """Return what lower-case text means under each order of day, month and year that can read it."""
    if re.fullmatch(r"\d{5}(\.\d+)?", text) and _DAY_NUMBERS[0] <= float(text) < _DAY_NUMBERS[1]:
        day = _SPREADSHEET_ORIGIN + timedelta(seconds=round(float(text) * 86_400))
        return dict.fromkeys(ORDERS, Span(day, day, DAY_NUMBER))
    return _single(text) or _interval(text)


def season(text: str) -> Span | None:
    """Read two years in a row, such as 2018/19. Their months are not stated, and are taken as July to June."""
    match = _SEASON.fullmatch(text)
    if match is None or not str(int(match["year"]) + 1).endswith(match["next"]):
        return None
    return _months(int(match["year"]), 6, "season")


def spelt(start: datetime, kind: str) -> str:
    """Name the period that begins at `start`, in a form that can be read back and can name a file."""
    if kind == "week":
        return "{}W{:02}".format(*start.isocalendar())
    if kind == "season":
        return f"{start.year}-{(start.year + 1) % 100:02}"
    if kind in ("quarter", "half-year"):
        return f"{start.year}{kind[0].upper()}{(start.month - 1) // LENGTHS[kind][1] + 1}"
    return f"{start.year}{start.month:02}" + f"{start.day:02}" * (kind == "day")


def _single(text: str) -> dict[str, Span]:
    for kind, pattern in _NUMBERED:
        if (match := pattern.fullmatch(text)) and (span := _numbered(kind, **match.groupdict())):
            return dict.fromkeys(ORDERS, span)
    length, kind = (timedelta(0), INSTANT) if ":" in text else (timedelta(1), "day")
    return {order: Span(day, day + length, kind) for order, day in date_readings(text).items() if day.year < 9999}


def _numbered(kind: str, year: str, number: str = "1") -> Span | None:
    """Return a year's period by its number from 1, if the year has so many. Weeks are those of ISO 8601."""
    count, (unit, length) = int(number) if number.isdigit() else MONTHS.get(number, 0), LENGTHS[kind]
    if unit == "M":
        return _months(int(year), (count - 1) * length, kind) if 1 <= count * length <= 12 else None
    try:
        first = datetime.fromisocalendar(int(year), count, 1) if kind == "week" else datetime(int(year), 1, 1)
    except ValueError:
        return None
    start = first if kind == "week" else first + timedelta(count - 1)
    return Span(start, start + timedelta(length), kind) if kind == "week" or start.year == first.year else None


def _months(year: int, gone: int, kind: str) -> Span:
    start, end = (datetime(year + month // 12, month % 12 + 1, 1) for month in (gone, gone + LENGTHS[kind][1]))
    return Span(start, end, kind)


def _interval(text: str) -> dict[str, Span]:
    """Read two times with a mark between them. As in ISO 8601, the second may leave out what it shares."""
    for mark in _BETWEEN.finditer(text):
        first, second = text[: mark.start()].strip(), text[mark.end() :].strip()
        if re.fullmatch(r"\d{4}-\d\d(-\d\d)?", first) and re.fullmatch(r"\d\d(-\d\d)?", second):
            second = first[: -len(second)] + second
        starts, ends = _single(first), _single(second)
        found = {
            order: Span(start.start, end.end, INTERVAL)
            for order, start in starts.items()
            if (end := ends.get(order)) and start.start <= end.start and _alike(start.kind, end.kind)
        }
        if found:
            return found
    return {}


def _alike(first: str, second: str) -> bool:
    return first == second or {first, second} == {"day", INSTANT}
