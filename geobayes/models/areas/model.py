"""The public model of areas."""

import dataclasses
from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Any, Self

from geobayes.analysis.method import Method
from geobayes.analysis.running import make_sampling
from geobayes.analysis.spatial import Approximation
from geobayes.analysis.timing import Timing
from geobayes.core.covariance.kernels import Kernel
from geobayes.core.latent.neighbours import SHARE
from geobayes.core.likelihood.families import Family, Support, read_family
from geobayes.core.priors import PENALISED, POSITIVE, parse_priors
from geobayes.core.specs import choose
from geobayes.errors import GeoBayesError
from geobayes.formula.syntax import parse
from geobayes.geo.conventions import Missing, stating
from geobayes.geo.inputs import Covariates, CrsLike, FilePath, LayerLike, RasterLike
from geobayes.geo.wording import quantity_name
from geobayes.messages import tr
from geobayes.models.areas.method import COUNTS, AreasMethod
from geobayes.models.base import Model
from geobayes.models.fit import Fit
from geobayes.models.map.estimates import estimates_of
from geobayes.models.map.method import BEST
from geobayes.parallel.executor import Resources, Scheduler
from geobayes.progress import Listener
from geobayes.survey.censoring import Limits, read_limit
from geobayes.survey.joining import Table
from geobayes.survey.respondents import ERROR
from geobayes.survey.responses import Response
from geobayes.survey.weighting import Fieldwork
from geobayes.terms.noise import read_nugget
from geobayes.terms.predictor import allowed_priors

FAMILIES, FIELDS = (*COUNTS, "binomial", "gaussian"), ("distance", "neighbours")


