"""Slopes that vary over the map: what they add to a predictor, and their own draws at any rows."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from geobayes.core.arrays import Floats, Integers
from geobayes.core.likelihood.hurdles import Hurdle
from geobayes.formula.design import Standardised
from geobayes.formula.syntax import Parsed
from geobayes.prediction.effects import Effect, Nodes, Part, weighted
from geobayes.prediction.hurdle import HurdleSurface
from geobayes.prediction.statistics import as_columns, tabulate
from geobayes.prediction.surface import Surface
from geobayes.survey.responses import Response
from geobayes.survey.survey import Rows

SIGN = (0.0,)
"""The threshold of every slope, which gives the probability that it is positive."""

_BATCH = 256


def slope_names(formula: Parsed, *, hurdle: bool) -> list[str]:
    """Name a formula's varying slopes, for files and columns. A hurdle has each of them for each part in turn."""
    stems: list[str] = []
    for x in formula.fields:
        stems.append("slope_" + (re.sub(r"[\W_]+", "_", re.sub(r"^I\(", "", x.text)).strip("_")[:80] or "x"))
        while stems[-1].casefold() in map(str.casefold, [*stems[:-1], str(formula.response).strip("`")]):
            stems[-1] += "_2"
    return [stem + part for part in (("_presence", "_amount") if hurdle else ("",)) for stem in stems]


def names_for(formula: Parsed, responses: Sequence[Response]) -> list[str]:
    """Name the slopes of a model of these responses."""
    return slope_names(formula, hurdle=any(isinstance(response.family, Hurdle) for response in responses))


@dataclass(frozen=True)
class Varying(Effect):
    """A `field` times x. The field has its draws in order of its own range, and `back` puts them in the member's.

    `mean` (draws,) is the slope about which it varies.
    """

    field: Effect
    back: Integers
    x: Standardised
    mean: Floats

    def _departures(self, rows: Rows) -> Part:
        part, last = self.field.at(rows, single=False), dict[bytes, Floats]()

        def departures(batch: Integers) -> tuple[Floats, None]:
            if (places := rows.coordinates[batch].tobytes()) not in last:  # each variant of a mix has the same
                last.clear()
                last[places] = np.asarray(part(batch)[0]).take(self.back, axis=2)
            return last[places], None

        return departures

    def at(self, rows: Rows, *, single: bool) -> Part:
        return weighted(self._departures(rows), self.x(rows.frame))

    def slopes(self, rows: Rows, batch: Integers) -> Floats:
        """Return the whole slope for one unit of x, (rows, 1, draws)."""
        return self.mean + np.asarray(self._departures(rows)(batch)[0]) / self.x.sd

    def jointly(self, places: Floats, times: Floats, seed: Sequence[int]) -> Effect:
        return replace(self, field=self.field.jointly(places, times, seed))

    def nodes(self, rows: Rows) -> Nodes | None:
        own = self.field.nodes(rows)
        return own and replace(own, values=own.values.take(self.back, axis=2), weight=self.x(rows.frame))

    def trend(self) -> None:
        return None

    def afresh(self, sites: Integers, rng: np.random.Generator) -> Effect:
        return replace(self, field=self.field.afresh(sites, rng))


@dataclass(frozen=True)
class Slopes:
    """A surface's varying slopes, on the link's scale. They go with the surface's own draws, draw by draw."""

    surface: Surface

    @property
    def names(self) -> list[str]:
        """Their names, of which most surfaces have none."""
        return slope_names(self.surface.design.parsed, hurdle=isinstance(self.surface, HurdleSurface))

    def draws(self, rows: Rows) -> Iterator[tuple[Integers, Floats]]:
        """Yield positions of rows and their slopes (rows, names, draws), wherever the surface has a value."""
        surface = self.surface
        if rows.spread is not None:  # an area's is the mean over its people
            fine, pools = rows.spread(rows)
            sums, columns = (
                np.zeros((len(pools.firsts), len(self.names) * surface.count)),
                pools.matrix(pools.shares).tocsc(),
            )
            for batch, found in self.draws(fine):
                sums += columns[:, batch] @ found.reshape(len(batch), -1)
            yield np.arange(len(rows.frame)), sums[pools.of_row].reshape(len(rows.frame), -1, surface.count)
            return
        matrix, offset = surface.design.build(rows.frame)
        usable = np.flatnonzero(np.isfinite(matrix.sum(axis=1) + offset + rows.coordinates.sum(axis=1)))
        for start in range(0, len(usable), _BATCH):
            found = _of_part(surface, rows, batch := usable[start : start + _BATCH])
            if isinstance(surface, HurdleSurface):
                found = np.hstack([_of_part(surface.presence, rows, batch)[:, :, surface.pairing], found])
            yield batch, found

    def columns(self, rows: Rows) -> dict[str, Floats]:
        """Describe them at some rows."""
        names = self.names
        return as_columns(tabulate(self.draws(rows), len(rows.frame), len(names), SIGN), names, SIGN) if names else {}


def _of_part(surface: Surface, rows: Rows, batch: Integers) -> Floats:
    effects = [[own for own in member.effects if isinstance(own, Varying)] for member in surface.members]
    return np.concatenate([np.hstack([own.slopes(rows, batch) for own in member]) for member in effects], axis=2)
