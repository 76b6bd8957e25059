import json

import pytest
import rasterio

import geobayes as gb
from geobayes.prediction.statistics import read_thresholds
from tests.saved.make import points
from tests.tiers import slow

SHARE, AMOUNT = {"prevalence": True}, {"zinc": False}


def test_percentages_are_shares():
    assert read_thresholds(["30%", " 7 % ", 0.3, "0.5"], SHARE) == (0.3, 0.07, 0.5)


@pytest.mark.parametrize(
    ("given", "shares", "said"),
    [
        (30, SHARE, "For 30%, write 0.3 or 30%"),
        (1, SHARE, "For 1%, write 0.01"),
        (-0.1, SHARE, "between 0 and 1"),
        ("130%", SHARE, "between 0 and 1"),
        ("30%", AMOUNT, "zinc is none"),
        ("thirty%", SHARE, "must be a number"),
    ],
)
def test_a_threshold_that_cannot_be_meant_is_refused(given, shares, said):
    with pytest.raises(gb.GeoBayesError, match=said):
        read_thresholds(given, shares)


def test_a_joint_fit_may_have_a_threshold_for_one_of_its_responses(saved_fits):
    with pytest.warns(gb.GeoBayesWarning, match="2 tells nothing of cases"):
        assert gb.load(saved_fits / "joint").predict(points(), exceedance=2)["level_exceeds_2"].max() > 0


@slow
def test_on_the_command_line(cli, saved_fits, tmp_path):
    values = ("--covariate", "rain=0", "--covariate", "cover=crop")
    command = ("predict", saved_fits / "prevalence", "--resolution", 5000, *values, "--out", tmp_path, "--exceedance")
    code, _, error = cli(*command, 30)
    assert (code, "write 0.3" in error) == (2, True)
    assert cli(*command, "30%")[0] == 0
    with rasterio.open(tmp_path / "prevalence.tif") as raster:
        assert raster.descriptions[5] == "exceeds_0.3"
    assert json.loads((tmp_path / "run.json").read_text())["map"]["exceedance"] == [0.3]
