"""Sums of latent values that are held at zero, by conditioning a transport map on them (Rue and Held, 2005, 2.3.3).

In whitened coordinates each constraint fixes one direction. The map ignores those, and they stay standard normal.
"""

import numpy as np

from geobayes.core import linalg
from geobayes.core.arrays import Floats
from geobayes.core.engine.algebra import solves
from geobayes.core.engine.algebra.products import Triangle


class Conditioning:
    """For the square root T of a map, and the rows (constraints, latent) of a matrix C of `sums`."""

    def __init__(self, rows: Triangle, root: solves.Root, sums: Floats) -> None:
        self._map, self._sums = (rows, root), sums
        images = np.array([solves.colour_transposed(rows, root, own) for own in sums])
        self._factor = linalg.cholesky(images @ images.T)
        self._idle = linalg.forward(self._factor, images)
        self.log_jacobian = -linalg.half_log_determinant(self._factor)

    def idle(self, white: Floats) -> Floats:
        """Return the part of a whitened vector that lies along the fixed directions."""
        return (self._idle @ white) @ self._idle

    def nearest(self, latent: Floats) -> Floats:
        """Return the likeliest vector that meets the constraints, for a normal distribution with this mean."""
        return latent - solves.colour(*self._map, linalg.forward(self._factor, self._sums @ latent) @ self._idle)

    def free_part(self, gradient: Floats) -> Floats:
        """Take out of a gradient what only pushes against the constraints."""
        pushes = self._idle @ solves.colour_transposed(*self._map, gradient)
        return gradient - linalg.backward(self._factor, pushes) @ self._sums
