"""Joining lines that nearly touch, or that cross, without sharing a vertex."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
import shapely
from scipy.spatial import KDTree

from geobayes.geo.roads.graph import Floats, Indices, between, nearest_fraction, parts

_ROUNDING = 1e-13  # of the largest coordinate


@dataclass(frozen=True)
class Linework:
    """Vertices `xy` in a plane and edges `ends`, in order along their lines, with each edge's `line` and `level`."""

    xy: Floats
    ends: Indices
    line: Indices
    level: Indices


@dataclass(frozen=True)
class Joined:
    """The vertices `added` after the old ones, all edges, the line each came from, and which of them close gaps."""

    added: Floats
    ends: Indices
    line: Indices
    closes_gap: np.typing.NDArray[np.bool_]


def join(work: Linework, tolerance: float, crossings: bool) -> Joined:
    """Cut edges where another line comes within the tolerance (or crosses), and link the two places."""
    segments = work.xy[work.ends]
    tree = shapely.STRtree(shapely.linestrings(segments))
    rounding = _ROUNDING * np.abs(work.xy).max()
    found = [_gaps(work, tree, tolerance + rounding), *([_crossings(work, tree)] if crossings else [])]
    edge, fraction = (np.concatenate(column).ravel() for column in zip(*found, strict=True))
    added = between(segments[edge], fraction)
    cut = len(work.xy) + np.arange(len(edge))

    count = len(work.ends)
    owner = np.concatenate([np.arange(count), edge, np.arange(count)])
    order = np.lexsort((np.concatenate([np.zeros(count), fraction, np.ones(count)]), owner))
    owner, vertex = owner[order], np.concatenate([work.ends[:, 0], cut, work.ends[:, 1]])[order]
    inside = owner[1:] == owner[:-1]
    ends = np.concatenate([np.column_stack([vertex[:-1], vertex[1:]])[inside], cut.reshape(-1, 2)])
    line = work.line[np.concatenate([owner[1:][inside], edge[::2]])]

    xy = np.concatenate([work.xy, added])
    place = parts(KDTree(xy).query_pairs(rounding, output_type="ndarray"), len(xy))
    first = np.unique(place, return_index=True)[1]
    return Joined(added, first[place[ends]], line, np.arange(len(ends)) >= inside.sum())


def _gaps(work: Linework, tree: shapely.STRtree, tolerance: float) -> tuple[Indices, Floats]:
    """Pair vertices with the nearest place on each line within the tolerance, as (n, 2) edges and fractions."""
    last = np.flatnonzero(np.diff(work.line, append=-1))
    first = np.concatenate([[0], last[:-1] + 1])
    own = np.concatenate([np.arange(len(work.ends)), last])  # every vertex of every line, as an edge and its side
    side = (np.arange(len(own)) >= len(work.ends)).astype(np.int64)
    is_end = (side == 1) | np.isin(own, first)
    vertex = work.ends[own, side]
    xy = work.xy[vertex]
    near, edge = tree.query(shapely.box(*(xy - tolerance).T, *(xy + tolerance).T))
    apart = (work.ends[edge] != vertex[near, None]).all(axis=1)
    near, edge = near[apart], edge[apart]
    segments = work.xy[work.ends[edge]]
    fraction = nearest_fraction(segments, xy[near])
    gap = np.linalg.norm(between(segments, fraction) - xy[near], axis=1)

    # A link must not cut a corner where two lines meet already, nor a bend of one line.
    lines = work.line.max() + 1
    meeting = np.isin(vertex[near] * lines + work.line[edge], vertex * lines + work.line[own])
    lengths = np.linalg.norm(np.diff(work.xy[work.ends], axis=1)[:, 0], axis=1)
    chainage = np.concatenate([[0], lengths.cumsum()])
    around = np.abs(chainage[own[near] + side[near]] - chainage[edge] - fraction * lengths[edge])
    closes_loop = (work.line[edge] == work.line[own[near]]) & (around > 4 * tolerance)
    part = parts(work.ends, len(work.xy))
    separate = (part[vertex[near]] != part[work.ends[edge, 0]]) & (work.level[edge] == work.level[own[near]])
    # A bridge's loose end comes down to a street, but a junction of tunnels does not rise to the street above it.
    levels = work.level.max() + 1
    level = np.isin(vertex[near] * levels + work.level[edge], vertex * levels + work.level[own])
    loose = np.bincount(work.ends.ravel())[vertex[near]] == 1
    wanted = (gap <= tolerance) & np.where(is_end[near], (~meeting | closes_loop) & (level | loose), separate)

    kept = np.flatnonzero(wanted)
    kept = kept[np.argsort(gap[kept], kind="stable")]
    kept = kept[~pd.Index(vertex[near[kept]] * lines + work.line[edge[kept]]).duplicated()]
    return np.column_stack([own[near], edge])[kept], np.column_stack([side[near], fraction])[kept]


def _crossings(work: Linework, tree: shapely.STRtree) -> tuple[Indices, Floats]:
    """Pair the edges that meet on one level with no vertex in common, as (n, 2) edges and fractions."""
    edges = tree.query(tree.geometries, predicate="intersects").T
    first, second = edges.T
    apart = (work.ends[first, :, None] != work.ends[second, None, :]).all(axis=(1, 2))
    edges = edges[(first < second) & apart & (work.level[first] == work.level[second])]
    meeting, pair = shapely.get_coordinates(shapely.intersection(*tree.geometries[edges.T]), return_index=True)
    edges = edges[pair]
    return edges, np.column_stack([nearest_fraction(work.xy[work.ends[edge]], meeting) for edge in edges.T])
