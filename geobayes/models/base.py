"""What the public models share."""

import dataclasses
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from contextlib import suppress
from functools import cached_property
from pathlib import Path
from typing import Any, Generic, Self, TypeVar

from geobayes.analysis.method import Method
from geobayes.analysis.running import make_sampling, resumable, run
from geobayes.analysis.selection import best_family
from geobayes.core.mcmc.chains import Sampling
from geobayes.errors import GeoBayesError, collecting
from geobayes.geo.atomic import discard
from geobayes.geo.conventions import Missing, stated, stating
from geobayes.geo.inputs import Covariates, CrsLike, FilePath, LayerLike, RasterLike
from geobayes.geo.roads.network import RoadNetwork
from geobayes.models.fit import Fit
from geobayes.parallel.executor import Resources, Scheduler
from geobayes.progress import Listener, showing, timed
from geobayes.storage.contents import Contents
from geobayes.storage.labels import pack_labels
from geobayes.survey.joining import Table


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
        table: Table | None = None,
        key: str | Sequence[str] | None = None,
        population: RasterLike | None = None,
        population_per: str | None = None,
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
        table, key
            Rows that name their point, such as the children of each cluster; and the column that joins them. Write
            "TABLE_COLUMN=LAYER_COLUMN" where the names differ, and a list where it takes several. Name a sheet as
            `(file, sheet)`.
        population, population_per
            For a model with a `displacement`: a raster of the people among whom each point truly lies, and its unit.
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
        inputs = {"roads": roads, "within": within, "table": table, "key": key}
        inputs |= {"population": population, "population_per": population_per}
        with stating(missing, encoding, crs):
            return self._fit(data, covariates, sampling, sampler, progress, checkpoint, **inputs)

    def _fit(
        self,
        data: LayerLike,
        covariates: Covariates | None,
        sampling: Sampling,
        sampler: str,
        progress: bool | Listener,
        checkpoint: FilePath | None,
        **inputs: Any,
    ) -> Fit[Self]:
        path = None if checkpoint is None else Path(checkpoint)
        with collecting() as notices, showing(progress):
            intake = Intake(self, data, {"crs": stated().crs}, covariates, **inputs)
            fit = intake.fit(sampling, sampler, notices, path)
        discard(*filter(None, [path]))
        return fit


def method_of(model: Model) -> Method:
    """Return a model's inner side. This is no method of the model, as that would be public."""
    return model._method  # noqa: SLF001


Kind = TypeVar("Kind", bound=Model)


class Intake(Generic[Kind]):
    """A model and its checked survey, before any long work. `inputs` are those that this kind of model takes.

    `source` has the arguments of `read_points`.

    The `model` has any settings that it leaves to the data filled in. `rivals` are those to choose among, by family.
    """

    def __init__(
        self, asked: Kind, data: LayerLike, source: Mapping[str, Any], covariates: Covariates | None, **inputs: Any
    ) -> None:
        rows = data if inputs.get("table") is None else inputs["table"]
        points = method_of(asked).read(data, source, inputs)
        choices, self.rivals = method_of(asked).settle(points), dict[str, Kind]()
        self.model = dataclasses.replace(asked, **choices) if choices else asked
        self.survey = method_of(self.model).take_in(points, covariates, **inputs)
        self.method = method_of(self.model).suited_to(self.survey)
        self.labels = pack_labels(rows) if self.survey.has_rows_as_read else Contents()
        for family in method_of(asked).rivals(self.method, self.survey):
            with suppress(GeoBayesError):  # a prior may be for a parameter that this family lacks
                self.rivals[family] = dataclasses.replace(self.model, family=family)  # type: ignore[call-arg]

    def fit(self, sampling: Sampling, sampler: str, notices: Sequence[str], checkpoint: Path | None) -> Fit[Kind]:
        """Choose among any rivals, and sample. `notices` is the run's open collection of warnings."""
        model, choice, seconds = self.model, Contents(), dict[str, float]()
        if len(self.rivals) > 1:
            with timed(seconds, "choosing"):
                methods = {name: method_of(own).suited_to(self.survey) for name, own in self.rivals.items()}
                best, choice = best_family(methods, self.survey, sampling.resources)
            model = self.rivals[best]
        method = method_of(model).suited_to(self.survey)
        if checkpoint is not None:
            sampling = resumable(method, self.survey, sampling, sampler, checkpoint)
        return Fit(model, run(method, self.survey, sampling, sampler, notices, choice | self.labels, seconds))
