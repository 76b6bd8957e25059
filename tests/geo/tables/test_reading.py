from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from geobayes.errors import GeoBayesError, GeoBayesWarning
from geobayes.geo.tables.columns import numeric
from geobayes.geo.tables.reading import read_table

CLEAN = "x,y,name,count\n349631.3,1458055,Sérékunda,1783\n-0.438981481481482,5.125,Basse,\n2.5,7,Soma,4\n"
EXPECTED = pd.DataFrame(
    {
        "x": [349631.3, -0.438981481481482, 2.5],
        "y": [1458055, 5.125, 7],
        "name": ["Sérékunda", "Basse", "Soma"],
        "count": [1783, np.nan, 4],
    }
)
EUROPEAN = CLEAN.replace(",", ";").replace(".", ",")
FORMS = {
    **{name: CLEAN.encode(name) for name in ("utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252")},
    "decimal commas": EUROPEAN,
    "thousands points": EUROPEAN.replace("349631", "349.631").replace("1783", "1.783"),
    "thousands spaces": EUROPEAN.replace("1458055", "1\u202f458\u00a0055"),
    "thousands commas": CLEAN.replace("1458055", '"1,458,055"').replace("1783", '"1,783"'),
    "tabs": CLEAN.replace(",", "\t"),
    "spaces": CLEAN.replace(",\n", ",NA\n").replace(",", "  "),
    "sep line": "sep=|\n" + CLEAN.replace(",", "|"),
    "title": "Survey of 2020, draft\nSource:,,,\n\n" + CLEAN,
    "group header": "Place,,Values,\n" + CLEAN,
    "units": CLEAN.replace("count\n", "count\nm,m,,people\n"),
    "dashes for units": CLEAN.replace("count\n", "count\n-,-,-,-\n"),
    "total": CLEAN + "Total,,,1787\n",
    "blank rows": CLEAN.replace("\n", "\n,,,\n  \n"),
    "stray spaces": CLEAN.replace(",", " , "),
    "trailing separator": CLEAN.replace("\n", ",\n"),
    "missing words": CLEAN.replace(",\n", ",n/a\n"),
    "minus sign": CLEAN.replace("-", "\u2212"),
    "decomposed accents": CLEAN.replace("é", "e\u0301"),
    "bare CR": CLEAN.replace("\n", "\r"),
    "CRLF": CLEAN.replace("\n", "\r\n"),
}


def read(folder, content):
    path = folder / "table.csv"
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return read_table(path)


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_same_table(tmp_path, form):
    pd.testing.assert_frame_equal(read(tmp_path, FORMS[form]), EXPECTED, check_exact=True)


@pytest.mark.parametrize(
    ("form", "notice"), [("cp1252", "Windows-1252"), ("title", "above"), ("units", "units"), ("total", "total")]
)
def test_assumptions_are_said(tmp_path, form, notice):
    with pytest.warns(GeoBayesWarning, match=notice):
        read(tmp_path, FORMS[form])


@given(
    rows=st.lists(st.tuples(*[st.floats(allow_nan=False, allow_infinity=False)] * 2), max_size=6),
    style=st.sampled_from([",.", ";.", ";,", "\t.", "\t,", ",,"]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16"]),
    ending=st.sampled_from(["\n", "\r\n", "\r"]),
)
def test_numbers_survive_a_round_trip(tmp_path_factory, rows, style, encoding, ending):
    table = pd.DataFrame([*rows, (0.5, 0.25)], columns=["a", "b"])  # the last row proves the decimal mark
    text = table.to_csv(index=False, sep=style[0], decimal=style[1], lineterminator=ending)
    result = read(tmp_path_factory.getbasetemp(), text.encode(encoding))
    for name in table:
        np.testing.assert_array_equal(numeric(result[name]), table[name])


@pytest.mark.parametrize("text", ["a;b\n1.234;1\n", "a;b\n1,234;1\n", 'a,b\n"1,234",1\n', 'a,b\n1.234,"1,2"\n'])
def test_ambiguous_numbers_stop_only_their_own_column(tmp_path, text):
    table = read(tmp_path, text)
    assert np.isfinite(numeric(table["b"])).all()
    with pytest.raises(GeoBayesError, match="ambiguous in row 1"):
        numeric(table["a"])


def test_codes_keep_their_digits(tmp_path):
    table = read(tmp_path, "code,id,a\n007,12345678901234567891,1.234\n")
    assert table.iloc[0].tolist() == ["007", "12345678901234567891", 1.234]


def test_unusual_headers(tmp_path):
    with pytest.warns(GeoBayesWarning, match="a_1, a_2"):
        assert list(read(tmp_path, "a,b,a\n1,2,3\n")) == ["a_1", "b", "a_2"]
    assert list(read(tmp_path, "Title\nx,2001,2002\n1,2,3\n")) == ["x", "2001", "2002"]
    assert read(tmp_path, ",x,y\n1,NA,NA\n2,3,4\n3,5,6\n").shape == (3, 3)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "is empty"),
        ("1,2\n3,4\n", "names the columns"),
        ("a,b\n1,2\n1,5,2\n3,4\n", "more values.*row 2"),
        ('a,b\n1,"x\n2,y\n', "never closed"),
        (b"PK\x03\x04 binary", "not a text table"),
    ],
)
def test_broken_tables(tmp_path, content, message):
    with pytest.raises(GeoBayesError, match=message):
        read(tmp_path, content)


def test_excel_sheets(tmp_path):
    path = tmp_path / "book.xlsx"
    with pd.ExcelWriter(path) as book:
        pd.DataFrame({"stored": [1.234], "typed": ["1,234"]}).to_excel(book, sheet_name="Notes", index=False)
        EXPECTED.to_excel(book, sheet_name="Data", index=False, startrow=2, startcol=1)
    pd.testing.assert_frame_equal(read_table(path, sheet="data"), EXPECTED, check_exact=True)
    assert read_table(path, sheet="Notes").iloc[0].tolist() == [1.234, "1,234"]
    with pytest.raises(GeoBayesError, match="Notes, Data"):
        read_table(path)


@pytest.mark.parametrize("name", ["sites.xls", "sites.ods"])
def test_older_and_open_spreadsheets(name):
    table = read_table(Path(__file__).parents[2] / "cases/spreadsheets" / name)
    expected = {"lon": [34.5, 35], "lat": [-14.25, -13], "name": ["Sérékunda", "Басе"], "share": [1.234, np.nan]}
    expected |= {"2020": [7, 8], "date": ["2023-02-11", "2024-07-02"]}
    pd.testing.assert_frame_equal(table, pd.DataFrame(expected), check_exact=True)
