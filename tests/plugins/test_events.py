import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely

import geobayes as gb
from benchmarks.studies.districts import World
from benchmarks.studies.event_cases import scattered
from tests.plugins.test_questions import PREVIEW, listed, load
from tests.tiers import slow


@slow
def test_events_are_mapped_in_a_window_and_along_roads(qgis, tmp_path):
    world = World(side=8)
    events = scattered(world, 4 * np.exp(world.x), spread=(1, 0)).assign(birds=2)
    events.to_file(points := tmp_path / "nests.gpkg")
    world.layer.to_file(window := tmp_path / "reserve.gpkg")
    rows = world.centres.reshape(8, 8, 2)
    lines = gpd.GeoDataFrame({"lanes": [1, 2] * 4 + [1]}, geometry=shapely.linestrings([*rows, rows[:, 0]]), crs=32631)
    lines.to_file(roads := tmp_path / "roads.gpkg")
    given = {"INPUT": points, "CELL": 2000, **PREVIEW}
    ground, along, areas = load(
        qgis,
        (
            "events",
            {
                **given,
                "COUNT": "birds",
                "WINDOW": window,
                "RASTERS": [world.raster("x")],
                "EXCEEDANCE": "3x",
                "OUTPUT": tmp_path / "ground",
            },
        ),
        ("events", {**given, "ROADS": roads, "COVARIATES": ["lanes"], "OUTPUT": tmp_path / "along"}),
        (
            "aggregate",
            {"FIT": tmp_path / "ground/fit.nc", "AREAS": window, "NO_REPORT": True, "OUTPUT": tmp_path / "areas"},
        ),
    )
    assert ("intensity", "singlebandpseudocolor") in listed(ground, "name", "drawn")
    assert ("Roads", "graduatedSymbol") in listed(along, "name", "drawn")
    assert [gb.load(tmp_path / name).model.formula for name in ("ground", "along")] == ["birds ~ x", "~ lanes"]
    assert set(gpd.read_file(tmp_path / "ground/results.gpkg", layer="zones")["multiple"]) == {3}
    assert pd.read_csv(areas["results"]["TABLE"])["intensity_total_mean"].sum() == pytest.approx(
        2 * len(events), rel=0.02
    )
