"""Ranking fits of the same data."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from geobayes.checks.left_out import UNRELIABLE_SHARE, LeftOut
from geobayes.checks.verdicts import weighted
from geobayes.core.likelihood.families import Support
from geobayes.errors import GeoBayesError, notify
from geobayes.messages import tr

_SAME = ["row", "observed", "fold", "weight"]


def rank(tables: Mapping[str, pd.DataFrame]) -> pd.DataFrame:
    """Rank models, best first, given each one's table of `row`, `site`, `fold`, `observed` and `log_score`."""
    first = next(iter(tables.values()))
    for name, table in tables.items():
        if not table.filter(_SAME).equals(first.filter(_SAME)):
            raise GeoBayesError(
                f"'{name}' has other observations or folds than the first. Fit all to the same rows, weights and "
                "responses (drop the rows that any of them lacks), and validate with the same folds and seed."
            )
    by_site = pd.DataFrame({name: weighted(table).groupby("site")["log_score"].sum() for name, table in tables.items()})
    gaps = by_site.sub(by_site[by_site.sum().idxmax()], axis=0)
    ranking = pd.DataFrame(
        {"elpd": by_site.sum(), "difference": gaps.sum(), "difference_se": gaps.std() * np.sqrt(len(gaps))}
    )
    if "unreliable" in first:
        ranking["unreliable_rows"] = [int(table["unreliable"].sum()) for table in tables.values()]
        if ranking["unreliable_rows"].max() > UNRELIABLE_SHARE * len(first):
            notify(
                tr(
                    "These scores cannot be trusted, as single sites weigh heavily on the fits. Compare the results "
                    "of geobayes validate (fit.validate() in Python) instead."
                )
            )
        if not all(table["mass"].equals(first["mass"]) for table in tables.values()):
            notify(
                tr(
                    "Some of these families give a chance to an exact value, such as zero, and others a density. "
                    "Their scores then depend on the response's unit. Compare the crps of geobayes validate instead."
                )
            )
    return ranking.sort_values("elpd", ascending=False).rename_axis("model")


def left_out_scores(left_out: LeftOut) -> pd.DataFrame:
    """Return a table for `rank`. `mass` marks the rows whose scores are chances, and not densities."""
    table, survey = left_out.table, left_out.survey
    supports = [left_out.families[j].support for j in table["response"]]
    mass = np.array([own in (Support.CASES, Support.COUNTS, Support.CLASSES) for own in supports])
    mass |= (table["observed"] == 0) & np.array([own is not Support.REAL for own in supports])
    mass |= table["observed"] == np.array([own.ceiling or np.nan for own in supports])
    return table.assign(row=survey.frame.index[table["row"]], fold=0, mass=mass)
