"""Ranking fits of the same data."""

from collections.abc import Iterable, Mapping

import numpy as np
import pandas as pd

from geobayes.checks.validation import Validation
from geobayes.errors import GeoBayesError, notify
from geobayes.models.fit import Fit
from geobayes.prediction.points import pointwise_criteria

Result = Fit | Validation


def compare(results: Mapping[str, Result] | Iterable[Result]) -> pd.DataFrame:
    """Rank several fits by PSIS-LOO, or several results of `Fit.validate` by held-out log score; best first.

    `elpd` is the summed log predictive density, `difference` the gap to the best, and `difference_se` its standard
    error over sites. A gap under about two standard errors is no evidence. Validation is slower but safer: PSIS-LOO
    is unreliable where `unreliable_rows` is large, as it is when each site has one row.
    """
    named = dict(results) if isinstance(results, Mapping) else {f"fit {i + 1}": item for i, item in enumerate(results)}
    if len(named) < 2 or {type(item) for item in named.values()} not in ({Fit}, {Validation}):
        raise GeoBayesError("compare takes a list or dictionary of two or more fits, or of results of fit.validate().")
    tables = {name: _pointwise(item) for name, item in named.items()}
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
    if "pareto_k" in first:
        ranking["unreliable_rows"] = [int((table["pareto_k"] > 0.7).sum()) for table in tables.values()]
        if ranking["unreliable_rows"].max() > 0.05 * len(first):
            notify("PSIS-LOO is unreliable for these fits. Compare the results of fit.validate() instead.")
    return ranking.sort_values("elpd", ascending=False).rename_axis("model")


def _pointwise(item: Result) -> pd.DataFrame:
    if isinstance(item, Validation):
        return item.rows[item.rows["model"] == "spatial"].reset_index(drop=True)
    table = pointwise_criteria(item._all_draws, item._survey).sort_values(["response", "row"], ignore_index=True)
    position = table["row"].to_numpy()
    return table.assign(site=item._survey.site[position], row=item._survey.frame.index[position], fold=0)
