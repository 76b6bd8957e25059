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
from geobayes.core.latent.blocks import Block, Timed
from geobayes.core.priors import Parameter, Persistence, Prior
from geobayes.errors import GeoBayesError
from geobayes.prediction.effects import Effect
from geobayes.prediction.fields import Changes
from geobayes.storage.draws import Selection
from geobayes.survey.survey import Rows, Survey
from geobayes.terms.base import Term
from geobayes.terms.field import stretch_of
from geobayes.terms.priors import Priors


def _usual_gap(survey: Survey) -> float:
    gaps = np.diff(np.unique(survey.pairs.time))
    return float(np.median(gaps)) if len(gaps) else 1.0


def changing_variance(priors: Priors, survey: Survey, dynamics: Dynamics) -> Parameter:
    """Return the variance of what changes. A walk's is for one step, which may be far less than the times' gap."""
    return priors.variance("dynamic", steps=1.0 if dynamics.stationary else _usual_gap(survey))


def persistence_of(priors: Priors, survey: Survey, dynamics: Dynamics) -> dict[str, Parameter]:
    """Return the persistence, if the dynamics have one."""
    if not dynamics.persists:
        return {}
    if isinstance(prior := priors.take("persistence", Persistence(_usual_gap(survey))), Prior) and prior.numbers[1] > 1:
        raise GeoBayesError(f"The prior for persistence must lie within 0 to 1; got {prior}.")
    return {"persistence": Parameter(prior, prior.value(0.0))}


@dataclass(frozen=True)
class DynamicTerm(Term):
    """A Gaussian process over the surveyed pairs of site and time, with the `lasting` field's kernel and range."""

    survey: Survey
    lasting: Vecchia
    dynamics: Dynamics

    name = key = "dynamic"
    axis = "site_time"

    def _structure(self, pilot: tuple[float, float], stretch: Stretch | None = None) -> Dynamic:
        lasting = self.lasting
        if stretch is not None:
            lasting = dataclasses.replace(lasting, sites=stretched(lasting.sites, stretch))
        return Dynamic(lasting, self.survey.pairs.site, self.survey.pairs.time, self.dynamics, pilot)

    def block(self) -> Block:
        pairs = self.survey.pairs
        return Timed(len(pairs.site), pairs.of_row[None], self._structure((1.0, 0.5)), self.lasting.sites)

    def variance(self, priors: Priors) -> Parameter:
        return changing_variance(priors, self.survey, self.dynamics)

    def parameters(self, priors: Priors) -> dict[str, Parameter]:
        return persistence_of(priors, self.survey, self.dynamics)

    def effect(self, draws: Selection, variance: Floats, seed: int) -> Effect:
        ranges, stretch = draws["range"], stretch_of(draws)
        persistence = draws["persistence"] if self.dynamics.persists else np.full(len(ranges), 0.5)
        structure = self._structure((float(np.median(ranges)), float(np.median(persistence))), stretch)
        field = DynamicField(structure, draws[self.key][:, None], ranges, persistence, variance[0], stretch is not None)
        return Changes(field, self._find, stretch)

    def _find(self, rows: Rows) -> Integers:
        return self.survey.pairs.find(np.asarray(rows.site), np.asarray(rows.time))
