"""Finding a column by name, and reading what it means."""

import difflib
import re
import unicodedata
from collections.abc import Iterable

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from geobayes.errors import GeoBayesError, notify
from geobayes.geo.tables.numbers import TextCells
from geobayes.messages import Message, joined, listing, tr, trn

_ROWS_NAMED = 3
_COLUMNS_NAMED = 40


def fold(name: object) -> str:
    """Return the form in which names are compared: no case, no stray spaces, one Unicode form."""
    return " ".join(unicodedata.normalize("NFKC", str(name)).casefold().split())


def name_columns(columns: Iterable[object]) -> Message:
    """List column names for a message."""
    names = [column if isinstance(column, str) else str(column) for column in columns]
    return joined(", ", names[:_COLUMNS_NAMED] + ["..."] * (len(names) > _COLUMNS_NAMED))


def find_column(columns: Iterable[str], name: str, *, role: str = "column") -> str:
    """Return the column called `name`, forgiving case, stray spaces and Unicode form if only one column fits."""
    columns = list(columns)
    matches = [column for column in columns if column == name] or [
        column for column in columns if fold(column) == fold(name)
    ]
    if len(matches) == 1:
        return matches[0]
    if matches:
        raise GeoBayesError(
            f"The {role} {name!r} could be any of {', '.join(map(repr, matches))}. Spell it exactly, or rename one."
        )
    folded = {fold(column): column for column in columns}
    nearest = difflib.get_close_matches(fold(name), folded, n=1, cutoff=0.5)
    hint = f" Did you mean {folded[nearest[0]]!r}?" if nearest else ""
    grouped = [column for column in columns if fold(name) in re.split("[/-]", fold(column)) != [fold(column)]]
    if grouped and role == "column":  # as Kobo and ODK name the questions of a group
        hint += f" In a formula, a name such as {grouped[0]} needs backticks: `{grouped[0]}`."
    raise GeoBayesError(f"The {role} {name!r} was not found.{hint} Choose from: {name_columns(columns)}.")


def name_rows(rows: ArrayLike) -> Message:
    """Name the rows of a boolean mask or of 0-based positions, counting from 1 below the header.

    >>> name_rows([3, 8, 11, 20, 21])
    'rows 4, 9, 12 and 2 more'
    """
    given = np.atleast_1d(np.asarray(rows))
    positions = np.flatnonzero(given) if given.dtype == bool else given
    names = [str(int(position) + 1) for position in positions[:_ROWS_NAMED]]
    if len(positions) > _ROWS_NAMED:
        names.append(tr("{count} more", count=len(positions) - _ROWS_NAMED))
    return (
        trn("row {numbers}", "rows {numbers}", count=len(positions), numbers=listing(names)) if names else tr("no rows")
    )


def name_cells(values: ArrayLike, rows: NDArray[np.bool_]) -> Message:
    """Name the rows of a mask with the first few values in them."""
    shown = pd.unique(np.asarray(values, dtype=object)[rows])[:_ROWS_NAMED]
    return joined(" ", [name_rows(rows), f"({', '.join(map(repr, shown))})"])


def tidy(values: pd.Series) -> pd.Series:
    """Return what a column that a model uses means: numbers, booleans, categories or clean text.

    Faults are raised here and not when a file is read, so that a column nobody uses never stops a run.
    """
    dtype = values.dtype
    if isinstance(dtype, pd.CategoricalDtype):
        return values
    if pd.api.types.is_numeric_dtype(dtype) or pd.api.types.is_bool_dtype(dtype):
        return values if isinstance(dtype, np.dtype) else _like(values, values.to_numpy(float, na_value=np.nan))
    if not pd.api.types.is_string_dtype(dtype):
        return values
    if pd.api.types.infer_dtype(values) in {"boolean", "integer", "floating", "mixed-integer-float", "decimal"}:
        return _like(values, values.mask(values.isna(), np.nan).to_numpy(float))
    return _tidy_text(values)


def numeric(values: pd.Series) -> NDArray[np.float64]:
    """Return a column as floats, NaN where missing. Text and infinities are errors."""
    values = tidy(values.astype(object) if isinstance(values.dtype, pd.CategoricalDtype) else values)
    if not pd.api.types.is_numeric_dtype(values.dtype):
        words = values.notna().to_numpy() & ~(digits := TextCells(values).is_number)
        compare = f' In a formula, compare it with a word, as in I({values.name} == "{values[words].iloc[-1]}").'
        raise GeoBayesError(
            f"Column {values.name!r} must hold numbers, but has text in {name_cells(values, words)}. "
            f"Correct those cells, or leave them empty.{compare * (not digits.any())}"
        )
    numbers = values.to_numpy(np.float64, copy=True)
    if np.isinf(numbers).any():
        raise GeoBayesError(
            f"Column {values.name!r} is infinite in {name_rows(np.isinf(numbers))}. "
            "Correct those cells, or leave them empty."
        )
    return numbers


def _like(values: pd.Series, data: NDArray[np.generic]) -> pd.Series:
    return pd.Series(data, index=values.index, name=values.name, dtype=data.dtype)


def _tidy_text(values: pd.Series) -> pd.Series:
    cells = TextCells(values)
    marks, text = cells.marks(), cells.text
    if len(marks) == 1:
        return _like(values, cells.numbers(marks[0]))
    if marks:
        raise GeoBayesError(
            f"Column {values.name!r} is ambiguous in {name_cells(text, cells.ambiguous())}: the mark could be a "
            "decimal mark or a thousands separator. Save the table with commas between columns, decimal points and "
            "no thousands separators, or store the column as numbers."
        )
    words = cells.present & ~cells.is_number
    if not words.any():
        points, commas = (cells.present & np.isnan(cells.numbers(other)) for other in ",.")
        raise GeoBayesError(
            f"Column {values.name!r} mixes decimal points, in {name_cells(text, points)}, with decimal commas, in "
            f"{name_cells(text, commas)}. Use one of them throughout."
        )
    if cells.is_number.sum() >= words.sum():
        raise GeoBayesError(
            f"Column {values.name!r} is mostly numbers, but has text in {name_cells(text, words)}. Correct those "
            f'cells, leave them empty, or give --missing "{values.name}={text[words][0]}" (missing= in Python); '
            f"if the column holds categories, write C({values.name}) in the formula."
        )
    _notify_twin_levels(values.name, pd.unique(text[cells.present]))
    return _like(values, text)


def _notify_twin_levels(name: object, levels: Iterable[str]) -> None:
    spellings: dict[str, list[str]] = {}
    for level in levels:
        spellings.setdefault(fold(level), []).append(level)
    twins = [joined(" and ", map(repr, group)) for group in spellings.values() if len(group) > 1]
    if twins:
        notify(
            tr(
                "Column {name!r} has values that differ only in case or spacing: {spellings}. As categories they count "
                "as different; spell them alike if they are the same.",
                name=name,
                spellings=joined("; ", twins[:_ROWS_NAMED]),
            )
        )
