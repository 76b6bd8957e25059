"""A graph that fills polygons: a square lattice with knight's moves, and nodes along every shore.

With its sixteen directions, a path across open water is at most 3% too long. Each link is tested against the shore
itself, so the thinnest spit of land blocks it; and the nodes along the shore keep the narrowest channel open.
"""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import shapely
from numpy.typing import NDArray
from scipy.spatial import KDTree

from geobayes.geo.metrics.straight import Floats, Indices
from geobayes.geo.roads.graph import between, nearest_fraction, parts

_CELLS, _MOST_IN_BOX, _MOST_ON_SHORE = 30_000, 4_000_000, 60_000
_KNIGHT, _TRIM, _NEAREST = 2.24, 1e-6, 6


@dataclass(frozen=True, eq=False)
class Shore:
    """Polygons in a plane, and what can be seen from where inside them."""

    shape: shapely.Geometry

    def __getstate__(self) -> dict[str, Any]:
        return {"shape": self.shape}

    @cached_property
    def rings(self) -> list[Floats]:
        """The vertices of each ring."""
        return [shapely.get_coordinates(ring) for ring in shapely.get_rings(shapely.get_parts(self.shape))]

    @cached_property
    def _segments(self) -> Floats:
        return np.concatenate([np.stack([ring[:-1], ring[1:]], axis=1) for ring in self.rings])

    @cached_property
    def _tree(self) -> shapely.STRtree:
        return shapely.STRtree(shapely.linestrings(self._segments))

    def holds(self, xy: Floats) -> NDArray[np.bool_]:
        """Say which points are inside, or on the shore."""
        shapely.prepare(self.shape)
        return shapely.intersects_xy(self.shape, *xy.T)

    def nearest(self, xy: Floats) -> Floats:
        """Return each point's nearest place on the shore."""
        segments = self._segments[self._tree.nearest(shapely.points(xy))]
        return between(segments, nearest_fraction(segments, xy))

    def clear(self, first: Floats, second: Floats) -> NDArray[np.bool_]:
        """Say which straight lines stay inside. They may end on the shore."""
        trim = _TRIM * (second - first)
        clear = self.holds((first + second) / 2)
        lines = shapely.linestrings(np.stack([first + trim, second - trim], axis=1))
        clear[self._tree.query(lines, "intersects")[0]] = False
        return clear


