"""A fit's parameters explained for someone who knows maps and not MCMC."""

import re
from collections.abc import Callable, Iterator, Sequence
from itertools import combinations

import pandas as pd

from geobayes.core.latent.neighbours import SHARE
from geobayes.core.likelihood.families import Support
from geobayes.report.contrasts import contrasts, described
from geobayes.report.direction import directed_parts, direction_in_words
from geobayes.report.findings import Findings, Part, Radii
from geobayes.report.markup import heading, paragraph, table
from geobayes.report.narrative import ratio_in_words
from geobayes.report.quantities import figure, length, listing, subject
from geobayes.report.slopes import slopes_by_group

_MEANINGS = {
    "odds ratio": "An odds ratio of 2 doubles the odds, and 1 is no effect.",
    "odds ratio of a higher class": "An odds ratio of 2 doubles the odds of being above any class, and 1 is no effect.",
    "rate ratio": "A rate ratio of 2 doubles the rate, and 1 is no effect.",
    "ratio of means": "A ratio of 2 doubles the mean, and 1 is no effect.",
    "difference": "A difference is in the response's own unit, and 0 is no effect.",
    "coefficient": "In this model an effect is no fixed ratio, so read its direction. The map shows its size.",
}
_EXPOSURES = {
    "count": "each further source within the radius",
    "presence": "having any source within the radius",
    "spherical": "a source at the site itself, fading to nothing at the radius",
}


def explain(findings: Findings) -> Iterator[str]:
    """Yield the sections on effects that apply to a fit."""
    yield paragraph("Each figure is the best estimate, and then an interval that has a 95% chance to hold the truth.")
    parts, steps = findings.parts(), contrasts(findings.design, findings.survey.frame)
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
        yield heading("How the responses go together", 3)
        yield paragraph(
            "These correlate the responses' spatial patterns once the covariates are allowed for. Near 1, they are "
            "high in the same places; near -1, one is high where the other is low."
        )
        pairs = [listing([subject(a), subject(b)]) for a, b in combinations(findings.responses, 2)]
        yield table(_readings(correlations.set_axis(pairs), "correlation", "responses", ("high together", "opposed")))
    for prefix, where in _subjects(parts).items():
        if f"{prefix}range" in findings.summary.index:
            yield heading(f"How far the pattern{where} reaches", 3)
            yield paragraph(_reach(findings, prefix))


def _subjects(parts: Sequence[Part]) -> dict[str, str]:
    return {part.prefix: f" in {part.title}" if part.prefix else "" for part in parts}


def workings(findings: Findings) -> Iterator[str]:
    """Yield the sections on the model's own parts."""
    summary, unit = findings.summary, findings.distance_unit
    if "models" in findings.tables:
        yield from _ensemble(findings.tables["models"])
    for prefix, where in _subjects(findings.parts()).items():
        if len(sds := findings.rows_under(f"{prefix}sd:")) > 1:
            yield from _variation(sds, where, of_areas=findings.survey.tiling is not None)
        if SHARE in summary.index:
            yield paragraph(
                f"Of the variance between areas, a share of {_interval(summary.loc[SHARE])} is a pattern that "
                "neighbours have in common. The rest is each area's own."
            )
        if f"{prefix}persistence" in summary.index:
            yield paragraph(
                f"A change in the pattern{where} has a correlation of {_interval(summary.loc[f'{prefix}persistence'])} "
                "with that one step of time later. Near 1 it lasts, and near 0 each time starts afresh."
            )
        if f"{prefix}range" in summary.index:
            row = summary.loc[f"{prefix}range"]
            text = f"With the {findings.kernel.name} kernel, the range{where} is {_interval(row)} {unit}."
            if pd.isna(row["q50"]) and pd.notna(row["sd"]):
                text += f" Its standard error is {figure(row['sd'])}; the maps take the estimate as known."
            yield paragraph(text)
    if "distortion" in (metric := findings.record.get("metric", {})):
        yield paragraph(
            f"Distances {findings.survey.metric.way} are followed in {metric['dimensions']} dimensions, found from "
            f"{metric['landmarks']} landmarks. Between near sites they are typically out by {metric['distortion']:.0%}."
        )
    if nugget := summary["mean"].get("nugget"):
        yield paragraph(f"Of the variation between sites, {nugget / (1 + nugget):.0%} has no pattern (the nugget).")


def _variation(sds: pd.DataFrame, where: str, *, of_areas: bool) -> Iterator[str]:
    yield heading(f"Where the variation{where} comes from", 3)
    yield paragraph(
        "Each row is a standard deviation on the link's scale, so they can be set beside each other. One near zero "
        "adds nothing."
        + " The map follows the spatial pattern, and averages over site noise and over any groups that it is not given."
        * (not of_areas)
    )
    sources = {"field": "the spatial pattern", "dynamic": "its changes over time", "site": "noise from site to site"}
    sources |= {"area": "differences between areas", "site": "each area's own noise"} if of_areas else {}
    names = [
        sources.get(name)
        or name.replace("site:", "site noise in ", 1)
        + ", beyond a straight line" * name.startswith("s(")
        + ", for one standard deviation of its covariate" * bool(re.match(r"field\(|\((?!1\|)", name))
        for name in sds.index
    ]
    yield table(pd.DataFrame({"source": names, "standard deviation": [_interval(row) for _, row in sds.iterrows()]}))


