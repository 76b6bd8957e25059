"""Journeys of what is counted and not surveyed: cases in polygons, and events. They too cover every pair."""

import zlib

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely
from scipy import stats

from benchmarks.studies.districts import CELL, CRS, World, voronoi
from benchmarks.studies.event_cases import few_parts, scattered
from geobayes.survey import patches
from tests.journeys.plan import covering, name_of
from tests.tiers import slow

SIDE, POLYGONS, DISTRICTS, TOTAL, YEARS = 12, 24, 5, 6000, {2020: 1.0, 2021: 0.7}

TERMS = {
    "raster": ("x", lambda world: 0.5 * world.x),
    "smooth": ("s(x, k=5)", lambda world: 0.6 * np.cos(world.x)),
    "classes": ("C(x)", lambda world: 0.8 * (world.x > 0)),
    "slope": ("field(x)", lambda world: (0.3 + 0.2 * world.field[::-1]) * world.x),
}
DIMENSIONS = [["distance", "neighbours", "window", "people", "roads"], list(TERMS), ["timeless", "years"]]
JOURNEYS = covering(DIMENSIONS, {}, [("people", "classes", "timeless"), ("neighbours", "raster", "years")])


def streets(world):
    """A street along each row of cells, and one down the western edge, on which nothing happens but by chance."""
    rows = world.centres.reshape(SIDE, SIDE, 2)[:, [0, -1]] + [[-CELL / 2, 0], [CELL / 2, 0]]
    return gpd.GeoDataFrame(geometry=[*shapely.linestrings(rows), shapely.linestrings(rows[:, 0])], crs=CRS)


def of_polygons(kind, world, means, folder):
    tables = [
        pd.DataFrame({"code": world.layer["code"], "cases": world.rng.poisson(world.shares @ own), "year": year})
        for year, own in means.items()
    ]
    world.layer.to_file(folder / "polygons.gpkg")
    (table := pd.concat(tables)).to_csv(folder / "cases.csv", index=False)
    words = ["areas", folder / "polygons.gpkg", "--table", folder / "cases.csv", "--key", "code", "--field", kind]
    return [*words, "--population", world.raster("people")], "cases", table.groupby("year")["cases"].sum(), "rate"


def of_events(kind, world, means, folder):
    spread = (1, kind != "roads")
    events = pd.concat(scattered(world, own, spread=spread).assign(year=year) for year, own in means.items())
    events.to_file(folder / "events.gpkg")
    (streets(world) if kind == "roads" else world.layer).to_file(folder / "where.gpkg")
    words = ["events", folder / "events.gpkg", "--roads" if kind == "roads" else "--window", folder / "where.gpkg"]
    words += ["--cell", 2 * CELL, *["--population", world.raster("people")] * (kind == "people")]
    return words, "", events.groupby("year").size(), "intensity"


@pytest.mark.parametrize(
    "journey", [*JOURNEYS[:2], *(pytest.param(own, marks=slow) for own in JOURNEYS[2:])], ids=name_of
)
def test_a_journey_finds_the_true_totals_of_other_boundaries(journey, cli, tmp_path, monkeypatch):
    (kind, term, time), world = journey, World(POLYGONS, SIDE, zlib.crc32(name_of(journey).encode()))
    monkeypatch.setattr(patches, "FEWEST_CELLS", 500)
    monkeypatch.setattr(patches, "_BUDGET", 120)
    shape = np.exp(TERMS[term][1](world) + 0.3 * world.field) * (1 if kind in ("window", "roads") else world.people)
    means = {
        year: TOTAL * level * shape / shape.sum() for year, level in YEARS.items() if time == "years" or level == 1
    }
    words, response, counted, name = (of_polygons if kind in DIMENSIONS[0][:2] else of_events)(
        kind, world, means, tmp_path
    )
    x = world.raster("x", (world.x > 0).astype("uint8") if term == "classes" else world.x)
    words += ["--formula", f"{response} ~ {TERMS[term][0]}{' + year' * (time == 'years')}", "--covariate", f"x={x}"]
    words += ["--time", "year"] * (time == "years") + ["--sampler", "laplace", "--seed", 1]
    (districts := voronoi(world.rng, DISTRICTS, SIDE)).to_file(tmp_path / "districts.gpkg")
    later = [
        "aggregate",
        tmp_path / "fit",
        "--areas",
        tmp_path / "districts.gpkg",
        *["--at-time", "all"] * (time == "years"),
    ]
    for out, arguments in {"fit": words, "areas": later}.items():
        with few_parts(500):
            code, *said = cli(*arguments, "--jobs", 1, "--no-report", "--out", tmp_path / out)
        assert code == 0, "\n".join(said)
    shares = world.overlap(districts)
    if kind == "roads":
        pieces = shapely.linestrings(world.centres[:, None] + [[-CELL / 2, 0], [CELL / 2, 0]])
        shares = shapely.length(shapely.intersection(districts.geometry.to_numpy()[:, None], pieces)) / CELL
    table, truth = pd.read_csv(tmp_path / "areas/areas.csv"), np.concatenate([shares @ own for own in means.values()])
    total, sd = table[f"{name}_total_mean"], table[f"{name}_total_sd"]
    np.testing.assert_allclose(total.to_numpy().reshape(-1, DISTRICTS).sum(axis=1), counted, rtol=0.02)
    assert (np.abs(total - truth) / sd).max() < stats.t.isf(0.01 / (2 * len(truth) * len(JOURNEYS)), POLYGONS)
    assert np.median(sd / truth) < 0.1