@dataclass(frozen=True, eq=False)
class Lattice:
    """The `nodes`, and the four corners (squares, 4) of each `cell` that no shore crosses, x varying first."""

    shore: Shore
    nodes: Floats
    squares: Indices
    cell: float

    def __getstate__(self) -> dict[str, Any]:
        return {"shore": self.shore, "nodes": self.nodes, "squares": self.squares, "cell": self.cell}

    @classmethod
    def filling(cls, shape: shapely.Geometry) -> tuple["Lattice", Indices, Floats]:
        """Return the lattice, its links (links, 2), and how much longer each is than a straight line."""
        shore, (west, south, east, north) = Shore(shape), shape.bounds
        cell = math.sqrt(max(shape.area / _CELLS, (east - west) * (north - south) / _MOST_IN_BOX))
        cell = max(cell, shape.length / _MOST_ON_SHORE)
        x, y = np.meshgrid(np.arange(west + cell / 2, east, cell), np.arange(south + cell / 2, north, cell))
        inside = shore.holds(np.column_stack([x.ravel(), y.ravel()])).reshape(x.shape)
        number, count = np.where(inside, inside.cumsum().reshape(x.shape) - 1, -1), int(inside.sum())
        rim, along, arcs = _along_shore(shore, cell)
        nodes = np.vstack([np.column_stack([x[inside], y[inside]]), rim])
        links = KDTree(nodes).query_pairs(_KNIGHT * cell, output_type="ndarray")
        links = links[np.lexsort(links.T)]
        doubtful = (KDTree(rim).query(nodes, distance_upper_bound=4 * cell)[0] < np.inf)[links].all(axis=1)
        links = np.vstack([links[~doubtful], links[doubtful][shore.clear(*nodes[links[doubtful].T])]])
        keys = links @ [len(nodes), 1]
        along = np.sort(along + count, axis=1)
        new = ~np.isin(along @ [len(nodes), 1], keys)
        chords = np.linalg.norm(nodes[along[:, 0]] - nodes[along[:, 1]], axis=1)
        detours = np.append(np.ones(len(links)), (arcs / np.maximum(chords, 1e-9 * cell))[new])
        links = np.vstack([links, along[new]])
        corners = np.stack([number[:-1, :-1], number[:-1, 1:], number[1:, :-1], number[1:, 1:]], axis=-1)
        squares = corners[(corners >= 0).all(axis=-1)]
        squares = squares[np.isin(squares[:, [0, 0, 1, 2]] * len(nodes) + squares[:, [1, 2, 3, 3]], keys).all(axis=1)]
        part = parts(links, len(nodes))
        kept = np.isin(part, part[count:])  # a node that sees no other would be an island of its own
        renumbered, whole = kept.cumsum() - 1, kept[links[:, 0]]
        lattice = cls(shore, nodes[kept], renumbered[squares[kept[squares[:, 0]]]], cell)
        return lattice, renumbered[links[whole]], detours[whole]

    @cached_property
    def _index(self) -> tuple[Floats, Indices]:
        """The lattice's first corner, and the number of the open square at each column and row, or -1."""
        corners = self.nodes[self.squares[:, 0]]
        origin = corners.min(axis=0) if len(corners) else np.zeros(2)
        at = ((corners - origin) / self.cell).round().astype(int)
        index = np.full(at.max(axis=0, initial=0) + 1, -1)
        index[*at.T] = np.arange(len(at))
        return origin, index

    @cached_property
    def _tree(self) -> KDTree:
        return KDTree(self.nodes)

    def interpolation(self, xy: Floats) -> tuple[Indices, Floats]:
        """Return nodes that points inside can see (points, k), the heaviest first near a shore, and their weights."""
        (origin, index), count = self._index, min(_NEAREST, len(self.nodes) - 1)
        at, share = np.divmod((xy - origin) / self.cell, 1)
        square = index[*np.clip(at, 0, np.array(index.shape) - 1).astype(int).T]
        open_ = (square >= 0) & ((at >= 0) & (at < index.shape)).all(axis=1)
        nodes, weights = np.zeros((len(xy), max(count, 4)), np.int64), np.zeros((len(xy), max(count, 4)))
        across, up = share[open_].T
        nodes[open_, :4] = self.squares[square[open_]]
        weights[open_, :4] = np.transpose([(1 - across) * (1 - up), across * (1 - up), (1 - across) * up, across * up])
        if not open_.all():
            nodes[~open_, :count], weights[~open_, :count] = self._in_sight(xy[~open_], count)
        return nodes, weights

    def _in_sight(self, xy: Floats, count: int) -> tuple[Indices, Floats]:
        """Weigh the nearest nodes in sight by inverse distance. A point that sees none takes the nearest."""
        gaps, nodes = self._tree.query(xy, count + 1)
        gaps, nodes = gaps + 1e-6 * self.cell, nodes[:, :count]
        seen = self.shore.clear(xy.repeat(count, axis=0), self.nodes[nodes.ravel()]).reshape(nodes.shape)
        seen[:, 0] |= ~seen.any(axis=1) | (gaps[:, 0] < 2e-6 * self.cell)
        weights = seen * (1 / gaps[:, :count] - 0.999 / gaps[:, count:]) ** 2
        order = np.argsort(-weights, axis=1, kind="stable")
        weights = np.take_along_axis(weights, order, axis=1)
        return np.take_along_axis(nodes, order, axis=1), weights / weights.sum(axis=1, keepdims=True)


def _along_shore(shore: Shore, cell: float) -> tuple[Floats, Indices, Floats]:
    """Return nodes evenly along each ring, the links from each to the next, and their lengths along the ring."""
    nodes, links, arcs, first = [], [], [], 0
    for ring in shore.rings:
        run = np.append(0, np.linalg.norm(np.diff(ring, axis=0), axis=1).cumsum())
        count = max(math.ceil(run[-1] / cell), 3)
        at = (np.arange(count) + 0.5) * run[-1] / count
        nodes.append(np.column_stack([np.interp(at, run, axis) for axis in ring.T]))
        links.append(first + np.column_stack([np.arange(count), np.roll(np.arange(count), -1)]))
        arcs.append(np.full(count, run[-1] / count))
        first += count
    return np.vstack(nodes), np.vstack(links), np.concatenate(arcs)
