"""What a fit says of slopes that vary over the map."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import product
from typing import Any

import numpy as np
import pandas as pd
from scipy.spatial import KDTree

from geobayes.core.arrays import Floats
from geobayes.formula.design import Standardised
from geobayes.geo.wording import length
from geobayes.messages import Message, listing, sentences, tr
from geobayes.prediction.slopes import names_for
from geobayes.report.findings import Findings, Part
from geobayes.report.presentation import Wording
from geobayes.report.quantities import Quantity, bracketed, rounded, with_interval

_CLEAR = 0.2
"""A slope clearly varies if the lower end of its sd's interval is above this share of the median. An sd that the data
cannot tell from zero has about 0.05 there, whatever the unit and the prior."""

_ALIKE = 0.5
"""The least correlation between the slopes of neighbouring sites that makes a pattern."""


@dataclass(frozen=True)
class LocalSlope:
    """The change in what it is `of`, for one unit of the `covariate`. Figures are a median and a 95% interval.

    `mean` is over the surveyed sites, and it varies by this `sd`. It is a `curve` if the covariate has other terms too,
    and `rough` if even neighbouring sites have hardly related slopes. It has no `reach` if that passes the survey's
    ends. What is `left_out` would add to it.
    """

    quantity: Quantity
    covariate: str
    of: str
    mean: Floats
    sd: Floats
    reach: str
    curve: bool
    rough: bool
    left_out: Sequence[str]

    @property
    def varies(self) -> bool:
        """Whether the data show that it differs between places."""
        return bool(self.sd[1] > _CLEAR * self.sd[0]) and not self.rough

    @property
    def meaning(self) -> Message:
        """What its figures are."""
        return sentences(
            tr(
                "The slope is the change at one place, for each unit of {name}, in {response}.",
                name=self.covariate,
                response=self.of,
            ),
            tr("It leaves out {terms}.", terms=listing(self.left_out)) * bool(self.left_out),
            tr("The formula bends the effect of {name}, so this is the straight line through it.", name=self.covariate)
            * self.curve,
        )

    def in_words(self) -> Message:
        """Say what it is, and whether it varies."""
        mean, sd = _with_ends(self.mean), _with_ends(self.sd)
        if self.varies:
            reach = tr("Places about {distance} apart have hardly related slopes.", distance=self.reach)
            words = sentences(
                tr(
                    "It varies over the map, with a mean of {mean} at the surveyed sites, and a standard deviation of "
                    "{sd}.",
                    mean=mean,
                    sd=sd,
                ),
                reach if self.reach else tr("Its pattern is as broad as the whole survey."),
            )
        elif self.sd[1] > _CLEAR * self.sd[0]:
            words = tr(
                "Its mean is {mean}. It seems to differ from site to site, by {sd}, but with no pattern that a map "
                "could follow. Noise that is larger at extreme values of {name} looks the same. So do visits that "
                "differ by chance: if a site has several, add (1 | VISIT) to the formula.",
                mean=mean,
                sd=sd,
                name=self.covariate,
            )
        else:
            words = tr(
                "The data do not show that it varies: one slope of {mean} may well serve the whole map. Its standard "
                "deviation between places could be near zero, or as much as {sd}.",
                mean=mean,
                sd=rounded(self.sd[2], 2),
            )
        return sentences(self.meaning, words)

    def __str__(self) -> str:
        return str(self.in_words())

    def as_data(self) -> dict[str, Any]:
        """Return it for `run.json`."""
        return {"name": self.quantity.name, "covariate": self.covariate, "varies": self.varies, "words": str(self)}


def slopes_of(findings: Findings, wording: Wording | None = None) -> list[LocalSlope]:
    """Describe each varying slope, of each part of a hurdle."""
    design, frame, found = findings.design, findings.survey.design_frame, []
    places = findings.survey.coordinates
    gap = np.median(KDTree(places).query(places, [2])[0]) if design.parsed.fields else 0.0
    parsed = design.parsed
    pairs = product(findings.parts() if parsed.fields else (), enumerate(parsed.fields))
    for name, (part, (turn, x)) in zip(names_for(parsed, findings.responses), pairs, strict=True):
        weights, covariate = design.mean_slope(x, frame), x.name if x.kind == "column" else x.text
        sd, range_ = (findings.summary.loc[f"{part.prefix}{kind}:field({x.text})"] for kind in ("sd", "range"))
        departures, unit = findings.latent[f"{part.prefix}slope{turn}"], Standardised.of(design, x, frame).sd
        means = (part.draws @ weights).reshape(len(departures), -1)[:, departures["draw"].to_numpy()]
        reach, shares = findings.kernel.reach(range_["q50"]), set(x.variables).intersection
        named = bracketed(covariate, unit_of) if (unit_of := wording and wording.unit_of(covariate)) else covariate
        label = (
            tr("Slope of {name}, for {part}", name=named, part=part.title)
            if part.prefix
            else tr("Slope of {name}", name=named)
        )
        found.append(
            LocalSlope(
                Quantity(name, label, signed=True),
                named,
                _of(part),
                np.quantile(means + departures.to_numpy().mean(axis=2) / unit, [0.5, 0.025, 0.975]),
                _ends(sd) / unit,
                length(reach, findings.distance_unit, 2) * bool(reach < findings.survey.extent),
                int(np.count_nonzero(weights)) > 1 or any(shares(own.variables) for own in parsed.smooths),
                bool(findings.kernel(np.array([gap]), range_["q50"])[0] < _ALIKE),
                [
                    tr("each {group}'s own departure", group=":".join(group))
                    for own, group in parsed.slopes
                    if shares(own.variables)
                ]
                + [own.text for own in parsed.offsets if shares(own.variables)],
            )
        )
    return found


def slopes_by_group(findings: Findings) -> Iterator[str]:
    """Say how much each slope differs between groups, for one unit."""
    slopes = findings.design.parsed.slopes
    for part, (x, grouping) in product(findings.parts() if slopes else (), slopes):
        group, unit = ":".join(grouping), Standardised.of(findings.design, x, findings.survey.design_frame).sd
        sd = _ends(findings.summary.loc[f"{part.prefix}sd:({x.text}|{group})"]) / unit
        yield tr(
            "Each {group} has its own change, for each unit of {name}, in {response}. Those have a standard deviation "
            "of {sd}. Any other figure for {name} is that of a typical {group}.",
            group=group,
            name=x.text,
            response=_of(part),
            sd=_with_ends(sd),
        )


def _of(part: Part) -> str:
    known = {
        "identity": part.title,
        "log": tr("the log of {name}", name=part.title),
        "logit": tr("the log odds of {name}", name=part.title),
    }
    return known.get(part.link) or tr("the {link} of {name}", link=part.link, name=part.title)


def _with_ends(values: Floats) -> Message:
    return with_interval(*(rounded(value, 2) for value in values))


def _ends(row: pd.Series) -> Floats:
    return row[["q50", "q025", "q975"]].to_numpy(float)
