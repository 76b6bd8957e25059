"""The kinds of time. Every site is visited once in each bin."""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np


@dataclass(frozen=True)
class Time:
    """`bins` gives, by each bin's name, the values of the `column` from which the time of a visit is drawn.

    `effect(values)` is what those add to the predictor, and `labels` the column `wave`, which the bin determines.
    """

    column: str | None = None
    bins: dict = field(default_factory=lambda: {None: [0]})
    step: int | str | None = None
    formula: str | None = None
    effect: Callable = np.zeros_like
    labels: tuple[str, ...] = ()

    @property
    def options(self):
        return ["--time", self.column] * bool(self.column) + ["--time-step", self.step] * bool(self.step)


def _by_month(column, bins, step=None):
    effects = {value: effect for own, effect in zip(bins.values(), (0.5, 0.0, -0.4), strict=True) for value in own}
    return Time(column, bins, step, "(1 | wave)", lambda values: values.map(effects), ("wet", "cool", "dry"))


# Visits crowd late in a bin, so neither its first year nor an even spread stands for it.
_BINS = {str(start): [start + k for k in (0, 1, 2, 3, 3, 3)] for start in (2001, 2005)}
_UPS_AND_DOWNS = dict(zip(range(2001, 2009), (-0.3, 0.6, 0.1, 0.7, 0.5, -0.6, 0.0, -0.5), strict=True))

_DATES = {month: [f"{month}-{day:02}" for day in (1, 9, 17, 28)] for month in ("2022-11", "2022-12", "2023-02")}

TIMES = {
    "timeless": [Time()],
    "years": [Time("year", {"2016": [2016], "2019": [2019]}, None, "year", lambda year: (year - 2017.5) / 4)],
    "bins": [
        Time("year", _BINS, 4, "year", lambda year: (2005 - year) / 4),
        Time("year", _BINS, 4, "(1 | year)", lambda year: year.map(_UPS_AND_DOWNS)),
    ],
    "months": [
        _by_month("date", _DATES, "month"),
        _by_month("month", {str(month): [month] for month in (202211, 202212, 202302)}),
    ],
}
"""Each kind has one form or more, of which a journey takes one by chance."""
