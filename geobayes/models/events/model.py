"""The public model of events."""

from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass, field
from typing import Any, Self

from geobayes.analysis.method import Method
from geobayes.analysis.running import make_sampling
from geobayes.analysis.spatial import Approximation
from geobayes.analysis.timing import Timing
from geobayes.core.covariance.kernels import Kernel
from geobayes.core.likelihood.families import Poisson
from geobayes.core.priors import parse_priors
from geobayes.core.specs import to_number
from geobayes.errors import GeoBayesError
from geobayes.formula.grammar import read
from geobayes.formula.syntax import parse
from geobayes.geo.conventions import Missing, stating
from geobayes.geo.inputs import Covariates, CrsLike, FilePath, LayerLike, RasterLike
from geobayes.geo.roads.network import RoadNetwork
from geobayes.messages import tr
from geobayes.models.base import Model
from geobayes.models.events.method import EventsMethod
from geobayes.models.fit import Fit
from geobayes.parallel.executor import Resources, Scheduler
from geobayes.progress import Listener
from geobayes.survey.responses import Response
from geobayes.terms.predictor import allowed_priors


@dataclass(frozen=True)
class EventIntensity(Model):
    """Where events such as fires, nests or crashes are dense, from their places alone.

    It is a log-Gaussian Cox process. The quantity `intensity` is the expected number of events per km², per km of road
    or per person.

    Parameters
    ----------
    formula
        Such as "~ slope + C(cover)", with the terms of `SpatialGLM`. Its variables are rasters, the roads' own columns
        or the time. If a point stands for several events, put their number on the left.
    cell
        The width in metres of the cells within which the field is constant. By default a pilot fit chooses it.
    time, time_step, dynamics
        As in `SpatialGLM`. The intensity is then for one step.
    anisotropy, kernel, approximation, priors
        As in `SpatialGLM`.

    Examples
    --------
    >>> import geobayes as gb
    >>> fires = gb.datasets.load("fires").query("date >= '2007'")
    >>> region = gb.datasets.path("fires", "boundary.gpkg")
    >>> fit = gb.EventIntensity(cell=20_000).fit(fires, window=region, seed=1, sampler="laplace")
    >>> bool(abs(fit.aggregate().loc[0, "intensity_total_mean"] / len(fires) - 1) < 0.02)
    True

    """

    formula: str = "~ 1"
    _: KW_ONLY
    cell: float | None = None
    time: str | None = None
    time_step: str | float | None = None
    dynamics: str = "ar1"
    anisotropy: bool = False
    kernel: str = "exponential"
    approximation: str = "auto"
    priors: Mapping[str, str] = field(default_factory=dict)

    def _normalise(self) -> None:
        self._set(kernel=str(Kernel.parse(self.kernel)), priors=self.priors or {}, anisotropy=bool(self.anisotropy))
        self._set(**Timing.normalised(self.time_step, self.dynamics))
        if self.cell is not None:
            if (cell := to_number(self.cell, "--cell")) <= 0:
                raise GeoBayesError(f"--cell (cell= in Python) must be a width above 0, in metres; got {self.cell}.")
            self._set(cell=cell)

    def _read(self, identity: Mapping[str, Any]) -> Method:
        formula = parse(self.formula, response=read(self.formula)[0] is not None, random=True, varying=True)
        timing = Timing.read(self.time, self.time_step, self.dynamics)
        allowed = allowed_priors(formula) | (timing.priors if timing else {})
        allowed |= {"anisotropy": ("normal",)} if self.anisotropy else {}
        del allowed["sd:site"]
        return EventsMethod(
            identity=identity,
            title=tr("Intensity of events, {kernel} kernel: {formula}", kernel=self.kernel, formula=self.formula),
            formulas=[formula],
            responses=[Response(formula.response or "events", Poisson())],
            quantities=["intensity"],
            kernel=Kernel.parse(self.kernel),
            approximation=Approximation.parse(self.approximation),
            priors=parse_priors(self.priors, allowed),
            timing=timing,
            anisotropy=self.anisotropy,
            nugget=0.0,
            wanted="poisson",
            cell=self.cell,
        )

    def fit(  # type: ignore[override]
        self,
        data: LayerLike,
        *,
        window: LayerLike | None = None,
        roads: RoadNetwork | LayerLike | None = None,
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
        """Fit the model to events. It needs a `window`, `roads` or a `population`.

        Parameters
        ----------
        data
            A point for each event: a GeoDataFrame, or anything that `read_points` reads.
        window
            The polygons in which events could have been seen. Alone, they give an intensity per km².
        roads
            The roads on which they could: a `RoadNetwork`, or anything that `RoadNetwork.read` reads. The intensity is
            then per km of road, and distance follows the roads.
        population, population_per
            A raster of the people to whom they could have happened, and its unit, as in `aggregate`. The intensity is
            then per person.
        covariates
            A raster for each variable of the formula. The fit keeps their values, so it needs them only once.
        crs, missing, encoding, seed, chains, draws, warmup, sampler, jobs, scheduler, progress, checkpoint
            As in the `fit` of `SpatialGLM`.

        Examples
        --------
        >>> import geobayes as gb
        >>> streets = gb.RoadNetwork.read(gb.datasets.path("snow", "snow_libpysal.gpkg"), layer="streets")
        >>> model = gb.EventIntensity("deaths ~ 1", cell=100)
        >>> set(model.fit(gb.datasets.load("snow"), roads=streets, sampler="laplace").predict_roads().geom_type)
        {'LineString'}

        """
        sampling = make_sampling(seed, chains, draws, warmup, Resources(jobs, scheduler))
        inputs = {"window": window, "roads": roads, "population": population, "population_per": population_per}
        with stating(missing, encoding, crs):
            return self._fit(data, covariates, sampling, sampler, progress, checkpoint, **inputs)
