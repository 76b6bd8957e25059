"""A fit's parameters explained for someone who knows maps and not MCMC."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import combinations

import pandas as pd

from geobayes.core.likelihood.families import Support
from geobayes.geo.wording import length
from geobayes.messages import NOTHING, Message, listing, sentences, tr
from geobayes.report.contrasts import contrasts, described
from geobayes.report.direction import directed_parts, direction_in_words
from geobayes.report.findings import Findings, Part, Radii
from geobayes.report.markup import heading, paragraph, table
from geobayes.report.narrative import ratio_in_words
from geobayes.report.presentation import Wording
from geobayes.report.quantities import bracketed, figure, subject, with_interval
from geobayes.report.slopes import slopes_by_group


@dataclass(frozen=True)
class _Measure:
    """What a coefficient can be read as: its `name`, what its size means, and whether it is a `ratio`."""

    name: Message
    meaning: Message = NOTHING
    ratio: bool = False


def _measure(part: Part) -> _Measure:
    if part.response.classes:
        words = tr("An odds ratio of 2 doubles the odds of being above any class, and 1 is no effect.")
        return _Measure(tr("odds ratio of a higher class"), words, ratio=True)
    if part.link == "log" and part.response.family.support is not Support.COUNTS:
        return _Measure(tr("ratio of means"), tr("A ratio of 2 doubles the mean, and 1 is no effect."), ratio=True)
    return {
        "log": _Measure(tr("rate ratio"), tr("A rate ratio of 2 doubles the rate, and 1 is no effect."), ratio=True),
        "logit": _Measure(tr("odds ratio"), tr("An odds ratio of 2 doubles the odds, and 1 is no effect."), ratio=True),
        "identity": _Measure(tr("difference"), tr("A difference is in the response's own unit, and 0 is no effect.")),
    }.get(part.link) or _Measure(
        tr("coefficient"),
        tr("In this model an effect is no fixed ratio, so read its direction. The map shows its size."),
    )


def explain(findings: Findings, wording: Wording) -> Iterator[str]:
    """Yield the sections on effects that apply to a fit."""
    yield paragraph(
        tr("Each figure is the best estimate, and then an interval that has a 95% chance to hold the truth.")
    )
    parts, steps = findings.parts(), contrasts(findings.design, findings.survey.frame, wording)
    if findings.radii is not None:
        yield from _radii(findings, findings.radii, _measure(parts[0]))
    for part in parts if steps else ():
        marginal = None
        if "marginal" in findings.posterior:
            marginal = described(steps, findings.posterior["marginal"].to_numpy().reshape(part.draws.shape))
        rows = described(steps, part.draws)
        yield from [heading(part.title, 3)] * (len(parts) > 1 or findings.radii is not None)
        yield from _covariates(rows, _measure(part), marginal, spatial=findings.radii is None)
    yield from map(paragraph, slopes_by_group(findings))
    if (correlations := findings.rows_under("corr:"))["sd"].any():  # those of separate fields are fixed at 0
        yield heading(tr("How the responses go together"), 3)
        yield paragraph(
            tr(
                "These correlate the responses' spatial patterns once the covariates are allowed for. Near 1, they are "
                "high in the same places; near -1, one is high where the other is low."
            )
        )
        pairs = [listing([subject(a), subject(b)]) for a, b in combinations(findings.responses, 2)]
        ways = tr("high together"), tr("opposed")
        yield table(_readings(correlations.set_axis(pairs), _Measure(tr("correlation")), tr("responses"), ways))
    for prefix, title in findings.titles.items():
        if f"{prefix}range" in findings.summary.index:
            yield heading(bracketed(tr("How far the pattern reaches"), title), 3)
            yield paragraph(_reach(findings, prefix))


def interval_of(row: pd.Series, write: Callable[[float], Message] = figure) -> Message:
    """Write a row of the summary as its median and interval, or as one value if it has none."""
    if pd.isna(row["q50"]) or row.get("sd") == 0:
        return write(row["mean"])
    return with_interval(*(write(row[name]) for name in ("q50", "q025", "q975")))


def _readings(rows: pd.DataFrame, measure: _Measure, first: Message, ways: Sequence[Message] = ()) -> pd.DataFrame:
    """Return each row's estimate, and which way it points if its interval leaves out zero."""
    words, (up, down) = ratio_in_words if measure.ratio else interval_of, ways or (tr("higher"), tr("lower"))
    cells = [
        (name, words(row), up if row["q025"] > 0 else down if row["q975"] < 0 else tr("unclear"))
        for name, row in rows.iterrows()
    ]
    return pd.DataFrame(cells, columns=[first, measure.name, tr("direction")])


