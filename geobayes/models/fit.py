"""The result of fitting any model: a thin front over prediction, checks, storage and the report."""

import copy
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, Generic, TypeVar

import geopandas as gpd
import pandas as pd
import xarray as xr

from geobayes.analysis.analysis import Analysis
from geobayes.analysis.asking import Names
from geobayes.analysis.parameters import posterior_of
from geobayes.checks.validation import Trial, cross_validate
from geobayes.core.mcmc.chains import Sampling
from geobayes.core.specs import choose
from geobayes.errors import GeoBayesError, collecting
from geobayes.geo.atomic import refuse_existing
from geobayes.geo.conventions import Missing, stating
from geobayes.geo.inputs import Covariates, CrsLike, FilePath, LayerLike, RasterLike
from geobayes.geo.locking import holding
from geobayes.geo.rasters.grid import Grid
from geobayes.messages.addressing import addressed
from geobayes.models.diagnostics import Diagnostics
from geobayes.models.planning import Plans
from geobayes.models.plots import Plots
from geobayes.models.predictions import Predictions
from geobayes.models.validation import Validation
from geobayes.outputs.fits import (
    FAMILIES,
    area_files,
    fit_files,
    needs_a_map,
    write_fit,
    write_record,
    write_report,
)
from geobayes.outputs.folder import Folder
from geobayes.outputs.presenting import Asked, present, read_boundaries
from geobayes.outputs.rasters import raster_files
from geobayes.outputs.reuse import remembered
from geobayes.parallel.executor import Resources, Scheduler
from geobayes.prediction.maps import own_grid, plan_maps
from geobayes.prediction.roads import plan_roads
from geobayes.prediction.statistics import Thresholds
from geobayes.progress import Listener, showing
from geobayes.report.displays import notebook_display
from geobayes.report.narrative import narrate
from geobayes.storage.netcdf import write_contents
from geobayes.survey.timeline import Time, Times

Fitted = TypeVar("Fitted", covariant=True)


