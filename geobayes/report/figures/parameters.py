"""Figures of a fit's parameters."""

import re

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, NullFormatter

from geobayes.checks.convergence import flatten
from geobayes.geo.wording import noun
from geobayes.messages import number, tr
from geobayes.report.figures.canvas import ACCENT, LITERAL, PALE, REFERENCE, SERIES, label, panels
from geobayes.report.findings import Findings
from geobayes.report.vocabulary import parameter, term

_TRACE_POINTS = 1000
_MOST_NAMED, _MOST_DRAWN = 25, 400


def coefficients(findings: Findings) -> Figure:
    """Draw medians and 95% intervals. An intercept is shown only where it is alone."""
    groups = {part.title: _slopes(part.coefficients) for part in findings.parts()}
    groups[tr("Population-averaged")] = _slopes(findings.rows_under("marginal:").filter(regex=r"^(?!s\()", axis=0))
    groups[tr("Effect of a unit of exposure")] = findings.rows_under("effect:")
    groups[tr("Radius")] = findings.rows_under("radius:").drop("Intercept", errors="ignore")
    groups = {title: rows for title, rows in groups.items() if len(rows)}
    figure, every = panels(list(groups), height=1.1 + 0.27 * max(map(len, groups.values()), default=0))
    for axes, rows in zip(every, groups.values(), strict=True):
        place = np.arange(len(rows))
        axes.axvline(0, **REFERENCE)
        axes.hlines(place, rows["q025"], rows["q975"], color=ACCENT, linewidth=2)
        axes.plot(rows["q50"], place, "o", color=ACCENT)
        axes.set_yticks(place, [label(name, 28) for name in rows.index], **LITERAL)
        axes.set(xlabel=tr("coefficient, with 95% interval"), ylim=(len(rows) - 0.4, -0.6))
    return figure


def _slopes(rows: pd.DataFrame) -> pd.DataFrame:
    return rows.drop("Intercept", errors="ignore") if len(rows) > 1 else rows


def effects(table: pd.DataFrame) -> Figure:
    """Draw each smooth along its covariate, and each group effect by level, with 95% intervals."""
    groups = {str(name): rows for name, rows in table.groupby("term", sort=False)}
    named = [len(rows) for rows in groups.values() if rows["value"].isna().all() and len(rows) <= _MOST_NAMED]
    figure, every = panels(list(groups), height=max(3.1, 1.1 + 0.2 * max(named, default=0)))
    for axes, (name, rows) in zip(every, groups.items(), strict=True):
        if rows["value"].isna().all():
            _levels(
                axes,
                rows,
                tr("effect, on the link's scale") if "(1|" in name else tr("slope less the mean, on the link's scale"),
            )
            continue
        axes.fill_between(rows["value"], rows["q025"], rows["q975"], color=PALE)
        axes.axhline(0, **REFERENCE)
        axes.plot(rows["value"], rows["q50"], color=ACCENT)
        axes.set_xlabel(label(re.sub(r"^.*?s\((.*?)(, [^()]*)?\)$", r"\1", name), 50), **LITERAL)
        axes.set_ylabel(tr("effect, on the link's scale"))
    return figure


def _levels(axes: Axes, rows: pd.DataFrame, what: str) -> None:
    """Draw a few levels by name, and many in order of size."""
    count, few = len(rows), len(rows) <= _MOST_NAMED
    if not few:
        rows = rows.sort_values("q50", ascending=False).iloc[:: -(-count // _MOST_DRAWN)]
    place = np.arange(len(rows))
    axes.hlines(place, rows["q025"], rows["q975"], color=ACCENT if few else PALE, linewidth=2 if few else 1)
    axes.axvline(0, **REFERENCE)
    axes.plot(rows["q50"], place, "o", color=ACCENT, markersize=5 if few else 1.5)
    axes.set_yticks(place if few else [], [label(level, 24) for level in rows["level"]] if few else [], **LITERAL)
    axes.set(xlabel=what, ylabel="" if few else tr("{count:,} levels, in order of effect", count=count))
    axes.invert_yaxis()


def traces(findings: Findings, most: int) -> Figure:
    """Draw thinned chains, for up to `most` parameters: those with the largest R-hat."""
    (names, draws), rhat = flatten(findings.posterior), findings.summary["rhat"]
    worst = np.argsort(-rhat.to_numpy()[: len(names)], kind="stable")
    chosen = np.sort(worst[np.ptp(draws, axis=(0, 1))[worst] > 0][:most])
    kept = np.arange(0, draws.shape[1], -(-draws.shape[1] // max(_TRACE_POINTS // len(draws), 50)))
    figure, every = panels([parameter(names[i]) for i in chosen], columns=3, width=3.1, height=1.9)
    for axes, i in zip(every, chosen, strict=True):
        axes.set_prop_cycle(color=SERIES)
        axes.plot(kept, draws[:, kept, i].T, linewidth=0.5)
        axes.set_xlabel(
            tr("draw") if findings.approximate else tr("draw (R-hat {rhat:.3f})", rhat=rhat.iloc[i]), fontsize=9
        )
        axes.margins(x=0)
    return figure


def bayes_factors(profiles: pd.DataFrame, unit: str) -> Figure:
    """Draw each estimated parameter's profile, with a line for each model. `unit` is that of the range."""
    profiles = profiles.assign(
        model=[f"{term(str(row.link))}, {term(str(row.kernel))}" for row in profiles.itertuples()]
    )
    colours = {name: SERIES[i % len(SERIES)] for i, name in enumerate(profiles["model"].unique())}
    groups = {str(name): table for name, table in profiles.groupby("parameter", sort=False)}
    figure, every = panels(list(map(parameter, groups)), columns=3, width=3.1, height=2.6)
    for axes, (own, table) in zip(every, groups.items(), strict=True):
        axes.axhline(-2, **REFERENCE)
        for name, part in table.sort_values("value").groupby("model"):
            axes.plot(part["value"], part["log_bayes_factor"], color=colours[name], label=name)
        axes.set(xlabel=noun(unit) if own == "range" else tr("value"), ylabel=tr("log Bayes factor"))
        low, high = table["value"].min(), table["value"].max()
        if own != "link_shape" and 0 < 10 * low < high:
            axes.set_xscale("log")
            axes.xaxis.set_major_locator(LogLocator(subs=(1,) if high > 100 * low else (1, 3)))
            axes.xaxis.set_major_formatter(lambda value, _: number(value, ",g"))
            axes.xaxis.set_minor_formatter(NullFormatter())
    if len(colours) > 1 and every:
        lines = {name: line for axes in every for line, name in zip(*axes.get_legend_handles_labels(), strict=True)}
        figure.legend(lines.values(), lines, loc="outside lower center", ncols=2, fontsize=8, frameon=False)
    return figure
