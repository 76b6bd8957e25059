"""The result of fitting any model."""

import copy
from collections.abc import Mapping
from functools import cached_property
from pathlib import Path
from typing import Any

import geopandas as gpd
import pandas as pd
import xarray as xr

from geobayes.checks import variogram
from geobayes.checks.validation import Validation, validate
from geobayes.core.mcmc.chains import Sampling
from geobayes.errors import GeoBayesError, collecting
from geobayes.geo.atomic import refuse_existing
from geobayes.geo.rasters.grid import Grid
from geobayes.geo.rasters.opening import open_covariates
from geobayes.geo.space import LOCAL
from geobayes.geo.vectors.layers import read_layer
from geobayes.geo.vectors.points import read_points
from geobayes.models.description import Description
from geobayes.models.plots import Plots
from geobayes.parallel.executor import Resources
from geobayes.parallel.pools import one_thread
from geobayes.prediction import areas as area_totals
from geobayes.prediction import maps, points, statistics
from geobayes.prediction.statistics import Thresholds
from geobayes.prediction.surface import PREDICTION_DRAWS, Surface
from geobayes.progress import Listener, showing
from geobayes.report.folder import Folder, fit_files
from geobayes.report.narrative import narrate
from geobayes.report.page import notebook_display
from geobayes.storage.contents import Contents
from geobayes.storage.netcdf import write_contents

Covariates = Mapping[str, Any] | None


