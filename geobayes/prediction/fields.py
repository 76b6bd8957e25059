"""What fields add to a linear predictor: one that lasts, and one that changes over time."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from geobayes.core.arrays import Floats, Integers
from geobayes.core.covariance.anisotropy import Stretch, stretched
from geobayes.core.covariance.dynamic.field import DynamicField
from geobayes.core.covariance.dynamic.simulation import JointDynamic
from geobayes.core.covariance.kriging import Field
from geobayes.core.covariance.simulation import draw_afresh, draw_jointly
from geobayes.core.covariance.structures import precision_of
from geobayes.prediction.effects import Effect, Nodes, Part
from geobayes.survey.survey import Rows


@dataclass(frozen=True)
class Kriged(Effect):
    """A field, whose sites are on coordinates with this `stretch`."""

    field: Field
    stretch: Stretch | None = None

    reads_frame = False

    def at(self, rows: Rows, *, single: bool) -> Part:
        if (site := rows.site) is not None:
            return lambda batch: (self.field.values[site[batch]].astype(float), None)
        return lambda batch: (self.field.at(stretched(rows.coordinates[batch], self.stretch)), None)

    def jointly(self, places: Floats, times: Floats, seed: Sequence[int]) -> Effect:
        return replace(
            self, field=draw_jointly(self.field, stretched(places, self.stretch), np.random.default_rng(seed))
        )

    def nodes(self, rows: Rows) -> Nodes:
        return Nodes(self.field.values, np.asarray(rows.site), precision=self.field.precision)

    def trend(self) -> None:
        return None

    def afresh(self, sites: Integers, rng: np.random.Generator) -> Effect:
        return replace(self, field=draw_afresh(self.field, sites, rng))


@dataclass(frozen=True)
class Changes(Effect):
    """`find` gives the pair of site and time of each of the survey's own rows."""

    field: DynamicField
    find: Callable[[Rows], Integers]
    stretch: Stretch | None = None
    joint: JointDynamic | None = None

    reads_frame = False

    def at(self, rows: Rows, *, single: bool) -> Part:
        if rows.site is not None:
            pair = self.find(rows)
            return lambda batch: (self.field.values[pair[batch]], None)
        points = np.column_stack([stretched(rows.coordinates, self.stretch), np.asarray(rows.time)])
        source = self.joint or self.field
        return lambda batch: (source.at(points[batch]), None)

    def jointly(self, places: Floats, times: Floats, seed: Sequence[int]) -> Effect:
        return replace(self, joint=JointDynamic(self.field, stretched(places, self.stretch), times, seed))

    def nodes(self, rows: Rows) -> Nodes:
        own = self.field
        typical = float(np.median(own.ranges)), float(np.median(own.persistence))
        return Nodes(own.values, self.find(rows), precision=lambda: precision_of(own.structure.whitener(*typical)))

    def trend(self) -> None:
        return None

    def afresh(self, sites: Integers, rng: np.random.Generator) -> Effect:
        nowhere = self.field.structure.places[:0]
        drawn = JointDynamic(self.field, nowhere, np.empty(0), [int(rng.integers(2**31))]).at_pairs
        return replace(self, field=replace(self.field, values=drawn))
