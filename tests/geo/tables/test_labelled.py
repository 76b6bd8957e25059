import numpy as np
import pandas as pd
import pyreadstat
import pytest

from geobayes.errors import GeoBayesError, collecting
from geobayes.geo.tables.labelled import LABELLED_NUMBERS
from geobayes.geo.tables.reading import read_table
from geobayes.geo.times.reading import read_times
from geobayes.geo.vectors.points import read_points
from geobayes.survey.weighting import Fieldwork

TABLE = pd.DataFrame(
    {
        "lon": [1.0, 2, 3, 4],
        "lat": 5.0,
        "roof": [2.0, 1, 9, 2],
        "minutes": [10.0, 996, 20, 30],
        "town": ["Thiès", "Омск", "a", "b"],
        "visit": pd.to_datetime(["2023-04-30", None, "1959-01-02", "2024-02-29"]),
    }
)
LABELS = {"roof": {1: "tôle", 2: "grass", 3: "tile", 9: "Don't know"}, "minutes": {996: "on premises"}}


@pytest.mark.parametrize("suffix", ["dta", "sav", "zsav"])
def test_labels_declared_missing_values_and_dates(tmp_path, suffix):
    path = tmp_path / f"données.{suffix}"
    if suffix == "dta":
        table = TABLE.assign(roof=pd.Series([2, 1, "a", 2], dtype=object))
        pyreadstat.write_dta(table, path, variable_value_labels=LABELS, missing_user_values={"roof": ["a"]})
    else:
        ranges = {"roof": [{"lo": 8, "hi": 9}]}
        pyreadstat.write_sav(
            TABLE, path, variable_value_labels=LABELS, missing_ranges=ranges, compress=suffix == "zsav"
        )
    table = read_table(path)
    pd.testing.assert_extension_array_equal(
        table["roof"].array, pd.Categorical(["grass", "tôle", None, "grass"], ["tôle", "grass"])
    )
    assert (list(table["minutes"]), list(table["town"])) == ([10, 996, 20, 30], list(TABLE["town"]))
    assert table.attrs[LABELLED_NUMBERS] == {"minutes": [(996, "on premises")]}
    np.testing.assert_array_equal(table["visit"], TABLE["visit"])


@pytest.mark.parametrize("missing", ["roof=9", "don't know"])
def test_a_labelled_code_is_stated_by_number_or_by_label(tmp_path, missing):
    pyreadstat.write_sav(TABLE, path := tmp_path / "a.sav", variable_value_labels=LABELS)
    points = read_points(path, missing=missing)
    assert list(points["roof"].cat.codes) == [1, 0, -1, 1]
    assert "1 cell missing: 1 in 'roof'" in points.attrs["notices"][-1]


def test_every_stata_calendar(tmp_path):
    starts = {"td": "2023-04-30", "tw": "2023-01-15", "tm": "2023-04-01", "tq": "1958-10-01", "th": "2023-07-01"}
    table = pd.DataFrame({unit: pd.to_datetime([day, None]) for unit, day in starts.items()})
    table.to_stata(path := tmp_path / "a.dta", convert_dates={unit: unit for unit in starts}, write_index=False)
    np.testing.assert_array_equal(read_table(path), table)


def test_an_old_stata_file_takes_the_stated_encoding(tmp_path):
    word = "Омск".encode("cp1251").decode("latin-1")
    table = TABLE[["lon", "lat"]].assign(town=word, kind=pd.Categorical([word] * 4))
    table.to_stata(path := tmp_path / "a.dta", version=114)
    assert list(read_points(path, encoding="cp1251").loc[0, ["town", "kind"]]) == ["Омск", "Омск"]


@pytest.mark.parametrize("suffix", ["dta", "sav", "xls", "ods"])
def test_damaged_files_are_named(tmp_path, suffix):
    (path := tmp_path / f"broken.{suffix}").write_text("nonsense")
    with pytest.raises(GeoBayesError, match=f"{path.name}.*Save it again"):
        read_table(path)


