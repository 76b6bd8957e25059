"""Coordinates for the vertices of a connected graph, whose straight distances follow its shortest paths.

A kernel of the shortest path itself is in general no valid covariance. So the graph is embedded by landmark
multidimensional scaling (de Silva and Tenenbaum, 2004): searches run from a few hundred far-apart landmarks, classical
scaling places those, and every vertex is placed by its distances to them.

That stretches short distances more than long ones, by a smooth curve which the `ruler` records. What the curve does not
explain is the `distortion`: the root mean square of the log error, between sites that are near by either measure. The
numbers of landmarks and dimensions are the least that bring it close to its best.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import dijkstra
from scipy.spatial.distance import cdist

from geobayes.geo.metrics.straight import Floats, Indices
from geobayes.progress import report

_LANDMARKS, _DIMENSIONS = (200, 400, 800), (1, 2, 3, 5, 8, 12, 20, 30, 45, 64)
_MOST_VALUES = 2**27
"""The most distances from landmarks to vertices that are held at once."""

_PROBES, _NEAR, _MOST_TARGETS = 60, 10, 5000
_GOOD, _CLOSE = 0.04, 1.05
"""A distortion that is not worth improving, and how far above the least another still counts as close."""

_REACH = 0.25
"""Landmarks lie within this share of the sites' diameter from a site, so that no dimension is spent far from them."""

_STAGE = "Measuring paths"


@dataclass(frozen=True)
class Projection:
    """A projection (landmarks, dimensions), and the logs (2, pairs) of some paths and of their embedded lengths."""

    projection: Floats
    centre: Floats
    logs: Floats
    distortion: float


def fit_ruler(logs: Floats) -> Floats:
    """Return the curve (2, n) from the log of a path to the log of its usual embedded length. It always rises."""
    paths, ratios = logs[0], logs[1] - logs[0]
    grid = np.arange(paths.min() - 2, paths.max() + 2, 0.1)
    bins = ((paths - grid[0]) / 0.1).round().astype(int)
    inner = np.clip(grid, *np.quantile(paths, [0.01, 1.0]))  # beyond the pairs, the ratio stays as it is
    weights = np.exp(-0.5 * ((inner[:, None] - grid) / 0.4) ** 2) + 1e-300
    smooth = weights @ np.bincount(bins, ratios, len(grid)) / (weights @ np.bincount(bins, minlength=len(grid)))
    return np.array([grid, np.maximum.accumulate(smooth + 0.7 * grid) + 0.3 * grid])


class _Searches:
    """Squared distances from landmarks, each as far as can be from those before. Three in four are sites."""

    def __init__(self, costs: sparse.csr_array, sites: Indices, diameter: float) -> None:
        self._costs, self._sites = costs, sites
        self._near = np.flatnonzero(dijkstra(costs, indices=sites, min_only=True) <= _REACH * diameter)
        self._gap = np.full(costs.shape[0], np.inf)
        self.landmarks: list[int] = []
        self.squares: list[Floats] = []

    def extend(self, count: int) -> None:
        """Search from more landmarks, until there are `count` or no vertex is left."""
        while len(self.landmarks) < count and self._gap[self._near].max() > 0:
            report(_STAGE, len(self.landmarks), count)
            among = self._sites if len(self.landmarks) % 4 < 3 and self._gap[self._sites].max() > 0 else self._near
            self.landmarks.append(int(among[self._gap[among].argmax()]))
            paths = dijkstra(self._costs, indices=self.landmarks[-1])
            self._gap = np.minimum(self._gap, paths)
            self.squares.append(np.square(paths).astype(np.float32))

    def to(self, vertices: Indices | slice, count: int) -> Floats:
        """Return the squares (vertices, landmarks) for the first `count` landmarks."""
        return np.array([row[vertices] for row in self.squares[:count]], float).T


def _trials(searches: _Searches, targets: Indices, probes: Indices, paths: Floats) -> list[Projection]:
    """Try each number of dimensions. `probes` are positions among the `targets`, and `paths` (probes, targets)."""
    count = len(searches.landmarks)
    among = searches.to(np.array(searches.landmarks), count)
    centre = among.mean(axis=0)
    values, vectors = np.linalg.eigh(-0.5 * (among - centre - centre[:, None] + centre.mean()))
    kept = np.flatnonzero(values > 1e-6 * values[-1])[::-1][: _DIMENSIONS[-1]]
    projection = -0.5 * vectors[:, kept] / np.sqrt(values[kept])
    projection *= np.sign(projection[np.abs(projection).argmax(axis=0), np.arange(len(kept))])  # the same everywhere
    placed, trials, apart = (searches.to(targets, count) - centre) @ projection, [], paths > 0
    for size in sorted({min(size, len(kept)) for size in _DIMENSIONS}):
        lengths = cdist(placed[probes, :size], placed[:, :size])
        logs = np.log([paths[apart], np.maximum(lengths, 1e-3 * paths)[apart]])
        ranks = np.minimum(*(own.argsort(axis=1).argsort(axis=1) for own in (paths, lengths)))
        errors = (logs[1] - np.interp(logs[0], *fit_ruler(logs)))[ranks[apart] <= _NEAR]
        trials.append(Projection(projection[:, :size], centre, logs, float(np.sqrt(np.mean(errors**2)))))
    return trials


def embed_graph(costs: sparse.csr_array, sites: Indices) -> tuple[Floats, Projection]:
    """Return the coordinates of all vertices, given the symmetric costs between them and those that have sites."""
    size, rng = costs.shape[0], np.random.default_rng(0)
    sites = np.unique(sites)
    if len(sites) < 2 * _NEAR:  # too few to measure the distortion by
        sites = np.union1d(sites, rng.choice(size, min(size, 2 * _NEAR), replace=False))
    targets = rng.permutation(sites)[:_MOST_TARGETS]
    probes = np.arange(min(_PROBES, len(targets)))
    paths = np.array([dijkstra(costs, indices=vertex)[targets] for vertex in targets[probes]])
    searches, trials, least = _Searches(costs, sites, paths.max()), list[Projection](), np.inf
    for count in _LANDMARKS:
        searches.extend(min(count, max(_MOST_VALUES // size, 50)))
        trials += _trials(searches, targets, probes, paths)
        before, least = least, min(trial.distortion for trial in trials)
        if least < 3 * _GOOD or least > 0.9 * before or len(searches.landmarks) < count:
            break
    best = next(trial for trial in trials if trial.distortion <= max(_CLOSE * least, _GOOD))
    blocks = (searches.to(slice(start, start + 8192), len(best.centre)) for start in range(0, size, 8192))
    return np.vstack([((block - best.centre) @ best.projection).astype(np.float32) for block in blocks]), best
