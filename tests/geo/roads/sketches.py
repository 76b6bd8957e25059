"""Small road maps for the tests."""

import geopandas as gpd
import shapely

import geobayes as gb


def points(*xy, crs=None):
    return gpd.GeoSeries(shapely.points(xy), crs=crs)


def streets(*lines, columns=None, **options):
    frame = gpd.GeoDataFrame(columns, geometry=[shapely.LineString(line) for line in lines])
    return gb.RoadNetwork.read(frame, crs="local", **options)


def cost(network, origin, destination):
    return network.distances(points(origin, crs=network.crs), points(destination, crs=network.crs))[0, 0]
