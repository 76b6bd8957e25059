"""Placing points on a network, at the nearest place along an edge."""

from dataclasses import dataclass

import geopandas as gpd
import numpy as np
import shapely

from geobayes.errors import GeoBayesError
from geobayes.geo.roads.graph import Floats, Graph, Indices, between, convert, metres_between, nearest_fraction
from geobayes.geo.space import align, is_real
from geobayes.geo.tables.columns import name_rows

_AT_VERTEX_METRES = 1e-3
_AT_VERTEX_FRACTION = 1e-9


@dataclass(frozen=True)
class Snapped:
    """For each point: its edge, the fraction of the way along it, and the cost of the straight leg to there."""

    edge: Indices
    fraction: Floats
    leg: Floats

    def __len__(self) -> int:
        return len(self.edge)

    def __getitem__(self, rows: slice | Indices) -> "Snapped":
        return Snapped(self.edge[rows], self.fraction[rows], self.leg[rows])


def locate(graph: Graph, points: gpd.GeoSeries) -> tuple[Snapped, Floats]:
    """Find each point's nearest usable place, and the metres to it: infinite for a point that has none."""
    crs = points.crs if is_real(points.crs) else None
    if (crs is None) != (graph.crs is None):
        align(gpd.GeoSeries([], crs=graph.crs), crs, what="roads")  # for its message
    xy = shapely.bounds(points.to_numpy())[:, :2]
    known = np.flatnonzero(np.isfinite(xy).all(axis=1))
    xy = convert(xy[known], crs, graph.plane)
    placed = np.isfinite(xy).all(axis=1)
    known, xy = known[placed], xy[placed]
    edge, fraction, metres = np.zeros(len(points), np.int64), np.zeros(len(points)), np.full(len(points), np.inf)
    edge[known] = graph.tree.nearest(shapely.points(xy))
    segments = graph.segments[edge[known]]
    fraction[known] = nearest_fraction(segments, xy)
    metres[known] = np.nan_to_num(metres_between(xy, between(segments, fraction[known]), graph.plane), nan=np.inf)
    # Rounding must not push a point that is on a junction into a one-way street.
    slack = np.minimum(fraction, 1 - fraction)
    at_vertex = slack < _AT_VERTEX_FRACTION if crs is None else slack * graph.lengths[edge] < _AT_VERTEX_METRES
    return Snapped(edge, np.where(at_vertex, fraction.round(), fraction), metres * graph.profile.off_road), metres


def snap(graph: Graph, points: gpd.GeoSeries, name: str) -> Snapped:
    """Place points on the network, or say which cannot be. `name` and an integer index name them in errors."""
    rows = points.index.to_numpy() if points.index.dtype.kind in "iu" else np.arange(len(points))
    absent = (points.isna() | points.is_empty).to_numpy()
    if absent.any():
        raise GeoBayesError(f"The {name} have no location in {name_rows(rows[absent])}. Give one, or remove them.")
    snapped, metres = locate(graph, points)
    limit = graph.profile.max_snap
    far = (metres > limit) | np.isinf(metres)
    if far.any():
        unit = "units" if graph.crs is None else "m"
        worst = f" (up to {metres.max():,.0f} {unit})" if np.isfinite(metres.max()) else ""
        raise GeoBayesError(
            f"The {name} in {name_rows(rows[far])} lie more than {limit:,g} {unit} from any usable road for mode "
            f"'{graph.profile.mode}'{worst}. Check their coordinates and that the roads cover them, or raise "
            "--max-snap (max_snap= in Python)."
        )
    return snapped
