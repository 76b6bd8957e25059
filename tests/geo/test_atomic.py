import csv

import pandas as pd
import pytest

from geobayes.errors import GeoBayesError
from geobayes.geo.atomic import refuse_existing, replacing, write_csv
from tests.geo.raster_helpers import disk_full_at


def test_a_file_appears_only_at_the_end(tmp_path):
    path = tmp_path / "new" / "a.txt"
    with replacing(path) as temporary:
        temporary.write_text("whole")
        assert (temporary.parent, temporary.suffix, temporary.name[0]) == (path.parent, ".txt", ".")
        assert not path.exists()
    assert [(file, file.read_text()) for file in path.parent.iterdir()] == [(path, "whole")]


def test_an_interruption_keeps_the_old_file(tmp_path):
    def interrupted():
        with replacing(tmp_path / "a.txt") as temporary:
            temporary.write_text("half")
            raise KeyboardInterrupt

    (tmp_path / "a.txt").write_text("old")
    with pytest.raises(KeyboardInterrupt):
        interrupted()
    assert [file.read_text() for file in tmp_path.iterdir()] == ["old"]


def test_system_errors_name_the_file(tmp_path):
    table = pd.DataFrame({"a": range(100_000)})
    with pytest.raises(GeoBayesError, match="Cannot write .*a.csv"), disk_full_at(200_000):
        write_csv(table, tmp_path / "a.csv")
    assert not list(tmp_path.iterdir())
    (tmp_path / "file").touch()
    with pytest.raises(GeoBayesError, match="Cannot write .*b.csv"):
        write_csv(table, tmp_path / "file" / "b.csv")


def test_existing_files_are_refused(tmp_path):
    (tmp_path / "a").touch()
    refuse_existing([tmp_path / "a"], True)
    refuse_existing([tmp_path / "b"], False)
    with pytest.raises(GeoBayesError, match="a already exists.*--overwrite"):
        refuse_existing([tmp_path / "a", tmp_path / "b"], False)


@pytest.mark.parametrize("dtype", [object, "string", "category"])
def test_formulas_stay_text_and_numbers_stay_numbers(tmp_path, dtype):
    risky, plain = ["=1+1", "+a", "-a", "@a", "\ta", "\ra"], ["é", "a\r=1"]
    frame = pd.DataFrame({"=t": pd.Series([*risky, *plain, None], dtype=dtype), "n": -1.5, "m": [-2, "-b", -3] * 3})
    write_csv(frame.set_axis([7] * 9), tmp_path / "a.csv")
    with (tmp_path / "a.csv").open(newline="", encoding="utf-8") as file:
        text, numbers, mixed = zip(*csv.reader(file), strict=True)
    assert text == ("'=t", *(f"'{cell}" for cell in risky), *plain, "")
    assert (numbers[1], mixed[1:3]) == ("-1.5", ("-2", "'-b"))
