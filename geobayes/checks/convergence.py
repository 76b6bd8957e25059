"""The summary table of a posterior's parameters, and whether their chains have converged."""

from collections.abc import Sequence
from itertools import product

import numpy as np
import pandas as pd
import xarray as xr

from geobayes.core.arrays import Floats
from geobayes.core.mcmc import diagnostics
from geobayes.messages import Message, clauses, joined, tr
from geobayes.prediction.statistics import QUANTILES

BEARING = "anisotropy:bearing"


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
    varies, circular = np.ptp(draws, axis=(0, 1)) > 0, [name.endswith(BEARING) for name in names]
    draws[:, :, circular] = unwrapped(draws[:, :, circular])
    table = pd.DataFrame(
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
    table.loc[circular, ["mean", *QUANTILES]] %= 180
    return table


def unwrapped(bearings: Floats) -> Floats:
    """Bring directions (chains, draws, ...), which repeat every 180 degrees, within 90 of their circular mean."""
    mean = np.angle(np.exp(2j * np.radians(bearings)).mean(axis=(0, 1)), deg=True) / 2
    return mean + (bearings - mean + 90) % 180 - 90


def shortfall(summary: pd.DataFrame) -> Message | None:
    """Say in words how the chains fall short of convergence, or return None if they do not."""
    table = summary.set_index("parameter")
    faults = []
    if (ess := table["ess_bulk"]).min() < diagnostics.TARGET_ESS:
        faults.append(
            tr(
                "{parameter} has {count:.0f} effective draws, where {needed} are needed",
                parameter=ess.idxmin(),
                count=ess.min(),
                needed=diagnostics.TARGET_ESS,
            )
        )
    if (rhat := table["rhat"]).max() >= diagnostics.TARGET_RHAT:
        faults.append(
            tr(
                "the chains disagree on {parameter} (R-hat {rhat:.3f}; it should be under 1.01)",
                parameter=rhat.idxmax(),
                rhat=rhat.max(),
            )
        )
    if not faults:
        return None
    return tr(
        "The fit has not converged: {causes}. Treat its figures as rough. Run it with more --draws (draws= in Python), "
        "or with a simpler formula.",
        causes=joined(" and ", faults),
    )


def doubts_in_words(doubts: Sequence[str]) -> Message | None:
    """Say why a quick approximation should not be trusted, or return None if it may be."""
    if not doubts:
        return None
    return tr(
        "The quick approximation should not be trusted here: {causes}. Treat its figures as rough, and fit again "
        "without --sampler laplace (sampler= in Python).",
        causes=clauses(doubts),
    )
