"""The field that changes over time."""

import dataclasses
from dataclasses import dataclass

import numpy as np

from geobayes.core.arrays import Floats, Integers
from geobayes.core.covariance.anisotropy import Stretch, stretched
from geobayes.core.covariance.dynamic.dynamics import Dynamics
from geobayes.core.covariance.dynamic.field import DynamicField
from geobayes.core.covariance.dynamic.structure import Dynamic
from geobayes.core.covariance.vecchia import Vecchia
from geobayes.prediction.changes import Changes
from geobayes.prediction.surface import Member
from geobayes.samplers.terms.blocks import Block, Timed
from geobayes.storage.draws import Selection
from geobayes.survey.survey import Rows, Survey
from geobayes.terms.base import Term


@dataclass(frozen=True)
class DynamicTerm(Term):
    """A Gaussian process over the surveyed pairs of site and time, with the `lasting` field's kernel and range."""

    survey: Survey
    lasting: Vecchia
    dynamics: Dynamics

    name = key = "dynamic"

    @property
    def axis(self) -> str:
        return "site_time"

    @property
    def gap(self) -> float:
        """The usual number of steps between surveyed times."""
        gaps = np.diff(np.unique(self.survey.pairs.time))
        return float(np.median(gaps)) if len(gaps) else 1.0

    def _structure(self, pilot: tuple[float, float], stretch: Stretch | None = None) -> Dynamic:
        lasting = self.lasting
        if stretch is not None:
            lasting = dataclasses.replace(lasting, sites=stretched(lasting.sites, stretch))
        return Dynamic(lasting, self.survey.pairs.site, self.survey.pairs.time, self.dynamics, pilot)

    def block(self) -> Block:
        return Timed(self._structure((1.0, 0.5)), self.survey.pairs.of_row)  # the engine chooses the pilot

    def add_to(self, member: Member, draws: Selection, variance: Floats) -> Member:
        ranges = draws["range"]
        persistence = draws["persistence"] if self.dynamics.persists else np.full(len(ranges), 0.5)
        structure = self._structure((float(np.median(ranges)), float(np.median(persistence))), member.stretch)
        values, coarse = draws[self.key][:, None], member.stretch is not None
        field = DynamicField(structure, values, ranges, persistence, variance[0], coarse)
        return dataclasses.replace(member, effects=[*member.effects, Changes(field, self._find, member.stretch)])

    def _find(self, rows: Rows) -> Integers:
        return self.survey.pairs.find(np.asarray(rows.site), np.asarray(rows.time))
