"""Posterior draws with labels, as a fit holds them, and the choice of draws to predict from."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import xarray as xr

from geobayes.core.arrays import Floats, Integers
from geobayes.core.mcmc.chains import Draws


def label(
    draws: Draws, dimensions: Mapping[str, Sequence[str]], labels: Mapping[str, Sequence[str]]
) -> dict[str, xr.Dataset]:
    """Return the groups `posterior` and `latent`. `dimensions` names each array's axes after chain and draw."""
    groups, (chains, count) = {}, next(iter(draws.parameters.values())).shape[:2]
    for group, arrays, stride in (("posterior", draws.parameters, 1), ("latent", draws.latent, draws.stride)):
        dataset = xr.Dataset({name: (("chain", "draw", *dimensions.get(name, ())), v) for name, v in arrays.items()})
        coordinates = {"chain": np.arange(chains), "draw": np.arange(0, count, stride)}
        named = {axis: np.array(names, dtype=object) for axis, names in labels.items() if axis in dataset.dims}
        groups[group] = dataset.assign_coords(coordinates | named)
    return groups


@dataclass(frozen=True)
class Selection:
    """Evenly spaced draws among those that kept their latent arrays, in order of increasing range.

    Where a fit has parts, `prefix` picks one. A `part` keeps only the draws at those positions.
    """

    posterior: xr.Dataset
    latent: xr.Dataset
    count: int | None = None
    prefix: str = ""
    part: Integers | None = None

    @cached_property
    def _chosen(self) -> tuple[Integers, Integers, Integers]:
        """Each draw's chain, and its place among the latent draws and among all draws."""
        kept = self.latent["draw"].to_numpy()
        total = self.latent.sizes["chain"] * len(kept)
        count = self.count or total
        chain, draw = np.divmod(np.arange(count) * total // count, len(kept))
        if "range" in self:
            order = np.argsort(self.posterior[f"{self.prefix}range"].to_numpy()[chain, kept[draw]], kind="stable")
            chain, draw = chain[order], draw[order]
        if self.part is not None:
            chain, draw = chain[self.part], draw[self.part]
        return chain, draw, kept[draw]

    @property
    def origins(self) -> Integers:
        """Each draw's position among all the posterior's, one chain after another."""
        chain, _, draw = self._chosen
        return chain * self.posterior.sizes["draw"] + draw

    def __contains__(self, name: str) -> bool:
        return self.prefix + name in self.posterior

    def __getitem__(self, name: str) -> Floats:
        """Return a variable with the draws along its last axis."""
        name, (chain, thinned, unthinned) = self.prefix + name, self._chosen
        source, draw = (self.latent, thinned) if name in self.latent else (self.posterior, unthinned)
        return np.ascontiguousarray(np.moveaxis(source[name].to_numpy()[chain, draw], 0, -1))
