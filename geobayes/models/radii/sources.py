"""A survey with its sources, and the distances between them: straight, by road, or as the user gives them."""

import os
from dataclasses import dataclass, replace
from typing import Any, Self

import geopandas as gpd
import numpy as np
import pandas as pd
from scipy import sparse
from scipy.spatial import KDTree

from geobayes.analysis.method import DistancesLike
from geobayes.core.arrays import Booleans, Floats, Integers
from geobayes.errors import GeoBayesError, notify
from geobayes.geo.inputs import CrsLike, LayerLike
from geobayes.geo.roads.network import RoadNetwork
from geobayes.geo.roads.search import pairs_within
from geobayes.geo.space import align, check_overlap, embed
from geobayes.geo.tables.columns import find_column, name_rows, numeric
from geobayes.geo.tables.reading import read_table
from geobayes.geo.vectors.points import read_points
from geobayes.messages import tr
from geobayes.samplers.radii.exposure import Buffers
from geobayes.survey.survey import Rows, Survey

MAX_PAIRS = 50_000_000


@dataclass(frozen=True)
class ExposedRows(Rows):
    """Rows whose distances to the sources are those of site `slot` in `buffers`."""

    buffers: Buffers
    slot: Integers


@dataclass(frozen=True)
class Sources:
    """Sources as points in the data's CRS, and the roads to them. With no points, distances come from the user."""

    points: gpd.GeoSeries | None
    roads: RoadNetwork | None

    @classmethod
    def read(
        cls,
        survey: Survey,
        sources: LayerLike | None,
        roads: RoadNetwork | LayerLike | None,
        *,
        supplied: bool,
        crs: CrsLike | None,
    ) -> "Sources":
        """Check and read what the user gave. `supplied` says that they gave distances too."""
        if supplied:
            if roads is not None:
                raise GeoBayesError("Give --roads or --distances (roads= or distances= in Python), not both.")
            return cls(None, None)
        if sources is None:
            raise GeoBayesError("Give the sources as points, with --sources FILE (sources= in Python).")
        points = align(read_points(sources, crs=crs).geometry, survey.crs, what="sources").reset_index(drop=True)
        if (absent := (points.isna() | points.is_empty).to_numpy()).any():
            notify(
                tr("Dropped {count:,} sources with no location: {rows}.", count=absent.sum(), rows=name_rows(absent))
            )
        check_overlap(survey.places.geometry, points[~absent], what="sources")
        network = roads if roads is None or isinstance(roads, RoadNetwork) else RoadNetwork.read(roads, crs=crs)
        return cls(points[~absent], network)

    @property
    def measure(self) -> str:
        """How distance is measured, for the run's record."""
        if self.roads is not None:
            return f"{self.roads.mode} {self.roads.cost}"
        return "supplied" if self.points is None else "straight"

    def pairs(self, places: gpd.GeoSeries, limit: float) -> tuple[Integers, Floats]:
        """Return, for every source within `limit` of a place, the place's position and the distance."""
        if self.roads is not None:
            place, _, cost = pairs_within(self.roads, places, self.points, limit, names=("points", "sources"))
            return place, cost
        here, there = KDTree(embed(places)), KDTree(embed(self.points))
        if here.count_neighbors(there, limit) > MAX_PAIRS:
            raise GeoBayesError(
                f"Over {MAX_PAIRS:,} pairs of a site and a source lie within the largest radius. Lower --max-radius."
            )
        found = here.sparse_distance_matrix(there, limit, output_type="ndarray")
        return found["i"], found["v"]


def supplied_pairs(distances: DistancesLike, rows: int, limit: float) -> tuple[Integers, Floats]:
    """Read the user's distances, and return the input row and distance of each pair within `limit`.

    They are a matrix with a row for each input row, in which infinity, NaN and entries that a sparse matrix omits
    mean no route; or a table or file as `geobayes distances` writes it.
    """
    if isinstance(distances, str | os.PathLike):
        distances = read_table(distances)
    elif not (isinstance(distances, pd.DataFrame) and "origin" in distances):
        return _matrix_pairs(distances, rows, limit)
    row, cost = (
        numeric(distances[find_column(distances.columns, name, role="distances column")]) for name in ("origin", "cost")
    )
    if (wrong := ~np.isin(row, np.arange(rows))).any():
        raise GeoBayesError(
            f"In the distances, 'origin' must be a point's row number, 0 to {rows - 1}: see {name_rows(wrong)}."
        )
    return _within(row.astype(np.int64), cost, limit)


def _matrix_pairs(distances: Any, rows: int, limit: float) -> tuple[Integers, Floats]:
    try:
        matrix = distances.tocoo() if sparse.issparse(distances) else np.asarray(distances, dtype=float)
    except (TypeError, ValueError):
        raise GeoBayesError(
            "The distances must be a matrix of numbers, or a table of origin, destination, cost."
        ) from None
    if matrix.ndim != 2 or matrix.shape[0] != rows:
        raise GeoBayesError(
            f"The distances need one row for each of the {rows:,} input rows; their shape is {matrix.shape}."
        )
    if isinstance(matrix, np.ndarray):
        return _within(np.repeat(np.arange(rows), matrix.shape[1]), matrix.ravel(), limit)
    return _within(matrix.row, matrix.data, limit)


def _within(row: Integers, cost: Floats, limit: float) -> tuple[Integers, Floats]:
    if (cost < 0).any():
        raise GeoBayesError(
            f"The distances from {name_rows(np.unique(row[cost < 0]))} are negative. Leave no route empty."
        )
    return row[cost <= limit], cost[cost <= limit]


@dataclass(frozen=True, kw_only=True)
class SourcedSurvey(Survey):
    """A survey, its sources, and each site's distances to those within the largest radius."""

    sources: Sources
    buffers: Buffers

    @classmethod
    def measure(
        cls, survey: Survey, sources: Sources, distances: DistancesLike | None, kind: str, limit: float
    ) -> "SourcedSurvey":
        """Find each site's distances. A site takes supplied ones from its first row, and the others must agree."""
        rows, count = survey.frame.index.to_numpy(), len(survey.places)
        first = rows[survey.first_rows]
        if distances is None:
            site, cost = sources.pairs(survey.places.geometry.set_axis(first), limit)
        else:
            row, cost = supplied_pairs(distances, survey.notes["rows"]["read"], limit)
            totals = np.bincount(row, cost + limit, rows.max() + 1)
            if (differs := ~np.isclose(totals[rows], totals[first[survey.site]])).any():
                raise GeoBayesError(
                    f"Rows at one location must have the same distances, and {name_rows(rows[differs])} do not. "
                    "Check that the distances are in the order of the input's rows."
                )
            leading = np.isin(row, first)
            site, cost = first.searchsorted(row[leading]), cost[leading]
        notes = survey.notes | {"distances": sources.measure}
        buffers = Buffers.from_pairs(kind, count, site, cost)
        return cls(survey.frame, survey.values, survey.site, survey.places, notes, sources=sources, buffers=buffers)

    def rows(self, which: Integers | slice) -> ExposedRows:
        rows = super().rows(which)
        return ExposedRows(rows.frame, rows.coordinates, rows.site, self.buffers, self.site[which])

    def subset(self, sites: Booleans) -> Self:
        counts = np.diff(self.buffers.starts)
        buffers = Buffers(
            self.buffers.kind, np.concatenate([[0], counts[sites].cumsum()]), self.buffers.costs[sites.repeat(counts)]
        )
        return replace(super().subset(sites), buffers=buffers)
