"""A model's own parts explained, for the appendix."""

import re
from collections.abc import Iterator
from functools import partial

import numpy as np
import pandas as pd

from geobayes.core.latent.neighbours import SHARE
from geobayes.geo.wording import length
from geobayes.messages import Message, number, sentences, tr
from geobayes.report.effects import interval_of
from geobayes.report.findings import Findings
from geobayes.report.markup import heading, paragraph, table
from geobayes.report.quantities import bracketed, dated, rounded
from geobayes.report.vocabulary import in_words, term


def workings(findings: Findings) -> Iterator[str]:
    """Yield the sections that apply to a fit."""
    summary = findings.summary
    if "models" in findings.tables:
        yield from _ensemble(findings.tables["models"])
    for prefix, title in findings.titles.items():
        if len(sds := findings.rows_under(f"{prefix}sd:")) > 1:
            yield from _variation(sds, title, of_areas=findings.survey.tiling is not None)
        if SHARE in summary.index:
            yield paragraph(
                tr(
                    "Of the variance between areas, a share of {share} is a pattern that neighbours have in common. "
                    "The rest is each area's own.",
                    share=interval_of(summary.loc[SHARE]),
                )
            )
        if f"{prefix}persistence" in summary.index:
            words = tr(
                "A change in the pattern has a correlation of {value} with that one step of time later. Near 1 it "
                "lasts, and near 0 each time starts afresh.",
                value=interval_of(summary.loc[f"{prefix}persistence"]),
            )
            yield paragraph(dated(words, title))
        if f"{prefix}range" in summary.index:
            yield paragraph(dated(_range(findings, summary.loc[f"{prefix}range"]), title))
    if "distortion" in (metric := findings.record.get("metric", {})):
        yield paragraph(
            tr(
                "Distances {way} are followed in {dimensions} dimensions, found from {landmarks} landmarks. Between "
                "near sites they are typically out by {share:.0%}.",
                way=findings.survey.metric.way,
                dimensions=metric["dimensions"],
                landmarks=metric["landmarks"],
                share=metric["distortion"],
            )
        )
    if nugget := summary["mean"].get("nugget"):
        yield paragraph(
            tr("Of the variation between sites, {share:.0%} has no pattern (the nugget).", share=nugget / (1 + nugget))
        )


def _range(findings: Findings, row: pd.Series) -> Message:
    """Give the range, and say how the reach that the report has given follows from it."""
    write, kernel = partial(length, unit=findings.distance_unit), findings.kernel
    return sentences(
        tr("The range of the kernel ({name}) is {range}.", name=term(kernel.name), range=interval_of(row, write)),
        tr("Its standard error is {error}; the maps take the estimate as known.", error=write(row["sd"]))
        * bool(pd.isna(row["q50"]) and row["sd"] > 0),
        tr(
            "The pattern reaches {multiple} times the range: that is where the correlation between two places falls "
            "to {correlation:.2f}.",
            multiple=rounded(kernel.reach(row["mean"]) / row["mean"], 2),
            correlation=kernel(np.array([kernel.reach(row["mean"])]), row["mean"])[0],
        ),
    )


def _variation(sds: pd.DataFrame, title: str, *, of_areas: bool) -> Iterator[str]:
    yield heading(bracketed(tr("Where the variation comes from"), title), 3)
    yield paragraph(
        sentences(
            tr(
                "Each row is a standard deviation on the link's scale, so they can be set beside each other. One near "
                "zero adds nothing."
            ),
            tr(
                "The map follows the spatial pattern, and averages over site noise and over any groups that it is not "
                "given."
            )
            * (not of_areas),
        )
    )
    known = {
        "field": tr("the spatial pattern"),
        "dynamic": tr("its changes over time"),
        "site": tr("noise from site to site"),
    }
    known |= {"area": tr("differences between areas"), "site": tr("each area's own noise")} if of_areas else {}
    rows = [(known.get(str(name)) or _source(str(name)), interval_of(row)) for name, row in sds.iterrows()]
    yield table(pd.DataFrame(rows, columns=[tr("source of variation"), tr("standard deviation")]))


def _source(name: str) -> str:
    if name.startswith("site:"):
        return tr("site noise in {name}", name=name.removeprefix("site:"))
    if name.startswith("s("):
        return tr("{term}, beyond a straight line", term=name)
    return (
        tr("{term}, for one standard deviation of its covariate", term=name)
        if re.match(r"field\(|\((?!1\|)", name)
        else name
    )


def _ensemble(models: pd.DataFrame) -> Iterator[str]:
    if len(models) > 1:
        yield heading(tr("The models that were mixed"), 3)
        yield paragraph(
            tr(
                "A weight is a model's share of the evidence, after a penalty for each estimated parameter. Maps mix "
                "the "
                "models by these weights. The effects, range and traces below are those of the heaviest."
            )
        )
        rows = in_words(models[["link", "kernel", "log_bayes_factor"]]).assign(
            weight=[number(own, ".1%") for own in models["weight"]]
        )
        yield table(rows.set_axis([tr("link"), tr("kernel"), tr("log Bayes factor"), tr("weight")], axis=1))
