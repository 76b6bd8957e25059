"""Ranking fits of the same data."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from geobayes.checks.criteria import pointwise_criteria
from geobayes.core.mcmc.diagnostics import pareto_threshold
from geobayes.errors import GeoBayesError, notify
from geobayes.prediction.surface import Surface
from geobayes.survey.survey import Survey


def rank(tables: Mapping[str, pd.DataFrame]) -> pd.DataFrame:
    """Rank models, best first, given each one's table of `row`, `site`, `fold`, `observed` and `log_score`."""
    first = next(iter(tables.values()))
    for name, table in tables.items():
        if not table[["row", "observed", "fold"]].equals(first[["row", "observed", "fold"]]):
            raise GeoBayesError(
                f"'{name}' has other observations or folds than the first. Fit all to the same rows and responses "
                "(drop the rows that any of them lacks), and validate with the same folds and seed."
            )
    by_site = pd.DataFrame({name: table.groupby("site")["log_score"].sum() for name, table in tables.items()})
    gaps = by_site.sub(by_site[by_site.sum().idxmax()], axis=0)
    ranking = pd.DataFrame(
        {"elpd": by_site.sum(), "difference": gaps.sum(), "difference_se": gaps.std() * np.sqrt(len(gaps))}
    )
    if "unreliable" in first:
        ranking["unreliable_rows"] = [int(table["unreliable"].sum()) for table in tables.values()]
        if ranking["unreliable_rows"].max() > 0.05 * len(first):
            notify("PSIS-LOO is unreliable for these fits. Compare the results of fit.validate() instead.")
    return ranking.sort_values("elpd", ascending=False).rename_axis("model")


def left_out_scores(surface: Surface, survey: Survey) -> pd.DataFrame:
    """Return a table for `rank` from PSIS-LOO."""
    table = pointwise_criteria(surface, survey).sort_values(["response", "row"], ignore_index=True)
    position = table["row"].to_numpy()
    table["unreliable"] = table["pareto_k"] > pareto_threshold(surface.count)
    return table.assign(site=survey.site[position], row=survey.frame.index[position], fold=0)
