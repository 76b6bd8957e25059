"""Covariates that change over time: files or bands named by `{time}`, and rasters with a time axis."""

from __future__ import annotations

import os
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray
from pyproj import CRS

from geobayes.errors import GeoBayesError, notify
from geobayes.geo.rasters.arrays import array_time_axis
from geobayes.geo.rasters.choosing import file_and_band
from geobayes.geo.rasters.covariates import Covariate
from geobayes.geo.rasters.gdalfile import time_axis_of
from geobayes.geo.times.axes import TimeAxis
from geobayes.geo.times.years import decimal_years
from geobayes.messages import tr

MARK = "{time}"
_ROUNDING, _MOST = 1e-9, 0.8


@dataclass(frozen=True)
class Moment:
    """A time with its `name`, in the `bin` of that name, which is a fit's `step`.

    `number` is the time and `span` its bin, in decimal years if they are `dated`. If they are dates or years, `period`
    is the bin on the calendar. It stands for the `whole` bin, or else for that instant.
    """

    name: str
    bin: str
    step: float
    number: float
    span: tuple[float, float]
    period: tuple[np.datetime64, np.datetime64] | None
    dated: bool
    whole: bool = True

    def at(self, name: str, number: float) -> Moment:
        """Return an instant in the same bin."""
        return replace(self, name=name, number=number, whole=False)

    @property
    def value(self) -> str | float:
        """The time as a table holds it."""
        if self.dated:
            return int(self.name) if self.name.isdigit() and len(self.name) > 4 else self.name
        return int(self.number) if self.number.is_integer() else self.number


def values_of(moments: Sequence[Moment | None]) -> list[str | float | None]:
    """Return times as a table holds them, or None where there is no time."""
    return [None if moment is None else moment.value for moment in moments]


@dataclass(frozen=True, eq=False)
class Changing(Covariate):
    """A covariate that is opened anew for each time. `step_at` names what a time takes of it."""

    origin: str
    at: Callable[[Moment], Covariate]
    step_at: Callable[[Moment], str]

    def describe(self) -> str:
        """Give the covariate as the user wrote it."""
        return self.origin

    def sample(self, x: ArrayLike, y: ArrayLike, crs: CRS | None) -> NDArray[Any]:
        """Refuse, as it has no values without a time."""
        raise GeoBayesError(f"{self.origin} changes over time, but the model has none. Fit it with --time COLUMN.")


def at_moment(covariate: Covariate, moment: Moment | None) -> Covariate:
    """Return a covariate as it is at a time."""
    return covariate.at(moment) if isinstance(covariate, Changing) and moment is not None else covariate


def changing(name: str, spec: object) -> tuple[str, Callable[[Moment], object], Callable[[Moment], str]] | None:
    """If a covariate changes, describe it, with functions that give it at a time, as a user might, and name that."""
    if isinstance(spec, tuple | list) and len(spec) == 2 and isinstance(spec[0], str | os.PathLike):
        spec = f"{os.fspath(spec[0])}:{spec[1]}"
    if isinstance(spec, str | os.PathLike):
        text = os.fspath(spec)
        if MARK in text:
            return (
                text,
                lambda moment: text.replace(MARK, moment.bin),
                lambda moment: Path(text.replace(MARK, moment.bin)).name,
            )
        if (located := file_and_band(text)) is None:
            return None
        axis = time_axis_of(Path(os.path.expanduser(located[0])).absolute(), located[1], name)  # noqa: PTH111
        if axis is None:
            return None
        return text, lambda moment: f"{text}:{_within(moment, axis, text) + 1}", partial(_step_name, axis, text)
    array: Any = spec
    label = tr("the array for {name!r}", name=name)
    if not hasattr(array, "dims") or (found := array_time_axis(array, label)) is None:
        return None
    return (
        label,
        lambda moment: array.isel({found[0]: _within(moment, found[1], label)}),
        partial(_step_name, found[1], label),
    )


def _step_name(axis: TimeAxis, origin: str, moment: Moment) -> str:
    return axis.names[_within(moment, axis, origin)]


def _within(moment: Moment, axis: TimeAxis, origin: str) -> int:
    """Find the one step of an axis whose middle lies in a moment's bin, or else whose bounds hold the whole bin."""
    (low, high), names = np.subtract(moment.span, _ROUNDING), axis.names
    if (spans := axis.spans or (axis.as_years() if moment.dated else None)) is not None:
        start, end, middle = map(decimal_years, (spans.start, spans.end, spans.at))
    elif axis.numbers is not None and not (axis.fault and moment.period):
        start = end = middle = axis.numbers
    else:
        raise GeoBayesError(
            f"The time axis of {origin} cannot be matched to the survey's times: {axis.fault}. Give it units such as "
            "'days since 2020-01-01' and a CF calendar, or save each time as a file of its own and name them with "
            f"{MARK}."
        )
    inside = np.flatnonzero((middle >= low) & (middle < high))
    if not len(inside):
        inside = np.flatnonzero((start - 2 * _ROUNDING <= low) & (end >= high))
    if len(inside) > 1:
        raise GeoBayesError(
            f"{origin} has {len(inside)} steps in the time {moment.bin}, from {names[inside[0]]} to "
            f"{names[inside[-1]]}. Sum or average them to one for each time, or use a shorter --time-step."
        )
    if not len(inside):
        raise GeoBayesError(
            f"{origin} has no step in the time {moment.bin}. Its steps run from {names[0]} to {names[-1]}. Add that "
            "time to it, or choose one step for all times."
        )
    step = int(inside[0])
    if end[step] > start[step] and (share := (min(end[step], high) - max(start[step], low)) / (high - low)) < _MOST:
        notify(
            tr(
                "The step {step:date} of {raster} covers only {share:.0%} of the time {time:date}, but stands for all "
                "of it. If it should not, make a raster for each whole time.",
                step=names[step],
                raster=origin,
                share=share,
                time=moment.bin,
            )
        )
    return step
