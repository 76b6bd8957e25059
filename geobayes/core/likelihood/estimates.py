"""Estimates whose standard errors are known, as in the model of Fay and Herriot (1979). `Values` holds the errors."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import ClassVar

import numpy as np
from scipy import special

from geobayes.core.arrays import Floats, Real
from geobayes.core.likelihood.families import Gaussian, Support
from geobayes.core.likelihood.links import Link, Logit, Sloped
from geobayes.core.priors import Prior


@dataclass(frozen=True)
class Estimate(Gaussian):
    """A normal estimate with no variance but its own."""

    dispersion: Real = 0.0

    priors: ClassVar[Mapping[str, Prior | None]] = {}


@dataclass(frozen=True)
class EstimatedShare(Estimate):
    """An estimate of a share, which is normal on the logit scale. Its error is on that scale too."""

    link: Link = Logit()
    name = "binomial"
    support = Support.SHARES

    def residual(self, y: Floats, size: Floats, z: Floats) -> Sloped:
        return special.logit(y) - z, np.ones(())

    def log_jacobian(self, y: Floats) -> Floats:
        return -np.log(y * (1 - y))

    def draw(self, size: Floats, z: Floats, rng: np.random.Generator) -> Floats:
        return special.expit(super().draw(size, z, rng))

    def guess(self, y: Floats, size: Floats) -> Floats:
        return special.logit(y / size)

    def scale(self, y: Floats, size: Floats, offset: Floats) -> tuple[float, float]:
        return 0.0, 1.0
