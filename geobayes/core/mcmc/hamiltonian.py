"""Split Hamiltonian Monte Carlo for a target that is nearly standard normal.

The log density is split into a standard normal part and a remainder. Under the first, position and momentum rotate,
which is computed exactly; the remainder's gradient updates the momentum between rotations. So only the departure from
normality limits the step size. A path lasts about pi / 2, after which a normal target's draw is independent of its
start. Warm-up tunes the step toward 80% acceptance. Positions are (chains, dimensions).

The integrator is that of Shahbaba, Lan, Johnson and Neal (2014). Neal (2011) introduces the method as a whole.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from geobayes.core.arrays import Floats

Target = Callable[[Floats], tuple[Floats, Floats]]
"""From positions (chains, dimensions) to their log densities (chains,) and gradients."""

_PATH, _MOST_STEPS, _ACCEPTANCE = math.pi / 2, 40, 0.8


@dataclass
class Hamiltonian:
    """The standard normal part of the motion is a rotation and is done exactly, so only the rest limits the step."""

    step: float = 0.5
    tuned: int = 0

    def move(
        self, position: Floats, current: tuple[Floats, Floats], target: Target, rng: np.random.Generator, *, tune: bool
    ) -> tuple[Floats, tuple[Floats, Floats]]:
        """Move several chains at once. `current` is the target at `position`. Returns both as they then are."""
        count = min(int(_PATH / self.step + rng.random()), _MOST_STEPS)
        size = (self.step if count == _MOST_STEPS else _PATH / count) * rng.uniform(0.85, 1.15)
        cosine, sine = math.cos(size), math.sin(size)
        (density, gradient), proposed = current, position
        momentum = rng.standard_normal(position.shape)
        energy = 0.5 * np.einsum("ij,ij->i", momentum, momentum) - density
        for index in range(count):
            momentum += (size if index else size / 2) * (gradient + proposed)
            proposed, momentum = cosine * proposed + sine * momentum, cosine * momentum - sine * proposed
            density, gradient = target(proposed)
        momentum += size / 2 * (gradient + proposed)
        log_ratio = energy + density - 0.5 * np.einsum("ij,ij->i", momentum, momentum)
        accepted = -rng.standard_exponential(len(position)) < log_ratio
        if tune:
            self.tuned += 1
            acceptance = float(np.exp(np.minimum(np.where(np.isnan(log_ratio), -np.inf, log_ratio), 0)).mean())
            self.step = min(_PATH, self.step * math.exp((acceptance - _ACCEPTANCE) * min(1.0, 2 / self.tuned**0.6)))
        after = np.where(accepted, density, current[0]), np.where(accepted[:, None], gradient, current[1])
        return np.where(accepted[:, None], proposed, position), after
