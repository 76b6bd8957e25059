"""What an area adds to the predictor of every row in it: its noise, or its part of a field over neighbours."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from geobayes.core.arrays import Floats, Integers
from geobayes.core.covariance.graphs import OverGraph
from geobayes.prediction.effects import Effect, Nodes, Part
from geobayes.survey.survey import Rows


@dataclass(frozen=True)
class ByArea(Effect):
    """`values` (areas, times, draws), of a `variance` (draws,). They are independent unless they have a `structure`.

    That gives the times, and they have a `persistence` (draws,). Each of any `parts` sums to zero. `further` has their
    draws at other times.
    """

    values: Floats
    variance: Floats
    seed: int
    structure: Callable[[], OverGraph] | None = None
    persistence: Floats | None = None
    parts: Sequence[Integers] = ()
    further: Mapping[float, Floats] = field(default_factory=dict)

    reads_frame = False

    def _fresh(self, rng: np.random.Generator) -> Floats:
        count = len(self.variance)
        values = (
            rng.standard_normal((len(self.values), count))
            if self.structure is None
            else self.structure().draw(count, rng)
        )
        for part in self.parts:
            values[part] -= values[part].mean(axis=0)
        return values * np.sqrt(self.variance)

    def _at_times(self, times: Floats, known: Mapping[float, Floats], rng: np.random.Generator) -> dict[float, Floats]:
        """Draw each of some times that is not known, given the nearest known ones on either side."""
        assert self.structure is not None
        dynamics, known, persistence = (
            self.structure().dynamics,
            dict(known),
            np.asarray(self.persistence)[:, None, None],
        )
        assert dynamics is not None
        for time in sorted(set(times.tolist()) - known.keys()):
            near = [
                pick(own)
                for pick, side in ((max, -1), (min, 1))
                if (own := [t for t in known if (t - time) * side > 0])
            ]
            both = np.array([*near, time])
            precision = np.linalg.inv(dynamics.covariance(both[:, None], both, persistence) + 0 * persistence)[:, -1]
            known[time] = self._fresh(rng) / np.sqrt(precision[:, -1])
            known[time] -= sum(known[own] * precision[:, k] / precision[:, -1] for k, own in enumerate(near))
        return known

    def _known(self, times: Floats) -> dict[float, Floats]:
        assert self.structure is not None
        fitted = dict(zip(self.structure().times.tolist(), self.values.swapaxes(0, 1), strict=True))
        return self._at_times(times[np.isfinite(times)], {**fitted, **self.further}, np.random.default_rng(self.seed))

    def at(self, rows: Rows, *, single: bool) -> Part:
        area, time = np.asarray(rows.area), np.asarray(rows.time)
        if self.persistence is None:
            return lambda batch: (self.values[area[batch]].astype(float), None)
        known = self._known(time)

        def part(batch: Integers) -> tuple[Floats, None]:
            found = np.empty((len(batch), 1, len(self.variance)))
            for own in np.unique(time[batch]).tolist():
                found[time[batch] == own, 0] = known[own][area[batch][time[batch] == own]]
            return found, None

        return part

    def jointly(self, places: Floats, times: Floats, seed: Sequence[int]) -> Effect:
        return self if self.persistence is None else replace(self, further=self._known(times))

    def nodes(self, rows: Rows) -> Nodes:
        values, area = self.values.reshape(-1, 1, len(self.variance)), np.asarray(rows.area)
        if self.structure is None:
            return Nodes(values, area, self.variance.mean(keepdims=True))
        own = self.structure()
        root = own.root(0.5 if self.persistence is None else float(np.median(self.persistence)))
        turn = 0 if self.persistence is None else own.times.searchsorted(np.asarray(rows.time))
        precision = (lambda columns: root.T @ (root @ columns)), (root * root).sum(axis=0)
        return Nodes(values, area * len(own.times) + turn, precision=lambda: precision)

    def trend(self) -> None:
        return None

    def afresh(self, sites: Integers, rng: np.random.Generator) -> Effect:
        if self.persistence is None or self.structure is None:
            return replace(self, values=self._fresh(rng)[:, None])
        return replace(self, values=np.stack(list(self._at_times(self.structure().times, {}, rng).values()), axis=1))
