"""years(date): a column of dates as a number."""

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from geobayes.errors import GeoBayesError
from geobayes.formula.grammar import Node
from geobayes.geo.tables.numbers import TextCells
from geobayes.geo.times.dates import ORDERS
from geobayes.geo.times.reading import DateOrderError, read_times
from geobayes.geo.times.years import are_years, decimal_years


def date_order(call: Node) -> str | None:
    """Check a call of years(), and return the order of day, month and year that it states, if any."""
    extra = [node.children[0] if node.kind == "option" and node.name == "order" else node for node in call.children[1:]]
    stated = len(extra) == 1 and extra[0].kind == "string" and extra[0].name in ORDERS
    if not call.children or call.children[0].kind != "column" or (extra and not stated):
        raise GeoBayesError(
            f"Cannot use {call.text}: give years() a column of dates and, if need be, their order "
            f"({', '.join(ORDERS)}), as in years(date) or years(date, 'dmy')."
        )
    return extra[0].name if extra else None


def years(call: Node, values: pd.Series) -> NDArray[np.float64]:
    """Return dates as decimal years. Numbers that are years already stay, so a prepared column can be read again."""
    if values.dtype.kind != "M":
        is_float = pd.api.types.is_float_dtype(values.dtype)
        numbers = values.to_numpy(float, na_value=np.nan) if is_float else TextCells(values).numbers(".")
        present = np.isfinite(numbers) if is_float else TextCells(values).present
        if np.isfinite(numbers[present]).all() and are_years(numbers[present]):
            return numbers
    try:
        return decimal_years(read_times(values, order=date_order(call)).at)
    except DateOrderError as error:
        name = call.children[0].text
        raise GeoBayesError(
            f"{error} Or state the order when fitting: years({name}, 'dmy') for day first, or years({name}, 'mdy')."
        ) from None
