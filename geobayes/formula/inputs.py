"""Take the columns that a formula names out of the user's table."""

from collections import Counter
from collections.abc import Iterable, Sequence

import numpy as np
import pandas as pd

from geobayes.errors import GeoBayesError
from geobayes.formula.expressions import text_comparison
from geobayes.formula.grammar import Node, column
from geobayes.formula.levels import label, labelled
from geobayes.formula.years import years
from geobayes.geo.tables.columns import find_column, tidy
from geobayes.geo.tables.numbers import TextCells


def count_uses(parts: Iterable[Node], *, within: str | None = None) -> Counter[str]:
    """Count how often each column is named: anywhere, or in calls of one function."""
    if within is not None:
        parts = [node for part in parts for node in part.walk() if node.calls(within)]
    return Counter(node.name for part in parts for node in part.walk() if node.kind == "column")


def category_uses(parts: Iterable[Node]) -> Counter[str]:
    """Count how often each column is given to C() or compared with a string."""
    uses: Counter[str] = Counter()
    for node in (node for part in parts for node in part.walk()):
        if node.calls("C") and node.children[0].kind == "column":
            uses[node.children[0].name] += 1
        elif comparison := text_comparison(node):
            uses[comparison[0]] += 1
    return uses


def used_as_numbers(parts: Sequence[Node]) -> tuple[str, ...]:
    """List the columns that are used other than as categories or dates."""
    return tuple(count_uses(parts) - category_uses(parts) - count_uses(parts, within="years"))


def gather(frame: pd.DataFrame, variables: Sequence[str], parts: Sequence[Node]) -> pd.DataFrame:
    """Return the variables under their names as typed, as floats, text or declared categories.

    Dates that are used only in years() become decimal years here, once, while the whole column can settle their order.
    """
    uses, as_category, as_date = count_uses(parts), category_uses(parts), count_uses(parts, within="years")
    calls = {node.children[0].name: node for part in parts for node in part.walk() if node.calls("years")}
    columns = {}
    for name in variables:
        values = frame[find_column(frame.columns, name)]
        if name in calls and uses[name] == as_date[name]:
            columns[name] = years(calls[name], values)
        else:
            columns[name] = _clean(values, may_mix=uses[name] == as_category[name] + as_date[name]).array
    return pd.DataFrame(columns, index=frame.index)


def _clean(values: pd.Series, *, may_mix: bool) -> pd.Series:
    if isinstance(values.dtype, pd.CategoricalDtype):
        declared = list(dict.fromkeys(label(level) for level in values.cat.categories))
        return _as_labels(values).astype(pd.CategoricalDtype(declared, ordered=values.cat.ordered))
    if may_mix and pd.api.types.is_string_dtype(values.dtype) and pd.api.types.infer_dtype(values) != "boolean":
        cells = TextCells(values)
        if (cells.present & ~cells.is_number).any() and cells.is_number.any():  # tidy() would suspect typing errors.
            return _as_labels(pd.Series(cells.text))
    if not may_mix and values.dtype.kind in "mM":
        dates = values.dtype.kind == "M"
        mend = f"Write years({column(str(values.name)).text}) for a trend" if dates else "Turn it into a number"
        raise GeoBayesError(
            f"Column {values.name!r} holds dates or times. {mend}, or put it in C() for one level per value."
        )
    values = tidy(values)
    if pd.api.types.is_numeric_dtype(values) or pd.api.types.infer_dtype(values) in ("boolean", "empty"):
        return pd.Series(values.to_numpy(dtype=float, na_value=np.nan))
    return _as_labels(values)


def _as_labels(values: pd.Series) -> pd.Series:
    codes, labels = labelled(values)
    return pd.Series(np.array([*labels, None], dtype=object)[codes], dtype=object)
