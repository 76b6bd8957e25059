"""Numbers as people write them: shares in per cent, long distances in kilometres, and round steps."""

import math
import re
from dataclasses import dataclass, replace

import numpy as np

from geobayes.core.likelihood.families import Support
from geobayes.geo.looks import PLAIN, Look
from geobayes.geo.wording import length, noun
from geobayes.messages import NOTHING, Message, capitalised, joined, number, tr, verbatim
from geobayes.prediction.readings import Beyond
from geobayes.report.presentation import Wording
from geobayes.survey.responses import Response
from geobayes.survey.survey import Survey
from geobayes.survey.tiling import GROUND
from geobayes.survey.window import UNITS


def figure(value: float) -> Message:
    """Format a number with three or more significant digits, and a missing one as nothing."""
    if np.isnan(value):
        return NOTHING
    return number(value, ",.0f" if 999.5 <= abs(value) < 1e12 else ".3g")


def rounded(value: float, digits: int = 3) -> Message:
    """Format a number with these significant digits at most, even if it is large."""
    return figure(float(f"{value:.{digits}g}"))


def round_step(value: float) -> float:
    """Return the largest of 1, 2 or 5 times a power of ten that is no greater than a positive value."""
    power = 10.0 ** math.floor(math.log10(value) + 1e-12)
    return power * (5 if value >= 5 * power else 2 if value >= 2 * power else 1)


def precise(value: float, digits: int = 6) -> Message:
    """Format a number that was stated or chosen."""
    return number(value, f",.{digits}g")


def percent(share: float) -> Message:
    """Format a share, with a decimal only where it is small."""
    return (
        NOTHING if np.isnan(share) else tr("{value}%", value=rounded(round(100 * share, 4), 3 if share > 0.99 else 2))
    )


def chance(probability: float) -> Message:
    """Format a probability from draws, which never show certainty."""
    if np.isnan(probability):
        return NOTHING
    return (
        tr("over 99%") if probability > 0.99 else tr("under 1%") if probability < 0.01 else number(probability, ".0%")
    )


def span(low: str, high: str) -> Message:
    """Write the two ends of an interval."""
    return tr("{low} to {high}", low=low, high=high)


def bracketed(text: str, aside: str) -> Message:
    """Follow words with any others, in brackets."""
    return Message("{text} ({aside})" if aside else "{text}", {"text": text, "aside": aside})


def with_interval(middle: str, low: str, high: str) -> Message:
    """Write an estimate and its interval."""
    return bracketed(middle, span(low, high))


def dated(sentence: Message, time: str) -> Message:
    """Say of which time or part a sentence is, if there are several."""
    return tr("{time}: {sentence}", time=time, sentence=sentence) if time and sentence else sentence


def headcount(size: float, subjects: str | None, digits: int = 3) -> Message:
    """Say how many people, or how many of the user's own `subjects`."""
    return joined(" ", [rounded(size, digits), subjects or tr("people")])


def subject(response: Response) -> str:
    """Name a response without the marks of a formula."""
    return response_name(re.sub(r"^I\((.*)\)$", r"\1", response.expression).replace("`", ""))


def response_name(name: str) -> str:
    """Translate the name that a fit of events gives its response. Any other is the user's own."""
    return noun(name) if name == "events" else name


def per(name: str, unit: str) -> Message:
    """Name a rate."""
    return tr("{name} per {unit}", name=name, unit=unit)


def per_many(name: str, many: float, unit: str | None) -> Message:
    """Name a rate for so many, of any unit."""
    return tr("{name} per {many}", name=name, many=measured(precise(many, 12), unit or ""))


def per_exposure(name: str, response: Response) -> str:
    """Name a mean with any exposure that it is for each unit of."""
    return name if response.exposure is None else tr("{name} per unit of {column}", name=name, column=response.exposure)


def as_rate(name: str, response: Response, survey: Survey) -> str:
    """Name a mean with what it is for each unit of."""
    if survey.window is not None:
        return per(name, survey.window.per)
    if response.exposure is not None or survey.tiling is None or response.family.support is not Support.COUNTS:
        return per_exposure(name, response)
    return per(name, "km²") if survey.tiling.unit == GROUND else tr("{name} per person", name=name)


def is_rate(name: str, response: Response, survey: Survey) -> bool:
    """Say whether a quantity is a count for each unit of something."""
    counted = response.family.support is Support.COUNTS and name != "relative_risk"
    return counted and (survey.knows_its_ground or response.exposure is not None)


