"""Choosing a family from a response's values."""

import numpy as np
import pandas as pd

from geobayes.core.arrays import Floats
from geobayes.formula.syntax import evaluate
from geobayes.survey.censoring import split_limits
from geobayes.survey.responses import Response

_LARGEST_LEAST_COUNT = 5
"""Whole numbers that are all above this, with no exposure, are more likely rounded amounts than counts."""

_SKEWED = 0.5


def choose_family(table: pd.DataFrame, response: Response) -> tuple[str, str]:
    """Return a family's name, and the reason as the end of a sentence about the response."""
    if response.trials is not None:
        return "binomial", "counts cases out of trials"
    table, sides = split_limits(table, response.expression)
    values = evaluate(response.expression, table)
    if not pd.api.types.is_float_dtype(values):
        numbers = pd.to_numeric(values.astype(object), errors="coerce")
        if numbers.isna().all() or numbers.count() < values.count():
            return "binomial", "holds words, such as yes and no"
        values = numbers
    y = values.dropna().to_numpy(float)
    if sides.any():
        return ("lognormal", "is positive, and has limits") if (y > 0).all() else ("gaussian", "has limits")
    if np.isin(y, (0, 1)).all() and response.exposure is None:
        return "binomial", "holds only 0 and 1"
    if (y < 0).any():
        return "gaussian", "has negative values"
    if (y == y.round()).all() and (response.exposure is not None or y.min() <= _LARGEST_LEAST_COUNT):
        return "negative-binomial", "holds counts"
    if (y == 0).any():
        return "tweedie", "is an amount with zeros"
    if response.exposure is not None:
        return "lognormal", "is a positive amount with an exposure"
    if _skewness(y) > max(_SKEWED, abs(_skewness(np.log(y)))):
        return "lognormal", "is positive and skewed"
    return "gaussian", "is a measurement with little skew to the right"


def _skewness(values: Floats) -> float:
    gaps = values - values.mean()
    return float(np.mean(gaps**3) / np.mean(gaps**2) ** 1.5) if gaps.any() else 0.0
