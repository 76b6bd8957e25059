"""A model in which an observation is of a pool of predictor rows, as a district's count is of its cells.

The pool's z is the link of its rows' weighted mean, which is not linear in the latent vector. The engine's transport
map sees it linearised about a reference, and the posterior density sees the true z.

With large counts, z is pinned far more tightly than it is linear, and steps would collapse. But adding a constant to
all of a pool's nodes of a field adds it to every row. So the engine works with a sheared vector. The true one comes
from that by taking the `gap` between z and its linear form off those nodes. A gap does not change with such a constant,
so the Jacobian is 1. The curvature thereby moves into the prior, where it is mild. The shear is this project's own.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
from scipy import sparse

from geobayes.core.arrays import Floats, Integers
from geobayes.core.latent.additive import Additive
from geobayes.core.latent.blocks import Block
from geobayes.core.latent.loadings import Loadings, add_design_transposed, design_times
from geobayes.core.latent.model import Unfolded
from geobayes.core.likelihood.links import Sloped
from geobayes.core.likelihood.pooling import Pools


@dataclass(frozen=True, kw_only=True)
class Pooled(Additive):
    """Its own rows are the observations, linearised where the predictors of the `fine` model's rows are `reference`.

    The blocks that are `sheared` go from coarse to fine. A pool shares either all or none of their nodes with another.
    """

    fine: Additive
    pools: Pools
    sheared: Sequence[str]
    reference: Floats

    @classmethod
    def of(cls, fine: Additive, pools: Pools, sheared: Sequence[str], latent: Floats | None = None) -> Additive:
        """Linearise a model whose blocks are over the pools' rows, and whose one response is of the observations."""
        link, reference = fine.responses[0].family.link, fine.offset
        if latent is not None:
            reference = design_times(_every_row(fine), latent) + fine.offset
        z, slopes = pools.pooled(link, reference)
        linear = link.name == "identity" or len(pools.firsts) == len(pools.owner)
        summing = pools.matrix(pools.shares if linear else slopes)
        found = {
            "matrix": (summing @ fine.matrix)[pools.of_row],
            "offset": (z + summing @ (fine.offset - reference))[pools.of_row],
            "blocks": {key: _summed(block, summing, pools.of_row) for key, block in fine.blocks.items()},
        }
        if linear:
            return replace(fine, **found)
        rest = {name: getattr(fine, name) for name in ("responses", "coefficient_prior", "family", "typical")}
        return cls(**found, **rest, fine=fine, pools=pools, sheared=sheared, reference=reference)

    def around(self, latent: Floats) -> tuple[Self, Floats]:
        true = self.unfolded(latent)[0]
        model = self.of(self.fine, self.pools, self.sheared, true)
        assert isinstance(model, type(self))
        return model, true

    @cached_property
    def _rows(self) -> Loadings:
        return _every_row(self.fine)

    def _pooled(self, z: Floats) -> Sloped:
        return self.pools.pooled(self.responses[0].family.link, z)

    def _sums(self, by_row: Floats) -> Floats:
        return np.add.reduceat(by_row, self.pools.firsts)

    @cached_property
    def _linear(self) -> tuple[Floats, Floats, Floats]:
        """Each pool's z at the reference, its rows' weights in a mean, and that mean of the reference."""
        z, slopes = self._pooled(self.reference)
        weights = slopes / self._sums(slopes)[self.pools.owner]
        return z, weights, self._sums(weights * self.reference)

    @cached_property
    def _observed(self) -> Integers:
        return self.pools.of_row[self.responses[0].rows]

    @cached_property
    def _shear(self) -> tuple[sparse.csr_array, ...]:
        """From the pools' gaps to what is taken off the latent vector, and off each pool; and both transposed."""
        count = len(self.pools.firsts)
        seen = np.bincount(self._observed, minlength=count) > 0
        off_latent, off_pools = sparse.csr_array((self.size, count)), sparse.csr_array((count, count))
        firsts = dict(zip(self.parts, self.firsts, strict=False))
        for key in self.sheared:
            nodes = self.fine.blocks[key].nodes[0] + firsts[key]
            unit = np.minimum.reduceat(nodes, self.pools.firsts)
            weights = seen / np.maximum(np.bincount(unit, seen), 1)[unit]
            means = sparse.csr_array((weights, (unit, np.arange(count))), (self.size, count))
            taken = means - means @ off_pools
            own, row = np.unique(nodes, return_index=True)
            spread = sparse.csr_array((np.ones(len(own)), (own, unit[self.pools.owner[row]])), (self.size,) * 2)
            off_latent, off_pools = off_latent + spread @ taken, off_pools + taken[unit]
        return off_latent, off_pools, sparse.csr_array(off_latent.T), sparse.csr_array(off_pools.T)

    def unfolded(self, latent: Floats) -> Unfolded:
        (level, weights, centre), owner = self._linear, self.pools.owner
        off_latent, off_pools, latent_back, pools_back = self._shear
        rows = design_times(self._rows, latent) + self.fine.offset
        moved = self._sums(weights * rows) - centre
        at_level, level_slopes = self._pooled(rows - moved[owner])
        gaps = at_level - level
        if self.responses[0].family.link.name == "log":  # a constant then passes straight through
            z, slopes = at_level + moved - off_pools @ gaps, level_slopes
        else:
            z, slopes = self._pooled(rows - (off_pools @ gaps)[owner])

        def chain_rule(on_z: Floats, gradient: Floats) -> Floats:
            on_pools = np.bincount(self._observed, on_z, len(z))
            on_gaps = -(latent_back @ gradient) - pools_back @ (on_pools * self._sums(slopes))
            on_rows = on_pools[owner] * slopes + on_gaps[owner] * level_slopes
            add_design_transposed(self._rows, on_rows - (on_gaps * self._sums(level_slopes))[owner] * weights, gradient)
            return gradient

        return latent - off_latent @ gaps, z[self._observed], chain_rule

    def predictors(self, latent: Floats) -> Floats:
        return self.unfolded(latent)[1]

    def kept(self, latent: Floats) -> dict[str, Floats]:
        return super().kept(self.unfolded(latent)[0])


def _every_row(fine: Additive) -> Loadings:
    return replace(fine, responses=[replace(fine.responses[0], rows=np.arange(len(fine.matrix)))]).design


def _summed(block: Block, summing: sparse.csr_array, of_row: Integers) -> Block:
    """Return a block with the loadings of each observation's pool. Short rows are filled up with weights of 0."""
    if block.columns is not None:
        return replace(
            block, nodes=block.nodes[:, :1].repeat(len(of_row), 1), columns=(summing @ block.columns)[of_row]
        )
    weights = np.ones(block.nodes.shape) if block.weights is None else block.weights
    rows = np.broadcast_to(np.arange(weights.shape[1]), weights.shape)
    loads = sparse.csr_array((weights.ravel(), (rows.ravel(), block.nodes.ravel())), (weights.shape[1], block.count))
    summed = (summing @ loads)[of_row]
    counts, slots = np.diff(summed.indptr), np.arange(max(np.diff(summed.indptr).max(), 1))[:, None]
    places = np.minimum(summed.indptr[:-1] + slots * (slots < counts), summed.nnz - 1)
    return replace(block, nodes=summed.indices[places], weights=summed.data[places] * (slots < counts))
