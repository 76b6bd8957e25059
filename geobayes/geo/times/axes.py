"""A raster's time axis, as the CF conventions state it: units since a date, a calendar, and each step's bounds."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from datetime import timedelta
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from geobayes.errors import GeoBayesError, collecting, notify
from geobayes.geo.times.reading import Spans, coded_period, read_times
from geobayes.geo.times.years import Dates, are_years, dates_of
from geobayes.messages import tr

_NAMES = frozenset({"time", "times", "t", "date", "year", "valid_time"})
_SINCE = re.compile(
    r"(?P<unit>\w+) (?:since|after|from) (?P<date>-?\d{1,4}(?:-\d\d?){0,2})"
    r"(?:[ t_]+(?P<clock>\d\d?(?::\d\d?){0,2}(?:\.\d*)?))?(?: ?(?:z|utc|gmt))?(?: ?[+-]?\d\d?(?::?\d\d)?)?"
)
_MONTHS_IN = {"month": 1, "mon": 1, "year": 12, "yr": 12, "common_year": 12}
_CALENDARS = {"360": "360_day", "365": "365_day", "366": "366_day", "no_leap": "noleap", "utc": "standard"}
_YEARS = ("", "1", "year", "years", "yr", "a", "year as %y.%f")


@dataclass(frozen=True)
class TimeAxis:
    """The `names` of a raster's steps, with their `spans` on the calendar, or else their plain `numbers`.

    With neither, the axis is not understood, and `fault` says why. With numbers, it says why they are no years.
    """

    names: list[str]
    spans: Spans | None = None
    numbers: NDArray[np.float64] | None = None
    fault: str = ""

    def as_years(self) -> Spans | None:
        """Read the numbers as whole years, or as decimal ones. Twelfths of a year are months."""
        if self.numbers is None or self.fault or not are_years(self.numbers):
            return None
        if not (self.numbers % 1).any():
            return Spans(dates_of(self.numbers), dates_of(self.numbers + 1), dates_of(self.numbers + 0.5))
        months, dates = 12 * (self.numbers - 1970), dates_of(self.numbers)
        if np.abs(months - months.round()).max() < 0.02:
            dates = months.round().astype(np.int64).astype("datetime64[M]").astype("datetime64[us]")
        return Spans(dates, dates, dates)


def is_time(name: str, values: NDArray[Any], tags: Mapping[str, Any]) -> bool:
    """Say whether an axis, with its attributes, is one of time."""
    marks = {str(tags.get(key, "")).lower() for key in ("axis", "standard_name")}
    dated = values.dtype.kind == "M" or hasattr(values[0], "calendar") or " since " in str(tags.get("units", ""))
    return dated or name.lower() in _NAMES or bool(marks & {"t", "time"})


def read_axis(name: str, values: NDArray[Any], tags: Mapping[str, Any], bounds: NDArray[Any] | None) -> TimeAxis:
    """Read an axis that `is_time`. `bounds` (steps, 2) are stored as its values are."""
    plain = [f"{name}={value:.16g}" if values.dtype.kind in "iuf" else f"{name}={value}" for value in values]
    try:
        if (stamps := _stamps(values, tags)) is None:
            units = str(tags.get("units", "")).strip()
            fault = "" if units.lower() in _YEARS else f"it counts {units!r} from no stated date"
            return TimeAxis(plain, numbers=values.astype(float), fault=fault)
        edges = None if bounds is None else [_stamps(edge, tags) for edge in np.sort(bounds, axis=1).T]
    except (ValueError, TypeError, OverflowError, GeoBayesError):
        stated = " and ".join(f"{key} {tags[key]!r}" for key in ("units", "calendar") if key in tags)
        return TimeAxis(plain, fault=f"{stated or plain[0]} cannot be read as dates")
    spans, named = stamps, stamps.at
    if edges is not None and edges[0] is not None and edges[1] is not None:
        start, end = edges[0].at, edges[1].at
        spans, named = Spans(start, end, start + (end - start) / 2), np.where(stamps.at < end, stamps.at, start)
    minutes = (named + np.timedelta64(30, "s")).astype("datetime64[m]")
    names = np.datetime_as_string(minutes, unit="D" if (minutes == minutes.astype("M8[D]")).all() else "m").tolist()
    if "climatology" in tags:
        return TimeAxis(names, fault="each step is a mean over many years (a climatology), and not of its date")
    return TimeAxis(names, spans)


def step_in(period: str, axis: TimeAxis | None) -> str | None:
    """Name the one step that lies in a period such as 2020-03, if just one does."""
    try:
        wanted = read_times(pd.Series([period]))
    except GeoBayesError:
        return None
    if axis is None or axis.spans is None:
        return None
    inside = np.flatnonzero((axis.spans.at >= wanted.start[0]) & (axis.spans.at < wanted.end[0]))
    return axis.names[inside[0]] if len(inside) == 1 else None


def notify_lost_bounds(axis: TimeAxis, bounds: str, subject: str) -> None:
    """Warn that an axis names bounds that are not there, if its stamps could be at either end of their periods."""
    if axis.spans is not None and len(at := axis.spans.at) > 1:
        daily = np.abs(np.diff(at)).min() <= np.timedelta64(1, "D")
        if (at == at.astype("datetime64[D]" if daily else "datetime64[M]")).all():
            notify(
                tr(
                    "The times of {raster} have bounds, {bounds!r}, which are not with it. Each step is taken to begin "
                    "at its stamp. If the stamps mark the ends of their periods, give the original file instead.",
                    raster=subject,
                    bounds=bounds,
                )
            )


def _stamps(values: NDArray[Any], tags: Mapping[str, Any]) -> Spans | None:
    """Return the steps' own times, or None if they are plain numbers."""
    units = " ".join(str(tags.get("units", "")).lower().split())
    if hasattr(values[0], "calendar"):
        dates = _on_our_calendar(values)
        return Spans(dates, dates, dates)
    if values.dtype.kind in "iuf":
        values = values * float(tags.get("scale_factor", 1)) + float(tags.get("add_offset", 0))
        if not np.isfinite(values).all():
            raise ValueError(values)
        if re.search(" (since|after|from) ", units):
            return _stamps(_since(values, units, str(tags.get("calendar", "standard")).strip().lower()), {})
        if " as %y%m" in units:  # CDO's absolute times
            values = np.floor(values)
        if not coded_period(pd.Series(values)) and not (units.startswith("year as") and are_years(values)):
            return None
    with collecting(silent=True):
        spans = read_times(pd.Series(values))
    return Spans(spans.at, spans.at, spans.at) if spans.period == "day" else spans


