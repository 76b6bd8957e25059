"""A fit in the form that ArviZ takes: a DataTree from its version 1, and an InferenceData before that."""

from importlib import import_module
from typing import Any

import numpy as np
import xarray as xr

from geobayes._version import __version__
from geobayes.analysis.analysis import Analysis
from geobayes.analysis.parameters import posterior_of
from geobayes.checks.pointwise import pointwise_groups
from geobayes.errors import GeoBayesError, assume
from geobayes.messages import tr
from geobayes.parallel.pools import one_thread
from geobayes.storage.netcdf import without_slashes

MOST_VALUES = 20_000_000
"""Observations times draws, by default. About five arrays of that size are held at once."""


def inference_data(analysis: Analysis, draws: int | None, rng: np.random.Generator) -> Any:
    """Return the posterior and the pointwise groups, all at the same evenly spaced `draws` of each chain."""
    try:
        arviz = import_module("arviz")
    except ImportError as error:
        raise GeoBayesError(
            "to_arviz needs the extra 'arviz'. Install it: pip install arviz, or pip install \".[arviz]\" in "
            "geobayes's repository."
        ) from error
    method, survey = analysis.method, analysis.survey
    posterior = posterior_of(analysis.contents).by_name().isel(draw=_chosen(analysis, draws))
    if survey.values.powers is not None:
        assume(tr("Each row's log likelihood is multiplied by its sampling weight, as it was in the fit."))
    if survey.window is not None:
        assume(
            tr("The observations are counts of events in this fit's own cells. Compare fits of events with validate().")
        )
    with one_thread():
        count = posterior.sizes["chain"] * posterior.sizes["draw"]
        surface = method.surface_of_posterior(analysis.contents, survey, count)
        names = [without_slashes(name.replace("`", "")) for name in method.response_names]
        groups = pointwise_groups(surface, survey, names, posterior.coords, rng)
    groups = {"posterior": posterior.rename({name: without_slashes(str(name)) for name in posterior})} | groups
    for group in groups.values():
        group.attrs = {"inference_library": "geobayes", "inference_library_version": __version__}
    return arviz.InferenceData(**groups) if arviz.__version__.startswith("0.") else xr.DataTree.from_dict(groups)


def _chosen(analysis: Analysis, draws: int | None) -> Any:
    """Return the draws of each chain to hand over, from those that kept their latent values."""
    latent = analysis.contents.groups["latent"]
    kept, every = latent["draw"].to_numpy(), analysis.contents.groups["posterior"].sizes["draw"]
    if draws is None:
        draws = min(len(kept), max(MOST_VALUES // (analysis.survey.y.size * latent.sizes["chain"]), 50))
        if draws < every:
            assume(
                tr(
                    "To save memory, ArviZ is given {draws:,} of each chain's {every:,} draws.",
                    draws=draws,
                    every=every,
                )
            )
    elif not isinstance(draws, int | np.integer) or not 1 <= draws <= len(kept):
        raise GeoBayesError(f"draws= must be a whole number from 1 to {len(kept):,}, as each chain kept; got {draws}.")
    return kept[np.arange(draws) * len(kept) // draws]
