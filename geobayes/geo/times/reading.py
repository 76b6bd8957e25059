"""A column of times, read as a whole. Where it could mean two things, nothing is guessed."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from geobayes.errors import GeoBayesError, assume
from geobayes.geo.tables.columns import fold, name_cells
from geobayes.geo.tables.numbers import TextCells
from geobayes.geo.times.dates import ORDERS
from geobayes.geo.times.periods import DAY_NUMBER, INSTANT, INTERVAL, LENGTHS, Span, readings, season
from geobayes.geo.times.years import Dates, are_years, dates_of
from geobayes.messages import tr

_Namer = Callable[[Sequence[bool]], str]
"""Names the rows of the distinct texts that are marked."""

_SWAPPED_BY_CHANCE = 2  # So many dates may all fall before the 13th with no spreadsheet to blame.


class DateOrderError(GeoBayesError):
    """The dates of a column can be read in more than one order. The caller adds how to state it."""


@dataclass(frozen=True)
class Spans:
    """Each row's stretch of time, and the instant `at` which it counts. All are NaT where a row has none.

    `period` is the one of `LENGTHS` that every row names, if there is one.
    """

    start: Dates
    end: Dates
    at: Dates
    period: str = ""


def read_times(values: pd.Series, *, order: str | None = None, seasons: bool = False) -> Spans:
    """Read dates, periods, intervals, seasons or years. Clock times stay as written, whatever their time zone.

    `order`, one of `ORDERS`, settles text such as 03/04/2023, and `seasons` says that 2011-12 is no month. Without
    them, the column's other values must.
    """
    if values.dtype.kind == "M":
        dates = values.dt.tz_localize(None).to_numpy("datetime64[us]")
        return Spans(dates, dates, dates)
    cells = TextCells(_as_written(values))
    marks = cells.marks()
    if marks and cells.present.any() and are_years(years := cells.numbers(marks[0])):
        start, whole = dates_of(years), not (years % 1 > 0).any()
        return Spans(start, dates_of(years + whole), start, "year" * whole)
    codes, distinct = pd.factorize(cells.text)
    texts, subject = [fold(text) for text in distinct], f"Column {values.name!r}"

    def rows(marked: Sequence[bool]) -> str:
        return name_cells(cells.text, np.array([*marked, False])[codes])

    spans = _settle(texts, _read_each(texts, seasons=seasons), order, subject, rows)
    kinds = {span.kind for span in spans}
    instants = [span.start + (span.end - span.start) / 2 if _by_middle(span, kinds) else span.start for span in spans]
    _say_assumed(list(distinct), spans, values.name, rows)
    start, end, at = (
        np.array([*dates, None], dtype="datetime64[us]")[codes]
        for dates in ([span.start for span in spans], [span.end for span in spans], instants)
    )
    return Spans(start, end, at, kinds.pop() if len(kinds) == 1 and kinds <= LENGTHS.keys() else "")


def holds_dates(values: pd.Series) -> bool:
    """Say whether most of a column's distinct values are written as dates or periods, and not as numbers."""
    texts = [fold(text) for text in map(str, values.dropna().unique()[:50]) if not text.replace(".", "", 1).isdigit()]
    return 2 * sum(bool(readings(text)) and not season(text) for text in texts) > min(values.nunique(), 50)


def coded_period(values: pd.Series) -> str:
    """Return "month" if all of a column's values are numbers such as 202304, "day" if such as 20230430, or ""."""
    distinct = _as_written(pd.Series(values.dropna().unique()))
    kinds = set[str]()
    for text in (str(cell).strip() for cell in distinct):
        if not (re.fullmatch(r"\d{6}|\d{8}", text) and (found := readings(text))):
            return ""
        kinds.add(found["ymd"].kind)
    return kinds.pop() if len(kinds) == 1 else ""


def _as_written(values: pd.Series) -> pd.Series:
    """Write 20230430.0, as a column of numbers with gaps holds it, as 20230430; and pandas' periods as text."""
    if isinstance(values.dtype, pd.PeriodDtype) and not re.fullmatch(r"M|[QY]-DEC", values.dtype.name[7:-1]):
        return values.dt.start_time
    if not pd.api.types.is_float_dtype(values.dtype):
        return values
    return values.map(lambda number: str(number).removesuffix(".0"), na_action="ignore")


def _read_each(texts: Sequence[str], *, seasons: bool) -> list[dict[str, Span]]:
    """Read each text. Two years in a row are a season if the column's other values are, and 2011-12 else a month."""
    found, years = [readings(text) for text in texts], [season(text) for text in texts]
    all_seasons = all(years) and (len(texts) > 1 or not any(own["ymd"].kind == "month" for own in found if own))
    return [
        dict.fromkeys(ORDERS, span) if span and (seasons or all_seasons) else own
        for own, span in zip(found, years, strict=True)
    ]


