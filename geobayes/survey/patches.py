"""Polygons cut by a grid into patches, with their shares of the people, and the points that stand for them."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from affine import Affine
from pyproj import CRS
from scipy.spatial.distance import cdist

from geobayes.core.arrays import Floats, Integers
from geobayes.core.covariance.kernels import diameter
from geobayes.errors import assume
from geobayes.geo.rasters.covariates import Raster
from geobayes.geo.rasters.grid import Grid, apply_transform
from geobayes.geo.rasters.overlay import in_cells, overlays
from geobayes.geo.space import embed_xy
from geobayes.geo.vectors.seams import reprojected
from geobayes.messages import tr
from geobayes.progress import report

FEWEST_CELLS, FOR_EACH, MOST_CELLS = 10_000, 10, 1_500_000
"""The cells in all polygons, and for each of them, that a grid has at least, roughly; and the most."""

_STEEPNESS, _FINENESS = 2.5, 45.0
"""A typical field's semivariance at a distance d is taken as `_STEEPNESS` d over the map's diameter. The error of n
points in standing for a polygon's mean falls as n^-1.5, and is to be 1 / `_FINENESS` of what blurs that mean anyway."""

PRECISE = 1e6
"""The information in a figure that has next to no error."""

_MOST_POINTS, _BUDGET = 12, 4000
"""The most support points of one polygon; and of all at all times, unless that leaves under one each."""


