"""Fitting each candidate model of rates, weighing them, and laying the results out as a fit's contents."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from scipy import special

from geobayes.checks.convergence import shortfall, summarise
from geobayes.core.arrays import Floats, Integers
from geobayes.core.covariance.vecchia import Vecchia
from geobayes.core.mcmc.chains import Sampler, Sampling, run_chains
from geobayes.errors import notify
from geobayes.messages import tr
from geobayes.parallel.executor import Executor
from geobayes.progress import report
from geobayes.samplers.rates.chain import DenseSampler
from geobayes.samplers.rates.estimation import Estimate, compare, estimate, estimate_by_laplace
from geobayes.samplers.rates.problem import Candidate
from geobayes.samplers.rates.sparse import engine_at, sparse_priors
from geobayes.samplers.rates.surface import LaplaceSurface
from geobayes.storage.contents import Contents
from geobayes.storage.draws import Selection, label

ESTIMATES = ("link_shape", "range", "nugget", "smoothness", "dispersion")


@dataclass(frozen=True)
class Fitted:
    """A candidate, its estimate of xi, and the posterior there."""

    candidate: Candidate
    estimate: Estimate
    groups: dict[str, xr.Dataset]
    warmup: int

    @property
    def names(self) -> dict[str, str]:
        """The link and kernel, as the user wrote them."""
        shape = "" if self.candidate.link_shape is None else f":{self.candidate.link_shape:g}"
        return {"link": self.candidate.link.name + shape, "kernel": str(self.candidate.kernel)}

    def latents(self) -> Floats:
        """Return the draws as the samplers hold them: the field, and standardised coefficients less their mean."""
        data, draws = self.candidate.data, Selection(self.groups["posterior"], self.groups["latent"])
        coefficients = np.linalg.solve(data.coefficient_prior.to_user, draws["coef"]).T - data.prior[0]
        return np.hstack([draws["field"].T, coefficients])


def fit_candidate(
    candidate: Candidate,
    index: int,
    terms: tuple[str, ...],
    transformation: str,
    sampling: Sampling,
    sparse: Vecchia | None,
) -> Fitted:
    """Estimate xi, and sample the posterior at the estimate."""
    report("Finding the Laplace optimum", 0, 1)
    sampler: Sampler[Any]
    with np.errstate(all="ignore"), Executor(candidate, sampling.resources) as executor:
        if sparse is None:
            surface = LaplaceSurface(candidate)
            found = estimate(surface, transformation, executor, [sampling.seed, index])
            sampler = DenseSampler(*surface.mode(found.position))
        else:
            surface = LaplaceSurface(candidate, sparse_priors(sparse, candidate.data))
            found = estimate_by_laplace(surface)
            sampler = engine_at(sparse, candidate, found.point, surface.mode(found.position)[1].variance)
    draws = run_chains(sampler, sampling, stream=index)
    fitted = Fitted(
        candidate, found, label(draws, {"coef": ["term"], "field": ["site"]}, {"term": terms}), draws.warmup
    )
    for caution in found.cautions:
        notify(tr("With the {link} link and the {kernel} kernel, {caution}", caution=caution, **fitted.names))
    for name in (axis.name for axis in candidate.axes if axis.name not in found.errors):
        notify(
            tr(
                "With the {link} link and the {kernel} kernel, {parameter} is estimated at the limit of its search, "
                "{estimate:.4g}, so it has no standard error and does not count as a parameter.",
                parameter=name,
                estimate=found.point[name],
                **fitted.names,
            )
        )
    return fitted


def weigh(members: list[Fitted], *, sampled: bool) -> pd.DataFrame:
    """Return `models.csv`: Bayes factors against the first model, Akaike weights, and each model's estimates."""
    factors: Floats = np.array([member.estimate.log_marginal - members[0].estimate.log_marginal for member in members])
    if sampled and len(members) > 1:
        report("Comparing the models", 0, 1)
        with np.errstate(all="ignore"):
            factors, separable = compare(
                [m.candidate for m in members], [m.estimate for m in members], [m.latents() for m in members]
            )
        if separable:
            notify(tr("Some models' samples are separable, so their Bayes factors are the Laplace approximation's."))
    counts = np.array([len(member.estimate.errors) for member in members])
    table = pd.DataFrame([member.names for member in members])
    table = table.assign(log_bayes_factor=factors, parameters=counts, weight=special.softmax(factors - counts))
    for name in ESTIMATES:
        if any(name in member.estimate.point for member in members):
            table[name] = [member.estimate.point.get(name, math.nan) for member in members]
            table[f"{name}_se"] = [member.estimate.errors.get(name, math.nan) for member in members]
    return table.assign(variance=[float(member.groups["posterior"]["variance"].mean()) for member in members])


def group_names(index: int, heaviest: int) -> tuple[str, str]:
    """Return where a member's posterior and latent draws are kept. The heaviest's are the fit's own."""
    suffix = "" if index == heaviest else f"_{index}"
    return f"posterior{suffix}", f"latent{suffix}"


def assemble(members: list[Fitted], models: pd.DataFrame) -> Contents:
    """Lay out an ensemble. Its summary is the heaviest model's, but every model must have converged."""
    heaviest, faults = int(models["weight"].argmax()), []
    groups: dict[str, xr.Dataset] = {}
    for index, member in enumerate(members):
        groups |= dict(zip(group_names(index, heaviest), member.groups.values(), strict=True))
        if index != heaviest and (fault := shortfall(summarise(member.groups["posterior"]))):
            faults.append(tr("With the {link} link and the {kernel} kernel: {fault}", fault=fault, **member.names))
            notify(faults[-1])
    best = members[heaviest].estimate
    rows = [
        {"parameter": name, "mean": value, "sd": best.errors.get(name, math.nan)} for name, value in best.point.items()
    ]
    summary = pd.concat([summarise(groups["posterior"]), pd.DataFrame(rows)], ignore_index=True)
    profiles = pd.DataFrame(
        [(*member.names.values(), *row) for member in members for row in member.estimate.profiles],
        columns=["link", "kernel", "parameter", "value", "log_bayes_factor", "laplace", "importance_ess"],
    )
    estimation = [
        member.names
        | {
            "method": member.estimate.method,
            "laplace_optimum": member.estimate.laplace_point,
            "skeleton": member.estimate.skeleton,
            "monte_carlo_error": member.estimate.monte_carlo_error,
        }
        for member in members
    ]
    record = {"estimation": estimation, "warmup": members[heaviest].warmup} | ({"converged": False} if faults else {})
    return Contents(record, groups, {"summary": summary, "models": models, "bayes_factors": profiles})


def share_out(weights: Floats, count: int) -> Integers:
    """Divide draws among models in proportion to their weights."""
    return np.diff(np.round(np.concatenate([[0], np.cumsum(weights)]) * count)).astype(int)