def _settle(
    texts: Sequence[str], found: Sequence[dict[str, Span]], order: str | None, subject: str, rows: _Namer
) -> list[Span]:
    """Choose the one order of day, month and year that fits the whole column."""
    orders = ORDERS if order is None else (order,)
    if any(unread := [not own.keys() & orders for own in found]):
        numbers = all(re.fullmatch(r"-?[\d.]+", text) for text, bad in zip(texts, unread, strict=True) if bad)
        raise GeoBayesError(
            f"{subject} has no readable date{f' in the order {order}' if order else ''} in {rows(unread)}. "
            + "These numbers do not say what they count, or since when. " * numbers
            + "Write dates like 2023-04-30, and periods like 2023-04, 2023Q2, 2023W17 or 2022/23; leave unknown ones "
            "empty."
        )
    _refuse_half_converted(texts, found, subject, rows)
    fitting = [one for one in orders if all(one in own for own in found)]
    if not fitting:
        usual = max(orders, key=lambda one: sum(one in own for own in found))
        raise GeoBayesError(
            f"{subject} mixes orders of day, month and year: most dates fit {usual}, but not "
            f"{rows([usual not in own for own in found])}. Write them all like 2023-04-30."
        )
    if any(doubted := [len({own[one] for one in fitting}) > 1 for own in found]):
        first = found[doubted.index(True)]
        meanings = " or ".join(dict.fromkeys(first[one].start.date().isoformat() for one in fitting))
        raise DateOrderError(
            f"The order of day, month and year is in doubt in c{subject[1:]}, {rows(doubted)}: the first "
            f"could be {meanings}. Write the dates like 2023-04-30."
        )
    return [own[fitting[0]] for own in found]


def _refuse_half_converted(texts: Sequence[str], found: Sequence[dict[str, Span]], subject: str, rows: _Namer) -> None:
    """Refuse the mark of a spreadsheet that read 03/04/2023 the wrong way round, and left 30/04/2023 as text."""
    spans = [next(iter(own.values())) for own in found]
    typed = [bool(re.match(r"\d\d?[/.-]\d\d?[/.-]\d\d", text)) for text in texts]
    stored = [
        span.kind == DAY_NUMBER or bool(re.fullmatch(r"\d{4}-\d\d-\d\d( \d\d:\d\d:\d\d)?", text))
        for text, span in zip(texts, spans, strict=True)
    ]
    cells = [(text, span) for text, span, own in zip(texts, spans, stored, strict=True) if own]
    left = [own for own, is_text in zip(found, typed, strict=True) if is_text]
    swappable = [span.kind for _, span in cells if span.start.day != span.start.month]
    if (
        left
        and not any({"dmy", "mdy"} <= own.keys() for own in left)
        and all(span.start.day <= 12 for _, span in cells)
        and (len(swappable) > _SWAPPED_BY_CHANCE or any(kind != "day" for kind in swappable))
    ):
        raise GeoBayesError(
            f"{subject} mixes a spreadsheet's date cells, in {rows(stored)}, with dates as text, in {rows(typed)}. "
            "No date cell is after the 12th and all the text is, so a spreadsheet has probably swapped the day and "
            "month of those cells. Give the original file, from before it was opened there; or swap them back, and "
            "write all dates like 2023-04-30."
        )


def _by_middle(span: Span, kinds: set[str]) -> bool:
    """An interval counts at its middle, and so does a long period among other dates. The rest count at their start."""
    return span.kind == INTERVAL or (len(kinds) > 1 and span.kind not in (INSTANT, DAY_NUMBER, "day", "month"))


def _say_assumed(texts: Sequence[str], spans: Sequence[Span], column: object, rows: _Namer) -> None:
    kinds = {span.kind for span in spans}

    def example(wanted: Callable[[str, Span], object]) -> dict[str, str]:
        pairs = ((text, span) for text, span in zip(texts, spans, strict=True) if wanted(text, span))
        return next(({"text": text, "time": str(span.start.date())} for text, span in pairs), {})

    if short := example(lambda text, _: not re.search(r"\d{4}", text)):
        assume(
            tr(
                "Column {column!r} has years of two digits, which were read as 1969 to 2068: {text!r} is {time:date}.",
                column=column,
                **short,
            )
        )
    if numbered := example(lambda _, span: span.kind == DAY_NUMBER):
        assume(
            tr(
                "Column {column!r} was read as a spreadsheet's day numbers, counted from 30 December 1899: {text!r} is "
                "{time:date}.",
                column=column,
                **numbered,
            )
        )
    if any(middles := [_by_middle(span, kinds) for span in spans]):
        assume(
            tr(
                "Column {column!r} has intervals of time in {rows}. Each counts at its middle.",
                column=column,
                rows=rows(middles),
            )
        )
    if len(kinds) > 1 and "month" in kinds:
        assume(
            tr(
                "Column {column!r} has a month alone in {rows}. Each counts as its 1st.",
                column=column,
                rows=rows([s.kind == "month" for s in spans]),
            )
        )
    if kinds == {"season"}:
        assume(
            tr(
                "Column {column!r} was read as seasons, such as {text!r}. Each is taken to run from July to June.",
                column=column,
                text=texts[0],
            )
        )
    elif kinds == {"week"}:
        assume(
            tr(
                "Column {column!r} was read as ISO weeks, which start on Monday: {text!r} is {time:date}.",
                column=column,
                **example(lambda *_: True),
            )
        )
    elif kinds == {"month"} and (coded := example(lambda text, _: text.isdigit())):
        assume(
            tr(
                "Column {column!r} was read as a year and a month: {text!r} is {time:date}.",
                column=column,
                text=coded["text"],
                time=coded["time"][:-3],
            )
        )
