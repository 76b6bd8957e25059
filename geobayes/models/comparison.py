"""The public ranking of fits."""

from collections.abc import Iterable, Mapping
from typing import Any

import pandas as pd

from geobayes.checks.comparison import left_out_scores, rank
from geobayes.errors import GeoBayesError
from geobayes.models.fit import Fit, analysis_of
from geobayes.models.validation import Validation

Result = Fit[Any] | Validation


def compare(results: Mapping[str, Result] | Iterable[Result]) -> pd.DataFrame:
    """Rank several fits of the same data by how they predict each site from the others, or several validations.

    Fits are scored with no refit, by an approximation that is as fair to a preview as to an exact fit. Where it is in
    doubt, `unreliable_rows` is large, and a warning asks for validations.

    Parameters
    ----------
    results
        Two or more fits, or results of `Fit.validate`: a list, or a dictionary that names them.

    Returns
    -------
    DataFrame
        Best first. `elpd` is the summed log predictive density, `difference` the gap to the best, and
        `difference_se` its standard error over sites. A gap under about two standard errors is no evidence.

    Examples
    --------
    >>> import geobayes as gb
    >>> plain = gb.BridgeLogistic("I(zinc > 500) ~ 1").fit(soil, seed=1, draws=50, warmup=50)
    >>> list(gb.compare({"river": fit, "plain": plain}).columns)
    ['elpd', 'difference', 'difference_se', 'unreliable_rows']

    """
    named = dict(results) if isinstance(results, Mapping) else {f"fit {i + 1}": item for i, item in enumerate(results)}
    if len(named) < 2 or {type(item) for item in named.values()} not in ({Fit}, {Validation}):
        raise GeoBayesError("compare takes a list or dictionary of two or more fits, or of results of fit.validate().")
    return rank({name: _pointwise(item) for name, item in named.items()})


def _pointwise(item: Result) -> pd.DataFrame:
    if isinstance(item, Validation):
        return item.rows[item.rows["model"] == "spatial"].reset_index(drop=True)
    if analysis_of(item).survey.window is not None:
        raise GeoBayesError(
            "Fits of events count them in cells of their own, so their scores differ in kind. Compare their results of "
            "geobayes validate --blocks thinning (fit.validate() in Python), with the same seed."
        )
    return left_out_scores(analysis_of(item).left_out)