@dataclass(frozen=True)
class Quantity:
    """A mapped quantity's `name` in files, and its `label` for readers. A distance has a `unit`.

    `centre` is the statistic that stands for it: the mean or, where that is unstable, the median. A slope is `signed`.
    A rate may be written `per` so many, and a percentage is a share that is per a hundredth. `measure` is the unit
    that the user has named.
    """

    name: str
    label: str
    share: bool = False
    unit: str = ""
    centre: str = "mean"
    signed: bool = False
    per: float = 1.0
    measure: str = ""
    look: Look = PLAIN

    @classmethod
    def of(
        cls, name: str, response: Response, label: str | None, beyond: Beyond | None = None, own: Wording | None = None
    ) -> "Quantity":
        """Describe the mean of a response, or its share `beyond` a limit."""
        words = subject(response)
        measure = own.unit_of(words) if own else ""
        if beyond is not None and not response.counts_cases:
            words, limit = per_exposure(words, response), measured(number(beyond.limit, ",.12g"), measure)
            below = tr("Share with {name} below {limit}", name=words, limit=limit)
            above = tr("Share with {name} above {limit}", name=words, limit=limit)
            return cls(name, label or (below if beyond.below else above), share=True)
        if response.family.support in (Support.SHARES, Support.PERCENTAGES):
            return cls(name, label or words, share=True, per=1 / response.family.support.ceiling)
        if not response.counts_cases:
            return cls(name, label or per_exposure(words, response), measure=measure)
        if response.expression.startswith("I("):
            return cls(name, label or tr("Share with {name}", name=words), share=True)
        return cls(name, label or tr("Prevalence of {name}", name=words), share=True)

    def as_rate(self, response: Response, survey: Survey, label: str | None, own: Wording) -> "Quantity":
        """Describe a rate for as many as were asked. That of areas or events is else for a round number, if small."""
        name, people = subject(response), own.subjects or tr("people")
        if self.share and own.per:
            words = per_many(self.label, own.per, own.subjects)
            return replace(self, label=words, share=False, per=self.per * own.per)
        if self.name == "relative_risk" and survey.knows_its_ground:
            return replace(self, label=label or tr("Relative risk of {name}", name=name))
        if self.share or not is_rate(self.name, response, survey):
            return self
        unit = survey.window.unit if survey.window else survey.tiling and survey.tiling.unit
        usual = (
            1.0
            if not survey.knows_its_ground or unit in UNITS or survey.level > 0.2
            else 1e3
            if survey.level > 0.01
            else 1e5
        )
        name = label or (capitalised(verbatim(name)) if survey.window else name)
        if (many := own.per or usual) == 1:
            return replace(self, label=label if label and not survey.window else as_rate(name, response, survey))
        if survey.window is not None and unit in UNITS:
            each: str = survey.window.per
        elif response.exposure is not None:
            each = own.unit_of(response.exposure) or own.subjects or response.exposure
        else:
            each = "km²" if unit == GROUND else people
        return replace(self, label=per_many(name, many, each), per=many)

    @property
    def title(self) -> Message:
        """The label, with any unit."""
        return bracketed(self.label, self.measure)

    def text(self, value: float) -> Message:
        """Format a value."""
        if np.isnan(value):
            return NOTHING
        if self.unit:
            return length(value, self.unit)
        return percent(value * self.per) if self.share else measured(rounded(value * self.per), self.measure)

    def digits(self, value: float) -> Message:
        """Format a value with all its digits, and no unit unless it is a distance."""
        if self.unit == "metres":
            return joined(
                " ", [number(value / 1000, ".6g"), "km"] if abs(value) >= 1000 else [number(value, ".6g"), "m"]
            )
        return number(value * self.per * (100 if self.share else 1), ",.6g")

    def tick(self, value: float) -> Message:
        """Format a tick, whose title has any unit."""
        return tr("{value}%", value=self.digits(value)) if self.share else self.digits(value)

    def exact(self, value: float) -> Message:
        """Format a threshold."""
        return measured(self.tick(value), self.measure)

    def gap(self, value: float, *, signed: bool = False) -> Message:
        """Format a difference between values."""
        if np.isnan(value):
            return NOTHING
        sign, size = ("+" if value > 0 else "\N{MINUS SIGN}") * bool(signed and value), abs(value)
        words = tr("{value} points", value=rounded(100 * size * self.per, 2)) if self.share else self.text(size)
        return joined("", [sign, words])

    def interval(self, middle: float, low: float, high: float) -> Message:
        """Format an estimate with its interval."""
        if np.isnan(middle):
            return tr("no estimate")
        bare = replace(self, measure="")
        return with_interval(self.text(middle), bare.text(low), bare.text(high))


def measured(value: Message, unit: str) -> Message:
    """Follow a number with any unit."""
    return joined(" ", [value, unit]) if unit else value
