"""What a figure is made of: panels with two axes and four kinds of marks."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from geobayes.core.arrays import Floats
from geobayes.geo.styles import RAMP

INK, GREY, PALE, ACCENT = "#222222", "#888888", "#cfe6e5", RAMP[2]
SERIES = tuple(RAMP[i] for i in (0, 4, 7, 2, 6, 8, 3, 5, 1))
Pixels = NDArray[np.uint8]


@dataclass(frozen=True)
class Line:
    """A path, which NaN breaks. One with a label enters the legend."""

    x: Any
    y: Any
    colour: str = ACCENT
    width: float = 1.5
    dashed: bool = False
    label: str = ""


@dataclass(frozen=True)
class Band:
    """The area between two curves."""

    x: Any
    lower: Any
    upper: Any


@dataclass(frozen=True)
class Dots:
    """Points, coloured by the panel's scale if they have values. The radius is in pixels."""

    x: Any
    y: Any
    values: Floats | None = None
    colour: str = ACCENT
    radius: float = 3.5


@dataclass(frozen=True)
class Image:
    """Cells coloured by the panel's scale, top row first, within (left, right, bottom, top)."""

    values: Floats
    extent: tuple[float, float, float, float]


Mark = Line | Band | Dots | Image


@dataclass(frozen=True)
class Axis:
    """A span of values. With `names`, its ticks are those, at 0, 1, 2 and so on."""

    label: str
    low: float
    high: float
    log: bool = False
    names: Sequence[str] = ()

    @classmethod
    def around(cls, label: str, *values: Any, log: bool = False, margin: float = 0.05) -> "Axis":
        """Span the finite values, with a margin. The two ends always differ."""
        every = np.concatenate([np.ravel(part) for part in values]).astype(float)
        every = every[np.isfinite(every)]
        every = np.log(every) if log else every
        low, high = (float(every.min()), float(every.max())) if every.size else (0.0, 1.0)
        room = margin * (high - low) if high - low > 1e-9 * abs(high) else abs(high) / 10 or 1.0
        ends = np.array([low - room, high + room])
        low, high = np.exp(ends) if log else ends
        return cls(label, low, high, log)

    def share(self, values: Any) -> Floats:
        """Return how far along the axis each value lies, from 0 to 1."""
        scale: Any = np.log if self.log else np.asarray
        return (scale(values) - scale(self.low)) / (scale(self.high) - scale(self.low))

    def ticks(self) -> dict[float, str]:
        """Return a few round values with their labels."""
        if self.names:
            return {float(i): name for i, name in enumerate(self.names)}
        if self.log and self.high > 5 * self.low:
            powers = range(math.floor(math.log10(self.low)), math.ceil(math.log10(self.high)))
            steps = (1,) if self.high > 300 * self.low else (1, 3) if self.high > 20 * self.low else (1, 2, 5)
            values = [step * 10.0**power for power in powers[:: len(powers) // 7 + 1] for step in steps]
        else:
            step = round_down((self.high - self.low) / 2.5)
            values = [i * step for i in range(math.ceil(self.low / step), math.floor(self.high / step) + 1)]
        return {value: f"{value:,.8g}" for value in values if self.low <= value <= self.high}


@dataclass(frozen=True)
class Panel:
    """One plot. A map has a colour `scale`, shows no axes, and is drawn with the height over width in `shape`."""

    title: str
    x: Axis
    y: Axis
    marks: Sequence[Mark]
    scale: Axis | None = None
    shape: float = 1.0
    notes: Sequence[tuple[float, float, str]] = ()
    """Words that start at an x and a y."""


@dataclass(frozen=True)
class Chart:
    """Panels in rows, each of this size in pixels."""

    panels: Sequence[Panel]
    columns: int = 2
    width: int = 450
    height: int = 300


def round_down(value: float) -> float:
    """Return the largest of 1, 2 or 5 times a power of ten that is no greater than a positive value."""
    power = 10.0 ** math.floor(math.log10(value))
    return power * (5 if value >= 5 * power else 2 if value >= 2 * power else 1)


def shorten(text: str, length: int) -> str:
    """Cut the middle out of a label that would not fit."""
    return text if len(text) <= length else f"{text[: length // 2]}…{text[-((length - 1) // 2) :]}"
