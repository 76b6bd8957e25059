"""The predictor of a whole, such as a district, from those of its parts: the link of their weighted mean."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse, special

from geobayes.core.arrays import Floats, Integers
from geobayes.core.likelihood.links import Link, Sloped


def linked(link: Link, mean: Floats) -> Floats:
    """Invert the log, the logit or the identity link."""
    with np.errstate(all="ignore"):
        return np.log(mean) if link.name == "log" else special.logit(mean) if link.name == "logit" else mean


def steepness(link: Link, mean: Floats) -> Floats:
    """Return the derivative of the mean in z, under one of those links."""
    return mean if link.name == "log" else mean * (1 - mean) if link.name == "logit" else np.ones_like(mean)


@dataclass(frozen=True)
class Pools:
    """Predictor rows in order of their `owner`, with their `shares` of it; and each observation's pool, `of_row`."""

    owner: Integers
    shares: Floats
    of_row: Integers

    @cached_property
    def firsts(self) -> Integers:
        """Each pool's first row."""
        return np.flatnonzero(np.diff(self.owner, prepend=-1))

    def matrix(self, weights: Floats) -> sparse.csr_array:
        """Return the matrix (pools, rows) that sums each pool with these weights."""
        return sparse.csr_array((weights, np.arange(len(weights)), np.append(self.firsts, len(weights))))

    def pooled(self, link: Link, z: Floats) -> Sloped:
        """Return each pool's predictor, and its derivative in each of its rows'."""
        with np.errstate(all="ignore"):
            means = link.mean(z)
            whole = np.add.reduceat(self.shares * means, self.firsts)
            return linked(link, whole), self.shares * steepness(link, means) * (1 / steepness(link, whole))[self.owner]