def _since(offsets: NDArray[np.float64], units: str, calendar: str) -> NDArray[Any]:
    """Return the dates of a calendar. A time zone is left out, as clock times count as written."""
    import cftime

    if (match := _SINCE.fullmatch(units)) is None:
        raise ValueError(units)
    parts = [*re.findall(r"(?:^-)?\d+", match["date"]), "1", "1"][:3]
    clock = ":".join([*(match["clock"] or "0").split(":"), "0", "0"][:3])
    origin, calendar = f"{'-'.join(parts)} {clock}", _CALENDARS.get(calendar, calendar)
    if (months := _MONTHS_IN.get(match["unit"].removesuffix("s"))) is None:
        return cftime.num2date(offsets, f"{match['unit']} since {origin}", calendar)
    # Those who write "months since" mean the calendar's months, and not twelfths of a tropical year.
    first, dates = cftime.num2date(0, f"days since {origin}", calendar), []
    for whole, share in zip(*np.divmod(np.round(offsets * months, 6), 1), strict=True):
        year, month = divmod(first.year * 12 + first.month - 1 + int(whole), 12)
        start = first.replace(year=year, month=month + 1, day=1)
        days = min(first.day, start.daysinmonth) - 1 + share * start.daysinmonth
        dates.append(start + timedelta(days=days))
    return np.array(dates)


def _on_our_calendar(dates: NDArray[Any]) -> Dates:
    """Keep the year, month, day and clock of another calendar's dates. 30 February becomes that month's last day."""
    months = np.array([(date.year - 1970) * 12 + date.month - 1 for date in dates]).astype("datetime64[M]")
    days = months.astype("datetime64[D]") + np.array([date.day - 1 for date in dates], "timedelta64[D]")
    seconds = [round(3600 * d.hour + 60 * d.minute + d.second + d.microsecond / 1e6) for d in dates]
    last = (months + 1).astype("datetime64[D]") - 1
    return (np.minimum(days, last) + np.array(seconds, "timedelta64[s]")).astype("datetime64[us]")
