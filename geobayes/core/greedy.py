"""Choosing sites one by one, each for the most variance that it takes from some targets.

A site j is observed with the noise v(j). It takes C(c, j)^2 / (C(j, j) + v(j)) from target c, and changes the
covariance C by rank one. C is never formed. It is the product of centred joint draws, less that of the changes so far,
as in a pivoted Cholesky factor. A squared covariance from draws is too large by chance, and that excess is taken off.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from geobayes.core.arrays import Booleans, Floats, Integers
from geobayes.progress import report


def centred(draws: Floats) -> Floats:
    """Return draws (..., draws) whose products are covariances. Those with none become zeros."""
    gaps = np.nan_to_num(draws - draws.mean(axis=-1, keepdims=True)).astype(np.float32)
    return gaps / np.float32(np.sqrt(draws.shape[-1] - 1))


class _Covariance:
    """That of some targets and then the observations that are on offer, given those that were taken."""

    def __init__(self, draws: Floats, targets: int, most: int) -> None:
        self.draws, self.targets, self.taken = draws, targets, 0
        self.variances = np.einsum("is,is->i", draws, draws).astype(float)
        self._changes, self._excess = np.empty((most, len(draws)), np.float32), np.zeros(targets)

    def times(self, weights: Floats) -> Floats:
        """Return the covariance of everything with a weighted sum of the targets."""
        changes, own = self._changes[: self.taken], weights.astype(np.float32)
        return self.draws @ (own @ self.draws[: self.targets]) - (changes[:, : self.targets] @ own) @ changes

    def change_by(self, index: int, noise: float) -> Floats:
        """Return the vector whose square an observation would take off the covariance."""
        changes = self._changes[: self.taken]
        return (self.draws @ self.draws[index] - changes[:, index] @ changes) / np.sqrt(self.variances[index] + noise)

    def take(self, change: Floats, index: int) -> None:
        """Take it off."""
        self._excess += self.variances[: self.targets] * change[index] ** 2 / self.variances[index] / self.freedom
        self._changes[self.taken], self.taken = change, self.taken + 1
        self.variances = np.maximum(self.variances - change**2, 1e-9 * self.variances)

    @property
    def freedom(self) -> float:
        """The draws that are not used up."""
        return max(self.draws.shape[1] - self.taken / 2, self.draws.shape[1] / 2)

    @property
    def left(self) -> Floats:
        """The targets' variances."""
        return self.variances[: self.targets] + self._excess


@dataclass(frozen=True)
class Candidates:
    """Centred `draws` (parts, sites, draws) of what each site would observe, with the `noise` (parts, sites) of that.

    A site whose noise is NaN cannot be chosen. Those chosen have distinct `places`, at least this far `apart`.
    """

    draws: Floats
    noise: Floats
    places: Floats
    apart: float

    def _start(self, targets: Floats, count: int) -> tuple[_Covariance, Booleans]:
        every = np.vstack([targets, *self.draws])
        return _Covariance(every, len(targets), count * len(self.noise)), np.isfinite(self.noise.sum(axis=0))

    def _observations(self, covariance: _Covariance, site: int, free: Booleans) -> Iterator[tuple[Floats, int]]:
        """Strike out a site and those too near it, and yield what each of its observations changes."""
        free &= np.linalg.norm(self.places - self.places[site], axis=1) >= max(self.apart, 1e-9)
        for part, noise in enumerate(self.noise[:, site].tolist()):
            index = covariance.targets + part * len(free) + site
            yield covariance.change_by(index, noise), index

    def best(self, targets: Floats, weights: Floats, count: int) -> tuple[Integers, Floats]:
        """Choose up to `count` sites for the weighted variance of some targets (targets, draws).

        Return them in order, and the targets' variances after each, (sites, targets).
        """
        (covariance, free), chosen, left = self._start(targets, count), list[int](), []
        offered, weights = slice(len(targets), None), weights / weights.sum()
        gram = (targets.T * weights.astype(np.float32)) @ targets
        squares = np.einsum("is,is->i", covariance.draws[offered] @ gram, covariance.draws[offered]).astype(float)
        while len(chosen) < count and free.any():
            report("Choosing sites", len(chosen), count)
            own = covariance.variances[offered]
            excess = own * (weights @ covariance.variances[: len(targets)]) / covariance.freedom
            gains = ((squares - excess) / (own + self.noise.ravel())).reshape(self.noise.shape).sum(axis=0)
            chosen.append(int(np.argmax(np.where(free, gains, -np.inf))))
            for change, index in self._observations(covariance, chosen[-1], free):
                pull = weights * change[: len(targets)]
                across = covariance.times(pull)[offered]
                squares += change[offered] * (change[offered] * (pull @ change[: len(targets)]) - 2 * across)
                covariance.take(change, index)
            left.append(covariance.left)
        return np.array(chosen, int), np.array(left)

    def at_random(self, targets: Floats, count: int, rng: np.random.Generator) -> Floats:
        """Return the targets' variances after each of some sites chosen by chance, or after the last that fits."""
        (covariance, free), left = self._start(targets, count), []
        for _ in range(count):
            for change, index in (
                self._observations(covariance, rng.choice(np.flatnonzero(free)), free) if free.any() else ()
            ):
                covariance.take(change, index)
            left.append(covariance.left)
        return np.array(left)
