"""Where events could have been seen, cut into small parts; and the events in those."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property

import geopandas as gpd
import numpy as np
import shapely
from pyproj import CRS
from scipy import sparse
from scipy.spatial import KDTree

from geobayes.core.arrays import Booleans, Floats, Integers
from geobayes.geo.longitudes import wrapped
from geobayes.geo.metrics.along import AlongRoads
from geobayes.geo.rasters.grid import Grid, covering_in, middle_x
from geobayes.geo.roads import graph, snapping
from geobayes.geo.space import convert_xy, embed_xy, metres_per_unit
from geobayes.geo.vectors.seams import reprojected
from geobayes.messages import Message, tr, verbatim
from geobayes.survey.patches import distinct_rows
from geobayes.survey.tiling import GROUND, Tiling

ROAD = "road_km"
UNITS = {GROUND: verbatim("km²"), ROAD: tr("km of road")}
"""How the units of ground and road are written. Any other is people."""


class Parts(ABC):
    """Small pieces of ground or of road."""

    @property
    @abstractmethod
    def grid(self) -> Grid:
        """Cells that cover them, in their CRS."""

    @property
    @abstractmethod
    def centres(self) -> Floats:
        """Their x and y, (2, parts)."""

    @property
    @abstractmethod
    def step(self) -> float:
        """The width of a whole one, in metres."""

    @property
    @abstractmethod
    def outline(self) -> gpd.GeoSeries:
        """One polygon that holds them all."""

    @abstractmethod
    def find(self, x: Floats, y: Floats, crs: CRS | None) -> Integers:
        """Return the part at each of some points, or -1."""

    @abstractmethod
    def shares_in(self, polygons: gpd.GeoSeries, count: int) -> sparse.csr_array:
        """Return the share (areas, parts) of each that lies in each of `count` areas, given by position."""

    @abstractmethod
    def cells(self, steps: int) -> Integers:
        """Label the parts by the cells, so many `steps` wide, that they are in."""

    @property
    def placed(self) -> tuple[Floats, Floats, CRS | None]:
        """Their x, their y and the CRS of those."""
        return self.centres[0], self.centres[1], self.grid.crs

    def middles(self, cell: Integers, used: Integers) -> Floats:
        """Return the x and y (2, cells) that stand for the cells of the `used` parts."""
        return np.array([np.bincount(cell, axis[used]) for axis in self.centres]) / np.bincount(cell)


@dataclass(frozen=True)
class Ground(Parts):
    """The patches of a `tiling` of one polygon."""

    tiling: Tiling

    @property
    def grid(self) -> Grid:
        return self.tiling.patches.grid

    @cached_property
    def centres(self) -> Floats:
        return np.array([self.tiling.patches.x, self.tiling.patches.y])

    @cached_property
    def _sides(self) -> Floats:
        """The metres across and down a cell, in the middle of the patches."""
        (x, y), (a, b, _, d, e, _) = np.median(self.centres, axis=1), self.grid.transform[:6]
        middle, *ends = embed_xy(x + np.array([0, a, b]) / 100, y + np.array([0, d, e]) / 100, self.grid.crs)
        return 100 * np.linalg.norm(ends - middle, axis=1)

    @property
    def step(self) -> float:
        return float(self._sides.max())

    @property
    def outline(self) -> gpd.GeoSeries:
        return self.tiling.layer.geometry

    def find(self, x: Floats, y: Floats, crs: CRS | None) -> Integers:
        x, y = convert_xy(x, y, crs, self.grid.crs)
        x = wrapped(x, self.grid.crs, middle_x(self.grid.transform, self.grid.shape))
        part = self.tiling.patches.find(area := self.tiling.area_at(x, y), x, y)
        if (on_edge := (area >= 0) & (part < 0)).any():
            part[on_edge] = KDTree(self.centres.T).query(np.column_stack([x, y])[on_edge])[1]
        return part

    def shares_in(self, polygons: gpd.GeoSeries, count: int) -> sparse.csr_array:
        return self.tiling.shares_in(polygons, count)

    def cells(self, steps: int) -> Integers:
        across, down = (steps * self.step / self._sides).round().astype(int)
        row, column = np.divmod(self.tiling.patches.cell, self.grid.width)
        return distinct_rows([row // down, column // across])[1]


@dataclass(frozen=True)
class Streets(Parts):
    """The straight pieces of the roads along which a `metric` measures."""

    metric: AlongRoads

    @cached_property
    def grid(self) -> Grid:
        return covering_in(self.outline, 10 * self.step, self.metric.graph.crs)

    @cached_property
    def centres(self) -> Floats:
        return self.metric.graph.xy[self.metric.graph.ends].mean(axis=1).T

    @property
    def step(self) -> float:
        return float(self.metric.graph.lengths.max())

    @cached_property
    def outline(self) -> gpd.GeoSeries:
        roads = self.metric.graph
        hull = shapely.convex_hull(shapely.linestrings(roads.xy)).buffer(self.step / metres_per_unit(roads.crs), 2)
        return gpd.GeoSeries([hull], crs=roads.crs)

    def gaps(self, x: Floats, y: Floats, crs: CRS | None) -> tuple[Integers, Floats]:
        """Return the nearest piece to each of some points, and the metres to it."""
        snapped, metres = snapping.locate(self.metric.graph, gpd.GeoSeries.from_xy(x, y, crs=crs))
        return snapped.edge, metres

    def find(self, x: Floats, y: Floats, crs: CRS | None) -> Integers:
        piece, metres = self.gaps(x, y, crs)
        return np.where(np.isfinite(metres) & (metres <= self.metric.graph.profile.max_snap), piece, -1)

    def shares_in(self, polygons: gpd.GeoSeries, count: int) -> sparse.csr_array:
        """A piece along a border is shared between the areas on its two sides."""
        pieces, shapes = self.metric.pieces().to_numpy(), reprojected(polygons, self.metric.graph.crs, what="areas")
        tree = shapely.STRtree(pieces)
        area, piece = tree.query(shapes, "intersects")
        shapely.prepare(shapes)
        shares, cut = np.ones(len(area)), ~shapely.contains_properly(shapes[area], pieces[piece])
        inside = shapely.intersection(pieces[piece[cut]], shapes[area[cut]])
        shares[cut] = shapely.length(inside) / shapely.length(pieces[piece[cut]])
        shares[cut] /= np.maximum(np.bincount(piece[cut], shares[cut], len(pieces)), 1)[piece[cut]]
        return sparse.csr_array((shares, (polygons.index.to_numpy()[area], piece)), (count, len(pieces)))

    def cells(self, steps: int) -> Integers:
        """A cell is the pieces that hang together within a square."""
        roads, side = self.metric.graph, steps * self.step / metres_per_unit(self.metric.graph.crs)
        square = distinct_rows(((self.centres - self.centres.min(axis=1, keepdims=True)) // side).astype(int))[1]
        ends = distinct_rows([square.repeat(2), roads.ends.ravel()])[1].reshape(-1, 2)
        return graph.parts(ends.astype(int), ends.max() + 1)[ends[:, 0]]

    def middles(self, cell: Integers, used: Integers) -> Floats:
        """Each is on one of its own pieces."""
        gaps = np.linalg.norm(self.centres[:, used] - super().middles(cell, used)[:, cell], axis=0)
        order = np.lexsort([gaps, cell])
        return self.centres[:, used[order[np.unique(cell[order], return_index=True)[1]]]]


@dataclass(frozen=True)
class Events:
    """The events that were used: the input's `row`, the place in its CRS, the `part` and the time's number.

    Each stands for its `count` of them. One may be `with_another`: it came together with an earlier one, by no chance
    of its own.
    """

    row: Integers
    x: Floats
    y: Floats
    part: Integers
    turn: Integers
    count: Integers
    with_another: Booleans

    @property
    def chances(self) -> Integers:
        """The counts that are each a chance of their own."""
        return self.count * ~self.with_another

    @property
    def clump(self) -> float:
        """The events for each chance."""
        return float(self.count.sum() / self.chances.sum())


@dataclass(frozen=True)
class Window:
    """The `parts` in which `events` could have been seen, each with a `size` in the `unit`.

    The field is constant within cells that are `cell` metres wide. A cell's parts that have the same covariates are of
    one `kind`, which is -1 for a part of no size. The survey has a row for each kind at each time in turn. It
    counts the events' chances, and its sizes are divided by their `clump`, so that its rate is still that of events.
    Where events are stacked, both are also divided by the counts' dispersion, as in a quasi-Poisson model.
    """

    parts: Parts
    size: Floats
    kind: Integers
    unit: str
    cell: float
    events: Events

    @cached_property
    def kinds(self) -> int:
        """The number of rows at one time."""
        return int(self.kind.max()) + 1

    @property
    def per(self) -> Message:
        """What an intensity is for each one of."""
        return UNITS.get(self.unit, tr("person"))

    @property
    def column(self) -> str:
        """The name of a column of sizes."""
        return f"area_{self.unit}" if self.unit == GROUND else self.unit

    def recorded(self, rows: int) -> tuple[Floats, Floats]:
        """Return the events and the true size of each of the survey's rows, which are so many."""
        own = np.bincount(self.kind[self.kind >= 0], self.size[self.kind >= 0]).astype(float)
        return np.bincount(self.event_rows, self.events.count, rows).astype(float), np.resize(own, rows)

    @property
    def event_rows(self) -> Integers:
        """The survey's row of each event."""
        return self.events.turn * self.kinds + self.kind[self.events.part]
