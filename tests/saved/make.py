"""Write the small fits, of simulated data, that every later release must open.

Run `python -m tests.saved.make` when a model or a format version is added. Files that exist are left alone.
"""

from pathlib import Path

import geopandas as gpd
import numpy as np
import shapely
import xarray as xr

import geobayes as gb
from geobayes.geo.metrics import lattice
from geobayes.models.events import extent
from geobayes.storage.netcdf import FORMAT_VERSION
from geobayes.survey import patches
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


def tiles(data):
    """Return each village's first row, with the land nearest to it."""
    first, frame = data.drop_duplicates("village"), shapely.box(*simulate.ORIGIN - 1000, *simulate.ORIGIN + 21_000)
    land = first.voronoi_polygons(extend_to=frame).clip(frame)
    return first.set_geometry(land.iloc[land.sindex.query(first.geometry, "within")[1]].array)


def rain():
    x, y = simulate.ORIGIN[:, None] + np.arange(0, 22_000, 2000)
    cells = xr.DataArray(np.sin(np.arange(121.0)).reshape(11, 11), {"y": y[::-1], "x": x})
    return cells.assign_attrs(crs="EPSG:32628")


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
    "design": lambda data: gb.SpatialGLM(
        "cases ~ age + I(rain ** 2)",
        trials="tested",
        survey_weight="hours",
        strata="cover",
        sensitivity="45/50",
        specificity=0.95,
        displacement=2000,
    ).fit(data.drop(columns="rain"), covariates={"rain": rain()}, **SHORT),
    "beta": lambda data: gb.SpatialGLM("I(100 * cases / tested) ~ rain", family="beta").fit(data, **SHORT),
    "ordinal": lambda data: gb.SpatialGLM('C(cover, levels=["town", "crop", "forest"]) ~ rain').fit(data, **SHORT),
    "estimates": lambda data: gb.SpatialGLM("level ~ rain", se="hours").fit(data, **SHORT),
    "respondents": lambda data: gb.AreaGLM("cases ~ 1", trials="tested", survey_weight="hours", field="neighbours").fit(
        tiles(data)[["village", "geometry"]],
        table=data[["village", "cases", "tested", "hours"]],
        key="village",
        **SHORT,
    ),
    "areas": lambda data: gb.AreaGLM("count ~ rain", exposure="hours").fit(
        tiles(data)[["village", "geometry"]],
        table=data[["village", "count", "hours"]],
        key="village",
        covariates={"rain": rain()},
        **SHORT,
    ),
    "neighbours": lambda data: gb.AreaGLM("level ~ rain", se="error", field="neighbours").fit(
        tiles(data).assign(error=0.3), **SHORT
    ),
    "events": lambda data: gb.EventIntensity("count ~ rain", cell=5000).fit(
        data, window=lake(), covariates={"rain": rain()}, **SHORT
    ),
    "road_events": lambda data: gb.EventIntensity(cell=5000, time="year").fit(
        data.assign(year=np.resize([2001, 2002], len(data))), roads=roads(), **SHORT
    ),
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
    patches.FEWEST_CELLS = extent.FEWEST_PARTS = 100
    for name, make in FITS.items():
        folder = Path(__file__).parent / f"format{FORMAT_VERSION}" / name
        if not folder.exists():
            fit = make(simulate.survey(sites=12))
            fit.save(folder / "fit.nc")
            fit.summary().to_csv(folder / "summary.csv")
            fit.sites().filter(regex="_(mean|sd)$").to_csv(folder / "sites.csv", index=False)
            fit.predict(points()).filter(regex="_(mean|sd)$").to_csv(folder / "predictions.csv", index=False)
