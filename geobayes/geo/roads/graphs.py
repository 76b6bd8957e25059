"""Roads from OSMnx and NetworkX graphs, and from the GraphML files that they are saved in."""

from collections.abc import Hashable, Mapping
from itertools import pairwise
from pathlib import Path
from typing import TYPE_CHECKING, Any
from xml.etree.ElementTree import ParseError

import numpy as np
import shapely

from geobayes.errors import GeoBayesError
from geobayes.geo.inputs import CrsLike
from geobayes.geo.roads.graph import Floats, Graph, metres_between
from geobayes.geo.roads.losses import notify_lost_tags, notify_unclassed
from geobayes.geo.roads.merged import OWN_DIRECTIONS, edge_tags, notify_merged, restore, strictest
from geobayes.geo.roads.profiles import Profile
from geobayes.geo.space import ASK_FOR_CRS, parse_crs
from geobayes.messages import tr

if TYPE_CHECKING:
    import networkx as nx

GRAPHML_ENDINGS = (".graphml", ".graphml.gz", ".graphml.bz2")
Edge = tuple[Hashable, Hashable, Mapping[str, Any]]

_GRAPH = tr("the graph")


def open_graphml(path: Path) -> "nx.Graph":
    """Open a saved graph. OSMnx saves every attribute as text, which `read_graph` accepts."""
    import networkx as nx

    try:
        return nx.read_graphml(path, force_multigraph=True)
    except (ParseError, nx.NetworkXError, ValueError, KeyError, OSError, EOFError) as error:
        raise GeoBayesError(f"{path} cannot be read as GraphML ({error}). Save the graph again.") from error


def read_graph(source: "nx.Graph", profile: Profile, crs: CrsLike | None, label: str = _GRAPH) -> Graph:
    """Convert a graph. Edges join at its nodes only, follow their ``geometry`` and keep their ``length``."""
    import networkx as nx

    if not isinstance(source, nx.Graph):
        raise GeoBayesError(f"Give an OSMnx or NetworkX graph, not a {type(source).__name__}.")
    stated = source.graph.get("crs") or crs
    if stated is None:
        raise GeoBayesError(f"No coordinate system is known for {label}. {ASK_FOR_CRS}")
    system = parse_crs(stated)
    number = {node: position for position, node in enumerate(source)}
    places = [_position(node, data) for node, data in source.nodes(data=True)]
    edges: list[Edge] = list(source.edges(data=True))
    if not source.is_directed():  # OSMnx notes which way each edge pointed
        edges = [(b, a, data) if str(data.get("from")) == str(b) else (a, b, data) for a, b, data in edges]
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
    rates = _rates(edges, profile, source.is_directed(), label)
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
    if isinstance(line, str):
        line = _from_text(line)
    if not isinstance(line, shapely.LineString) or line.is_empty:
        return []
    xy = shapely.get_coordinates(line)
    if np.linalg.norm(xy[[0, -1]] - [first, last]) > np.linalg.norm(xy[[0, -1]] - [last, first]):
        xy = xy[::-1]
    return [(x, y) for x, y in xy[1:-1].tolist()]


def _from_text(line: str) -> shapely.Geometry | None:
    try:
        return shapely.from_wkt(line or None)
    except shapely.errors.GEOSException:
        raise GeoBayesError(
            f"An edge of the graph has the geometry {line[:60]!r}. Give a LineString, its WKT, or no 'geometry'."
        ) from None


def _rates(edges: list[Edge], profile: Profile, directed: bool, label: str) -> Floats:
    """Take the graph's directions as one-way tags. Walkers ignore them on OpenStreetMap's streets only."""
    given = [edge_tags(data) for _, _, data in edges]
    from_osmnx = any("osmid" in tags for tags in given)
    classed = from_osmnx or any("highway" in tags for tags in given)
    # With its setting all_oneway, OSMnx adds each way once and leaves the one-way tag as it was.
    as_tagged = from_osmnx and all(
        tags.get("reversed") == "false" and tags.get("oneway") not in ("true", "false") for tags in given
    )
    kinds = []
    for (_, _, data), edge in zip(edges, given, strict=True):
        tags = restore(edge)
        if not as_tagged and (directed or "from" not in data):
            tags["oneway"] = "yes" if directed else "no"
        for key in OWN_DIRECTIONS:
            if "reversed" not in edge and tags.get(key) != "no":  # which way the tag points is not known
                tags.pop(key, None)
        if not classed:
            tags["oneway:foot"] = tags.get("oneway", "")
        kinds.append(tuple(tags.items()))
    found = {kind: strictest(dict(kind), profile, classed) for kind in set(kinds)}
    notify_merged(sum(found[kind][1] for kind in kinds), label)
    if from_osmnx:
        kept = {key for kind in found for key, _ in kind}
        if all(tags.get("oneway") == "false" for tags in given):  # as in a graph that was made for walking
            kept.discard("oneway")
        notify_lost_tags(kept, profile, label)
    elif edges and not classed:
        notify_unclassed(profile, label)
    return np.array([found[kind][0] for kind in kinds]).reshape(-1, 2)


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
