"""The Laplace approximation as a function of xi: its maximum, its curvature, and the skeleton points around it.

Importance sampling is accurate only near the values of xi that were sampled, the skeleton points. Evangelou and Roy
(2019, section 3.2) choose them from this cheap approximation of the marginal likelihood. Here they are the maximum and
the points about one conditional standard deviation to either side of it, on each axis. A `position` is (axes,), and
`bounds` is (2, axes).
"""

import math
from collections.abc import Callable

import numpy as np

from geobayes.core.arrays import Floats
from geobayes.core.search import maximise
from geobayes.errors import GeoBayesError
from geobayes.samplers.rates.laplace import FAILED, ConditionalPosterior, DensePrior, LatentPrior, Mode
from geobayes.samplers.rates.problem import Candidate, Point


class LaplaceSurface:
    """The approximate log marginal likelihood of a candidate, as a function of xi on its free scales."""

    def __init__(self, candidate: Candidate, prior: Callable[[Candidate, Point], LatentPrior] = DensePrior) -> None:
        self.candidate, self._prior = candidate, prior
        self._last: Mode | None = None
        self._spacing = 0.5
        self._seen: dict[bytes, tuple[float, float]] = {}
        self._total = 1.0

    def posterior(self, position: Floats) -> ConditionalPosterior:
        """Return the posterior at a position."""
        point = self.candidate.point(position)
        return ConditionalPosterior(self.candidate, point, self._prior(self.candidate, point))

    def _mode(self, at: ConditionalPosterior, variance: float) -> Mode:
        mode = at.mode(variance, canonical=None if self._last is None else self._last.canonical)
        if mode.log_density > FAILED:
            self._last = mode
        return mode

    def _share(self, position: Floats) -> float:
        """Return the variance's share of the total with the nugget. That total changes little with xi."""
        return 1 / (1 + self.candidate.point(position)["nugget"])

    def _profile(self, extended: Floats) -> float:
        """Return the log density at one log total variance, the last coordinate: cheaper, with a similar maximum."""
        try:
            return self._mode(
                self.posterior(extended[:-1]), math.exp(extended[-1]) * self._share(extended[:-1])
            ).log_density
        except np.linalg.LinAlgError:
            return FAILED

    def __call__(self, position: Floats) -> float:
        key = position.tobytes()
        if key not in self._seen:
            try:
                at = self.posterior(position)
                value, best = at.integrate(self._mode(at, self._total * self._share(position)), self._spacing)
                self._seen[key] = value, best.variance
            except np.linalg.LinAlgError:
                self._seen[key] = FAILED, 1.0
        return self._seen[key][0]

    def mode(self, position: Floats) -> tuple[ConditionalPosterior, Mode]:
        """Return the posterior at a position, and its mode at about the likeliest variance."""
        self(position)
        at = self.posterior(position)
        return at, self._mode(at, self._seen[position.tobytes()][1])

    def maximise(self) -> Floats:
        """Return the position of the maximum. The range is scanned first, since some kernels give it several."""
        axes = self.candidate.axes
        bounds = np.column_stack([self.candidate.bounds, [-20, 25]])
        best = np.array([*(axis.start for axis in axes), 0.0])
        best[-1] = max(np.arange(-4.0, 7, 2), key=lambda total: self._profile(np.append(best[:-1], total)))
        best = maximise(self._profile, best, bounds, 0.3)
        if "range" in (names := [axis.name for axis in axes]):
            best = self._rescan(best, names.index("range"), bounds)
        value = self._profile(best)
        if value <= FAILED:
            raise GeoBayesError(
                f"No fit was found with the {self.candidate.link.name} link and the {self.candidate.kernel} kernel. "
                "Try a modified link, the exponential kernel, or --nugget estimate."
            )
        difference = np.append(np.zeros(len(axes)), 0.05)
        curvature = (2 * value - self._profile(best + difference) - self._profile(best - difference)) / 0.05**2
        self._total, self._spacing = math.exp(best[-1]), 1.3 / math.sqrt(max(curvature, 4))
        return maximise(self, best[:-1], self.candidate.bounds, self.widths(best[:-1]), tolerance=2e-3)

    def _rescan(self, best: Floats, axis: int, bounds: Floats) -> Floats:
        """Scan the range, letting the variance follow, and search again from any local maximum nearly as high."""
        step = 0.08 if self.candidate.kernel.compact else 0.8
        paths = []
        for ranges in (np.arange(best[axis], min(best[axis], -4.5), -step), np.arange(best[axis], 1.5, step)):
            here, path = best, []
            for free in ranges[1:]:
                here = np.where(np.arange(len(best)) == axis, free, here)
                trials = [np.append(here[:-1], here[-1] + change * step) for change in (-0.7, 0, 0.7)]
                value, index = max((self._profile(trial), index) for index, trial in enumerate(trials))
                here = trials[index]
                path.append((value, here))
            paths.append(path)
        highest = self._profile(best)
        maxima = []
        for path in paths:
            values = [highest, *(value for value, _ in path), -math.inf]
            maxima += [
                maximum
                for i, maximum in enumerate(path)
                if values[i] < maximum[0] >= values[i + 2] and maximum[0] > highest - 5
            ]
        starts = [start for _, start in sorted(maxima, key=lambda maximum: -maximum[0])[:3]]
        return max([best, *(maximise(self._profile, start, bounds, 0.3) for start in starts)], key=self._profile)

    def widths(self, position: Floats) -> Floats:
        """Return, for each axis, about how far the surface goes before it falls by a half: one conditional sd."""
        (low, high), widths = self.candidate.bounds, np.full(len(position), 0.1)
        for i, unit in enumerate(np.eye(len(position))):
            for _ in range(2):
                ends = [
                    end
                    for end in (position + widths[i] * unit, position - widths[i] * unit)
                    if low[i] <= end[i] <= high[i]
                ]
                decrease = np.mean([self(position) - self(end) for end in ends]) if ends else 0.5
                widths[i] = min(
                    widths[i] * float(np.clip(math.sqrt(0.5 / max(decrease, 1e-9)), 0.05, 6)),
                    0.8,
                    (high[i] - low[i]) / 3,
                )
        return widths


def skeleton(centre: Floats, widths: Floats, bounds: Floats) -> Floats:
    """Return the centre and, on each axis, the points a width to either side, kept within the bounds."""
    moves = np.diag(widths)
    points = np.clip(np.vstack([centre + moves, centre - moves]), *bounds)
    return np.vstack([centre, points[(np.abs(points - centre) > 0.2 * widths).any(axis=1)]])
