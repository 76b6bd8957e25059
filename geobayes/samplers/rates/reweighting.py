"""The density of a draw under any xi, after a change of variables that makes draws from different links overlap.

The data fix the mean (mu), so two links put the linear predictor (z) in different places, and importance weights on z
are useless. On the scale of the mean the samples overlap. Where a link is not one to one, a similar working link takes
its place. This is the reparameterised importance sampling of Evangelou and Roy (2019, section 3.1). With the variance
and coefficients integrated out, the prior of z is multivariate t.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from geobayes.core import linalg
from geobayes.core.arrays import Booleans, Floats
from geobayes.core.likelihood.families import Support
from geobayes.core.likelihood.links import Link
from geobayes.samplers.rates.problem import Candidate, Point

TRANSFORMATIONS = ("auto", "none", "link", "working")
_LINKS_KEPT = 3


@dataclass(frozen=True)
class Sample:
    """Draws of each site's transformed predictor (draws, sites), and of the coefficients that vary within sites.

    The other coefficients and the variance are integrated out, which steadies the weights.
    """

    sites: Floats
    within: Floats
    recent: dict[tuple[object, ...], tuple[Floats, Floats]] = field(default_factory=dict, repr=False)
    """What `Reweighting` found at the last few links. Most changes of xi are to the kernel, and leave that alone."""

    @classmethod
    def join(cls, samples: list["Sample"]) -> "Sample":
        """Pool samples, in order."""
        return cls(np.vstack([s.sites for s in samples]), np.vstack([s.within for s in samples]))

    def blocks(self, width: int) -> Iterator["Sample"]:
        """Yield runs of draws that stay in cache, if each becomes `width` numbers."""
        step = max(1, 2**15 // width)
        for start in range(0, len(self.sites), step):
            yield Sample(self.sites[start : start + step], self.within[start : start + step])


@dataclass(frozen=True)
class Reweighting:
    """A candidate with a transformation: "none" keeps z, "link" takes it to the mean, "working" to nearly the mean."""

    candidate: Candidate
    transformation: str

    def _links(self, point: Point) -> list[tuple[Link, slice | Booleans]]:
        """Return the transforming links, each with the sites that it serves."""
        own, data = self.candidate.link.shaped(point.get("link_shape")), self.candidate.data
        working = own.working()
        if working is None or (own.one_to_one and self.transformation == "link"):
            return [(own, slice(None))]
        if own.one_to_one or len(data.within) or np.ptp(data.offset - data.site_means[1][data.site]) > 1e-10:
            return [(working, slice(None))]
        # These links are one to one only where the data rule out a mean of 0 or 1.
        interior = data.by_site(data.y) > 0
        if data.family.support is Support.CASES:
            interior &= data.by_site(data.size - data.y) > 0
        return [(own, interior), (working, ~interior)]

    def transform(self, point: Point, latent: Floats) -> Sample:
        """Turn a chain's latent vectors (draws, sites + terms) into a sample."""
        data = self.candidate.data
        (matrix, offset), n = data.site_means, len(data.sites)
        values = latent[:, :n] + (data.prior[0] + latent[:, n:]) @ matrix.T + offset
        if self.transformation != "none":
            for link, sites in self._links(point):
                values[:, sites] = link.canonical(values[:, sites])[0]
        return Sample(values, latent[:, n:][:, data.within])

    def log_density(self, point: Point, sample: Sample, *, whole: bool = False) -> Floats:
        """Return log p(y, draw | xi). Unless `whole`, a likelihood that is the same at every xi is left out."""
        key = self.candidate.link, point.get("link_shape"), point.get("dispersion"), whole
        found = sample.recent.pop(key, None)
        if found is None:
            parts = [self._under_link(point, block, whole) for block in sample.blocks(len(self.candidate.data.y))]
            found = np.vstack([centred for centred, _ in parts]), np.concatenate([total for _, total in parts])
        sample.recent[key] = found
        if len(sample.recent) > _LINKS_KEPT:
            del sample.recent[next(iter(sample.recent))]
        total = found[1] + self._log_prior(point, found[0])
        return np.where(total > -1e200, total, -1e200)

    def _under_link(self, point: Point, sample: Sample, whole: bool) -> tuple[Floats, Floats]:
        """Return z less its prior mean beside the within-site coefficients, and the log Jacobian and likelihood."""
        z, total = sample.sites, np.zeros(len(sample.sites))
        estimated = [axis.name for axis in self.candidate.axes]
        links = [] if self.transformation == "none" else self._links(point)
        if links:
            z = np.empty_like(z)
            for link, sites in links:
                z[:, sites] = values = link.from_canonical(sample.sites[:, sites])
                total -= np.log(np.broadcast_to(link.canonical(values)[1], values.shape)).sum(axis=1)
        data, family = self.candidate.data, self.candidate.family(point)
        matrix, offset = data.site_means
        shifts = data.offset - offset[data.site]
        on_mean = [link for link, _ in links] == [family.link] and not len(data.within) and np.ptp(shifts) < 1e-10
        if whole or "dispersion" in estimated or ("link_shape" in estimated and not on_mean):
            contrasts = (data.matrix - matrix[data.site])[:, data.within]
            rows = z[:, data.site] + shifts + (data.prior[0][data.within] + sample.within) @ contrasts.T
            total += family.log_density(data.y, data.size, rows).sum(axis=1)
        return np.hstack([z - offset - matrix @ data.prior[0], sample.within]), total

    def _log_prior(self, point: Point, centred: Floats) -> Floats:
        """Return the multivariate t density of the site predictors and the within-site coefficients."""
        data = self.candidate.data
        n = len(data.sites)
        loadings = np.vstack([data.site_means[0], np.eye(data.matrix.shape[1])[data.within]])
        scale = loadings @ np.linalg.solve(data.prior[1], loadings.T)
        scale[:n, :n] += self.candidate.correlation(point)
        factor = linalg.cholesky(scale)
        white = linalg.forward(factor, np.eye(len(factor))) @ centred.T  # a product is quicker than a solve
        size, spread = len(scale), data.degrees * data.scale
        constant = (
            math.lgamma((data.degrees + size) / 2)
            - math.lgamma(data.degrees / 2)
            - size / 2 * math.log(math.pi * spread)
        )
        squares = np.einsum("ij,ij->j", white, white)
        return constant - linalg.half_log_determinant(factor) - (data.degrees + size) / 2 * np.log1p(squares / spread)
