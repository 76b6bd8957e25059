"""A fit in words and aligned tables, for people."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from geobayes.checks.convergence import doubts_in_words, shortfall
from geobayes.checks.folds import MERGE, THINNING
from geobayes.checks.validation import HeldOut, of_events
from geobayes.checks.verdicts import weighted
from geobayes.report.contrasts import contrasts, described
from geobayes.report.direction import directed_parts, direction_in_words
from geobayes.report.findings import Findings
from geobayes.report.quantities import figure, listing
from geobayes.report.slopes import slopes_by_group, slopes_of

FAMILIES_HEADING = (
    "The families that were previewed, by the summed log score of sites left out (elpd). gap is the bias at the "
    "surveyed sites, bias that at unseen ones, and top_bias that in their top fifth."
)
_HIDDEN = {
    THINNING: "Random shares of the events were",
    "spatial": "Blocks of the map were",
    "time": "The last times were",
}


def verdict(findings: Findings) -> str:
    """Say whether the fit can be relied on."""
    summary = findings.summary
    if findings.approximate:
        return doubts_in_words(findings.record["doubts"]) or (
            "This is a quick approximation, and its check found no fault. For final figures, fit again without "
            "--sampler laplace."
        )
    if not findings.record["converged"]:
        return shortfall(summary.reset_index()) or "The fit has not converged in one of its models: see the warnings."
    return (
        f"The fit has converged: every parameter has at least {summary['ess_bulk'].min():,.0f} effective draws, "
        f"and the chains agree (largest R-hat {summary['rhat'].max():.3f})."
    )


def ratio_in_words(row: pd.Series) -> str:
    """Give the exponential of a summary row's median and 95% interval."""
    with np.errstate(over="ignore"):
        return "{} ({} to {})".format(*map(figure, np.exp(row[["q50", "q025", "q975"]].to_numpy(float))))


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
    table["rhat"] = summary["rhat"].map(lambda value: "" if np.isnan(value) else f"{value:.3f}")
    return table.rename_axis(None)


def criteria_in_words(criteria: Mapping[str, float]) -> str:
    """Give WAIC and PSIS-LOO in a sentence, with a caution where they are unreliable."""
    if np.isnan(criteria["looic"]):
        return f"WAIC {criteria['waic']:.1f} (deviance scale; lower is better). PSIS-LOO needs more draws."
    text = f"WAIC {criteria['waic']:.1f}, PSIS-LOO {criteria['looic']:.1f} (deviance scale; lower is better)."
    if count := int(criteria["unreliable_rows"]):
        threshold = criteria.get("pareto_threshold", 0.7)  # older fits were all judged by 0.7
        text += f" Both are doubtful here: {count} rows each weigh heavily on the fit (Pareto k above {threshold:.2g})."
    return text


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
        parts.append(f"{FAMILIES_HEADING}\n{families.to_string(index=False, float_format='{:.3f}'.format)}")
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


def validation_heading(held_out: HeldOut) -> str:
    """Say how a validation was made, and how to read its scores."""
    how = f"{held_out.folds}-fold validation with {held_out.blocks} folds."
    if of_events(held_out):
        return (
            f"{_HIDDEN[held_out.blocks]} hidden in turn, in {held_out.folds} folds. log_score is the gain for each "
            "hidden event over an even intensity, and higher is better. The kernel density has the bandwidth, in "
            "metres, that scores best here."
        )
    if held_out.blocks == MERGE:
        how = "Neighbouring areas were joined and fitted. Each count was then split by the fine map, and evenly."
    elif held_out.blocks == "time":
        last = "The last time is" if held_out.folds == 1 else f"Each of the last {held_out.folds} times is"
        how = f"{last} forecast from the times before it. 'carried' keeps the last map before it as it was."
    return f"{how} Better is a higher log score, a lower error."


