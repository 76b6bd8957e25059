"""Reading estimates with their standard errors."""

from dataclasses import replace

import numpy as np
import pandas as pd

from geobayes.core.arrays import Floats
from geobayes.core.likelihood.families import Family, Support
from geobayes.core.likelihood.values import Values
from geobayes.errors import GeoBayesError, assume, notify
from geobayes.geo.tables.columns import find_column, fold, name_rows, numeric
from geobayes.messages import tr

_NO_ERRORS = ("moe", "margin", "var", "variance", "cv", "rse", "ci")
_TOO_WIDE = 3


def with_errors(values: Values, table: pd.DataFrame, column: str, family: Family, name: str) -> Values:
    """Add a response's errors, on the logit scale if it is a share. An estimate with no usable one is left out."""
    column = find_column(table.columns, column, role="--se column")
    y, errors = values.y.astype(float), numeric(table[column])[:, None]
    if values.sides is not None:
        raise GeoBayesError(f"'{name}' has limits, such as <5, which an estimate with --se cannot. Empty those cells.")
    if (errors < 0).any():
        raise GeoBayesError(
            f"Column {column!r} is negative in {name_rows(errors[:, 0] < 0)}. Correct those standard errors, or give "
            "their code with --missing."
        )
    if any(word in _NO_ERRORS for word in fold(column).replace(".", "_").replace(" ", "_").split("_")):
        notify(
            tr(
                "The name {column!r} suggests no standard error. Take the root of a variance; divide a 95% margin of "
                "error by 1.96, and a 90% one by 1.645.",
                column=column,
            ),
            fault=tr(
                "The standard errors may be variances or margins, so the areas may be smoothed by the wrong amount."
            ),
        )
    if family.support is Support.SHARES:
        if (wrong := (y < 0) | (y > 100)).any():
            raise GeoBayesError(
                f"'{name}' is no share in {name_rows(wrong[:, 0])}. Correct it, or give --family gaussian."
            )
        if (y > 1).any():
            assume(
                tr("'{name}' and its errors are taken as percentages. The results are shares, from 0 to 1.", name=name)
            )
            y, errors = y / 100, errors / 100
        with np.errstate(divide="ignore", invalid="ignore"):
            errors = errors / (y * (1 - y))
    if (unusable := np.isfinite(y) & ~(np.isfinite(errors) & (errors > 1e-9 * np.nanmax(np.abs(y))))).any():
        notify(
            tr(
                "{count:,} estimates have no usable error, as with a share of 0 or a single cluster: {rows}. They are "
                "not taken as exact, but left out and predicted from the rest. If you have their cases and trials, "
                "fit those.",
                count=unusable.sum(),
                rows=name_rows(unusable[:, 0]),
            ),
            fault=tr(
                "{share:.0%} of the estimates were left out for want of an error, which may bias all.",
                share=unusable.mean(),
            )
            * bool(unusable.mean() > 0.1),
        )
    y[unusable] = np.nan
    if np.isfinite(y).sum() > 2:
        _doubt_scale(np.log(y / (1 - y)) if family.support is Support.SHARES else y, errors, column, name)
    return replace(values, y=y, errors=np.where(np.isfinite(y), errors, 1.0))


def _doubt_scale(y: Floats, errors: Floats, column: str, name: str) -> None:
    """Estimates must differ at least as much as their errors make them."""
    if np.median(errors[np.isfinite(y)]) > _TOO_WIDE * np.nanstd(y, ddof=1):
        notify(
            tr(
                "The errors in {column!r} are far larger than the differences between the estimates. They must be "
                "those of '{name}' itself, in its unit. The error of a log is the error over the estimate.",
                column=column,
                name=name,
            ),
            fault=tr("The standard errors seem to be in another unit than the estimates, so all areas come out alike."),
        )