def _covariates(
    rows: pd.DataFrame, measure: _Measure, marginal: pd.DataFrame | None, *, spatial: bool
) -> Iterator[str]:
    yield paragraph(
        sentences(
            tr("Each row is for a step within the range that was surveyed, or for one class against another."),
            tr("All else and the place are held the same.") if spatial else tr("All else is held the same."),
            measure.meaning,
            tr("These are associations, which need not be causes."),
        )
    )
    readings = _readings(rows, measure, tr("step"))
    if marginal is not None:
        yield paragraph(
            tr(
                "The site-specific odds ratio compares two individuals at the same place. The population-averaged one "
                "compares "
                "two from anywhere in the region: it is nearer to 1, and is the one to quote for a whole population."
            )
        )
        readings = readings.rename(columns={measure.name: tr("site-specific odds ratio")})
        averaged = _readings(marginal.loc[rows.index], measure, tr("step"))[measure.name]
        readings.insert(2, tr("population-averaged odds ratio"), averaged)
    yield table(readings)


def _radii(findings: Findings, radii: Radii, measure: _Measure) -> Iterator[str]:
    summary, write = findings.summary, partial(length, unit=radii.unit)
    yield heading(tr("How far the sources reach"), 3)
    if radii.span is not None:
        yield paragraph(
            tr(
                "The radius averages {radius}. The sites' own estimates run from {low} to {high}.",
                radius=interval_of(summary.loc["mean_radius"], write),
                low=write(radii.span[0]),
                high=write(radii.span[1]),
            )
        )
        if len(trend := findings.rows_under("radius:").drop("Intercept", errors="ignore")):
            yield table(
                _readings(trend, _Measure(tr("coefficient")), tr("term of the radius"), (tr("wider"), tr("narrower")))
            )
    else:
        radius = interval_of(summary.loc["radius"], write)
        fixed = tr("The radius, the same at every site, is fixed at {radius}.", radius=radius)
        yield paragraph(
            tr("The radius, the same at every site, is estimated at {radius}.", radius=radius)
            if radii.kind == "shared"
            else fixed
        )
    effects = findings.rows_under("effect:")
    what = {
        "count": tr("This is the effect of each further source within the radius."),
        "presence": tr("This is the effect of having any source within the radius."),
        "spherical": tr("This is the effect of a source at the site itself, fading to nothing at the radius."),
    }
    yield paragraph(
        sentences(
            what[radii.buffer],
            measure.meaning,
            tr("If its direction is unclear, the data say little about the radius."),
            tr("Other terms say how one more unit of each changes it.") * (len(effects) > 1),
        )
    )
    yield table(_readings(effects.rename({"Intercept": tr("exposure to the sources")}), measure, tr("term")))


def _reach(findings: Findings, prefix: str) -> Message:
    row, unit, reach = findings.summary.loc[f"{prefix}range"], findings.distance_unit, findings.kernel.reach
    far, directed = interval_of(row, lambda value: length(reach(value), unit, 2)), prefix in directed_parts(findings)
    radii = tr("The radii at two places are hardly alike once they are {distance} apart.", distance=far)
    beyond = reach(row["mean"] if pd.isna(row["q50"]) else row["q50"]) > findings.survey.extent
    if findings.design.parsed.fields:
        further = tr("That leaves out the slopes that vary, whose pattern has a reach of its own.")
    elif beyond:
        further = tr(
            "The data span only about {distance}, so they show no more than that the pattern is broad.",
            distance=length(findings.survey.extent, unit, 2),
        )
    else:
        further = tr(
            "Further than that from every site, the map shows little but the covariates and the overall level."
        )
        further *= not findings.survey.knows_its_ground
    return sentences(
        radii if findings.radii else tr("Two places are hardly alike once they are {distance} apart.", distance=far),
        tr("Distances are measured {way}.", way=findings.survey.metric.way) * bool(findings.survey.metric.way),
        tr("That is an average over directions.") * directed,
        further,
        direction_in_words(findings, prefix) if directed else None,
    )
