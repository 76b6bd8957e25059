"""Rows that divide an area's people, as by age and sex, and their expected counts."""

from dataclasses import replace

import numpy as np
import pandas as pd

from geobayes.core.likelihood.values import Values
from geobayes.errors import GeoBayesError, assume
from geobayes.formula.levels import listed
from geobayes.messages import tr


def standardised(values: Values, strata: pd.DataFrame) -> Values:
    """Put expected counts in place of exposures: each row's, times its stratum's rate over all areas and times."""
    if (unknown := strata.isna().any(axis=1).to_numpy() & np.isfinite(values.y[:, 0])).any():
        raise GeoBayesError(
            f"{unknown.sum():,} rows have no value of {listed(list(strata.columns[strata.isna().any()]))}, so they "
            "have no expected count. Give them a level of their own, such as 'unknown'."
        )
    stratum = strata.groupby(list(strata), dropna=False, observed=True).ngroup().to_numpy()
    y, size = values.y[:, 0], values.size[:, 0]
    if values.sides is not None:  # a hidden count stands at the middle of its range
        y = np.where(values.sides[:, 0] < 0, (y - values.sides[:, 0] - 1) / 2, y)
    seen, count = np.isfinite(y), stratum.max() + 1
    if count > seen.sum() / 2:
        raise GeoBayesError(
            f"--standardise makes {count:,} groups of {seen.sum():,} rows, so most rows would be their own standard. "
            "Name columns with a few levels, such as age groups and sex."
        )
    with np.errstate(invalid="ignore"):
        rates = np.bincount(stratum[seen], y[seen], count) / np.bincount(stratum[seen], size[seen], count)
    assume(
        tr(
            "Expected counts come from the rates of {count:,} groups of {columns}, over all the rows.",
            count=count,
            columns=listed(list(strata)),
        )
    )
    expected = (size * rates[stratum])[:, None]
    return replace(values, y=np.where(expected > 0, values.y, np.nan), size=expected)