@dataclass(frozen=True)
class AreaGLM(Model):
    """Counts, shares or estimates for polygons such as districts: smoothed, and mapped finely so that they add up.

    A polygon's mean is the mean over its cells, weighted by their people. Raster covariates act at their own cells.

    Parameters
    ----------
    formula
        As in `SpatialGLM`. Its variables are columns of the polygons or of their table, or rasters.
    family
        "poisson", "negative-binomial", "binomial" or "gaussian". By default it follows from the other settings and the
        values. With `se`, "binomial" smooths a share on the logit scale.
    exposure
        The column with a count's population, person-years or expected cases. Without it, a rate is per person of the
        `population` raster, or else per km².
    trials
        The column with the number examined, where the response counts cases.
    se
        The column with the standard error of an estimate.
    survey_weight, strata, cluster
        The columns of a sampling design. With any of them the rows are respondents, and what is smoothed is each
        area's direct estimate.
    standardise
        One or more columns, such as the age group and sex. Each row's exposure becomes its expected count at the rate
        of its group over all areas, and the quantity is `relative_risk`.
    field
        What makes areas alike. "distance" is a continuous field, which gives a fine map. "neighbours" is BYM2, which
        gives a figure for each area and no raster.
    censored, limit
        As in `SpatialGLM`. Hidden counts such as "<5" need neither.
    nugget
        Under "distance", each area's own noise: "auto", "estimate", or its variance over the field's.
    time, time_step, dynamics, anisotropy, kernel, approximation, priors
        As in `SpatialGLM`. Under "neighbours" the priors are for "sd:area" and "spatial_share".

    Examples
    --------
    >>> import geobayes as gb
    >>> model = gb.AreaGLM("SID74 ~ 1", exposure="BIR74", field="neighbours")
    >>> fit = model.fit(gb.datasets.path("sids", "counties.gpkg"), seed=1, draws=50, warmup=50)  # short, for speed
    >>> round(fit.aggregate()["rate_total_mean"].sum(), -2)  # 667 were counted
    np.float64(700.0)

    """

    formula: str
    _: KW_ONLY
    family: str | None = None
    exposure: str | None = None
    trials: str | None = None
    se: str | None = None
    survey_weight: str | None = None
    strata: str | None = None
    cluster: str | None = None
    standardise: str | Sequence[str] = ()
    field: str = "distance"
    censored: str | None = None
    limit: str | float | None = None
    nugget: str | float = "auto"
    time: str | None = None
    time_step: str | float | None = None
    dynamics: str = "ar1"
    anisotropy: bool = False
    kernel: str = "exponential"
    approximation: str = "auto"
    priors: Mapping[str, str] = dataclasses.field(default_factory=dict)

    def _normalise(self) -> None:
        self._set(nugget=read_nugget(self.nugget), kernel=str(Kernel.parse(self.kernel)), priors=self.priors or {})
        self._set(anisotropy=bool(self.anisotropy), **Timing.normalised(self.time_step, self.dynamics))
        strata = [self.standardise] if isinstance(self.standardise, str) else self.standardise or ()
        spelt = "neighbours" if self.field == "neighbors" else self.field
        self._set(limit=read_limit(self.limit), standardise=tuple(strata), field=choose(spelt, FIELDS, "--field"))
        if self.family is not None:
            self._set(family=choose(self.family, (*FAMILIES, BEST), "family for areas"))

    @property
    def _designed(self) -> bool:
        return bool(self.survey_weight or self.strata or self.cluster)

    def _family(self) -> Family:
        """Return the family. Until the data settle it, any that takes these columns serves."""
        sizes = [f"--{name}" for name in ("exposure", "trials", "se") if getattr(self, name)]
        if len(sizes) > 1:
            raise GeoBayesError(f"{' and '.join(sizes)} are for different kinds of response. Give one of them.")
        usual = "binomial" if self.trials else "gaussian" if self.se or self._designed else "poisson"
        name = usual if self.family in (None, BEST) else str(self.family)
        if self._designed and (self.exposure or self.se or name in COUNTS or (self.trials and name != "binomial")):
            raise GeoBayesError(
                "With --survey-weight, --strata or --cluster, each row is a respondent's yes or no (binomial) or "
                "measurement (gaussian). Leave out --exposure, --se and any other --family."
            )
        if self.standardise and (name not in COUNTS or self.exposure is None):
            raise GeoBayesError(
                "--standardise needs counts, and each row's people as --exposure (exposure= in Python)."
            )
        if name == "binomial" and not (sizes or self._designed):
            raise GeoBayesError("A share for an area needs its --trials, or its standard error as --se.")
        return estimates_of(name) if self.se or self._designed else read_family(name, "map")

    def _read(self, identity: Mapping[str, Any]) -> Method:
        formula, family = parse(self.formula, response=True, random=True, varying=True), self._family()
        timing, by_neighbours = Timing.read(self.time, self.time_step, self.dynamics), self.field == FIELDS[1]
        allowed = allowed_priors(formula) | (timing.priors if timing else {})
        allowed |= dict.fromkeys(["dispersion"] if self.family in (None, BEST) else family.priors, POSITIVE)
        allowed |= {"anisotropy": ("normal",)} if self.anisotropy else {}
        if by_neighbours:
            if self.nugget != "auto" or self.anisotropy or (self.kernel != "exponential" and not formula.fields):
                raise GeoBayesError("--nugget, --anisotropy and --kernel are for --field distance. Leave them out.")
            unused = {"sd:field", "sd:site", *["range"] * (not formula.fields)}
            allowed = {name: kinds for name, kinds in allowed.items() if name not in unused}
            allowed |= {"sd:area": PENALISED, SHARE: ("uniform", "beta")}
        response, limits = str(formula.response), Limits(self.censored, self.limit)
        quantity = "rate" if family.support is Support.COUNTS else "prevalence"
        quantity = response.replace("`", "") if family.support is Support.REAL else quantity
        quantity = "relative_risk" if self.standardise else quantity
        how = tr("by neighbours") if by_neighbours else tr("{kernel} kernel", kernel=self.kernel)
        trials, se = (None, ERROR) if self._designed else (self.trials, self.se)
        answers = Response(response, read_family(family.name, "map"), self.trials) if self._designed else None
        return AreasMethod(
            identity=identity,
            title=tr(
                "Areas' {quantity}, {family} family, {field}: {formula}",
                quantity=quantity_name(quantity),
                family=family.name,
                field=how,
                formula=self.formula,
            ),
            formulas=[formula],
            responses=[Response(response, family, trials, self.exposure, True, limits, se)],
            quantities=[quantity],
            kernel=Kernel.parse(self.kernel),
            approximation=Approximation.parse(self.approximation),
            priors=parse_priors(self.priors, allowed),
            timing=timing,
            anisotropy=self.anisotropy,
            nugget=self.nugget,
            wanted=self.family,
            by_neighbours=by_neighbours,
            standardise=self.standardise,
            fieldwork=Fieldwork(self.survey_weight, self.strata),
            cluster=self.cluster,
            answers=answers,
        )

    def fit(  # type: ignore[override]
        self,
        data: LayerLike,
        *,
        table: Table | None = None,
        key: str | Sequence[str] | None = None,
        population: RasterLike | None = None,
        population_per: str | None = None,
        neighbours: LayerLike | None = None,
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
        """Fit the model to polygons. The fit's `aggregate()` then gives their figures.

        Parameters
        ----------
        data
            The polygons: a GeoDataFrame or a file. Rows that have the same polygon are of one area.
        table, key
            Rows that name their polygon, which may be many to a polygon; and the column that joins them. Write
            "TABLE_COLUMN=LAYER_COLUMN" where the names differ, and a list where it takes several. Name a
            sheet as `(file, sheet)`.
        population, population_per
            A raster of where people live within the polygons, and its unit, as in `aggregate`. Without one, all ground
            counts alike.
        neighbours
            Your own pairs of neighbours: a table with two columns of keys, or a GAL file.
        covariates, crs, missing, encoding, seed, chains, draws, warmup, sampler, jobs, scheduler, progress, checkpoint
            As in the `fit` of `SpatialGLM`.

        Examples
        --------
        >>> import geopandas as gpd
        >>> import geobayes as gb
        >>> counties = gpd.read_file(gb.datasets.path("sids", "counties.gpkg"))
        >>> model = gb.AreaGLM("SID74 ~ 1", exposure="BIR74", field="neighbours")
        >>> rows = counties[["FIPS", "SID74", "BIR74"]]
        >>> len(model.fit(counties[["FIPS", "geometry"]], table=rows, key="FIPS", sampler="laplace").aggregate())
        100

        """
        sampling = make_sampling(seed, chains, draws, warmup, Resources(jobs, scheduler))
        inputs = {"table": table, "key": key, "neighbours": neighbours}
        inputs |= {"population": population, "population_per": population_per}
        with stating(missing, encoding, crs):
            return self._fit(data, covariates, sampling, sampler, progress, checkpoint, **inputs)
