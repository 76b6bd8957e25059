"""A proposal for theta that looks at the whitened latent vector.

Where the likelihood is far from normal, theta given those coordinates is much narrower than theta itself, and a
blind proposal in many dimensions seldom lands. But that conditional is close to normal, with a curvature that
hardly changes. Its slope is read from frames at a few fixed anchors, which are cheap to evaluate once built.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

import numpy as np

from geobayes.core import linalg
from geobayes.core.arrays import Floats
from geobayes.core.engine.frame import Frame
from geobayes.core.mcmc.chains import Cached
from geobayes.core.mcmc.metropolis import leap
from geobayes.core.search import derivatives

Framer = Callable[[Floats], Frame]

_STEP = 0.5
"""The anchors' distance from the centre, in standard deviations of theta."""


@dataclass
class Guide(Cached):
    """theta = centre + axes x. `covariance` is x's conditional one, and `bias` corrects its one-sided slopes."""

    centre: Floats
    axes: Floats
    bias: Floats
    covariance: Floats
    anchors: list[Frame] | None = field(default=None, metadata={"cache": True})
    last: tuple[Floats, Floats] | None = field(default=None, metadata={"cache": True})

    @classmethod
    def survey(
        cls,
        framer: Framer,
        centre: Floats,
        axes: Floats,
        whites: Sequence[Floats],
        bounds: tuple[float, float],
        floor: float,
    ) -> "Guide":
        """Measure the curvature around `centre`, averaged over some recent whitened vectors.

        Near the first coordinate's `bounds`, a normal factor stands in for the cut that they make.
        The curvature is kept above `floor`: if `axes` were right, it would be at least 1.
        """

        def height(x: Floats) -> float:
            try:
                frame = framer(centre + axes @ x)
            except np.linalg.LinAlgError:
                return np.nan
            return float(np.mean([frame.density(white) for white in whites]))

        zero = np.zeros(len(centre))
        slope, measured = (
            np.nan_to_num(part, posinf=0, neginf=0)
            for part in derivatives(height, zero, np.array([zero - 9, zero + 9]), zero + _STEP)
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

    def widened(self) -> Floats:
        """Return theta's covariance, as `axes` has it but nowhere narrower than the conditional, which it cannot be."""
        values, vectors = np.linalg.eigh(self.covariance)
        root = self.axes @ vectors * np.sqrt(np.maximum(values, 1))
        return root @ root.T

    def propose(
        self, framer: Framer, position: Floats, white: Floats, rng: np.random.Generator
    ) -> tuple[Floats, float]:
        """Return a proposal, leaning to the far side of the conditional's peak, and its log Hastings correction."""
        if self.anchors is None:
            self.anchors = [framer(self.centre + _STEP * axis) for axis in (0.0, *self.axes.T)]
        if self.last is None or self.last[0] is not white:
            heights = np.array([frame.density(white) for frame in self.anchors])
            slope = np.nan_to_num((heights[1:] - heights[0]) / _STEP, posinf=0, neginf=0) + self.bias
            self.last = white, self.centre + self.axes @ (self.covariance @ slope)
        return leap(position, self.last[1], self.factor, rng, degrees=12.0, lean=0.3)


def _definite_inverse(curvature: Floats, floor: float) -> Floats:
    values, vectors = np.linalg.eigh(curvature)
    return (vectors / np.maximum(np.abs(values), floor)) @ vectors.T
