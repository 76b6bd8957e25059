"""What every transport map of a problem shares: the fields' neighbours, and the pattern of the posterior's factor."""

import copy
from dataclasses import replace

import numpy as np

from geobayes.core.arrays import Floats
from geobayes.core.covariance.anisotropy import Directed, stretched
from geobayes.core.covariance.dynamic.structure import Dynamic
from geobayes.core.covariance.structures import Structure, Whitener
from geobayes.core.covariance.vecchia import Vecchia
from geobayes.core.engine.graph import Graph
from geobayes.core.engine.hyperparameters import Hyperparameters
from geobayes.core.engine.observations import Observations
from geobayes.core.engine.rescaling import Rescaling
from geobayes.core.engine.tailoring import tailored


class Layout:
    """The observations and the fields' structures, and what every map derives from those alone.

    A `dynamic` field is the first block after the lasting one. There is then no graph until it is `suited_to` a theta.
    An anisotropic field needs that step too.
    """

    def __init__(self, data: Observations, structure: Structure, dynamic: Dynamic | None = None) -> None:
        self.data, self.structure, self.dynamic, self._sites = data, structure, dynamic, structure.sites
        self._directed: Directed | None = None
        if dynamic is None:
            self.graph = Graph(data, [structure])
        self.rescaling = Rescaling(data)

    @property
    def follows_theta(self) -> bool:
        """Whether the best neighbours depend on theta."""
        return self.dynamic is not None or self._directed is not None

    def suited_to(self, theta: Hyperparameters, weights: Floats) -> "Layout":
        """Return the layout with its neighbours and pattern chosen for this theta and these weights."""
        layout = copy.copy(self)
        if theta.stretch is not None:
            layout.structure = replace(self.structure, sites=stretched(self._sites, theta.stretch))
        if self.dynamic is not None and isinstance(layout.structure, Vecchia):
            layout.dynamic = replace(self.dynamic, lasting=layout.structure, pilot=(theta.range, theta.persistence))
            layout.graph = tailored(self.data, layout.dynamic, theta, np.maximum(weights, 0))
        elif theta.stretch is not None:
            layout.graph = Graph(self.data, [layout.structure])
        if theta.stretch is not None:
            layout._directed = Directed(self._sites, layout.structure, layout.dynamic)  # noqa: SLF001
        return layout

    def whiteners(self, theta: Hyperparameters) -> list[Whitener]:
        """Return the fields' whiteners."""
        if self._directed is not None and theta.stretch is not None:
            return self._directed.whiteners(theta.range, theta.persistence, theta.stretch)
        changing = [] if self.dynamic is None else [self.dynamic.quick_whitener(theta.range, theta.persistence)]
        return [self.structure.quick_whitener(theta.range), *changing]
