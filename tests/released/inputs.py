"""The small simulated files that the released commands are run on."""

import geopandas as gpd
import numpy as np
import pandas as pd
import rasterio
import shapely

from tests import simulate

CRS, SIDE = 32628, 20_000
WEST, SOUTH = simulate.ORIGIN


def _raster(path, values):
    """Cover the survey's square and a margin of 10 km."""
    transform = rasterio.Affine(5000, 0, WEST - 10_000, 0, -5000, SOUTH + 30_000)
    with rasterio.open(path, "w", "GTiff", 8, 8, 1, CRS, transform, "float32") as raster:
        raster.write(values.astype("float32"), 1)


def visits(survey):
    """Add times, an amount with zeros, and a reading with a detection limit."""
    year = np.resize([2001, 2002, 2004], len(survey))
    return survey.assign(
        year=year,
        date=pd.to_datetime([f"{value}-06-15" for value in year]),
        catch=survey["amount"].where(survey["level"] > 1, 0),
        reading=[f"{value:.2f}" if value > 1 else "<1" for value in survey["amount"]],
    )


def write(folder):
    folder.mkdir(parents=True, exist_ok=True)
    survey, rng = simulate.survey(sites=16), np.random.default_rng(0)
    survey.to_file(folder / "survey.gpkg")
    survey.iloc[::8].set_geometry(survey.iloc[::8].translate(400, -250)).to_file(folder / "new.gpkg")
    simulate.sources(4).to_file(folder / "sources.gpkg")
    visits(survey).to_file(folder / "visits.gpkg")
    simulate.districts().to_file(folder / "regions.gpkg")

    middle, north, east = SOUTH + SIDE / 2, SOUTH + SIDE, WEST + SIDE
    halves = [shapely.box(WEST, SOUTH, east, middle), shapely.box(WEST, middle, east, north)]
    gpd.GeoDataFrame({"district": ["south", "north"]}, geometry=halves, crs=CRS).to_file(folder / "districts.gpkg")
    diagonals = shapely.linestrings([[(WEST, SOUTH), (east, north)], [(WEST, north), (east, SOUTH)]])
    gpd.GeoDataFrame(geometry=diagonals, crs=CRS).to_file(folder / "roads.gpkg")

    _raster(folder / "elevation.tif", rng.uniform(-1, 1, (8, 8)))
    _raster(folder / "population.tif", rng.uniform(50, 500, (8, 8)))

    degrees = survey.geometry.to_crs(4326)
    villages = survey[["cases", "tested", "rain"]].set_axis(["infected", "examined", "elev"], axis=1)
    villages.assign(longitude=degrees.x, latitude=degrees.y).to_csv(folder / "villages.csv", index=False)
