"""Numbers as people write them: shares in per cent, long distances in kilometres, and round steps."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from geobayes.core.likelihood.families import Support
from geobayes.prediction.readings import Beyond
from geobayes.survey.responses import Response
from geobayes.survey.survey import Survey
from geobayes.survey.tiling import GROUND
from geobayes.survey.window import UNITS


def figure(value: float) -> str:
    """Format a number with three or more significant digits, and a missing one as nothing."""
    if np.isnan(value):
        return ""
    return f"{value:,.0f}" if 999.5 <= abs(value) < 1e12 else f"{value:.3g}"


def rounded(value: float, digits: int = 3) -> str:
    """Format a number with these significant digits at most, even if it is large."""
    return figure(float(f"{value:.{digits}g}"))


def round_step(value: float) -> float:
    """Return the largest of 1, 2 or 5 times a power of ten that is no greater than a positive value."""
    power = 10.0 ** math.floor(math.log10(value) + 1e-12)
    return power * (5 if value >= 5 * power else 2 if value >= 2 * power else 1)


def percent(share: float) -> str:
    """Format a share, with a decimal only where it is small."""
    return "" if np.isnan(share) else f"{rounded(100 * share, 3 if share > 0.99 else 2)}%"


def chance(probability: float) -> str:
    """Format a probability from draws, which never show certainty."""
    if np.isnan(probability):
        return ""
    return "over 99%" if probability > 0.99 else "under 1%" if probability < 0.01 else f"{probability:.0%}"


def length(value: float, unit: str, digits: int = 3) -> str:
    """Format a distance."""
    if unit != "metres":
        return f"{rounded(value, digits)} {unit}"
    return f"{rounded(value / 1000, digits)} km" if value >= 1000 else f"{rounded(value, digits)} m"


def listing(words: Sequence[str]) -> str:
    """Join words as a sentence does."""
    return f"{', '.join(words[:-1])} and {words[-1]}" if len(words) > 1 else "".join(words)


def subject(response: Response) -> str:
    """Name a response without the marks of a formula."""
    return re.sub(r"^I\((.*)\)$", r"\1", response.expression).replace("`", "")


def rate_unit(response: Response, survey: Survey) -> str:
    """Say what a mean is for each unit of, to end a phrase."""
    if survey.window is not None:
        return f" per {survey.window.per}"
    if response.exposure is not None:
        return f" per unit of {response.exposure}"
    if survey.tiling is None or response.family.support is not Support.COUNTS:
        return ""
    return " per km²" if survey.tiling.unit == GROUND else " per person"


@dataclass(frozen=True)
class Quantity:
    """A mapped quantity's `name` in files, and its `label` for readers. A distance has a `unit`.

    `centre` is the statistic that stands for it: the mean or, where that is unstable, the median. A slope is `signed`.
    A rate may be written `per` so many, and a percentage is a share that is per a hundredth.
    """

    name: str
    label: str
    share: bool = False
    unit: str = ""
    centre: str = "mean"
    signed: bool = False
    per: float = 1.0

    @classmethod
    def of(cls, name: str, response: Response, label: str | None, beyond: Beyond | None = None) -> "Quantity":
        """Describe the mean of a response, or its share `beyond` a limit."""
        words = subject(response)
        if beyond is not None and not response.counts_cases:
            per = f" per unit of {response.exposure}" * bool(response.exposure)
            side = f"{'below' if beyond.below else 'above'} {beyond.limit:,.12g}"
            return cls(name, label or f"Share with {words}{per} {side}", share=True)
        if response.family.support in (Support.SHARES, Support.PERCENTAGES):
            return cls(name, label or words, share=True, per=1 / response.family.support.ceiling)
        if response.counts_cases:
            words = f"Share with {words}" if response.expression.startswith("I(") else f"Prevalence of {words}"
        elif response.exposure is not None:
            words = f"{words} per unit of {response.exposure}"
        return cls(name, label or words, response.counts_cases)

    def of_areas(self, response: Response, survey: Survey, label: str | None) -> "Quantity":
        """Describe a rate of a fit of areas or events, for a round number of people where it is small."""
        if not survey.knows_its_ground or response.family.support is not Support.COUNTS:
            return self
        if self.name == "relative_risk":
            return replace(self, label=label or f"Relative risk of {subject(response)}")
        level, unit = survey.level, survey.window.unit if survey.window else survey.tiling and survey.tiling.unit
        per = 1.0 if level > 0.2 or unit in UNITS else 1e3 if level > 0.01 else 1e5
        words = rate_unit(response, survey) if per == 1 else f" per {per:,.0f} {response.exposure or 'people'}"
        if survey.window is not None:
            return replace(self, label=(label or subject(response).capitalize()) + words, per=per)
        return replace(self, label=(label or subject(response)) + words * (not label or per > 1), per=per)

    def text(self, value: float) -> str:
        """Format a value."""
        if self.unit and not np.isnan(value):
            return length(value, self.unit)
        return percent(value * self.per) if self.share else rounded(value * self.per)

    def exact(self, value: float) -> str:
        """Format a threshold or a tick, with all its digits."""
        if self.unit == "metres":
            return f"{value / 1000:.6g} km" if abs(value) >= 1000 else f"{value:.6g} m"
        return f"{100 * value * self.per:.6g}%" if self.share else f"{value * self.per:,.6g}"

    def gap(self, value: float, *, signed: bool = False) -> str:
        """Format a difference between values."""
        sign = ("+" if value > 0 else "\N{MINUS SIGN}") * bool(signed and value and not np.isnan(value))
        words = self.text(abs(value))
        return sign + (words.replace("%", " points") if self.share else words)

    def interval(self, middle: float, low: float, high: float) -> str:
        """Format an estimate with its interval."""
        return "no estimate" if np.isnan(middle) else f"{self.text(middle)} ({self.text(low)} to {self.text(high)})"
