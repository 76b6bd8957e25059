"""A fit in words and aligned tables, for people."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from geobayes.checks.convergence import doubts_in_words, shortfall
from geobayes.messages import Message, listing, number, sentences, tr
from geobayes.report.contrasts import contrasts, described
from geobayes.report.direction import directed_parts, direction_in_words
from geobayes.report.findings import Findings
from geobayes.report.quantities import figure, with_interval
from geobayes.report.slopes import slopes_by_group, slopes_of


def families_heading() -> Message:
    """Say how to read the table of families."""
    return tr(
        "The families that were previewed, by the summed log score of sites left out (elpd). gap is the bias at the "
        "surveyed sites, bias that at unseen ones, and top_bias that in their top fifth."
    )


def verdict(findings: Findings) -> str:
    """Say whether the fit can be relied on."""
    summary = findings.summary
    if findings.approximate:
        return doubts_in_words(findings.record["doubts"]) or tr(
            "This is a quick approximation, and its check found no fault. For final figures, fit again without "
            "--sampler laplace."
        )
    if not findings.record["converged"]:
        return shortfall(summary.reset_index()) or tr(
            "The fit has not converged in one of its models: see the warnings."
        )
    return tr(
        "The fit has converged: every parameter has at least {draws:,.0f} effective draws, and the chains agree "
        "(largest R-hat {rhat:.3f}).",
        draws=summary["ess_bulk"].min(),
        rhat=summary["rhat"].max(),
    )


def ratio_in_words(row: pd.Series) -> Message:
    """Give the exponential of a summary row's median and 95% interval."""
    with np.errstate(over="ignore"):
        return with_interval(*map(figure, np.exp(row[["q50", "q025", "q975"]].to_numpy(float))))


def odds_ratios(findings: Findings) -> pd.DataFrame:
    """Return the odds ratio of a round step in each covariate: site-specific and, if any, population-averaged."""
    steps, columns = contrasts(findings.design, findings.survey.frame), {}
    for name, heading in (("coef", "site-specific"), ("marginal", "population-averaged")):
        if steps and name in findings.posterior:
            rows = described(steps, findings.posterior[name].to_numpy().reshape(-1, len(findings.design.terms)))
            columns[heading] = {words: ratio_in_words(row) for words, row in rows.iterrows()}
    return pd.DataFrame(columns)


def readable_summary(summary: pd.DataFrame) -> pd.DataFrame:
    """Return the summary table as rounded text."""
    table = summary[["mean", "sd", "q025", "q50", "q975"]].map(figure)
    if summary["ess_bulk"].isna().all():
        return table.rename_axis(None)
    table["ess_bulk"] = summary["ess_bulk"].round().map(figure)
    table["rhat"] = summary["rhat"].map(lambda value: "" if np.isnan(value) else number(value, ".3f"))
    return table.rename_axis(None)


def criteria_in_words(criteria: Mapping[str, float]) -> str:
    """Give WAIC and PSIS-LOO in a sentence, with a caution where they are unreliable."""
    if np.isnan(criteria["looic"]):
        return tr(
            "WAIC {waic:.1f} (deviance scale; lower is better). PSIS-LOO needs more draws.", waic=criteria["waic"]
        )
    count, threshold = int(criteria["unreliable_rows"]), criteria.get("pareto_threshold", 0.7)  # that of older fits
    return sentences(
        tr(
            "WAIC {waic:.1f}, PSIS-LOO {loo:.1f} (deviance scale; lower is better).",
            waic=criteria["waic"],
            loo=criteria["looic"],
        ),
        tr(
            "Both are doubtful here: {count} rows each weigh heavily on the fit (Pareto k above {limit:.2g}).",
            count=count,
            limit=threshold,
        )
        * bool(count),
    )


def noise_in_words(summary: pd.DataFrame) -> str:
    """Say what came of leaving site noise to the data."""
    if rows := [name for name in summary.index if "sd:site" in name]:
        return f"Noise from site to site is estimated ({', '.join(rows)}). Maps and area figures average over it."
    return "Site noise is left out: with one observation at a site, it cannot be told from the family's own variation."


def narrate(findings: Findings, *, checks: bool = True) -> str:
    """Return the text that printing a fit shows, which may leave its `checks` against the data to an answer."""
    record, summary = findings.record, findings.summary
    unit = findings.distance_unit.replace("map units", "the data's own units")
    unit = f"{unit} {findings.survey.metric.way}".strip()
    if findings.radii is not None and findings.radii.unit != findings.distance_unit:
        unit += f", and radii in {findings.radii.unit}"
    times, rows = record.get("times"), record["rows"]["used"]
    when = f" and {len(times):,} times, from {times[0]} to {times[-1]}" if times else ""
    title = "APPROXIMATE. " * findings.approximate + findings.title
    unit = f" Distances are in {unit}." * (
        findings.survey.tiling is None or summary.index.str.match("range").any().item()
    )
    parts = [
        f"{title}\n{rows:,} rows at {record['sites']:,} {findings.survey.noun}{when}.{unit}",
        readable_summary(summary).to_string(),
    ]
    if findings.prints_odds_ratios and len(ratios := odds_ratios(findings)):
        parts.append(f"Odds ratios: median (95% interval)\n{ratios.to_string()}")
    if (models := findings.tables.get("models")) is not None:
        parts.append("Rows without an ESS are empirical Bayes estimates, with their standard errors as sd.")
        if len(models) > 1:
            table = models.iloc[:, :5].to_string(index=False, float_format="{:.3f}".format)
            parts.append(f"The table above is the heaviest model's. Predictions mix all by their weights:\n{table}")
    if (families := findings.tables.get("families")) is not None:
        parts.append(f"{families_heading()}\n{families.to_string(index=False, float_format='{:.3f}'.format)}")
    parts += [direction_in_words(findings, prefix) for prefix in directed_parts(findings)]
    parts += [*map(str, slopes_of(findings)), *slopes_by_group(findings)]
    if record["settings"].get("nugget") == "auto" and findings.survey.tiling is None:
        parts.append(noise_in_words(summary))
    if "criteria" in record:
        parts.append(criteria_in_words(record["criteria"]))
    if checks:
        parts += [f"{'' if own['passed'] else 'CHECK FAILED. '}{own['words']}" for own in record.get("checks", ())]
    return "\n\n".join([*parts, verdict(findings)])


def narrate_ranking(ranking: pd.DataFrame) -> str:
    """Return a table of compared fits, and what it says."""
    best, rest = ranking.index[0], ranking.iloc[1:]
    close = list(map(str, rest.index[-rest["difference"] <= 2 * rest["difference_se"]]))
    words = f"{best} predicts best, by over two standard errors."
    if close:
        words = f"{best} scores highest, but {listing(close)} may well predict as well: prefer the simplest of them."
    heading = "Each site is predicted from the others. elpd is the summed log score, and higher is better."
    return "\n\n".join([heading, ranking.to_string(float_format="{:.1f}".format), words])
