"""What the models share: the way from points to a fit."""

import dataclasses
import platform
import secrets
from abc import abstractmethod
from collections.abc import Mapping, Sequence
from importlib import metadata
from pathlib import Path
from typing import Any, ClassVar

import geopandas as gpd
import numpy as np

from geobayes._version import __version__
from geobayes.checks.convergence import shortfall, summarise
from geobayes.core.arrays import Floats
from geobayes.core.mcmc.chains import Sampling
from geobayes.core.specs import choose
from geobayes.errors import GeoBayesError, collecting, notify
from geobayes.geo.rasters.opening import open_covariates
from geobayes.geo.vectors.points import read_points
from geobayes.models.description import Description
from geobayes.models.fit import Covariates, Fit
from geobayes.parallel.executor import Resources
from geobayes.parallel.pools import keeping_workers, one_thread
from geobayes.progress import Listener, report, showing
from geobayes.report.folder import timed
from geobayes.storage.checkpoint import Checkpoint, fingerprint
from geobayes.storage.contents import Contents
from geobayes.survey.intake import Response, check_survey, read_responses, take_in
from geobayes.survey.survey import Survey

_LIBRARIES = ("numpy", "scipy", "numba", "pandas", "geopandas", "formulaic")


class FrozenMapping(dict[str, Any]):
    """A dictionary that refuses change, so that a model holding one stays immutable and hashable."""

    def _refuse(self, *args: Any, **kwargs: Any) -> Any:
        raise TypeError("A model cannot be changed. Make a new one, for instance with dataclasses.replace.")

    __setitem__ = __delitem__ = __ior__ = clear = pop = popitem = setdefault = update = _refuse

    def __hash__(self) -> int:  # type: ignore[override]
        return hash(frozenset(self.items()))

    def __reduce__(self) -> tuple[Any, ...]:
        return FrozenMapping, (dict(self),)


def make_sampling(seed: int | None, **settings: Any) -> Sampling:
    """Return sampling settings, with a fresh seed if none is given. The fit records it."""
    return Sampling(secrets.randbelow(2**31) if seed is None else seed, **settings)


@dataclasses.dataclass(frozen=True)
class Model(Description):
    """An immutable description of a model, whose fields are plain data that a saved fit can hold."""

    _samplers: ClassVar[Sequence[str]] = ("auto",)
    _reports_criteria: ClassVar[bool] = False

    def _set(self, **values: Any) -> None:
        """Put fields into their normal form, while the model is being made."""
        for name, value in values.items():
            object.__setattr__(self, name, FrozenMapping(value) if isinstance(value, Mapping) else value)

    @property
    @abstractmethod
    def _responses(self) -> Sequence[Response]:
        """What is modelled."""

    @property
    def _exposures(self) -> Sequence[str | None]:
        return [response.exposure for response in self._responses]

    @property
    def _response_names(self) -> Sequence[str]:
        return [response.expression for response in self._responses]

    def _observed(self, layer: gpd.GeoDataFrame) -> tuple[Floats, Floats]:
        return read_responses(layer, self._responses)

    @property
    def _family_names(self) -> list[str]:
        return [response.family for response in self._responses]

    def _check(self, survey: Survey) -> None:
        check_survey(survey, self._formulas, self._responses)

    def fit(
        self,
        data: Any,
        *,
        covariates: Covariates = None,
        crs: Any = None,
        seed: int | None = None,
        chains: int | None = None,
        draws: int | None = None,
        warmup: int | None = None,
        sampler: str = "auto",
        jobs: int | None = None,
        scheduler: Any = None,
        progress: bool | Listener = True,
        checkpoint: str | Path | None = None,
        **inputs: Any,
    ) -> Fit:
        """Fit the model to points, given as a GeoDataFrame or as a file that `read_points` reads.

        `covariates` maps formula variables that are not columns to rasters. `crs` is for inputs that have none.
        Without `draws` (per chain), sampling goes on until it has converged. The same `seed` gives the same
        numbers, whatever the number of processes (`jobs`), and on a Dask `scheduler` (an address or a client) too.
        `progress` may be a function of (stage, done, total).
        A long fit keeps its state in the file `checkpoint`; the same call then resumes it, and deletes it at the end.
        `inputs` are for `BufferRadii`: its `sources`, `roads` or `distances`.
        """
        sampling = make_sampling(seed, chains=chains, draws=draws, warmup=warmup, resources=Resources(jobs, scheduler))
        with collecting() as notices, showing(progress):
            survey = self._take_in(data, covariates, crs, **inputs)
            if checkpoint is None:
                return self._fit(survey, sampling, sampler, notices)
            sampling, journal = self._resumable(
                survey, sampling, sampler, Path(checkpoint), seed_given=seed is not None
            )
            fit = self._fit(survey, sampling, sampler, notices)
            journal.remove()
            return fit

    @property
    def _settings(self) -> dict[str, Any]:
        return {field.name: getattr(self, field.name) for field in dataclasses.fields(self)}

    def _resumable(
        self, survey: Survey, sampling: Sampling, sampler: str, path: Path, *, seed_given: bool
    ) -> tuple[Sampling, Checkpoint]:
        """Tie sampling to a checkpoint. One that exists already supplies the seed, if none was given."""
        settings = [type(self).__name__, self._settings, sampler, sampling.chains, sampling.draws, sampling.warmup]
        journal = Checkpoint(path, fingerprint(settings, survey.pack()), sampling.seed, seed_given=seed_given)
        return dataclasses.replace(sampling, seed=journal.seed, journal=journal), journal

    def _take_in(self, data: Any, covariates: Covariates, crs: Any, **inputs: Any) -> Survey:
        if inputs:
            raise TypeError(f"{type(self).__name__}.fit() got an unexpected keyword argument '{next(iter(inputs))}'")
        points = read_points(data, crs=crs)
        opened = open_covariates(covariates, crs="local" if points.crs is None else crs)
        return take_in(points, self._formulas, self._responses, opened)

    def _fit(self, survey: Survey, sampling: Sampling, sampler: str, notices: Sequence[str] = ()) -> Fit:
        sampler = choose(sampler, self._samplers, "sampler for this model")
        seconds: dict[str, float] = {}
        with timed(seconds, "sampling"), one_thread(), keeping_workers():
            try:
                sampled = self._sample(survey, sampling, sampler)
            except (np.linalg.LinAlgError, FloatingPointError) as error:
                raise GeoBayesError(
                    f"The sampler met numbers that it cannot handle ({error}). Use the exponential kernel and the "
                    "default priors, and look for extreme values among the covariates and offsets."
                ) from error
        report("Checking convergence", 0, 1)
        with timed(seconds, "diagnostics"):
            posterior = sampled.groups["posterior"]
            summary = sampled.tables["summary"] if "summary" in sampled.tables else summarise(posterior)
            if fault := shortfall(summary):
                notify(fault)
            record = {
                "model": type(self).__name__,
                "settings": self._settings,
                "versions": {"geobayes": __version__, "python": platform.python_version()}
                | {name: metadata.version(name) for name in _LIBRARIES},
                "seed": int(sampling.seed),
                "chains": posterior.sizes["chain"],
                "draws": posterior.sizes["draw"],
                "converged": fault is None,
                "warnings": list(notices),
                "seconds": seconds,
            }
            fit = Fit(self, Contents(record, tables={"summary": summary}) | survey.pack() | sampled)
            if self._reports_criteria:
                fit.criteria()
        return fit