class Fit(Plots):
    """A fitted model. It comes from a model's `fit` or from `load`; print it for a readable summary.

    Wherever a method takes `covariates`, that maps a formula variable to a raster file, to `(file, band)`,
    to an `xarray.DataArray`, or to a constant. `crs` is for any of the method's inputs that has none. Long work runs in
    `jobs` local processes, or on a Dask `scheduler`: an address or a `distributed.Client`.
    """

    def __init__(self, model: Description, contents: Contents) -> None:
        self._model, self._contents = model, contents
        self._survey = model._survey_type.unpack(contents)

    @property
    def model(self) -> Any:
        """The model that was fitted."""
        return self._model

    @property
    def posterior(self) -> xr.Dataset:
        """The parameters' draws, (chain, draw, ...), as ArviZ expects."""
        return self._contents.groups["posterior"].copy()

    @property
    def record(self) -> dict[str, Any]:
        """Versions, settings, priors, seed, row counts, warnings and times: what `run.json` holds."""
        return copy.deepcopy(self._contents.record)

    @property
    def converged(self) -> bool:
        """Whether every parameter has a bulk ESS of 400 and an R-hat under 1.01."""
        return self._contents.record["converged"]

    def __str__(self) -> str:
        return narrate(self)

    def __repr__(self) -> str:
        return f"<Fit: {self._model._title}; {'converged' if self.converged else 'not converged'}>"

    def _repr_html_(self) -> str:
        return notebook_display(self)

    @cached_property
    def _predictor(self) -> Surface:
        return self._model._surface(self._contents, self._survey, PREDICTION_DRAWS)

    @property
    def _all_draws(self) -> Surface:
        return self._model._surface(self._contents, self._survey, None)

    @cached_property
    def _check_draws(self) -> Surface:
        return self._model._surface(self._contents, self._survey, variogram.DRAWS)

    def _fitted(self) -> pd.DataFrame:
        return points.fitted_values(self._check_draws, self._survey, self._model._response_names)

    def _own_crs(self, crs: Any) -> Any:
        """Beside data in local coordinates, a layer with no CRS is local too."""
        return LOCAL if crs is None and self._survey.crs is None else crs

    def _plan(
        self, grid: Grid, covariates: Covariates, exceedance: Thresholds | None, crs: Any, *, scan: bool = True
    ) -> maps.MapPlan:
        opened = open_covariates(covariates, crs=self._own_crs(crs))
        thresholds = statistics.read_thresholds(exceedance)
        return maps.MapPlan.checked(grid, opened, thresholds, self._survey, self._predictor.design, scan=scan)

    def summary(self) -> pd.DataFrame:
        """Return each parameter's mean, sd, quantiles and diagnostics, indexed by its name."""
        return self._contents.tables["summary"].set_index("parameter")

    def criteria(self) -> pd.Series:
        """Return WAIC and PSIS-LOO (`waic`, `looic`; lower is better), their errors and effective parameters."""
        record = self._contents.record
        if "criteria" not in record:
            record["criteria"] = points.information_criteria(self._all_draws, self._survey)
        return pd.Series(record["criteria"], dtype=float)

    def models(self) -> pd.DataFrame:
        """For rates: each link and kernel with its log Bayes factor, weight and estimates, as in `models.csv`."""
        return self._table("models")

    def bayes_factors(self) -> pd.DataFrame:
        """For rates: the log Bayes factor against the estimate, along each estimated parameter of each model."""
        return self._table("bayes_factors")

    def _table(self, name: str) -> pd.DataFrame:
        if name not in self._contents.tables:
            raise GeoBayesError(f"Only a fit of rates (FlexibleLink) has {name.replace('_', ' ')}.")
        return self._contents.tables[name].copy()

    @cached_property
    def _sites(self) -> gpd.GeoDataFrame:
        surface = self._all_draws
        columns = statistics.as_columns(points.describe_sites(surface, self._survey), surface.names)
        return statistics.attach(self._survey.places, columns | self._model._site_columns(surface, self._survey))

    def sites(self) -> gpd.GeoDataFrame:
        """Return a row for each distinct location, in order of first appearance and in the input's CRS."""
        return self._sites.copy()

    def predict(
        self,
        data: Any,
        *,
        covariates: Covariates = None,
        exceedance: Thresholds | None = None,
        crs: Any = None,
        distances: Any = None,
    ) -> gpd.GeoDataFrame:
        """Predict at points, given as a GeoDataFrame or a file. The result keeps their columns, index and CRS.

        `exceedance` adds, for each threshold, the probability that the quantity is above it. `distances` is for
        a fit of radii to distances that you supplied: the same for these points.
        """
        crs, thresholds = self._own_crs(crs), statistics.read_thresholds(exceedance)
        layer, opened = read_points(data, crs=crs), open_covariates(covariates, crs=crs)
        with one_thread():
            columns = self._model._point_columns(self, layer, opened, thresholds, distances)
        points.notify_unpredicted(next(iter(columns.values())))
        return statistics.attach(layer, columns)

    def score(self, data: Any, *, covariates: Covariates = None, crs: Any = None, distances: Any = None) -> pd.Series:
        """Score the fit on held-out points that have its responses: log predictive densities, where higher is better.

        `pointwise` sums over rows, and `pointwise:NAME` over one response. `joint` is the density of all rows at
        once; beyond a few dozen rows it is very noisy, so compare fits by the others.
        """
        crs, model = self._own_crs(crs), self._model
        layer = read_points(data, crs=crs)
        rows = model._rows(self._survey, layer, model._formulas, open_covariates(covariates, crs=crs), distances)
        with one_thread():
            return pd.Series(
                points.held_out_scores(self._predictor, rows, *model._observed(layer), model._response_names)
            )

    def predict_raster(
        self,
        grid: Grid,
        *,
        covariates: Covariates = None,
        exceedance: Thresholds | None = None,
        crs: Any = None,
        jobs: int | None = None,
        scheduler: Any = None,
        progress: bool | Listener = True,
    ) -> xr.Dataset:
        """Predict over a grid, in memory, with variables such as `prevalence_mean` and `prevalence_exceeds_0.3`.

        For a map that is too large for memory, or to get a GeoTIFF, use `export`.
        """
        with showing(progress):
            return maps.map_in_memory(
                self._predictor, self._plan(grid, covariates, exceedance, crs), Resources(jobs, scheduler)
            )

    def aggregate(
        self,
        areas: Any,
        *,
        weights: Any = None,
        covariates: Covariates = None,
        exceedance: Thresholds | None = None,
        resolution: float | None = None,
        grid: Grid | None = None,
        crs: Any = None,
        jobs: int | None = None,
        scheduler: Any = None,
        progress: bool | Listener = True,
    ) -> gpd.GeoDataFrame:
        """Return each polygon's mean, with intervals from joint draws. The result keeps their columns, index and CRS.

        `weights` is a raster of people per cell, on any grid: it weighs the means, and adds `population` and totals
        such as `prevalence_total_mean`. The surface is evaluated on `grid`, or on cells of `resolution` metres, or
        else on about 40,000 cells.
        """
        if grid is not None and resolution is not None:
            raise GeoBayesError("Give a grid or a resolution, not both.")
        crs, survey = self._own_crs(crs), self._survey
        layer = read_layer(areas, crs=crs, what="areas")
        polygons = area_totals.polygons_of(layer, survey)
        people = area_totals.open_weights(
            open_covariates({} if weights is None else {"weights": weights}, crs=crs), survey
        )
        plan = self._plan(
            grid or area_totals.default_grid(polygons, survey, resolution), covariates, exceedance, crs, scan=False
        )
        with showing(progress):
            return statistics.attach(
                layer,
                area_totals.aggregate(
                    self._predictor, survey, plan, polygons, len(layer), people, Resources(jobs, scheduler)
                ),
            )

    def validate(
        self,
        *,
        folds: int = 5,
        blocks: str = "spatial",
        seed: int = 0,
        draws: int = 500,
        warmup: int | None = None,
        jobs: int | None = None,
        scheduler: Any = None,
        progress: bool | Listener = True,
    ) -> Validation:
        """Fit the model again without each fold of sites, and score it there beside a regression with no map.

        `blocks="spatial"` holds out compact blocks, which tests prediction into gaps; "random" holds out single sites.
        Each fold runs two chains of `draws`.
        """
        with showing(progress):
            return validate(
                self._model, self._survey, folds, blocks, Sampling(seed, 2, draws, warmup, Resources(jobs, scheduler))
            )

    def variogram(self) -> pd.DataFrame:
        """Return the residuals' semivariance by distance, and its 95% envelope under data simulated from the fit."""
        with one_thread():
            return variogram.residual_variogram(self._check_draws, self._survey, self._model._response_names)

    def save(self, path: str | Path, *, overwrite: bool = False) -> None:
        """Write the fit, with the data that it was made from, to a NetCDF file that `load` reads."""
        refuse_existing([Path(path)], overwrite)
        write_contents(Path(path), self._contents)

    def export(
        self,
        folder: str | Path,
        *,
        grid: Grid | None = None,
        covariates: Covariates = None,
        exceedance: Thresholds | None = None,
        crs: Any = None,
        overwrite: bool = False,
        jobs: int | None = None,
        scheduler: Any = None,
        progress: bool | Listener = True,
    ) -> list[Path]:
        """Write the files that the command line writes, with a map if there is a grid, and return their paths."""
        with collecting() as notices, showing(progress):
            out = Folder.claim(folder, fit_files(self._model, mapped=grid is not None), overwrite=overwrite)
            out.write_fit(
                self,
                None if grid is None else self._plan(grid, covariates, exceedance, crs),
                Resources(jobs, scheduler),
            )
            out.write_report(self, notices)
            out.write_record(self._contents.record, notices)
        return out.written
