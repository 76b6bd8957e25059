"""Independent models run as one chain, as the two parts of a hurdle are."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from geobayes.core.arrays import Floats
from geobayes.core.mcmc.chains import Sampler


class Together(Sampler[dict[str, Any]]):
    """Each part's names start with its prefix."""

    def __init__(self, parts: Mapping[str, Sampler[Any]]) -> None:
        self.parts = parts
        for name in ("chains", "warmup", "draws", "least_block"):
            setattr(self, name, max(getattr(part, name) for part in parts.values()))

    def start(self, rng: np.random.Generator) -> dict[str, Any]:
        return {prefix: part.start(rng) for prefix, part in self.parts.items()}

    def step(self, state: dict[str, Any], rng: np.random.Generator, warmed: float | None) -> None:
        for prefix, part in self.parts.items():
            part.step(state[prefix], rng, warmed)

    def parameters(self, state: dict[str, Any]) -> dict[str, Any]:
        parts = self.parts.items()
        return {
            prefix + name: value for prefix, part in parts for name, value in part.parameters(state[prefix]).items()
        }

    def latent(self, state: dict[str, Any]) -> dict[str, Floats]:
        parts = self.parts.items()
        return {prefix + name: value for prefix, part in parts for name, value in part.latent(state[prefix]).items()}
