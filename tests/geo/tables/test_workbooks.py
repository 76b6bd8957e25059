"""Where what a simulated spreadsheet shows differs from what it stores."""

import datetime
import zipfile

import openpyxl
import pandas as pd
import pytest
from openpyxl.utils.datetime import CALENDAR_MAC_1904

from geobayes.errors import collecting
from geobayes.geo.tables.reading import read_table
from geobayes.geo.times.reading import read_times
from tests.advice import CASES


@pytest.fixture
def sheet():
    page = openpyxl.Workbook().active
    for row in [["village", "x", "lead"], ["a", 1, 0.5], ["b", 2, 1.5], ["c", 3, 2.5]]:
        page.append(row)
    return page


def read(sheet, tmp_path):
    sheet.parent.save(tmp_path / "a.xlsx")
    with collecting() as notices:
        return read_table(tmp_path / "a.xlsx"), " ".join(notices)


def test_a_plain_sheet_draws_no_remark(sheet, tmp_path):
    sheet.row_dimensions[9].hidden = True
    assert read(sheet, tmp_path)[1] == ""


def test_a_merged_cell_belongs_to_each_of_its_rows(sheet, tmp_path):
    sheet.merge_cells("A2:A3")
    sheet.merge_cells("B2:B3")
    table, said = read(sheet, tmp_path)
    assert (table.to_numpy().tolist(), "merged" in said) == ([["a", 1, 0.5], ["a", 1, 1.5], ["c", 3, 2.5]], True)


@pytest.mark.parametrize(
    ("form", "stored", "shown"),
    [
        ('"<"0.0', 0.5, "<0.5"),
        ('0.000;"<"0.0', -0.8, "<0.8"),
        ('0.000;"<"0.0', 0.8, 0.8),
        ('[=0]"<0.8";0.000', 0, "<0.8"),
        ('[<0.5]"<0.5";0.00', 0.7, 0.7),
        ('0.0;-0.0;"ND"', 0, "ND"),
        ('0"+"', 100, "100+"),
        ('#,##0_);[Red](#,##0);"-"', 0, 0),
        ("+0.0;-0.0", 0.5, 0.5),
    ],
)
def test_a_limit_that_only_the_format_shows(sheet, tmp_path, form, stored, shown):
    sheet["C2"], sheet["C2"].number_format = stored, form
    assert read(sheet, tmp_path)[0]["lead"][0] == shown


def test_hidden_rows_and_formulas_with_no_result_are_told_of(sheet, tmp_path):
    sheet.row_dimensions[3].hidden, sheet["C4"] = True, "=B4*2"
    table, said = read(sheet, tmp_path)
    assert len(table) == 3
    assert "1 rows that are hidden or filtered out, the first its row 3" in said
    assert "never calculated, the first in C4" in said


def test_dates_that_count_from_1904(sheet, tmp_path):
    sheet.parent.epoch, sheet["D1"], sheet["D2"] = CALENDAR_MAC_1904, "when", datetime.date(2023, 4, 30)
    assert read_times(read(sheet, tmp_path)[0]["when"]).at[0] == pd.Timestamp("2023-04-30")


def test_merged_cells_of_opendocument_are_told_of(tmp_path):
    with zipfile.ZipFile(CASES / "spreadsheets/sites.ods") as plain, zipfile.ZipFile(tmp_path / "a.ods", "w") as merged:
        for name in plain.namelist():
            spanned = b'<table:table-cell table:number-rows-spanned="2" '
            merged.writestr(name, plain.read(name).replace(b"<table:table-cell ", spanned, 1))
    with collecting() as notices:
        read_table(tmp_path / "a.ods")
    assert any("Save it as .xlsx" in notice for notice in notices)
