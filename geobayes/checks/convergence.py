"""Posterior draws with labels, their summary table, and the choice of draws to predict from."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import product

import numpy as np
import pandas as pd
import xarray as xr

from geobayes.core.arrays import Floats, Integers
from geobayes.core.mcmc import diagnostics
from geobayes.core.mcmc.chains import Draws

QUANTILES = {"q025": 0.025, "q50": 0.5, "q975": 0.975}


def label(
    draws: Draws, dimensions: Mapping[str, Sequence[str]], labels: Mapping[str, Sequence[str]]
) -> dict[str, xr.Dataset]:
    """Return the groups `posterior` and `latent`. `dimensions` names each array's axes after chain and draw."""
    groups = {}
    for group, arrays, stride in (("posterior", draws.parameters, 1), ("latent", draws.latent, draws.stride)):
        dataset = xr.Dataset({name: (("chain", "draw", *dimensions.get(name, ())), v) for name, v in arrays.items()})
        coordinates = {"chain": np.arange(dataset.sizes["chain"]), "draw": np.arange(dataset.sizes["draw"]) * stride}
        named = {axis: np.array(names, dtype=object) for axis, names in labels.items() if axis in dataset.dims}
        groups[group] = dataset.assign_coords(coordinates | named)
    return groups


def flatten(posterior: xr.Dataset) -> tuple[list[str], Floats]:
    """Return every scalar parameter's name, such as `coef:age`, and the draws (chains, draws, parameters)."""
    names, blocks = [], []
    for name, variable in posterior.items():
        axes = [posterior[axis].to_numpy() for axis in variable.dims[2:]]
        names += [":".join(map(str, (name, *labels))) for labels in product(*axes)]
        blocks.append(variable.to_numpy().reshape(*variable.shape[:2], -1))
    return names, np.concatenate(blocks, axis=2)


def summarise(posterior: xr.Dataset) -> pd.DataFrame:
    """Return the summary table, with the parameter's name as its first column."""
    names, draws = flatten(posterior)
    varies = np.ptp(draws, axis=(0, 1)) > 0
    return pd.DataFrame(
        {
            "parameter": names,
            "mean": np.where(varies, draws.mean(axis=(0, 1)), draws[0, 0]),
            "sd": draws.std(axis=(0, 1), ddof=1) * varies,
            **dict(zip(QUANTILES, np.quantile(draws, list(QUANTILES.values()), axis=(0, 1)), strict=True)),
            "ess_bulk": diagnostics.ess_bulk(draws),
            "ess_tail": diagnostics.ess_tail(draws),
            "rhat": diagnostics.rhat(draws),
        }
    )


def shortfall(summary: pd.DataFrame) -> str | None:
    """Say in words how the chains fall short of convergence, or return None if they do not."""
    table = summary.set_index("parameter")
    faults = []
    if (ess := table["ess_bulk"]).min() < diagnostics.TARGET_ESS:
        faults.append(f"{ess.idxmin()} has {ess.min():.0f} effective draws, where {diagnostics.TARGET_ESS} are needed")
    if (rhat := table["rhat"]).max() >= diagnostics.TARGET_RHAT:
        faults.append(f"the chains disagree on {rhat.idxmax()} (R-hat {rhat.max():.3f}; it should be under 1.01)")
    if not faults:
        return None
    return (
        f"The fit has not converged: {' and '.join(faults)}. Treat its figures as rough. "
        "Run it with more --draws (draws= in Python), or with a simpler formula."
    )


@dataclass(frozen=True)
class Selection:
    """Evenly spaced draws among those that kept their latent arrays, in order of increasing range."""

    posterior: xr.Dataset
    latent: xr.Dataset
    count: int | None = None

    @cached_property
    def _chosen(self) -> tuple[Integers, Integers, Integers]:
        """Each draw's chain, and its place among the latent draws and among all draws."""
        kept = self.latent["draw"].to_numpy()
        total = self.latent.sizes["chain"] * len(kept)
        count = self.count or total
        chain, draw = np.divmod(np.arange(count) * total // count, len(kept))
        if "range" in self.posterior:
            order = np.argsort(self.posterior["range"].to_numpy()[chain, kept[draw]], kind="stable")
            chain, draw = chain[order], draw[order]
        return chain, draw, kept[draw]

    def __getitem__(self, name: str) -> Floats:
        """Return a variable with the draws along its last axis."""
        chain, thinned, unthinned = self._chosen
        source, draw = (self.latent, thinned) if name in self.latent else (self.posterior, unthinned)
        return np.ascontiguousarray(np.moveaxis(source[name].to_numpy()[chain, draw], 0, -1))