def validation_verdicts(held_out: HeldOut) -> list[str]:
    """Say for each response how the model did. A gap under two standard errors, over sites, is no evidence."""
    if held_out.blocks == MERGE:
        return [_merging_in_words(held_out)]
    if of_events(held_out):
        return [_events_in_words(held_out)]
    sentences = []
    for response, rows in held_out.rows.groupby("response", sort=False):
        by_site = weighted(rows).pivot_table("log_score", "site", "model", aggfunc="sum")
        gaps = by_site["spatial"] - by_site["baseline"]
        gain, error = gaps.mean(), gaps.sem()
        if abs(gain) < 2 * error:
            words = "about as well as the same model with no map, so the map adds nothing that this test can show"
        else:
            words = f"{'better' if gain > 0 else 'worse'} than the same model with no map"
        held = held_out.scores.set_index(["response", "model"]).loc[(response, "spatial"), "pit_coverage"]
        errors = held_out.scores.set_index(["response", "model"])["quantity_rmse"][response]
        sentences.append(
            f"For {response}, the model predicts held-out sites {words}. Its log score a site differs by {gain:+.3f} "
            f"(standard error {error:.3f}). Its typical error, in the unit of the map, is {figure(errors['spatial'])} "
            f"against {figure(errors['baseline'])}. Its 95% intervals hold {held:.0%} of the observations (ties broken "
            "at random)."
        )
        bias, error = held_out.scores.set_index(["response", "model"]).loc[(response, "spatial"), ["bias", "bias_se"]]
        if error < 0.5 and rows["observed"].min() >= 0:  # a response with no true zero has no such share
            sentences[-1] += (
                f" Its predictions are {abs(bias):.0%} {'high' if bias > 0 else 'low'} on average (standard error "
                f"{error:.0%})."
            )
        if "carried" in by_site:
            gaps = by_site["spatial"] - by_site["carried"]
            sentences.append(
                f"Its forecast is {_comparison(gaps)} carrying the last map forward: the log score a site differs by "
                f"{gaps.mean():+.3f} (standard error {gaps.sem():.3f})."
            )
    return sentences


def validation_in_brief(held_out: HeldOut) -> list[str]:
    """Say for each response how the model did, for a reader who knows no scores."""
    if held_out.blocks == MERGE:
        return [validation_heading(held_out).partition(" Better")[0], _merging_in_words(held_out)]
    if of_events(held_out):
        return [f"{_HIDDEN[held_out.blocks]} hidden in turn, and predicted from the rest.", _events_in_words(held_out)]
    sentences, hidden = [], "The latest surveys were" if held_out.blocks == "time" else "Groups of sites were"
    for response, rows in held_out.rows.groupby("response", sort=False):
        by_site = weighted(rows).pivot_table("log_score", "site", "model", aggfunc="sum")
        held = held_out.scores.set_index(["response", "model"]).loc[(response, "spatial"), "pit_coverage"]
        sentences.append(
            f"{hidden} hidden in turn, and predicted from the rest. For {response}, the predictions were "
            f"{_comparison(by_site['spatial'] - by_site['baseline'])} those made with no map. Their 95% intervals held "
            f"{held:.0%} of the hidden results."
        )
    return sentences


def _merging_in_words(held_out: HeldOut) -> str:
    rows, misplaced = held_out.rows, held_out.scores.set_index("model")["misplaced"]
    errors = (rows["observed"] - rows["predicted"]).abs().groupby([rows["fold"], rows["model"]]).sum().unstack()
    verdict = _comparison(errors["even"] - errors["spatial"]).replace(
        "about as good as", "not clearly better or worse than"
    )
    return (
        f"The fine map puts {misplaced['spatial']:.1%} of the count in the wrong area, and an even rate "
        f"{misplaced['even']:.1%}. So it is {verdict} an even rate, on a scale of several areas. Some of each is "
        "chance. Detail within one area cannot be tested."
    )


def _events_in_words(held_out: HeldOut) -> str:
    scores, by_site = held_out.scores.set_index("model"), held_out.rows.pivot_table("log_score", "site", "model", "sum")
    gaps, bias = by_site["spatial"] - by_site["kernel"], scores.loc["spatial", "bias"]
    error = gaps.sem() * len(gaps) / scores.loc["spatial", "observations"]
    verdict = _comparison(gaps).replace("good", "well") if len(gaps) > 1 else "in this one fold beside"
    return (
        f"The map places the hidden events {verdict} the best kernel density. Its log score an event differs by "
        f"{scores.loc['spatial', 'log_score'] - scores.loc['kernel', 'log_score']:+.3f}"
        + f" (standard error {error:.3f})" * (len(gaps) > 1)
        + f". It predicts {1 + bias:.0%} of the number that there were."
    )


def _comparison(gaps: pd.Series) -> str:
    return (
        "about as good as" if abs(gaps.mean()) < 2 * gaps.sem() else "better than" if gaps.mean() > 0 else "worse than"
    )


def narrate_validation(held_out: HeldOut) -> str:
    """Return the text that printing a validation shows."""
    scores = held_out.scores.dropna(axis=1, how="all").to_string(index=False, float_format="{:.4g}".format)
    return "\n\n".join([validation_heading(held_out), scores, *validation_verdicts(held_out)])
