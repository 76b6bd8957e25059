"""Tables as people save them: separated text, spreadsheets, Stata and SPSS files, and plain Parquet."""

import os
import re
from collections import Counter
from pathlib import Path

import numpy as np
import pandas as pd

from geobayes.errors import GeoBayesError, notify
from geobayes.geo.tables.codes import Blanker
from geobayes.geo.tables.columns import fold, name_columns, name_rows
from geobayes.geo.tables.delimited import read_rows
from geobayes.geo.tables.labelled import LABELLED_SUFFIXES, read_labelled
from geobayes.geo.tables.numbers import MISSING, TextCells, clean, decimal_mark
from geobayes.geo.tables.workbooks import WORKBOOK_SUFFIXES, read_sheet
from geobayes.messages import tr

PARQUET_SUFFIXES = frozenset({".parquet", ".geoparquet", ".pq"})
TABLE_SUFFIXES = PARQUET_SUFFIXES | WORKBOOK_SUFFIXES | LABELLED_SUFFIXES | {".csv", ".tsv", ".tab", ".txt", ".dat"}

_HEADER_SEARCH = 60
_LARGEST_EXACT_INTEGER = 2**53
_TOTALS = frozenset({"total", "totals", "grand total", "sum"})
_LIKE_A_NUMBER = re.compile(r"[+-]?[.,]?\d[\d.,eE+\- ]*")


def local_file(source: str | os.PathLike[str]) -> Path:
    """Return the path of a file that exists on this machine."""
    if re.match(r"\w{2,}://|/vsi", os.fspath(source)):
        raise GeoBayesError(f"{source} is not a local file. Download it first.")
    path = Path(source).expanduser()
    if not path.is_file():
        fault = "is a folder: name the file in it" if path.is_dir() else "does not exist: check the name and folder"
        raise GeoBayesError(f"{path} {fault}.")
    if not os.access(path, os.R_OK):
        raise GeoBayesError(f"{path} may not be read. Check its permissions.")
    return path


def read_table(
    path: str | os.PathLike[str], *, sheet: str | None = None, blanker: Blanker | None = None
) -> pd.DataFrame:
    """Read a table. Columns of numbers become numbers; any doubtful column stays text, for `tidy` to judge.

    `blanker` takes out the codes for "missing" that would decide a column's type, such as a word among numbers.
    """
    path = local_file(path)
    try:
        if path.suffix.lower() in PARQUET_SUFFIXES:
            return _read_parquet(path)
        if path.suffix.lower() in LABELLED_SUFFIXES:
            return read_labelled(path, blanker)
        if path.suffix.lower() in WORKBOOK_SUFFIXES:
            return _build(read_sheet(path, sheet), path, blanker, separator=None)
        rows, separator = read_rows(path)
    except OSError as error:
        raise GeoBayesError(
            f"{path} cannot be read ({error}). Close it in other programs, or save it again."
        ) from error
    return _build(rows, path, blanker, separator=separator)


def _read_parquet(path: Path) -> pd.DataFrame:
    try:
        return pd.read_parquet(path)
    except ValueError as error:
        raise GeoBayesError(f"{path} is not a Parquet file, or is damaged. Save it again.") from error


def _build(rows: list[list[str]], path: Path, blanker: Blanker | None, *, separator: str | None) -> pd.DataFrame:
    rows = [row for row in rows if "".join(row).strip()]
    if not rows:
        raise GeoBayesError(f"{path} is empty.")
    start = _find_header(rows)
    header, body = [clean(name) for name in rows[start]], rows[start + 1 :]
    if all(_LIKE_A_NUMBER.fullmatch(name) for name in header if name):
        raise GeoBayesError(f"{path} starts with numbers. Add a first row that names the columns.")
    if start:
        notify(
            tr(
                "In {path}, the text above the header ({columns}, ...) was skipped.",
                path=path,
                columns=name_columns(filter(None, header[:3])),
            )
        )
    if len(body) > 1 and _is_units(body[0], body[1]):
        notify(
            tr(
                "The row under the header of {path} ({columns}, ...) was skipped as a row of units.",
                path=path,
                columns=name_columns(body[0][:3]),
            )
        )
        del body[0]
    if body and _is_total(body):
        notify(tr("The last row of {path} is a total, and was left out.", path=path))
        body.pop()
    if separator is not None:
        _check_widths(header, body, path, separator)
    width = max(map(len, [header, *body]))
    header, *body = (row if len(row) == width else row + [""] * (width - len(row)) for row in [header, *body])
    grid = np.array(body, dtype=object).reshape(len(body), width)
    columns = [(name, TextCells(pd.Series(grid[:, index], dtype=object))) for index, name in enumerate(header)]
    names = _distinct_names(header, path)
    kept = {name: cells for name, (given, cells) in zip(names, columns, strict=True) if given or cells.present.any()}
    for name, cells in kept.items():
        if blanker is not None and blanker.active and not cells.marks():
            kept[name] = TextCells(blanker.blank(pd.Series(cells.text, dtype=object, name=name)))
    marks = decimal_mark(kept.values()) if separator else set()  # stored numbers prove nothing about typed ones
    return pd.DataFrame({name: _column(cells, marks, separator) for name, cells in kept.items()})


