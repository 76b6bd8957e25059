"""Small road maps for the tests."""

from pathlib import Path

import geopandas as gpd
import shapely

import geobayes as gb
from geobayes.errors import collecting

CASES = Path(__file__).parents[2] / "cases"


def points(*xy, crs=None):
    return gpd.GeoSeries(shapely.points(xy), crs=crs)


def streets(*lines, columns=None, **options):
    frame = gpd.GeoDataFrame(columns, geometry=[shapely.LineString(line) for line in lines])
    return gb.RoadNetwork.read(frame, crs="local", **options)


def opened(source, **options):
    """Read roads from a file, a frame or a graph, and give the notices too, as one text."""
    read = gb.RoadNetwork.from_graph if hasattr(source, "adj") else gb.RoadNetwork.read
    with collecting() as notices:
        return read(source, **{"mode": "drive", **options}), "\n".join(notices)


def cost(network, origin, destination):
    return network.distances(points(origin, crs=network.crs), points(destination, crs=network.crs))[0, 0]
