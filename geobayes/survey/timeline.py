"""Time as users give it, in numbers, dates or periods, and as a model counts it: in steps from the first surveyed."""

import math
import re
from collections.abc import Iterable
from dataclasses import dataclass
from datetime import date
from typing import TypeAlias

import numpy as np
import pandas as pd

from geobayes import messages
from geobayes.core.arrays import Floats
from geobayes.core.specs import to_number
from geobayes.errors import GeoBayesError, collecting, notify
from geobayes.geo.rasters.changing import Moment
from geobayes.geo.tables.columns import name_cells, numeric
from geobayes.geo.tables.numbers import TextCells
from geobayes.geo.times.periods import LENGTHS, spelt
from geobayes.geo.times.reading import Spans, coded_period, holds_dates, read_times
from geobayes.geo.times.years import Dates, are_years, dates_of, decimal_years
from geobayes.messages import Message, tr

Time: TypeAlias = float | str | date | np.datetime64
Times: TypeAlias = Time | Iterable[Time]
"""One time, several, or "all"."""

_STEPS = ("day", "week", "month", "quarter", "year")
_ROUNDING = 1e-9
_ABSURD = 100
"""A time that is so many of the survey's spans away from it is taken for a slip."""


def read_step(step: str | float | None) -> str | float | None:
    """Check a time step, and return it as a number, or as text such as "year" or "3 months"."""
    if step is None:
        return None
    if match := re.fullmatch(rf"(\d*)[ -]?({'|'.join(_STEPS)})s?", str(step).strip().lower()):
        count = int(match[1] or 1)
        if count:
            return match[2] if count == 1 else f"{count} {match[2]}s"
    elif (size := to_number(step, f"--time-step, unless it is a {', '.join(_STEPS)} or the like of '3 months',")) > 0:
        return size
    raise GeoBayesError(f"--time-step must be above 0; got {step}.")


def _are_numbers(values: pd.Series) -> bool:
    if values.dtype.kind in "Mm":
        return False
    cells = TextCells(values)
    words = pd.Series(cells.text[cells.present & ~cells.is_number], dtype=object)
    return bool(cells.is_number.sum() >= len(words)) and not holds_dates(words)


