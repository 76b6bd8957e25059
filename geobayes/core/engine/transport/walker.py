"""Exact draws of the whitened coordinates at a fixed theta."""

from dataclasses import dataclass

import numpy as np

from geobayes.core.arrays import Floats
from geobayes.core.engine.transport.maps import TransportMap
from geobayes.core.mcmc.hamiltonian import Hamiltonian


@dataclass
class Walker:
    """A chain of the whitened coordinates alone. `moved` counts its accepted moves, out of those `tried`."""

    white: Floats
    hamiltonian: Hamiltonian
    rng: np.random.Generator
    moved: int = 0
    tried: int = 0

    def walk(self, transport: TransportMap, count: int, *, tune: bool = True) -> list[Floats]:
        """Make some exact moves at one theta, and return where each ended."""
        whites, white = [], self.white[None]
        current = transport.target(white)
        for _ in range(count):
            moved, current = self.hamiltonian.move(white, current, transport.target, self.rng, tune=tune)
            self.moved, self.tried = self.moved + int(moved[0, 0] != white[0, 0]), self.tried + 1
            whites.append((white := moved)[0])
        self.white = white[0]
        return whites