@pytest.mark.parametrize("form", ["MOYR8", "QYR8", "WKYR10"])
def test_the_periods_of_spss_are_dates(tmp_path, form):
    seconds = (np.datetime64("2023-01-01") - np.datetime64("1582-10-14")) / np.timedelta64(1, "s")
    pyreadstat.write_sav(pd.DataFrame({"when": [seconds, None]}), tmp_path / "a.sav", variable_format={"when": form})
    np.testing.assert_array_equal(read_table(tmp_path / "a.sav")["when"], np.array(["2023-01-01", "NaT"], "M8[s]"))


@pytest.mark.parametrize(
    ("version", "town"), [(118, "N\N{RIGHT SINGLE QUOTATION MARK}Dali"), (118, "Ségou"), (117, "Ségou")]
)
def test_long_strings_of_stata_leave_all_text_as_written(tmp_path, version, town):
    table = pd.DataFrame({"town": [town, "Bla"], "region": ["Thiès", "Kédougou"], "n": [1.5, 2]})
    table.to_stata(tmp_path / "a.dta", version=version, convert_strl=["town"], write_index=False)
    assert read_table(tmp_path / "a.dta").to_numpy().tolist() == table.to_numpy().tolist()


def test_business_days_of_stata_are_no_dates(tmp_path):
    pyreadstat.write_dta(pd.DataFrame({"when": [2020.0]}), tmp_path / "a.dta", variable_format={"when": "%tbsimple"})
    with pytest.raises(GeoBayesError, match="no readable date"):
        read_times(read_table(tmp_path / "a.dta")["when"])


@pytest.mark.parametrize("weighted", [False, True])
def test_weights_that_a_file_switches_on_are_told_of(tmp_path, weighted):
    pyreadstat.write_sav(TABLE, spss := tmp_path / "a.sav")
    spss.write_bytes(spss.read_bytes()[:76] + (4 * weighted).to_bytes(4, "little") + spss.read_bytes()[80:])
    TABLE[["lon", "minutes"]].to_stata(stata := tmp_path / "a.dta", version=114, write_index=False)
    field = b"_dta".ljust(33, b"\0") + b"_svy_wvar".ljust(33, b"\0") + b"minutes\0"
    header, rows = stata.read_bytes()[: -5 - 4 * 16], stata.read_bytes()[-5 - 4 * 16 :]
    stata.write_bytes(header + (b"\1" + len(field).to_bytes(4, "little") + field) * weighted + rows)
    for path in (spss, stata):
        with collecting() as notices:
            table = read_table(path)
            assert list(table["minutes"]) == [10, 996, 20, 30]
            Fieldwork("minutes").doubt_unused(table, [], [])
            assert not any("weighted" in notice for notice in notices)
            Fieldwork().doubt_unused(table, [], [])
        assert any("weighted" in notice for notice in notices) == weighted


def test_long_strings_of_an_older_stata(tmp_path):
    table = pd.DataFrame({"town": ["S#gou", "Bla"], "region": ["Thiès", "Kédougou"]})
    table.to_stata(path := tmp_path / "a.dta", version=117, convert_strl=["town"], write_index=False)
    path.write_bytes(path.read_bytes().replace(b"S#gou", "Ségou".encode("latin-1")))
    assert read_table(path).to_numpy().tolist() == [["Ségou", "Thiès"], ["Bla", "Kédougou"]]


def test_a_code_that_is_labelled_as_a_limit_is_that_limit(tmp_path):
    labels = {"lead": {-1: "<0.5", 99: "refused"}}
    pyreadstat.write_sav(pd.DataFrame({"lead": [-1.0, 2, 99]}), tmp_path / "a.sav", variable_value_labels=labels)
    assert list(read_table(tmp_path / "a.sav")["lead"]) == ["<0.5", 2, 99]
