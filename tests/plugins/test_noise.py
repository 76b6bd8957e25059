"""Site noise in the dialogs, in scripts, and beside settings that cannot have it."""

import json

import numpy as np
import pandas as pd
import pytest

from geobayes import datasets
from tests.plugins.test_algorithms import QUICKLY
from tests.tiers import slow

TICKED = {"NUGGET": True}
CASES = [  # algorithm, parameters, the site noise that the engine is given, and whether the log says that it gave way
    ("prevalence", {}, [], False),
    ("joint", {}, [], False),
    ("prevalence", TICKED, ["--nugget=auto"], False),
    ("joint", TICKED | {"APPROXIMATION": "vecchia:10"}, ["--nugget=auto"], False),
    ("prevalence", TICKED | {"APPROXIMATION": "Knots:20"}, [], True),
    ("prevalence", TICKED | {"EXTRA": "--approximation=knots"}, [], True),
    ("prevalence", TICKED | {"APPROXIMATION": "knots", "EXTRA": "--approximation exact"}, ["--nugget=auto"], False),
    ("prevalence", TICKED | {"EXTRA": "--sampler=published"}, [], True),
    ("joint", TICKED | {"EXTRA": "--quiet --sampler published"}, [], True),
    ("prevalence", {"APPROXIMATION": "knots"}, [], False),
    ("prevalence", TICKED | {"EXTRA": "--nugget=0.2"}, ["--nugget=0.2"], False),
    ("map", {}, [], False),
    ("map", {"NUGGET": "estimate"}, ["--nugget=estimate"], False),
    ("map", {"NUGGET": "none"}, ["--nugget=0"], False),
    ("map", {"NUGGET": "auto", "NUGGET_VALUE": 0}, ["--nugget=0.0"], False),
]


@pytest.fixture
def survey(tmp_path):
    soil = datasets.load("meuse").iloc[::3]
    columns = {"high zinc": (soil["zinc"] > 500).astype(int), "cases": np.minimum(soil["zinc"] // 150, 10), "n": 10}
    soil.assign(**columns).to_file(tmp_path / "soil.gpkg")
    return tmp_path / "soil.gpkg"


def test_a_saved_model_that_omits_the_parameter_has_no_noise(qgis, survey, tmp_path, echoing):
    log = qgis.scenario("saved_model", survey, tmp_path / "old.model3", env=echoing)
    assert "--formula=`high zinc` ~ 1" in log
    assert "--nugget" not in log


@slow
def test_the_engine_is_given_the_site_noise_that_was_meant(qgis, survey, tmp_path, echoing):
    cases = json.dumps([*(case[:2] for case in CASES), ("map", {"NUGGET": "none", "NUGGET_VALUE": 1})])
    *runs, (both, _) = qgis.scenario("commands", survey, tmp_path / "out", cases, env=echoing)
    for case, (words, log) in zip(CASES, runs, strict=True):
        assert case[0] in words
        sent = [word for word in words if word.startswith("--nugget")]
        assert (sent, "Site noise is left out" in log) == case[2:], case
    assert both[0].startswith("Give either 'Site noise' or 'Fixed site noise")


@slow
def test_the_quick_preview_is_off_unless_ticked(qgis, survey, tmp_path, echoing):
    cases = [(name, given) for name in ("map", "prevalence", "joint") for given in ({}, {"PREVIEW": True})]
    runs = qgis.scenario("commands", survey, tmp_path / "out", json.dumps(cases), env=echoing)
    assert ["--sampler=laplace" in words for words, _ in runs] == [False, True] * 3


@slow
@pytest.mark.parametrize(
    ("algorithm", "given", "noisy"),
    [
        ("prevalence", {"RESPONSE": "cases", "TRIALS": "n"}, True),
        ("prevalence", {"RESPONSE": "high zinc"}, False),
        ("prevalence", {"RESPONSE": "cases", "TRIALS": "n", "APPROXIMATION": "knots:10"}, False),
        ("joint", {"POISSON": "cases", "GAUSSIAN": "elev"}, True),
        ("joint", {"BINOMIAL": "high zinc", "GAUSSIAN": "elev"}, False),
    ],
    ids=["cases", "one result a site", "knots", "joint with counts", "joint with one result a site"],
)
def test_the_tick_adds_noise_only_where_it_can_be_fitted(qgis, survey, tmp_path, algorithm, given, noisy):
    run = qgis.run(
        algorithm, INPUT=survey, NUGGET="true", NO_REPORT="true", OUTPUT=tmp_path / "out", **given, **QUICKLY
    )
    rows = pd.read_csv(run["results"]["SUMMARY"], index_col=0).index
    assert rows.str.startswith("sd:site").any() == noisy