@dataclass(frozen=True)
class Patches:
    """The parts of polygons in a grid's cells, in order of `area` and then of `cell`, with their centroids.

    The `shares` of an area add up to 1. `point` is the patch whose place stands for each in the field. `values` has
    the rasters' variables: a row for each patch at each of the `steps` in turn, or just once if they do not change.
    """

    grid: Grid
    area: Integers
    cell: Integers
    x: Floats
    y: Floats
    ground: Floats
    shares: Floats
    point: Integers
    values: pd.DataFrame = field(default_factory=pd.DataFrame)
    steps: Floats = field(default_factory=lambda: np.zeros(1))

    def find(self, area: Integers, x: Floats, y: Floats) -> Integers:
        """Return the patches of some areas at points in the grid's CRS, or -1 where there is none."""
        size = self.grid.width * self.grid.height
        keys, wanted = self.area * size + self.cell, area * size + cells_at(self.grid, x, y)
        found = keys.searchsorted(wanted).clip(max=len(keys) - 1)
        return np.where(keys[found] == wanted, found, -1)

    def values_at(self, patch: Integers, steps: Floats | None) -> pd.DataFrame:
        """Return the rasters' variables at some patches, each at the nearest of the steps."""
        turn = 0 if steps is None else ((self.steps[1:] + self.steps[:-1]) / 2).searchsorted(steps)
        return self.values.reindex(np.where(patch < 0, -1, turn * len(self.area) + patch)).reset_index(drop=True)

    @cached_property
    def distinct(self) -> tuple[Integers, Floats]:
        """One patch for all those with people that have the same point and values, and their summed shares."""
        used = np.flatnonzero(self.shares > 0)
        columns = [pd.factorize(own)[0].reshape(len(self.steps), -1)[:, used] for _, own in self.values.items()]
        firsts, kind = distinct_rows([self.point[used], *(row for own in columns for row in own)])
        return used[firsts], np.bincount(kind, self.shares[used]).astype(float)

    def with_points(self, information: Floats, times: int = 1) -> "Patches":
        """Choose each area's support points by k-means: more where it is large, and its data hold much `information`.

        That is the precision of its raw figure on the link's scale. Too few points would make the field seem smoother
        than it is, and so the map too sure.
        """
        places, point = embed_xy(self.x, self.y, self.grid.crs), np.empty_like(self.point)
        middles = np.column_stack([np.bincount(self.area, self.shares * axis) for axis in places.T])
        radii = np.sqrt(np.bincount(self.area, self.shares * ((places - middles[self.area]) ** 2).sum(axis=1)))
        signal = information * _STEEPNESS * radii / (diameter(places[:: 1 + len(places) // 5000]) or 1)
        wanted = np.minimum((_FINENESS * signal / (1 + signal)) ** (2 / 3), _MOST_POINTS)
        counts = (wanted * min(1, _BUDGET / (times * wanted.sum() or 1))).round().clip(min=1).astype(int)
        for own in np.split(np.arange(len(point)), np.flatnonzero(np.diff(self.area)) + 1):
            peopled = own[self.shares[own] > 0] if self.shares[own].any() else own[:1]
            offsets, count = places[peopled] - places[own[0]], min(counts[self.area[own[0]]], len(peopled))
            chosen = peopled
            if count < len(peopled):
                chosen = peopled[np.unique(_medoids(offsets, self.shares[peopled], count))]
            point[own] = chosen[cdist(places[own], places[chosen]).argmin(axis=1)]
        return replace(self, point=point)


def distinct_rows(columns: Sequence[Integers]) -> tuple[Integers, Integers]:
    """Return the first of each kind of row, and each row's kind. Kinds are in order of the first column."""
    kind = np.zeros(len(columns[0]), np.int64)
    for codes in columns:
        kind = np.unique(kind * (codes.max(initial=0) + 2) + codes + 1, return_inverse=True)[1]
    return np.unique(kind, return_index=True)[1], kind


def cells_at(grid: Grid, x: Floats, y: Floats) -> Integers:
    """Number the cells under some points, row by row."""
    column, row = np.nan_to_num(np.floor(apply_transform(~grid.transform, x, y))).astype(np.int64)
    return row.clip(0, grid.height - 1) * grid.width + column.clip(0, grid.width - 1)


def _medoids(places: Floats, weights: Floats, count: int) -> Integers:
    """Return the places nearest to the centres of weighted k-means, which starts from strips of equal weight."""
    order = np.argsort(places @ np.linalg.eigh(np.cov(places.T, ddof=0))[1][:, -1], kind="stable")
    label = np.empty(len(places), int)
    label[order] = ((weights[order].cumsum() - weights[order] / 2) / weights.sum() * count).clip(max=count - 1)
    for _ in range(1 if count == 1 else 15):
        sums = np.bincount(label, weights)
        centres = np.column_stack([np.bincount(label, weights * axis) for axis in places.T])[sums > 0]
        gaps = cdist(places, centres / sums[sums > 0, None])
        label = gaps.argmin(axis=1)
    return gaps.argmin(axis=0)


def grid_for(
    polygons: gpd.GeoSeries,
    crs: CRS | None,
    rasters: Sequence[Raster],
    fewest: float | None = None,
    *,
    fine: bool = True,
) -> Grid:
    """Return the cells of the finest raster, split or joined if need be. With none, they are in the projected `crs`.

    Unless they are to be `fine`, one cell then serves. The polygons are to hold about the `fewest`, or more.
    """
    fewest = fewest or max(FEWEST_CELLS, FOR_EACH * len(polygons))
    if rasters:
        counts = [shapely.area(in_cells(polygons, own)).sum() for own in rasters]
        finest, count = rasters[int(np.argmax(counts))], max(counts)
        side = 1 / round(math.sqrt(fewest / count)) if count < fewest else math.ceil(math.sqrt(count / MOST_CELLS))
        if side > 1:
            assume(
                tr(
                    "The polygons hold {count:,.0f} cells of '{raster}'. The fit reads one in every {step:g}.",
                    count=count,
                    raster=finest.name,
                    step=side**2,
                )
            )
        height, width = (math.ceil(own / side) for own in finest.shape)
        whole = Grid(finest.crs, finest.transform * Affine.scale(side), width, height)
        left, top, right, bottom = shapely.total_bounds(in_cells(polygons, whole))
        split = max(round(1 / side), 1)
        left, top = (split * math.floor(own / split + 1e-9) for own in (left, top))  # at a corner of the raster's cells
        moved = whole.transform * Affine.translation(left, top)
        return Grid(whole.crs, moved, math.ceil(right) - left, math.ceil(bottom) - top)
    shapes = reprojected(polygons, crs, what="areas")
    west, south, east, north = shapely.total_bounds(shapes)
    size = math.sqrt(shapely.area(shapes).sum() / fewest) if fine else 1.01 * max(east - west, north - south)
    width, height = (math.ceil(length / size + 0.002) for length in (east - west, north - south))
    return Grid(crs, Affine(size, 0, west - size / 1000, 0, -size, north + size / 1000), width, height)


def cut(polygons: gpd.GeoSeries, grid: Grid, population: Raster | None) -> tuple[Patches, Floats]:
    """Cut polygons, and return their patches and each one's people. A polygon with nobody in it is shared by ground."""
    tables = []
    for number, (pieces, _) in enumerate(overlays(polygons, grid, None)):
        report("Cutting areas into cells", number, len(polygons))
        tables.append([np.full(len(pieces.x), number), pieces.x, pieces.y, pieces.weight])
    area, x, y, ground = np.hstack(tables)
    area, cell = area.astype(np.int64), cells_at(grid, x, y)
    order = np.lexsort([cell, area])
    area, cell, (x, y, ground) = area[order], cell[order], np.array([x, y, ground])[:, order]
    patches = Patches(grid, area, cell, x, y, ground, ground, np.arange(len(area)))
    people, weights = np.zeros(len(polygons)), np.zeros(len(area))
    if population is not None:
        found = list(overlays(polygons, grid, population))
        owner, x, y, weight = np.hstack([[np.full(len(p.x), k), p.x, p.y, p.weight] for k, (p, _) in enumerate(found)])
        patch, people = patches.find(owner.astype(np.int64), x, y), np.array([whole for _, whole in found])
        weights = np.bincount(patch[patch >= 0], weight[patch >= 0], len(area)).astype(float)
    weights = np.where(np.bincount(patches.area, weights)[patches.area] > 0, weights, patches.ground)
    return replace(patches, shares=weights / np.bincount(patches.area, weights)[patches.area]), people
