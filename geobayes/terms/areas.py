"""The terms that belong to polygons: their noise, and BYM2 over their neighbours."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import sparse

from geobayes.core.arrays import Floats, Integers
from geobayes.core.covariance.dynamic.dynamics import Dynamics
from geobayes.core.covariance.graphs import Adjacency, OverGraph
from geobayes.core.latent.blocks import Block
from geobayes.core.latent.neighbours import SHARE, Shared
from geobayes.core.priors import Parameter, Prior
from geobayes.errors import GeoBayesError
from geobayes.prediction.by_area import ByArea
from geobayes.prediction.effects import Effect
from geobayes.storage.draws import Selection
from geobayes.survey.survey import Survey
from geobayes.terms.base import Term
from geobayes.terms.dynamic import changing_variance, persistence_of
from geobayes.terms.noise import SiteNoise
from geobayes.terms.priors import Priors


class AreaNoise(SiteNoise):
    """Noise for each of `count` polygons. Unlike a site's, it is part of the map, which must add up to the polygons."""

    axis = "area"

    def __init__(self, survey: Survey, count: int, ratio: float | None) -> None:
        super().__init__(survey, ratio)
        self._area, self._count = np.asarray(survey.area)[survey.site], count

    def block(self) -> Block:
        return Block(self._count, self._area[None], local=True)

    def effect(self, draws: Selection, variance: Floats, seed: int) -> Effect:
        return ByArea(draws[self.key].reshape(self._count, 1, -1), variance[0], seed)


@dataclass(frozen=True)
class Neighbourly(Term):
    """The `smooth` part of BYM2 or its noise. They share an sd. With `dynamics` it is their change over time."""

    survey: Survey
    graph: Adjacency
    smooth: bool
    dynamics: Dynamics | None = None

    def __post_init__(self) -> None:
        name = "area" if self.dynamics is None else "dynamic"
        vars(self).update(name=name, key=f"{name}_{'pattern' if self.smooth else 'noise'}")

    @cached_property
    def _times(self) -> Floats:
        return np.zeros(1) if self.dynamics is None else np.unique(self.survey.pairs.time)

    @cached_property
    def _factor(self) -> tuple[sparse.csr_array, Integers]:
        """A part that changes has a level of its own, so that it can follow a trend that its areas share."""
        return self.graph.factor(level=self.dynamics is not None)

    @cached_property
    def _over(self) -> OverGraph:
        lower, areas = self._factor
        return OverGraph(
            lower if self.smooth else sparse.eye_array(len(areas), format="csr"), areas, self._times, self.dynamics
        )

    def _structure(self) -> OverGraph:
        return self._over

    @property
    def _correlated(self) -> bool:
        return self.smooth or self.dynamics is not None

    @property
    def _parts(self) -> list[Integers]:
        held = (self.graph.sizes > 1) & (self.smooth and self.dynamics is None)
        return [np.flatnonzero(self.graph.part == part) for part in np.unique(self.graph.part[held])]

    def block(self) -> Block:
        survey, count = self.survey, len(self._times)
        turn = 0 if self.dynamics is None else self._times.searchsorted(np.asarray(survey.time))
        nodes = (np.asarray(survey.area)[survey.site] * count + turn)[None]
        structure = self._over if self._correlated else None
        block = Shared(self.graph.count * count, nodes, self.smooth, structure, np.argsort(self._factor[1]))
        return replace(block, local=not self._correlated, zero_sums=self._parts)

    def variance(self, priors: Priors) -> Parameter | str:
        if not self.smooth:
            return f"{self.name}_pattern"
        return (
            priors.variance(self.name)
            if self.dynamics is None
            else changing_variance(priors, self.survey, self.dynamics)
        )

    def parameters(self, priors: Priors) -> dict[str, Parameter]:
        if not self.smooth:
            return {}
        if self.dynamics is not None:
            return persistence_of(priors, self.survey, self.dynamics)
        if (prior := priors.take(SHARE, Prior("uniform", (0.0, 1.0)))).name == "uniform" and prior.numbers[1] > 1:
            raise GeoBayesError(f"The prior for {SHARE} must lie within 0 to 1; got {prior}.")
        return {SHARE: Parameter(prior, prior.value(0.0))}

    def effect(self, draws: Selection, variance: Floats, seed: int) -> Effect:
        share = draws[SHARE] if self.smooth else 1 - draws[SHARE]
        persistence = None
        if self.dynamics is not None:
            persistence = draws["persistence"] if self.dynamics.persists else np.full(len(share), 0.5)
        values = draws[self.key].reshape(self.graph.count, len(self._times), -1)
        structure = self._structure if self._correlated else None
        return ByArea(values, variance[0] * share, seed, structure, persistence, self._parts)
