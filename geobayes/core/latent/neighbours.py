"""The blocks of BYM2 (Riebler, Sørbye, Simpson and Rue, 2016): a pattern over neighbours, and independent noise."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from geobayes.core.arrays import Integers
from geobayes.core.covariance.graphs import GraphWhitener, OverGraph, Sparsity
from geobayes.core.latent.blocks import Block, Named

SHARE = "spatial_share"


@dataclass(frozen=True)
class Shared(Block):
    """The `smooth` part of a variance, or else the rest. Values that are correlated have a `structure`.

    `order` is each area's place in the factor over neighbours.
    """

    smooth: bool
    structure: OverGraph | None
    order: Integers

    def portion(self, values: Named) -> float:
        return max(values[SHARE] if self.smooth else 1 - values[SHARE], 1e-12)

    @property
    def pattern(self) -> Sparsity | None:
        return None if self.structure is None else self.structure.sparsity

    @property
    def ranks(self) -> Integers | None:
        return None if self.structure is None else np.repeat(self.order, len(self.structure.times))

    def setting(self, values: Named) -> tuple[Any, ...]:
        timed = self.structure is not None and self.structure.dynamics is not None
        return (values.get("persistence", 0.5),) * timed

    def whitener(self, *setting: Any) -> GraphWhitener | None:
        return None if self.structure is None else self.structure.whitener(*setting)
