"""Make the files of `data/simulated_dhs`: a malaria survey of an island that does not exist.

Run `python -m benchmarks.studies.simulated_dhs FOLDER`.
"""

import datetime as dt
import sys
from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import rasterio.features
import shapely
from scipy import special
from scipy.cluster.vq import kmeans2

from benchmarks.studies.national import SITE_SD, TOWN_EFFECT, Country, displaced

CRS, SIDE, CELL = "EPSG:32627", 120, 2000
SENSITIVITY, SPECIFICITY, WETNESS, AGE, MONTHS = 0.9, 0.95, 0.5, 0.015, np.arange(6, 60)
DISTRICTS = "Alder Aspen Birch Cedar Cypress Elm Fig Hazel Holly Juniper Laurel Maple Myrtle Oak Olive Palm Pine Teak"


def make(folder, rng):
    country = Country(rng, SIDE, CELL, range_=40_000, sd=0.7, level=-1.0)
    centres, middle = country.centres, country.centres.mean(axis=0)
    land = np.hypot(*((centres - middle) / [80_000, 100_000]).T) + 0.1 * country.field(150_000) < 1
    wetness, town = country.field(15_000).round(2), np.zeros(SIDE**2, bool)
    for place in centres[rng.choice(np.flatnonzero(land), 30)]:
        town |= land & (np.hypot(*(centres - place).T) < 2500)
    people = (land * np.exp(0.8 * country.field(20_000)) * np.where(town, 400, 25)).round()
    country.linear += WETNESS * wetness + TOWN_EFFECT * town

    def raster(values, name):
        layer = country.raster(np.where(land, values, np.nan).astype("float32")).rio.write_crs(CRS)
        layer.rio.write_nodata(np.nan).rio.to_raster(folder / name, compress="deflate")
        return layer.rio.transform()

    raster(wetness, "wetness.tif")
    transform, district = raster(people, "under_fives.tif"), np.full(SIDE**2, -1, np.int32)
    seats, district[land] = kmeans2(centres[land], len(names := DISTRICTS.split()), minit="++", seed=rng)
    regions = np.array(["South", "Centre", "North"])[seats[:, 1].argsort().argsort() // 6]
    shapes = rasterio.features.shapes(district.reshape(SIDE, SIDE), land.reshape(SIDE, SIDE), transform=transform)
    parts = gpd.GeoDataFrame([(int(k), shapely.geometry.shape(own)) for own, k in shapes], columns=["k", "geometry"])
    layer = gpd.GeoDataFrame({"name": names, "region": regions}, geometry=parts.dissolve("k").geometry.values, crs=CRS)
    layer.to_file(folder / "districts.gpkg")
    truth = np.mean([country.prevalence(AGE * (months - 32)) for months in MONTHS], axis=0)
    shares = np.bincount(district[land], (people * truth)[land]) / np.bincount(district[land], people[land])
    pd.DataFrame({"name": names, "prevalence": shares.round(4)}).to_csv(folder / "truth.csv", index=False)

    stratum = np.where(land, 2 * np.unique(regions, return_inverse=True)[1][district] + town, -1)
    sizes = np.bincount(stratum[land], people[land])
    cells = np.concatenate([rng.choice(SIDE**2, 40, p=people * (stratum == k) / own) for k, own in enumerate(sizes)])
    places = centres[cells] + rng.uniform(-0.5, 0.5, (len(cells), 2)) * CELL
    columns = {"DHSCLUST": np.arange(len(cells)) + 1, "URBAN_RURA": np.where(town[cells], "U", "R")}
    clusters = gpd.GeoDataFrame(columns, geometry=gpd.points_from_xy(*places.T), crs=CRS)
    displaced(clusters, np.where(town[cells], 2000, 5000), rng).to_crs(4326).to_file(folder / "clusters.gpkg")
    _children(folder, rng, country.linear[cells], stratum[cells], sizes / sizes.mean())


def _children(folder, rng, linear, stratum, weights):
    cluster = np.repeat(np.arange(len(linear)), rng.poisson(18, len(linear)))
    months = rng.choice(MONTHS, len(cluster))
    z = (linear + rng.normal(0, SITE_SD, len(linear)))[cluster] + AGE * (months - 32)
    infected = rng.random(len(z)) < special.expit(z)
    columns = {
        "hv001": cluster + 1,
        "hv005": (1e6 * weights[stratum[cluster]]).round(),
        "hv022": stratum[cluster] + 1,
        "hc1": months,
        "hc57": 1 + np.searchsorted([-3.0, -0.6, 0.6], rng.logistic(-0.5 * (z + 1))),
        "hml35": rng.random(len(z)) < np.where(infected, SENSITIVITY, 1 - SPECIFICITY),
    }
    titles = ("cluster number", "sample weight (6 decimals)", "stratum", "age in months", "anemia level", "rapid test")
    pd.DataFrame(columns).astype("int32").to_stata(
        folder / "children.dta",
        write_index=False,
        time_stamp=dt.datetime(2026, 1, 1),
        data_label="Simulated",
        variable_labels=dict(zip(columns, titles, strict=True)),
        value_labels={
            "hc57": {1: "severe", 2: "moderate", 3: "mild", 4: "not anemic"},
            "hml35": {0: "negative", 1: "positive"},
        },
    )


if __name__ == "__main__":
    make(Path(sys.argv[1]), np.random.default_rng(0))
