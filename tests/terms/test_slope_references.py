"""Varying slopes against other tools' results on real data."""

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest

import geobayes as gb
from tests.tiers import slow

SHORT = {"seed": 1, "chains": 1, "draws": 500, "warmup": 200}


@slow
def test_the_cod_trends_match_sdmtmbs(shared):
    """Its two fields share one range, on a mesh of 5 km. So ours get that range, and the trawls move to such a mesh."""
    trawls = pd.read_csv(shared / "data/fish_bc/pcod.csv").eval("decades = (year - year.mean()) / 10")
    places = 5000 * (trawls[["X", "Y"]] / 5).round()
    points = gpd.GeoDataFrame(trawls, geometry=gpd.points_from_xy(places["X"], places["Y"]), crs=32609)
    settings = {"family": "tweedie", "kernel": "matern:1", "nugget": 0, "priors": {"range": "uniform:7240,7260"}}
    summary = gb.SpatialGLM("density ~ field(decades)", **settings).fit(points, **SHORT).summary()
    summary.loc["sd:field(decades)"] /= trawls["decades"].std()
    assert (abs(summary["mean"][:2] - [2.26, -0.063]) < [0.33, 0.205]).all(), summary
    published = {"sd:field": (2.08, 2.76), "sd:field(decades)": (0.925, 1.64), "dispersion": (11.0, 12.6)}
    for name, (low, high) in (published | {"power": (1.495, 1.545)}).items():  # printed as 1.50 to 1.54
        assert low < summary.loc[name, "q50"] < high, summary


@slow
def test_georgias_slopes_have_the_pattern_of_mgwrs(shared):
    counties = gpd.read_file(shared / "data/georgia/counties.gpkg")
    theirs = pd.read_csv(shared / "data/georgia/mgwr_coefficients.csv").set_index("AreaKey").loc[counties["AreaKey"]]
    own = counties[["PctBach", "PctFB", "PctBlack", "PctRural"]]
    points = gpd.GeoDataFrame((own - own.mean()) / own.std(ddof=0), geometry=gpd.points_from_xy(counties.X, counties.Y))
    model = gb.SpatialGLM("PctBach ~ field(PctFB) + field(PctBlack) + field(PctRural)", family="gaussian")
    fit = model.fit(points.set_crs(counties.crs), **SHORT)
    sites, said = (
        fit.sites(),
        {line.split(",")[1].split()[-1]: line for line in str(fit).splitlines() if "slope" in line},
    )
    assert np.corrcoef(sites["slope_PctFB_mean"], theirs["b_PctFB"])[0, 1] > 0.7
    for name in own.columns[1:]:
        assert sites[f"slope_{name}_mean"].mean() == pytest.approx(theirs[f"b_{name}"].mean(), abs=0.05)
        assert ("It varies over the map" in said[name]) == (name == "PctFB")
