"""The pairs of points that a road network joins within a cost."""

import geopandas as gpd

from geobayes.geo.roads.graph import Floats, Indices
from geobayes.geo.roads.network import RoadNetwork, graph_of
from geobayes.geo.roads.routing import cost_pairs
from geobayes.geo.roads.snapping import snap


def pairs_within(
    network: RoadNetwork,
    origins: gpd.GeoSeries,
    destinations: gpd.GeoSeries,
    cutoff: float,
    *,
    names: tuple[str, str] = ("origins", "destinations"),
) -> tuple[Indices, Indices, Floats]:
    """Snap points to the roads and give their `cost_pairs`. `names` are what errors call the two sets of points."""
    graph = graph_of(network)
    return cost_pairs(graph, snap(graph, origins, names[0]), snap(graph, destinations, names[1]), cutoff)
