"""A fit in words and aligned tables, for people."""

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from geobayes.checks.convergence import shortfall

if TYPE_CHECKING:
    from geobayes.models.fit import Fit


def figure(value: float) -> str:
    """Format a number with three or more significant digits, and a missing one as nothing."""
    if np.isnan(value):
        return ""
    return f"{value:,.0f}" if 1000 <= abs(value) < 1e12 else f"{value:.3g}"


def verdict(fit: "Fit") -> str:
    """Say whether the fit can be relied on."""
    summary = fit.summary()
    if not fit.converged:
        return shortfall(summary.reset_index()) or "The fit has not converged in one of its models: see the warnings."
    return (
        f"The fit has converged: every parameter has at least {summary['ess_bulk'].min():,.0f} effective draws, "
        f"and the chains agree (largest R-hat {summary['rhat'].max():.3f})."
    )


def ratio_in_words(row: pd.Series) -> str:
    """Give the exponential of a summary row's median and 95% interval."""
    with np.errstate(over="ignore"):
        return "{:#.4g} ({:#.4g} to {:#.4g})".format(*np.exp(row[["q50", "q025", "q975"]]))


def odds_ratios(summary: pd.DataFrame) -> pd.DataFrame:
    """Return each term's median odds ratio and 95% interval: site-specific and, if any, population-averaged."""
    columns = {}
    for prefix, heading in (("coef:", "site-specific"), ("marginal:", "population-averaged")):
        rows = summary[summary.index.str.startswith(prefix)].drop(f"{prefix}Intercept", errors="ignore")
        if len(rows):
            columns[heading] = {name.removeprefix(prefix): ratio_in_words(row) for name, row in rows.iterrows()}
    return pd.DataFrame(columns)


def readable_summary(summary: pd.DataFrame) -> pd.DataFrame:
    """Return the summary table as rounded text."""
    table = summary[["mean", "sd", "q025", "q50", "q975"]].map(figure)
    table["ess_bulk"] = summary["ess_bulk"].round().map(figure)
    table["rhat"] = summary["rhat"].map(lambda value: "" if np.isnan(value) else f"{value:.3f}")
    return table.rename_axis(None)


def criteria_in_words(criteria: pd.Series) -> str:
    """Give WAIC and PSIS-LOO in a sentence, with a caution where they are unreliable."""
    if np.isnan(criteria["looic"]):
        return f"WAIC {criteria['waic']:.1f} (deviance scale; lower is better). PSIS-LOO needs more draws."
    text = f"WAIC {criteria['waic']:.1f}, PSIS-LOO {criteria['looic']:.1f} (deviance scale; lower is better)."
    if count := int(criteria["unreliable_rows"]):
        text += f" Both are doubtful here: {count} rows each weigh heavily on the fit (Pareto k above 0.7)."
    return text


def distance_unit(fit: "Fit") -> str:
    """Name the unit of straight-line distances."""
    return "map units" if fit._survey.crs is None else "metres"


def radius_unit(fit: "Fit") -> str:
    """Name the unit of radii."""
    measure = fit._contents.record.get("distances", "")
    if measure == "supplied":
        return "units of the supplied distances"
    return "minutes" if measure.endswith("time") else distance_unit(fit)


def narrate(fit: "Fit") -> str:
    """Return the text that printing a fit shows."""
    record, summary = fit.record, fit.summary()
    unit = "the data's own units" if record["crs"] == "local" else "metres"
    if radius_unit(fit) != distance_unit(fit):
        unit += f", and radii in {radius_unit(fit)}"
    parts = [
        f"{fit.model._title}\n{record['rows']['used']:,} rows at {record['sites']:,} sites. Distances are in {unit}.",
        readable_summary(summary).to_string(),
    ]
    if record["model"] == "BridgeLogistic" and len(ratios := odds_ratios(summary)):
        parts.append(f"Odds ratios per unit of each term: median (95% interval)\n{ratios.to_string()}")
    if record["model"] == "FlexibleLink":
        parts.append("Rows without an ESS are empirical Bayes estimates, with their standard errors as sd.")
        if len(models := fit.models()) > 1:
            table = models.iloc[:, :5].to_string(index=False, float_format="{:.3f}".format)
            parts.append(f"The table above is the heaviest model's. Predictions mix all by their weights:\n{table}")
    if "criteria" in record:
        parts.append(criteria_in_words(fit.criteria()))
    return "\n\n".join([*parts, verdict(fit)])