class Fit(Predictions, Plans, Plots, Diagnostics, Generic[Fitted]):
    """A fitted model. It comes from a model's `fit` or from `load`. Print it for a readable summary.

    Examples
    --------
    The methods' examples use these names. Their chains are cut short for speed: leave out `draws` and `warmup` in
    your own work.

    >>> import geobayes as gb
    >>> soil = gb.datasets.load("meuse").head(40)
    >>> raster = gb.datasets.path("meuse", "meuse_grid.tif")
    >>> quick = {"seed": 1, "chains": 2, "draws": 50, "warmup": 50}
    >>> fit = gb.BridgeLogistic("I(zinc > 500) ~ sqrt(dist)").fit(soil, **quick)
    >>> rates = gb.FlexibleLink("copper ~ 1", family="poisson", link="log", nugget=0).fit(soil, **quick)

    """

    def __init__(self, model: Fitted, analysis: Analysis) -> None:
        self._model, self._analysis = model, analysis
        self._method, self._contents, self._survey = analysis.method, analysis.contents, analysis.survey

    @property
    def model(self) -> Fitted:
        """The model that was fitted."""
        return self._model

    @property
    def posterior(self) -> xr.Dataset:
        """The parameters' draws, (chain, draw, ...). It takes any name in `summary()`, as in `["coef:age"]`."""
        return posterior_of(self._contents)

    @property
    def record(self) -> dict[str, Any]:
        """Versions, settings, priors, seed, row counts, warnings and times: what `run.json` holds."""
        return copy.deepcopy(self._contents.record)

    @property
    def converged(self) -> bool:
        """Whether each parameter has a bulk ESS of 400 and an R-hat under 1.01, or an approximation is not in doubt."""
        return self._contents.record["converged"]

    def __str__(self) -> str:
        return addressed(narrate(self._analysis.findings))

    def __repr__(self) -> str:
        state = "converged" if self.converged else "not converged"
        if self._contents.record.get("approximate"):
            state = "approximate" if self.converged else "approximate, and in doubt"
        return f"<Fit: {self._method.title}; {state}>"

    def _repr_html_(self) -> str:
        return notebook_display(self._analysis.findings)

    def summary(self) -> pd.DataFrame:
        """Return each parameter's mean, sd, quantiles and diagnostics, indexed by its name.

        Examples
        --------
        >>> bool(fit.summary().loc["coef:sqrt(dist)", "q50"] < 0)  # zinc falls away from the river
        True

        """
        return self._contents.tables["summary"].set_index("parameter")

    def criteria(self) -> pd.Series:
        """Return WAIC and PSIS-LOO (`waic`, `looic`; lower is better), their errors and effective parameters.

        Examples
        --------
        >>> list(fit.criteria().index[:3])
        ['waic', 'waic_se', 'p_waic']

        """
        return pd.Series(self._analysis.criteria(), dtype=float)

    def models(self) -> pd.DataFrame:
        """For rates: each link and kernel with its log Bayes factor, weight and estimates, as in `models.csv`.

        Examples
        --------
        >>> rates.models()[["link", "kernel", "weight"]].values.tolist()
        [['log', 'exponential', 1.0]]

        """
        return self._table("models")

    def bayes_factors(self) -> pd.DataFrame:
        """For rates: the log Bayes factor against the estimate, along each estimated parameter of each model.

        Examples
        --------
        >>> set(rates.bayes_factors()["parameter"])
        {'range'}

        """
        return self._table("bayes_factors")

    def effects(self) -> pd.DataFrame:
        """Return each smooth along its covariate's `value`, and each group effect by `level`, as in `effects.csv`.

        Effects are on the link's scale, and centred on zero.

        Examples
        --------
        >>> curved = gb.SpatialGLM("zinc ~ s(dist) + (1 | soil)", family="lognormal").fit(soil, **quick)
        >>> curved.effects()["term"].unique().tolist()
        ['(1|soil)', 's(dist)']

        """
        if "effects" not in self._contents.tables:
            raise GeoBayesError(
                "This fit has no smooth s(x) and no group effect (1 | group). See summary() for the rest."
            )
        return self._table("effects")

    def _table(self, name: str) -> pd.DataFrame:
        if name not in self._contents.tables:
            raise GeoBayesError(f"Only a fit of rates (FlexibleLink) has {name.replace('_', ' ')}.")
        return self._contents.tables[name].copy()

    def checks(self) -> pd.DataFrame:
        """Return the checks of the model against its data: whether each `passed`, its `figure`, and its `words`.

        Maps and figures for areas are checked as they are made, and warn if they fail.

        Examples
        --------
        >>> list(fit.checks()["name"])
        ['gives_back_survey', 'predicts_unseen_sites']

        """
        return pd.DataFrame(self._analysis.checks)

    def families(self) -> pd.DataFrame:
        """For a fit with `family="best"`: each family that was tried, as in `families.csv`.

        Examples
        --------
        >>> sorted(gb.SpatialGLM("I(zinc - 500) ~ 1", family="best").fit(soil, **quick).families()["family"])
        ['gaussian', 'student-t']

        """
        if FAMILIES not in self._contents.tables:
            raise GeoBayesError("Only a fit with family='best', whose response suits several families, has this table.")
        return self._table(FAMILIES)

    def sites(self) -> gpd.GeoDataFrame:
        """Return the estimate at each distinct location, in order of first appearance and in the input's CRS.

        A fit over time has a row for each time at which a site was surveyed. A fit of areas gives its polygons, for
        which `aggregate` has more figures.

        Examples
        --------
        >>> list(fit.sites().filter(like="prevalence"))
        ['prevalence_mean', 'prevalence_sd', 'prevalence_q025', 'prevalence_q50', 'prevalence_q975']

        """
        return self._analysis.sites.copy()

    def validate(
        self,
        *,
        folds: int = 5,
        blocks: str = "spatial",
        seed: int = 0,
        draws: int = 500,
        warmup: int | None = None,
        sampler: str = "auto",
        jobs: int | None = None,
        scheduler: "Scheduler | None" = None,
        progress: bool | Listener = True,
    ) -> Validation:
        """Fit the model again without each fold of sites, and score it there beside the same model with no map.

        Parameters
        ----------
        folds
            The number of groups into which the sites are dealt.
        blocks
            "spatial" holds out compact blocks, which tests prediction into gaps. "random" holds out single sites.
            "time" forecasts each of the last `folds` times from those before it, beside carrying the last map forward.
            For areas, "merge" joins neighbours and splits them again by the fine map, beside an even rate.
            For events, "thinning" hides a random share of them, and every kind is scored beside a kernel density.
        seed
            Decides the folds and the draws.
        draws, warmup
            The draws and tuning iterations in each of a fold's two chains. With 500 draws or more, chains that have
            not converged go on for up to ten times as many.
        sampler
            "laplace" fits the folds by the quick approximation, and "exact" by chains. "auto" does as the fit did.
        jobs, scheduler, progress
            As in the model's `fit`.

        Examples
        --------
        >>> len(fit.validate(folds=2, draws=20, warmup=20).sites)
        40

        """
        trial = Trial(self._survey, self._method.formulas, self._method.responses, self._method.refit)
        sampler = choose(sampler, ("auto", "exact", "laplace"), "sampler for validation")
        quick = self._contents.record.get("approximate", False) if sampler == "auto" else sampler == "laplace"
        self._method.read_sampler("laplace" if quick else "auto")
        patience = 10 if draws >= 500 else 1
        sampling = Sampling(seed, 2, draws, warmup, Resources(jobs, scheduler), patience=patience, approximate=quick)
        with showing(progress):
            return Validation(**vars(cross_validate(trial, folds, blocks, sampling)))

    def variogram(self) -> pd.DataFrame:
        """Return the residuals' semivariance by distance, and its 95% envelope under data simulated from the fit.

        Examples
        --------
        >>> list(fit.variogram())
        ['response', 'distance', 'pairs', 'semivariance', 'lower', 'median', 'upper']

        """
        return self._analysis.variogram()

    def save(self, path: FilePath, *, overwrite: bool = False) -> None:
        """Write the fit, with the data that it was made from, to a NetCDF file that `load` reads.

        Parameters
        ----------
        path
            The file to write.
        overwrite
            Replace the file if it exists.

        Examples
        --------
        >>> fit.save("zinc.nc")

        """
        refuse_existing([Path(path)], overwrite)
        write_contents(Path(path), self._contents)

    def export(
        self,
        folder: FilePath,
        *,
        grid: Grid | None = None,
        covariates: Covariates | None = None,
        exceedance: Thresholds | None = None,
        times: Times | None = None,
        average_over: Names | None = None,
        share_below: float | None = None,
        share_above: float | None = None,
        population: RasterLike | None = None,
        population_per: str | None = None,
        change: Sequence[Time] | None = None,
        simulations: int | None = None,
        crs: CrsLike | None = None,
        missing: Missing | None = None,
        encoding: str | None = None,
        overwrite: bool = False,
        report: bool = True,
        title: str | None = None,
        label: str | Sequence[str] | None = None,
        boundaries: LayerLike | None = None,
        language: str = "en",
        source: str | None = None,
        dates: str | None = None,
        subjects: str | None = None,
        unit: Mapping[str, str] | None = None,
        per: float | None = None,
        scale: tuple[float, float] | None = None,
        palette: str | None = None,
        low_is_bad: bool = False,
        jobs: int | None = None,
        scheduler: "Scheduler | None" = None,
        progress: bool | Listener = True,
    ) -> list[Path]:
        """Write the files that the command line writes, and return their paths.

        Parameters
        ----------
        folder
            Where to write. It is made if it does not exist, and refused while another run is writing to it.
        grid, covariates, exceedance, times, crs, missing, encoding
            As in `predict_raster`. With no grid, only a fit of events writes a map.
        average_over, share_below, share_above, change, simulations
            As in `predict_raster`.
        population, population_per
            As in `aggregate`. The report's overall figure is then by people, and its map marks empty land.
        overwrite
            Replace the files of an earlier run.
        report
            False leaves out `report.html` and its figures.
        title, label
            The report's heading, and its name for the quantity, such as "Stunting". A joint fit takes a list of labels.
        boundaries
            Polygons or lines to draw over its maps. The default is the outline of the grid's mask. Named polygons
            have their names on the maps.
        language
            That of the report and of the legends: "en", "fr", "es" or "pt".
        source, dates, subjects, unit
            Your own words for whose data it is, when it was collected, who is at risk, such as "children", and the
            units of columns, such as `{"zinc": "ppm"}`.
        per
            Write a rate or a share for so many, such as 100_000. The files keep their own unit.
        scale, palette, low_is_bad
            The two ends of the colours, in the unit of the files; the name of a matplotlib ramp; and whether the ramp
            is turned round, so that low values get the alarm colours.
        jobs, scheduler, progress
            As in the model's `fit`.

        Examples
        --------
        >>> [path.name for path in fit.export("results", report=False)]
        ['fit.nc', 'summary.csv', 'results.gpkg', 'run.json']

        """
        options: dict[str, Any] = {
            "covariates": covariates,
            "exceedance": exceedance,
            "times": times,
            "average_over": average_over,
            "share_below": share_below,
            "share_above": share_above,
            "population": population,
            "population_per": population_per,
            "change": change,
            "simulations": simulations,
        }
        with stating(missing, encoding, crs), collecting() as notices, showing(progress), holding(folder):
            answer = self._answer(**options)
            question, roads, grid = answer.question, plan_roads(answer.question), grid or own_grid(self._survey)
            if grid is None and roads is None and times is not None and not self._method.of_areas:
                raise GeoBayesError("times= are the times to map. Give a grid= too, or leave them out.")
            if grid is None:
                needs_a_map(question, on_roads=roads is not None)
            files = fit_files(self._method, report=report, chosen=FAMILIES in self._contents.tables)
            files += area_files(question)
            out = Folder.claim(folder, files + raster_files(question) * (grid is not None), overwrite=overwrite)
            plans = plan_maps(question, grid) if grid else []
            if boundaries is None and grid is not None and grid.mask is not None:
                boundaries = gpd.GeoSeries([grid.mask], crs=grid.crs)
            asked = Asked(label, language, source, dates, subjects, unit, per, scale, palette, low_is_bad)
            looks = present(question, title, asked, read_boundaries(self._survey, boundaries))
            pieces = write_fit(out, answer, plans, roads, looks, Resources(jobs, scheduler))
            if report:
                write_report(out, answer, looks, notices, roads=pieces)
            write_record(out, answer, notices, reuse=remembered(out, answer, options, looks))
        return out.written


def analysis_of(fit: Fit[Any]) -> Analysis:
    """Return a fit's inner side. This is no method of the fit, as that would be public."""
    return fit._analysis  # noqa: SLF001
