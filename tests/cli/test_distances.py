from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from geobayes.cli.distances import Roads
from geobayes.errors import GeoBayesError
from geobayes.geo.roads import table
from tests.geo.roads.sketches import CASES

COMMAND = ("distances", "homes.csv", "wells.csv", "--crs", "local", "--out", "routes.csv")
ROADS = ("--roads", "roads.csv")


@pytest.fixture(autouse=True)
def town(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("homes.csv").write_text('name,kind,x,y\n"a, b",hut,10,3\n=c,hut,90,-4\nd,hut,50,500\n')
    Path("wells.csv").write_text("code,x,y\n7,30,2\n9,100,0\n")
    Path("roads.csv").write_text('id,wkt\n1,"LINESTRING (0 0, 100 0)"\n2,"LINESTRING (0 500, 100 500)"\n')


@pytest.mark.parametrize("pairs", [3, 1000])
def test_every_pair_is_written_in_order(cli, monkeypatch, pairs):
    monkeypatch.setattr(table, "_PANEL_PAIRS", pairs + 1)
    monkeypatch.setattr(table, "_BATCH_PAIRS", pairs)
    code, _, errors = cli(*COMMAND, *ROADS)
    assert code == 0
    assert "no route for 2 of the 6 pairs" in errors
    assert Path("routes.csv").read_text().splitlines() == [
        "origin,destination,cost,entry,network,exit",
        *("0,0,25,3,20,2", "0,1,93,3,90,0", "1,0,66,4,60,2", "1,1,14,4,10,0", "2,0,,0,,2", "2,1,,0,,0"),
    ]


def test_ids_and_cutoff(cli):
    assert cli(*COMMAND, *ROADS, "--origin-id", "name", "--destination-id", "code", "--cutoff", 30)[0] == 0
    assert pd.read_csv("routes.csv").iloc[:, :3].to_numpy().tolist() == [["a, b", 7, 25], ["'=c", 9, 14]]
    assert "--overwrite" in cli(*COMMAND, *ROADS)[2]
    assert cli(*COMMAND, *ROADS, "--overwrite", "--cutoff", 0)[0] == 0
    assert pd.read_csv("routes.csv").empty


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ((), "--roads FILE"),
        ((*ROADS, "--max-snap", 3.5), "origins in row 2"),
        ((*ROADS, "--origin-id", "kind"), "repeated in rows 2 and 3"),
        ((*ROADS, "--cutoff", -1), "--cutoff"),
        ((*ROADS, "--out", "routes.gpkg"), ".csv"),
        ((*ROADS, "--out", "homes.csv", "--overwrite"), "is an input"),
        (("--roads", "absent.osm"), "absent.osm"),
    ],
)
def test_faults_leave_no_file(cli, options, words):
    code, _, errors = cli(*COMMAND, *options)
    assert code == 2
    assert words in errors
    assert len(list(Path().iterdir())) == 3


def test_road_options_need_roads():
    assert Roads().open(None) is None
    with pytest.raises(GeoBayesError, match="--mode, --join-tolerance"):
        Roads(mode="walk", join_tolerance=0.0).open(None)


def test_geofabriks_roads_are_driven_by_class(cli):
    places, roads = CASES / "geofabrik_fclass/pts.csv", CASES / "geofabrik_fclass/geofabrik.geojson"
    code, _, errors = cli("distances", places, places, "--roads", roads, "--mode", "drive", "--out", "routes.csv")
    assert code == 0
    assert "no access tags" in " ".join(errors.split())
    assert pd.read_csv("routes.csv")["cost"].tolist() == pytest.approx([0, 3658, 3658, 0], abs=0.5)


def test_soho(cli, shared):
    file = shared / "data/snow/snow.gpkg"
    layers = ("--origins-layer", "houses", "--destinations-layer", "pumps", "--roads-layer", "streets")
    assert cli("distances", file, file, "--roads", file, *layers, "--origin-id", "ID", "--out", "routes.csv")[0] == 0
    found = pd.read_csv("routes.csv").pivot(index="origin", columns="destination", values="cost")
    reference = pd.read_csv(shared / "reference/snow_street_distances.csv", index_col=0)
    np.testing.assert_allclose(found.loc[reference.index], reference, atol=0.5, rtol=0)
