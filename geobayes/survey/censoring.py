"""Values known only to lie beyond a limit, such as a laboratory's `<0.5`."""

import numpy as np
import pandas as pd

from geobayes.core.arrays import Integers
from geobayes.survey.variables import lookup

_MARK = r"^\s*(?:([<≤])|([>≥]))\s*=?\s*(?=[-+.,\d])"


def split_limits(table: pd.DataFrame, expression: str) -> tuple[pd.DataFrame, Integers]:
    """Return the table with bare limits in the column that `expression` names, and each row's side.

    A side is -1 for a value below its limit, 1 for one above, and otherwise 0.
    """
    sides, name = np.zeros(len(table), np.int8), lookup(table.columns, expression.strip("`"))
    if name is None or pd.api.types.is_numeric_dtype(table[name].dtype):
        return table, sides
    text = table[name].astype(object).map(str, na_action="ignore").astype("string")
    below, above = text.str.extract(_MARK).notna().to_numpy().T
    if not (below | above).any():
        return table, sides
    sides[below], sides[above] = -1, 1
    table = table.copy()
    table[name] = text.str.replace(_MARK, "", regex=True).astype(object).where(text.notna(), None)
    return table, sides
