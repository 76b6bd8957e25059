"""The public road network."""

import os
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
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
from geobayes.geo.roads.graphs import GRAPHML_ENDINGS, open_graphml, read_graph
from geobayes.geo.roads.lines import read_lines
from geobayes.geo.roads.osm import osm_scanner, read_osm, tagged_lines
from geobayes.geo.roads.profiles import Profile, check_length
from geobayes.geo.roads.routing import cost_matrix, cost_pairs
from geobayes.geo.roads.snapping import snap
from geobayes.geo.space import LOCAL
from geobayes.geo.tables.reading import local_file
from geobayes.geo.vectors.layers import describe, read_layer
from geobayes.geo.vectors.points import read_points
from geobayes.messages import tr

if TYPE_CHECKING:
    import networkx as nx

_JOIN_TOLERANCE = 0.01


@dataclass(frozen=True, eq=False, repr=False)
class RoadNetwork:
    """Roads for one way of travelling, along which to measure distance or travel time.

    Use one where a straight line misleads: across a river, around blocks of houses, or against one-way streets. Make
    it with `read`, `from_graph` or `download`. Then ask for `distances`, or give it to `BufferRadii` as ``roads``.

    Examples
    --------
    From a home to a well is 5 units to the street, 130 along it and 10 off it:

    >>> import geopandas as gpd
    >>> import shapely
    >>> import geobayes as gb
    >>> street = gpd.GeoSeries([shapely.LineString([(0, 0), (100, 0), (100, 100)])])
    >>> home, well = gpd.GeoSeries([shapely.Point(20, 5)]), gpd.GeoSeries([shapely.Point(110, 50)])
    >>> gb.RoadNetwork.read(street, crs="local").distances(home, well)
    array([[145.]])
    """

    _graph: Graph
    _source: tuple[LayerLike, str | None, CrsLike | None] | None = None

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
        """Read roads from an OpenStreetMap file, a saved graph or a layer of lines.

        Use this for roads that you already have. Lines join where they share a vertex; if yours were not drawn so,
        see `join_tolerance` and `join_crossings`. OpenStreetMap ways join at their shared nodes only.

        Parameters
        ----------
        source
            An OpenStreetMap file (.osm, .osm.bz2, .osm.gz, .osm.pbf, or Overpass's .xml or .json), a .graphml file,
            or a file, GeoDataFrame or GeoSeries of lines. Columns named like OpenStreetMap tags, such as ``highway``,
            ``oneway`` and ``maxspeed``, are used, and so are Geofabrik's ``fclass`` and GDAL's ``other_tags``.
        mode
            "walk", "bike" or "drive": decides which roads are open, in which directions, and how fast.
        cost
            "length" for metres (the roads' own units if they are local), or "time" for minutes.
        layer
            The layer, if the file has several.
        crs
            The coordinate system of lines that have none: an EPSG code, or "local" for plane coordinates.
        join_tolerance
            The widest gap, in metres, across which lines are joined.
        join_crossings
            Join lines wherever they cross, unless their ``bridge``, ``tunnel`` or ``layer`` columns differ.
        max_snap
            The farthest, in metres, that a point may be from a usable road. One that is farther is an error.

        Returns
        -------
        RoadNetwork
            The roads that are open to `mode`.

        Examples
        --------
        >>> import geobayes as gb
        >>> soho = gb.datasets.path("snow", "snow_libpysal.gpkg")
        >>> roads = gb.RoadNetwork.read(soho, layer="streets", cost="time")
        >>> roads.mode, roads.cost, roads.crs.to_epsg()
        ('walk', 'time', 27700)
        """
        profile = Profile(mode, cost, max_snap)
        check_length(join_tolerance, "join_tolerance")
        if np.isinf(join_tolerance):
            raise GeoBayesError("--join-tolerance (join_tolerance= in Python) must be a finite number of metres.")
        label = describe(source, "roads")
        if isinstance(source, str | os.PathLike):
            path = local_file(source)
            scan = osm_scanner(path)
            if scan or path.name.lower().endswith(GRAPHML_ENDINGS):
                if layer is not None or join_crossings or join_tolerance != _JOIN_TOLERANCE:
                    notify(
                        tr(
                            "OpenStreetMap ways and graphs join at their shared nodes only: --roads-layer, "
                            "--join-tolerance and --join-crossings are for line layers, and were not used."
                        )
                    )
                if scan:
                    return cls(read_osm(path, scan, profile), (path, None, None))
                return cls(read_graph(open_graphml(path), profile, crs, label))
        frame = read_layer(source, layer=layer, crs=crs, what="roads")
        return cls(read_lines(frame, profile, join_tolerance, join_crossings, label), (source, layer, crs))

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
        """Convert an OSMnx or NetworkX graph.

        Use this when you have built or edited a network in Python, for example to close a bridge or set speeds.

        Parameters
        ----------
        G
            A graph whose nodes have ``x`` and ``y``. An edge's ``geometry``, ``length`` (metres), ``speed_kph`` and
            OpenStreetMap tags are used if it has them. Where simplifying has merged tags, the strictest is used.
        mode
            "walk", "bike" or "drive": decides which roads are open, in which directions, and how fast.
        cost
            "length" for metres (the roads' own units if they are local), or "time" for minutes.
        crs
            The coordinate system of a graph without ``G.graph["crs"]``: an EPSG code, or "local".
        max_snap
            The farthest, in metres, that a point may be from a usable road. One that is farther is an error.

        Returns
        -------
        RoadNetwork
            The edges that are open to `mode`, joined at the graph's nodes only.

        Examples
        --------
        >>> import networkx as nx
        >>> import geobayes as gb
        >>> graph = nx.Graph([("mill", "ford")])
        >>> graph.add_nodes_from([("mill", {"x": 0, "y": 0}), ("ford", {"x": 300, "y": 400})])
        >>> gb.RoadNetwork.from_graph(graph, crs="local").edges()["length"].tolist()
        [500.0]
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

        Use this for a town or a district; for a country, `read` an .osm.pbf extract. Leave a margin around your
        points, since routes cannot leave the area. Credit OpenStreetMap's contributors on your maps.

        Parameters
        ----------
        area
            A file or GeoDataFrame of polygons or, in degrees, a shapely polygon or (west, south, east, north).
        mode
            "walk", "bike" or "drive": decides which roads are open, in which directions, and how fast.
        cost
            "length" for metres (the roads' own units if they are local), or "time" for minutes.
        max_snap
            The farthest, in metres, that a point may be from a usable road. One that is farther is an error.
        overpass_url
            Another Overpass server than OSMnx's, as in "https://example.org/api".

        Returns
        -------
        RoadNetwork
            The roads that are open to `mode`, in WGS 84 degrees. One download serves every mode.

        Examples
        --------
        >>> import geobayes as gb
        >>> soho = (-0.142, 51.510, -0.130, 51.517)
        >>> roads = gb.RoadNetwork.download(soho, mode="bike", cost="time")  # doctest: +SKIP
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

        Use it to find the nearest clinic to each home, say, or to make a covariate of access. A cost is the straight
        leg to the nearest road, the route, and the straight leg off it. It is in metres (the roads' own units if they
        are local), or in minutes if the network's `cost` is "time".

        Parameters
        ----------
        origins, destinations
            Points: anything that `read_points` takes. Their CRS need not be that of the roads.
        cutoff
            The largest cost of interest, in the units of the cost. Searches stop there, which saves time.
        sparse
            Store only the pairs that have a route within `cutoff`, which saves memory when most have none.
        crs
            The coordinate system of points that have none. On local roads they are taken as local.

        Returns
        -------
        numpy.ndarray or scipy.sparse.csr_array
            Of shape (origins, destinations). Pairs with no route, or that cost more than `cutoff`, are infinite; with
            `sparse` they are not stored, and every other pair is, even at zero.

        Examples
        --------
        >>> import geopandas as gpd
        >>> import shapely
        >>> import geobayes as gb
        >>> street = gpd.GeoSeries([shapely.LineString([(0, 0), (1000, 0)])])
        >>> roads = gb.RoadNetwork.read(street, crs="local")
        >>> homes, wells = gpd.GeoSeries.from_xy([100, 900], [10, 10]), gpd.GeoSeries.from_xy([300], [0])
        >>> roads.distances(homes, wells).round().tolist()
        [[210.0], [610.0]]
        >>> roads.distances(homes, wells, cutoff=500).round().tolist()
        [[210.0], [inf]]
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

        When routes are missing or too long, colour these by ``part`` to see where the network is broken.

        Returns
        -------
        geopandas.GeoDataFrame
            A line for each piece, with its ``length`` in metres (the roads' own units if they are local); the cost
            ``forward`` and ``backward`` along the line, infinite where not allowed; the number of the connected
            ``part`` that it is in; and ``usable``, whether points may snap to it.

        Examples
        --------
        >>> import geopandas as gpd
        >>> import shapely
        >>> import geobayes as gb
        >>> street = gpd.GeoSeries([shapely.LineString([(0, 0), (100, 0), (100, 50)])])
        >>> gb.RoadNetwork.read(street, crs="local").edges().drop(columns="geometry")
           length  forward  backward  part  usable
        0   100.0    100.0     100.0     0    True
        1    50.0     50.0      50.0     0    True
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


def lines_of(network: RoadNetwork, tags: Sequence[str]) -> gpd.GeoDataFrame | None:
    """Read again the lines that a network is from, with their columns or these OpenStreetMap tags. A graph has none."""
    if network._source is None:  # noqa: SLF001
        return None
    source, layer, crs = network._source  # noqa: SLF001
    if isinstance(source, Path) and osm_scanner(source):
        return tagged_lines(source, tags)
    return read_layer(source, layer=layer, crs=crs, what="roads")


def graph_of(network: RoadNetwork) -> Graph:
    """Give the arrays behind a network. This is a function so that they stay out of the public interface."""
    return network._graph  # noqa: SLF001
