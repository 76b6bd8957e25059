"""Finding the posterior before the chains start, so that warm-up is short and starts need no luck."""

import numpy as np

from geobayes.core.arrays import Floats
from geobayes.core.covariance.structures import Structure, Whitener
from geobayes.core.engine.frame import Frame, Parameters, Setting, StandIn
from geobayes.core.engine.observations import Observations
from geobayes.core.engine.warp import Warp
from geobayes.core.search import climb, derivatives
from geobayes.progress import report

_ROUNDS = 8


class Pilot:
    """Alternates between the latent vector's mode and the peak of the Laplace-like surface that it gives."""

    def __init__(self, data: Observations, structure: Structure, parameters: Parameters) -> None:
        self._data, self._structure, self._parameters = data, structure, parameters
        self._whiteners: dict[float, Whitener] = {}
        self.position, self.warp = parameters.guess(), Warp(data)
        dispersions = parameters.setting(self.position).dispersions
        guesses = [r.family.guess(r.y, r.size + 1e-300) for r in data.responses]
        weights = [
            r.family.information(r.size, z, d) for r, z, d in zip(data.responses, guesses, dispersions, strict=True)
        ]
        slopes: list[Floats] = [w * (z - r.offset) for r, z, w in zip(data.responses, guesses, weights, strict=True)]
        self.stand_in = StandIn(np.zeros(data.size), slopes, weights, dispersions)

    def _frame(self, setting: Setting, tolerance: float) -> Frame:
        if setting.range not in self._whiteners:
            self._whiteners = dict(list(self._whiteners.items())[-1:]) | {
                setting.range: self._structure.whitener(setting.range)
            }
        return Frame(self._data, self.warp, setting, self._whiteners[setting.range], self.stand_in, tolerance=tolerance)

    def _height(self, position: Floats) -> float:
        try:
            frame = self._frame(self._parameters.setting(position), 1e-5)
        except np.linalg.LinAlgError:
            return -np.inf
        height = frame.evaluate(frame.mean)[0]
        return height if np.isfinite(height) else -np.inf

    def _newton(self) -> None:
        """Move the stand-in to the latent vector's mode at the current position."""
        setting = self._parameters.setting(self.position)
        for _ in range(30):
            frame, old = self._frame(setting, 1e-3), self.stand_in.latent
            start = frame.evaluate(old)[0]
            trials = (old + share * (frame.mean - old) for share in 0.5 ** np.arange(20))
            latent = next((trial for trial in trials if frame.evaluate(trial)[0] >= start), old)
            self.stand_in = StandIn.at(self._data, latent, setting.dispersions)
            self.stand_in.border = frame.system.border
            if frame.evaluate(latent)[0] < start + 0.05:
                break
        self.stand_in.border = None
        self.stand_in.border = self._frame(setting, 1.0).system.border

    def run(self) -> Floats:
        """Leave `position` and `stand_in` at the peak, and return the covariance that its curvature implies."""
        scale: Floats = np.full(len(self.position), 0.2)
        for turn in range(_ROUNDS):
            report("Finding the posterior", turn, _ROUNDS)
            self._newton()
            old = self.position
            box = np.array([old - 1.2, old + 1.2])
            box[:, 0] = np.clip(box[:, 0], *self._parameters.first_bounds)
            self.position = climb(self._height, old, box, scale, tolerance=0.1, iterations=15)
            gain = self._height(self.position) - self._height(old)
            if gain < 0.3:
                break
            if turn == 0:
                top = self._height(self.position)
                bends = [
                    2 * top - self._height(self.position + step) - self._height(self.position - step)
                    for step in 0.05 * np.eye(len(old))
                ]
                scale = 0.05 / np.sqrt(np.clip(bends, 0.01, 100))
        self._newton()
        everywhere = np.array([self.position - 9, self.position + 9])
        values, vectors = np.linalg.eigh(
            np.nan_to_num(derivatives(self._height, self.position, everywhere, scale / 2)[1])
        )
        self.stand_in.log_scales = self._frame(self._parameters.setting(self.position), 1.0).log_scales
        return (vectors / np.maximum(np.abs(values), 0.4)) @ vectors.T