def _find_header(rows: list[list[str]]) -> int:
    """Skip titles and notes: rows far narrower than the table, or narrower than a row of names just below."""
    cells = [[cell.strip() for cell in row if cell.strip()] for row in rows[:_HEADER_SEARCH]]
    numbers = [sum(bool(_LIKE_A_NUMBER.fullmatch(cell)) for cell in row) for row in cells]
    usual = np.median([len(row) for row in cells[len(cells) // 2 :]])
    first_data = next((i for i, row in enumerate(cells) if numbers[i] >= 2 and 2 * len(row) > usual), None)
    if first_data is None:
        return next(index for index, row in enumerate(cells) if len(row) >= min(usual, 2))
    names = [
        sum(cell.lower() not in MISSING for cell in row) - count for row, count in zip(cells, numbers, strict=True)
    ]
    candidates = [index for index in range(first_data) if len(cells[index]) > 1]
    return max(candidates, key=lambda index: min(names[index], usual), default=first_data)


def _is_units(row: list[str], below: list[str]) -> bool:
    """Recognise a row with no numbers that is all dashes, or has words where the next row has numbers."""
    cells = [cell.strip() for cell in row]
    words = [
        cell
        for cell, value in zip(cells, below, strict=False)
        if cell.lower() not in MISSING and _LIKE_A_NUMBER.fullmatch(value.strip())
    ]
    return set(cells) <= {"-", ""} or (len(words) > 1 and not any(cell.lstrip("+-<>")[:1].isdigit() for cell in cells))


def _is_total(body: list[list[str]]) -> bool:
    """Recognise a last row labelled as a total, in a column where no other row is."""
    for index, cell in enumerate(body[-1]):
        if cell.strip():
            labelled = fold(cell).rstrip(":") in _TOTALS
            return labelled and not any(row[index : index + 1] == [cell] for row in body[:-1])
    return False


def _check_widths(header: list[str], body: list[list[str]], path: Path, separator: str) -> None:
    """Refuse rows with values beyond the header, which have slipped; tell of rows that stop short."""
    width = len(header)
    long = [index for index, row in enumerate(body) if len(row) > width and "".join(row[width:]).strip()]
    if long:
        raise GeoBayesError(
            f"{path} has more values than its {width} column names in {name_rows(long)}, such as "
            f"{separator.join(body[long[0]])[:80]!r}. Name every column, and put quotes around values that "
            f"contain {separator!r}."
        )
    named = max(index for index, name in enumerate(header, 1) if name)
    if short := [index for index, row in enumerate(body) if len(row) < named]:
        notify(
            tr(
                "{path} has fewer values than columns in {rows}. The last columns count as missing there.",
                path=path,
                rows=name_rows(short),
            )
        )


def _distinct_names(header: list[str], path: Path) -> list[str]:
    """Number repeated names, the first included, so that a formula cannot pick one of them by chance."""
    counts, names = Counter(header), list[str]()
    for position, name in enumerate(header, 1):
        if not name or counts[name] > 1:
            stem, number = (name, header[:position].count(name)) if name else ("column", position)
            name = f"{stem}_{number}"
            while name in counts or name in names:
                name += "_"
        names.append(name)
    if renamed := [new for old, new in zip(header, names, strict=True) if old and old != new]:
        notify(
            tr(
                "{path} repeats column names. Those columns are now called {columns}.",
                path=path,
                columns=name_columns(renamed),
            )
        )
    return names


def _column(cells: TextCells, proven: set[str], separator: str | None) -> pd.Series:
    """Give a column its type. `proven` holds the decimal marks that the whole table shows."""
    marks = cells.marks()
    if len(marks) == 2:
        points = not any("," in text for text in cells.text[cells.ambiguous()])
        if points and separator == ",":  # where decimals are commas, columns are seldom separated by them
            marks = marks if proven == {","} else ["."]
        elif len(proven) == 1:
            marks = list(proven)
    if len(marks) == 1 and not cells.is_code:
        numbers = cells.numbers(marks[0])
        whole = numbers == np.round(numbers)
        if not (np.abs(numbers[whole]) >= _LARGEST_EXACT_INTEGER).any():
            return pd.Series(numbers.astype(np.int64) if whole.all() else numbers)
    return pd.Series(cells.text)