def _measure(part: Part) -> str:
    """Name what a predictor's link lets a coefficient be read as."""
    link = part.link
    if part.response.classes:
        return "odds ratio of a higher class"
    if link == "log" and part.response.family.support is not Support.COUNTS:
        return "ratio of means"
    return {"log": "rate ratio", "logit": "odds ratio", "identity": "difference"}.get(link, "coefficient")


def _interval(row: pd.Series, factor: float = 1.0) -> str:
    if pd.isna(row["q50"]) or row.get("sd") == 0:
        return figure(factor * row["mean"])
    return "{} ({} to {})".format(*(figure(factor * row[name]) for name in ("q50", "q025", "q975")))


def _readings(
    rows: pd.DataFrame, measure: str, first: str = "term", ways: tuple[str, str] = ("higher", "lower")
) -> pd.DataFrame:
    """Return each row's estimate, and which way it points if its interval leaves out zero."""
    words = ratio_in_words if "ratio" in measure.split() else _interval
    cells = [
        (name, words(row), ways[0] if row["q025"] > 0 else ways[1] if row["q975"] < 0 else "unclear")
        for name, row in rows.iterrows()
    ]
    return pd.DataFrame(cells, columns=[first, measure, "direction"])


def _covariates(rows: pd.DataFrame, measure: str, marginal: pd.DataFrame | None, *, spatial: bool) -> Iterator[str]:
    yield paragraph(
        "Each row is for a step within the range that was surveyed, or for one class against another, with all else "
        f"{'and the place ' * spatial}held the same. {_MEANINGS[measure]} These are associations, which need not be "
        "causes."
    )
    readings = _readings(rows, measure, "step")
    if marginal is not None:
        yield paragraph(
            "The site-specific odds ratio compares two people at the same place. The population-averaged one compares "
            "two people from anywhere in the region: it is nearer to 1, and is the one to quote for a whole population."
        )
        readings = readings.rename(columns={measure: f"site-specific {measure}"})
        readings.insert(2, f"population-averaged {measure}", _readings(marginal.loc[rows.index], measure)[measure])
    yield table(readings)


def _radii(findings: Findings, radii: Radii, measure: str) -> Iterator[str]:
    summary, unit = findings.summary, radii.unit
    yield heading("How far the sources reach", 3)
    if radii.span is not None:
        yield paragraph(
            f"The radius averages {_lengths(summary.loc['mean_radius'], unit)}. The sites' own estimates run from "
            f"{length(radii.span[0], unit)} to {length(radii.span[1], unit)}."
        )
        if len(trend := findings.rows_under("radius:").drop("Intercept", errors="ignore")):
            yield table(_readings(trend, "coefficient", "term of the radius", ("wider", "narrower")))
    else:
        how = "estimated at" if radii.kind == "shared" else "fixed at"
        yield paragraph(f"The radius, the same at every site, is {how} {_lengths(summary.loc['radius'], unit)}.")
    effects = findings.rows_under("effect:")
    yield paragraph(
        f"This is the effect of {_EXPOSURES[radii.buffer]}. {_MEANINGS[measure]} If its direction is unclear, the data "
        f"say little about the radius. {'Other terms say how one more unit of each changes it.' * (len(effects) > 1)}"
    )
    yield table(_readings(effects.rename({"Intercept": "exposure"}), measure))


def _ensemble(models: pd.DataFrame) -> Iterator[str]:
    if len(models) > 1:
        yield heading("The models that were mixed", 3)
        yield paragraph(
            "A weight is a model's share of the evidence, after a penalty for each estimated parameter. Maps mix the "
            "models by these weights. The effects, range and traces below are those of the heaviest."
        )
        yield table(models[["link", "kernel", "log_bayes_factor"]].assign(weight=models["weight"].map("{:.1%}".format)))


def _lengths(row: pd.Series, unit: str, convert: Callable[[float], float] = float, digits: int = 3) -> str:
    if pd.isna(row["q50"]) or row["sd"] == 0:
        return length(convert(row["mean"]), unit, digits)
    return "{} ({} to {})".format(*(length(convert(row[name]), unit, digits) for name in ("q50", "q025", "q975")))


def _reach(findings: Findings, prefix: str) -> str:
    far = _lengths(findings.summary.loc[f"{prefix}range"], findings.distance_unit, findings.kernel.reach, digits=2)
    directed = prefix in directed_parts(findings)
    apart = f"apart{', on average over directions' * directed} {findings.survey.metric.way}".strip()
    return (
        f"{'The radii at two' if findings.radii else 'Two'} places are hardly alike once they are {far} {apart}. "
        + (
            "That leaves out the slopes that vary, whose pattern has a reach of its own."
            if findings.design.parsed.fields
            else "Further than that from every site, the map shows little but the covariates and the overall level."
            * (not findings.survey.knows_its_ground)
        )
        + (f" {direction_in_words(findings, prefix)}" if directed else "")
    )
