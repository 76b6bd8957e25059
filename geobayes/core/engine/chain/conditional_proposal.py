"""A gradient-informed proposal for theta, centred near the mode of its conditional density given `white`.

Where the likelihood is far from normal, theta given the whitened coordinates is much narrower than theta itself, and a
proposal that ignores them is seldom accepted in many dimensions. But that conditional is close to normal, with a
curvature that hardly changes. So the curvature is measured in warm-up, and one Newton step from a fixed centre finds
the mode. Its gradient comes from finite differences on a fixed `stencil` of transport maps, which are cheap to evaluate
once built. The proposal is an over-relaxed Student-t around the result, which depends on `white` alone.

The construction is this project's own. The nearest published ideas are the tailored proposal of Chib and Greenberg
(1995), which is fitted to the target's mode and curvature, and over-relaxation (Adler, 1981).
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

import numpy as np

from geobayes.core import linalg
from geobayes.core.arrays import Floats
from geobayes.core.engine.transport.maps import TransportMap
from geobayes.core.mcmc.chains import Cached
from geobayes.core.mcmc.metropolis import student_t_proposal
from geobayes.core.search import derivatives

MapAt = Callable[[Floats], TransportMap]

_STEP = 0.5
"""The finite-difference step, in standard deviations of theta."""


@dataclass
class ConditionalProposal(Cached):
    """theta = centre + axes x. `covariance` is x's conditional one, and `bias` corrects its one-sided slopes."""

    centre: Floats
    axes: Floats
    bias: Floats
    covariance: Floats
    stencil: list[TransportMap] | None = field(default=None, metadata={"cache": True})
    last: tuple[Floats, Floats] | None = field(default=None, metadata={"cache": True})

    @classmethod
    def fit(
        cls,
        map_at: MapAt,
        centre: Floats,
        axes: Floats,
        whites: Sequence[Floats],
        bounds: tuple[float, float],
        floor: float,
    ) -> "ConditionalProposal":
        """Measure the curvature around `centre`, averaged over some recent whitened vectors.

        Near the first coordinate's `bounds`, a normal factor approximates the truncation.
        The curvature is kept above `floor`: if `axes` were right, it would be at least 1.
        """

        def log_density(x: Floats) -> float:
            try:
                transport = map_at(centre + axes @ x)
            except np.linalg.LinAlgError:
                return np.nan
            return float(np.mean([transport.density(white) for white in whites]))

        zero = np.zeros(len(centre))
        slope, measured = (
            np.nan_to_num(part, posinf=0, neginf=0)
            for part in derivatives(log_density, zero, np.array([zero - 9, zero + 9]), zero + _STEP)
        )
        curvature, bias = measured.copy(), _STEP / 2 * measured.diagonal()
        if np.abs(np.subtract(bounds, centre[0])).min() < 2.5 * axes[0, 0]:
            free = _definite_inverse(measured, floor)
            curvature[0, 0] += max(0.0, 1 - 1 / free[0, 0])
            free = _definite_inverse(curvature, floor)
            bias[0] -= free[0] @ slope / free[0, 0]
        return cls(centre, axes, bias, _definite_inverse(curvature, floor))

    @property
    def factor(self) -> Floats:
        """The Cholesky factor of theta's conditional covariance."""
        return self.axes @ linalg.cholesky(self.covariance)

    def marginal_covariance(self) -> Floats:
        """Return theta's covariance, as `axes` has it but nowhere narrower than the conditional, which it cannot be."""
        values, vectors = np.linalg.eigh(self.covariance)
        root = self.axes @ vectors * np.sqrt(np.maximum(values, 1))
        return root @ root.T

    def propose(
        self, map_at: MapAt, position: Floats, white: Floats, overrelaxation: float, rng: np.random.Generator
    ) -> tuple[Floats, float]:
        """Return a proposal, over-relaxed about the conditional mode, and its log Hastings correction."""
        if self.last is None or self.last[0] is not white:
            self.stencil = self.stencil or [map_at(self.centre + _STEP * axis) for axis in (*self.axes.T, 0.0)]
            *ends, middle = (transport.density(white) for transport in self.stencil)
            slope = np.nan_to_num((np.array(ends) - middle) / _STEP, posinf=0, neginf=0) + self.bias
            self.last = white, self.centre + self.axes @ (self.covariance @ slope)
        return student_t_proposal(position, self.last[1], self.factor, rng, degrees=12.0, overrelaxation=overrelaxation)


def _definite_inverse(curvature: Floats, floor: float) -> Floats:
    values, vectors = np.linalg.eigh(curvature)
    return (vectors / np.maximum(np.abs(values), floor)) @ vectors.T
