"""Time as users give it, in numbers or dates, and as a model counts it: in steps from the first that was surveyed."""

import math
import re
from collections.abc import Iterable
from dataclasses import dataclass
from datetime import date
from typing import TypeAlias

import numpy as np
import pandas as pd

from geobayes.core.arrays import Floats
from geobayes.core.specs import to_number
from geobayes.errors import GeoBayesError
from geobayes.geo.rasters.changing import Moment
from geobayes.geo.tables.columns import numeric
from geobayes.geo.tables.dates import decimal_years, read_dates
from geobayes.geo.tables.numbers import Cells

Time: TypeAlias = float | str | date | np.datetime64
Times: TypeAlias = Time | Iterable[Time]
"""One time, several, or "all"."""

_UNITS = {"day": ("D", 1), "week": ("D", 7), "month": ("M", 1), "quarter": ("M", 3), "year": ("M", 12)}
_YEARS = (1000, 3000)
_ROUNDING = 1e-9


def read_step(step: str | float | None) -> str | float | None:
    """Check a time step, and return it as a number, or as text such as "year" or "3 months"."""
    if step is None:
        return None
    if match := re.fullmatch(rf"(\d*)[ -]?({'|'.join(_UNITS)})s?", str(step).strip().lower()):
        count = int(match[1] or 1)
        if count:
            return match[2] if count == 1 else f"{count} {match[2]}s"
    elif (size := to_number(step, f"--time-step, unless it is a {', '.join(_UNITS)} or the like of '3 months',")) > 0:
        return size
    raise GeoBayesError(f"--time-step must be above 0; got {step}.")


def _are_numbers(values: pd.Series) -> bool:
    if values.dtype.kind in "Mm":
        return False
    cells = Cells(values)
    return bool(2 * cells.is_number.sum() >= cells.present.sum())


def _all_years(numbers: Floats) -> bool:
    return not ((numbers < _YEARS[0]) | (numbers > _YEARS[1])).any()


@dataclass(frozen=True)
class Timeline:
    """Bins of `size` from an `origin`, for the times in a `column`.

    For numbers there is no `unit`, and a size of 0 leaves them as they are. Dates are counted from 1970 in the unit
    "D" (days) or "M" (months).
    """

    column: str
    origin: float
    size: float
    unit: str = ""

    @classmethod
    def of(cls, values: pd.Series, step: str | float | None) -> "Timeline":
        """Start at a survey's earliest time; for calendar steps, at the start of its month, quarter or year."""
        name, plain = str(values.name), _are_numbers(values)
        if values.isna().all():
            raise GeoBayesError(f"The time column '{name}' is empty. Name another with --time.")
        if not isinstance(step, str):
            if not plain:
                raise GeoBayesError(
                    f"The time column '{name}' holds dates or words, not numbers. For dates, say how to bin them: "
                    "--time-step year, quarter, month, week or day (time_step= in Python)."
                )
            return cls(name, float(np.nanmin(numeric(values))), step or 0.0)
        count, _, word = step.rpartition(" ")
        (unit, length), times = _UNITS[word.removesuffix("s")], int(count or 1)
        if plain and _all_years(numbers := numeric(values)):
            if length != 12:
                raise GeoBayesError(
                    f"'{name}' holds years, which a step of a {word} cannot bin. Give a number of years."
                )
            return cls(name, float(math.floor(np.nanmin(numbers))), float(times))
        first = np.nanmin(cls(name, 0, 1, unit).counted(values))
        return cls(name, float(first - first % length if unit == "M" else first), float(times * length), unit)

    def _dates(self, values: pd.Series) -> np.ndarray:
        if _are_numbers(values) and _all_years(years := numeric(values)):
            whole = np.floor(years)
            starts = read_dates(pd.Series(whole * 10_000 + 101, name=values.name))
            return starts + (np.nan_to_num(years - whole) * 365).astype("timedelta64[D]")
        return read_dates(values)

    def counted(self, values: pd.Series) -> Floats:
        """Return the values as numbers, in the timeline's unit."""
        if not self.unit:
            return numeric(values)
        dates = self._dates(values)
        return np.where(np.isnat(dates), np.nan, dates.astype(f"datetime64[{self.unit}]").astype(np.int64))

    def steps(self, values: pd.Series) -> Floats:
        """Return each value's step, or NaN if it is missing."""
        since = self.counted(values) - self.origin
        return np.floor(since / self.size + _ROUNDING) if self.size else since.round(9)

    def start(self, step: float) -> Moment:
        """Return the start of a step's bin, which names it."""
        low, high = (self.origin + (step + more) * (self.size or 1) for more in (0, 1))
        if not self.unit:
            low = float(f"{low:.12g}")
            period = (_instant(low), _instant(high)) if _all_years(np.array([self.origin, low])) else None
            return Moment(f"{low:.12g}", f"{low:.12g}", step, low, (low, high), period, dated=False)
        dates = np.array([low, high]).astype(np.int64).astype(f"datetime64[{self.unit}]")
        whole_years = self.unit == "M" and not self.size % 12 and not low % 12
        name = str(dates[0].astype("datetime64[Y]") if whole_years else dates[0])
        (begin, end), exact = decimal_years(dates.astype("datetime64[s]")).tolist(), dates.astype("datetime64[s]")
        return Moment(name, name, step, begin, (begin, end), (exact[0], exact[1]), dated=True)

    def moment(self, given: Time) -> Moment:
        """Read a time at which to predict. The field is that of its bin, and a formula gets the time itself."""
        values = pd.Series([str(given).strip()], name="--at-time")
        try:
            step = float(self.steps(values)[0])
        except GeoBayesError:
            step = math.nan
        if not math.isfinite(step):
            raise GeoBayesError(
                f"Cannot read '{given}' as a time of this fit. Write it like {self.start(0).name}, or give 'all'."
            )
        own = self.start(step)
        if not self.unit:
            return own.at(f"{(number := float(numeric(values)[0])):.12g}", number)
        dates = self._dates(values).astype("datetime64[D]")
        number = float(decimal_years(dates.astype("datetime64[s]"))[0])
        return own if math.isclose(number, own.number, abs_tol=1e-7) else own.at(str(dates[0]), number)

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
        return sorted({moment.name: moment for moment in found}.values(), key=lambda moment: moment.number)


def _instant(year: float) -> np.datetime64:
    start, end = (np.datetime64(str(math.floor(year) + more), "s") for more in (0, 1))
    return start + (end - start) * (year % 1)
