"""What the public models share."""

import dataclasses
from abc import ABC, abstractmethod
from collections.abc import Mapping
from contextlib import suppress
from functools import cached_property
from pathlib import Path
from typing import Any, Self, TypeVar

import geopandas as gpd

from geobayes.core.mcmc.chains import Sampling
from geobayes.errors import GeoBayesError, collecting
from geobayes.geo.conventions import Missing, stating
from geobayes.geo.inputs import Covariates, CrsLike, FilePath, LayerLike
from geobayes.geo.roads.network import RoadNetwork
from geobayes.geo.vectors.points import read_points
from geobayes.models.fit import Fit
from geobayes.models.method import Method
from geobayes.models.running import make_sampling, resumable, run
from geobayes.models.selection import best_family
from geobayes.parallel.executor import Resources, Scheduler
from geobayes.progress import Listener, showing
from geobayes.storage.contents import Contents
from geobayes.survey.survey import Survey


class FrozenMapping(dict[str, Any]):
    """A dictionary that refuses change, so that a model holding one stays immutable and hashable."""

    def _refuse(self, *args: Any, **kwargs: Any) -> Any:
        raise TypeError("A model cannot be changed. Make a new one, for instance with dataclasses.replace.")

    __setitem__ = __delitem__ = __ior__ = clear = pop = popitem = setdefault = update = _refuse

    def __hash__(self) -> int:  # type: ignore[override]
        return hash(frozenset(self.items()))

    def __reduce__(self) -> tuple[Any, ...]:
        return FrozenMapping, (dict(self),)


@dataclasses.dataclass(frozen=True)
class Model(ABC):
    """An immutable description of a model, whose fields are plain data that a saved fit can hold."""

    def __post_init__(self) -> None:
        self._normalise()
        _ = self._method  # so that a bad setting is found at once

    @abstractmethod
    def _normalise(self) -> None:
        """Put the fields into the form in which a saved fit holds them, with `_set`."""

    @abstractmethod
    def _read(self, identity: Mapping[str, Any]) -> Method:
        """Read and check the fields."""

    def _set(self, **values: Any) -> None:
        for name, value in values.items():
            object.__setattr__(self, name, FrozenMapping(value) if isinstance(value, Mapping) else value)

    @cached_property
    def _method(self) -> Method:
        settings = {field.name: getattr(self, field.name) for field in dataclasses.fields(self)}
        return self._read({"model": type(self).__name__, "settings": settings})

    def fit(
        self,
        data: LayerLike,
        *,
        roads: RoadNetwork | LayerLike | None = None,
        within: LayerLike | None = None,
        covariates: Covariates | None = None,
        crs: CrsLike | None = None,
        missing: Missing | None = None,
        encoding: str | None = None,
        seed: int | None = None,
        chains: int | None = None,
        draws: int | None = None,
        warmup: int | None = None,
        sampler: str = "auto",
        jobs: int | None = None,
        scheduler: "Scheduler | None" = None,
        progress: bool | Listener = True,
        checkpoint: FilePath | None = None,
    ) -> Fit[Self]:
        """Fit the model to survey points.

        Parameters
        ----------
        data
            The points: a GeoDataFrame, or anything that `read_points` reads.
        roads
            Measure distance along these: a `RoadNetwork`, or anything that `RoadNetwork.read` reads.
        within
            Measure distance by paths that stay inside these polygons, such as a sea. Only they are mapped.
        covariates
            A raster for each variable of the formula that is not a column of the points.
        crs
            The coordinate system of any input that has none, or "local" for plane coordinates.
        missing
            Codes that mean missing, in tables and rasters: a list, or a dictionary such as {"age": [98, 99]}.
        encoding
            The encoding of a table's text, such as "windows-1251", where it cannot be detected.
        seed
            The same seed gives the same numbers, wherever the chains run.
        chains, warmup
            The number of chains, and of tuning iterations in each. The sampler has its own defaults.
        draws
            Draws per chain. By default, sampling goes on until it has converged.
        sampler
            "laplace" gives a quick approximation, for all but rates and radii. It takes no `chains` or `warmup`.
            For prevalence and joint responses, "published" runs the paper's slower sampler as a cross-check.
        jobs, scheduler
            The number of local processes; or a Dask cluster, as an address or a client.
        progress
            False for silence, or a function of (stage, done, total).
        checkpoint
            A file in which a long fit keeps its state. The same call then resumes it, and deletes it at the end.

        Examples
        --------
        >>> import geobayes as gb
        >>> model = gb.BridgeLogistic("I(zinc > 500) ~ sqrt(dist)")
        >>> fit = model.fit(gb.datasets.load("meuse").head(40), seed=1, draws=50, warmup=50)
        >>> fit.record["sites"]
        40

        """
        sampling = make_sampling(seed, chains, draws, warmup, Resources(jobs, scheduler))
        inputs = {"roads": roads, "within": within}
        with stating(missing, encoding):
            return self._fit(
                data, covariates, crs, sampling, sampler, progress, checkpoint, seed_given=seed is not None, **inputs
            )

    def _fit(
        self,
        data: LayerLike,
        covariates: Covariates | None,
        crs: CrsLike | None,
        sampling: Sampling,
        sampler: str,
        progress: bool | Listener,
        checkpoint: FilePath | None,
        *,
        seed_given: bool,
        **inputs: Any,
    ) -> Fit[Self]:
        with collecting() as notices, showing(progress):
            points = read_points(data, crs=crs)
            model = settled(self, points)
            survey = method_of(model).take_in(points, covariates, crs, **inputs)
            model, choice = chosen(self, model, survey, sampling.resources)
            method, journal = method_of(model), None
            if checkpoint is not None:
                sampling, journal = resumable(
                    method, survey, sampling, sampler, Path(checkpoint), seed_given=seed_given
                )
            analysis = run(method, survey, sampling, sampler, notices, choice)
        if journal is not None:
            journal.remove()
        return Fit(model, analysis)


def method_of(model: Model) -> Method:
    """Return a model's inner side. This is no method of the model, as that would be public."""
    return model._method  # noqa: SLF001


Kind = TypeVar("Kind", bound=Model)


def settled(model: Kind, points: gpd.GeoDataFrame) -> Kind:
    """Return the model with any settings that it leaves to the data filled in."""
    choices = method_of(model).settle(points)
    return dataclasses.replace(model, **choices) if choices else model


def chosen(asked: Model, model: Kind, survey: Survey, resources: Resources) -> tuple[Kind, Contents]:
    """Return a `settled` model with the best of its families, if that was `asked` for, and the record of the choice."""
    rivals = {}
    for family in method_of(asked).rivals(method_of(model), survey):
        with suppress(GeoBayesError):  # a prior may be for a parameter that this family lacks
            rivals[family] = dataclasses.replace(model, family=family)  # type: ignore[call-arg]
    if len(rivals) < 2:
        return model, Contents({})
    best, choice = best_family({name: method_of(own) for name, own in rivals.items()}, survey, resources)
    return rivals[best], choice
