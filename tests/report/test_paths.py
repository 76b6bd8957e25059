import pytest

from geobayes.cli.command import commands, remember
from geobayes.messages import Message
from geobayes.report.paths import without_folders


@pytest.mark.parametrize(
    ("text", "bare"),
    [
        ("Read /srv/a b/x.csv and /srv/c/y.tif:2.", "Read x.csv and y.tif:2."),
        ("Read 'C:\\Field work\\x.csv' (..\\y.tif).", "Read 'x.csv' (y.tif)."),
        ("rain=data/raw/rain.tif, evi=~/evi.tif", "rain=rain.tif, evi=evi.tif"),
        ("I(cases / people), in mm/day, on 3/4/2019", None),
        ("Source: https://example.org/data/x.csv", None),
    ],
)
def test_paths_lose_their_folders_and_nothing_else_changes(text, bare):
    assert without_folders(text) == (bare or text)


def test_a_path_that_is_a_value_may_hold_any_sign():
    assert without_folders(Message("In {file}, twice.", {"file": "/srv/v1.2 (old); d'A/x.csv"})) == "In x.csv, twice."


def test_the_command_has_bare_names_its_seed_and_no_address():
    typed = ["/srv/x.csv", "--formula", "cases/n ~ a", "--covariate=a=/srv/{year}/a.tif", "--scheduler", "tcp://host:1"]
    remember("map", [*typed, "--source", "WHO/UNICEF", "--overwrite", "--out", "/srv/out/"])
    assert commands(7) == [
        "geobayes map x.csv --formula 'cases/n ~ a' '--covariate=a={year}/a.tif' --source WHO/UNICEF --out out --seed 7"
    ]
    remember("predict", ["/srv/out/fit.nc", "--like", "https://host/a.tif?key=1"])
    assert commands() == ["geobayes predict out/fit.nc --like a.tif"]


def test_files_of_one_name_keep_the_folders_that_tell_them_apart():
    remember("map", ["--covariate", "e=/srv/a/x.tif:2", "--like", "/srv/a/x.tif", "--population", "/srv/b/x.tif"])
    assert commands() == ["geobayes map --covariate e=a/x.tif:2 --like a/x.tif --population b/x.tif"]
