"""Tables that stand in for slow special functions."""

import numpy as np

from geobayes.core.arrays import Floats


class CubicTable:
    """Hermite interpolation on an even grid, constant beyond it. Unlike SciPy's splines it needs no search."""

    def __init__(self, grid: Floats, values: Floats, slopes: Floats) -> None:
        self.values = values
        self._start, self._step = grid[0], (grid[-1] - grid[0]) / (len(grid) - 1)
        rise, slopes = np.diff(values), slopes * self._step
        self._pieces = (
            values[:-1],
            slopes[:-1],
            3 * rise - 2 * slopes[:-1] - slopes[1:],
            slopes[:-1] + slopes[1:] - 2 * rise,
        )

    def __call__(self, x: Floats) -> Floats:
        position = np.clip((x - self._start) / self._step, 0, len(self._pieces[0]) - 1e-9)
        with np.errstate(invalid="ignore"):  # NaN picks any piece, and gives NaN
            piece = position.astype(np.intp)
        t = position - piece
        a, b, c, d = (part.take(piece, mode="clip") for part in self._pieces)
        return a + t * (b + t * (c + t * d))
