"""What distance along roads and distance inside polygons share: a graph whose vertices have coordinates."""

from dataclasses import dataclass, fields
from typing import Any

import numpy as np
from scipy import sparse

from geobayes.errors import GeoBayesError, assume, notify
from geobayes.geo.metrics.landmarks import embed_graph, fit_ruler
from geobayes.geo.metrics.straight import Floats, Indices, Metric
from geobayes.geo.roads.graph import parts
from geobayes.messages import Message, tr

_APART = 200
"""Separate parts are set this many diameters apart, where no range can tie them."""

_DISTORTED = 0.5


@dataclass(frozen=True, eq=False)
class Embedding:
    """Each vertex's `coordinates` and `part`. Parts are `gap` apart, along one more axis."""

    coordinates: Floats
    part: Indices
    gap: float
    ruler: Floats
    landmarks: int
    distortion: float

    @classmethod
    def of(cls, flat: Floats, ends: Indices, costs: Floats, sites: Indices, way: Message) -> "Embedding":
        """Embed a graph of edges `ends` (edges, 2), in which each site is at a vertex.

        A part with no site has nothing to pass on, and keeps its `flat` coordinates, which are in the costs' unit.
        """
        part = parts(ends, len(flat))
        counts = np.bincount(part[sites], minlength=part.max() + 1)
        if counts.max() < 2:
            raise GeoBayesError(f"No two sites are joined {way}. Check that those are connected, or leave them out.")
        part, surveyed = np.argsort(np.argsort(-counts, kind="stable"))[part], np.count_nonzero(counts)
        if surveyed > 1:
            notify(
                tr(
                    "The sites are in {parts:,} parts with no path between them {way}, of which the largest has "
                    "{largest:,} of {sites:,}. Each part is mapped on its own. If they should meet, close the gaps.",
                    parts=surveyed,
                    way=way,
                    largest=counts.max(),
                    sites=len(sites),
                )
            )
        both = np.vstack([ends, ends[:, ::-1]]).astype(np.int32)
        arcs = sparse.csr_array((np.tile(np.maximum(costs, 1e-9 * costs.max()), 2), both.T), shape=(len(flat),) * 2)
        members = [np.flatnonzero(part == k) for k in range(surveyed)]
        found = [
            embed_graph(arcs[own][:, own], own.searchsorted(sites[part[sites] == part[own[0]]])) for own in members
        ]
        coordinates = np.zeros((len(flat), max(2, *(own.shape[1] for own, _ in found))), np.float32)
        coordinates[part >= surveyed, :2] = (flat - flat.mean(axis=0))[part >= surveyed]
        for own, (placed, _) in zip(members, found, strict=True):
            coordinates[own, : placed.shape[1]] = placed
        logs, main = np.hstack([trial.logs for _, trial in found]), found[0][1]
        if main.distortion > _DISTORTED:
            notify(
                tr(
                    "Distances {way} could be followed only roughly: between near sites they are typically out by a "
                    "factor of {factor:.1f}. Compare the fit with one in straight lines, by validation.",
                    way=way,
                    factor=np.exp(main.distortion),
                )
            )
        else:
            assume(
                tr(
                    "Distances are measured {way}, to within about {share:.0%} between near sites.",
                    way=way,
                    share=max(main.distortion, 0.01),
                )
            )
        gap = _APART * float(np.exp(logs.max()))
        return cls(coordinates, part, gap, fit_ruler(logs), len(main.centre), main.distortion)

    def at(self, vertices: Indices, weights: Floats, offsets: Floats) -> Floats:
        """Place points as weighted means of vertices in one part, (points, k), with `offsets` on two axes of their own.

        The offsets keep apart two points that reach the graph at the same place.
        """
        means = np.zeros((len(vertices), self.coordinates.shape[1]))
        for vertex, weight in zip(vertices.T, weights.T, strict=True):
            means += weight[:, None] * self.coordinates[vertex]
        return np.column_stack([means, offsets, self.gap * self.part[vertices[:, 0]]])


@dataclass(frozen=True, eq=False)
class Paths(Metric):
    """Distance by the shortest path through a graph."""

    embedding: Embedding

    def __getstate__(self) -> dict[str, Any]:
        return {field.name: getattr(self, field.name) for field in fields(self)}  # without what is cached

    def parts(self, coordinates: Floats) -> Indices:
        return (coordinates[:, -1] / self.embedding.gap).round().astype(np.int64)

    @property
    def ruler(self) -> Floats:
        return self.embedding.ruler
