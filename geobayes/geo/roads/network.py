"""The public road network."""

import os
from dataclasses import dataclass
from typing import TYPE_CHECKING

import geopandas as gpd
import numpy as np
import shapely
from pyproj import CRS
from scipy.sparse import csr_array

from geobayes.errors import GeoBayesError, notify
from geobayes.geo.inputs import AreaLike, CrsLike, LayerLike
from geobayes.geo.roads.download import download_roads
from geobayes.geo.roads.graph import Floats, Graph
from geobayes.geo.roads.graphs import read_graph
from geobayes.geo.roads.lines import read_lines
from geobayes.geo.roads.osm import osm_format, read_osm
from geobayes.geo.roads.profiles import Profile, check_length
from geobayes.geo.roads.routing import cost_matrix, cost_pairs
from geobayes.geo.roads.snapping import snap
from geobayes.geo.space import LOCAL
from geobayes.geo.tables.reading import local_file
from geobayes.geo.vectors.layers import describe, read_layer
from geobayes.geo.vectors.points import read_points

if TYPE_CHECKING:
    import networkx as nx

_JOIN_TOLERANCE = 0.01


@dataclass(frozen=True, eq=False, repr=False)
class RoadNetwork:
    """Roads for one way of travelling. Make one with `read`, `from_graph` or `download`, which all take these options.

    Parameters
    ----------
    mode
        "walk", "bike" or "drive": decides which roads are open, in which directions, and how fast.
    cost
        "length" for metres on the ellipsoid (or the units of local coordinates), or "time" for minutes.
    max_snap
        A point more than this many metres from a usable road is an error.

    >>> street = gpd.GeoSeries([shapely.LineString([(0, 0), (100, 0), (100, 100)])])
    >>> home, well = gpd.GeoSeries([shapely.Point(20, 5)]), gpd.GeoSeries([shapely.Point(110, 50)])
    >>> RoadNetwork.read(street, crs="local").distances(home, well)
    array([[145.]])
    """

    _graph: Graph

    @classmethod
    def read(
        cls,
        source: LayerLike,
        *,
        mode: str = "walk",
        cost: str = "length",
        layer: str | None = None,
        crs: CrsLike | None = None,
        join_tolerance: float = _JOIN_TOLERANCE,
        join_crossings: bool = False,
        max_snap: float = 1000.0,
    ) -> "RoadNetwork":
        """Read an OpenStreetMap file (.osm, .osm.bz2, .osm.pbf), or a file or GeoDataFrame of lines.

        Lines join at shared vertices, across gaps of up to `join_tolerance` metres and, with `join_crossings`,
        wherever they cross. `layer` chooses among a file's layers, and `crs` is for lines that have none.
        OpenStreetMap ways join at shared nodes only.
        """
        profile = Profile(mode, cost, max_snap)
        check_length(join_tolerance, "join_tolerance")
        if np.isinf(join_tolerance):
            raise GeoBayesError("--join-tolerance (join_tolerance= in Python) must be a finite number of metres.")
        if isinstance(source, str | os.PathLike) and osm_format(os.fspath(source)):
            if layer is not None or join_crossings or join_tolerance != _JOIN_TOLERANCE:
                notify(
                    "OpenStreetMap ways join at their shared nodes only: --roads-layer, --join-tolerance and "
                    "--join-crossings are for line layers, and were not used."
                )
            return cls(read_osm(local_file(source), profile))
        frame = read_layer(source, layer=layer, crs=crs, what="roads")
        return cls(read_lines(frame, profile, join_tolerance, join_crossings, describe(source, "roads")))

    @classmethod
    def from_graph(
        cls,
        G: "nx.Graph",  # noqa: N803
        *,
        mode: str = "walk",
        cost: str = "length",
        crs: CrsLike | None = None,
        max_snap: float = 1000.0,
    ) -> "RoadNetwork":
        """Convert an OSMnx graph, or a NetworkX graph whose nodes have ``x`` and ``y``.

        An edge's ``geometry``, ``length`` (metres), ``speed_kph`` and OpenStreetMap tags are used if it has them.
        `crs` is for a graph without ``G.graph["crs"]``.
        """
        return cls(read_graph(G, Profile(mode, cost, max_snap), crs))

    @classmethod
    def download(
        cls,
        area: AreaLike,
        *,
        mode: str = "walk",
        cost: str = "length",
        max_snap: float = 1000.0,
        overpass_url: str | None = None,
    ) -> "RoadNetwork":
        """Fetch an area's roads from OpenStreetMap, or from the cache if they were fetched before.

        `area` is a file or GeoDataFrame of polygons or, in degrees, a shapely polygon or (west, south, east, north).
        `overpass_url` names another server than OSMnx's, as in "https://example.org/api".
        """
        return cls(download_roads(area, Profile(mode, cost, max_snap), overpass_url))

    @property
    def crs(self) -> CRS | None:
        """The roads' coordinate system; None for local coordinates."""
        return self._graph.crs

    @property
    def mode(self) -> str:
        """The way of travelling: "walk", "bike" or "drive"."""
        return self._graph.profile.mode

    @property
    def cost(self) -> str:
        """What routes minimise: "length" in metres, or "time" in minutes."""
        return self._graph.profile.cost

    def distances(
        self,
        origins: LayerLike,
        destinations: LayerLike,
        *,
        cutoff: float | None = None,
        sparse: bool = False,
        crs: CrsLike | None = None,
    ) -> Floats | csr_array:
        """Give the least cost from each origin (rows) to each destination (columns).

        A cost is the straight leg to the nearest road, the route, and the straight leg off it. The points are
        anything that `read_points` takes, and `crs` is for those that have none. Pairs with no route, or that cost
        more than `cutoff`, are infinite; with `sparse` they are not stored, and every other pair is, even at zero.
        """
        limit = np.inf if cutoff is None else cutoff
        check_length(limit, "cutoff")
        crs = LOCAL if crs is None and self.crs is None else crs
        starts, stops = (read_points(side, crs=crs).geometry.reset_index(drop=True) for side in (origins, destinations))
        graph = self._graph
        entries, exits = snap(graph, starts, "origins"), snap(graph, stops, "destinations")
        if sparse:
            rows, columns, costs = cost_pairs(graph, entries, exits, limit)
            return csr_array((costs, (rows, columns)), shape=(len(starts), len(stops)))
        return cost_matrix(graph, entries, exits, limit)

    def edges(self) -> gpd.GeoDataFrame:
        """List the straight pieces of road, to map or check them.

        Columns: ``length``; the cost ``forward`` and ``backward`` along the line, infinite where not allowed; the
        connected ``part``; and ``usable``, whether points may snap to it.
        """
        graph = self._graph
        forward, backward = graph.costs.T
        columns = {
            "length": graph.lengths,
            "forward": forward,
            "backward": backward,
            "part": graph.part,
            "usable": graph.usable,
        }
        return gpd.GeoDataFrame(columns, geometry=shapely.linestrings(graph.xy[graph.ends]), crs=graph.crs, copy=True)

    def __repr__(self) -> str:
        system = LOCAL if self.crs is None else self.crs.name
        return f"<RoadNetwork: {len(self._graph.ends):,} edges, mode={self.mode!r}, cost={self.cost!r}, {system}>"


def graph_of(network: RoadNetwork) -> Graph:
    """Give the arrays behind a network. This is a function so that they stay out of the public interface."""
    return network._graph
