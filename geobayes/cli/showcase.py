"""The demo's parts. Each is told where to run and returns a fit and the options of its map; its docstring is shown."""

import math
from itertools import pairwise
from typing import Any

import geopandas as gpd
import numpy as np
from shapely.ops import substring

from geobayes import datasets
from geobayes.geo.rasters.grid import Grid
from geobayes.geo.roads.network import RoadNetwork
from geobayes.geo.vectors.points import read_points
from geobayes.models.areas import AreaGLM
from geobayes.models.events import EventIntensity
from geobayes.models.fit import Fit
from geobayes.models.joint import MixedType
from geobayes.models.map import SpatialGLM
from geobayes.models.prevalence import BridgeLogistic
from geobayes.models.radii import BufferRadii
from geobayes.models.rates import FlexibleLink

_BROAD_STREET = 8
Part = tuple[Fit[Any], dict[str, Any]]


def general(**where: Any) -> Part:
    """How much zinc is in the topsoil of the Meuse flood plain?"""  # noqa: D400
    fit = SpatialGLM("zinc ~ sqrt(dist)", family="lognormal").fit(datasets.load("meuse"), seed=1, **where)
    return fit, _meuse_map() | {"exceedance": 500, "label": "Zinc in the topsoil, mg/kg"}


def prevalence(**where: Any) -> Part:
    """Where does zinc in the topsoil of the Meuse flood plain exceed 500 mg/kg?"""  # noqa: D400
    fit = BridgeLogistic("I(zinc > 500) ~ sqrt(dist)").fit(datasets.load("meuse"), seed=1, **where)
    return fit, _meuse_map() | {"exceedance": 0.5}


def _meuse_map() -> dict[str, Any]:
    raster = datasets.path("meuse", "meuse_grid.tif")
    return {"grid": Grid.like(raster), "covariates": {"dist": raster}}


def over_time(**where: Any) -> Part:
    """Where in the Dutch North Sea were fulmars seen in 1998, and where in 1999?"""  # noqa: D400
    birds, raster = datasets.load("fulmar"), datasets.path("fulmar", "fulmar_grid.tif")
    # Records along a flight lie close together, so they are pooled into squares of 15 km.
    pooled = birds.assign(seen=birds["fulmar"] > 0).groupby([birds["x"] // 15_000, birds["y"] // 15_000, "year"])
    squares = pooled[["x", "y", "depth"]].mean().assign(seen=pooled["seen"].sum(), records=pooled.size())
    model = SpatialGLM(
        "seen ~ depth + C(year)", family="binomial", trials="records", time="year", dynamics="independent"
    )
    fit = model.fit(squares.reset_index("year").reset_index(drop=True), crs=birds.crs, seed=1, **where)
    return fit, {
        "grid": Grid.like(raster),
        "covariates": {"depth": raster},
        "times": "all",
        "label": "Chance of seeing a fulmar",
    }


def districts(**where: Any) -> Part:
    """In which of North Carolina's counties were sudden infant deaths most common, from 1974 to 1978?"""  # noqa: D400
    counties = datasets.path("sids", "counties.gpkg")
    fit = AreaGLM("SID74 ~ 1", family="poisson", exposure="BIR74").fit(counties, seed=1, **where)
    return fit, {"grid": Grid.covering(counties, 4000), "label": "Sudden infant deaths"}


def events(**where: Any) -> Part:
    """Where in Castilla-La Mancha did lightning start forest fires, from 2004 to 2007?"""  # noqa: D400
    fires = datasets.load("fires").query("date >= '2004' and cause == 'lightning'")
    region, height = datasets.path("fires", "boundary.gpkg"), (datasets.path("fires", "terrain.tif"), "elevation")
    model = EventIntensity("~ elevation", cell=10_000)
    return model.fit(fires, window=region, covariates={"elevation": height}, seed=1, **where), {"label": "Fires"}


def rates(**where: Any) -> Part:
    """Where around Tokyo did more people of working age die in 1990 than expected?"""  # noqa: D400
    towns = datasets.load("tokyo")
    fit = FlexibleLink("db2564 ~ 1", family="poisson", exposure="eb2564").fit(towns, seed=1, **where)
    return fit, {
        "grid": Grid.covering(gpd.GeoSeries([towns.buffer(7000).union_all()]), 500, crs="local"),
        "exceedance": 1,
        "label": "Deaths over those expected",
    }


def joint(**where: Any) -> Part:
    """How do zinc and organic matter vary together over the Meuse flood plain?"""  # noqa: D400
    model = MixedType({"zinc": "gamma", "om": "gaussian"}, "~ sqrt(dist)")
    return model.fit(datasets.load("meuse"), seed=1, **where), _meuse_map() | {
        "label": ["Zinc, mg/kg", "Organic matter, %"]
    }


def radii(**where: Any) -> Part:
    """How far along the streets of Soho did the Broad Street pump spread cholera in 1854?"""  # noqa: D400
    path = datasets.path("snow", "snow_libpysal.gpkg")
    roads = RoadNetwork.read(path, layer="streets")
    # The map shows only addresses with deaths, so deaths are counted per metre of street.
    pieces = _street_pieces(roads.edges().geometry, datasets.load("snow"))
    model = BufferRadii(
        "deaths ~ 1", family="negative-binomial", exposure="length", radius="shared", buffer="presence", max_radius=600
    )
    pump = read_points(path, layer="pumps").iloc[[_BROAD_STREET]]
    return model.fit(pieces, sources=pump, roads=roads, seed=1, **where), {}


def _street_pieces(streets: gpd.GeoSeries, addresses: gpd.GeoDataFrame) -> gpd.GeoDataFrame:
    """Cut streets into pieces of up to 30 m, and return their middles with their lengths and deaths."""
    lines = streets.to_crs(addresses.crs).normalize().drop_duplicates()
    cuts = [(line, np.linspace(0, line.length, math.ceil(line.length / 30) + 1)) for line in lines if line.length > 1]
    pieces = gpd.GeoSeries([substring(line, *ends) for line, at in cuts for ends in pairwise(at)], crs=addresses.crs)
    address, piece = pieces.sindex.nearest(addresses.geometry, return_all=False)
    deaths = np.bincount(piece, addresses["deaths"].to_numpy()[address], len(pieces))
    return gpd.GeoDataFrame(
        {"deaths": deaths, "length": pieces.length}, geometry=pieces.interpolate(0.5, normalized=True)
    )


PARTS = {
    "map": general,
    "areas": districts,
    "events": events,
    "time": over_time,
    "prevalence": prevalence,
    "rates": rates,
    "joint": joint,
    "radii": radii,
}
