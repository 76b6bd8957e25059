"""From a checked survey to a fit's contents: sampling, its checkpoint, and the record of the run."""

import dataclasses
import platform
import secrets
from collections.abc import Sequence
from importlib import metadata
from pathlib import Path

import numpy as np

from geobayes._version import __version__
from geobayes.analysis.analysis import Analysis
from geobayes.analysis.method import Method
from geobayes.checks.convergence import doubts_in_words, shortfall, summarise
from geobayes.core.engine.preview.draws import BREAKS_DOWN
from geobayes.core.mcmc.chains import Sampling
from geobayes.errors import GeoBayesError, faults, notify
from geobayes.geo.conventions import stated
from geobayes.geo.space import crs_to_text, parse_crs
from geobayes.messages.saving import kept
from geobayes.parallel.executor import Resources
from geobayes.parallel.pools import keeping_workers, one_thread
from geobayes.progress import report, timed
from geobayes.storage.checkpoint import Checkpoint, fingerprint
from geobayes.storage.contents import Contents
from geobayes.survey.survey import Survey

_LIBRARIES = ("numpy", "scipy", "numba", "pandas", "geopandas", "formulaic")


def make_sampling(
    seed: int | None, chains: int | None, draws: int | None, warmup: int | None, resources: Resources
) -> Sampling:
    """Return sampling settings, with a fresh seed if none is given. The fit records it."""
    own = secrets.randbelow(2**31) if seed is None else seed
    return Sampling(own, chains, draws, warmup, resources, seed_given=seed is not None)


def resumable(method: Method, survey: Survey, sampling: Sampling, sampler: str, path: Path) -> Sampling:
    """Tie sampling to a checkpoint. One that exists already supplies the seed, if none was given."""
    settings = [*method.identity.values(), sampler, sampling.chains, sampling.draws, sampling.warmup]
    journal = Checkpoint(
        path, fingerprint(settings, method.pack(survey)), sampling.seed, seed_given=sampling.seed_given
    )
    return dataclasses.replace(sampling, seed=journal.seed, journal=journal)


def run(
    method: Method,
    survey: Survey,
    sampling: Sampling,
    sampler: str,
    notices: Sequence[str],
    more: Contents,
    seconds: dict[str, float],
) -> Analysis:
    """Sample, and judge the fit. `notices` is the run's open collection of warnings, and the rest is kept too."""
    sampler = method.read_sampler(sampler)
    hint = ". For a quick preview, there is --sampler laplace" * ("laplace" in method.samplers)
    sampling = dataclasses.replace(sampling, approximate=sampler == "laplace", hint=hint)
    with timed(seconds, "sampling"), one_thread(), keeping_workers():
        try:
            sampled = method.sample(survey, sampling, sampler)
        except (np.linalg.LinAlgError, FloatingPointError) as error:
            if sampling.approximate:
                raise GeoBayesError(f"{BREAKS_DOWN} The cause: {error}.") from error
            raise GeoBayesError(
                f"The sampler met numbers that it cannot handle ({error}). Use the exponential kernel and the "
                "default priors, and look for extreme values among the covariates and offsets."
            ) from error
    report("Checking convergence", 0, 1)
    with timed(seconds, "diagnostics"):
        with one_thread():
            method.review(sampled, survey)
        posterior = sampled.groups["posterior"]
        summary = sampled.tables["summary"] if "summary" in sampled.tables else summarise(posterior)
        if sampling.approximate:
            summary = summary.assign(ess_bulk=np.nan, ess_tail=np.nan, rhat=np.nan)  # its draws are no chain
        if fault := doubts_in_words(sampled.record["doubts"]) if sampling.approximate else shortfall(summary):
            notify(fault)
        record = {
            **method.identity,
            "versions": {"geobayes": __version__, "python": platform.python_version()}
            | {name: metadata.version(name) for name in _LIBRARIES},
            "seed": int(sampling.seed),
            "chains": posterior.sizes["chain"],
            "draws": posterior.sizes["draw"],
            "converged": fault is None,
            "warnings": list(notices),
            "faults": faults(notices),
            "seconds": seconds,
        }
        if stated().missing:
            record["missing"] = [code if name is None else f"{name}={code}" for name, code in stated().missing]
        if stated().crs is not None:
            record["stated_crs"] = crs_to_text(parse_crs(stated().crs))
        analysis = Analysis(
            method, Contents(record, tables={"summary": summary}) | method.pack(survey) | sampled | more
        )
        if method.reports_criteria and not sampling.approximate:
            analysis.criteria()
    report("Checking against the data", 0, 1)
    with timed(seconds, "checks"):
        checks = list(map(dataclasses.asdict, analysis.checks))
    found = {"checks": checks, "warnings": list(notices), "faults": faults(notices)}
    analysis.contents.record = kept(analysis.contents.record | found)
    return analysis
