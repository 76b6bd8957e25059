"""Gathering the variables of formulas from a table's columns and from covariates."""

from collections.abc import Iterable, Mapping, Sequence

import geopandas as gpd
import numpy as np
import pandas as pd

from geobayes.errors import GeoBayesError, notify
from geobayes.formula.design import prepare
from geobayes.formula.syntax import Parsed
from geobayes.geo.rasters.covariates import Covariate
from geobayes.geo.tables.columns import find_column
from geobayes.geo.vectors.layers import attributes
from geobayes.messages import tr
from geobayes.survey.categories import as_in_data, as_in_formulas, notify_codes_as_numbers


def lookup(names: Iterable[str], name: str) -> str | None:
    """Return the one of `names` that `name` means, in any letter case, or None."""
    try:
        return find_column(list(names), name)
    except GeoBayesError:
        return None


def variables_of(formulas: Sequence[Parsed], *, groups: bool = False) -> list[str]:
    """List the variables of several formulas, each once, with or without those of `groups`."""
    names = (name for formula in formulas for name in formula.variables + formula.group_variables * groups)
    return list(dict.fromkeys(names))


def match_covariates(
    formulas: Sequence[Parsed], covariates: Mapping[str, Covariate], fitted: pd.DataFrame | None = None
) -> dict[str, Covariate]:
    """Key covariates by the formulas' spelling of their names, and say which are not used.

    For prediction, `fitted` holds the variables of the fit's own rows: categories are then spelt as they were there.
    """
    keys = {name: lookup(covariates, name) for name in variables_of(formulas, groups=True)}
    for unused in sorted(set(covariates) - set(keys.values())):
        notify(tr("The covariate '{name}' is not in the formula, so it is not used.", name=unused))
    matched = {name: covariates[key] for name, key in keys.items() if key is not None}
    if fitted is None:
        return {name: as_in_formulas(name, covariate, formulas) for name, covariate in matched.items()}
    return {name: as_in_data(name, covariate, formulas, fitted[name]) for name, covariate in matched.items()}


def gather(
    points: gpd.GeoDataFrame, formulas: Sequence[Parsed], covariates: Mapping[str, Covariate], *, groups: bool = False
) -> pd.DataFrame:
    """Return the formulas' variables, indexed by position: from `covariates` where named there, else from columns.

    Those of group effects may be absent, unless `groups` demands them.
    """
    table = attributes(points)
    x, y = points.geometry.x.to_numpy(), points.geometry.y.to_numpy()
    located = np.isfinite(x + y)
    for name, covariate in covariates.items():
        notify_codes_as_numbers(name, covariate, formulas)
        table[name] = pd.Series(covariate.sample(x[located], y[located], points.crs), index=np.flatnonzero(located))
    for name in variables_of(formulas, groups=groups):
        try:
            find_column(table.columns, name)
        except GeoBayesError as error:
            raise GeoBayesError(
                f"{error} If '{name}' is a raster, give it with --covariate {name}=FILE (covariates= in Python)."
            ) from None
    frame = pd.concat([prepare(formula, table) for formula in formulas], axis=1)
    return frame.loc[:, ~frame.columns.duplicated()]
