"""The public model of radii."""

from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass, field
from typing import Any, Self

from geobayes.analysis.method import DistancesLike, Method
from geobayes.analysis.running import make_sampling
from geobayes.analysis.spatial import Approximation
from geobayes.core.covariance.kernels import Kernel
from geobayes.core.likelihood.families import FAMILIES, families_for
from geobayes.core.priors import PENALISED, POSITIVE, parse_priors
from geobayes.core.specs import choose, to_number
from geobayes.errors import GeoBayesError
from geobayes.formula.syntax import parse
from geobayes.geo.conventions import Missing, stating
from geobayes.geo.inputs import Covariates, CrsLike, FilePath, LayerLike
from geobayes.geo.roads.network import RoadNetwork
from geobayes.messages import tr
from geobayes.models.base import Model
from geobayes.models.fit import Fit
from geobayes.models.radii.method import RadiiMethod
from geobayes.parallel.executor import Resources, Scheduler
from geobayes.progress import Listener
from geobayes.samplers.radii.exposure import BUFFERS
from geobayes.survey.responses import Response


@dataclass(frozen=True)
class BufferRadii(Model):
    """How far sources affect an outcome: the model of J. L. Warren and colleagues' R package EpiBuffer.

    Use it in place of drawing buffers of a guessed size around clinics, wells or polluters. `fit` takes the sources.

    Parameters
    ----------
    formula
        The outcome and its covariates, such as "ill ~ age".
    family
        "gaussian", "binomial", "poisson" or "negative-binomial".
    max_radius, min_radius
        The limits of the radius, in the distances' unit: metres, or minutes for travel times.
    radius
        "spatial" for a radius that varies over the map, "shared" for one radius, or a fixed number.
    buffer
        The exposure: "count" of sources within the radius, "spherical" to weigh the near ones more, or "presence".
    radius_formula, effect_formula
        Covariates on a spatial radius, and on the effect of each unit of exposure, such as "~ rural".
    trials, exposure
        The column of trials for a binomial outcome; of time, area or population for a count.
    kernel, approximation, priors
        As in `BridgeLogistic`, but with no knots. The first two concern the field of a spatial radius.

    Examples
    --------
    >>> import geobayes as gb
    >>> model = gb.BufferRadii("deaths ~ 1", family="poisson", radius="Shared", max_radius=600)
    >>> model.radius, model.buffer
    ('shared', 'count')

    """

    formula: str
    _: KW_ONLY
    family: str
    max_radius: float | None = None
    min_radius: float = 0.0
    radius: str | float = "spatial"
    buffer: str = "count"
    radius_formula: str = "~ 1"
    effect_formula: str = "~ 1"
    trials: str | None = None
    exposure: str | None = None
    kernel: str = "exponential"
    approximation: str = "auto"
    priors: Mapping[str, str] = field(default_factory=dict)

    def _normalise(self) -> None:
        named = isinstance(self.radius, str) and self.radius.strip()[:1].isalpha()
        self._set(
            family=choose(self.family, families_for("radii"), "family for radii"),
            radius=choose(self.radius, ("spatial", "shared"), "radius")
            if named
            else to_number(self.radius, "--radius"),
            max_radius=None if self.max_radius is None else to_number(self.max_radius, "--max-radius"),
            min_radius=to_number(self.min_radius, "--min-radius"),
            buffer=choose(self.buffer, BUFFERS, "buffer"),
            kernel=str(Kernel.parse(self.kernel)),
            priors=self.priors or {},
        )
        if named and self.max_radius is None:
            raise GeoBayesError("Say how far a source could reach at most, with --max-radius (max_radius= in Python).")

    def _read(self, identity: Mapping[str, Any]) -> Method:
        sides = [parse(text, response=False) for text in (self.radius_formula, self.effect_formula)]
        formula, radius = parse(self.formula, response=True), self.radius
        own = {"gaussian": ("sigma", "variance"), "negative-binomial": ("dispersion",)}.get(self.family, ())
        positive = dict.fromkeys(own, POSITIVE) | ({"range": PENALISED} if radius == "spatial" else {})
        kind = {"spatial": tr("spatial radius"), "shared": tr("shared radius")}.get(str(radius), tr("fixed radius"))
        return RadiiMethod(
            identity=identity,
            title=tr(
                "Radii, {radius}, {buffer} buffer, {family} outcome: {formula}",
                radius=kind,
                buffer=self.buffer,
                family=self.family,
                formula=self.formula,
            ),
            formulas=[*sides, formula],
            responses=[Response(str(formula.response), FAMILIES[self.family](), self.trials, self.exposure)],
            quantities=["radius"],
            kernel=Kernel.parse(self.kernel),
            approximation=Approximation.parse(self.approximation),
            priors=parse_priors(self.priors, {"coefficients": ("normal",), "effect": ("normal",), **positive}),
            radius=radius,
            buffer=self.buffer,
            bounds=(self.min_radius, self.max_radius or 0.0) if isinstance(radius, str) else (radius, radius),
        )

    def fit(  # type: ignore[override]
        self,
        data: LayerLike,
        *,
        sources: LayerLike | None = None,
        roads: RoadNetwork | LayerLike | None = None,
        distances: DistancesLike | None = None,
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
        """Fit the model to survey points and their sources.

        Parameters
        ----------
        data
            The points: a GeoDataFrame, or anything that `read_points` reads.
        sources
            The points that may affect the outcome, such as clinics, wells or polluters.
        roads
            A `RoadNetwork`, or a road map to walk on. Without it, distances are straight lines.
        distances
            Your own distances, in place of sources and roads: a matrix with a row for each row of the data and a
            column for each source, or a table as `geobayes distances` writes it.
        within
            Not for radii.
        covariates, crs, missing, encoding, seed, chains, draws, warmup, sampler, jobs, scheduler, progress, checkpoint
            As in the other models' `fit`.

        Examples
        --------
        >>> import geobayes as gb
        >>> path = gb.datasets.path("snow", "snow_libpysal.gpkg")
        >>> model = gb.BufferRadii("deaths ~ 1", family="poisson", radius=200)
        >>> pumps = gb.read_points(path, layer="pumps")
        >>> fit = model.fit(gb.datasets.load("snow"), sources=pumps, seed=1, draws=50, warmup=50)
        >>> fit.record["distances"]
        'straight'

        """
        if within is not None:
            raise GeoBayesError(
                "Radii cannot be measured within polygons. The models of map, prevalence, rates and joint can."
            )
        sampling = make_sampling(seed, chains, draws, warmup, Resources(jobs, scheduler))
        inputs = {"sources": sources, "roads": roads, "distances": distances}
        with stating(missing, encoding, crs):
            return self._fit(data, covariates, sampling, sampler, progress, checkpoint, **inputs)