@dataclass(frozen=True)
class Timeline:
    """Bins of `size` from an `origin`, for the times in a `column`.

    For numbers there is no `unit`, and a size of 0 leaves them as they are. Dates are counted from 1970 in the unit
    "D" (days) or "M" (months). Their bins are named as periods of the kind `naming`, or else by their first day or
    month. Where a formula takes a column of the like of 202304 for a number, it gets a count of the unit `counts`.
    """

    column: str
    origin: float
    size: float
    unit: str = ""
    naming: str = ""
    counts: str = ""

    @classmethod
    def of(cls, values: pd.Series, step: str | float | None) -> "Timeline":
        """Start at a survey's earliest time; for calendar steps, at the start of its month, quarter or year."""
        name = str(values.name)
        if values.isna().all():
            raise GeoBayesError(f"The time column '{name}' is empty. Name another with --time.")
        coded = coded_period(values)
        plain = not coded and _are_numbers(values)
        if plain and not isinstance(step, str):
            return cls(name, float(np.nanmin(numeric(values))), step or 0.0)
        spans = read_times(values)
        word, times = _binning(name, step, spans.period if coded or spans.period != "day" else "")
        unit, length = LENGTHS[word]
        if plain and are_years(numbers := numeric(values)):
            if length != 12:
                raise GeoBayesError(
                    f"'{name}' holds years, which a step of a {word} cannot bin. Give a number of years."
                )
            return cls(name, float(math.floor(np.nanmin(numbers))), float(times))
        if spans.period == "season" and length != 12:
            raise GeoBayesError(f"'{name}' holds seasons, which a step of a {word} cannot bin. Leave out --time-step.")
        first = np.nanmin(_counted(spans.at, unit))
        origin = first - first % length if unit == "M" and spans.period != "season" else first
        as_written = spans.period not in ("", "day", "month", "year") and LENGTHS[spans.period] == (unit, length)
        naming = (
            spans.period if as_written or (word == coded and (word == "month" or not isinstance(step, str))) else ""
        )
        timeline = cls(name, float(origin), float(times * length), unit, naming)
        timeline._doubt_spans(values, spans)
        return timeline

    def _doubt_spans(self, values: pd.Series, spans: Spans) -> None:
        """Warn of rows whose times are too vague for the bins."""
        days = (spans.end - spans.start) / np.timedelta64(1, "D")
        if (long := days > 1.5 * self.size * (31 if self.unit == "M" else 1)).any():
            notify(
                tr(
                    "'{column}' has times that are longer than a step, in {rows}. Each was put in one step. Give a "
                    "longer --time-step, or leave those cells empty.",
                    column=self.column,
                    rows=name_cells(values, long),
                ),
                fault=tr("Some rows do not say to which of the mapped times they belong, and may be in the wrong one."),
            )

    def _dates(self, values: pd.Series) -> Dates:
        return read_times(values, seasons=self.naming == "season").at

    def steps(self, values: pd.Series) -> Floats:
        """Return each value's step, or NaN if it is missing."""
        since = (_counted(self._dates(values), self.unit) if self.unit else numeric(values)) - self.origin
        return np.floor(since / self.size + _ROUNDING) if self.size else since.round(9)

    def instants(self, values: pd.Series) -> Floats:
        """Return each value as a number, or as a decimal year if it is a date."""
        with collecting(silent=True):  # `steps` has said it
            return decimal_years(self._dates(values)) if self.unit else numeric(values)

    def in_words(self, moment: Moment) -> Message:
        """Name a moment. A bin that is longer than its name suggests is given with its end."""
        if not moment.whole:
            return messages.date(dates_of([moment.number])[0].astype("datetime64[D]") if moment.dated else moment.name)
        following = self.start(moment.step + 1)
        if not self.unit:
            if self.size in (0, 1):
                return messages.date(moment.name)
            if self.size % 1 or self.origin % 1:
                return tr("{first:date} up to {last:date}", first=moment.name, last=following.name)
            return tr("{first:date} to {last:date}", first=moment.name, last=f"{following.number - 1:.12g}")
        if self.naming and LENGTHS[self.naming] == (self.unit, self.size):
            return messages.date(moment.name)
        start, end = np.array(moment.period).astype(f"M8[{'Y' if len(moment.name) == 4 else self.unit}]")
        return (
            messages.date(moment.name)
            if start == end - 1
            else tr("{first:date} to {last:date}", first=str(start), last=str(end - 1))
        )

    def count(self, dates: Dates) -> Floats:
        """Return the months or days, as `counts` has it, from the start of the first bin."""
        first = np.array([int(self.origin)]).astype(f"datetime64[{self.unit}]")
        return _counted(dates, self.counts) - _counted(first, self.counts)

    def in_formula(self, values: pd.Series) -> pd.Series:
        """Return the time column as that count."""
        return pd.Series(self.count(self._dates(values)), values.index)

    def start(self, step: float) -> Moment:
        """Return the start of a step's bin, which names it."""
        low, high = (self.origin + (step + more) * (self.size or 1) for more in (0, 1))
        if not self.unit:
            low = float(f"{low:.12g}")
            period = tuple(dates_of([low, high]).astype("M8[s]")) if are_years([self.origin, low]) else None
            return Moment(f"{low:.12g}", f"{low:.12g}", step, low, (low, high), period, dated=False)
        dates = np.array([low, high]).astype(np.int64).astype(f"datetime64[{self.unit}]")
        whole_years = self.unit == "M" and not self.size % 12 and not low % 12
        name = str(dates[0].astype("datetime64[Y]") if whole_years else dates[0])
        (begin, end), exact = decimal_years(dates.astype("datetime64[s]")).tolist(), dates.astype("datetime64[s]")
        name = spelt(exact[0].item(), self.naming) if self.naming else name
        return Moment(name, name, step, begin, (begin, end), (exact[0], exact[1]), dated=True)

    def moment(self, given: Time) -> Moment:
        """Read a time at which to predict. The field is that of its bin, and a formula gets the time itself."""
        values = pd.Series([re.sub(r"(?<=^\d{6})\.0$|(?<=^\d{8})\.0$", "", str(given).strip())], name="--at-time")
        try:
            with collecting(silent=True):
                step, dates = float(self.steps(values)[0]), self._dates(values) if self.unit else None
        except GeoBayesError:
            step, dates = math.nan, None
        if not math.isfinite(step) or (self.naming == "season" and len(values[0]) == 4):  # a year is in two seasons
            raise GeoBayesError(
                f"Cannot read '{given}' as a time of this fit. Write it like {self.start(0).name}, or give 'all'."
            )
        own = self.start(step)
        if dates is None:
            name = f"{(number := float(numeric(values)[0])):.12g}"
            return own if name == own.name else own.at(name, number)
        day = dates.astype("datetime64[D]")
        number = float(decimal_years(day.astype("datetime64[s]"))[0])
        if math.isclose(number, own.number, abs_tol=1e-7):
            with collecting(silent=True):
                period = read_times(values, seasons=self.naming == "season").period
            return own if values[0] == own.name or period not in ("", "day") else own.at(own.name, number)
        return own.at(values[0] if self.naming and coded_period(values) else str(day[0]), number)

    def moments(self, times: Times | None, surveyed: Floats) -> list[Moment]:
        """Read the times at which to predict, in order: by default the latest of the `surveyed` steps."""
        if times is None:
            return [self.start(float(surveyed.max()))]
        found: list[Moment] = []
        for time in times if isinstance(times, Iterable) and not isinstance(times, str) else [times]:
            every = str(time).strip().lower() == "all"
            found += map(self.start, np.unique(surveyed).tolist()) if every else [self.moment(time)]
        if not found:
            raise GeoBayesError("No time is given. Give one or more, or 'all'; or leave it out for the latest.")
        for moment in found:
            self.judge(moment.step, surveyed)
        return sorted({moment.name: moment for moment in found}.values(), key=lambda moment: moment.number)

    def judge(self, step: float, surveyed: Floats) -> None:
        """Refuse a step that must be a slip, such as the year 21, and warn of one far outside the `surveyed` ones."""
        first, last, asked = (self.start(own) for own in (float(surveyed.min()), float(surveyed.max()), step))
        span, gap = last.step - first.step + 1, max(first.step - step, step - last.step)
        times = {"time": asked.name, "first": first.name, "last": last.name}
        if gap > _ABSURD * span or (first.period and last.period and not are_years([asked.number])):
            raise GeoBayesError(
                f"The time {asked.name} is far outside the survey's, which run from {first.name} to {last.name}. Check "
                f"it, and write it like {last.name}."
            )
        if gap > span:
            notify(
                tr(
                    "The time {time:date} is far outside the survey's, which run from {first:date} to {last:date}, so "
                    "its figures rest on the formula and the priors.",
                    **times,
                ),
                fault=tr(
                    "The time {time:date} is far outside the survey's, which run from {first:date} to {last:date}, and "
                    "say little of it.",
                    **times,
                ),
            )


def _binning(name: str, step: str | float | None, period: str) -> tuple[str, int]:
    """Return the kind of period that makes a bin, and how many of them. A number counts the column's own periods."""
    if isinstance(step, str):
        count, _, word = step.rpartition(" ")
        return word.removesuffix("s"), int(count or 1)
    if not period or (step or 1) % 1:
        raise GeoBayesError(
            f"The time column '{name}' holds dates, not numbers. Say how to bin them: "
            "--time-step year, quarter, month, week or day (time_step= in Python)."
        )
    return period, int(step or 1)


def _counted(dates: Dates, unit: str) -> Floats:
    return np.where(np.isnat(dates), np.nan, dates.astype(f"datetime64[{unit}]").astype(np.int64))
