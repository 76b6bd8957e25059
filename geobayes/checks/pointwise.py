"""Each observation's log likelihood and replicates, by chain and draw, as other libraries take them."""

from collections.abc import Sequence

import numpy as np
import xarray as xr

from geobayes.checks.scores import log_likelihood, observed_parts, replicate
from geobayes.prediction.surface import Surface
from geobayes.survey.survey import Survey

_ALL = "observations"


def pointwise_groups(
    surface: Surface, survey: Survey, names: Sequence[str], sample: xr.Coordinates, rng: np.random.Generator
) -> dict[str, xr.Dataset]:
    """Return the groups that ArviZ calls log_likelihood, posterior_predictive, observed_data and constant_data.

    `sample` labels the chains and draws that the surface holds. A log likelihood is the row's term in the log
    posterior: it is given all the latent values, and is multiplied by any power that a sampling weight gave it.
    """
    surface, values, shape = surface.as_sampled(), survey.values, (sample.sizes["chain"], sample.sizes["draw"], -1)
    logs, replicates = np.empty((2, len(names), surface.count, len(survey.site)))
    order = np.argsort(surface.origins)
    for j, rows, outcomes, own in observed_parts(surface.outcomes(survey.rows(slice(None))), values):
        logs[j][:, rows] = (log_likelihood(outcomes, own) * (1 if own.powers is None else own.powers)).T[order]
        replicates[j][:, rows] = replicate(outcomes, own, rng).T[order]

    groups = {name: xr.Dataset(coords=sample) for name in ("log_likelihood", "posterior_predictive")}
    groups |= {name: xr.Dataset() for name in ("observed_data", "constant_data")}
    seen, positions, joint = np.isfinite(values.y.T), survey.frame.index.to_numpy(), len(names) > 1
    for j, name in enumerate(names):
        prefix, own = f"{name}_" * joint, values[seen[j], j]
        row = {f"{prefix}row": positions[seen[j]]}
        drawn = replicates[j][:, seen[j]].reshape(shape)
        groups["posterior_predictive"][name] = xr.DataArray(drawn, row, ("chain", "draw", *row))
        groups["observed_data"][name] = xr.DataArray(own.y, row)
        known = {"site": survey.site[seen[j]], "size": own.size, "censored": own.sides, "weight": own.powers}
        groups["constant_data"].update({prefix + k: xr.DataArray(v, row) for k, v in known.items() if v is not None})
    # A joint fit has one variable too, as ArviZ scores one at a time.
    response, position = np.nonzero(seen)
    axis = "observation" if joint else "row"
    labels = {"row": (axis, positions[position])}
    labels |= {"response": (axis, np.array(names)[response]), axis: (axis, np.arange(len(response)))} if joint else {}
    stacked = logs[response, :, position].T.reshape(shape)
    groups["log_likelihood"][_ALL if joint else names[0]] = xr.DataArray(stacked, labels, ("chain", "draw", axis))
    return groups
