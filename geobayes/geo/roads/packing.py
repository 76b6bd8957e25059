"""A network as plain arrays, for a saved fit. This is a file format: what is written here must always be readable."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from geobayes.errors import GeoBayesError
from geobayes.geo.roads.graph import Graph
from geobayes.geo.roads.network import RoadNetwork, graph_of
from geobayes.geo.roads.profiles import Profile
from geobayes.geo.space import LOCAL, parse_crs


def pack(network: RoadNetwork) -> tuple[dict[str, NDArray[Any]], dict[str, Any]]:
    """Give the vertices (x, y), the edges (start, end) and their costs (forward, backward), and settings for JSON."""
    graph = graph_of(network)
    columns = (*graph.xy.T, *graph.ends.T.astype(np.int32), *graph.costs.T)
    arrays = dict(zip(("x", "y", "start", "end", "forward", "backward"), map(np.array, columns), strict=True))
    limit = graph.profile.max_snap
    return arrays, {
        "crs": LOCAL if graph.crs is None else graph.crs.to_wkt(),
        "mode": network.mode,
        "cost": network.cost,
        "max_snap": float(limit) if np.isfinite(limit) else None,
    }


def unpack(arrays: Mapping[str, NDArray[Any]], settings: Mapping[str, Any]) -> RoadNetwork:
    """Undo `pack`. The searches trust their indices, so anything amiss raises ValueError here."""
    try:
        xy = _pair(arrays, "x", "y", "fiu").astype(np.float64)
        ends = _pair(arrays, "start", "end", "iu").astype(np.int64)
        costs = _pair(arrays, "forward", "backward", "fiu").astype(np.float64)
        if not len(ends) or ends.min() < 0 or ends.max() >= len(xy):
            raise ValueError("The roads have no edges, or edges that name absent vertices.")
        if (ends[:, 0] == ends[:, 1]).any() or len(np.unique(ends.min(axis=1) * len(xy) + ends.max(axis=1))) < len(
            ends
        ):
            raise ValueError("The roads have loops or repeated edges.")
        if len(costs) != len(ends) or not (costs >= 0).all():
            raise ValueError("The roads have missing or negative costs.")
        limit = np.inf if settings["max_snap"] is None else settings["max_snap"]
        graph = Graph(xy, ends, costs, parse_crs(settings["crs"]), Profile(settings["mode"], settings["cost"], limit))
        if not np.isfinite(graph.segments).all():
            raise ValueError("The roads have vertices that cannot be mapped.")
    except (KeyError, TypeError, GeoBayesError) as error:
        raise ValueError(f"The roads are incomplete or damaged: {error}") from error
    return RoadNetwork(graph)


def _pair(arrays: Mapping[str, NDArray[Any]], first: str, second: str, kinds: str) -> NDArray[Any]:
    columns = np.asarray(arrays[first]), np.asarray(arrays[second])
    if any(column.ndim != 1 or column.dtype.kind not in kinds or column.size != columns[0].size for column in columns):
        raise ValueError(f"The roads' {first} and {second} are not two lists of numbers of the right kind and length.")
    return np.column_stack(columns)
