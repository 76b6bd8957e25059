"""The cells of a spreadsheet: Excel, old and new, and OpenDocument."""

import warnings
import zipfile
from pathlib import Path

from geobayes.errors import GeoBayesError
from geobayes.geo.tables.columns import find_column, name_columns

_OFFICE_XML = frozenset({".xlsx", ".xlsm"})
WORKBOOK_SUFFIXES = _OFFICE_XML | {".xls", ".ods"}

_Sheets = dict[str, list[list[str]]]


def read_sheet(path: Path, sheet: str | None) -> list[list[str]]:
    """Return the rows of the sheet named, or of the only one with content, as text."""
    sheets = _read_office_xml(path) if path.suffix.lower() in _OFFICE_XML else _read_other(path)
    if sheet is not None:
        return sheets[find_column(sheets, sheet, role=f"{path.name} sheet")]
    filled = [name for name, rows in sheets.items() if any(map(any, rows))]
    if len(filled) > 1:
        raise GeoBayesError(
            f"{path} has several sheets: {name_columns(filled)}. Name one with --layer (layer= in Python)."
        )
    return sheets[filled[0]] if filled else []


def _read_office_xml(path: Path) -> _Sheets:
    import openpyxl

    try:
        with path.open("rb") as file, warnings.catch_warnings():
            warnings.simplefilter("ignore", UserWarning)  # about styles and extensions, which hold no data
            sheets = {}
            for page in openpyxl.load_workbook(file, read_only=True, data_only=True).worksheets:
                page.reset_dimensions()  # some writers state a wrong size
                sheets[page.title] = [[_cell_text(cell) for cell in row] for row in page.iter_rows(values_only=True)]
    except (zipfile.BadZipFile, KeyError, ValueError, SyntaxError) as error:
        raise _damaged(path) from error
    return sheets


def _read_other(path: Path) -> _Sheets:
    from python_calamine import CalamineError, CalamineWorkbook

    def text(cell: object) -> str:  # these formats store every number as a float
        return _cell_text(int(cell) if isinstance(cell, float) and cell.is_integer() else cell)

    try:
        with path.open("rb") as file:
            book = CalamineWorkbook.from_filelike(file)
            return {
                name: [list(map(text, row)) for row in book.get_sheet_by_name(name).to_python()]
                for name in book.sheet_names
            }
    except CalamineError as error:
        raise _damaged(path) from error


def _damaged(path: Path) -> GeoBayesError:
    kind = "an OpenDocument spreadsheet" if path.suffix.lower() == ".ods" else "an Excel workbook"
    return GeoBayesError(f"{path} is not {kind}, or is damaged or has a password. Save it again as .xlsx or CSV.")


def _cell_text(cell: object) -> str:
    """Write a cell as text. A stored 1.234 gains a zero, so that it cannot be taken for 1,234."""
    text = "" if cell is None else str(cell)
    return text + "0" if isinstance(cell, float) and text[-4:-3] == "." and text[-3:].isdigit() else text
