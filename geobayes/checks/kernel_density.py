"""A kernel density of events: the method that a map of their intensity has to beat.

It is the Gaussian smooth of the counts over that of the ground, people or road. That corrects for edges (Diggle, 1985).
"""

from dataclasses import dataclass

import numpy as np
from scipy import fft, ndimage

from geobayes.core.arrays import Floats, Integers
from geobayes.geo.space import embed_xy
from geobayes.survey.window import Window

_SIDE, _PADDED, _REACHED = 384, 768, 1e-9

BANDWIDTHS = 0.5 * 1.25 ** np.arange(24)
"""The standard deviations that are tried, in pixels."""

EVEN_SHARES = (0.001, 0.01, 0.03, 0.1, 0.3, 1.0)
"""The shares of an even intensity that are tried in it, so that a lone event does not decide its score."""


@dataclass(frozen=True)
class Smoother:
    """Each part's `pixel` in a square image, whose pixels are `step` metres wide."""

    pixel: Integers
    step: float

    @classmethod
    def of(cls, window: Window) -> "Smoother":
        """Lay a window on the plane that fits it best."""
        places = embed_xy(*window.parts.placed)
        places -= places[used := window.size > 0].mean(axis=0)
        flat = places @ np.linalg.eigh(places[used].T @ places[used])[1][:, -2:]
        step = np.ptp(flat[used], axis=0).max() / (_SIDE - 1)
        row, column = ((flat - flat[used].min(axis=0)) / step).round().clip(0, _SIDE - 1).astype(int).T
        return cls(row * _PADDED + column, float(step))

    def ratio(self, counts: Floats, expected: Floats, bandwidth: float) -> Floats:
        """Return the smoothed `counts` over those `expected`, at each part. It is 1 beyond the reach of any."""
        above, below = (self._smoothed(own, bandwidth) for own in (counts, expected))
        reached = below > _REACHED * below.max()
        return np.divide(above.clip(min=0), below, out=np.ones(len(below)), where=reached)

    def _smoothed(self, values: Floats, bandwidth: float) -> Floats:
        image, pixels = np.bincount(self.pixel, values, _PADDED**2).reshape(_PADDED, _PADDED), bandwidth / self.step
        if pixels < 4:
            return ndimage.gaussian_filter(image[:_SIDE], pixels, mode="constant").ravel()[self.pixel]
        return fft.irfft2(ndimage.fourier_gaussian(fft.rfft2(image), pixels, _PADDED)).ravel()[self.pixel]
