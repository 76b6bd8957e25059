"""How laboratories and registries mark a value that they do not give: in its own cell, or in a column of flags."""

import re

import numpy as np
import pandas as pd

from geobayes.core.arrays import Booleans, Floats, Integers
from geobayes.core.likelihood.values import ABOVE, BELOW
from geobayes.errors import GeoBayesError
from geobayes.formula.syntax import evaluate
from geobayes.geo.tables.columns import fold, name_cells
from geobayes.geo.tables.numbers import TextCells
from geobayes.survey.variables import lookup

_LIMIT = r"(?:l?l\.?[od]\.?[dql]\.?|m?[dqr]l|pql|(?:the )?(?:\w+ )?limit(?: of \w+)?|detection)"
_UNSEEN = (
    rf"n[./]?d\.?|b\.?[dqr]\.?l\.?|blo?[dq]|(?:[<≤]=? ?|(?:present )?below |under )?{_LIMIT}|[<≤]=?|\*+"
    r"|(?:not|non|un)[ -]?detect(?:ed|able|s)?|suppressed"
)
_FLAGS = {
    BELOW: rf"{_UNSEEN}|uj?|left|below|censored",
    ABOVE: rf"[>≥]=?|(?:[>≥]=? ?|(?:present )?above |over ){_LIMIT}|right|above",
    0: r"=|[je]|none|detect(?:ed)?|estimated|uncensored|no?|f(?:alse)?|0(?:\.0)?",
}
_YES = r"y(?:es)?|t(?:rue)?|1(?:\.0)?"
_NAMED_FLAG = re.compile(r"cens(?!us)|non.?detect|below.?(?:l[od]|d|lim)|suppress|(?<![a-z])(?:bdl|nd)(?![a-z])")
_NAMED_LIMIT = re.compile(r"(?:detect|report|quantit|quantif)\w*.?lim|limit.?of|(?<![a-z])(?:lo[dq]|m?dl|rl)(?![a-z])")


def _matching(cells: TextCells, pattern: str) -> Booleans:
    codes, distinct = pd.factorize(cells.text)
    return np.array([*(re.fullmatch(pattern, fold(text)) is not None for text in distinct), False])[codes]


def non_detects(cells: TextCells) -> Booleans:
    """Mark the cells, such as ND or <LOD, that say that a value is below a limit and do not give that."""
    return _matching(cells, _UNSEEN)


def read_flags(table: pd.DataFrame, text: str, values: Floats) -> Integers:
    """Return each row's side from the column, or the comparison, that `--censored` gives. `values` are the rows'."""
    name = lookup(table.columns, text)
    cells = TextCells(evaluate(text, table) if name is None else table[name])
    sides, plain, unknown = _sides(cells)
    if unknown.any():
        raise GeoBayesError(
            f"Cannot tell what the flags of {text!r} mean in {name_cells(cells.text, unknown)}. Write < or > for a "
            f"value beyond its limit and leave the rest empty, or give --censored a comparison, such as "
            f"""'{text} == "{cells.text[unknown][0]}"', that is true below the limit."""
        )
    if plain.any() and not _lower(values, plain):
        no = next(filter(None, cells.text[~plain]), "0")
        no = no if cells.marks() or (name and pd.api.types.is_bool_dtype(table[name].dtype)) else f'"{no}"'
        raise GeoBayesError(
            f"The rows that {text!r} flags have higher values than the rest, so they cannot be those below a limit. "
            f"If it marks what was detected, give --censored '{text} == {no}'. If they are above a limit, flag them "
            "with >."
        )
    return sides


def flag_column(table: pd.DataFrame, values: Floats) -> str | None:
    """Find a column that seems to flag the lowest `values`, or the missing ones, as below a limit."""
    for name, column in table.items():
        named = _NAMED_FLAG.search(fold(name))
        if (named or not pd.api.types.is_numeric_dtype(column.dtype)) and column.astype(str).nunique() < 12:
            sides, plain, unknown = _sides(cells := TextCells(column.astype(str).where(column.notna())))
            worded = _matching(cells, _UNSEEN.replace(r"|\*+", ""))
            flagged = worded if unknown.any() else (sides == BELOW) & (bool(named) | ~plain)
            if flagged.any() and not flagged.all() and _lower(values, flagged, share=0.25 if unknown.any() else 0.5):
                return str(name)
    return None


def limit_column(table: pd.DataFrame, response: str, rows: Booleans) -> str | None:
    """Find the one column that is named as a limit, of this response and no other, and has numbers in these rows."""
    named = [str(name) for name in table if name != response and _NAMED_LIMIT.search(fold(name))]
    others = {fold(name) for name in table if name not in named} - {fold(response)}
    words = {name: set(re.split(r"[\W_]+", fold(name))) for name in named}
    named = [name for name in named if fold(response) in words[name]] or [n for n in named if not words[n] & others]
    found = [name for name in named if TextCells(table[name]).is_number[rows].all()]
    return found[0] if len(found) == 1 else None


def _sides(cells: TextCells) -> tuple[Integers, Booleans, Booleans]:
    """Return the sides, the rows that are flagged by a mere yes, and those that are not understood."""
    sides, yes, signed = np.zeros(len(cells.present), np.int8), _matching(cells, _YES), cells.numbers(".") == -1
    sides[yes], sides[signed] = ABOVE if signed.any() else BELOW, BELOW
    known = yes | signed | ~cells.present
    for side, pattern in _FLAGS.items():
        sides[found := _matching(cells, pattern)] = side
        known |= found
    return sides, yes & ~signed.any(), ~known


def _lower(values: Floats, flagged: Booleans, share: float = 0.5) -> bool:
    """Say whether the flagged rows lie below this share of the rest. A row with no value counts as lowest."""
    own, rest = (np.nan_to_num(values[rows], nan=-1e300) for rows in (flagged, ~flagged))
    rest = rest[rest > -1e300]
    return bool(len(rest)) and bool(np.median(own) <= np.quantile(rest, share))
