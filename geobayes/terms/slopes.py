"""Slopes that vary over the map, written `field(x)` (Gelfand, Kim, Sirmans and Banerjee, 2003)."""

from dataclasses import replace
from functools import cached_property

import numpy as np

from geobayes.core.arrays import Floats
from geobayes.core.covariance.anisotropy import stretched
from geobayes.core.covariance.kriging import Field
from geobayes.core.latent.blocks import Block, Spatial
from geobayes.core.priors import PENALISED, Parameter
from geobayes.formula.design import Standardised
from geobayes.prediction.effects import Effect
from geobayes.prediction.fields import Kriged
from geobayes.prediction.slopes import Varying
from geobayes.storage.draws import Selection
from geobayes.terms.base import Called
from geobayes.terms.field import stretch_of
from geobayes.terms.priors import Priors


class Slope(Called, function="field", brings=True):
    """x, centred and scaled, times a field with the model's kernel, and an sd and range of its own."""

    allowed, spatial, axis = {"sd": PENALISED, "range": PENALISED}, True, "site"

    @cached_property
    def _scaled(self) -> Standardised:
        return Standardised.of(self.design, self.argument, self.survey.frame)

    def block(self) -> Block:
        assert self.structure is not None
        own = Spatial.over(replace(self.structure), self.survey.site)  # a copy keeps factors for its own ranges
        return replace(own, weights=self._scaled(self.survey.frame)[None], range_name=f"range:{self.name}")

    def parameters(self, priors: Priors) -> dict[str, Parameter]:
        return {f"range:{self.name}": priors.range_of(f"range:{self.name}")}

    def effect(self, draws: Selection, variance: Floats, seed: int) -> Effect:
        assert self.structure is not None
        ranges, stretch = draws[f"range:{self.name}"], stretch_of(draws)
        order = np.argsort(ranges, kind="stable")  # ties would be in another order on another processor
        structure = replace(self.structure, sites=stretched(self.structure.sites, stretch))
        arrays = draws[self.key].take(order, axis=1)[:, None], ranges[order], variance.T[order, :, None]
        field = Kriged(Field(structure, *arrays, coarse=stretch is not None, seed=seed + 1), stretch)
        mean = self.design.mean_slope(self.argument, self.survey.frame) @ draws["coef"]
        return Varying(field, np.argsort(order), self._scaled, mean)
