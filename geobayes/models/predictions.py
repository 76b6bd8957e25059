"""The methods of a fit that predict: at points, over a map and over areas."""

from collections.abc import Sequence

import geopandas as gpd
import numpy as np
import pandas as pd
import xarray as xr

from geobayes.checks.criteria import held_out_scores
from geobayes.errors import GeoBayesError, collecting
from geobayes.geo.conventions import Missing, stating
from geobayes.geo.inputs import Covariates, CrsLike, LayerLike, RasterLike
from geobayes.geo.rasters.grid import Grid
from geobayes.geo.vectors.layers import holds_polygons
from geobayes.geo.vectors.points import read_points
from geobayes.models.aggregation import Aggregation, read_change
from geobayes.models.analysis import Analysis, open_for, plan_maps
from geobayes.models.method import DistancesLike
from geobayes.parallel.executor import Resources, Scheduler
from geobayes.parallel.pools import one_thread
from geobayes.prediction import area_figures, labelled, maps, points, statistics
from geobayes.prediction.roads import RoadPlan
from geobayes.prediction.statistics import Thresholds
from geobayes.progress import Listener, showing
from geobayes.survey.moments import moments_of
from geobayes.survey.responses import read_responses
from geobayes.survey.timeline import Time, Times


class Predictions:
    """All of these use the same posterior draws: 1,000, or 400 of an approximation."""

    _analysis: Analysis

    def predict(
        self,
        data: LayerLike,
        *,
        covariates: Covariates | None = None,
        exceedance: Thresholds | None = None,
        crs: CrsLike | None = None,
        missing: Missing | None = None,
        encoding: str | None = None,
        distances: DistancesLike | None = None,
        single_site: bool = False,
        times: Times | None = None,
    ) -> gpd.GeoDataFrame:
        """Predict at points. The result keeps their columns, index and CRS.

        Parameters
        ----------
        data
            The points: a GeoDataFrame, or anything that `read_points` reads.
        covariates
            A raster or a constant for each variable of the formula that is not a column of the points.
        exceedance
            One or more thresholds, such as 0.3 or "30%". Each adds the probability that the quantity is above it.
        crs, missing, encoding
            As in the model's `fit`.
        distances
            For a fit of radii to your own distances: the same for these points.
        single_site
            Predict for one site at each point, with its site noise and any group effect that is not known. By default
            those are averaged over, as on the map, which gives narrower intervals.
        times
            For a fit over time: one time, several, or "all" that were surveyed. The result then has a row for each
            point and time. By default a point is predicted at its own time if it has that column, else at the latest.

        Examples
        --------
        >>> elsewhere = gb.datasets.load("meuse").tail(3)
        >>> len(fit.predict(elsewhere, exceedance=0.5)["prevalence_exceeds_0.5"])
        3

        """
        analysis, method, survey = self._analysis, self._analysis.method, self._analysis.survey
        crs, thresholds = survey.crs_for_others(crs), statistics.read_thresholds(exceedance, method.shares)
        with stating(missing, encoding), one_thread(), collecting():
            layer, opened = read_points(data, crs=crs), open_for(survey, covariates, crs)
            surface = analysis.predictor.at_single_sites() if single_site else analysis.predictor
            moments = points.point_moments(layer, survey, times)
            parts = [method.point_columns(surface, survey, layer, opened, thresholds, distances, m) for m in moments]
        points.notify_unpredicted(np.sum([next(iter(part.values())) for part in parts], axis=0))
        columns = {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}
        return statistics.attach(*statistics.at_times(layer, moments, columns))

    def score(
        self,
        data: LayerLike,
        *,
        covariates: Covariates | None = None,
        crs: CrsLike | None = None,
        missing: Missing | None = None,
        encoding: str | None = None,
        distances: DistancesLike | None = None,
    ) -> pd.Series:
        """Score the fit on points that it has not seen, by log predictive density. Higher is better.

        Parameters
        ----------
        data
            Points that have the fit's responses.
        covariates, crs, missing, encoding, distances
            As in `predict`.

        Returns
        -------
        Series
            `pointwise` sums over rows, and `pointwise:NAME` over one response. `joint` is the density of all rows at
            once; beyond a few dozen rows it is very noisy, so compare fits by the others.

        Examples
        --------
        >>> int(fit.score(gb.datasets.load("meuse").tail(10))["observations"])
        10

        """
        method, survey = self._analysis.method, self._analysis.survey
        crs = survey.crs_for_others(crs)
        with stating(missing, encoding), one_thread():
            layer = read_points(data, crs=crs)
            rows = method.new_rows(survey, layer, open_for(survey, covariates, crs), distances)
            values = read_responses(layer, method.responses)
            return pd.Series(held_out_scores(self._analysis.predictor, rows, values, method.response_names))

    def predict_raster(
        self,
        grid: Grid,
        *,
        covariates: Covariates | None = None,
        exceedance: Thresholds | None = None,
        times: Times | None = None,
        crs: CrsLike | None = None,
        missing: Missing | None = None,
        encoding: str | None = None,
        jobs: int | None = None,
        scheduler: "Scheduler | None" = None,
        progress: bool | Listener = True,
    ) -> xr.Dataset:
        """Predict over a grid, in memory. For a GeoTIFF, or a map too large for memory, use `export`.

        Parameters
        ----------
        grid
            The map's cells.
        covariates
            A raster or a constant for every variable of the formula.
        times
            For a fit over time: one time, several, or "all" that were surveyed. The default is the latest. The result
            has an axis `time`.
        exceedance, crs, missing, encoding
            As in `predict`.
        jobs, scheduler, progress
            As in the model's `fit`.

        Examples
        --------
        >>> cells = fit.predict_raster(gb.Grid.covering(soil, 200), covariates={"dist": raster})
        >>> cells["prevalence_mean"].dims
        ('y', 'x')

        """
        with stating(missing, encoding), showing(progress):
            method, survey = self._analysis.method, self._analysis.survey
            plans = plan_maps(method, survey, grid, covariates, exceedance, crs, moments_of(survey, times))
            return maps.map_in_memory(self._analysis.predictor, plans, Resources(jobs, scheduler))

    def predict_roads(
        self,
        *,
        covariates: Covariates | None = None,
        exceedance: Thresholds | None = None,
        times: Times | None = None,
        crs: CrsLike | None = None,
        missing: Missing | None = None,
        encoding: str | None = None,
    ) -> gpd.GeoDataFrame:
        """For a fit by road: predict at the middle of each short piece of road, and return the pieces as lines.

        Parameters
        ----------
        covariates, exceedance, times, crs, missing, encoding
            As in `predict_raster`.

        Examples
        --------
        >>> streets = gb.RoadNetwork.read(gb.datasets.path("snow", "snow_libpysal.gpkg"), layer="streets")
        >>> houses = gb.datasets.load("snow").iloc[::8]
        >>> by_road = gb.SpatialGLM("deaths ~ 1", family="poisson").fit(houses, roads=streets, **quick)
        >>> set(by_road.predict_roads().geom_type)
        {'LineString'}

        """
        method, survey = self._analysis.method, self._analysis.survey
        thresholds, moments = statistics.read_thresholds(exceedance, method.shares), moments_of(survey, times)
        with stating(missing, encoding), one_thread():
            plan = RoadPlan.checked(survey, method.formulas[0], open_for(survey, covariates, crs), thresholds, moments)
            return plan.predict(self._analysis.predictor)

    def aggregate(
        self,
        areas: LayerLike | None = None,
        *,
        weights: RasterLike | None = None,
        population_per: str | None = None,
        total_per: str | None = None,
        times: Times | None = None,
        change: Sequence[Time] | None = None,
        group_by: str | None = None,
        covariates: Covariates | None = None,
        exceedance: Thresholds | None = None,
        resolution: float | None = None,
        grid: Grid | None = None,
        crs: CrsLike | None = None,
        missing: Missing | None = None,
        encoding: str | None = None,
        jobs: int | None = None,
        scheduler: "Scheduler | None" = None,
        progress: bool | Listener = True,
    ) -> gpd.GeoDataFrame:
        """Return each polygon's mean, with intervals from joint draws. The result keeps their columns, index and CRS.

        Parameters
        ----------
        areas
            Polygons, such as districts. With none, the one area is the whole `grid`.
        weights
            A raster of people, on any grid. It weighs the means, and adds `population` and totals such as
            `prevalence_total_mean`. By default, all ground counts alike.
        population_per
            "cell", "km2" or "hectare": what that raster counts people in. The default is the unit that it states, or
            else "cell".
        total_per
            "km2", "hectare" or "m2", if the quantity is a density per that unit. It adds totals over the ground.
        times
            As in `predict_raster`. The result has a row for each area and time.
        change
            Two times. The result is then each area's difference and ratio between them, and the probability of a fall.
        group_by
            A column of the areas, such as their province. The result is then for those groups of areas.
        covariates, exceedance, crs, missing, encoding
            As in `predict_raster`.
        resolution, grid
            The size in metres of the cells on which the surface is evaluated, or the cells themselves. The default is
            about 40,000 cells over all the areas.
        jobs, scheduler, progress
            As in the model's `fit`.

        Examples
        --------
        >>> plain = gb.datasets.path("meuse", "meuse_area.gpkg")
        >>> figures = fit.aggregate(plain, covariates={"dist": raster}, resolution=200)
        >>> bool(0 < figures.loc[0, "prevalence_mean"] < 1)
        True

        """
        analysis, groups = self._analysis, [] if group_by is None else [group_by]
        thresholds = statistics.read_thresholds(exceedance, analysis.method.shares)
        if change is not None and (times is not None or thresholds):
            raise GeoBayesError("change= gives a table of its own. Ask for times= and exceedance= in another call.")
        ends = None if change is None else read_change(analysis.survey, change)
        moments = moments_of(analysis.survey, times) if ends is None else sorted(ends, key=lambda end: end.number)
        request = Aggregation(
            areas, weights, total_per, covariates, resolution, grid, crs, groups, population_per=population_per
        )
        with stating(missing, encoding), showing(progress), collecting():
            drawn = request.draw(analysis, moments, Resources(jobs, scheduler))
        drawn = drawn if group_by is None else area_figures.grouped(drawn, group_by)
        return area_figures.figures(drawn, thresholds) if ends is None else area_figures.change(drawn, *ends)

    def draws(
        self,
        data: LayerLike | None = None,
        *,
        covariates: Covariates | None = None,
        times: Times | None = None,
        single_site: bool = False,
        weights: RasterLike | None = None,
        population_per: str | None = None,
        total_per: str | None = None,
        resolution: float | None = None,
        grid: Grid | None = None,
        crs: CrsLike | None = None,
        missing: Missing | None = None,
        encoding: str | None = None,
        jobs: int | None = None,
        scheduler: "Scheduler | None" = None,
        progress: bool | Listener = True,
    ) -> xr.Dataset:
        """Return joint draws at points or over areas, for sums, ranks and comparisons of your own.

        Each draw is one whole map that could be the truth. Work a figure out in every draw, and the spread of the
        results is its uncertainty.

        Parameters
        ----------
        data
            Points as in `predict`, or polygons as in `aggregate`.
        covariates, times, single_site, crs, missing, encoding
            As in `predict`.
        weights, population_per, total_per, resolution, grid, jobs, scheduler, progress
            For polygons, as in `aggregate`.

        Returns
        -------
        xarray.Dataset
            A variable for each quantity and any total, along `draw`, `point` or `area`, and any `time`.

        Examples
        --------
        >>> both = fit.draws(gb.datasets.load("meuse").tail(2))["prevalence"]
        >>> both.dims, bool(0 <= (both[:, 0] > both[:, 1]).mean() <= 1)  # the chance that the first is the higher
        (('draw', 'point'), True)

        """
        analysis, survey = self._analysis, self._analysis.survey
        with stating(missing, encoding), showing(progress), collecting():
            if data is None or holds_polygons(data):
                if single_site:
                    raise GeoBayesError("single_site= is for points, as an area holds many sites. Leave it out.")
                request = Aggregation(
                    data, weights, total_per, covariates, resolution, grid, crs, population_per=population_per
                )
                return labelled.area_draws(
                    request.draw(analysis, moments_of(survey, times), Resources(jobs, scheduler))
                )
            if any(given is not None for given in (weights, population_per, total_per, resolution, grid)):
                raise GeoBayesError(
                    "weights=, total_per=, resolution= and grid= are for polygons, and these are points."
                )
            layer, opened = read_points(data, crs=survey.crs_for_others(crs)), open_for(survey, covariates, crs)
            moments, formulas = points.point_moments(layer, survey, times), analysis.method.formulas[:1]
            rows = [points.new_rows(layer, survey, formulas, opened, moment) for moment in moments]
        with one_thread():
            surface = analysis.predictor.at_single_sites() if single_site else analysis.predictor
            found = labelled.point_draws(surface, rows, layer.index, moments)
        points.notify_unpredicted(found[surface.names[0]].to_numpy()[0].reshape(len(layer), -1).sum(axis=1))
        return found
