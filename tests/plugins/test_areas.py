import numpy as np
import pandas as pd

import geobayes as gb
from benchmarks.studies.districts import World
from tests.plugins.test_questions import PREVIEW, listed, load
from tests.tiers import slow


@slow
def test_a_table_is_joined_to_polygons_and_mapped_finely(qgis, tmp_path):
    world = World()
    layer = world.counted(50)[0]
    world.layer.to_file(polygons := tmp_path / "districts.gpkg")
    layer.to_file(whole := tmp_path / "whole.gpkg")
    table = pd.DataFrame({"district": layer["code"].astype(int), "cases": layer["cases"], "pop": layer["pop"]})
    table[::-1].to_csv(rows := tmp_path / "rows.csv", index=False)
    given = {"RESPONSE": "cases", "EXPOSURE": "pop", **PREVIEW}
    join = {"INPUT": rows, "PLACES": polygons, "KEY": ["district"], "PLACES_KEY": ["code"]}
    fine, smoothed = load(
        qgis,
        ("areas", {**given, **join, "LIKE": world.raster("x"), "OUTPUT": tmp_path / "fine"}),
        ("areas", {**given, "INPUT": whole, "FIELD": "neighbours", "OUTPUT": tmp_path / "smoothed"}),
    )
    shown = [own for own in listed(fine, "name", "drawn") if ":" not in own[0]]  # the rest are switched off
    assert shown == [("Areas", "graduatedSymbol"), ("rate", "singlebandpseudocolor")]
    assert smoothed["results"]["MAP"] is None
    for run in (fine, smoothed):
        figures = pd.read_csv(run["results"]["TABLE"])
        np.testing.assert_allclose(figures["rate_direct"], layer["cases"] / layer["pop"], rtol=1e-5)
    assert gb.load(tmp_path / "smoothed").model.field == "neighbours"
