"""Simulated totals that go wrong, with their true values. Every mend is followed."""

import shutil

import pandas as pd
import pytest
import rasterio

from tests.advice import CASES, holds
from tests.tiers import slow

DENSITY = CASES / "density_weights/population_density_2020_2pt5_min.tif"
DISTRICTS, STRATA = CASES / "density_weights/districts.geojson", CASES / "log_totals/strata.geojson"
PEOPLE = 95_938
"""100 a square kilometre, times the western district's geodesic area."""


def test_a_stated_density_is_multiplied_by_the_ground(run):
    fit = run("density_weights/survey.csv", "pos ~ 1", "--trials", "n")
    areas = fit.aggregate("--areas", DISTRICTS, "--weights", DENSITY)
    fit.mend("states that it holds people per km2")
    assert areas["population"][0] == pytest.approx(PEOPLE, rel=1e-3)
    assert areas["prevalence_total_mean"][0] == pytest.approx(areas["prevalence_mean"][0] * PEOPLE, rel=1e-3)


def test_a_density_by_name_alone_is_mended_by_population_per(run, tmp_path):
    with rasterio.open(DENSITY) as stated, rasterio.open(tmp_path / DENSITY.name, "w", **stated.profile) as bare:
        bare.write(stated.read())
    fit = run("density_weights/survey.csv", "pos ~ 1", "--trials", "n")
    fit.aggregate("--areas", DISTRICTS, "--weights", bare.name)
    areas = fit.aggregate("--areas", DISTRICTS, "--weights", bare.name, fit.mend("--population-per"), "km2")
    assert areas["population"][0] == pytest.approx(PEOPLE, rel=1e-3)
    fit.aggregate("--areas", DISTRICTS, "--weights", shutil.copy(bare.name, tmp_path / "people.tif"))
    assert "--population-per" not in fit.said


@slow
def test_logs_are_not_totalled(run):
    logged = run("log_totals/survey.csv", "log(kg_km2) ~ 1")
    areas = logged.aggregate("--areas", STRATA, "--weights", DENSITY)
    assert (areas["log(kg_km2)_total_mean"].isna().all(), areas["log(kg_km2)_mean"].notna().all()) == (True, True)
    assert logged.aggregate("--areas", STRATA, "--total-per", "km2") is None
    fit = logged.again("kg_km2 ~ 1", *logged.mend("--family lognormal").split())
    areas = fit.aggregate("--areas", STRATA, "--total-per", "km2")
    assert holds(areas.iloc[0], 61_271, "kg_km2_total_", within=0.1)
    assert holds(areas.iloc[1], 67_930, "kg_km2_total_", within=0.1)


def test_a_column_named_as_logs_is_doubted(run, tmp_path):
    table = pd.read_csv(CASES / "log_totals/survey.csv")
    table.rename(columns={"kg_km2": "log_kg"}).to_csv(tmp_path / "a.csv", index=False)
    fit = run(tmp_path / "a.csv", "log_kg ~ 1")
    assert fit.aggregate("--areas", STRATA, "--total-per", "km2") is not None
    fit.mend("suggests logs")
