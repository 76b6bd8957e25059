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
from geobayes.core.chains import Cached
from geobayes.core.engine.frame import Frame
from geobayes.core.metropolis import leap
from geobayes.core.search import derivatives

Framer = Callable[[Floats], Frame]

_STEP = 0.5
"""The anchors' distance from the centre, in standard deviations of theta."""


@dataclass
class Guide(Cached):
    """theta = centre + axes x. `curvature` is that of x's conditional density; `covariance` is what is proposed."""

    centre: Floats
    axes: Floats
    curvature: Floats
    covariance: Floats
    anchors: list[Frame] | None = field(default=None, metadata={"cache": True})

    @classmethod
    def survey(cls, framer: Framer, centre: Floats, axes: Floats, whites: Sequence[Floats]) -> "Guide":
        """Measure the curvature around `centre`, averaged over some recent whitened vectors."""

        def height(x: Floats) -> float:
            frame = framer(centre + axes @ x)
            return float(np.mean([frame.density(white) for white in whites]))

        zero = np.zeros(len(centre))
        curvature = derivatives(height, zero, np.array([zero - 9, zero + 9]), zero + _STEP)[1]
        curvature = np.nan_to_num(curvature, posinf=0, neginf=0)
        values, vectors = np.linalg.eigh(curvature)
        return cls(centre, axes, curvature, (vectors / np.maximum(np.abs(values), 0.15)) @ vectors.T)

    @property
    def factor(self) -> Floats:
        """The Cholesky factor of theta's conditional covariance."""
        return self.axes @ linalg.cholesky(self.covariance)

    def widened(self) -> Floats:
        """Return theta's covariance, as `axes` has it but nowhere narrower than the conditional, which it cannot be."""
        values, vectors = np.linalg.eigh(self.covariance)
        root = self.axes @ vectors * np.sqrt(np.maximum(values, 1))
        return root @ root.T

    def propose(self, framer: Framer, position: Floats, white: Floats, rng: np.random.Generator) -> tuple[Floats, float]:
        """Return a proposal and the log of its Hastings correction. It leans to the far side of the conditional's peak."""
        if self.anchors is None:
            self.anchors = [framer(self.centre + _STEP * axis) for axis in (0.0, *self.axes.T)]
        heights = np.array([frame.density(white) for frame in self.anchors])
        slope = np.nan_to_num((heights[1:] - heights[0]) / _STEP, posinf=0, neginf=0) + _STEP / 2 * self.curvature.diagonal()
        peak = self.centre + self.axes @ (self.covariance @ slope)
        return leap(position, peak, self.factor, rng, degrees=12.0, lean=0.3)
