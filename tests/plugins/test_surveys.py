import pandas as pd

import geobayes as gb
from tests.plugins.test_questions import PREVIEW, listed, load
from tests.tiers import slow


@slow
def test_a_national_survey_is_mapped_and_extended(qgis, tmp_path):
    folder = gb.datasets.path("simulated_dhs", "clusters.gpkg").parent
    pd.read_stata(folder / "children.dta", convert_categoricals=False)[::3].to_csv(tmp_path / "rows.csv", index=False)
    rows = {"INPUT": tmp_path / "rows.csv", "PLACES": folder / "clusters.gpkg", "KEY": ["hv001"]}
    rows |= {"PLACES_KEY": ["DHSCLUST"], "SURVEY_WEIGHT": "hv005", "STRATA": "hv022", "RESOLUTION": 10_000, **PREVIEW}
    test = {"RESPONSE": "hml35", "SENSITIVITY": "90/100", "SPECIFICITY": "0.95", "DISPLACEMENT": "URBAN_RURA"}
    _, planned, classes = load(
        qgis,
        ("map", {**rows, **test, "RASTERS": [folder / "wetness.tif"], "OUTPUT": tmp_path / "fit"}),
        ("plan", {"FIT": tmp_path / "fit/fit.nc", "SITES": 5, "NO_REPORT": True, "OUTPUT": tmp_path / "next"}),
        ("map", {**rows, "RESPONSE": "hc57", "FAMILY": "ordinal", "OUTPUT": tmp_path / "classes"}),
    )
    assert gb.load(tmp_path / "fit").model == gb.SpatialGLM(
        "hml35 ~ wetness",
        family="binomial",
        survey_weight="hv005",
        strata="hv022",
        sensitivity="90/100",
        specificity=0.95,
        displacement="URBAN_RURA",
    )
    assert listed(planned, "name")[0] == ("Planned sites",)
    assert len(pd.read_csv(planned["results"]["TABLE"])) == 5
    assert planned["results"]["WAYPOINTS"].endswith("plan.gpx")
    assert ("hc57_likeliest", "singlebandpseudocolor") in listed(classes, "name", "drawn")
