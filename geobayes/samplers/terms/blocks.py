"""The forms in which the engine takes a term's latent values. Each is normal, with one variance."""

from dataclasses import dataclass

from geobayes.core.arrays import Floats, Integers
from geobayes.core.covariance.dynamic.structure import Dynamic
from geobayes.core.covariance.structures import Structure


@dataclass(frozen=True)
class Spatial:
    """A value for each site, correlated by distance."""

    structure: Structure


@dataclass(frozen=True)
class Timed:
    """A value for each pair of site and time, correlated in both. Each row has one pair, its `level`."""

    structure: Dynamic
    level: Integers

    @property
    def count(self) -> int:
        """The number of pairs."""
        return len(self.structure.site)


@dataclass(frozen=True)
class Independent:
    """A value for each of `count` levels, of which each row has one. It costs little, however many there are."""

    level: Integers
    count: int
    local: bool = False
    """Whether it is site noise, for which a rough field could be mistaken."""


@dataclass(frozen=True)
class Columns:
    """A coefficient for each column of a `matrix` (rows, columns). They join the engine's dense block."""

    matrix: Floats


Block = Spatial | Timed | Independent | Columns
