"""The cells of a spreadsheet: Excel, old and new, and OpenDocument."""

import re
import warnings
import zipfile
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from geobayes.errors import GeoBayesError, notify
from geobayes.geo.tables.columns import find_column, name_columns
from geobayes.geo.tables.formats import shown_limit
from geobayes.messages import tr

_OFFICE_XML = frozenset({".xlsx", ".xlsm"})
WORKBOOK_SUFFIXES = _OFFICE_XML | {".xls", ".ods"}

# What openpyxl leaves out when it streams a sheet.
_MERGED = re.compile(rb'mergeCell ref="([A-Z]+\d+:[A-Z]+\d+)"')
_HIDDEN = re.compile(rb'row(?=[^>]* hidden="(?:1|true)")[^>]* r="(\d+)"')
_UNCALCULATED = re.compile(rb'<c r="(\w+)"(?![^>]* t="str")[^>]*><f[^<]*(?:</f>|/>)(?:<v ?/>|<v></v>)?</c>')

_Range = tuple[tuple[int, int], tuple[int, int]]
"""The row and column, from 0, of a first and a last cell."""


@dataclass
class _Sheet:
    """Cells as text, the ranges that are `merged`, the numbers of `hidden` rows, and formulas that have no result."""

    rows: list[list[str]]
    merged: Sequence[_Range] = ()
    hidden: Sequence[int] = ()
    uncalculated: Sequence[str] = ()


def read_sheet(path: Path, sheet: str | None) -> list[list[str]]:
    """Return the rows of the sheet named, or of the only one with content, as text."""
    sheets = _read_office_xml(path) if path.suffix.lower() in _OFFICE_XML else _read_other(path)
    if sheet is not None:
        return _as_shown(sheets[find_column(sheets, sheet, role=f"{path.name} sheet")], path)
    filled = [name for name, own in sheets.items() if any(map(any, own.rows))]
    if len(filled) > 1:
        raise GeoBayesError(
            f"{path} has several sheets: {name_columns(filled)}. Name one with --layer (layer= in Python), "
            "or for a joined table with --table-layer."
        )
    return _as_shown(sheets[filled[0]], path) if filled else []


def _as_shown(sheet: _Sheet, path: Path) -> list[list[str]]:
    """Give each row the cells that are merged into it, and tell of whatever else the eye and the file differ on."""
    rows, filled = sheet.rows, []
    for (top, left), (bottom, _) in sheet.merged:
        if top < len(rows) and (text := "".join(rows[top][left : left + 1])):
            for row in filter(any, rows[top + 1 : bottom + 1]):
                row += [""] * (left + 1 - len(row))
                row[left] = text
                filled.append(top + 1)
    if filled:
        notify(
            tr(
                "{path} has cells that are merged over several rows, the first in its row {row}. Each of those rows "
                "got the cell's value. If it is a total for them all, keep it in one row alone.",
                path=path,
                row=min(filled),
            )
        )
    if hidden := [number for number in sheet.hidden if any(map(any, rows[number - 1 : number]))]:
        notify(
            tr(
                "{path} has {count:,} rows that are hidden or filtered out, the first its row {row}. They were read "
                "like the rest. To leave them out, copy the rows that show to a new sheet.",
                path=path,
                count=len(hidden),
                row=hidden[0],
            )
        )
    if sheet.uncalculated:
        notify(
            tr(
                "{path} has {count:,} formulas that were never calculated, the first in {cell}, and they count as "
                "missing. Open it in a spreadsheet, and save it again.",
                path=path,
                count=len(sheet.uncalculated),
                cell=sheet.uncalculated[0],
            )
        )
    return rows


def _read_office_xml(path: Path) -> dict[str, _Sheet]:
    from openpyxl.reader.excel import ExcelReader
    from openpyxl.utils import range_boundaries

    try:
        with path.open("rb") as file, warnings.catch_warnings():
            warnings.simplefilter("ignore", UserWarning)  # about styles and extensions, which hold no data
            reader, sheets = ExcelReader(file, read_only=True, data_only=True), {}
            reader.read()
            parts = {page.name: part.target for page, part in reader.parser.find_sheets()}
            for page in reader.wb.worksheets:
                page.reset_dimensions()  # some writers state a wrong size
                markup = reader.archive.read(parts[page.title])
                corners = (range_boundaries(cells.decode()) for cells in _MERGED.findall(markup))
                sheets[page.title] = _Sheet(
                    [list(map(_formatted_text, row)) for row in page.iter_rows()],
                    [((top - 1, left - 1), (bottom - 1, right - 1)) for left, top, right, bottom in corners],
                    list(map(int, _HIDDEN.findall(markup))),
                    [cell.decode() for cell in _UNCALCULATED.findall(markup)],
                )
    except (zipfile.BadZipFile, KeyError, ValueError, SyntaxError) as error:
        raise _damaged(path) from error
    return sheets


def _read_other(path: Path) -> dict[str, _Sheet]:
    from python_calamine import CalamineError, CalamineWorkbook, MergedCellsNotSupported

    def text(cell: object) -> str:  # these formats store every number as a float
        return _cell_text(int(cell) if isinstance(cell, float) and cell.is_integer() else cell)

    try:
        with path.open("rb") as file:
            book, sheets = CalamineWorkbook.from_filelike(file), {}
            for name in book.sheet_names:
                try:
                    page = book.get_sheet_by_name(name, load_merged_cells=True)
                    merged = page.merged_cell_ranges
                except MergedCellsNotSupported:
                    page, merged = book.get_sheet_by_name(name, load_merged_cells=False), []
                rows = [list(map(text, row)) for row in page.to_python(skip_empty_area=False)]
                sheets[page.name] = _Sheet(rows, merged)
    except CalamineError as error:
        raise _damaged(path) from error
    if path.suffix.lower() == ".ods":
        _notify_unread_layout(path)
    return sheets


def _notify_unread_layout(path: Path) -> None:
    with zipfile.ZipFile(path) as archive:
        markup = archive.read("content.xml")
    if re.search(rb'number-rows-spanned="(?!1")|<table:table-row[^>]* table:visibility="(?:collapse|filter)"', markup):
        notify(
            tr(
                "{path} has hidden rows, or cells that are merged over several rows. Every row was read, and a merged "
                "cell counts in its first row alone. Save it as .xlsx to give each row its value.",
                path=path,
            )
        )


def _damaged(path: Path) -> GeoBayesError:
    kind = "an OpenDocument spreadsheet" if path.suffix.lower() == ".ods" else "an Excel workbook"
    return GeoBayesError(f"{path} is not {kind}, or is damaged or has a password. Save it again as .xlsx or CSV.")


def _formatted_text(cell: Any) -> str:
    """Write an Excel cell as text. A laboratory may store a limit as a number, and show its < by the cell's format."""
    value, form = cell.value, cell.number_format or "General"
    if isinstance(value, int | float) and form != "General" and (shown := shown_limit(value, form)):
        return shown.replace("#", _cell_text(abs(value) if ";" in form else value))  # a section has its own sign
    return _cell_text(value)


def _cell_text(cell: object) -> str:
    """Write a cell as text. A stored 1.234 gains a zero, so that it cannot be taken for 1,234."""
    text = "" if cell is None else str(cell)
    return text + "0" if isinstance(cell, float) and text[-4:-3] == "." and text[-3:].isdigit() else text
