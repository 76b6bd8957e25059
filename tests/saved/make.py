"""Write the small fits, of simulated data, that every later release must open.

Run `python -m tests.saved.make` when a model or a format version is added. Files that exist are left alone.
"""

from pathlib import Path

import geopandas as gpd
import numpy as np
import shapely

import geobayes as gb
from geobayes.geo.metrics import lattice
from geobayes.storage.netcdf import FORMAT_VERSION
from tests import simulate

SHORT = {"seed": 1, "chains": 2, "draws": 25, "warmup": 50}


def points():
    data = simulate.survey(sites=12).iloc[[0, 5, 10]]
    return data.set_geometry(data.translate(400, -250))


def roads():
    diagonals = shapely.linestrings(simulate.ORIGIN + np.array([[[0, 0], [1, 1]], [[0, 1], [1, 0]]]) * 20_000)
    return gb.RoadNetwork.read(gpd.GeoDataFrame(geometry=diagonals, crs=32628), join_crossings=True, max_snap=10_000)


def lake():
    water = shapely.box(-1000, -1000, 21_000, 21_000) - shapely.box(10_000, -1000, 10_010, 15_000)
    return gpd.GeoSeries([water], crs=32628).translate(*simulate.ORIGIN)


FITS = {
    "roads": lambda data: gb.SpatialGLM("level ~ rain", family="gaussian").fit(data, roads=roads(), **SHORT),
    "within": lambda data: gb.SpatialGLM("level ~ rain", family="gaussian").fit(data, within=lake(), **SHORT),
    "anisotropy": lambda data: gb.SpatialGLM("level ~ rain", family="gaussian", anisotropy=True).fit(data, **SHORT),
    "time": lambda data: gb.SpatialGLM("count ~ rain", family="poisson", exposure="hours", time="year").fit(
        data.assign(year=np.resize([2001, 2002, 2004], len(data))), **SHORT
    ),
    "hidden": lambda data: gb.SpatialGLM("count ~ rain", exposure="hours", time="quarter", family="poisson").fit(
        data.assign(
            quarter=np.resize(["2001Q4", "2002Q1", "2002Q3"], len(data)),
            count=data["count"].astype(str).mask(data["count"] < 6, "<6").mask(data.index == 0, "0"),
        ),
        **SHORT,
    ),
    "map": lambda data: gb.SpatialGLM(
        "I(amount * (level > 1)) ~ s(age, k=4) + (1 | cover)", family="hurdle-lognormal", approximation="vecchia:5"
    ).fit(data, **SHORT),
    "slopes": lambda data: gb.SpatialGLM("level ~ field(rain) + (age | cover)", family="gaussian").fit(data, **SHORT),
    "prevalence": lambda data: gb.BridgeLogistic("cases ~ scale(rain) + cover", trials="tested", nugget="estimate").fit(
        data, **SHORT
    ),
    "rates": lambda data: gb.FlexibleLink(
        "count ~ rain", family="poisson", exposure="hours", kernel=["exponential", "matern:1"]
    ).fit(data, **SHORT),
    "joint": lambda data: gb.MixedType(
        {"level": "gaussian", "cases": "binomial:probit"},
        "~ rain",
        trials={"cases": "tested"},
        nugget="estimate",
        approximation="vecchia:5",
    ).fit(data, **SHORT),
    "radii": lambda data: gb.BufferRadii("level ~ rain", family="gaussian", max_radius=15_000).fit(
        data, sources=simulate.sources(4), roads=roads(), **SHORT
    ),
}

if __name__ == "__main__":
    lattice._CELLS = 300  # noqa: SLF001 - keeps the file small
    for name, make in FITS.items():
        folder = Path(__file__).parent / f"format{FORMAT_VERSION}" / name
        if not folder.exists():
            fit = make(simulate.survey(sites=12))
            fit.save(folder / "fit.nc")
            fit.summary().to_csv(folder / "summary.csv")
            fit.sites().filter(regex="_(mean|sd)$").to_csv(folder / "sites.csv", index=False)
            fit.predict(points()).filter(regex="_(mean|sd)$").to_csv(folder / "predictions.csv", index=False)
