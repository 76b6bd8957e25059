"""Journeys of a national survey: every pair of its features, through the command line, against the truth.

Towns are oversampled and so are the young, and both differ. The truth is of everyone, among the people of a raster.
"""

import itertools
import zlib

import numpy as np
import pandas as pd
import pytest
from scipy import special

from benchmarks.studies.national import SITE_SD, TOWN_EFFECT, TOWNSFOLK, Country, displaced
from tests.journeys.plan import covering, name_of
from tests.tiers import slow

RESPONSES = {
    "yes_or_no": ([], "prevalence"),
    "test": (["--sensitivity", "800/1000", "--specificity", 0.9], "prevalence"),
    "classes": (["--family", "ordinal", "--share-above", 1], "share_above_1"),
    "cover": (["--family", "beta"], "value"),
}
"""Each one's options and quantity. All have the same mean."""

TERMS = {"plain": "", "household": " + (1 | home)", "raster": " + x"}
JOURNEYS = covering([RESPONSES, TERMS, ["timeless", "years"]], {})
OLD, OLD_EFFECT, SLOPE, RISE = 0.7, 0.8, 0.5, 0.5


def observe(response, z, rng):
    chance = special.expit(z)
    return {
        "yes_or_no": rng.random(len(z)) < chance,
        "test": rng.random(len(z)) < 0.1 + 0.7 * chance,
        "classes": np.searchsorted([-1.5, 0, 1], rng.logistic(z)),
        "cover": rng.beta(6 * chance, 6 * (1 - chance)),
    }[response] * 1


@slow
@pytest.mark.parametrize(("response", "term", "time"), JOURNEYS)
def test_a_weighted_survey_finds_the_truth(response, term, time, cli, tmp_path):
    rng = np.random.default_rng(zlib.crc32(name_of((response, term, time)).encode()))
    country = Country(rng, side=32, cell=8000, sd=1.2)
    x, people, timed = country.field(20_000), np.exp(country.field(40_000)), time == "years"
    country.linear += SLOPE * x * (term == "raster")
    clusters = country.oversampled(each=10)[0].reset_index(names="cluster")
    z = country.linear[country.cells_at(clusters)] + TOWN_EFFECT * (clusters.stratum % 2) + rng.normal(0, SITE_SD, 160)
    rows = pd.DataFrame(clusters[["cluster", "w", "stratum"]]).assign(z=z).loc[clusters.index.repeat(16)]
    rows = rows.assign(old=np.resize([0, 1], len(rows)), home=np.arange(len(rows)) // 4)
    rows = rows.assign(w=rows.w * np.where(rows.old, OLD, 1 - OLD), year=2010 + timed * (rows.home % 2))
    rows["value"] = observe(response, (rows.z + OLD_EFFECT * rows.old + RISE * (rows.year - 2010)).to_numpy(), rng)
    rows.to_csv(tmp_path / "rows.csv", index=False)
    displaced(clusters[["cluster", "geometry"]], 3000, rng).to_crs(4326).to_file(tmp_path / "points.gpkg")
    country.regions.assign(country="all").to_file(tmp_path / "regions.gpkg")
    for name, values in {"x": x, "people": people}.items():
        country.raster(values).rio.to_raster(tmp_path / f"{name}.tif")

    (options, quantity), quiet = RESPONSES[response], ["--no-report", "--out"]
    words = [tmp_path / "points.gpkg", "--table", tmp_path / "rows.csv", "--key", "cluster", *options]
    words += ["--formula", f"value ~ old{TERMS[term]}{' + year' * timed}", *["--time", "year"] * timed]
    words += ["--survey-weight", "w", "--strata", "stratum", "--average-over", "old", "--sampler", "laplace"]
    words += ["--covariate", f"x={tmp_path / 'x.tif'}", "--displacement", 3000] * (term == "raster")
    words += ["--population", tmp_path / "people.tif", "--like", tmp_path / "x.tif", "--seed", 1]
    for arguments in (
        ["map", *words, *quiet, tmp_path / "fit"],
        [
            "aggregate",
            tmp_path / "fit",
            "--areas",
            tmp_path / "regions.gpkg",
            "--group-by",
            "country",
            *quiet,
            tmp_path,
        ],
        ["plan", tmp_path / "fit", "--sites", 5, *quiet, tmp_path / "next"],
    ):
        code, *said = cli(*arguments)
        assert code == 0, said

    kinds = itertools.product([(TOWNSFOLK, TOWN_EFFECT), (1 - TOWNSFOLK, 0)], [(OLD, OLD_EFFECT), (1 - OLD, 0)])
    cells = sum(a * b * country.prevalence(u + v + RISE * timed) for (a, u), (b, v) in kinds)
    truth = [*np.bincount(country.region, cells * people) / np.bincount(country.region, people)]
    found = pd.concat([pd.read_csv(tmp_path / name) for name in ("areas.csv", "areas_country.csv")])
    gaps = found[f"{quantity}_mean"] - [*truth, np.average(cells, weights=people)]
    assert (gaps.abs() < 4 * found[f"{quantity}_sd"]).all()
    assert found[f"{quantity}_sd"].median() < 0.6 * np.std(truth)
    assert pd.read_csv(tmp_path / "next/plan.csv")["gain"].between(0, 0.3, "neither").all()
