"""Roads from OSMnx and NetworkX graphs."""

from collections.abc import Hashable, Mapping
from itertools import pairwise
from typing import TYPE_CHECKING, Any

import numpy as np
import shapely

from geobayes.errors import GeoBayesError
from geobayes.geo.inputs import CrsLike
from geobayes.geo.roads.graph import Graph, metres_between
from geobayes.geo.roads.profiles import TAGS, Profile, tag_text
from geobayes.geo.space import ASK_FOR_CRS, parse_crs

if TYPE_CHECKING:
    import networkx as nx


def edge_tags(data: Mapping[str, object]) -> dict[str, str]:
    """Give the attributes of an edge that a profile reads, as text."""
    return {key: tag_text(value) for key, value in data.items() if key in TAGS}


def read_graph(source: "nx.Graph", profile: Profile, crs: CrsLike | None) -> Graph:
    """Convert a graph. Edges join at its nodes only, follow their ``geometry`` and keep their ``length``."""
    import networkx as nx

    if not isinstance(source, nx.Graph):
        raise GeoBayesError(f"Give an OSMnx or NetworkX graph, not a {type(source).__name__}.")
    stated = source.graph.get("crs") or crs
    if stated is None:
        raise GeoBayesError(f"No coordinate system is known for the graph. {ASK_FOR_CRS}")
    system = parse_crs(stated)
    number = {node: position for position, node in enumerate(source)}
    places = [_position(node, data) for node, data in source.nodes(data=True)]
    edges = list(source.edges(data=True))
    classed = any("highway" in data or "osmid" in data for _, _, data in edges)
    bends: dict[Hashable, int] = {}  # shared by the two directions of a street, so that they are one edge
    ends: list[tuple[int, int]] = []
    owners: list[int] = []
    for owner, (tail, head, data) in enumerate(edges):
        first, last = number[tail], number[head]
        path = [first]
        for place in _bends(data.get("geometry"), places[first], places[last]):
            path.append(bends.setdefault((min(first, last), max(first, last), place), len(places)))
            if path[-1] == len(places):
                places.append(place)
        ends += pairwise([*path, last])
        owners += [owner] * len(path)

    xy, pairs, edge = np.array(places).reshape(-1, 2), np.array(ends, np.int64).reshape(-1, 2), np.array(owners, int)
    rates = np.array([_rates(data, profile, source.is_directed(), classed) for _, _, data in edges]).reshape(-1, 2)
    lengths = metres_between(xy[pairs[:, 0]], xy[pairs[:, 1]], system)
    drawn = np.bincount(edge, lengths)[edge]
    given = np.array([_length(*each) for each in edges])[edge]
    share = np.divide(lengths, drawn, out=1 / np.bincount(edge)[edge], where=drawn > 0)
    return Graph.build(xy, pairs, rates[edge], system, profile, np.where(np.isnan(given), lengths, given * share))


def _position(node: Hashable, data: Mapping[str, Any]) -> tuple[float, float]:
    try:
        x, y = (data["x"], data["y"]) if "x" in data else data.get("pos", node if isinstance(node, tuple) else ())
        return float(x), float(y)
    except (KeyError, TypeError, ValueError):
        raise GeoBayesError(f"Node {node!r} of the graph has no position. Give every node 'x' and 'y'.") from None


def _bends(line: object, first: tuple[float, float], last: tuple[float, float]) -> list[tuple[float, float]]:
    """List a geometry's inner vertices from `first` to `last`, whichever way it was drawn."""
    if not isinstance(line, shapely.LineString) or line.is_empty:
        return []
    xy = shapely.get_coordinates(line)
    if np.linalg.norm(xy[[0, -1]] - [first, last]) > np.linalg.norm(xy[[0, -1]] - [last, first]):
        xy = xy[::-1]
    return [(x, y) for x, y in xy[1:-1].tolist()]


def _rates(data: Mapping[str, object], profile: Profile, directed: bool, classed: bool) -> tuple[float, float]:
    """Take the graph's directions as one-way tags. Walkers ignore them on OpenStreetMap's streets only."""
    tags = edge_tags(data)
    if "speed_kph" in data:
        tags["maxspeed"] = tag_text(data["speed_kph"])
    tags["oneway"] = "yes" if directed else "no"
    tags["oneway:foot"] = "no" if classed else tags["oneway"]
    if tags.get("oneway:bicycle") != "no":
        tags.pop("oneway:bicycle", None)
    return profile.rates(tags, classed=classed)


def _length(tail: Hashable, head: Hashable, data: Mapping[str, Any]) -> float:
    try:
        length = float(data.get("length", np.nan))
    except (TypeError, ValueError):
        length = np.inf
    if length < 0 or length == np.inf:
        raise GeoBayesError(
            f"The edge from {tail!r} to {head!r} has length {data['length']!r}. Give metres, or no 'length'."
        )
    return length
